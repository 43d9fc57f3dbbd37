"""Limits how often an action can be worth running in a stage, where nothing else limits it.

Without a capacity, ``make`` can run for ever, and ``make <= M * ready`` has no ``M``. But a cheapest plan
need not make more than all the demand that is still to come. Likewise, it serves a customer only once.

The argument removes the last run of a move from a stage in which it runs more often than its limit. Let the
move raise ``x`` by ``g``, and never cost less than 0. Then ``x`` is lower by ``g`` from there on, until it is
reset. That harms nothing if no other variable follows ``x``, no cost rises as ``x`` falls, and the runs that
stay keep ``x`` high enough for every later condition by themselves. So the shorter plan is valid and costs no
more, and repeating this ends in a plan within all the limits.

Such a model lacks some plans, which a user's side constraint may need. So few of the limits are used.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ....tasks.bounds.interval import Box, End, Interval, value_range
from ....tasks.linear import ZERO, Comparison, Condition, Linear, conjuncts, leaves, variables_of
from ....tasks.numbers import divide
from .folding import COST, Folder, Move, inequalities, interval_sum
from .stage_boxes import Limits, Stage, total_step

Direction = tuple[int, int]
"""A variable and a sign, 1 or -1. It stands for the variable times the sign."""
Needs = dict[Direction, End]
"""The value beyond which more is of no use: infinite if unknown, and absent if none is needed."""


def useful_limits(folder: Folder, stages: Sequence[Stage]) -> Limits:
    """Return limits that some cheapest plan keeps, where the model would be weak or lack a big-M without.

    That is so for a move with a condition and no other limit, and for one that only makes facts true.
    """
    found: dict[tuple[int, int], End] = {}
    is_needed = False
    needs: dict[int, Needs] = {}
    for number, stage in reversed(list(enumerate(stages))):
        later = _needs_at_end(folder, stage, needs)
        limits = dict(stage.limits)
        while True:
            needs[number] = _needs_at_start(folder, stage, limits, later)
            lower = {}
            for move, limit in limits.items():
                if limit == math.inf or (limit > 1 and _sets_facts(move, folder)):
                    useful = _useful_runs(move, folder, stage, needs[number])
                    if useful < limit and (limit == math.inf or useful <= 1):
                        lower[move] = useful
            if not lower:
                break
            limits |= lower
            found |= {(stage.reading, move.index): limit for move, limit in lower.items()}
            is_needed |= not stage.is_forced or any(_has_big_m(move, folder) for move in lower)
    return found if is_needed else {}


def _sets_facts(move: Move, folder: Folder) -> bool:
    return any(map(folder.is_proposition, move.changes))


def _has_big_m(move: Move, folder: Folder) -> bool:
    """Return whether the move sets a fact, or has a condition on something that it does not use up."""
    tests = (variables_of(part) for part in conjuncts(move.precondition))
    return _sets_facts(move, folder) or any(tested.isdisjoint(move.changes) for tested in tests)


def _useful_runs(move: Move, folder: Folder, stage: Stage, needs: Needs) -> End:
    """Return the number of runs beyond which the last one can be removed."""
    part, *conditional = move.parts
    cost = part.increments.get(COST, ZERO)
    if conditional or value_range(cost, move.box).lower < 0:
        return math.inf
    runs: End = 0
    for variable, increment in part.increments.items():
        if variable not in folder.read:
            continue
        if increment.terms:
            # Setting a fact again changes nothing, unless the stage can undo it in between.
            signs = {other.changes[variable].step for other in stage.limits if variable in other.changes}
            is_lasting = all(step.lower >= 0 for step in signs) or all(step.upper <= 0 for step in signs)
            if not (folder.is_proposition(variable) and is_lasting):
                return math.inf
            runs = max(runs, 1)
            continue
        sign = 1 if increment.constant > 0 else -1
        need = needs.get((variable, sign))
        if need is not None:
            least = sign * stage.start[variable][sign < 0]
            if isinstance(need, float) or isinstance(least, float):
                return math.inf
            runs = max(runs, math.ceil(divide(need - least, sign * increment.constant)))
    return runs


def _needs_at_end(folder: Folder, stage: Stage, later: Mapping[int, Needs]) -> Needs:
    """Return what the goal, the stage's ticks and all later stages need of the stage's last state."""
    needs: Needs = {}
    if stage.final is not None:
        _add_thresholds(needs, folder.goal, stage.box)
    for tick, target in stage.ticks.items():
        _add_reads(needs, tick, folder, stage.box)
        for (variable, sign), need in later[target].items():
            if tick.assigned_value(variable) is None:
                step = tick.changes[variable].step if variable in tick.changes else Interval(0, 0)
                _raise(needs, (variable, sign), _plus_loss(need, [step], sign))
    return needs


def _needs_at_start(folder: Folder, stage: Stage, limits: Mapping[Move, End], at_end: Needs) -> Needs:
    """Return the needs at the stage's start, which allow for all that its moves can use up."""
    needs = dict(at_end)
    steps: dict[int, list[Interval]] = defaultdict(list)
    for move, limit in limits.items():
        _add_reads(needs, move, folder, stage.box)
        for variable, change in move.changes.items():
            steps[variable].append(total_step(change.step, limit))
            if move.assigned_value(variable) is not None:  # it may wipe out the runs that stay
                needs |= dict.fromkeys([(variable, 1), (variable, -1)], math.inf)
    return {(v, sign): _plus_loss(need, steps[v], sign) for (v, sign), need in needs.items()}


def _add_reads(needs: Needs, move: Move, folder: Folder, box: Box) -> None:
    """Record what the move needs in order to apply, to cost no more, and to have the same effects."""
    _add_thresholds(needs, move.precondition, box)
    exact: set[int] = set()
    for part in move.parts:
        exact |= variables_of(part.condition)
        for variable, increment in part.increments.items():
            if variable == COST:
                needs |= {(v, -1 if weight > 0 else 1): math.inf for v, weight in increment.terms}
            elif variable in folder.read and move.assigned_value(variable) is None:
                exact.update(v for v, _ in increment.terms)
    needs |= {(variable, sign): math.inf for variable in exact for sign in (1, -1)}


def _add_thresholds(needs: Needs, condition: Condition, box: Box) -> None:
    """Record for each variable the value at which it satisfies the condition's comparisons by itself."""
    for leaf in leaves(condition):
        is_plain = not isinstance(leaf, Comparison) or leaf.relation == ">="
        for expression in inequalities(leaf):
            for variable, weight in expression.terms:
                rest = value_range(expression - Linear(((variable, weight),)), box).lower
                need = divide(-rest, abs(weight)) if is_plain and not isinstance(rest, float) else math.inf
                _raise(needs, (variable, 1 if weight > 0 else -1), need)


def _plus_loss(need: End, steps: Iterable[Interval], sign: int) -> End:
    """Return the need before some steps, given the need after them."""
    worst = interval_sum(steps)[sign < 0]
    return math.inf if isinstance(need, float) or isinstance(worst, float) else need - sign * worst


def _raise(needs: Needs, direction: Direction, need: End) -> None:
    needs[direction] = max(need, needs.get(direction, need))
