"""The ``smt`` and ``milp`` engines: which horizons they try, and for how long.

Rolled steps find long plans early, and sequential steps prove more cheaply, so by default the two take turns.
"""

import math
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ...models.horizon.encodings import check_horizon
from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.numbers import exact
from ...tasks.task import Task
from ..drivers.interface import MILP, SMT
from ..runtime.board import Board
from .beyond import bound_longer_plans, settle
from .within import Job, improve

_FIRST_SECONDS = 1.0
_FEW_REPEATS = 100
_MOST_VARIABLES = 2_000_000
# With steps that cost nothing or less, a cheapest plan may not exist, or no horizon may ever prove it.
_LONGEST_WITHOUT_THRESHOLD = 64

Turns = Iterator[None]
"""A line of work that pauses after each call of the solver."""


def run_smt(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """Finds the cheapest plan within the horizon with Z3, or grows the horizon if none is given.

    ``steps`` is "sequential" or "rolled". By default a given horizon is sequential, and a growing one both.
    """
    _run(Job(task, bounds, board, SMT), horizon, steps)


def run_milp(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """As ``run_smt``, with HiGHS."""
    _run(Job(task, bounds, board, MILP), horizon, steps)


def _run(job: Job, horizon: int | None, steps: str | None) -> None:
    check_horizon(horizon or 0, steps or "sequential")
    if job.bounds.unsolvable is not None:
        job.board.refute("exact", job.bounds.unsolvable)
    elif horizon is not None:
        settle(job, horizon, steps or "sequential")
    else:
        _take_turns(
            job.board, [_prove(job, steps)] if steps else [_prove(job, "sequential"), _find_plans(job)]
        )


def _take_turns(board: Board, lines: Sequence[Turns]) -> None:
    """Always goes on with the line that has had the least time."""
    spent = dict.fromkeys(lines, 0.0)
    while spent and not board.should_stop():
        line, started = min(spent, key=spent.__getitem__), time.monotonic()
        if next(line, True):
            del spent[line]
        else:
            spent[line] += time.monotonic() - started


def _prove(job: Job, steps: str) -> Turns:
    """Grows the horizon, and solves each to the end."""
    seconds, horizon = _FIRST_SECONDS, 0
    while _is_worth_trying(job, horizon):
        while (solved := improve(job, horizon, steps, _repeats(job, horizon), seconds)).is_timed_out:
            seconds *= 2
            yield
        yield
        if solved.is_final:
            bound_longer_plans(job, horizon, solved, seconds)
            yield
        horizon = _next_horizon(job, horizon)


def _find_plans(job: Job) -> Turns:
    """Moves on from a horizon that is hard and gives nothing: a longer one often has easier plans."""
    seconds, horizon = _FIRST_SECONDS, 1
    while _is_worth_trying(job, horizon):
        before = job.board.cost
        solved = improve(job, horizon, "rolled", _repeats(job, horizon), seconds)
        if solved.is_timed_out:
            seconds *= 1.5
        if not solved.is_timed_out or job.board.cost == before:
            horizon += 1 + horizon // 3
        yield


def _is_worth_trying(job: Job, horizon: int) -> bool:
    is_hopeless = job.board.cost is not None and least_step_cost(job.bounds) <= 0
    return job.last_size <= _MOST_VARIABLES and horizon <= (
        _LONGEST_WITHOUT_THRESHOLD if is_hopeless else 10_000
    )


def _repeats(job: Job, horizon: int) -> int:
    """How often an action may run in a rolled step. Few make for small big-Ms and short first plans."""
    least = least_step_cost(job.bounds)
    if isinstance(least, float) or least < 0:
        return _FEW_REPEATS
    if not least:
        return _FEW_REPEATS * max(1, horizon) ** 2
    needed = max(_FEW_REPEATS * horizon, 2 * (job.board.lower_bound or 0) // least)
    return max(1, min(needed, needed if job.board.cost is None else job.board.cost // least))


def _next_horizon(job: Job, horizon: int) -> int:
    """Half as long again, but no longer than the length threshold needs."""
    longer, least = horizon + 1 + horizon // 2, least_step_cost(job.bounds)
    if job.board.cost is None or not 0 < least < math.inf:
        return longer
    return max(horizon + 1, min(longer, math.ceil(exact(job.board.cost) / Fraction(least)) - 1))
