"""Linear expressions and the conditions built from them, over variables numbered from 0.

Tasks and constraint models share these types. A Boolean variable counts as 0 or 1 in an expression.
Conditions are in negation normal form: ``not (x = 1)`` is ``x - 1 > 0 or 1 - x > 0``.
"""

from __future__ import annotations

import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields

from .inputs.errors import InputError
from .numbers import Number, as_number, divide, exact

Relation = typing.Literal[">=", ">", "="]
Values = Sequence[Number] | Mapping[int, Number]


class NamedVariable(int):
    """A variable's number that also carries its name, so that a user's expressions print by name.

    ``TaskBuilder`` and ``Task.fluent`` hand these out. Inside a task, variables are plain numbers.
    """

    name: str

    @staticmethod
    def of(number: int, name: str) -> NamedVariable:
        """Return the number with the name attached."""
        variable = NamedVariable(number)
        variable.name = name
        return variable


@dataclass(frozen=True, slots=True)
class Linear:
    """``constant + Σ weight * variable``. The terms are sorted by variable, and no weight is 0."""

    terms: tuple[tuple[int, Number], ...] = ()
    constant: Number = 0

    @staticmethod
    def of(variable: int) -> Linear:
        """Return the expression that is just this variable."""
        return Linear(((variable, 1),))

    @staticmethod
    def from_weights(weights: Mapping[int, Number], constant: Number = 0) -> Linear:
        """Return ``constant + Σ weight * variable``, given each variable's weight."""
        terms = [(v, w if type(w) is int else exact(w)) for v, w in weights.items() if w]
        terms.sort()
        return Linear(tuple(terms), exact(constant))

    @staticmethod
    def sum(parts: Iterable[Linear]) -> Linear:
        """Return the sum of the expressions."""
        return Linear.combine((1, part) for part in parts)

    @staticmethod
    def combine(parts: Iterable[tuple[Number, Linear]], constant: Number = 0) -> Linear:
        """Return ``constant + Σ factor * part``, in time linear in the size of the parts."""
        weights: dict[int, Number] = {}
        for factor, part in parts:
            if part.constant:
                constant += factor * part.constant
            for variable, weight in part.terms:
                weights[variable] = weights.get(variable, 0) + factor * weight
        return Linear.from_weights(weights, constant)

    def value(self, values: Values) -> Number:
        """Return the expression's value, given the value of each variable."""
        total = self.constant
        for variable, weight in self.terms:
            total += weight * values[variable]
        return total if type(total) is int else exact(total)

    def weight(self, variable: int) -> Number:
        """Return the variable's weight, which is 0 if the expression does not have it."""
        for candidate, weight in self.terms:
            if candidate == variable:
                return weight
        return 0

    def substitute(self, images: Sequence[Linear] | Mapping[int, Linear]) -> Linear:
        """Return the expression with every variable ``v`` replaced by ``images[v]``."""
        if not self.terms:
            return self
        return Linear.combine([(weight, images[variable]) for variable, weight in self.terms], self.constant)

    def __repr__(self) -> str:
        return _by_name(self) or f"Linear(terms={self.terms!r}, constant={self.constant!r})"

    def __add__(self, other: Operand) -> Linear:
        if isinstance(other, Linear):
            return Linear.combine(((1, self), (1, other)))
        return Linear(self.terms, exact(self.constant + _number(other)))

    def __sub__(self, other: Operand) -> Linear:
        if isinstance(other, Linear):
            return Linear.combine(((1, self), (-1, other)))
        return Linear(self.terms, exact(self.constant - _number(other)))

    def __mul__(self, factor: Operand) -> Linear:
        if isinstance(factor, Linear) and factor.terms:
            if self.terms:
                raise InputError(f"the product of {self!r} and {factor!r} is not linear")
            return factor * self.constant
        scale = factor.constant if isinstance(factor, Linear) else _number(factor)
        if not scale:
            return ZERO
        return Linear(tuple([(v, exact(w * scale)) for v, w in self.terms]), exact(self.constant * scale))

    def __truediv__(self, divisor: Operand) -> Linear:
        if isinstance(divisor, Linear) and divisor.terms:
            raise InputError(f"a division by {divisor!r} is not linear: divide by a number")
        return self * divide(1, divisor.constant if isinstance(divisor, Linear) else _number(divisor))

    def __rtruediv__(self, dividend: Number | float) -> Linear:
        return (ZERO + dividend) / self

    def __neg__(self) -> Linear:
        return Linear(tuple([(v, -w) for v, w in self.terms]), -self.constant)

    def __radd__(self, other: Number | float) -> Linear:
        return self + other

    def __rsub__(self, other: Number | float) -> Linear:
        return -self + other

    def __rmul__(self, factor: Number | float) -> Linear:
        return self * factor

    def __ge__(self, other: Operand) -> Condition:
        return compare(self - other, ">=")

    def __gt__(self, other: Operand) -> Condition:
        return compare(self - other, ">")

    def __le__(self, other: Operand) -> Condition:
        return compare(-(self - other), ">=")

    def __lt__(self, other: Operand) -> Condition:
        return compare(-(self - other), ">")

    def equals(self, other: Operand) -> Condition:
        """Return the condition that the two sides are equal. ``==`` compares the expressions themselves."""
        return compare(self - other, "=")


