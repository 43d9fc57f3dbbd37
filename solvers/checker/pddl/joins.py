"""Finds the values of parameters that make some atoms known ones, as a database joins tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from ..failures import Clock, Unsupported
from .syntax import Atom, Parameters

Binding = dict[str, str]
"""The object of each variable that has one so far."""
_MOST_TRIES = 20_000_000
"""Partial bindings in all. It ends a grounding that would take hours."""


def bound(atom: Atom, binding: Binding) -> Atom:
    """Return the atom with objects in place of the variables that the binding has."""
    return tuple([binding.get(word, word) for word in atom])


def unified(pattern: Atom, atom: Atom, parameters: Parameters, binding: Binding) -> Binding | None:
    """Return the binding extended so that the pattern becomes the ground atom, or None if it cannot be."""
    extended = dict(binding)
    for word, actual in zip(pattern, atom, strict=True):
        if word in parameters and word not in extended:
            if actual not in parameters[word]:
                return None
            extended[word] = actual
        elif extended.get(word, word) != actual:
            return None
    return extended


class Relations:
    """A growing set of ground atoms, indexed by their words at whichever places are asked for."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._tries = clock, 0
        self._atoms: dict[str, list[Atom]] = defaultdict(list)
        self._indices: dict[str, dict[tuple[int, ...], dict[Atom, list[Atom]]]] = defaultdict(dict)

    def add(self, atom: Atom) -> None:
        """Add a ground atom, which must be new, and enter it in the indices of its predicate."""
        self._atoms[atom[0]].append(atom)
        for places, index in self._indices[atom[0]].items():
            index[tuple([atom[place] for place in places])].append(atom)

    def _count_try(self) -> None:
        """Count one partial binding. Raise Undecided at the time limit, and Unsupported after too many."""
        self._clock.check("grounding")
        self._tries += 1
        if self._tries > _MOST_TRIES:
            raise Unsupported("a task that is so large to ground")

    def _candidates(self, pattern: Atom) -> Sequence[Atom]:
        """Return the atoms that agree with the pattern wherever it has no variable."""
        places = tuple([place for place, word in enumerate(pattern) if word[0] != "?"])
        indices = self._indices[pattern[0]]
        if places not in indices:
            indices[places] = defaultdict(list)
            for atom in self._atoms[pattern[0]]:
                indices[places][tuple([atom[place] for place in places])].append(atom)
        return indices[places].get(tuple([pattern[place] for place in places]), ())

    def bindings(
        self, parameters: Parameters, patterns: Sequence[Atom], binding: Binding
    ) -> Iterator[Binding]:
        """Yield each extension of the binding to all parameters that makes every pattern a known atom."""
        if not patterns:
            free = [variable for variable in parameters if variable not in binding]
            for objects in product(*[parameters[variable] for variable in free]):
                self._count_try()
                yield binding | dict(zip(free, objects, strict=True))
            return
        self._count_try()
        candidates = [self._candidates(bound(pattern, binding)) for pattern in patterns]
        chosen = min(range(len(patterns)), key=lambda position: len(candidates[position]))
        rest = [*patterns[:chosen], *patterns[chosen + 1 :]]
        for atom in candidates[chosen]:
            extended = unified(patterns[chosen], atom, parameters, binding)
            if extended is not None:
                yield from self.bindings(parameters, rest, extended)
