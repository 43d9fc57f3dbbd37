"""Rows that bound a guarded producer by the demand that follows: (l, S) inequalities of lot sizing.

Let ``make`` need ``ready``, and let periods 3 and 4 take 5 and 2 from the stock. Whatever is not in stock
before period 3 needs a set-up in time::

    stock before period 3 + 7 * ready@3 + 2 * ready@4 >= 7

Up to the first period with a set-up nothing is made, so the stock must cover the demand until then, and that
set-up's weight covers the rest. Likewise, where several sites can ship to a customer who needs 5::

    ship from a <= 5 * open a + what the customer gets beyond 5

Both hold for every plan, and are much tighter than ``make <= capacity * ready``.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ....tasks.bounds.interval import finite
from ....tasks.describe import describe_expression
from ....tasks.linear import Linear
from ....tasks.numbers import Number, divide
from .counts import StageCounts

Guards = Mapping[Linear, Linear]
"""For the count of a firing, a whole number from 0 up that is positive if the count is."""

_MOST_STAGES = 6
"""A row for each later stage would make the model quadratic, and those of far stages seldom bind."""


def add_demand_rows(stages: Sequence[StageCounts], guards: Guards) -> None:
    """Add the rows for each variable that a guarded move, which can run several times, raises or lowers."""
    guarded: dict[Linear, list[int]] = defaultdict(list)
    for counts in stages:
        for firing in counts.firings:
            for variable, increment in firing.part.increments.items():
                is_plain = variable in counts.folder.read and not increment.terms
                if is_plain and firing.limit > 1 and firing.times in guards:
                    stock = Linear.of(variable) * (1 if increment.constant > 0 else -1)
                    guarded[stock].append(counts.number)
    for stock, numbers in guarded.items():
        for first in dict.fromkeys(numbers):
            _cover_demand(stages[first : first + _MOST_STAGES], stock, guards)
            _limit_surplus(stages[first], stock, guards)


def _cover_demand(stages: Sequence[StageCounts], stock: Linear, guards: Guards) -> None:
    """Add a row from the first of the stages to each of them."""
    program, first = stages[0].program, stages[0]
    unguarded: list[Linear] = []
    set_ups: list[tuple[Linear, Number]] = []  # each guard, with the demand up to its stage
    demand: Number = 0
    before = first.states.evaluate(stock, first.start)
    for counts in stages:
        floor, gains, after = (
            _least(counts, stock, counts.start),
            _gains(counts, stock),
            _after(counts, stock),
        )
        if floor is None or gains is None or after is None:
            return
        unguarded += [times * gain for times, gain in gains.items() if times not in guards]
        set_ups += [(guard, demand + floor) for guard in {guards[t]: None for t in gains if t in guards}]
        loss, last = after
        demand += loss
        needed = demand + last
        covered = Linear.combine([(max(needed - earlier, 0), guard) for guard, earlier in set_ups])
        name = f"demand for {describe_expression(stock, first.folder.task.variables)} to {counts.number}"
        row = Linear.sum([before, covered, *unguarded]) - needed
        if covered.terms:
            program.at_least_zero(row, f"{name} @{first.number}", is_cut=True)


def _limit_surplus(counts: StageCounts, stock: Linear, guards: Guards) -> None:
    """Add a row for each of several producers in one stage, if nothing in the stage uses the stock up."""
    steps, floor = counts.steps_of(stock), _least(counts, stock, counts.start)
    gains, needed = _gains(counts, stock), _least(counts, stock, counts.end)
    if len(steps) < 2 or any(step.lower < 0 for _, step in steps):
        return
    if gains is None or floor is None or needed is None:
        return
    surplus = counts.states.evaluate(stock, counts.end) - needed
    for firing, step in steps:
        if firing.times in guards and step.lower == step.upper and needed - floor > 0:
            gain = finite(step.lower) or 0
            if divide(needed - floor, gain) < firing.limit:
                row = surplus + guards[firing.times] * (needed - floor) - firing.times * gain
                counts.program.at_least_zero(row, f"surplus of {counts.name(firing.move)}", is_cut=True)


def _gains(counts: StageCounts, stock: Linear) -> dict[Linear, Number] | None:
    """Return the most that one run adds, for the count of each firing that can raise the stock."""
    gains: dict[Linear, Number] = defaultdict(int)
    for firing, step in counts.steps_of(stock):
        if (most := finite(step.upper)) is None:
            return None
        if most > 0:
            gains[firing.times] += most
    return gains


def _after(counts: StageCounts, stock: Linear) -> tuple[Number, Number] | None:
    """Return the least that the stage takes from the stock, and the least that is then left."""
    stage, ((variable, sign),) = counts.stage, stock.terms
    steps = [tick.changes[variable].step if variable in tick.changes else (0, 0) for tick in stage.ticks]
    if not stage.has_sure_exit:
        steps.append((0, 0))
    losses = [finite(-sign * step[sign > 0]) for step in steps]
    left = _least(counts, stock, counts.end + bool(stage.ticks))
    if left is None or None in losses:
        return None
    # Some inner moves must run too, as a delivery does that the goal asks for.
    sure = [
        (finite(counts.program.span(f.times).lower), finite(-step.upper))
        for f, step in counts.steps_of(stock)
    ]
    taken = sum(times * size for times, size in sure if times and size and times > 0 < size)
    return min(loss or 0 for loss in losses) + taken, left


def _least(counts: StageCounts, stock: Linear, point: int) -> Number | None:
    """Return the least value that the rows allow the stock at a point."""
    ((variable, sign),) = stock.terms
    by_rows = counts.program.span(counts.states.peek(variable, point) * sign).lower
    return finite(max(by_rows, counts.states.span(stock, point).lower))
