"""The engine: a one-shot planner with an optimality guarantee, and a plan validator."""

import json
import time
from fractions import Fraction
from typing import IO, Any
from warnings import warn

from unified_planning.engines import (
    Engine,
    FailedValidationReason,
    LogLevel,
    LogMessage,
    PlanGenerationResult,
    PlanGenerationResultStatus,
    ValidationResult,
    ValidationResultStatus,
)
from unified_planning.engines.mixins import OneshotPlannerMixin, PlanValidatorMixin
from unified_planning.environment import get_environment
from unified_planning.plans import PlanKind

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import as_text
from ...tasks.plans.replay import validate
from ..portfolio import check_options
from ..result import Result
from ..runtime.run_limits import LimitReached, Limits, MemoryLimitReached, enforced
from ..verdicts import solve
from .convert import Conversion, supported_kind

NAME = "boxplan"


def register(environment: Any = None) -> None:
    """Make the name ``boxplan`` known to the environment's factory; by default, the global one."""
    factory = get_environment(environment).factory
    if NAME not in factory.engines:
        factory.add_engine(NAME, __name__, Boxplan.__name__)


class Boxplan(Engine, OneshotPlannerMixin, PlanValidatorMixin):  # type: ignore[misc]
    """The parameters are those of ``boxplan.solvers.solve``."""

    def __init__(
        self,
        *,
        engine: str = "auto",
        heuristic: str = "auto",
        horizon: int | None = None,
        use_bounds: bool = True,
        memory_limit: float | None = None,
        jobs: int | None = None,
    ) -> None:
        Engine.__init__(self)
        OneshotPlannerMixin.__init__(self)
        check_options(engine, horizon, heuristic)
        self._memory_limit = memory_limit
        self._options: dict[str, Any] = {
            "engine": engine,
            "heuristic": heuristic,
            "horizon": horizon,
            "use_bounds": use_bounds,
            "memory_limit": memory_limit,
            "jobs": jobs,
        }

    @property
    def name(self) -> str:
        return NAME

    @staticmethod
    def supported_kind() -> Any:
        return supported_kind()

    @staticmethod
    def supports(problem_kind: Any) -> bool:
        return bool(problem_kind <= supported_kind())

    @staticmethod
    def supports_plan(plan_kind: Any) -> bool:
        return bool(plan_kind in (PlanKind.SEQUENTIAL_PLAN, PlanKind.TIME_TRIGGERED_PLAN))

    @staticmethod
    def satisfies(optimality_guarantee: Any) -> bool:
        return True

    def _solve(
        self, problem: Any, heuristic: Any = None, timeout: float | None = None, output_stream: Any = None
    ) -> Any:
        return self._solve_with_params(problem, heuristic, timeout, output_stream)

    def _solve_with_params(
        self,
        problem: Any,
        heuristic: Any = None,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
        **others: Any,
    ) -> Any:
        """Solve the problem, with a warning for each argument of the library that boxplan ignores."""
        for name, value in {"heuristic": heuristic, **others}.items():
            if value is not None:
                warn(f"boxplan ignores the argument `{name}`", stacklevel=3)
        answer = self._answer(problem, timeout)
        if output_stream is not None:
            output_stream.writelines(f"{log.message}\n" for log in answer.log_messages)
        return answer

    def _answer(self, problem: Any, timeout: float | None) -> Any:
        """Convert and solve the problem within the timeout, and return the library's kind of result."""
        started = time.monotonic()
        limits = Limits.from_now(timeout, self._memory_limit, None)
        try:
            with enforced(limits):
                conversion = Conversion(problem)
        except InputError as error:
            return _no_plan("UNSUPPORTED_PROBLEM", str(error))
        except LimitReached as stop:
            status = "MEMOUT" if isinstance(stop, MemoryLimitReached) else "TIMEOUT"
            return _no_plan(status, "stopped while grounding the problem")
        result = solve(conversion.task, time_limit=limits.seconds_left(), **self._options)
        metrics = {
            **result.statistics,
            **{
                key: getattr(result, key)
                for key in ("cost", "lower_bound", "metric_value", "engine", "evidence")
            },
            "causes": json.dumps([cause.as_json() for cause in result.causes]) if result.causes else None,
            "engine_internal_time": time.monotonic() - started,
        }
        warnings = [LogMessage(LogLevel.WARNING, text) for text in conversion.task.warnings + result.warnings]
        return PlanGenerationResult(
            PlanGenerationResultStatus[_status(result, bool(problem.quality_metrics))],
            None if result.plan is None else conversion.to_plan(result.plan),
            NAME,
            metrics={key: _text(value) for key, value in metrics.items() if value is not None},
            log_messages=[*warnings, LogMessage(LogLevel.INFO, f"{result.status}: {result.reason}")],
        )

    def _validate(self, problem: Any, plan: Any) -> Any:
        """Replay the plan exactly, and return the verdict as the library's kind of result."""
        try:
            if not self.supports_plan(plan.kind):
                raise InputError("boxplan validates only sequential and time-triggered plans")
            conversion = Conversion(problem)
            replayed = validate(conversion.task, conversion.to_steps(plan))
        except InputError as error:
            return ValidationResult(
                ValidationResultStatus.UNKNOWN, NAME, [LogMessage(LogLevel.ERROR, str(error))]
            )
        if replayed.is_valid:
            value = replayed.cost if replayed.metric_value is None else replayed.metric_value
            values = dict.fromkeys(problem.quality_metrics, value)
            return ValidationResult(ValidationResultStatus.VALID, NAME, [], metric_evaluations=values or None)
        steps = [step[1] for step in plan.timed_actions] if conversion.task.timed else plan.actions
        return ValidationResult(
            ValidationResultStatus.INVALID,
            NAME,
            [LogMessage(LogLevel.INFO, replayed.reason)],
            reason=FailedValidationReason["INAPPLICABLE_ACTION" if replayed.step else "UNSATISFIED_GOALS"],
            inapplicable_action=steps[replayed.step - 1] if replayed.step else None,
        )


def _status(result: Result, has_metric: bool) -> str:
    """Return the name of the library's status for the result."""
    if result.plan is not None:
        # In unified-planning a plan is optimal only with respect to a metric.
        return "SOLVED_OPTIMALLY" if result.status == "optimal" and has_metric else "SOLVED_SATISFICING"
    if result.status == "unsolvable":
        return "UNSOLVABLE_PROVEN"
    if "time limit" in result.reason:
        return "TIMEOUT"
    return "MEMOUT" if "memory" in result.reason else "UNSOLVABLE_INCOMPLETELY"


def _text(value: object) -> str:
    """Return a value for the library's metrics. A task number stays exact."""
    return as_text(value) if type(value) is int or isinstance(value, Fraction) else str(value)


def _no_plan(status: str, message: str) -> Any:
    """Return the library's result with this status, and the message in its log."""
    logs = [LogMessage(LogLevel.ERROR, message)]
    return PlanGenerationResult(PlanGenerationResultStatus[status], None, NAME, log_messages=logs)
