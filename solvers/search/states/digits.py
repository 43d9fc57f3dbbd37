"""Exact fractions, and sums beyond 64 bits, in machine words.

A value that is not whole is held as its floor, in the variable's own place, and as digits after the point at
the end of the state. In the base 10, the value 2.35 is the words 2, 3 and 5. The base has every prime of the
task's denominators, so all weights are finite fractions too, and a linear expression becomes one plain form
for each place. Nothing is ever divided or rounded.

The last digits are *guards*. They take what a step produces beyond the stored digits, and a store has no room
for them. So a state that needs one overflows, and search starts again with more digits.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ....tasks.linear import Linear
from ....tasks.numbers import Number, divide
from ..kernels.linear_tables import Forms, Tests, magnitude
from .transitions import Transitions

_LARGEST_BASE = 2**20
"""The product of two digits then has 40 bits, which leaves room to add up many."""
_LARGEST_TEST = 2**56
"""A test that may be larger is divided by the base, so that its sums fit a word."""


@dataclass(frozen=True)
class Digits:
    """Where the digits are. ``places`` has their words for each variable that is not whole.

    The last ``guards`` of those are not stored. The step's cost counts as the variable one past the task's
    last.
    """

    base: int
    places: Mapping[int, range]
    guards: int = 0

    def stored(self, variable: int) -> range:
        """Return the words of the variable's digits, without the guards."""
        places = self.places.get(variable, range(0))
        return places[: len(places) - self.guards]

    def spelt_out(self, values: Sequence[Number]) -> list[Number]:
        """Return the state as words. Its values must have no more digits than there are places."""
        words = [*values, *[0] * sum(map(len, self.places.values()))]
        for variable, places in self.places.items():
            words[variable], rest = divmod(values[variable], 1)
            for place in places:
                words[place], rest = divmod(rest * self.base, 1)
        return words

    def tests(self, tests: Tests, magnitudes: Sequence[int]) -> Tests:
        """Return the same branching program for states in words that are within the magnitudes."""
        forms, expressions = Forms(base=self.base), list(tests.forms.known)
        numbers = {}
        for form in {form for form in tests.form if form >= 0}:
            expression = expressions[form]
            expression *= math.lcm(*[number.denominator for number in numbers_of(expression)])
            size = magnitude(expression, magnitudes)
            while size > _LARGEST_TEST:
                expression, size = expression * divide(1, self.base), size // self.base
            numbers[form] = forms.add_places(self._by_place(expression, with_guards=True))
        return Tests(forms, [numbers.get(form, form) for form in tests.form], tests.yes, tests.no)

    def transitions(self, table: Transitions, magnitudes: Sequence[int]) -> Transitions:
        """Return the same table for states in words. Each place is updated apart, and carries afterwards."""
        tests, expressions = self.tests(table.tests, magnitudes), list(table.tests.forms.known)
        wide = replace(table, tests=tests, start=[0], guard=[], target=[], form=[], overwrites=[])
        wide.width = len(magnitudes)

        @functools.cache
        def parts(form: int, is_rough: bool) -> list[int]:
            if not is_rough and any(number.denominator > 1 for number in numbers_of(expressions[form])):
                raise OverflowError
            return [tests.forms.add(part) for part in self._by_place(expressions[form])]

        for action in range(len(table.start) - 1):
            for update in range(table.start[action], table.start[action + 1]):
                targets = [table.target[update], *self.places.get(table.target[update], ())]
                for place, part in enumerate(parts(table.form[update], len(targets) > 1)):
                    wide.guard.append(table.guard[update])
                    wide.target.append(targets[place])
                    wide.form.append(part)
                    wide.overwrites.append(table.overwrites[update])
            wide.start.append(len(wide.guard))
        wide.digit = [place for places in self.places.values() for place in reversed(places)]
        wide.above = [place for v, places in self.places.items() for place in (*reversed(places[:-1]), v)]
        wide.digits = len(wide.digit)
        return wide

    def _by_place(self, expression: Linear, with_guards: bool = False) -> list[Linear]:
        """Return the expression as forms with whole weights, each worth one place less than the last."""
        weights: defaultdict[int, dict[int, Number]] = defaultdict(dict)
        for variable, weight in expression.terms:
            words = [variable, *(self.places.get(variable, ()) if with_guards else self.stored(variable))]
            for shift, digit in enumerate(digits_of(weight, self.base)):
                for place, word in enumerate(words if digit else ()):
                    weights[shift + place][word] = digit
        constants = dict(enumerate(digits_of(expression.constant, self.base)))
        places = range(max([*weights, *constants]) + 1)
        return [Linear.from_weights(weights[place], constants.get(place, 0)) for place in places]


def numbers_of(expression: Linear) -> list[Number]:
    """Return the expression's constant and its weights."""
    return [expression.constant, *[weight for _, weight in expression.terms]]


def digits_of(number: Number, base: int) -> Iterator[int]:
    """Yield the number's whole part, and then its digits after the point, all with its sign."""
    while True:
        yield int(number)
        if not (number := (number - int(number)) * base):
            return


def base_for(numbers: Iterable[Number]) -> int | None:
    """Return a base in which all the numbers are finite fractions, or None if that would be too large."""
    radical = 2
    for rest in {number.denominator for number in numbers}:
        while (shared := math.gcd(rest, radical)) > 1:
            rest //= shared
        prime = 3
        while rest > 1:
            if radical * prime > _LARGEST_BASE:
                return None
            radical *= 1 if rest % prime else prime
            while rest % prime == 0:
                rest //= prime
            prime += 2
    base = radical
    while base * radical <= _LARGEST_BASE:
        base *= radical
    return base
