"""Restoring constraints: what a first use makes false is achieved again before it is next needed.

If each stop drops the anchor, and the boat moves only with the anchor up, then it is raised between any two
stops at different places, and after the last stop if the boat moves on. These rows extend the prefixes of
``first_use.py`` by how often the literal was *restored* before each of them.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

from ....tasks.bounds.interval import value_range
from ....tasks.linear import Linear, Literal
from ..operators import Operators
from ..proof_log import Implication
from ..segment import Segment
from ..tally import Tally
from .first_use import FirstUse, FirstUseLemmas


def add_restoring(plan: Segment, uses: Sequence[FirstUse]) -> None:
    """Add the rows for each literal that one of the first uses spoils."""
    spoilers: dict[Literal, list[FirstUse]] = {}
    for use in uses:
        for literal in _spoilt(plan.operators, use):
            spoilers.setdefault(literal, []).append(use)
    operators, model = plan.operators, plan.model
    for literal, stops in spoilers.items():
        total, before = _restorations(plan, literal), {}
        most = value_range(total, [known.domain for known in model.variables]).upper
        for stop in stops:
            before[stop.index] = model.integer(_name(operators, literal, stop), 0, most)
            model.require(before[stop.index] <= total)
            is_restored = total - before[stop.index] >= 1
            model.require(~stop.runs | (_needs_after(plan, literal, stop) <= 0) | is_restored)
        for early, late in permutations(stops, 2):
            # A prefix with more needs is the longer one. The early action is in no prefix of its own.
            needs = _needs_between(operators, literal, early, late)
            is_restored = before[late.index] - before[early.index] >= 1
            model.require(~early.runs | ~late.runs | (needs <= 0) | is_restored)


class RestoringLemmas:
    """Proves those rows, one first use at a time."""

    def __init__(self, tally: Tally, first_uses: FirstUseLemmas) -> None:
        self._tally, self._first_uses = tally, first_uses
        # For a literal and an action: the ghost for the restorations before it, and the lemmas on that.
        self._known: dict[Literal, dict[int, tuple[Linear, list[int]]]] = {}

    def add(self, stop: FirstUse) -> None:
        """Prove the rows of this first use, alone and with each of the earlier ones."""
        for literal in _spoilt(self._tally.operators, stop):
            known = self._known.setdefault(literal, {})
            others, known[stop.index] = list(known), self._add_ghost(literal, stop)
            for other in others:
                if (other, stop.index) in self._first_uses.orders:
                    self._add_pair(literal, other, stop.index)
                    self._add_pair(literal, stop.index, other)

    def _add_ghost(self, literal: Literal, stop: FirstUse) -> tuple[Linear, list[int]]:
        """After the stop, the literal stays false and unused until it is restored."""
        tally, log = self._tally, self._tally.log
        total, before = _restorations(tally, literal), log.new_ghost(_name(tally.operators, literal, stop))
        log.define(before, tally.updates(stop.index, total - before, stop.flag <= 0))
        log.lemma(before >= 0)
        within, needs = log.lemma(before <= total), _needs_after(tally, literal, stop)
        waits = (stop.flag <= 0) | (total - before >= 1) | (tally.image(~literal) & (needs <= 0))
        lemmas = [within, log.lemma(waits, [within, *stop.lemmas], is_row=False)]
        log.implications.append(Implication(-needs, [total - before, 1 - stop.flag], lemmas))
        return before, lemmas

    def _add_pair(self, literal: Literal, early: int, late: int) -> None:
        """Prove that between these two first uses, the literal is restored or not needed."""
        log, stops = self._tally.log, self._first_uses.uses
        (first, lemmas), (second, _) = self._known[literal][early], self._known[literal][late]
        (order, uses), restored = self._first_uses.orders[early, late], second - first
        needs = _needs_between(self._tally.operators, literal, stops[early], stops[late])
        formula = (order <= 0) | (restored >= 1) | ((restored >= 0) & (needs <= 0))
        lemma = log.lemma(formula, [*uses, *lemmas], is_row=False)
        log.implications.append(Implication(-needs, [restored, 1 - order], [lemma]))


def _spoilt(operators: Operators, use: FirstUse) -> Iterator[Literal]:
    """Yield the literals that are surely false after the action, and that an action of its prefix needs."""
    action = operators[use.index].action
    kept = {proposition for effect in action.effects for proposition in effect.adds}
    literals = [Literal(p, False) for p in action.effect.adds]
    literals += [Literal(p) for p in action.effect.deletes if p not in kept]
    return (literal for literal in literals if _users(operators, literal, use))


def _users(operators: Operators, literal: Literal, use: FirstUse) -> set[int]:
    return {i for i in use.prefix if operators[i].literals.get(literal.variable) == literal.positive}


def _restorations(plan: Segment, literal: Literal) -> Linear:
    """Return the number of runs of the actions that may make the literal true."""
    operators, variable, sign = plan.operators, literal.variable, 1 if literal.positive else -1
    changers = operators.changers[variable]
    return plan.total_of(i for i in changers if sign * operators[i].changes[variable][sign > 0] > 0)


def _needs_after(plan: Segment, literal: Literal, stop: FirstUse) -> Linear:
    """Return the number of steps after the first use that need the literal."""
    return Linear.sum(plan.counts[i] - stop.prefix[i] for i in _users(plan.operators, literal, stop))


def _needs_between(operators: Operators, literal: Literal, early: FirstUse, late: FirstUse) -> Linear:
    """Return the number of steps between the two first uses that need the literal."""
    shared = _users(operators, literal, early) & _users(operators, literal, late)
    return Linear.sum(late.prefix[index] - early.prefix[index] for index in shared)


def _name(operators: Operators, literal: Literal, stop: FirstUse) -> str:
    proposition = operators.task.variables[literal.variable].name
    return f"restore {proposition} before {operators[stop.index].action.name}"
