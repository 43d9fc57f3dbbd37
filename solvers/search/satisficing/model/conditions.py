"""A task's conditions as numbered facts over floats, for greedy search.

The conditions ``x + y >= 3`` and ``2x + 2y <= 10`` are two *facts* about one *sum*, ``x + y``. Each fluent is
counted in a unit that makes its values whole wherever its grid allows, and whole values are exact below 2 **
53. The others are compared with a tolerance, so a plan is only a proposal until it has been replayed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .....tasks.bounds.result import Grid
from .....tasks.linear import And, Comparison, Condition, Linear, Literal, Or, Relation, conjuncts, satisfies
from .....tasks.numbers import Number, common_divisor, divide
from .....tasks.task import Variable
from ...kernels.bundles import Bundle, Floats, Indices, Lists, kernel
from ...kernels.linear_tables import size_of

ALL, ANY = -1, -2
"""In the place of a sum, these mark a fact that is made of others."""

NONE = -1
FINE = 2**20
"""A fluent without a grid is counted in so many parts of 1."""

Terms = tuple[tuple[int, Number], ...]

_TOLERANCE = 1e-3
"""By how many of those parts a comparison that is not whole may be missed."""
_LARGEST_START = 2**45
"""A fluent that starts at more units than this gets a coarser unit, to keep its sums exact."""
_LARGEST_WEIGHT = 2**40
"""A sum whose whole weights would be larger than this is not treated as whole."""
_HUGE, _TINY = 10**90, 1e-90


@dataclass
class Conditions(Bundle):
    """A fact says that its ``sum`` lies from ``lower`` to ``upper``, or that ALL or ANY of its parts hold.

    The first sums are the variables themselves. ``path`` and ``place`` are a stack for nested facts.
    """

    variables: int
    facts: int
    terms: Lists
    weight: Floats
    sum: Indices
    lower: Floats
    upper: Floats
    parts: Lists
    path: Indices
    place: Indices


def as_float(number: Number) -> float:
    """Return the number as a float with its sign, at a size at which a product of three stays finite."""
    result = float(_HUGE if number > _HUGE else -_HUGE if number < -_HUGE else number)
    return result if abs(result) >= _TINY or not number else _TINY if number > 0 else -_TINY


class Facts:
    """Numbers facts and sums as they are asked for. A fact is a sum and two ends, or a join of parts."""

    def __init__(self, variables: Sequence[Variable], grids: Sequence[Grid | None]) -> None:
        units = [_unit(variable, grid) for variable, grid in zip(variables, grids, strict=True)]
        self.unit, self.is_whole = [unit for unit, _ in units], [whole for _, whole in units]
        self.terms: list[Terms] = [((variable, 1),) for variable in range(len(variables))]
        self.sum: list[int] = []
        self.ends: list[tuple[float, float]] = []
        self.parts: list[tuple[int, ...]] = []
        self._sums = {terms: number for number, terms in enumerate(self.terms)}
        self._normal: dict[Terms, tuple[int, Number, bool]] = {}
        self._numbers: dict[object, int] = {}
        self._literals = [NONE] * (2 * len(variables))
        self._seen: dict[int, tuple[int, Condition]] = {}

    def needs(self, condition: Condition) -> list[int]:
        """Return the distinct facts of the condition's conjuncts."""
        return list({self.of(part): None for part in conjuncts(condition)})

    def of(self, condition: Condition) -> int:
        """Return the condition's fact."""
        if isinstance(condition, Literal):
            slot = 2 * condition.variable + condition.positive
            if self._literals[slot] == NONE:
                ends = (0.5, math.inf) if condition.positive else (-math.inf, 0.5)
                self._literals[slot] = self._number(condition.variable, ends)
            return self._literals[slot]
        if id(condition) not in self._seen:  # conditions share their parts, and hashing one is slow
            self._seen[id(condition)] = self._of_new(condition), condition
        return self._seen[id(condition)][0]

    def literal(self, variable: int, positive: bool) -> int:
        """Return the literal's fact, or NONE if nothing has asked for it."""
        return self._literals[2 * variable + positive]

    def joined(self, join: int, parts: Sequence[int]) -> int:
        """Return the fact that ALL, or ANY, of these parts hold."""
        return parts[0] if len(parts) == 1 else self._number(join, (0.0, 0.0), tuple(parts))

    def between(self, total: int, lower: float, upper: float) -> int:
        """Return the fact that this sum lies between the two ends."""
        return self._number(total, (lower, upper))

    def sum_of(self, terms: Terms) -> tuple[int, Number, bool]:
        """Return the sum for the task's terms, the factor by which it gives them, and whether it is whole."""
        if terms not in self._normal:
            weights = [weight * self.unit[variable] for variable, weight in terms]
            factor, largest = common_divisor(weights), size_of(max(weights, key=size_of))
            is_whole = largest <= factor * _LARGEST_WEIGHT and all(self.is_whole[v] for v, _ in terms)
            factor = (factor if is_whole else largest) * (1 if weights[0] > 0 else -1)
            normal = tuple([(v, divide(w, factor)) for (v, _), w in zip(terms, weights, strict=True)])
            self._normal[terms] = self.sum_in_units(normal), factor, is_whole
        return self._normal[terms]

    def sum_in_units(self, terms: Terms) -> int:
        """Return the number of the sum with these terms, which are in the search's units."""
        number = self._sums.setdefault(terms, len(self.terms))
        if number == len(self.terms):
            self.terms.append(terms)
        return number

    def tabulate(self) -> Conditions:
        """Return the facts so far as tables."""
        return Conditions(
            len(self.unit),
            len(self.sum),
            Lists.of([[variable for variable, _ in terms] for terms in self.terms]),
            [as_float(weight) for terms in self.terms for _, weight in terms],
            list(self.sum),
            [lower for lower, _ in self.ends],
            [upper for _, upper in self.ends],
            Lists.of(self.parts),
            path=[0] * len(self.sum),
            place=[0] * len(self.sum),
        )

    def _of_new(self, condition: Comparison | And | Or) -> int:
        """Return the fact of a comparison or a join that has not been asked for before."""
        if isinstance(condition, Comparison):
            return self._comparison(condition.expression, condition.relation)
        parts = list({self.of(part): None for part in condition.parts})
        return self.joined(ALL if isinstance(condition, And) else ANY, parts)

    def _comparison(self, expression: Linear, relation: Relation) -> int:
        """Return the fact for the comparison, with ends that are whole or else have a tolerance."""
        if not expression.terms:
            return self.joined(ALL if satisfies(expression.constant, relation) else ANY, ())
        total, factor, is_whole = self.sum_of(expression.terms)
        level = divide(-expression.constant, size_of(factor))
        if is_whole:
            lower = as_float(math.floor(level) + 1 if relation == ">" else math.ceil(level))
            upper = as_float(math.floor(level))
        else:
            lower = as_float(level) + (_TOLERANCE if relation == ">" else -_TOLERANCE)
            upper = as_float(level) + _TOLERANCE
        if relation != "=":
            upper = math.inf
        return self.between(total, lower, upper) if factor > 0 else self.between(total, -upper, -lower)

    def _number(self, total: int, ends: tuple[float, float], parts: tuple[int, ...] = ()) -> int:
        """Return the number of the fact with this sum, ends and parts, which is added if it is new."""
        number = self._numbers.setdefault((total, ends, parts), len(self.sum))
        if number == len(self.sum):
            self.sum.append(total)
            self.ends.append(ends)
            self.parts.append(parts)
        return number


