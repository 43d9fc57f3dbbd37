"""Limits how often an action can be worth running in a stage, where nothing else limits it.

Without a capacity, ``make`` can run for ever, and ``make <= M * ready`` has no ``M``. But a cheapest plan
need not make more than all the demand that is still to come. Likewise, it serves a customer only once.

The argument removes the last run of a move from a stage in which it runs more often than its limit. Let the
move raise ``x`` by ``g``, and never cost less than 0. Then ``x`` is lower by ``g`` from there on, until it is
reset. That harms nothing if no cost rises as ``x`` falls, and the runs that
stay keep ``x`` high enough for every later condition by themselves. A variable into which a tick pours ``x``
is treated as such a condition. So the shorter plan is valid and costs no more, and repeating this ends in a
plan within all the limits.

Such a model lacks some plans, which a user's side constraint may need. So few of the limits are used.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ....tasks.bounds.interval import Box, End, Interval, value_range
from ....tasks.linear import (
    ZERO,
    Comparison,
    Condition,
    Linear,
    Literal,
    conjuncts,
    leaves,
    variables_of,
)
from ....tasks.numbers import divide
from .folding import COST, Folder, Move, Part, inequalities, interval_sum
from .stage_boxes import Limits, Stage, total_step
from .transfers import transfer_limits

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
        for move, limit in transfer_limits(folder, stage, later).items():
            limits[move] = found[stage.reading, move.index] = limit
            is_needed |= not stage.is_forced or _has_big_m(move, folder)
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
    if value_range(part.increments.get(COST, ZERO), move.box).lower < 0:
        return math.inf
    changing = [other for other in conditional if not _only_costs(other, folder)]
    if not all(_fires_once(other, stage) for other in changing):
        return math.inf
    runs: End = 1 if changing else 0
    for variable, increment in part.increments.items():
        if variable not in folder.read:
            continue
        if increment.terms:
            # Setting a fact again changes nothing, unless the stage can undo it in between.
            if not (folder.is_proposition(variable) and _is_lasting(variable, stage)):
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


def _is_lasting(variable: int, stage: Stage) -> bool:
    """Return whether the stage's inner moves all change the variable in one direction."""
    steps = {move.changes[variable].step for move in stage.limits if variable in move.changes}
    return all(step.lower >= 0 for step in steps) or all(step.upper <= 0 for step in steps)


def _only_costs(part: Part, folder: Folder) -> bool:
    """Return whether an effect changes nothing that is read, and never costs less than 0."""
    is_dear = value_range(part.increments.get(COST, ZERO), part.box).lower >= 0
    return is_dear and folder.read.isdisjoint(part.increments)


def _fires_once(part: Part, stage: Stage) -> bool:
    """Return whether a conditional effect makes its own literal false for the rest of the stage."""
    literal = part.condition
    if not isinstance(literal, Literal) or literal.variable not in part.increments:
        return False
    return _is_lasting(literal.variable, stage)


def _needs_at_end(folder: Folder, stage: Stage, later: Mapping[int, Needs]) -> Needs:
    """Return what the goal, the stage's ticks and all later stages need of the stage's last state."""
    needs: Needs = {}
    if stage.final is not None:
        _add_thresholds(needs, folder.goal, stage.box)
    for tick, target in stage.ticks.items():
        _add_tests(needs, tick, folder, stage.box)
        for (variable, sign), need in later[target].items():
            sure, *conditional = [part.increments.get(variable, ZERO) for part in tick.parts]
            after = (Linear.of(variable) + sure) * sign
            if any(increment.terms for increment in conditional):
                _forbid(needs, [after, *conditional])
            else:
                steps = [total_step(Interval(step.constant, step.constant), 1) for step in conditional]
                _add_floor(needs, after, _plus_loss(need, steps, sign), stage.box)
    return needs


def _needs_at_start(folder: Folder, stage: Stage, limits: Mapping[Move, End], at_end: Needs) -> Needs:
    """Return the needs at the stage's start, which allow for all that its moves can use up."""
    needs = dict(at_end)
    steps: dict[int, list[Interval]] = defaultdict(list)
    for move, limit in limits.items():
        _add_tests(needs, move, folder, stage.box)
        for variable, change in move.changes.items():
            steps[variable].append(total_step(change.step, limit))
        for part in move.parts:
            _forbid(
                needs, [amount for variable, amount in part.increments.items() if variable in folder.read]
            )
    return {(v, sign): _plus_loss(need, steps[v], sign) for (v, sign), need in needs.items()}


def _add_tests(needs: Needs, move: Move, folder: Folder, box: Box) -> None:
    """Record what the move needs in order to apply, to fire the same effects, and to cost no more."""
    _add_thresholds(needs, move.precondition, box)
    for part in move.parts:
        _add_thresholds(needs, part.condition, box)
        _add_thresholds(needs, folder.negated(part.condition), box)
        ceilings = {
            (variable, -1 if weight > 0 else 1)
            for test in conjuncts(part.condition)
            if isinstance(test, Comparison) and len(test.expression.terms) == 1
            for variable, weight in test.expression.terms
        }
        for variable, weight in part.increments.get(COST, ZERO).terms:
            # A cost that grows with a shortage is no obstacle if it is not charged beyond the threshold.
            if (direction := (variable, -1 if weight > 0 else 1)) not in ceilings:
                needs[direction] = math.inf


def _add_thresholds(needs: Needs, condition: Condition, box: Box) -> None:
    """Record for each variable the value at which it satisfies the condition's comparisons by itself."""
    for leaf in leaves(condition):
        is_plain = not isinstance(leaf, Comparison) or leaf.relation == ">="
        for expression in inequalities(leaf):
            _add_floor(needs, expression, 0 if is_plain else math.inf, box)


def _add_floor(needs: Needs, expression: Linear, floor: End, box: Box) -> None:
    """Record for each variable the value at which it alone keeps the expression at the floor or above."""
    for variable, weight in expression.terms:
        rest = value_range(expression - Linear(((variable, weight),)), box).lower
        direction = variable, 1 if weight > 0 else -1
        need: End = math.inf
        if not isinstance(rest, float) and not isinstance(floor, float):
            need = divide(floor - rest, max(weight, -weight))
        needs[direction] = max(need, needs.get(direction, need))


def _forbid(needs: Needs, expressions: Iterable[Linear]) -> None:
    """Record that the variables of the expressions must keep their exact values."""
    needs |= {
        (v, sign): math.inf for expression in expressions for v, _ in expression.terms for sign in (1, -1)
    }


def _plus_loss(need: End, steps: Iterable[Interval], sign: int) -> End:
    """Return the need before some steps, given the need after them."""
    worst = interval_sum(steps)[sign < 0]
    return math.inf if isinstance(need, float) or isinstance(worst, float) else need - sign * worst
