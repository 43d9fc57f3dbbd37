"""Exact numbers, linear expressions over variables numbered from 0, and conditions on them.

A proposition is a variable that is 0 or 1. Conditions have no negation sign: ``negation`` pushes it inwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

Number = int | Fraction
Values = Sequence[Number] | Mapping[int, Number]
"""The value of each variable."""


def simplest(value: Number) -> Number:
    """Return the same number, as an ``int`` if it is whole."""
    return value.numerator if value.denominator == 1 else value


def divide(dividend: Number, divisor: Number) -> Number:
    """Return the exact quotient, where ``/`` on two ints would give a float."""
    return dividend if divisor == 1 else simplest(Fraction(dividend, divisor))


@dataclass(frozen=True, slots=True)
class Linear:
    """``constant + Σ weight * variable``. The terms are sorted by variable, and no weight is 0."""

    terms: tuple[tuple[int, Number], ...] = ()
    constant: Number = 0

    def __add__(self, other: Linear) -> Linear:
        return weighted_sum([(1, self), (1, other)])

    def __sub__(self, other: Linear) -> Linear:
        return weighted_sum([(1, self), (-1, other)])

    def __mul__(self, factor: Number) -> Linear:
        return self if factor == 1 else weighted_sum([(factor, self)])

    def __neg__(self) -> Linear:
        return self * -1

    def variables(self) -> set[int]:
        """Return the variables that have a weight."""
        return {variable for variable, _ in self.terms}

    def value(self, values: Values) -> Number:
        """Return the expression's exact value, given those of its variables."""
        total = self.constant
        for variable, weight in self.terms:
            total += weight * values[variable]
        return total

    def substituted(self, images: Mapping[int, Linear]) -> Linear:
        """Return the expression with every variable replaced by its image."""
        return weighted_sum([(weight, images[variable]) for variable, weight in self.terms], self.constant)

    def denominator(self) -> int:
        """Return the least positive factor that makes the weights and the constant whole."""
        return math.lcm(self.constant.denominator, *[weight.denominator for _, weight in self.terms])


def number(value: Number) -> Linear:
    """Return a constant as an expression."""
    return Linear((), value)


def term(variable: int) -> Linear:
    """Return a variable as an expression."""
    return Linear(((variable, 1),))


def from_weights(weights: Mapping[int, Number], constant: Number = 0) -> Linear:
    """Return ``constant + Σ weights[variable] * variable``."""
    terms = sorted([(variable, simplest(weight)) for variable, weight in weights.items() if weight])
    return Linear(tuple(terms), simplest(constant))


def weighted_sum(parts: Iterable[tuple[Number, Linear]], constant: Number = 0) -> Linear:
    """Return ``constant + Σ factor * expression``, for pairs of a factor and an expression."""
    weights: dict[int, Number] = {}
    for factor, expression in parts:
        constant += factor * expression.constant
        for variable, weight in expression.terms:
            weights[variable] = weights.get(variable, 0) + factor * weight
    return from_weights(weights, constant)


ZERO, ONE = number(0), number(1)


@dataclass(frozen=True, slots=True)
class Literal:
    """Says that a proposition is 1, or if not ``positive``, that it is 0."""

    variable: int
    positive: bool = True


@dataclass(frozen=True, slots=True)
class Comparison:
    """Says that the expression stands to 0 in the relation, which is ``>=``, ``>`` or ``=``."""

    expression: Linear
    relation: str


@dataclass(frozen=True, slots=True)
class And:
    """Says that all parts hold. With no parts it is true."""

    parts: tuple[Condition, ...]


@dataclass(frozen=True, slots=True)
class Or:
    """Says that at least one part holds. With no parts it is false."""

    parts: tuple[Condition, ...]


@dataclass(frozen=True, slots=True)
class Congruence:
    """Says that the expression is a whole multiple of the modulus, which is positive."""

    expression: Linear
    modulus: Number


Leaf = Literal | Comparison
Condition = Literal | Comparison | And | Or
Lemma = Condition | Congruence
TRUE, FALSE = And(()), Or(())


def stands_in(value: Number, relation: str) -> bool:
    """Return whether the value stands to 0 in the relation."""
    if relation == ">=":
        return value >= 0
    if relation == ">":
        return value > 0
    return value == 0


def compare(expression: Linear, relation: str) -> Condition:
    """Return the comparison with 0, or TRUE or FALSE if the expression is constant."""
    if expression.terms:
        return Comparison(expression, relation)
    return TRUE if stands_in(expression.constant, relation) else FALSE


def all_of(parts: Iterable[Condition]) -> Condition:
    """Return the conjunction, flattened. It stops reading the parts at the first that is FALSE."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, And):
            flat += part.parts
        elif part == FALSE:
            return FALSE
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else And(tuple(flat))


def any_of(parts: Iterable[Condition]) -> Condition:
    """Return the disjunction, flattened. It stops reading the parts at the first that is TRUE."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, Or):
            flat += part.parts
        elif part == TRUE:
            return TRUE
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else Or(tuple(flat))


def negation(condition: Condition) -> Condition:
    """Return the condition that holds exactly where the given one does not."""
    if isinstance(condition, Literal):
        return Literal(condition.variable, not condition.positive)
    if isinstance(condition, And):
        return any_of(map(negation, condition.parts))
    if isinstance(condition, Or):
        return all_of(map(negation, condition.parts))
    if condition.relation == "=":
        return Or((Comparison(condition.expression, ">"), Comparison(-condition.expression, ">")))
    return Comparison(-condition.expression, ">" if condition.relation == ">=" else ">=")


def holds(condition: Condition, values: Values) -> bool:
    """Return whether the condition is true of the values."""
    if isinstance(condition, Literal):
        # As ``as_comparison`` has it. That matters at a row, which may bound a proposition by any number.
        return values[condition.variable] >= 1 if condition.positive else values[condition.variable] <= 0
    if isinstance(condition, Comparison):
        return stands_in(condition.expression.value(values), condition.relation)
    if isinstance(condition, And):
        return all(holds(part, values) for part in condition.parts)
    return any(holds(part, values) for part in condition.parts)


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    """Return the parts of a conjunction, or else the condition alone."""
    return condition.parts if isinstance(condition, And) else (condition,)


def leaves(condition: Condition) -> Iterator[Leaf]:
    """Yield the literals and comparisons of a condition."""
    if isinstance(condition, Literal | Comparison):
        yield condition
    else:
        for part in condition.parts:
            yield from leaves(part)


def with_leaves(condition: Condition, image: Callable[[Leaf], Condition]) -> Condition:
    """Return the condition with each literal and comparison replaced by its image."""
    if isinstance(condition, And):
        return all_of(with_leaves(part, image) for part in condition.parts)
    if isinstance(condition, Or):
        return any_of(with_leaves(part, image) for part in condition.parts)
    return image(condition)


def as_comparison(leaf: Leaf) -> Comparison:
    """Return a literal as ``p - 1 >= 0`` or ``-p >= 0``, and a comparison as it is."""
    if isinstance(leaf, Comparison):
        return leaf
    if leaf.positive:
        return Comparison(Linear(((leaf.variable, 1),), -1), ">=")
    return Comparison(Linear(((leaf.variable, -1),), 0), ">=")


def variables_of(lemma: Lemma) -> set[int]:
    """Return the variables that a condition or congruence mentions."""
    if isinstance(lemma, Literal):
        return {lemma.variable}
    if isinstance(lemma, Comparison | Congruence):
        return lemma.expression.variables()
    return set[int]().union(*map(variables_of, lemma.parts))
