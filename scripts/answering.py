"""What ``solve``, ``verify``, ``prove`` and ``compare`` share: reading under limits, progress and reports."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import TypedDict

from boxplan.scripts import command_line
from boxplan.solvers import Progress, Result
from boxplan.solvers.runtime.run_limits import MEGABYTE, LimitReached, describe_stop
from boxplan.solvers.ungrounded import verdict_after_loading
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.numbers import Number, for_people
from boxplan.tasks.task import Plan, Task

_REFRESH_SECONDS = 0.2
_EVIDENCE = {
    "certificate": "a checked certificate",
    "exact": "no rounding can change it",
    "numerical": "a floating-point MILP bound",
}


class Options(TypedDict):
    time_limit: float | None
    memory_limit: float | None
    on_progress: Callable[[Progress], None] | None


def with_task(
    arguments: command_line.Arguments, answer: Callable[[Task, Options], command_line.Report]
) -> command_line.Report:
    """Read the task, and call ``answer`` with it and with what is left of the limits, which it must keep."""
    try:
        task = command_line.load_task(arguments)
    except (LimitReached, KeyboardInterrupt) as stop:
        return stopped_while_reading(stop, "the task")
    with engine_options(arguments) as options:
        return answer(task, options)


def verdict(
    arguments: command_line.Arguments, answer: Callable[[Task, Options], Result], uses_bounds: bool = True
) -> Result:
    """Return the result of ``answer`` as ``with_task`` calls it, or a refutation from before grounding."""

    def with_options(task: Task) -> Result:
        with engine_options(arguments) as options:
            return answer(task, options)

    load = partial(command_line.load_task, arguments)
    return verdict_after_loading(load, with_options, arguments.certificate is not None, uses_bounds)


def stopped_while_reading(stop: BaseException, what: str) -> command_line.Report:
    return report(Result(status="unknown", reason=f"stopped by {describe_stop(stop)} while reading {what}"))


@contextlib.contextmanager
def engine_options(arguments: command_line.Arguments) -> Iterator[Options]:
    """Hand the limits over to the engines, which keep them and return what they have, and show progress."""
    arguments.guard.release()
    sys.set_int_max_str_digits(0)  # the input has passed its own limit on digits, and results may be longer
    with _live_progress() as on_progress:
        seconds, megabytes = command_line.seconds_left(arguments), arguments.memory_limit
        yield Options(time_limit=seconds, memory_limit=megabytes, on_progress=on_progress)


def report(result: Result, shown: Plan | None = None, **more: object) -> command_line.Report:
    """Return the result as JSON fields and as text, which lists the plan ``shown``."""
    for warning in result.warnings:
        command_line.warn(warning)
    fields = {
        "cost": command_line.number(result.cost),
        "lower_bound": command_line.number(result.lower_bound),
        "metric_value": command_line.number(result.metric_value),
        "plan": result.plan,
        "engine": result.engine,
        "evidence": result.evidence,
        "reason": result.reason,
        "unbounded": result.unbounded,
        "causes": [cause.as_json() for cause in result.causes],
        **more,
        "statistics": dict(result.statistics),
        "warnings": result.warnings,
    }
    return command_line.Report(result.status, fields, "\n".join([*(shown or ()), *_summary(result)]))


def add_bound_option(parser: command_line.Parser) -> None:
    parser.add_argument(
        "--certify-bound", action="store_true", help="with --certificate: at a gap, certify a lower bound"
    )


def wants_bound(arguments: command_line.Arguments) -> bool:
    if arguments.certify_bound and arguments.certificate is None:
        raise InputError("--certify-bound needs --certificate FILE")
    return bool(arguments.certify_bound)


def certified_bound(result: Result) -> str | None:
    return command_line.number(result.certificate.cost if result.certificate else None)


def save_certificate(result: Result, path: str | None) -> str | None:
    """Write the certificate if one was asked for and found, and return its path."""
    if path is None:
        return None
    if result.certificate is None:
        command_line.warn(f"there is no certificate, so {path} was not written")
        return None
    from boxplan.solvers.certificates import write_certificate

    write_certificate(path, result.certificate)
    return path


def _summary(result: Result) -> Iterator[str]:
    """Yield the lines of a verdict for a person."""
    yield f"{result.status}: {result.reason}"
    if result.cost is not None and result.plan is not None:
        steps = "1 step" if len(result.plan) == 1 else f"{len(result.plan)} steps"
        line = f"  cost         {for_people(result.cost)} in {steps}"
        if result.metric_value is not None and result.metric_value != result.cost:
            line += f"; the metric ends at {for_people(result.metric_value)}"
        yield line
    yield from _gap_lines(result)
    if result.status == "suboptimal" and optimal_cost(result) is None:
        return
    if result.certificate is not None and result.certificate.is_bound and result.certificate.cost is not None:
        yield f"  certified    no plan costs less than {for_people(result.certificate.cost)}"
    if result.evidence is not None:
        yield f"  evidence     {result.evidence} ({_EVIDENCE[result.evidence]})"
    if result.engine is not None:
        yield f"  engine       {result.engine}"


def optimal_cost(result: Result) -> Number | None:
    """Return the cost of the cheapest known plan if the lower bound meets it."""
    cheapest = result.cost if result.better_cost is None else result.better_cost
    return cheapest if cheapest == result.lower_bound else None


def _gap_lines(result: Result) -> Iterator[str]:
    """Yield how far the plan is from the optimum, saying whether that is the true gap or a bound on it."""
    cost, bound = result.cost, result.lower_bound
    if result.status == "optimal":
        return
    if cost is not None and (optimum := optimal_cost(result)) is not None:
        yield f"  optimum      {for_people(optimum)}, so the gap is exactly {for_people(cost - optimum)}"
    elif bound is not None:
        gap = "" if cost is None else f", so the gap to the optimum is at most {for_people(cost - bound)}"
        yield f"  lower bound  {for_people(bound)}{gap}"


@contextlib.contextmanager
def _live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """Give a function that shows progress on one line, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    started = refreshed = time.monotonic()
    # Without a refresh thread, workers can still be forked.
    options = {"auto_refresh": False, "transient": True, "redirect_stdout": False, "redirect_stderr": False}
    with Live(console=Console(stderr=True), **options) as live:  # type: ignore[arg-type]

        def show(progress: Progress) -> None:
            nonlocal refreshed
            if time.monotonic() - refreshed >= _REFRESH_SECONDS:
                refreshed = time.monotonic()
                line = _progress_line(progress, refreshed - started)
                live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)

        yield show


def _progress_line(progress: Progress, seconds: float) -> str:
    """Return the line of the live display: time, bound, best plan, states, memory and engines."""
    parts = [f"{seconds:.1f} s"]
    parts += [] if progress.lower_bound is None else [f"lower bound {_roughly(progress.lower_bound)}"]
    parts += [] if progress.cost is None else [f"best plan {_roughly(progress.cost)}"]
    states, spent = progress.statistics.get("evaluated"), progress.statistics.get("search_seconds")
    if isinstance(states, int) and isinstance(spent, float) and spent > 0:
        parts += [f"{states:,} states", f"{states / spent:,.0f}/s"]
    return "  ".join([*parts, f"{progress.memory // MEGABYTE} MB", "+".join(progress.running)])


def _roughly(value: Number) -> str:
    return f"{Decimal(value.numerator) / value.denominator:.8g}"
