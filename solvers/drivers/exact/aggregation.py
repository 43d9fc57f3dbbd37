"""Proposes short sums of rows for mixed-integer rounding cuts (after Marchand and Wolsey, 2001).

Say that a demand of 25 is met by deliveries, the deliveries draw on a flow, and each journey carries at most
10 of the flow. The sum of those three rows, divided by 10 and rounded, says that it takes 3 journeys. This
module only proposes such sums. The cuts are derived from them exactly.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from .relaxed_lp import WholeRow

Sum = list[tuple[float, WholeRow]]
"""Multipliers of the rows as the LP has them."""

_TINY = 1e-6
_MOST_SOURCES, _MOST_DIVISORS = 4, 2
"""A demand with more sources than this gives a dense cut. Only the largest capacities divide."""


class Aggregator:
    """Sorts rows into demands, supplies and capacities. The flows are among the ``derived`` columns."""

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
        """Yield sums of rows whose rounding may cut the point off."""
        for demand in self._demands:
            sign = 1 if demand.constant < 0 else -1
            sources = [v for v, weight in demand.terms if sign * weight > 0 and v in self._supplies]
            if sources and len(sources) <= _MOST_SOURCES:
                yield from self._carried(sign, demand, sources, point)

    def _carried(
        self, sign: int, demand: WholeRow, sources: list[int], point: Sequence[float]
    ) -> Iterator[Sum]:
        """Yield the demand plus its sources' supply and capacity rows, divided by a capacity."""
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
