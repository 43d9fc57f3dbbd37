"""Exact rows, and their linear relaxation in HiGHS. Nothing that is read from HiGHS is trusted."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ....tasks.linear import Comparison, Linear, Relation
from ....tasks.numbers import Number, common_divisor, divide
from ..highs_solver import FloatRow, HighsSolver
from .refutations import Column

LpStatus = Literal["optimal", "infeasible", "unknown"]

_OPTIONS = {"presolve": "off", "solver": "simplex"}
_STATUSES: dict[str, LpStatus] = {
    "kOptimal": "optimal",
    "kObjectiveBound": "optimal",
    "kInfeasible": "infeasible",
}
_LARGEST = 10**18
"""HiGHS takes larger numbers for infinite."""
_PIVOTS_PER_CALL = 10
"""What a call of HiGHS costs even if it makes no pivot."""


class WholeRow(NamedTuple):
    """The row called ``name``, multiplied by ``factor`` so that all its numbers are integers.

    HiGHS sees it divided by ``2**shift``, which brings the weights near to 1 without any rounding.
    """

    name: int
    factor: Number
    terms: Sequence[tuple[int, int]]
    constant: int
    relation: Relation
    shift: int

    @staticmethod
    def of(name: int, row: Comparison) -> "WholeRow":
        """Return the comparison in the smallest integers."""
        terms, constant = row.expression.terms, row.expression.constant
        unit = common_divisor([constant, *(weight for _, weight in terms)]) or 1
        whole = [(variable, weight // unit) for variable, weight in terms]
        sizes = [weight.bit_length() for _, weight in whole] or [1]
        shift = max((min(sizes) + max(sizes)) // 2 - 1, max(sizes) - 30)
        return WholeRow(name, divide(1, unit), whole, constant // unit, row.relation, shift)

    @property
    def expression(self) -> Linear:
        return Linear(tuple(self.terms), self.constant)


class RelaxedLp:
    """The linear relaxation of some rows, which minimises minus the terms of ``goal``.

    ``highs`` has the point, the duals and the basis of the last solution. ``pivots`` counts the work so far.
    """

    def __init__(self, columns: Sequence[Column], goal: WholeRow) -> None:
        self.rows: list[WholeRow] = []
        self.pivots = 0
        ranges = [(_rough(column.lower, -math.inf), _rough(column.upper, math.inf)) for column in columns]
        self.highs = HighsSolver(ranges, _OPTIONS)
        self.highs.set_costs({variable: -weight / 2**goal.shift for variable, weight in goal.terms})

    def add(self, rows: Sequence[WholeRow]) -> None:
        self.highs.add_rows(map(_float_row, rows))
        self.rows += rows

    def remove(self, positions: Sequence[int]) -> None:
        """Delete the rows at these positions, which must ascend."""
        self.highs.remove_rows(positions)
        for position in reversed(positions):
            del self.rows[position]

    def confine(self, variable: int, lower: Number | None, upper: Number | None) -> None:
        """Set the variable's bounds. None stands for no bound."""
        self.highs.set_range(variable, _rough(lower, -math.inf), _rough(upper, math.inf))

    def solve(self, most_pivots: int = 10**5, enough: float = math.inf) -> LpStatus:
        """Run the dual simplex method, and return its status.

        Once the value is past ``enough`` it may stop as "optimal", with duals that show so but without a
        point.
        """
        limit = math.inf if math.isinf(enough) else enough + 1e-4 * max(1, abs(enough))
        self.highs.set_options({"objective_bound": limit, "simplex_iteration_limit": most_pivots})
        status = self.highs.run()
        self.pivots += _PIVOTS_PER_CALL + self.highs.pivots()
        return _STATUSES.get(status, "unknown")

    def tableau_row(self, position: int) -> list[tuple[float, WholeRow]]:
        """Return the rows that add up to that row of the simplex tableau, each with its multiplier."""
        return [(multiplier, self.rows[row]) for multiplier, row in self.highs.tableau_row(position)]


def _float_row(row: WholeRow) -> FloatRow:
    """Return a row of whole numbers scaled down to floats, for the LP solver."""
    scale = 2**row.shift
    lower = max(-_LARGEST * scale, min(-row.constant, _LARGEST * scale)) / scale
    terms = [(variable, weight / scale) for variable, weight in row.terms]
    return FloatRow(terms, lower, lower if row.relation == "=" else math.inf)


def _rough(end: Number | None, infinite: float) -> float:
    """Return a variable's bound as a float, or ``infinite`` if it has none that HiGHS can take."""
    return infinite if end is None or not -_LARGEST < end < _LARGEST else float(end)
