"""Solves a model with HiGHS, in floating point.

What HiGHS sees is a relaxation of the model: rows without a big-M, and rows whose numbers are outside the
range that it handles reliably, are left out. So bounds and infeasibility carry over to the model, up to
HiGHS's tolerances, but values are only candidates, for the caller to check exactly.
"""

import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from ...models.model import Model, Sort
from ...tasks.bounds.interval import End
from ...tasks.numbers import Number, common_divisor, exact, round_up
from ...translators.lowering.big_m import LinearProgram, to_rows

MilpStatus = Literal["optimal", "infeasible", "unbounded", "unknown"]

# HiGHS ignores coefficients below 1e-9 and refuses those from 1e15, and its tolerances are absolute.
_SMALLEST, _LARGEST = 1e-4, 1e6
_WIDEST_RATIO = 10**9
_LARGEST_BOUND = 10**12
_DELICATE_RATIO = 10**7
_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}


@dataclass(frozen=True, slots=True)
class MilpOutcome:
    """``values`` follow the model's variables; those of integer variables are whole.

    ``lower_bound`` includes the objective's constant, and is HiGHS's own: see ``safe_lower_bound``.
    An "unknown" outcome may have either.
    """

    status: MilpStatus
    values: list[float] | None = None
    lower_bound: float | None = None


def safe_lower_bound(bound: float, granularity: Number | None) -> Number:
    """An exact bound, with room for HiGHS's errors, on costs that are multiples of ``granularity``."""
    slack = max(Fraction(1, 10**6), abs(Fraction(bound)) / 10**7)
    if not granularity:
        return exact(Fraction(math.floor((Fraction(bound) - 10 * slack) * 10**6), 10**6))
    return round_up(Fraction(bound) - max(slack, Fraction(granularity, 100)), granularity)


def solve_milp(
    model: Model,
    seconds: float,
    *,
    on_solution: Callable[[list[float]], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
    options: Mapping[str, bool | int | float | str] | None = None,
) -> MilpOutcome:
    """Minimises on one thread, to a gap of zero. ``options`` are HiGHS's.

    ``on_solution`` gets each improving solution, and ``should_stop`` is polled during branch and bound.
    """
    deadline = time.monotonic() + seconds
    program = to_rows(model, relax=True)
    if any(not row.terms for row in program.rows) or any(c.domain.is_empty for c in program.columns):
        return MilpOutcome("infeasible")
    if not program.columns:
        return MilpOutcome("optimal", [], _as_bound(model.objective.constant))

    def solve(**more_options: str) -> MilpOutcome:
        settings = {**_OPTIONS, **(options or {}), **more_options}
        run = _Run(program, len(model.variables), settings)
        if on_solution is not None:
            run.highs.cbMipImprovingSolution.subscribe(
                lambda event: on_solution(run.rounded(event.data_out.mip_solution))
            )
        if should_stop is not None:
            run.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(should_stop()))
        return run.solve(deadline)

    outcome = solve()
    if _floor(outcome) == -math.inf or not _is_delicate(program):
        return outcome
    # HiGHS can lose solutions here, with presolve or without, but seldom both ways. The weaker claim stands.
    second = solve(presolve="off")
    weaker = min(outcome, second, key=_floor)
    return weaker if weaker.values is not None else replace(weaker, values=outcome.values)


def _floor(outcome: MilpOutcome) -> float:
    if outcome.status == "infeasible":
        return math.inf
    return -math.inf if outcome.lower_bound is None else outcome.lower_bound


