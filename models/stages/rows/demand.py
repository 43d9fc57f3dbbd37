"""Rows that bound a guarded producer by the demand that follows: the (l, S) inequalities of lot sizing.

If ``make`` needs ``ready``, then what it makes in period 3 is either used up by period 5, or still in stock::

    make@3 <= (demand@3 + demand@4 + demand@5) * ready@3 + stock after period 5

With ``ready`` false, nothing is made and the row says ``stock >= 0``. With ``ready`` true, it follows from
the state equation. So it holds for every plan, and is much tighter than ``make <= capacity * ready``.
"""

from collections.abc import Sequence

from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.linear import Linear
from ....tasks.numbers import divide
from ..analysis.folding import interval_sum
from ..analysis.stage_boxes import total_step
from .conditions import steps_of
from .counts import Firing, StageCounts

_MOST_STAGES = 6
"""A row for each later stage would make the model quadratic, and those of far stages seldom bind."""


def add_demand_rows(stages: Sequence[StageCounts], guards: Sequence[Sequence[tuple[Firing, Linear]]]) -> None:
    """Add the rows for each stage's ``guards``: pairs of a firing and a number that it needs positive."""
    losses: dict[tuple[int, Linear], End] = {}

    def loss(counts: StageCounts, stock: Linear) -> End:
        if (counts.number, stock) not in losses:
            losses[counts.number, stock] = _most_loss(counts, stock)
        return losses[counts.number, stock]

    for counts, pairs in zip(stages, guards, strict=True):
        states, program = counts.states, counts.program
        for firing, guard in pairs:
            if firing.limit <= 1 or not guard.terms:
                continue
            for variable, increment in firing.part.increments.items():
                if increment.terms or variable not in counts.folder.read:
                    continue
                stock = Linear.of(variable) * (1 if increment.constant > 0 else -1)
                gain, first = abs(increment.constant), states.span(stock, counts.start).lower
                demand: End = 0
                for later in stages[counts.number : counts.number + _MOST_STAGES]:
                    demand = interval_sum([Interval(0, demand), Interval(0, loss(later, stock))]).upper
                    if isinstance(demand, float) or isinstance(first, float):
                        break
                    point = min(later.end + 1, stages[-1].end)
                    left = states.evaluate(stock, point)
                    least = program.span(left).lower
                    if not isinstance(least, float) and (most := least - first + demand) > 0:
                        if divide(most, gain) >= firing.limit:
                            break
                        name = f"{counts.folder.task.actions[firing.move.index].name} meets demand"
                        row = left - least + guard * most - firing.count * gain
                        program.at_least_zero(row, f"{name} to {later.number} @{counts.number}", premises=())


def _most_loss(counts: StageCounts, stock: Linear) -> End:
    """Return the most by which the stage's inner moves and its tick together can lower the stock."""
    steps = [total_step(step, firing.limit) for firing, step in steps_of(counts, stock)]
    ((variable, sign),) = stock.terms
    tick = Interval(0, 0)
    for move in counts.stage.ticks:
        if variable in move.changes:
            tick = tick.hull(value_range(Linear(((0, sign),)), [move.changes[variable].step]))
    return -interval_sum([*steps, tick]).lower