Operand = Linear | Number | float
ZERO = Linear()


def _number(operand: object) -> Number:
    """Return the exact value of an operand that is not a ``Linear``, or raise InputError."""
    if type(operand) is int:
        return operand
    number = exact(operand) if isinstance(operand, str) else as_number(operand)
    if number is None:
        raise InputError(f"expected a finite number or a linear expression, not {operand!r}")
    return number


def _by_name(item: Linear | Condition) -> str | None:
    """Return the expression or condition as text, or None unless all its variables carry their names."""
    from .describe import describe_condition, describe_expression  # that module imports this one

    variables = [variable for variable, _ in item.terms] if isinstance(item, Linear) else variables_of(item)
    named: dict[int, NamedVariable] = {v: v for v in variables if isinstance(v, NamedVariable)}
    if not named or len(named) < len(variables):
        return None
    return describe_expression(item, named) if isinstance(item, Linear) else describe_condition(item, named)


class _Connectives:
    """Gives conditions the operators ``&``, ``|`` and ``~``, and prints them by name."""

    __slots__ = ()

    def __and__(self, other: Condition) -> Condition:
        return all_of((typing.cast("Condition", self), other))

    def __or__(self, other: Condition) -> Condition:
        return any_of((typing.cast("Condition", self), other))

    def __invert__(self) -> Condition:
        return negate(typing.cast("Condition", self))

    def __repr__(self) -> str:
        condition = typing.cast("Condition", self)
        parts = ", ".join(f"{field.name}={getattr(self, field.name)!r}" for field in fields(condition))
        return _by_name(condition) or f"{type(self).__name__}({parts})"

    def __bool__(self) -> bool:
        # Otherwise `0 <= x <= 5` and `p and q` would silently keep one half.
        raise TypeError("a condition has no truth value: join conditions with &, | and ~")


@dataclass(frozen=True, slots=True, repr=False)
class Literal(_Connectives):
    """A Boolean variable, or its negation."""

    variable: int
    positive: bool = True


@dataclass(frozen=True, slots=True, repr=False)
class Comparison(_Connectives):
    """``expression >= 0``, ``expression > 0`` or ``expression = 0``."""

    expression: Linear
    relation: Relation


@dataclass(frozen=True, slots=True, repr=False)
class And(_Connectives):
    """A conjunction. Without parts, it is ``TRUE``."""

    parts: tuple[Condition, ...]

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle ``TRUE`` by name, so that it stays the same object in another process."""
        return "TRUE" if self is TRUE else (And, (self.parts,))


@dataclass(frozen=True, slots=True, repr=False)
class Or(_Connectives):
    """A disjunction. Without parts, it is ``FALSE``."""

    parts: tuple[Condition, ...]

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle ``FALSE`` by name, so that it stays the same object in another process."""
        return "FALSE" if self is FALSE else (Or, (self.parts,))


