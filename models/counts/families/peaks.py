"""Peak constraints: the sum of a rate is limited by how far the plan raises that rate.

If ``x += speed`` runs ``n`` times, the values of ``speed`` add up to at most ``n`` times its *peak*. The peak
is at most the initial value plus all that raises ``speed``, so going fast costs the steps that speed up. Over
the peak's binary digits, the product with ``n`` is linear.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ....tasks.bounds.interval import End
from ....tasks.linear import ZERO, Linear, implies
from ....tasks.numbers import Number
from ...model import indicator
from ..segment import Segment
from ..tally import Tally

_MOST_LEVELS = 200
"""A certificate has a ghost and a few lemmas for each value of the rate."""


@dataclass(frozen=True)
class Peak:
    """A rate, its initial value, and its ``height``: the most that the counts can raise it to.

    ``sums`` has the rate's sum over the runs of each action that reads it.
    """

    rate: int
    start: Number
    height: Linear
    sums: Mapping[int, Linear]


def add_peak(plan: Segment, rate: int) -> Peak | None:
    """Add the rows to a plan from the initial state, once it has all its sums, unless the rate
    is unbounded.
    """
    model, name = plan.model, plan.operators.task.variables[rate].name
    start, top, step = plan.operators.task.initial_state[rate], plan.box[rate].upper, plan.step_of(rate)
    if step is None or isinstance(top, float) or (gains := _gains(plan, rate)) is None:
        return None
    places = range(int((top - start) // step).bit_length())
    digits = [(step * 2**place, model.boolean(f"digit {place} of peak {name}")) for place in places]
    model.require(Linear.combine((worth, indicator(d)) for worth, d in digits) <= plan.weighted_count(gains))
    for index, total in plan.sums_of(rate).items():
        count, products = plan.counts[index], []
        for worth, digit in digits:
            product = model.integer(f"count times a digit of peak {name}", 0, plan.limits[index])
            model.require((product <= count) & implies(~digit, product <= 0))
            products.append((worth, product))
        model.require(total <= count * start + Linear.combine(products))
    return Peak(rate, start, plan.weighted_count(gains) + start, plan.sums_of(rate))


def justify_peak(tally: Tally, rate: int, top: End) -> None:
    """Prove the same bound for the values up to ``top``, with a ghost for each: "the rate has reached it".

    Until the rate has reached a level, each sum is at most the count times the level before.
    """
    log, value, name = tally.log, tally.view.images[rate], tally.operators.task.variables[rate].name
    start, step, gains = tally.operators.task.initial_state[rate], tally.step_of(rate), _gains(tally, rate)
    if gains is None or step is None or isinstance(top, float):
        return
    if top > start + _MOST_LEVELS * step or not tally.sums_of(rate):
        return
    raised = tally.weighted_count(gains)
    below, flags, sources = log.lemma(value <= raised + start), [ZERO + 1], []
    for level in (start + k * step for k in range(1, int((top - start) // step) + 1)):
        events = []
        for index in gains:
            after = value + Linear.sum(amount for amount, _ in tally.addends(index, rate))
            events += tally.events(index, after >= level)
        flags.append(log.flag(f"{name} reached {level}", events))
        lower = log.lemma((flags[-1] >= 1) | (value < level), is_row=False)
        sources.append(log.lemma(flags[-1] <= flags[-2]))
        sources.append(log.lemma(raised >= flags[-1] * (level - start), [below]))
        for index, total in tally.sums_of(rate).items():
            log.unless([flags[-1]], tally.counts[index] * (level - step) - total, [lower])
    log.infer(raised >= Linear.sum(flags[1:]) * step, sources)


def _gains(plan: Segment, rate: int) -> dict[int, Number] | None:
    """Return the most that one run adds to the rate, for each action that raises it, if all have a limit."""
    gains: dict[int, Number] = {}
    for index in plan.operators.changers[rate]:
        if isinstance(gain := plan.operators[index].changes[rate].upper, float):
            return None
        if gain > 0:
            gains[index] = gain
    return gains
