"""Solves a model with HiGHS, in floating point.

What HiGHS sees is a relaxation of the model: rows without a big-M, and rows whose numbers are outside the
range that it handles reliably, are left out. So bounds and infeasibility carry over to the model, up to
HiGHS's tolerances, but values are only candidates, for the caller to check exactly.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from ...models.model import Model, Sort
from ...tasks.bounds.interval import End
from ...tasks.numbers import Number, common_divisor, exact, round_up
from ...translators.lowering.big_m import LinearProgram, to_rows
from .highs_solver import FloatRow, HighsSolver

MilpStatus = Literal["optimal", "infeasible", "unbounded", "unknown"]

# HiGHS ignores coefficients below 1e-9 and refuses those from 1e15, and its tolerances are absolute.
_SMALLEST, _LARGEST = 1e-4, 1e6
_WIDEST_RATIO = 10**9
_LARGEST_BOUND = 10**12
_DELICATE_RATIO = 10**7
"""A row whose weights need this many significant digits can make HiGHS lose solutions."""
_NO_GAP = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}


@dataclass(frozen=True, slots=True)
class MilpOutcome:
    """What HiGHS says of a model. Even an "unknown" outcome may have values or a bound.

    ``values`` follow the model's variables, and those of integer variables are whole. ``lower_bound``
    includes the objective's constant. It is a float, which ``safe_lower_bound`` turns into an exact number.
    """

    status: MilpStatus
    values: list[float] | None = None
    lower_bound: float | None = None


def safe_lower_bound(bound: float, granularity: Number | None) -> Number:
    """Return HiGHS's bound as an exact number, lowered by a margin for its errors.

    If all costs are multiples of ``granularity``, the result is then rounded up to one.
    """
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
    """Minimise the model's objective with HiGHS, on one thread and to a gap of zero.

    ``on_solution`` gets each improving solution, and ``should_stop`` is polled during branch and bound.
    ``options`` are HiGHS's own.
    """
    deadline = time.monotonic() + seconds
    program = to_rows(model, relax=True)
    if any(not row.terms for row in program.rows) or any(c.domain.is_empty for c in program.columns):
        return MilpOutcome("infeasible")
    if not program.columns:
        return MilpOutcome("optimal", [], _as_bound(model.objective.constant))

    def solve(**more_options: str) -> MilpOutcome:
        run = _Run(program, len(model.variables), {**_NO_GAP, **(options or {}), **more_options})
        if on_solution is not None:
            run.highs.on_solution(lambda values: on_solution(run.rounded(values)))
        if should_stop is not None:
            run.highs.stop_when(should_stop)
        return run.solve(deadline)

    outcome = solve()
    if _floor(outcome) == -math.inf or not _is_delicate(program):
        return outcome
    # HiGHS can lose solutions here, with presolve or without, but seldom both ways. The weaker claim stands.
    second = solve(presolve="off")
    weaker = min(outcome, second, key=_floor)
    return weaker if weaker.values is not None else replace(weaker, values=outcome.values)


def _floor(outcome: MilpOutcome) -> float:
    """Return the lower bound that the outcome claims: infinity for "infeasible", and minus that for none."""
    if outcome.status == "infeasible":
        return math.inf
    return -math.inf if outcome.lower_bound is None else outcome.lower_bound


class _Run:
    """One program, scaled and loaded into HiGHS. Its first ``size`` columns are the model's variables."""

    def __init__(self, program: LinearProgram, size: int, options: Mapping[str, object]) -> None:
        self.program, self.size = program, size
        self.is_integer = [column.sort is not Sort.REAL for column in program.columns]
        ranges = [(_float_below(c.domain.lower), -_float_below(-c.domain.upper)) for c in program.columns]
        self.highs = HighsSolver(ranges, options, [c for c, is_so in enumerate(self.is_integer) if is_so])
        self.highs.add_rows(_scaled_rows(program))
        self.cost_scale = scale = _scale([weight for _, weight in program.objective.terms])
        if scale is not None:
            self.highs.set_costs({column: float(w * scale) for column, w in program.objective.terms})

    def solve(self, deadline: float) -> MilpOutcome:
        """Run HiGHS until the deadline, and return its status, its best solution and its bound."""
        status = self.highs.run(deadline - time.monotonic())
        if status in ("kUnbounded", "kUnboundedOrInfeasible"):
            # Only the relaxation is known to have a ray. With rational data, any solution then has it too.
            self.highs.set_costs(dict.fromkeys(range(len(self.program.columns)), 0.0))
            status = self.highs.run(deadline - time.monotonic())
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
        """Return the values of the model's variables, with those of integers rounded."""
        return [round(values[c]) if self.is_integer[c] else float(values[c]) for c in range(self.size)]

    def _values(self) -> list[float] | None:
        return self.rounded(self.highs.point()) if self.highs.has_solution() else None

    def _bound(self, is_optimal: bool) -> float | None:
        """Return HiGHS's lower bound in the units of the model's objective, if it has one."""
        if any(self.is_integer):
            bound = min(self.highs.dual_bound(), self.highs.value() if is_optimal else math.inf)
        else:
            bound = self.highs.value() if is_optimal else -math.inf
        if self.cost_scale is None or not math.isfinite(bound):
            return None
        return _as_bound(Fraction(bound) / self.cost_scale + self.program.objective.constant)


def _scaled_rows(program: LinearProgram) -> Iterator[FloatRow]:
    """Yield the rows that can be scaled into HiGHS's range, with their bounds rounded outwards."""
    for terms, bound, is_equation in program.rows:
        if (scale := _scale([weight for _, weight in terms])) is not None:
            upper = -_float_below(-bound * scale) if is_equation else math.inf
            weights = [(column, float(weight * scale)) for column, weight in terms]
            yield FloatRow(weights, _float_below(bound * scale), upper)


def _is_delicate(program: LinearProgram) -> bool:
    """Return whether some row's weights have so many digits that HiGHS's tolerances may decide it."""
    rows = ([max(weight, -weight) for _, weight in row.terms] for row in program.rows)
    return any(max(sizes) >= _DELICATE_RATIO * common_divisor(sizes) for sizes in rows)


def _as_bound(value: Number) -> float | None:
    """Return the value as a float, or None if it is too large for one."""
    return float(value) if max(value, -value) <= sys.float_info.max else None


def _scale(weights: Sequence[Number]) -> Number | None:
    """Return a factor that brings the weights into HiGHS's range, or None if they are too far apart."""
    sizes = [weight if weight > 0 else -weight for weight in weights] or [1]
    least, most = min(sizes), max(sizes)
    if least >= _SMALLEST and most <= _LARGEST and most <= least * _WIDEST_RATIO:
        return 1
    return exact(Fraction(1, least)) if most <= least * _WIDEST_RATIO else None


def _float_below(end: End) -> float:
    """Return a float that is no larger than the number, and either -inf or of moderate size."""
    if end < -_LARGEST_BOUND:
        return -math.inf
    nearest = float(min(end, _LARGEST_BOUND))
    return nearest if nearest <= end else math.nextafter(nearest, -math.inf)
