"""The explanation's share of a run's time, and the engines that solve its changed tasks."""

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ..tasks.bounds.result import Bounds
from ..tasks.task import Task
from .explanations import Explanation
from .portfolio import proving_entries
from .runtime.board import Board
from .runtime.run_limits import Limits
from .runtime.supervisor import Supervisor

if TYPE_CHECKING:
    from .explanations.trials import Outcome

_SHARE = 0.15
_MOST_SECONDS = 10.0
_SECONDS_WITHOUT_A_LIMIT = 4.0
_PLAN_FINDER_LEAD = 0.4
"""Most changed tasks have a plan, so the search for one has this part of a trial to itself."""


def explain_refutation(
    task: Task, reason: str, limits: Limits, started: float, bounds: Bounds | None = None
) -> Explanation:
    """``limits`` are those of the run that began at ``started``. ``bounds`` spare extracting them again."""
    from .explanations.explainer import explain

    allowed = limits.deadline - started
    seconds = _SECONDS_WITHOUT_A_LIMIT if allowed == math.inf else min(_SHARE * allowed, _MOST_SECONDS)
    # Half of what is left stays for the certificate and the report.
    deadline = time.monotonic() + min(seconds, limits.seconds_left() / 2)
    return explain(task, reason, _run_engines, replace(limits, deadline=deadline), bounds)


def _run_engines(task: Task, bounds: Bounds, limits: Limits) -> "Outcome":
    from .explanations.trials import Outcome

    lead = _PLAN_FINDER_LEAD * limits.seconds_left()
    entries = [
        replace(entry, share=2, head_start=lead) if entry.name == "greedy" else replace(entry, head_start=0)
        for entry in proving_entries(task)
    ]
    board = Board(task, limits.seconds_left())
    supervisor = Supervisor(task, bounds, board, limits)
    ending = supervisor.run(entries, lambda: board.plan is not None or board.refutation is not None)
    if ending.stopped_by == "an interrupt":
        raise KeyboardInterrupt
    return Outcome(board.plan, board.refutation.reason if board.refutation and board.plan is None else None)
