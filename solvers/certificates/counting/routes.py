"""Flows and peaks (``models.counts.places`` and ``peaks``) as lemmas."""

from ....models.counts.places import Places, flow_balances
from ....tasks.bounds.interval import End
from ....tasks.linear import ZERO, Linear, Literal
from ....tasks.numbers import Number, divide
from .tally import Tally

_MOST_LEVELS = 200


def add_flow(tally: Tally, places: Places, variable: int) -> None:
    """What is left at a place is the variable's value if that is the current place, and else nothing."""
    ledger, operators, images = tally.ledger, tally.operators, tally.view.images
    names = operators.task.variables

    def share(place: int, sign: int, indices: list[int]) -> Linear:
        here, step = tally.image(Literal(place)), tally.step_of(variable)
        addends = {i: [(amount, c & here) for amount, c in tally.addends(i, variable)] for i in indices}
        name = f"{names[variable].name} changed at {names[place].name}"
        ghost = tally.ghost(name, addends, divide(sign, step or 1), step is not None)
        ledger.lemma(ghost >= 0)
        return ghost * (sign * (step or 1))

    lower, upper = operators.bounds.box[variable]
    for place, left in flow_balances(tally, places, variable, share).items():
        here = images[place]
        lemma = ledger.lemma(((here <= 0) | left.equals(images[variable])) & ((here >= 1) | left.equals(0)))
        for end, sign in ((lower, 1), (upper, -1)):
            if not isinstance(end, float):
                ledger.infer((left - here * end) * sign >= 0, [lemma])


def add_peak(tally: Tally, rate: int, top: End) -> None:
    """A flag for each level that the rate has reached, up to ``top``. Below it, the rate's sums are small."""
    ledger, operators, value = tally.ledger, tally.operators, tally.view.images[rate]
    start, step = operators.task.initial_state[rate], tally.step_of(rate)
    gains: dict[int, Number] = {}
    for index in operators.changers[rate]:
        if isinstance(gain := operators[index].changes[rate].upper, float):
            return
        gains |= {index: gain} if gain > 0 else {}
    if step is None or isinstance(top, float) or top > start + _MOST_LEVELS * step or not tally.sums_of(rate):
        return
    raised = Linear.combine((gain, tally.counts[index]) for index, gain in gains.items())
    below, flags, sources = ledger.lemma(value <= raised + start), [ZERO + 1], []
    for level in (start + k * step for k in range(1, int((top - start) // step) + 1)):
        events = []
        for index in gains:
            after = value + Linear.sum(amount for amount, _ in tally.addends(index, rate))
            events += tally.events(index, after >= level)
        flags.append(ledger.flag(f"{operators.task.variables[rate].name} reached {level}", events))
        lower = ledger.lemma((flags[-1] >= 1) | (value < level), is_row=False)
        sources += [
            ledger.lemma(flags[-1] <= flags[-2]),
            ledger.lemma(raised >= flags[-1] * (level - start), [below]),
        ]
        for index, total in tally.sums_of(rate).items():
            ledger.unless([flags[-1]], tally.counts[index] * (level - step) - total, [lower])
    ledger.infer(raised >= Linear.sum(flags[1:]) * step, sources)
