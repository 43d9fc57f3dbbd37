"""Subtour elimination: a set of facts that only achieve each other must be entered from outside.

Counts can let a truck at the depot drive from A to B and from B to A, without ever getting to either. Each of
the two facts then has an achiever that runs, so the landmark constraints are met. But the first fact of such
a set to hold was achieved by an action that needs none of them, and one of those *entries* must run.
"""

from collections.abc import Iterable, Sequence

from ....tasks.linear import Linear
from ..facts import Facts
from ..segment import Segment
from ..tally import Tally
from .landmarks import LandmarkLemmas

Subtour = frozenset[int]
"""The numbers of some facts."""

_MOST_TWO_CYCLES = 500
"""More than these, written in advance, slow the solver down more than the rounds that they save."""


def two_cycles(facts: Facts) -> set[Subtour]:
    """Return the pairs of facts that achieve each other, if they are few enough to rule out in advance."""
    edges = {
        (fact, need)
        for fact, (gains, _) in enumerate(facts.achievers)
        for index in gains
        for need in facts.needs[index]
    }
    pairs = {Subtour(edge) for edge in edges if edge[::-1] in edges}
    return pairs if len(pairs) <= _MOST_TWO_CYCLES else set()


def violated_subtours(facts: Facts, running: set[int]) -> set[Subtour]:
    """Return minimal sets of facts that the running actions need, but achieve only from within the set."""
    reached, found = facts.reached_by(running), set()
    for root in {fact for index in running for fact in facts.needs[index]} - reached:
        members = [root]
        for fact in members:
            for index in sorted(running & facts.achievers[fact].gains.keys()):
                if facts.needs[index].isdisjoint(members):
                    members.append(min(facts.needs[index] - reached))
        found.add(Subtour(members))
    return {subtour for subtour in found if not any(other < subtour for other in found)}


def add_subtour(plan: Segment, facts: Facts, held: Sequence[Linear], subtour: Subtour) -> None:
    """Add the rows that an entry runs if any fact of the subtour has ``held``."""
    entered = plan.total_of(_entries(facts, subtour))
    for fact in subtour:
        plan.model.require(entered >= held[fact])


def justify_subtour(tally: Tally, landmarks: LandmarkLemmas, subtour: Subtour) -> None:
    """Prove those rows. Until an entry runs, no fact of the subtour holds, so no other achiever applies."""
    entered, held = tally.total_of(_entries(landmarks.facts, subtour)), landmarks.held
    untouched = Linear.sum(held[fact] for fact in subtour) <= 0
    uses = [landmarks.false_until_held[fact] for fact in subtour]
    lemma = tally.log.lemma((entered >= 1) | untouched, uses, is_row=False)
    for fact in subtour:
        tally.log.infer(entered >= held[fact], [lemma])


def _entries(facts: Facts, subtour: Subtour) -> Iterable[int]:
    """Return the first achievers of the subtour's facts that need none of them."""
    return {i for fact in subtour for i in facts.achievers[fact].gains if facts.needs[i].isdisjoint(subtour)}
