"""Exact rows, and their linear relaxation in HiGHS. Nothing that is read from HiGHS is trusted."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from ....tasks.linear import Comparison, Linear, Relation
from ....tasks.numbers import Number, common_divisor, divide
from .refutations import Column

LpStatus = Literal["optimal", "infeasible", "unknown"]

_OPTIONS = {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}
_STATUSES: dict[str, LpStatus] = {
    "kOptimal": "optimal",
    "kObjectiveBound": "optimal",
    "kInfeasible": "infeasible",
}
_LARGEST = 10**18


class WholeRow(NamedTuple):
    """``factor`` times the row of that name, in whole numbers. HiGHS sees it divided by ``2**shift``."""

    name: int
    factor: Number
    terms: Sequence[tuple[int, int]]
    constant: int
    relation: Relation
    shift: int

    @staticmethod
    def of(name: int, row: Comparison) -> "WholeRow":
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
    """Minimises minus the terms of ``goal``. ``work`` counts pivots, and a few for each call."""

    def __init__(self, columns: Sequence[Column], goal: WholeRow) -> None:
        import highspy

        self.rows: list[WholeRow] = []
        self.work = 0
        highspy.Highs.resetGlobalScheduler(True)
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        lower = [_rough(column.lower, -math.inf) for column in columns]
        self._highs.addVars(len(columns), lower, [_rough(column.upper, math.inf) for column in columns])
        costs = [-weight / 2**goal.shift for _, weight in goal.terms]
        self._highs.changeColsCost(len(costs), [variable for variable, _ in goal.terms], costs)

    def add(self, rows: Sequence[WholeRow]) -> None:
        variables: list[int] = []
        starts, weights, lower, upper = [], [], [], []
        for row in rows:
            scale = 2**row.shift
            starts.append(len(variables))
            variables += [variable for variable, _ in row.terms]
            weights += [weight / scale for _, weight in row.terms]
            lower.append(max(-_LARGEST * scale, min(-row.constant, _LARGEST * scale)) / scale)
            upper.append(lower[-1] if row.relation == "=" else math.inf)
        self._highs.addRows(len(rows), lower, upper, len(variables), starts, variables, weights)
        self.rows += rows

    def remove(self, positions: Sequence[int]) -> None:
        """The positions ascend."""
        self._highs.deleteRows(len(positions), positions)
        for position in reversed(positions):
            del self.rows[position]

    def confine(self, variable: int, lower: Number | None, upper: Number | None) -> None:
        self._highs.changeColBounds(variable, _rough(lower, -math.inf), _rough(upper, math.inf))

    def solve(self, most_pivots: int = 10**5, enough: float = math.inf) -> LpStatus:
        """Past a value that is ``enough`` it may stop, with duals that show so much but without a point."""
        limit = math.inf if math.isinf(enough) else enough + 1e-4 * max(1, abs(enough))
        self._highs.setOptionValue("objective_bound", limit)
        self._highs.setOptionValue("simplex_iteration_limit", most_pivots)
        self._highs.run()
        self.work += 10 + max(0, self._highs.getInfoValue("simplex_iteration_count")[1])
        status = self._highs.getModelStatus().name
        return _STATUSES.get(status, "unknown")

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def value(self) -> float:
        return float(self._highs.getObjectiveValue())

    def point(self) -> list[float]:
        return list(self._highs.getSolution().col_value)

    def duals(self) -> list[float]:
        return list(self._highs.getSolution().row_dual)

    def ray(self) -> list[float] | None:
        _, exists, ray = self._highs.getDualRay()
        return list(ray.tolist()) if exists else None

    def basic_variables(self) -> list[int]:
        """The column that is basic in each row of the tableau. A row's own slack is negative."""
        return list(self._highs.getBasicVariables()[1].tolist())

    def tableau_row(self, position: int) -> list[tuple[float, WholeRow]]:
        """The rows that add up to it, each with its multiplier."""
        line = self._highs.getBasisInverseRow(position)[1]
        return [(float(line[at]), self.rows[at]) for at in (abs(line) > 1e-11).nonzero()[0]]


def _rough(end: Number | None, infinite: float) -> float:
    return infinite if end is None or not -_LARGEST < end < _LARGEST else float(end)
