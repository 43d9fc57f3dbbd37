"""Chooses what progress tables measure, and which variables they keep to do so."""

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


@dataclass(frozen=True)
class Target:
    """Unless ``done`` holds already, every plan passes a state that meets ``condition``.

    There ``gauge`` is at least 0, and ``last_cost`` or more is still to pay.
    """

    gauge: Linear
    condition: Condition
    done: Condition = FALSE
    last_cost: int = 0


def targets_of(scaled: ScaledTask) -> Iterator[Target]:
    """The unmet comparisons of the goal and of its achievers, on which progress depends on other fluents."""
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
    own, read = {fluent for fluent, _ in comparison.expression.terms}, _rates(comparison.expression, scaled)
    return bool(read) and own.isdisjoint(read) and not holds(comparison, scaled.task.initial_state)


def _rates(gauge: Linear, scaled: ScaledTask) -> set[int]:
    return {v for fluent, _ in gauge.terms for by in scaled.updates.get(fluent, ()) for v, _ in by.terms}


def widths_for(
    target: Target, scaled: ScaledTask, chooser: DeepCover, states: float
) -> dict[int, int] | None:
    """The rates of the gauge and what steers them, with the finest cells that leave so many states."""
    own = Pattern(fluent for fluent, _ in target.gauge.terms)
    kept = chooser.graph.closure(_rates(target.gauge, scaled))
    cut = Pattern(v for v in kept if chooser.size(Pattern([v])) > states)
    limit = states / _FEWEST_CELLS ** min(len(cut), 8)
    if chooser.size(kept - cut) > limit:
        return None
    taken = [kept | own]
    for part in taken:
        supports = {chooser.graph.closure([v]) for v in chooser.graph.preconditions_of(part) - part}
        for support in sorted(supports, key=lambda support: (chooser.size(support), sorted(support))):
            if (
                not support <= kept
                and own.isdisjoint(support)
                and chooser.size((kept | support) - cut) <= limit
            ):
                kept |= support
                taken.append(support)
    cells = int((states / chooser.size(kept - cut)) ** (1 / max(1, len(cut))))
    return {v: 2 ** (_extent(v, scaled) // cells).bit_length() if v in cut else 1 for v in sorted(kept)}


def _extent(fluent: int, scaled: ScaledTask) -> int:
    """The length of its box, or a guess."""
    lower, upper = scaled.box[fluent]
    if not isinstance(lower, float) and not isinstance(upper, float):
        return math.ceil(upper - lower)
    sizes = [scaled.task.initial_state[fluent], *[by.constant for by in scaled.updates.get(fluent, ())]]
    return math.ceil(max(map(size_of, sizes)))
