"""Short sums of rows to round (after Marchand and Wolsey, 2001). They only propose: the cuts are exact.

A demand is met by some actions, which draw on flows, which trips of a fixed size carry. Adding those rows up
and dividing by that size shows how many whole trips it takes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from .relaxed_lp import WholeRow

Sum = list[tuple[float, WholeRow]]
"""Multipliers of the rows as the LP has them."""

_TINY = 1e-6
_MOST_SOURCES, _MOST_DIVISORS = 4, 2


class Aggregator:
    """The flows are among the ``derived`` columns."""

    def __init__(self, rows: Sequence[WholeRow], derived: Collection[int]) -> None:
        self._demands = [row for row in rows if row.constant < 0 or (row.constant and row.relation == "=")]
        self._capacities: dict[int, tuple[int, WholeRow]] = {}
        self._supplies: dict[int, tuple[int, WholeRow]] = {}
        sizes: dict[int, float] = {}
        for row in rows:
            if len(row.terms) == 2 and not row.constant:
                (flow, weight), (_, size) = sorted(row.terms, key=lambda term: term[1])
                if (
                    flow in derived
                    and weight < 0 < size
                    and (flow not in sizes or size < -weight * sizes[flow])
                ):
                    self._capacities[flow], sizes[flow] = (weight, row), size / -weight
        largest = [max([0, *[sizes.get(v, 0) for v, weight in row.terms if weight > 0]]) for row in rows]
        for _, position in sorted((most, position) for position, most in enumerate(largest) if most):
            for variable, weight in rows[position].terms:
                if weight < 0 and variable not in derived:
                    self._supplies.setdefault(variable, (weight, rows[position]))

    def sums(self, point: Sequence[float]) -> Iterator[Sum]:
        """Those whose rounding may cut the point off."""
        for demand in self._demands:
            sign = 1 if demand.constant < 0 else -1
            sources = [v for v, weight in demand.terms if sign * weight > 0 and v in self._supplies]
            if sources and len(sources) <= _MOST_SOURCES:
                yield from self._carried(sign, demand, sources, point)

    def _carried(
        self, sign: int, demand: WholeRow, sources: list[int], point: Sequence[float]
    ) -> Iterator[Sum]:
        used: dict[int, tuple[float, WholeRow]] = {}
        total: dict[int, float] = defaultdict(float)

        def add(factor: float, row: WholeRow) -> None:
            if row.name not in used:
                used[row.name] = factor, row
                for variable, weight in row.terms:
                    total[variable] += factor * weight

        add(sign, demand)
        for variables, limits in ((sources, self._supplies), (total, self._capacities)):
            for variable in [v for v in variables if v in limits and total[v] > _TINY]:
                add(total[variable] / -limits[variable][0], limits[variable][1])
        constant = sum(factor * row.constant for factor, row in used.values())
        sizes = {size for v, size in total.items() if size > 1 + _TINY and _is_fraction(point[v])}
        for size in sorted(sizes, reverse=True)[:_MOST_DIVISORS]:
            if _is_fraction(constant / size):
                yield [(factor * 2**row.shift / size, row) for factor, row in used.values()]


def _is_fraction(value: float) -> bool:
    return _TINY < value % 1 < 1 - _TINY
