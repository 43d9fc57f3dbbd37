"""How a step changes a sum of unknown weights on *features*: single facts, and some pairs of facts.

A move from A to B changes the sum by ``w(B) - w(A)``. With pairs, it also changes ``w(A, v)`` to ``w(B, v)``
for the value ``v`` of each other variable. That value is unknown, but can be chosen for each variable by
itself. So a change is a fixed sum of weights, plus one sum out of each of several *choices*.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ....tasks.abstraction.finite_domains import FiniteTask, Operator

Feature = tuple[int, int]
"""Two facts in rising order, or one fact twice."""
Sum = tuple[tuple[int, int], ...]
"""Numbers of features, each with a sign."""
Pair = tuple[int, int]
Weights = dict[Feature, int]


class Change(NamedTuple):
    """A ``fixed`` sum of weights, plus one sum out of each of the ``choices`` with these numbers."""

    fixed: Sum
    choices: tuple[int, ...]


class TooLarge(Exception):
    """There are more terms than were allowed."""


class Changes:
    """What each of the ``steps`` adds to the sum, and by how much it may ``fall`` from the start to the goal.

    ``pairs`` names the variables whose pairs of facts are features. They must come from ``plain_variables``.
    """

    def __init__(self, finite: FiniteTask, pairs: Sequence[Pair], most_terms: int) -> None:
        self.features: dict[Feature, int] = {}
        self.choices: list[list[Sum]] = []
        self._finite, self._domains, self._terms_left = finite, finite.domains, most_terms
        self._known: dict[object, Sum | int] = {}
        self._partners: dict[int, set[int]] = defaultdict(set)
        for one, other in pairs:
            self._partners[one].add(other)
            self._partners[other].add(one)
        self.steps = list(dict.fromkeys(map(self._step, finite.operators)))
        self.fall = self._fall(pairs)

    def _feature(self, one: int, other: int) -> int:
        """Return the number of the feature, which is new on first use."""
        return self.features.setdefault((one, other) if one < other else (other, one), len(self.features))

    def _choice(self, sums: list[Sum]) -> Sum | int:
        """Return the sum if there is only one, and otherwise the number of a new choice among them."""
        self._terms_left -= sum(map(len, sums))
        if len(sums) <= 1:  # with none, no plan has the case
            return sums[0] if sums else ()
        self.choices.append(sums)
        return len(self.choices) - 1

    def _join(self, parts: Sequence[Sum | int]) -> Change:
        """Return the change that is made up of these sums and numbers of choices."""
        fixed = [term for part in parts if not isinstance(part, int) for term in part]
        self._terms_left -= len(fixed) + len(parts)
        if self._terms_left < 0:
            raise TooLarge
        return Change(tuple(fixed), tuple([part for part in parts if isinstance(part, int)]))

    def _step(self, operator: Operator) -> Change:
        """Return what the operator adds to the sum."""
        domains, feature, variable = self._domains, self._feature, self._domains.variable
        needed = {variable[fact]: fact for fact in operator.needs}
        moves = [(needed[variable[new]], new) for new in operator.sets if variable[new] in needed]
        parts: list[Sum | int] = [((feature(new, new), 1), (feature(old, old), -1)) for old, new in moves]
        if len(moves) == len(operator.sets) and not operator.may_set and not self._partners:
            return self._join(parts)
        before = self._finite.around(operator)[0]
        for changed in {variable[fact] for fact in (*operator.sets, *operator.may_set)}:
            optional = tuple([fact for fact in operator.may_set if variable[fact] == changed])
            if optional or changed not in needed:
                news = optional or tuple([fact for fact in operator.sets if variable[fact] == changed])
                parts.append(self._unsure(tuple(domains.values(changed, before)), news, bool(optional)))
        for (old, new), (other_old, other_new) in itertools.combinations(moves, 2):
            if variable[other_old] in self._partners.get(variable[old], ()):
                parts.append(((feature(new, other_new), 1), (feature(old, other_old), -1)))
        beside = defaultdict(list)
        for move in moves:
            for partner in self._partners.get(variable[move[0]], ()):
                beside[partner].append(move)
        for old, _ in moves:
            beside.pop(variable[old], None)
        parts += [self._beside(partner, before, tuple(each)) for partner, each in beside.items()]
        return self._join(parts)

    def _unsure(self, olds: tuple[int, ...], news: tuple[int, ...], may_stay: bool) -> Sum | int:
        """Return the change in one variable's own weight, where its old or its new value is not known."""
        key, feature = (olds, news, may_stay), self._feature
        if key not in self._known:
            sums: list[Sum] = [((feature(n, n), 1), (feature(o, o), -1)) for o in olds for n in news]
            self._known[key] = self._choice([*sums, ()] if may_stay else sums)
        return self._known[key]

    def _beside(self, partner: int, possible: int, moves: tuple[Pair, ...]) -> Sum | int:
        """Return the change in the pairs between the moves and a variable that stays as it is."""
        domains, feature = self._domains, self._feature
        key = (partner, (possible & domains.masks[partner]) >> domains.facts[partner].start, moves)
        if key not in self._known:
            signed = [(fact, sign) for move in moves for fact, sign in zip(move, (-1, 1), strict=True)]
            values = domains.values(partner, possible)
            self._known[key] = self._choice([tuple([(feature(v, f), s) for f, s in signed]) for v in values])
        return self._known[key]

    def _fall(self, pairs: Sequence[Pair]) -> Change:
        """Return the sum in the initial state less the sum in a goal state."""
        finite, feature = self._finite, self._feature
        start, possible = finite.initial, finite.before(finite.goal)
        ends = [self._domains.values(variable, possible) for variable in range(len(start))]
        parts: list[Sum | int] = [tuple([(feature(fact, fact), 1) for fact in start])]
        parts.append(tuple([(feature(start[one], start[other]), 1) for one, other in pairs]))
        settled = defaultdict(list)
        for pair in pairs:
            one, other = sorted(pair, key=lambda variable: len(ends[variable]))
            if len(ends[one]) == 1:
                settled[other].append(ends[one][0])
            else:
                both = [(f, g) for f in ends[one] for g in ends[other] if finite.compatible[f] >> g & 1]
                parts += [self._choice([((feature(f, g), -1),) for f, g in both])]
        for variable, facts in enumerate(ends):
            sums: list[Sum] = [tuple([(feature(f, g), -1) for g in (f, *settled[variable])]) for f in facts]
            parts.append(self._choice(sums))
        return self._join(parts)


def plain_variables(finite: FiniteTask) -> list[int]:
    """Return the variables that change, and only ever from one known value to another."""
    variable = finite.domains.variable
    changing, unsure = set(), set()
    for operator in finite.operators:
        changed = {variable[fact] for fact in operator.sets}
        changing |= changed
        unsure |= changed.difference([variable[fact] for fact in operator.needs])
        unsure.update([variable[fact] for fact in operator.may_set])
    return sorted(changing - unsure)


def linked_pairs(finite: FiniteTask, among: Iterable[int]) -> list[Pair]:
    """Return the pairs of these variables of which some operator changes one and needs the other."""
    variable, allowed = finite.domains.variable, set(among)
    scopes = {
        (frozenset([variable[f] for f in operator.sets]), frozenset([variable[f] for f in operator.needs]))
        for operator in finite.operators
    }
    found = {
        (min(u, v), max(u, v)) for sets, needs in scopes for u in sets & allowed for v in needs & allowed
    }
    return sorted(pair for pair in found if pair[0] != pair[1])
