"""The one place that calls HiGHS. It speaks of floats only, and none of its answers is a proof."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

_DEFAULT_OPTIONS = {"output_flag": False, "threads": 1}
_ROUNDING_NOISE = 1e-11


class FloatRow(NamedTuple):
    """``lower <= Σ weight * column <= upper``, where ``terms`` has pairs of a column and its weight."""

    terms: Sequence[tuple[int, float]]
    lower: float
    upper: float


class HighsSolver:
    """A linear or mixed-integer program in HiGHS, to be minimised on one thread.

    ``ranges`` has each column's lower and upper bound, and ``options`` are HiGHS's own. Rows and bounds can
    be changed between runs, and the simplex method then starts from its last basis.
    """

    def __init__(
        self,
        ranges: Sequence[tuple[float, float]],
        options: Mapping[str, object],
        integers: Sequence[int] = (),
    ) -> None:
        import highspy

        # The thread pool is global, and HiGHS gives up if an earlier user sized it differently.
        highspy.Highs.resetGlobalScheduler(True)
        self._highs: Any = highspy.Highs()
        self._error = highspy.HighsStatus.kError
        self._feasible = highspy.kSolutionStatusFeasible
        self._is_loaded = True
        self.set_options({**_DEFAULT_OPTIONS, **options})
        lower, upper = [low for low, _ in ranges], [high for _, high in ranges]
        self._load(self._highs.addVars(len(ranges), lower, upper))
        if integers:
            kinds = [highspy.HighsVarType.kInteger] * len(integers)
            self._load(self._highs.changeColsIntegrality(len(integers), integers, kinds))

    def _load(self, status: object) -> None:
        """Remember if HiGHS refused a part of the program, as it would otherwise solve the rest."""
        self._is_loaded = self._is_loaded and status != self._error

    def set_options(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == self._error:
                raise ValueError(f"HiGHS refuses the option {name} = {value!r}")

    def set_costs(self, costs: Mapping[int, float]) -> None:
        """Set the objective's weights for the given columns."""
        self._load(self._highs.changeColsCost(len(costs), list(costs), list(costs.values())))

    def set_range(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(column, lower, upper)

    def add_rows(self, rows: Iterable[FloatRow]) -> None:
        """Pass the rows to HiGHS in one call."""
        columns: list[int] = []
        starts, weights, lower, upper = [], [], [], []
        for row in rows:
            starts.append(len(columns))
            columns += [column for column, _ in row.terms]
            weights += [weight for _, weight in row.terms]
            lower.append(row.lower)
            upper.append(row.upper)
        self._load(self._highs.addRows(len(starts), lower, upper, len(columns), starts, columns, weights))

    def remove_rows(self, positions: Sequence[int]) -> None:
        """Delete the rows at these positions, which must ascend."""
        self._highs.deleteRows(len(positions), positions)

    def on_solution(self, callback: Callable[[Sequence[float]], object]) -> None:
        """Have branch and bound call back with each improving solution."""
        self._highs.cbMipImprovingSolution.subscribe(lambda event: callback(event.data_out.mip_solution))

    def stop_when(self, should_stop: Callable[[], bool]) -> None:
        """Have branch and bound poll ``should_stop``."""
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(should_stop()))

    def run(self, seconds: float = math.inf) -> str:
        """Solve, and return the name of HiGHS's model status, such as ``kOptimal`` or ``kInfeasible``."""
        if not self._is_loaded:
            return "kLoadError"
        self._highs.setOptionValue("time_limit", max(0.0, seconds))
        self._highs.run()
        return str(self._highs.getModelStatus().name)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def has_solution(self) -> bool:
        return bool(self._highs.getInfo().primal_solution_status == self._feasible)

    def point(self) -> list[float]:
        """Return the value of each column."""
        return list(self._highs.getSolution().col_value)

    def value(self) -> float:
        """Return the objective's value at the point."""
        return float(self._highs.getObjectiveValue())

    def dual_bound(self) -> float:
        """Return the lower bound that branch and bound has reached."""
        return float(self._highs.getInfo().mip_dual_bound)

    def pivots(self) -> int:
        """Return the number of simplex iterations of the last run."""
        return max(0, int(self._highs.getInfoValue("simplex_iteration_count")[1]))

    def duals(self) -> list[float]:
        """Return each row's dual value."""
        return list(self._highs.getSolution().row_dual)

    def ray(self) -> list[float] | None:
        """Return multipliers of the rows that show an infeasible program to be so, if HiGHS has them."""
        _, exists, ray = self._highs.getDualRay()
        return list(ray.tolist()) if exists else None

    def basic_variables(self) -> list[int]:
        """Return the column that is basic in each row of the tableau. Row r has the slack ``-1 - r``."""
        return list(self._highs.getBasicVariables()[1].tolist())

    def tableau_row(self, position: int) -> list[tuple[float, int]]:
        """Return the multipliers, each with its row, that add up to that row of the tableau."""
        line = self._highs.getBasisInverseRow(position)[1]
        return [(float(line[row]), int(row)) for row in (abs(line) > _ROUNDING_NOISE).nonzero()[0]]