Condition = Literal | Comparison | And | Or
TRUE = And(())
FALSE = Or(())


def satisfies(value: Number, relation: Relation) -> bool:
    """Return whether the value stands in the relation to 0."""
    if relation == ">=":
        return value >= 0
    return value > 0 if relation == ">" else value == 0


def compare(expression: Linear, relation: Relation) -> Condition:
    """Return the comparison of the expression with 0, or TRUE or FALSE if the expression is constant."""
    if expression.terms:
        return Comparison(expression, relation)
    return TRUE if satisfies(expression.constant, relation) else FALSE


def all_of(parts: Iterable[Condition]) -> Condition:
    """Return the conjunction of the parts, flattened, with TRUE and FALSE folded away."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, And):
            flat += part.parts
        elif isinstance(part, Or) and not part.parts:
            return FALSE
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else And(tuple(flat)) if flat else TRUE


def any_of(parts: Iterable[Condition]) -> Condition:
    """Return the disjunction of the parts, flattened, with TRUE and FALSE folded away."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, Or):
            flat += part.parts
        elif isinstance(part, And) and not part.parts:
            return TRUE
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else Or(tuple(flat)) if flat else FALSE


def merged(condition: Condition) -> Condition:
    """Return the conjunction or disjunction without its repeated parts."""
    if isinstance(condition, And | Or) and len(condition.parts) > 1:
        parts = tuple(dict.fromkeys(condition.parts))
        if len(parts) < len(condition.parts):
            return parts[0] if len(parts) == 1 else type(condition)(parts)
    return condition


def negate(condition: Condition) -> Condition:
    """Return the negation of the condition, in negation normal form."""
    if isinstance(condition, Literal):
        return Literal(condition.variable, not condition.positive)
    if isinstance(condition, Comparison):
        opposite = -condition.expression
        if condition.relation == "=":
            return Or((Comparison(condition.expression, ">"), Comparison(opposite, ">")))
        return Comparison(opposite, ">" if condition.relation == ">=" else ">=")
    join = any_of if isinstance(condition, And) else all_of
    return join(map(negate, condition.parts))


def implies(premise: Condition, conclusion: Condition) -> Condition:
    """Return the condition that the premise is false or the conclusion true."""
    return any_of((negate(premise), conclusion))


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    """Return the parts of a conjunction. Any other condition is its own single part."""
    return condition.parts if isinstance(condition, And) else (condition,)


def holds(condition: Condition, values: Values) -> bool:
    """Return whether the condition is true, given the value of each variable."""
    if isinstance(condition, Literal):
        return bool(values[condition.variable]) == condition.positive
    if isinstance(condition, Comparison):
        return satisfies(condition.expression.value(values), condition.relation)
    wanted = isinstance(condition, Or)
    for part in condition.parts:
        if holds(part, values) == wanted:
            return wanted
    return not wanted


def leaves(condition: Condition) -> list[Literal | Comparison]:
    """Return all the literals and comparisons in the condition, from left to right."""
    if isinstance(condition, Literal | Comparison):
        return [condition]
    return [leaf for part in condition.parts for leaf in leaves(part)]


def variables_of(condition: Condition) -> set[int]:
    """Return the variables that the condition reads."""
    found: set[int] = set()
    for leaf in leaves(condition):
        if isinstance(leaf, Literal):
            found.add(leaf.variable)
        else:
            found.update([variable for variable, _ in leaf.expression.terms])
    return found


def substitute(condition: Condition, images: Sequence[Linear] | Mapping[int, Linear]) -> Condition:
    """Return the condition with every variable ``v`` replaced by ``images[v]``.

    The image of a Boolean variable is another Boolean variable, or the constant 0 or 1.
    """
    if isinstance(condition, Literal):
        image = images[condition.variable]
        if image.terms:
            return Literal(image.terms[0][0], condition.positive)
        return TRUE if bool(image.constant) == condition.positive else FALSE
    if isinstance(condition, Comparison):
        return compare(condition.expression.substitute(images), condition.relation)
    join = all_of if isinstance(condition, And) else any_of
    return join([substitute(part, images) for part in condition.parts])
