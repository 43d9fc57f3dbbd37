"""Chooses the comparisons that get progress tables, and the variables that each table keeps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .....tasks.abstraction.causal_graph import Pattern
from .....tasks.abstraction.patterns import DeepCover
from .....tasks.linear import FALSE, Comparison, Condition, Linear, Literal, any_of, conjuncts, holds
from .....tasks.relevance import moves
from ...kernels.linear_tables import size_of
from ...states.scaling import ScaledTask

_FEWEST_CELLS = 16
"""Room is left for so many cells of each fluent that must be cut, since fewer say too little."""


@dataclass(frozen=True)
class Target:
    """A comparison to make progress on. Unless ``done`` holds, every plan passes a state that meets
    ``condition``.

    There ``progress`` is at least 0, and ``last_cost`` or more is still to pay.
    """

    progress: Linear
    condition: Condition
    done: Condition = FALSE
    last_cost: int = 0


def targets_of(scaled: ScaledTask) -> Iterator[Target]:
    """Yield the unmet comparisons, of the goal or of all its achievers, whose rates other fluents give."""
    task = scaled.task
    for goal in conjuncts(task.goal):
        if isinstance(goal, Comparison) and _is_hard(goal, scaled):
            yield Target(goal.expression, task.goal)
        elif isinstance(goal, Literal):
            achievers = [
                index
                for index in scaled.changers[goal.variable]
                if any((goal.variable, goal.positive) in moves(e) for e in task.actions[index].effects)
            ]
            conditions = [task.actions[index].precondition for index in achievers]
            for part in conjuncts(conditions[0]) if conditions else ():
                is_shared = (part in conjuncts(condition) for condition in conditions)
                if isinstance(part, Comparison) and _is_hard(part, scaled) and all(is_shared):
                    cost = min(scaled.whole_least_costs[index] for index in achievers)
                    yield Target(part.expression, any_of(conditions), goal, cost)


def _is_hard(comparison: Comparison, scaled: ScaledTask) -> bool:
    """Return whether the comparison fails at first, and its fluents change at rates that only others give."""
    own, read = {fluent for fluent, _ in comparison.expression.terms}, _rates(comparison.expression, scaled)
    return bool(read) and own.isdisjoint(read) and not holds(comparison, scaled.task.initial_state)


def _rates(progress: Linear, scaled: ScaledTask) -> set[int]:
    """Return the fluents that the increments of the expression's fluents read."""
    return {v for fluent, _ in progress.terms for by in scaled.updates.get(fluent, ()) for v, _ in by.terms}


def widths_for(target: Target, scaled: ScaledTask, cover: DeepCover, states: float) -> dict[int, int] | None:
    """Return the width of a cell for each variable to keep, or None if they have too many states.

    The rates are kept, and then what steers them while there is room. Cells are as fine as ``states`` allows.
    """
    own = Pattern(fluent for fluent, _ in target.progress.terms)
    kept = cover.graph.closure(_rates(target.progress, scaled))
    cut = Pattern(v for v in kept if cover.size(Pattern([v])) > states)
    limit = states / _FEWEST_CELLS ** min(len(cut), 8)
    if cover.size(kept - cut) > limit:
        return None
    taken = [kept | own]
    for part in taken:
        supports = {cover.graph.closure([v]) for v in cover.graph.preconditions_of(part) - part}
        for support in sorted(supports, key=lambda support: (cover.size(support), sorted(support))):
            if (
                not support <= kept
                and own.isdisjoint(support)
                and cover.size((kept | support) - cut) <= limit
            ):
                kept |= support
                taken.append(support)
    cells = int((states / cover.size(kept - cut)) ** (1 / max(1, len(cut))))
    return {v: 2 ** (_extent(v, scaled) // cells).bit_length() if v in cut else 1 for v in sorted(kept)}


def _extent(fluent: int, scaled: ScaledTask) -> int:
    """Return the length of the fluent's box, or where that is open, the size of its largest constant."""
    lower, upper = scaled.box[fluent]
    if not isinstance(lower, float) and not isinstance(upper, float):
        return math.ceil(upper - lower)
    sizes = [scaled.task.initial_state[fluent], *[by.constant for by in scaled.updates.get(fluent, ())]]
    return math.ceil(max(map(size_of, sizes)))