def _unit(variable: Variable, grid: Grid | None) -> tuple[Number, bool]:
    """Return what counts as 1 of the variable, and whether all its values are then whole."""
    if variable.is_proposition:
        return 1, True
    size = size_of(variable.initial)
    if grid is not None:
        unit = common_divisor(grid) or 1
        if size + 1 <= unit * _LARGEST_START:
            return unit, True
    return divide(size, _LARGEST_START) if size * FINE > _LARGEST_START else divide(1, FINE), False


@kernel
def total_of(conditions: Conditions, total: int, values: Floats) -> float:
    """Return the value of the sum with this number."""
    if total < conditions.variables:
        return values[total]
    result = 0.0
    for term in range(conditions.terms.start[total], conditions.terms.start[total + 1]):
        result += conditions.weight[term] * values[conditions.terms.item[term]]
    return result


@kernel
def shortfall(conditions: Conditions, fact: int, value: float) -> float:
    """Return what must be added to the value for it to lie between the fact's ends."""
    if value < conditions.lower[fact]:
        return conditions.lower[fact] - value
    return conditions.upper[fact] - value if value > conditions.upper[fact] else 0.0


@kernel
def gap_of(conditions: Conditions, fact: int, values: Floats) -> float:
    """Return 0 if the fact holds. Otherwise return its sum's shortfall, or 1 if it has parts."""
    depth, gap = -1, 0.0
    while True:
        if conditions.sum[fact] >= 0:
            gap = shortfall(conditions, fact, total_of(conditions, conditions.sum[fact], values))
        else:
            depth += 1
            conditions.path[depth], conditions.place[depth] = fact, conditions.parts.start[fact]
            gap = 0.0 if conditions.sum[fact] == ALL else 1.0
        while depth >= 0:
            join = conditions.path[depth]
            is_decided = (gap == 0) != (conditions.sum[join] == ALL)
            if not is_decided and conditions.place[depth] < conditions.parts.start[join + 1]:
                break
            depth -= 1
            gap = 0.0 if gap == 0 else 1.0
        if depth < 0:
            return gap
        fact = conditions.parts.item[conditions.place[depth]]
        conditions.place[depth] += 1
