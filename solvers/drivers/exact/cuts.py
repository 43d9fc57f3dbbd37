"""Gomory's mixed-integer cuts, derived exactly and proved as splits.

Write each variable as its distance ``t`` from an end of its box, and each row's surplus as a further ``t``.
Any multipliers then give an identity ``Σ g·t = g₀``. With ``π`` the rounded ``g`` of the whole ``t``, either
``π·t <= ⌊g₀⌋`` or ``π·t >= ⌊g₀⌋ + 1``, and the cut follows from each case by adding rows up.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice
from typing import NamedTuple

from ....tasks.linear import Comparison, Linear
from ....tasks.numbers import Number, divide
from ....tasks.switches import is_on
from .aggregation import Aggregator
from .refutations import Column, Lemma, Refutation
from .relaxed_lp import RelaxedLp, WholeRow

_LARGEST_DENOMINATOR = 10**4
"""A float is taken for a simple fraction only up to this denominator."""
_LARGEST_WEIGHT = 10**5
"""Cuts are rounded to weights of about this size, so that later sums stay short."""
_LEAST_FRACTION = 0.01
"""A value nearer than this to an integer gives a weak cut that is numerically poor."""
_CUTS_IN_A_ROUND = 100


class _Distance(NamedTuple):
    """One of the quantities ``t``: an ``expression`` that is at least 0, by its ``row`` or by the box."""

    weight: int
    expression: Linear
    is_whole: bool
    row: WholeRow | None = None


def separate(
    lp: RelaxedLp, columns: Sequence[Column], aggregator: Aggregator, heaviest: int, names: Iterator[int]
) -> list[Lemma]:
    """Return proved cuts that the solved LP's point violates, with weights up to ``heaviest``."""
    point, found = lp.highs.point(), dict[Comparison, Lemma]()
    basics = [(position, v) for position, v in enumerate(lp.highs.basic_variables()) if v >= 0]
    halfway = sorted((abs(point[v] % 1 - 0.5), position) for position, v in basics if columns[v].is_whole)
    lines = (
        lp.tableau_row(p) for distance, p in halfway[:_CUTS_IN_A_ROUND] if distance < 0.5 - _LEAST_FRACTION
    )
    sums = islice(aggregator.sums(point), _CUTS_IN_A_ROUND if is_on("aggregation-cuts") else 0)
    for proposed in chain(sums, lines):
        lp.pivots += len(proposed)
        if proposed and (lemma := gomory_cut(columns, proposed, point, names)):
            terms, constant = lemma.row.expression.terms, lemma.row.expression.constant
            weights = [abs(int(weight)) for _, weight in terms]
            shortfall = -constant - sum(weight * point[variable] for variable, weight in terms)
            if max(weights, default=0) <= heaviest and shortfall > 1e-4 * math.hypot(*weights):
                found[lemma.row] = lemma
    return list(found.values())


