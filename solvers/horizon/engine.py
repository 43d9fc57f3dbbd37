"""The ``smt`` and ``milp`` engines: which horizons they try, and for how long.

They solve models of growing horizons, as in planning as satisfiability. Rolled steps find long plans early,
and sequential steps prove more cheaply, so by default the two take turns.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ...models.horizon.encodings import check_horizon
from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.numbers import exact
from ...tasks.task import Task
from ..drivers.interface import MILP, SMT
from ..runtime.board import Board
from ..runtime.scheduler import Scheduler
from .beyond import bound_longer_plans, settle
from .within import Job, improve

_FIRST_SECONDS = 1.0
"""The solver's time for one horizon at first. It grows whenever it does not suffice."""
_FEW_REPEATS = 100
"""The runs of an action in a rolled step start from this limit, which keeps big-Ms small."""
_MOST_VARIABLES = 2_000_000
"""After a model of this size, the next would take gigabytes."""
_LONGEST_HORIZON = 10_000
# With steps that cost nothing or less, a cheapest plan may not exist, or no horizon may ever prove it.
_LONGEST_WITHOUT_THRESHOLD = 64

Turns = Iterator[None]
"""A line of work that pauses after each call of the solver."""


def run_smt(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """Find the cheapest plan within the horizon with Z3, or grow the horizon if none is given.

    ``steps`` is "sequential" or "rolled". By default a given horizon is sequential, and a growing one both.
    """
    _run(Job(task, bounds, board, SMT), horizon, steps)


def run_milp(
    task: Task, bounds: Bounds, board: Board, horizon: int | None = None, steps: str | None = None
) -> None:
    """Do what ``run_smt`` does, with HiGHS."""
    _run(Job(task, bounds, board, MILP), horizon, steps)


def _run(job: Job, horizon: int | None, steps: str | None) -> None:
    """Solve the given horizon, or else ever longer ones until the board says to stop."""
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
    """Advance the lines of work in turns, with equal shares of the time, until all have ended."""
    scheduler = Scheduler[int]()
    for position in range(len(lines)):
        scheduler.add(position)
    while scheduler.contenders and not board.should_stop():
        with scheduler.turn() as position:
            has_ended = next(lines[position], True)
            if has_ended:
                scheduler.remove(position)


def _prove(job: Job, steps: str) -> Turns:
    """Solve ever longer horizons to the end, and after each one bound the cost of longer plans."""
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
    """Look for cheaper plans in ever longer rolled horizons.

    It moves on from a horizon that is hard and gives nothing, since a longer one often has easier plans.
    """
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
    """Return whether a model of this horizon would fit in memory, and could still end the run."""
    is_hopeless = job.board.cost is not None and least_step_cost(job.bounds) <= 0
    return job.last_size <= _MOST_VARIABLES and horizon <= (
        _LONGEST_WITHOUT_THRESHOLD if is_hopeless else _LONGEST_HORIZON
    )


def _repeats(job: Job, horizon: int) -> int:
    """Return how often an action may run in a rolled step: enough for a plan of twice the lower bound."""
    least = least_step_cost(job.bounds)
    if isinstance(least, float) or least < 0:
        return _FEW_REPEATS
    if not least:
        return _FEW_REPEATS * max(1, horizon) ** 2
    needed, cutoff = max(_FEW_REPEATS * horizon, 2 * (job.board.lower_bound or 0) // least), job.board.cutoff
    return max(1, needed if cutoff is None else min(needed, cutoff // least))


def _next_horizon(job: Job, horizon: int) -> int:
    """Return a horizon half as long again, but no longer than the length threshold needs."""
    longer, least = horizon + 1 + horizon // 2, least_step_cost(job.bounds)
    if job.board.cutoff is None or not 0 < least < math.inf:
        return longer
    return max(horizon + 1, min(longer, math.ceil(exact(job.board.cutoff) / Fraction(least)) - 1))
