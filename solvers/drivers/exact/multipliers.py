"""Turns an LP's approximate multipliers into exact ones that add rows up to a contradiction.

Any multipliers of the right sign give a valid row, and the box pays for what fails to cancel (Neumaier and
Shcherbina, 2004). Where the box cannot pay, a correction is solved for that cancels those columns exactly.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ....tasks.numbers import Number, divide
from .relaxed_lp import WholeRow

Weighted = list[tuple[Number, WholeRow]]
Ends = Sequence[Number | None]

_BITS = 50
"""Multipliers are rounded to this many binary digits, a little fewer than a float has."""
_NOISE = 1e-12
_CANCELLED = 10**7
"""A column whose terms add up to this many times less than their sizes was meant to cancel."""


class Contradiction(NamedTuple):
    """Rows with exact multipliers, whose sum has these ``weights`` and fails in the box by ``margin``."""

    weighted: Weighted
    weights: dict[int, Number]
    margin: Number


def find_contradiction(
    proposed: Iterable[tuple[float, WholeRow]], lower: Ends, upper: Ends
) -> Contradiction | None:
    """Return exact multipliers near the proposed ones that refute the rows in the box, or None."""
    weighted = _rounded(proposed)
    total = _sum(weighted)
    if found := _failure(weighted, total, lower, upper):
        return found
    sizes: dict[int, Number] = {}
    for y, row in weighted:
        for variable, weight in row.terms:
            sizes[variable] = sizes.get(variable, 0) + (y * weight if y * weight > 0 else -y * weight)
    cancelled = [v for v, size in sizes.items() if -size < total[v] * _CANCELLED < size]
    unbounded = [v for v in cancelled if lower[v] is None or upper[v] is None]
    for columns in [unbounded, cancelled] if 0 < len(unbounded) < len(cancelled) else [cancelled]:
        corrected = _corrected(weighted, total, columns)
        if found := _failure(corrected, _sum(corrected), lower, upper):
            return found
    return None


def _rounded(proposed: Iterable[tuple[float, WholeRow]]) -> Weighted:
    """Return the multipliers as integers, without those that are noise or have the wrong sign."""
    signed = [(y, row) for y, row in proposed if math.isfinite(y) and (y > 0 or (y and row.relation == "="))]
    largest = max((abs(y) for y, _ in signed), default=1.0)
    kept = [(y / largest, row) for y, row in signed if abs(y) > _NOISE * largest]
    top = max((row.shift for _, row in kept), default=0)
    return [(round(y * 2**_BITS) << top - row.shift, row) for y, row in kept]


def _sum(weighted: Weighted) -> dict[int, Number]:
    """Return each variable's weight in the weighted sum of the rows."""
    total: dict[int, Number] = {}
    for y, row in weighted:
        for variable, weight in row.terms:
            total[variable] = total.get(variable, 0) + y * weight
    return total


def _failure(weighted: Weighted, total: dict[int, Number], lower: Ends, upper: Ends) -> Contradiction | None:
    """Return the contradiction, if no point of the box meets the sum of the rows."""
    if any(y < 0 and row.relation != "=" for y, row in weighted):
        return None
    most: Number = sum([y * row.constant for y, row in weighted])
    for variable, weight in total.items():
        if weight:
            end = upper[variable] if weight > 0 else lower[variable]
            if end is None:
                return None
            most += weight * end
    fails = most < 0 or (most == 0 and any(y and row.relation == ">" for y, row in weighted))
    return Contradiction(weighted, total, -most) if fails else None


def _corrected(weighted: Weighted, total: dict[int, Number], columns: Sequence[int]) -> Weighted:
    """Return multipliers that are changed so that the given columns cancel exactly.

    The changes come from Gaussian elimination in rationals. In an equation, the key -1 holds the constant.
    """
    equations: dict[int, dict[int, Number]] = {column: {-1: total[column]} for column in columns}
    for position, (_, row) in enumerate(weighted):
        for variable, weight in row.terms:
            if variable in equations:
                equations[variable][position] = weight
    solved: dict[int, tuple[int, dict[int, Number]]] = {}
    for equation in sorted(equations.values(), key=len):
        while known := [(solved[position][0], position) for position in equation if position in solved]:
            pivot = min(known)[1]
            factor = equation.pop(pivot)
            for position, other in solved[pivot][1].items():
                if combined := equation.pop(position, 0) + factor * other:
                    equation[position] = combined
        if unknowns := [position for position in equation if position >= 0]:
            # The largest term changes least in proportion, and so keeps its sign.
            pivot = max(unknowns, key=lambda p: abs(Fraction(equation[p] * weighted[p][0])))
            factor = -equation.pop(pivot)
            solved[pivot] = (
                len(solved),
                {p: divide(weight, factor) for p, weight in equation.items() if weight},
            )
    changes: dict[int, Number] = {-1: 1}
    for pivot, (_, terms) in reversed(solved.items()):
        changes[pivot] = sum([weight * changes.get(position, 0) for position, weight in terms.items()])
    exact = [y + changes.get(position, 0) for position, (y, _) in enumerate(weighted)]
    scale = math.lcm(*(y.denominator for y in exact))
    return [(int(y * scale), row) for y, (_, row) in zip(exact, weighted, strict=True)]
