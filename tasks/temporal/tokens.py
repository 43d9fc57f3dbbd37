"""Finds the actions that never overlap, because they pass one token around.

A truck is at one place or on one drive, never both: ``drive`` takes ``(at truck a)`` at its start and gives
``(at truck b)`` at its end. In general a *token* is a set of literals such that at most one is true
initially, and whatever gives one has first taken one. An activity that takes one at its start and gives none
there *holds* the token. By induction, the true literals and the running holders number at most one together.
So no two holders overlap, and no holder overlaps itself. This is the balance test for mutex groups with the
two ends of an action taken together. Certificates rest on it, so it is kept apart from the search for mutex
groups.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ..task import Action
from .snap_actions import consumed, possible_changes, required
from .timed_task import TimedTask

_VISITS_PER_ACTION = 60
_LEAST_VISITS = 50_000
"""The search for tokens ends after so many visits of an action. It takes about as long as grounding then."""


@dataclass(frozen=True, slots=True)
class Tokens:
    """``holders[t]`` lists the activities that hold token ``t``, and ``held[a]`` the tokens of one."""

    holders: tuple[tuple[int, ...], ...]
    held: tuple[frozenset[int], ...]

    def exclude(self, one: int, other: int) -> bool:
        """Return whether the two activities, which may be the same, never overlap."""
        return not self.held[one].isdisjoint(self.held[other])


class _Exchange(NamedTuple):
    """The literals that an action takes and may give, at its start and at its end."""

    takes_first: set[int]
    gives_first: set[int]
    takes_last: set[int]
    gives_last: set[int]


def find_tokens(timed: TimedTask) -> Tokens:
    """Return the tokens that grow from the literals that starts take."""
    finder = _Finder(timed)
    count = len(timed.activities)
    found: dict[tuple[int, ...], None] = {}
    tried: set[int] = set()
    for exchange in finder.exchanges[:count]:
        for seed in sorted(exchange.takes_first - tried):
            members = finder.grow(seed)
            tried |= members or {seed}
            takers = {index for member in members for index in finder.takers[member] if index < count}
            if holders := [a for a in sorted(takers) if members.isdisjoint(finder.exchanges[a].gives_first)]:
                found[tuple(holders)] = None
    held: list[set[int]] = [set() for _ in range(count)]
    for token, activities in enumerate(found):
        for activity in activities:
            held[activity].add(token)
    return Tokens(tuple(found), tuple(map(frozenset, held)))


class _Finder:
    """Grows tokens. ``takers`` lists for each literal the actions that take it at their start."""

    def __init__(self, timed: TimedTask) -> None:
        self._variables = timed.variables
        self.exchanges = [_Exchange(*self._trade(a.start), *self._trade(a.end)) for a in timed.activities]
        for action in (*timed.instants, *[event.action for event in timed.events]):
            self.exchanges.append(_Exchange(*self._trade(action), set(), set()))
        self.takers: defaultdict[int, list[int]] = defaultdict(list)
        self._givers: defaultdict[int, list[int]] = defaultdict(list)
        for index, exchange in enumerate(self.exchanges):
            for code in exchange.takes_first:
                self.takers[code].append(index)
            for code in exchange.gives_first | exchange.gives_last:
                self._givers[code].append(index)
        self._visits = _LEAST_VISITS + _VISITS_PER_ACTION * len(self.exchanges)

    def _trade(self, action: Action) -> tuple[set[int], set[int]]:
        """Return the literals that the snap action takes, and those that it may give."""
        gives = {code for code in possible_changes(action) if self._variables[code >> 1].is_proposition}
        return consumed(action), gives - required(action.precondition)

    def _is_initial(self, code: int) -> bool:
        """Return whether the literal with this code holds initially."""
        return self._variables[code >> 1].initial == code & 1

    def grow(self, seed: int) -> set[int]:
        """Return a token that has the literal, or the empty set if none is found.

        While some action gives a member without taking one, a literal that it takes joins. Forced choices go
        first. ``rivals`` are the literals that some action gives along with a member, and so cannot join.
        """
        members: set[int] = set()
        rivals: set[int] = set()
        debts: list[set[int]] = []
        has_initial = False
        joining = {seed}
        while joining:
            for member in sorted(joining):
                self._visits -= 1 + len(self._givers[member])
                if member in rivals or self._visits < 0 or (has_initial and self._is_initial(member)):
                    return set()
                members.add(member)
                has_initial |= self._is_initial(member)
                for index in self._givers[member]:
                    takes_first, gives_first, takes_last, gives_last = self.exchanges[index]
                    if member in gives_first and member in gives_last:
                        return set()
                    rivals |= (gives_first | gives_last) - {member}
                    debts.append(takes_first if member in gives_first else takes_first | takes_last)
            debts = [debt - rivals for debt in debts if members.isdisjoint(debt)]
            if has_initial:
                debts = [{code for code in debt if not self._is_initial(code)} for debt in debts]
            self._visits -= len(debts)
            if not all(debts):
                return set()
            joining = {min(debt) for debt in debts if len(debt) == 1}
            if debts and not joining:
                joining = {min(debts[0], key=lambda code: (len(self._givers[code]), code))}
        return members
