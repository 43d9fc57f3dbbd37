"""Finds a plan for the horizon "auto", which is then chosen so that the plan fits."""

import time
from functools import partial

from ..tasks.numbers import Number
from ..tasks.task import Task
from .portfolio import solving_entries
from .result import Result
from .runtime.run_limits import Limits
from .session import Session

_SECONDS_FOR_CHEAPER = 3.0
"""How long to go on after the first plan: about as long as a person waits without minding."""


def find_fitting_plan(
    task: Task, below: Number | None, seconds: float, megabytes: int | None = None
) -> Result:
    """Solve the task, but stop soon after the first plan, or the first that costs less than ``below``.

    A short wait often brings a cheapest plan, whose horizon serves those who go on to optimise.
    """
    session = Session(task, Limits.from_now(seconds, megabytes, None), None)
    board, found_at = session.board, list[float]()

    def is_done() -> bool:
        if not found_at and board.cost is not None and (below is None or board.cost < below):
            found_at.append(time.monotonic())
        return board.is_settled or any(time.monotonic() > at + _SECONDS_FOR_CHEAPER for at in found_at)

    session.run(task, partial(solving_entries, engine="auto", horizon=None, heuristic="auto"), is_done)
    return session.result()
