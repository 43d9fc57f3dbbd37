"""One run: a planner on a task in a scratch folder, then the replay of its plan.

Each run has a process of its own, ``python -m`` this module, which reads a ``Job`` and writes an
``Outcome``. It ends the planner as soon as its standard input closes, so even a ``bench`` or a cluster
worker that is killed outright leaves nothing running.
"""

import json
import os
import pickle
import signal
import socket
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import decode
from ...tasks.numbers import Number, as_text
from ...tasks.pddl import parse_task
from ...tasks.plans.plan_files import parse_plan
from ...tasks.plans.replay import validate
from .jobs import Job, Outcome
from .limited import Measurement, end_descendants, run_limited
from .planners import CERTIFICATE_FILE
from .results import Row, plain_text, read_number

# boxplan watches its own limits, and needs a moment past them to report its best plan and bound.
_GRACE_SECONDS = 3
_GRACE_MEMORY = 1.25

_STATUSES = ("optimal", "satisficing", "solvable", "unsolvable", "unknown", "error")
_NEEDS_PLAN = ("optimal", "satisficing", "solvable")
_ANSWER_BYTES = 64 * 2**20
_LOG_LETTERS = 100_000
_MESSAGE_LETTERS = 500

Answer = dict[str, Any]


def run_job(job: Job, scratch: Path) -> Outcome:
    """Run the job's planner in the scratch folder, and return its claims with its plan replayed."""
    folder = scratch / "work"
    folder.mkdir()
    domain, problem, plan = folder / "domain.pddl", folder / "problem.pddl", folder / "plan"
    domain.write_bytes(job.domain)
    problem.write_bytes(job.problem)
    if job.plan is not None:
        plan.write_bytes(job.plan)
    planner, limits = job.planner, job.limits
    row = replace(job.row, host=socket.gethostname())
    try:
        measured = run_limited(
            planner.command(domain, problem, plan, limits),
            folder,
            output=scratch / "output",
            errors=scratch / "errors",
            seconds=limits.seconds + (_GRACE_SECONDS if planner.is_own else 0),
            megabytes=limits.megabytes * (_GRACE_MEMORY if planner.is_own else 1),
        )
    except OSError as error:
        return Outcome(replace(row, status="error", message=plain_text(f"cannot start: {error}")))
    output, errors = _tail(scratch / "output"), _tail(scratch / "errors")
    answer = _last_json_object(output)
    plan_text = _plan_text(job, answer, plan, output, measured)
    row = _with_claims(_with_measurement(row, measured), job, answer, measured, plan_text is not None)
    if row.status == "error" and not row.message:
        last_words = plain_text(errors or output)[-200:]
        row = replace(row, message=f"exit code {measured.exit_code}: {last_words}".rstrip(": "))
    if plan_text is not None:
        row = _with_replay(row, job, plan_text, answer)
    elif row.status in _NEEDS_PLAN:
        row = replace(row, status="invalid", message=f"it answered {row.status}, but gave no plan")
    log = output[-_LOG_LETTERS:] + errors[-_LOG_LETTERS:]
    if not planner.verifies:
        return Outcome(row, plan_text, log)
    return _verification(row, job, answer, plan, log)


def _verification(row: Row, job: Job, answer: Answer, plan: Path, log: str) -> Outcome:
    """Return the outcome of ``verify``, which keeps the cheaper plan and the certificate."""
    statistics = {**row.statistics, **job.row.statistics, "better_cost": answer.get("better_cost")}
    message = row.message.replace(str(plan), plain_text(str(statistics["plan_file"])))
    better = answer.get("better_plan")
    return Outcome(
        replace(row, statistics=statistics, message=message),
        None if better is None else "".join(f"{step}\n" for step in better),
        log,
        certificate=plan.with_name(CERTIFICATE_FILE).read_bytes() if answer.get("certificate") else None,
    )


def _tail(path: Path) -> str:
    """Return the file's text, or only its end if it is very long."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _ANSWER_BYTES))
        return file.read().decode(errors="replace")


def _last_json_object(output: str) -> Answer:
    """Return the JSON object on the output's last line, or an empty one."""
    try:
        answer = json.loads(output.rstrip().rpartition("\n")[2], parse_int=_integer, parse_constant=str)
    except (ValueError, RecursionError):
        return {}
    return answer if isinstance(answer, dict) else {}


def _integer(digits: str) -> int | str:
    """Return a JSON integer, or its text if it is too long for Python to read or write."""
    try:
        return int(digits)
    except ValueError:
        return digits


