"""Facts and zones (``models.counts.facts``) as lemmas.

A fact's flag turns on once its first achievers have run often enough to make it true. Until then the fact is
false, and so is every fact that can be reached only through it.
"""

from collections.abc import Iterable, Mapping

from ....models.counts.facts import Facts
from ....tasks.describe import describe_condition
from ....tasks.linear import TRUE, Comparison, Linear, all_of
from ....tasks.numbers import round_up
from .ledger import BAD, Implication
from .tally import Tally


class Enabling:
    """``budget`` is the fact that the counts cost less than the claim, if there is one."""

    def __init__(self, tally: Tally, facts: Facts, budget: int | None) -> None:
        self._tally, self._facts, self._budget = tally, facts, budget
        self._held: list[Linear] = []
        self._achieved: list[int] = []
        self._quiet: list[int] = []
        self._idle: list[int] = []
        cap, step = tally.ledger.cost, tally.operators.cost_step
        cap = round_up(cap, step) - step if cap is not None and step else cap
        self._cap, self._limits = cap, tally.operators.count_limits(cap)
        for fact in range(len(facts.conditions)):
            self._add_fact(fact)
        for fact in facts.goal:
            tally.ledger.infer(self._held[fact] >= 1, [BAD, self._quiet[fact], *tally.view.ties])
        for fact, (gains, shortfall) in enumerate(facts.achievers):
            for other in facts.prerequisites(fact):
                rest = Linear.combine(
                    (g, tally.counts[i]) for i, g in gains.items() if other not in facts.needs[i]
                )
                row = rest >= (self._held[fact] - self._held[other]) * shortfall
                tally.ledger.infer(row, [self._achieved[fact], self._idle[other]])

    def add_zones(self, zones: Iterable[frozenset[int]]) -> None:
        ledger = self._tally.ledger
        for zone in zones:
            entries = self._tally.total_of(self._facts.entries(zone))
            untouched = Linear.sum(self._held[fact] for fact in zone) <= 0
            lemma = ledger.lemma(
                (entries >= 1) | untouched, [self._quiet[fact] for fact in zone], is_row=False
            )
            for fact in zone:
                ledger.infer(entries >= self._held[fact], [lemma])

    def add_flags(self, flags: Mapping[int, tuple[Linear, int]]) -> None:
        """A fact needs an achiever to have run at all. That is tighter than a big-M on its count."""
        for fact, (gains, _) in enumerate(self._facts.achievers):
            if lemmas := [flags[index][1] for index in gains if index in flags]:
                ran = Linear.sum(flags[i][0] if i in flags else self._tally.counts[i] for i in gains)
                self._tally.ledger.infer(ran >= self._held[fact], [self._achieved[fact], *lemmas])

    def _add_fact(self, fact: int) -> None:
        tally, facts, ledger = self._tally, self._facts, self._tally.ledger
        condition, (gains, shortfall) = facts.conditions[fact], facts.achievers[fact]
        achieved = Linear.combine((gain, tally.counts[index]) for index, gain in gains.items())
        events = [
            event
            for index, gain in gains.items()
            for event in tally.events(index, TRUE if gain >= shortfall else achieved + gain >= shortfall)
        ]
        held = ledger.flag(f"held {describe_condition(condition, tally.operators.task.variables)}", events)
        quiet = [tally.image(~facts.conditions[later]) for later in facts.reached_through(fact)]
        if isinstance(condition, Comparison):
            start = condition.expression.value(tally.operators.task.initial_state)
            quiet += [
                condition.expression.substitute(tally.view.images) <= achieved + start,
                achieved < shortfall,
            ]
        self._held.append(held)
        self._quiet.append(ledger.lemma((held >= 1) | all_of(quiet), is_row=False))
        self._achieved.append(ledger.lemma(achieved >= held * shortfall))
        users = facts.needed_by[fact]
        idle = (held >= 1) | (tally.total_of(users) <= 0)
        self._idle.append(ledger.lemma(idle, [self._quiet[-1]], is_row=False))
        self._limit_users(users, held, self._idle[-1])

    def _limit_users(self, users: Iterable[int], held: Linear, idle: int) -> None:
        """Users that only the cap limits share it in one row, which is tighter than a big-M for each."""
        tally, ledger, cap = self._tally, self._tally.ledger, self._cap
        spending = []
        for index in users:
            price = tally.operators[index].bounds.cost.lower
            is_priced = cap is not None and not tally.operators.has_negative_costs and price > 0
            if is_priced and not isinstance(price, float) and 2 * price * self._limits[index] > (cap or 0):
                spending.append((price, tally.counts[index]))
            else:
                ledger.implications.append(Implication(-tally.counts[index], [held], [idle]))
        if spending and cap is not None and self._budget is not None:
            spent, factors = Linear.combine(spending), [1] if len(tally.priced) == 1 else None
            floor = ledger.infer(spent <= cap, [self._budget, *tally.priced[1:]], factors, is_row=False)
            ledger.implications.append(Implication(-spent, [held], [idle], floor))
