"""Rows for moves that push a quantity one way, and apply only above or below a threshold.

Let each purchase add 1 to ``bought``, and let the discount need ``bought >= 10``. The discounted purchases
then all lie between 10 and the final value, so there are at most ``bought - 10``. Likewise the hours that are
worked without overtime fit below 40, and the jobs that meet a deadline fit before it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ....tasks.bounds.interval import Interval, finite
from ....tasks.describe import describe_expression
from ....tasks.linear import Linear
from ....tasks.numbers import Number, as_text
from ..analysis.folding import Move, interval_sum
from .counts import StageCounts

_MOST_THRESHOLDS = 100
"""For one quantity. Each has a row over all of its moves, so more would make the model dense."""


class _Case(NamedTuple):
    """Some runs of a move. Each raises the quantity by ``size`` or more, within the interval ``between``."""

    move: Move
    times: Linear
    size: Number
    between: Interval


def add_threshold_rows(counts: StageCounts) -> None:
    """Add the rows for each dimension that the stage's inner moves change."""
    movers: dict[int, list[Move]] = defaultdict(list)
    for move in counts.stage.limits:
        for dimension in move.changes:
            movers[dimension].append(move)
    for dimension, moves in movers.items():
        for sign in () if counts.folder.is_proposition(dimension) else (1, -1):
            quantity = counts.folder.forms[dimension] * sign
            cases = [case for move in moves for case in _cases(counts, move, dimension, sign)]
            losses = [
                (finite(-step.lower), f.times) for f, step in counts.steps_of(quantity) if step.lower < 0
            ]
            known = [(loss, times) for loss, times in losses if loss is not None]
            if cases and len(known) == len(losses):
                _add_rows(counts, quantity, cases, Linear.combine(known))


def _cases(counts: StageCounts, move: Move, dimension: int, sign: int) -> Iterator[_Case]:
    """Yield all of the move's runs, and then those in which each conditional effect does or does not fire."""
    folder, form = counts.folder, counts.folder.forms[dimension]
    step = move.changes[dimension].step
    size = finite(sign * step[sign < 0])
    if size is None or size <= 0:
        return
    runs = counts.runs[move]
    boxes: list[tuple[Linear, Mapping[int, Interval] | None]] = [(runs, move.box)]
    for firing in counts.effects_of(move):
        failing = folder.narrowed(folder.negated(firing.part.condition), move.box)
        boxes += [(firing.times, firing.part.box), (runs - firing.times, failing)]
    for times, box in boxes:
        if box is not None:
            before = folder.span(form * sign, box)
            yield _Case(move, times, size, interval_sum([before, Interval(0, size)]))


def _add_rows(counts: StageCounts, quantity: Linear, cases: list[_Case], lost: Linear) -> None:
    """Add a row for each threshold of the cases.

    The runs below a threshold fit between the start and it, and those above between it and the end. What
    other moves take away, ``lost``, can be covered again.
    """
    states, whole = counts.states, counts.folder.span(quantity, counts.stage.box)
    text = describe_expression(quantity, counts.folder.task.variables)
    for side, sign, point, word in ((1, 1, counts.start, "below"), (0, -1, counts.end, "above")):
        # Seen backwards from the stage's end, a lower threshold is an upper one of the negated quantity.
        ends = {finite(sign * case.between[side]) for case in cases}
        thresholds = sorted(end for end in ends if end is not None and end < sign * whole[side])
        level = quantity * sign
        for threshold in thresholds if len(thresholds) <= _MOST_THRESHOLDS else ():
            fitting: dict[Move, _Case] = {}
            for case in cases:
                if sign * case.between[side] <= threshold:
                    fitting.setdefault(case.move, case)
            used = Linear.combine([(case.size, case.times) for case in fitting.values()])
            highest = finite(states.span(level, point).upper)
            if highest is None or (highest > threshold and lost.terms):
                continue
            # Where the quantity starts beyond the threshold, there is no room, and no shortfall either.
            is_beyond = states.truth(counts.folder.negated(level <= threshold), point)
            room = threshold - states.evaluate(level, point) + is_beyond * max(highest - threshold, 0)
            name = f"{text} {word} {as_text(sign * threshold)} @{counts.number}"
            counts.program.at_least_zero(room + lost - used, name)