class _Run:
    """One program, loaded into HiGHS."""

    def __init__(self, program: LinearProgram, size: int, options: Mapping[str, object]) -> None:
        import highspy

        self.program = program
        self.size = size
        self.is_integer = [column.sort is not Sort.REAL for column in program.columns]
        self.cost_scale = _scale([weight for _, weight in program.objective.terms])
        # The thread pool is global, and HiGHS gives up if an earlier user sized it differently.
        highspy.Highs.resetGlobalScheduler(True)
        self.highs: Any = highspy.Highs()
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
        self.is_loaded = self.highs.passModel(self._as_lp()) != highspy.HighsStatus.kError

    def solve(self, deadline: float) -> MilpOutcome:
        status = self._run(deadline) if self.is_loaded else "kLoadError"
        if status in ("kUnbounded", "kUnboundedOrInfeasible"):
            # Only the relaxation is known to have a ray. With rational data, any solution then has it too.
            count = len(self.program.columns)
            self.highs.changeColsCost(count, list(range(count)), [0.0] * count)
            status = self._run(deadline)
            if status != "kInfeasible":
                return MilpOutcome("unbounded" if status == "kOptimal" else "unknown", self._values())
        if status == "kInfeasible":
            return MilpOutcome("infeasible")
        if status not in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit"):
            return MilpOutcome("unknown")
        bound = self._bound(status == "kOptimal")
        is_optimal = status == "kOptimal" and bound is not None
        return MilpOutcome("optimal" if is_optimal else "unknown", self._values(), bound)

    def rounded(self, values: Sequence[float]) -> list[float]:
        return [round(values[c]) if self.is_integer[c] else float(values[c]) for c in range(self.size)]

    def _run(self, deadline: float) -> str:
        self.highs.setOptionValue("time_limit", max(0.0, deadline - time.monotonic()))
        self.highs.run()
        return str(self.highs.getModelStatus().name)

    def _values(self) -> list[float] | None:
        import highspy

        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return self.rounded(self.highs.getSolution().col_value)

    def _bound(self, is_optimal: bool) -> float | None:
        info = self.highs.getInfo()
        if any(self.is_integer):
            bound = min(info.mip_dual_bound, info.objective_function_value if is_optimal else math.inf)
        else:
            bound = info.objective_function_value if is_optimal else -math.inf
        if self.cost_scale is None or not math.isfinite(bound):
            return None
        return _as_bound(Fraction(bound) / self.cost_scale + self.program.objective.constant)

    def _as_lp(self) -> Any:
        import highspy

        columns = self.program.columns
        lp = highspy.HighsLp()
        lp.num_col_ = len(columns)
        costs = [0.0] * len(columns)
        if self.cost_scale is not None:
            for column, weight in self.program.objective.terms:
                costs[column] = float(weight * self.cost_scale)
        lp.col_cost_ = costs
        lp.col_lower_ = [_float_below(column.domain.lower) for column in columns]
        lp.col_upper_ = [-_float_below(-column.domain.upper) for column in columns]
        if any(self.is_integer):
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            lp.integrality_ = [kinds[is_integer] for is_integer in self.is_integer]
        starts, indices, weights, lower, upper = [0], [], [], [], []
        for terms, bound, is_equation in self.program.rows:
            row = [weight for _, weight in terms]
            scale = _scale(row)
            if scale is not None:
                indices += [column for column, _ in terms]
                weights += [float(weight * scale) for weight in row]
                starts.append(len(indices))
                lower.append(_float_below(bound * scale))
                upper.append(-_float_below(-bound * scale) if is_equation else math.inf)
        lp.num_row_, lp.row_lower_, lp.row_upper_ = len(lower), lower, upper
        matrix = lp.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = starts, indices, weights
        return lp


def _is_delicate(program: LinearProgram) -> bool:
    """Whether a row turns on a late digit of its weights."""
    rows = ([max(weight, -weight) for _, weight in row.terms] for row in program.rows)
    return any(max(sizes) >= _DELICATE_RATIO * common_divisor(sizes) for sizes in rows)


def _as_bound(value: Number) -> float | None:
    """None if the value is beyond floats."""
    return float(value) if max(value, -value) <= sys.float_info.max else None


def _scale(weights: Sequence[Number]) -> Number | None:
    """A factor that brings the weights into HiGHS's range, or None if they are too far apart."""
    sizes = [weight if weight > 0 else -weight for weight in weights] or [1]
    least, most = min(sizes), max(sizes)
    if least >= _SMALLEST and most <= _LARGEST and most <= least * _WIDEST_RATIO:
        return 1
    return exact(Fraction(1, least)) if most <= least * _WIDEST_RATIO else None


def _float_below(end: End) -> float:
    """A float that is no larger, and either -inf or of moderate size."""
    if end < -_LARGEST_BOUND:
        return -math.inf
    nearest = float(min(end, _LARGEST_BOUND))
    return nearest if nearest <= end else math.nextafter(nearest, -math.inf)