def gomory_cut(
    columns: Sequence[Column],
    proposed: Sequence[tuple[float, WholeRow]],
    point: Sequence[float],
    names: Iterator[int],
) -> Lemma | None:
    """Return the cut from the proposed sum of rows, with its proof. It may fail to cut the point off."""
    fractions = [(*_simple(math.ldexp(y, -row.shift)), row) for y, row in proposed]
    unit = math.lcm(*{bottom for _, bottom, _ in fractions})
    if unit > 10**9:
        unit = 2 ** (36 + max(row.shift for _, row in proposed))
    weighted = [((2 * top * unit + bottom) // (2 * bottom), row) for top, bottom, row in fractions]
    identity = _identity(columns, weighted, point, unit)
    if identity is None:
        return None
    distances, right = identity
    floor, below = divmod(right, unit)
    above = unit - below
    if not _LEAST_FRACTION < Fraction(below) / unit < 1 - _LEAST_FRACTION:
        return None
    # Multiplied by below·above, so that all stays whole.
    parts: list[tuple[_Distance, int, Number, Number]] = []
    for distance in distances:
        is_equation = distance.row is not None and distance.row.relation == "="
        rounded = distance.weight // unit + (distance.weight % unit > below)
        rounded = rounded if distance.is_whole and not is_equation else 0
        rest = distance.weight - rounded * unit
        parts.append((distance, rounded, rest, 0 if is_equation else max(rest * above, -rest * below)))
    exact = Linear.combine(((weight, d.expression) for d, _, _, weight in parts if weight), -below * above)
    shortened = _shortened(columns, exact, point)
    if shortened is None:
        return None
    cut, scale = shortened
    split = Linear.combine(((rounded, d.expression) for d, rounded, _, _ in parts if rounded), -floor - 1)
    name, case = next(names), next(names)

    def side(factor: Number, sign: int) -> dict[int, Number]:
        """Return the multipliers that refute the cut's negation on one side of the split."""
        multipliers = {name: scale, case: unit * factor}
        for distance, _, rest, weight in parts:
            if distance.row is not None and (surplus := weight - sign * rest * factor):
                multipliers[distance.row.name] = surplus * distance.row.factor
        return multipliers

    cases = Lemma(case, Comparison(split, ">="), Refutation((), side(above, 1)))
    return Lemma(name, Comparison(cut, ">="), Refutation((cases,), side(below, -1)))


def _simple(value: float) -> tuple[int, int]:
    """Return the numerator and denominator of the simple fraction that the float most likely stands for."""
    rest, (top, bottom), (old_top, old_bottom) = value, (1, 0), (0, 1)
    while bottom <= _LARGEST_DENOMINATOR:
        whole = math.floor(rest)
        top, bottom, old_top, old_bottom = whole * top + old_top, whole * bottom + old_bottom, top, bottom
        if bottom <= _LARGEST_DENOMINATOR and abs(top / bottom - value) * 10**8 <= abs(value):
            return top, bottom
        if rest - whole < 1e-9:
            break
        rest = 1 / (rest - whole)
    return value.as_integer_ratio()


def _identity(
    columns: Sequence[Column], weighted: Sequence[tuple[int, WholeRow]], point: Sequence[float], unit: int
) -> tuple[list[_Distance], Number] | None:
    """Return the terms and the right side of ``Σ g·t = g₀``, or None if a free variable prevents it."""
    distances = [
        _Distance(-y, row.expression, all(columns[v].is_whole for v, _ in row.terms), row)
        for y, row in weighted
    ]
    total = Linear.combine((-distance.weight, distance.expression) for distance in distances)
    right = -total.constant
    for variable, weight in total.terms:
        sign, end = _nearest_end(columns[variable], point[variable])
        is_whole = columns[variable].is_whole
        if end is None and (not is_whole or weight % unit):
            return None
        end = end or 0  # a free variable goes into the split alone, where its sign does not matter
        right -= weight * end
        expression = Linear(((variable, sign),), -sign * end)
        distances.append(_Distance(int(sign * weight), expression, is_whole and end.denominator == 1))
    return distances, right


def _nearest_end(column: Column, value: float) -> tuple[int, Number | None]:
    """Return the bound nearest to the value, with the sign 1 for the lower and -1 for the upper."""
    if column.upper is None or (column.lower is not None and 2 * value <= column.lower + column.upper):
        return 1, column.lower
    return -1, column.upper


def _shortened(
    columns: Sequence[Column], cut: Linear, point: Sequence[float]
) -> tuple[Linear, Number] | None:
    """Return a cut with small integer weights that follows from this one, and the factor between them."""
    if not cut.terms:
        return None
    unit, largest = (
        math.gcd(*[int(weight) for _, weight in cut.terms]),
        max(abs(int(weight)) for _, weight in cut.terms),
    )
    scale = max(unit, largest // _LARGEST_WEIGHT)
    weights, constant = {}, cut.constant
    for variable, wanted in cut.terms:
        weights[variable], rest = divmod(wanted, scale)
        if rest:
            column = columns[variable]
            sign, end = _nearest_end(column, point[variable])
            span = None if column.lower is None or column.upper is None else column.upper - column.lower
            if span is not None and 1000 * (rest if sign > 0 else scale - rest) * span < scale:
                sign, end = -sign, column.upper if sign > 0 else column.lower
            if end is None:
                return None
            weights[variable] += sign > 0
            constant -= (weights[variable] * scale - wanted) * end
    is_whole = all(columns[variable].is_whole for variable, weight in weights.items() if weight)
    return Linear.from_weights(weights, constant // scale if is_whole else divide(constant, scale)), scale
