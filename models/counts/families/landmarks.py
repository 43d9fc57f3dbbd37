"""Landmark constraints: an action runs only after each of its conditions has been achieved.

If ``drill`` needs the fact "the machine is built", then ``drill`` runs only if some first achiever of that
fact runs. The state equation misses this, as ``drill`` does not use the machine up. Each fact of ``facts.py``
gets a Boolean, "it has held at some point". An action runs only if its facts have held, and a fact holds only
after enough runs of its first achievers. Those of the goal must hold, so landmarks follow by propagation.

In a certificate the Boolean is a ghost, which turns on once the first achievers have run often enough. Until
then the fact is false, and so is every fact that can be reached only through it.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ....tasks.bounds.interval import End
from ....tasks.describe import describe_condition
from ....tasks.linear import TRUE, Comparison, Condition, Linear, Literal, all_of, implies
from ....tasks.numbers import Number, round_up
from ...model import indicator
from ..facts import Facts
from ..operators import Operators
from ..proof_log import BAD, Implication
from ..segment import Segment
from ..tally import Tally


def add_landmarks(plan: Segment, facts: Facts, cap: Number | None) -> list[Linear]:
    """Add the rows, for plans that cost at most ``cap``. Return each fact's variable "it has held"."""
    model, variables = plan.model, plan.operators.task.variables
    literals = [model.boolean(f"held {describe_condition(fact, variables)}") for fact in facts.conditions]
    held = [indicator(literal) for literal in literals]
    for fact in facts.goal:
        model.require(literals[fact])
    for fact, (_, shortfall) in enumerate(facts.achievers):
        _require_held(plan, facts.needed_by[fact], literals[fact], cap)
        model.require(_achieved(plan, facts, fact) >= held[fact] * shortfall)
        for _, row in _prerequisite_rows(plan, facts, fact, held):
            model.require(row)
    return held


def _require_held(plan: Segment, users: Sequence[int], held: Literal, cap: Number | None) -> None:
    """Let the users run only if the fact has held."""
    prices = _limited_by_cap(plan.operators, users, plan.limits, cap)
    for index in users:
        if index not in prices and plan.limits[index]:
            plan.model.require(implies(~held, plan.counts[index] <= 0))
    if prices and cap is not None:
        plan.model.require(plan.weighted_count(prices) <= indicator(held) * cap)


def _achieved(plan: Segment, facts: Facts, fact: int) -> Linear:
    """Return how much the fact's first achievers gain towards it in all."""
    return plan.weighted_count(facts.achievers[fact].gains)


def _prerequisite_rows(
    plan: Segment, facts: Facts, fact: int, held: Sequence[Linear]
) -> Iterator[tuple[int, Condition]]:
    """Yield each prerequisite with its row: it has held, or the achievers that do without it did the work."""
    gains, shortfall = facts.achievers[fact]
    for other in facts.prerequisites(fact):
        without = {index: gain for index, gain in gains.items() if other not in facts.needs[index]}
        yield other, plan.weighted_count(without) >= (held[fact] - held[other]) * shortfall


def _limited_by_cap(
    operators: Operators, users: Iterable[int], limits: Mapping[int, End], cap: Number | None
) -> dict[int, Number]:
    """Return the least cost of each user whose count is limited by little more than the cap.

    These share the cap in one row, which is tighter than a big-M for each.
    """
    if cap is None or cap <= 0 or operators.has_negative_costs:
        return {}
    prices = {index: operators[index].bounds.cost.lower for index in users}
    return {i: p for i, p in prices.items() if not isinstance(p, float) and p and 2 * p * limits[i] > cap}


class LandmarkLemmas:
    """Proves the rows. ``budget`` is the statement that the counts cost less than the claim, if there is one.

    For each fact, ``held`` has the ghost, and ``false_until_held`` the lemma that the fact is false while
    that is 0.
    """

    def __init__(self, tally: Tally, facts: Facts, budget: int | None) -> None:
        self._tally, self.facts, self._budget = tally, facts, budget
        self.held: list[Linear] = []
        self.false_until_held: list[int] = []
        self._achieved_if_held: list[int] = []
        self._unused_until_held: list[int] = []
        cap, step = tally.log.cost, tally.operators.cost_step
        self._cap = round_up(cap, step) - step if cap is not None and step else cap
        self._limits = tally.operators.count_limits(self._cap)
        for fact in range(len(facts.conditions)):
            self._add_fact(fact)
        for fact in facts.goal:
            tally.log.infer(self.held[fact] >= 1, [BAD, self.false_until_held[fact], *tally.view.ties])
        for fact in range(len(facts.conditions)):
            for other, row in _prerequisite_rows(tally, facts, fact, self.held):
                tally.log.infer(row, [self._achieved_if_held[fact], self._unused_until_held[other]])

    def use_run_flags(self, flags: Mapping[int, tuple[Linear, int]]) -> None:
        """Add rows that a fact needs some achiever to have run at all, which is tighter than a big-M.

        ``flags`` has, for some actions, a ghost "it has run" and the lemma that otherwise its count is 0.
        """
        for fact, (gains, _) in enumerate(self.facts.achievers):
            if lemmas := [flags[index][1] for index in gains if index in flags]:
                ran = Linear.sum(flags[i][0] if i in flags else self._tally.counts[i] for i in gains)
                self._tally.log.infer(ran >= self.held[fact], [self._achieved_if_held[fact], *lemmas])

    def _add_fact(self, fact: int) -> None:
        """Define the fact's ghost, and prove what holds while it is 0 and once it is 1."""
        tally, facts, log = self._tally, self.facts, self._tally.log
        condition, (gains, shortfall) = facts.conditions[fact], facts.achievers[fact]
        achieved = _achieved(tally, facts, fact)
        events = [
            event
            for index, gain in gains.items()
            for event in tally.events(index, TRUE if gain >= shortfall else achieved + gain >= shortfall)
        ]
        held = log.flag(f"held {describe_condition(condition, tally.operators.task.variables)}", events)
        before = [tally.image(~facts.conditions[later]) for later in facts.reached_through(fact)]
        if isinstance(condition, Comparison):
            start = condition.expression.value(tally.operators.task.initial_state)
            before += [tally.value(condition.expression) <= achieved + start, achieved < shortfall]
        self.held.append(held)
        self.false_until_held.append(log.lemma((held >= 1) | all_of(before), is_row=False))
        self._achieved_if_held.append(log.lemma(achieved >= held * shortfall))
        unused = (held >= 1) | (tally.total_of(facts.needed_by[fact]) <= 0)
        self._unused_until_held.append(log.lemma(unused, [self.false_until_held[fact]], is_row=False))
        self._limit_users(fact)

    def _limit_users(self, fact: int) -> None:
        """Offer the closing proof the rows of ``_require_held``."""
        tally, log, users = self._tally, self._tally.log, self.facts.needed_by[fact]
        escapes, sources = [self.held[fact]], [self._unused_until_held[fact]]
        prices = _limited_by_cap(tally.operators, users, self._limits, self._cap)
        log.implications += [
            Implication(-tally.counts[i], escapes, sources) for i in users if i not in prices
        ]
        if prices and self._cap is not None and self._budget is not None:
            spent, factors = tally.weighted_count(prices), None if tally.cost_limits else [1]
            floor = log.infer(spent <= self._cap, [self._budget, *tally.cost_limits], factors, is_row=False)
            log.implications.append(Implication(-spent, escapes, sources, floor))