def _plan_text(job: Job, answer: Answer, plan: Path, output: str, measured: Measurement) -> str | None:
    """Return the run's plan, from its JSON answer, its output or its plan file."""
    if isinstance(answer.get("plan"), list):
        return "".join(f"{step}\n" for step in answer["plan"])
    if job.planner.is_own:
        return None
    if job.planner.prints_plan:
        return _printed_plan(answer, output, measured)
    # An anytime planner numbers its plans, from plan.1 on.
    numbered = [path for path in plan.parent.glob("plan.*") if path.suffix[1:].isdecimal()]
    last = max(numbered, key=lambda path: int(path.suffix[1:]), default=plan)
    return _tail(last) if last.is_file() else None


def _printed_plan(answer: Answer, output: str, measured: Measurement) -> str | None:
    """Return the output if it may hold a plan. An anytime planner prints plans until it is stopped."""
    log = output.rstrip().rpartition("\n")[0] if answer else output
    if answer or measured.limit:
        return log if log.strip() and answer.get("status") in (None, *_NEEDS_PLAN) else None
    return log if measured.exit_code == 0 else None


def _with_measurement(row: Row, measured: Measurement) -> Row:
    """Return the row with the run's times and memory, and the limit that it hit."""
    return replace(
        row,
        limit=measured.limit or ("time" if measured.wall_seconds > row.time_limit else ""),
        wall_seconds=round(measured.wall_seconds, 3),
        cpu_seconds=round(measured.cpu_seconds, 3),
        peak_mb=measured.peak_mb,
    )


def _with_claims(row: Row, job: Job, answer: Answer, measured: Measurement, has_plan: bool) -> Row:
    """Return the row with what the planner claims, in its JSON answer or by its plan and exit code."""
    if answer.get("status") in _STATUSES or (job.planner.verifies and "status" in answer):
        status = answer["status"]
    elif has_plan:
        status = "satisficing" if job.planner.is_satisficing or measured.exit_code != 0 else "optimal"
    else:
        status = "unknown" if measured.limit or measured.exit_code == 0 else "error"
    statistics = answer.get("statistics")
    return replace(
        row,
        status=status,
        lower_bound=_number(answer.get("lower_bound")),
        evidence=plain_text(str(answer.get("evidence") or "")),
        engine=plain_text(str(answer.get("engine") or "")),
        message=plain_text(str(answer.get("message") or answer.get("reason") or ""))[:_MESSAGE_LETTERS],
        statistics=statistics if isinstance(statistics, dict) else {},
    )


def _number(value: object) -> Number | None:
    """Return the exact number that a JSON value stands for, or None."""
    try:
        return read_number(str(value))
    except (ValueError, ZeroDivisionError):
        return None


def _with_replay(row: Row, job: Job, plan_text: str, answer: Answer) -> Row:
    """Return the row with the result of replaying the plan.

    The replay uses the job's own copy of the task, since the planner could write to its files.
    """

    def refused(status: str, message: str) -> Row:
        return replace(row, status=status, message=plain_text(message)[:_MESSAGE_LETTERS])

    try:
        texts = decode(job.domain, "domain"), decode(job.problem, "problem")
        task = parse_task(*texts, undefined="zero" if job.planner.undefined_is_zero else None)
    except InputError as error:
        return refused("error", f"cannot replay the plan: {error}")
    is_log = job.planner.prints_plan and not job.planner.is_own and answer.get("status") not in _NEEDS_PLAN
    try:
        replayed = validate(task, parse_plan(plan_text, task))
    except InputError as error:
        return refused("unknown" if is_log or row.limit else "invalid", f"no plan could be read: {error}")
    if replayed.cost is None:
        # A log need not hold a plan, and a planner that we stopped may have written half of one.
        is_excused = (is_log and not replayed.plan) or (row.limit and not job.planner.is_own)
        return refused("unknown", "") if is_excused else refused("invalid", str(replayed.reason))
    claimed = _number(answer.get("cost"))
    if claimed is not None and claimed != replayed.cost:
        costs = as_text(claimed), as_text(replayed.cost)
        return refused("invalid", "it gave the cost as {}, but the plan costs {}".format(*costs))
    status = "satisficing" if row.status in ("unknown", "error") else row.status
    return replace(row, status=status, cost=replayed.cost, plan_length=len(replayed.plan))


def _stop_when_abandoned() -> None:
    """Wait until standard input closes, and then end this process."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _leave(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the cleaning up must not be cut short
    sys.exit(1)


def _serve() -> None:
    """Read a job from standard input, carry it out, and write its outcome to standard output."""
    job = pickle.load(sys.stdin.buffer)
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_stop_when_abandoned, daemon=True).start()
    with tempfile.TemporaryDirectory(prefix="boxplan-bench-", ignore_cleanup_errors=True) as scratch:
        try:
            outcome = run_job(job, Path(scratch))
        finally:
            end_descendants()  # the signal may come just as the planner is started, or as it is ended
    pickle.dump(outcome, sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    _serve()
