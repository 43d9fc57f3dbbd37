"""The two ways to run kernels: interpreted on exact numbers, and compiled on packed integers."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ....tasks.bounds.interval import Interval
from ....tasks.numbers import Number
from ..kernels.linear_tables import Tests, size_of
from .digits import Digits, base_for, digits_of, numbers_of
from .scaling import ScaledTask
from .stores import Field, Store, exact_store, packed_store
from .transitions import Transitions
from .units import ROUGH_BITS

_FARTHEST, _FARTHEST_ROUGH = 2**55, 2**36
_ROOMS = ((12, 3), (28, 9), (44, 40))
"""Spare bits for a fluent whose box is too large, and spare digits for one that is not whole, as tried."""


@dataclass(frozen=True, eq=False)
class Backend:
    """``fields`` is None when interpreting. Compiled search raises OverflowError if they are too narrow.

    They follow the words of a state: the task's variables, the step's cost, and then the ``digits``.
    """

    fields: tuple[Field, ...] | None = None
    digits: Digits = Digits(2**16, {})  # noqa: RUF009

    @property
    def is_compiled(self) -> bool:
        return self.fields is not None

    @property
    def infinity(self) -> Any:
        return 2**62 if self.is_compiled else math.inf

    @property
    def largest_cost(self) -> Any:
        """A path that costs less stays below ``infinity`` when a step and an estimate are added."""
        return 2**60 if self.is_compiled else math.inf

    @cached_property
    def magnitudes(self) -> list[int]:
        """No word of a stored state is larger. Guards count as digits, since tests read them."""
        sizes = [abs(least) + 2**bits for least, bits in self.fields or ()]
        for place in itertools.chain(*self.digits.places.values()):
            sizes[place] = self.digits.base
        return sizes

    def run(self, entry: Callable[..., int], *arguments: Any) -> int:
        """Call a kernel, as machine code if this backend is compiled, and return its result."""
        if not self.is_compiled:
            return entry(*arguments)
        from ..kernels import native

        return native.run(entry, *arguments)

    def must_compile(self, entry: Callable[..., int]) -> bool:
        """Return whether the kernel would have to be compiled before it could run here."""
        if not self.is_compiled:
            return False
        from ..kernels import native

        return not native.is_cached(entry)

    def words_of(self, variables: Iterable[int]) -> list[int]:
        """Return the places where a state holds the variables, each followed by those of its digits."""
        return [word for v in variables for word in (v, *self.digits.places.get(v, ()))]

    def store(self, words: Sequence[int]) -> Store:
        return exact_store(words) if self.fields is None else packed_store(words, self.fields, self.run)

    def transitions(self, table: Transitions) -> Transitions:
        """Return the table in a form that cannot overflow here. Raise OverflowError if there is none."""
        if not self.is_compiled or (not self.digits.places and table.fit(self.magnitudes)):
            return table
        if not (table := self.digits.transitions(table, self.magnitudes)).fit(self.magnitudes):
            raise OverflowError
        return table

    def tests(self, tests: Tests) -> Tests:
        """Return tests of stored states in a form that cannot overflow, or raise OverflowError."""
        if not self.is_compiled or (
            not self.digits.places and tests.forms.stay_below(2**60, self.magnitudes)
        ):
            return tests
        if not (tests := self.digits.tests(tests, self.magnitudes)).forms.stay_below(2**60, self.magnitudes):
            raise OverflowError
        return tests


INTERPRETED = Backend()


def compiled_backends(scaled: ScaledTask) -> Iterator[Backend]:
    """Yield backends with ever wider fields. There is none if the denominators have too many primes."""
    start = scaled.task.initial_state
    rough = [variable for variable, whole in enumerate((*scaled.whole, scaled.has_whole_costs)) if not whole]
    numbers = [start[variable] for variable in rough if variable < len(start)]
    numbers += [
        n for variable in rough for change in scaled.updates.get(variable, ()) for n in numbers_of(change)
    ]
    if (base := base_for(numbers)) is None:
        return
    guards = max((len(list(digits_of(number, base))) - 1 for number in set(numbers)), default=0)
    sizes = [
        max([size_of(value), *[size_of(change.constant) for change in scaled.updates.get(variable, ())]])
        for variable, value in enumerate(start)
    ]
    tried = None
    for headroom, spare in _ROOMS:
        count = 2 * guards + spare
        firsts = itertools.count(len(start) + 1, count)
        places = {
            variable: range(first, first + count) for variable, first in zip(rough, firsts, strict=False)
        }
        digit_fields = [Field(0, (base - 1).bit_length())] * (count - guards) + [Field(0, 0)] * guards
        fields = (
            *map(_field, scaled.box, sizes, scaled.whole, itertools.repeat(headroom)),
            Field(0, 0),
            *digit_fields * len(rough),
        )
        if fields != tried:
            yield Backend(fields, Digits(base, places, guards))
        tried = fields


def _field(interval: Interval, size: Number, is_whole: bool, headroom: int) -> Field:
    """Return a field for the floors of the part of the interval that is not too far beyond ``size``."""
    bits = max(int(size).bit_length(), 0 if is_whole else ROUGH_BITS) + headroom
    reach = min(2**bits, _FARTHEST if is_whole else max(_FARTHEST_ROUGH, min(2 * int(size), _FARTHEST)))
    least, most = (math.floor(max(-reach, min(end, reach - 1))) for end in interval)
    return Field(least, (most - least).bit_length())
