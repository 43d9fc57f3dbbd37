"""Ranks edits to facts, values and types by how much they look like the mending of a slip.

Many edits would unblock a goal. The likely one makes an object more like its peers: if every other truck is
somewhere, this truck's place was probably forgotten. Each edit gets a *penalty*, and the lowest is tried
first. This is a heuristic, and no claim of an explanation rests on it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product

from ...tasks.numbers import Number
from ...tasks.pddl.syntax import (
    Atom,
    Fluent,
    Key,
    Parameter,
    Update,
    assignment_by,
    bound,
    conjuncts_of,
    simple_changes,
)
from .causes import magnitude
from .edits import Candidate, Define, Retype
from .lifted import durations_of, nodes, unify
from .locations import Locations

Slot = tuple[str, int]
"""An argument of a predicate or function."""

SURE, LIKELY, ORDINARY, UNLIKELY, ABSURD = 1.0, 2.0, 3.0, 5.0, 8.0
"""The scale of penalties. The small amounts that are added to them below only order edits within a grade."""
_ODD = 0.3
"""The oddness above which an object's absence from a slot is taken for a slip."""
_MOST_KEYS = 3000
"""Ground instances looked at for one predicate or function. A ranking can do with a sample."""


class Ranking:
    """Statistics on how the problem uses its objects, and the penalties that follow from them."""

    def __init__(self, locations: Locations) -> None:
        self._locations, problem = locations, locations.problem
        self._problem = problem
        self._given: defaultdict[str, list[Key]] = defaultdict(list)
        self._uses: defaultdict[Slot, Counter[str]] = defaultdict(Counter)
        for key in [*sorted(problem.atoms), *problem.values]:
            self._given[key[0]].append(key)
            for position in range(1, len(key)):
                self._uses[key[0], position][key[position]] += 1
        self._takes: defaultdict[Slot, dict[str, Parameter]] = defaultdict(dict)
        self._arity: dict[str, int] = {}
        actions = [(schema, *durations_of(problem, schema)) for schema in problem.schemas.values()]
        for part in (*actions, *problem.rules, problem.goal, problem.always):
            parameters = {parameter.name: parameter for parameter in nodes(part, Parameter)}
            keyed: list[Atom | Fluent | Update] = [
                *nodes(part, Atom),
                *nodes(part, Fluent),
                *nodes(part, Update),
            ]
            for key in (node.key for node in keyed):
                self._arity[key[0]] = len(key) - 1
                for position, term in enumerate(key):
                    if term in parameters:
                        self._takes[key[0], position][parameters[term].type_name] = parameters[term]
        self._exchanges: defaultdict[str, list[tuple[Key, list[Key]]]] = defaultdict(list)
        """For each add, the facts that its action deletes."""
        self._deleted: set[str] = set()
        for schema in problem.schemas.values():
            effects = [change for change in simple_changes(schema.changes) if isinstance(change, Atom)]
            lost = [effect.key for effect in effects if not effect.positive]
            self._deleted.update(key[0] for key in lost)
            for effect in filter(lambda effect: effect.positive, effects):
                self._exchanges[effect.key[0]].append((effect.key, lost))
        self._assigned = {update.key[0] for update in nodes(problem.schemas, Update) if update.assigns}
        self._wanted = {part.key for part in conjuncts_of(problem.goal) if isinstance(part, Atom)}
        self._same_type: defaultdict[Key, list[str]] = defaultdict(list)
        for item, types in locations.types.items():
            self._same_type[types].append(item)
        self._ranks = {item: rank for rank, item in enumerate(problem.objects)}
        self._strides: dict[str, int] = {}
        self._shares: dict[tuple[Slot, Key], float] = {}
        self._regular: dict[str, tuple[bool, list[bool]]] = {}
        self._sources: dict[tuple[Key, tuple[Key, ...]], bool] = {}
        self._gaps: dict[str, tuple[list[Key], float]] = {}

    def of_fact(self, fact: Atom) -> list[Candidate]:
        """Return the edit that adds the fact to the initial state or removes it, unless that is absurd."""
        key, head = fact.key, fact.key[0]
        if head in self._problem.strata or any(term[0] == "?" for term in key[1:]):
            return []
        if assignment_by(key, False) or (assignment_by(key, True) and not fact.positive):
            return []  # an object fluent is changed only by giving it a value
        if not fact.positive:
            return [Candidate(fact, UNLIKELY - 0.5)]
        is_symmetric, is_single = self._regularities(head)
        holes = [self._oddness((head, position), key[position]) for position in range(1, len(key))]
        penalty = ORDINARY
        if not self._exchanges[head]:
            penalty += 0.6  # a new static fact, such as a road, would unblock almost anything
        if not self._closes_a_loop(key):
            penalty -= min(2, 1.2 * sum(holes))  # similar objects have such a fact
        if any(is_single[p - 1] and key[p] in self._uses[head, p] for p in range(1, len(key))):
            penalty += 0.8  # the object would be the only one with two such facts
        if len(key) == 3 and key[1] == key[2]:
            penalty += 1  # it relates an object to itself
        if key in self._wanted:
            penalty += 0.5  # it is a goal
        if len(key) == 3 and not is_symmetric and (stride := self._stride(head)):
            penalty += -0.2 if self._ranks[key[2]] - self._ranks[key[1]] == stride else 1
        if is_symmetric:
            penalty = SURE + 0.2 if self.has_reverse(key) else penalty + 0.5
        if not self._exchanges[head]:
            penalty = penalty if self._given[head] else min(penalty, LIKELY + 0.2 * len(holes))
        elif self._has_source(key, ()):
            penalty = ABSURD  # it would hold beside a fact that actions trade for it
        elif head not in self._deleted or (holes and not self._given[head]):
            penalty += 3.5 if head not in self._deleted else 1.5  # more an achievement than a start
        elif all(lost for _, lost in self._exchanges[head]):
            # Actions only pass it round, and nothing starts them off. What most of them return to goes first.
            penalty = max(SURE, penalty - 1) - 0.02 * min(5, len(self._exchanges[head]))
        else:
            penalty += 1
        return [Candidate(fact, penalty)] if penalty < ABSURD else []

    def lacking(self, key: Key) -> Key:
        """Return a pattern of the fact, with ``...`` for objects, that no initial fact matches; or the key
        itself.
        """
        odd = [p for p in range(1, len(key)) if self._oddness((key[0], p), key[p]) > _ODD]
        if not self._given[key[0]]:
            return (key[0], "...") if len(key) > 1 else key
        return (key[0], *[key[p] if p == odd[0] else "..." for p in range(1, len(key))]) if odd else key

    def has_reverse(self, key: Key) -> bool:
        """Return whether the predicate is mostly symmetric, and the initial state has the reverse of this
        fact.
        """
        return self._regularities(key[0])[0] and (key[0], *key[:0:-1]) in self._problem.atoms

    def _regularities(self, head: str) -> tuple[bool, list[bool]]:
        """Return whether the predicate is mostly symmetric, and for each argument whether no
        object repeats.
        """
        if head not in self._regular:
            pairs = [key for key in self._given[head] if len(key) == 3 and key[1] != key[2]]
            lone = sum((head, b, a) not in self._problem.atoms for _, a, b in pairs)
            counts = [self._uses[head, p].values() for p in range(1, self._arity.get(head, 0) + 1)]
            single = [len(each) > 1 and max(each) == 1 for each in counts]
            self._regular[head] = len(pairs) > 2 and lone <= max(1, len(pairs) / 10), single
        return self._regular[head]

    def _closes_a_loop(self, key: Key) -> bool:
        """Return whether the fact would join the two ends of a chain, which are meant to be open."""
        if len(key) != 3 or not all(self._regularities(key[0])[1]):
            return False
        onward, item = {first: second for _, first, second in self._given[key[0]]}, key[2]
        while item in onward and item != key[1]:
            item = onward.pop(item)
        return item == key[1]

    def _stride(self, head: str) -> int:
        """Return how far apart the two objects of nearly every such fact are declared, or 0 if that varies.

        In ``(next level1 level2)`` and its like, the stride is 1.
        """
        if head not in self._strides:
            counts = Counter(self._ranks[key[2]] - self._ranks[key[1]] for key in self._given[head])
            usual = [stride for stride, count in counts.items() if count >= max(2, 0.8 * counts.total())]
            self._strides[head] = usual[0] if usual else 0
        return self._strides[head]

    def _oddness(self, slot: Slot, item: str) -> float:
        """Return how odd it is, from 0 to 1, that the object is not in the slot when others of
        its type are.
        """
        types = self._locations.types.get(item, ())
        if item in self._uses[slot]:
            return 0
        if (slot, types) not in self._shares:
            peers = self._same_type[types]
            lacking = sum(other not in self._uses[slot] for other in peers)
            self._shares[slot, types] = (
                (len(peers) - lacking) / (len(peers) - 1) / lacking if len(peers) > 1 else 0.5
            )
        return self._shares[slot, types]

    def _has_source(self, pattern: Key, path: tuple[Key, ...]) -> bool:
        """Return whether the initial state has facts that actions can exchange for one like the pattern.

        A truck that is at the yard can come to be at the depot, so its being there was not forgotten.
        """
        if (pattern, path) not in self._sources:
            found = bool(path) and any(
                unify(_numbered(pattern), key) is not None for key in self._given[pattern[0]]
            )
            for added, lost in self._exchanges[pattern[0]] if len(path) < 3 and pattern not in path else ():
                if not found and (binding := unify(added, pattern)) is not None:
                    paid = [
                        (key[0], *[t if t[0] != "?" else "?" for t in bound(key, binding)[1:]])
                        for key in lost
                    ]
                    own = [key for key in paid if (set(key[1:]) - {"?"}) & set(pattern[1:])] or paid
                    found = bool(own) and all(self._has_source(key, (*path, pattern)) for key in own)
            self._sources[pattern, path] = found
        return self._sources[pattern, path]

    def of_value(self, key: Key) -> list[Candidate]:
        """Return the edit that gives the fluent a value, and one that gives all that its function lacks."""
        if any(term[0] == "?" for term in key[1:]):
            return []
        missing, density = self._gap(key[0])
        given = [self._problem.values[k] for k in self._given[key[0]] if k in self._problem.values]
        # Among pairs, a missing value often stands for a missing road.
        penalty = SURE if density >= 0.5 or not given else SURE + 0.5 if len(key) < 3 else LIKELY + 0.4
        if key[0] in self._assigned:  # it may be meant to get its first value from an action
            penalty += 2.5 if density < 0.5 else 0.5
        if _is_diagonal(key):
            penalty += 1
        largest = max(map(magnitude, self._problem.values.values()), default=0)
        guesses: list[Number] = [value for value, _ in Counter(given).most_common(1)]
        amounts = tuple(
            dict.fromkeys([*guesses, *([max(given)] if given else []), 0, 1, 100 * math.ceil(largest + 1)])
        )
        candidates = [Candidate(Define((key,)), penalty, amounts)]
        if key in missing and len(missing) > 1:
            candidates.append(Candidate(Define(tuple(missing)), penalty + 0.5, amounts))
        return candidates

    def _gap(self, head: str) -> tuple[list[Key], float]:
        """Return the ground fluents of a function that have no value, and the share of the others that have
        one.
        """
        if head not in self._gaps:
            keys = self._keys(head)
            missing = [key for key in keys if key not in self._problem.values]
            usual = [key in self._problem.values for key in keys if not _is_diagonal(key)]
            self._gaps[head] = missing, sum(usual) / max(1, len(usual) - 1)
        return self._gaps[head]

    def _keys(self, head: str) -> list[Key]:
        """Return the ground instances of a predicate or function, over the types that actions use it with."""
        ranges = [
            dict.fromkeys(
                item for parameter in self._takes[head, position].values() for item in parameter.objects
            )
            for position in range(1, self._arity[head] + 1)
        ]
        return [(head, *row) for row in islice(product(*ranges), _MOST_KEYS)]

    def of_type(self, item: str, wanted: str) -> list[Candidate]:
        """Return the likely edits that would give the object the wanted type."""
        candidates = self._retypings.get(item, [])
        return [
            s
            for s in candidates
            if isinstance(s.edit, Retype) and self._locations.is_within(s.edit.kind, wanted)
        ]

    def mistyped(self, wanted: str) -> list[str]:
        """Return the objects that may have been meant to have the wanted type."""
        return [item for item in self._retypings if self.of_type(item, wanted)]

    @cached_property
    def _retypings(self) -> dict[str, list[Candidate]]:
        """The likely new types of each object that looks mistyped.

        An object does if no action can use one of its facts, or if it resembles the objects of another type.
        """
        locations = self._locations
        slots: defaultdict[str, set[Slot]] = defaultdict(set)
        for slot, items in list(self._uses.items()):
            for item in items:
                slots[item].add(slot)
        for key in self._wanted:
            for position in range(1, len(key)):
                slots[key[position]].add((key[0], position))
        traits = {item: frozenset([*slots[item], _stem(item)]) for item in locations.types}
        looks = {types: Counter(traits[item] for item in peers) for types, peers in self._same_type.items()}
        verdicts: dict[tuple[Key, frozenset[Slot]], list[tuple[str, float]]] = {}
        found = {}
        for item, types in locations.types.items():
            if (case := (types, traits[item])) not in verdicts:
                verdicts[case] = list(self._better_types(*case, looks))
            if verdicts[case]:
                found[item] = [Candidate(Retype(item, kind), penalty) for kind, penalty in verdicts[case]]
        return found

    def _better_types(
        self, types: Key, traits: frozenset[Slot], looks: dict[Key, Counter[frozenset[Slot]]]
    ) -> Iterator[tuple[str, float]]:
        """Yield each type that suits an object with these traits better than its own, with a penalty.

        An object's traits are the slots that it appears in. ``looks`` has those of each type's objects.
        """

        def unusable(kinds: Key) -> int:
            """Return how many of the object's facts no action could use, if it had these types."""
            takers = [self._takes[slot] for slot in traits if self._takes.get(slot)]
            return sum(
                not any(self._locations.is_within(k, t) for k in kinds for t in each) for each in takers
            )

        def likeness(kinds: Key) -> float:
            """Return the greatest Jaccard similarity of its traits to those of another object of
            these types.
            """
            others = [
                look for look, n in looks.get(kinds, {}).items() if n > (kinds == types and look == traits)
            ]
            return max((len(traits & look) / len(traits | look) for look in others), default=0)

        before, at_home = unusable(types), likeness(types)
        for kind, above in self._locations.ancestors.items():
            after, like = unusable((kind,)), likeness((kind,))
            is_unused = not any(kind in self._locations.ancestors[k] for kinds in looks for k in kinds)
            if kind in types or after > before:
                continue
            if after < before:
                yield kind, SURE + 0.5 * after + 0.4 * (1 - like) + 0.1 / len(above)
            elif like > max(at_home, 0.5) or (is_unused and above.issuperset(types)):
                yield kind, LIKELY + 0.5 * (1 - like)
            elif is_unused:
                yield kind, ORDINARY + 0.2 - 0.5 * (1 - at_home)

    def anomalies(self) -> Iterator[Candidate]:
        """Yield edits for whatever stands out in the problem by itself, whether or not the goal needs it."""
        for head in self._arity:
            keys = self._keys(head) if head in self._problem.predicates else []
            for key in keys:
                # The ends of every chain and map look odd, so a fixed relation needs its mirror as a witness.
                slots = range(1, len(key)) if len(key) == 2 or self._exchanges[head] else ()
                is_odd = self.has_reverse(key) or any(self._oddness((head, p), key[p]) > _ODD for p in slots)
                if key not in self._problem.atoms and (is_odd or len(key) == 1):
                    yield from self.of_fact(Atom(key))
            for key in self._gap(head)[0][:20] if head in self._problem.functions else ():
                yield from self.of_value(key)
        yield from (candidate for candidates in self._retypings.values() for candidate in candidates)


def _numbered(pattern: Key) -> Key:
    """Return the pattern with a parameter of its own for each ``?``."""
    return tuple(f"?{position}" if term == "?" else term for position, term in enumerate(pattern))


def _is_diagonal(key: Key) -> bool:
    """Return whether an object occurs twice in the key, as in ``(distance a a)``."""
    return len(set(key[1:])) < len(key) - 1


def _stem(item: str) -> Slot:
    """Return the object's name without its number, as a trait: objects of one kind are often named alike."""
    return item.rstrip("0123456789_-"), 0
