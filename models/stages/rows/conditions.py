"""Rows that make a stage's inner moves, those that leave the clock alone, respect their conditions.

Such a move may run at any time in the stage. Its condition must have held at some time, or else its count is
0: ``make <= M * ready``, where ``M`` is the move's limit. A condition that only guards what the move uses up,
such as ``room >= weight``, needs no row, since the bounds on the state say it already.
"""

from ....tasks.bounds.interval import UNBOUNDED, End, Interval
from ....tasks.describe import describe_expression
from ....tasks.linear import ZERO, And, Comparison, Condition, Linear, Literal, Or, conjuncts, variables_of
from ..analysis.clock import is_consumption
from ..analysis.folding import (
    COST,
    Move,
    inequalities,
    interval_sum,
    is_strict,
    only_value,
)
from .counts import StageCounts


def require_inner_conditions(counts: StageCounts) -> dict[Linear, Linear]:
    """Add the rows for the inner moves. Return, for each firing's count, a number that it needs positive."""
    guards = {}
    for firing in counts.firings:
        move, part = firing.move, firing.part
        if part is move.parts[0]:
            held = [] if counts.stage.is_forced else [counts.visited]
            for visited in held:
                _only_if(
                    counts,
                    firing.times,
                    firing.limit,
                    visited,
                    f"{counts.folder.task.actions[move.index].name} needs its stage @{counts.number}",
                )
            held += _require(counts, firing.times, firing.limit, move.precondition, move)
        else:
            held = _require(counts, firing.times, firing.limit, part.condition, move)
            opposite = counts.folder.negated(part.condition)
            for sharer, _ in counts.shared.get(part.condition, ()):
                # After any run, the shared effect has fired, or had no need to.
                _require(counts, counts.runs[sharer], counts.stage.limits[sharer], opposite, sharer)
            if part.condition not in counts.shared:
                # In the move's other runs, the effect's condition is false.
                _require(counts, counts.runs[move] - firing.times, firing.limit, opposite, move)
        if variable := [guard for guard in held if guard.terms]:
            guards[firing.times] = variable[-1]
    return guards


def require_implied_bounds(counts: StageCounts) -> None:
    """Add rows such as ``output <= 18 * running`` for the stage's last state, where either side is new."""
    folder, states, point = counts.folder, counts.states, counts.end
    box = states.boxes[point]
    pairs = {(literal.variable, d) for literal, intervals in folder.implied.items() for d in intervals}
    for proposition, dimension in sorted(pairs):
        form = folder.forms[dimension]
        variables = [proposition, *[variable for variable, _ in form.terms]]
        if box[proposition] != (0, 1) or all(states.last_change(v, point) < counts.start for v in variables):
            continue
        off, on = (
            box[dimension].meet(folder.implied.get(Literal(proposition, value), {}).get(dimension, UNBOUNDED))
            for value in (False, True)
        )
        text = describe_expression(form, folder.task.variables)
        name = f"{text} given {folder.task.variables[proposition].name} @{counts.number}"
        for side, sign, word in ((0, 1, "least"), (1, -1, "most")):
            when_off, when_on = off[side], on[side]
            if when_off != when_on and not isinstance(when_off, float) and not isinstance(when_on, float):
                limit = states.value(proposition, point) * (when_on - when_off) + when_off
                counts.program.at_least_zero((states.evaluate(form, point) - limit) * sign, f"{word} {name}")


def _require(
    counts: StageCounts, count: Linear, limit: End, condition: Condition, move: Move
) -> list[Linear]:
    """Let the count be positive only if each part of the condition has held, and return what says that."""
    folder, guards = counts.folder, []
    for part in conjuncts(condition):
        pieces = [part]
        if isinstance(part, Comparison) and part.relation == "=" and not counts.is_steady(variables_of(part)):
            pieces = [folder.simplified(side >= 0, counts.stage.box) for side in inequalities(part)]
        for piece in pieces:
            if isinstance(piece, Literal | Comparison) and not is_strict(piece):
                box = counts.states.boxes[counts.end]
                if all(is_consumption(side, move, box, folder) for side in inequalities(piece)):
                    continue
            is_precondition = condition is move.precondition
            if is_precondition and isinstance(piece, Literal) and _is_covered(counts, piece, move):
                guards.append(counts.states.truth(piece, counts.end))
                counts.true_at_end.add((move, piece))
                continue
            guards.append(_has_held(counts, piece, move if is_precondition else None))
            _only_if(counts, count, limit, guards[-1], counts.name_of_need(move, piece))
    return guards


def _is_covered(counts: StageCounts, literal: Literal, move: Move) -> bool:
    """Return whether an implied bound stops the move without the literal, and its own row would add little.

    A closed bin has all of its room, so ``room >= 76 * (1 - open)`` keeps every item out. A row for each item
    tightens the relaxation only if items prefer some bins, as customers prefer near sites. So it is left out
    if the move costs nothing, or can use up the whole room by itself.
    """
    otherwise = counts.folder.implied.get(Literal(literal.variable, not literal.positive), {})
    for dimension in otherwise.keys() & move.changes.keys():
        box, step = counts.stage.box[dimension], only_value(move.changes[dimension].step)
        room = interval_sum([box, Interval(-box.upper, -box.lower)]).upper
        if not step or isinstance(room, float) or only_value(otherwise[dimension]) != box[step < 0]:
            continue
        others = counts.steps_of(counts.folder.forms[dimension] * step)
        is_alone = counts.stage.limits[move] * max(step, -step) >= room
        if all(other.lower >= 0 for _, other in others) and (
            is_alone or COST not in move.parts[0].increments
        ):
            return counts.states.boxes[counts.end][literal.variable] == (0, 1) and counts.stage.is_forced
    return False


def _has_held(counts: StageCounts, condition: Condition, before: Move | None) -> Linear:
    """Return a whole number from 0 up that is positive if the condition holds at some time in the stage.

    If it must hold ``before`` a move's first run, that move cannot be what achieves it.
    """
    if counts.is_steady(variables_of(condition)):
        return counts.states.truth(condition, counts.start)
    if isinstance(condition, Or):
        return Linear.sum(_has_held(counts, part, before) for part in condition.parts)
    if isinstance(condition, And):
        return _has_held(counts, condition.parts[0], before)
    if len(sides := inequalities(condition)) > 1:
        return _has_held(counts, sides[0] >= 0, before)
    steps = counts.steps_of(sides[0])
    if all(step.lower >= 0 for _, step in steps):  # once true, it stays true
        return counts.states.truth(condition, counts.end)
    achievers = [
        f.times for f, step in steps if step.upper > 0 and (f.move is not before or len(f.actions) > 1)
    ]
    return Linear.sum([counts.states.truth(condition, counts.start), *achievers])


def _only_if(counts: StageCounts, count: Linear, limit: End, guard: Linear, name: str) -> None:
    """Add ``count <= limit * guard``, or record that the row lacks a big-M if the limit is infinite."""
    if guard == ZERO:
        counts.program.at_least_zero(-count, name)
    elif not isinstance(limit, float):
        counts.program.at_least_zero(guard * limit - count, name)
    elif counts.program.span(guard).lower < 1:
        reason = f"{name.rpartition(' @')[0]}, but has no limit on its runs for a big-M"
        counts.program.without_big_m(-count, guard, name, reason)
