"""Solves one horizon model, and offers its plans to the board."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from ...models.encoding import Encoding, cheaper_than
from ...models.horizon.encodings import QUICK, horizon_model
from ...models.model import Model, Sort
from ...tasks.bounds.result import Bounds
from ...tasks.linear import Linear
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..drivers.interface import BackEnd, Solved, Values, exclude
from ..runtime.board import Board

_MOST_REPEATED = 1_000_000
"""A rolled plan has at most so many repeated runs, so that it can be replayed in seconds."""
_TOLERANCE = Fraction(1, 10**5)
"""The relative amount by which a floating-point solver's objective may fall short of the true cost."""


@dataclass
class Job:
    """What every part of the engine works on. ``last_size`` counts the latest model's variables."""

    task: Task
    bounds: Bounds
    board: Board
    back_end: BackEnd
    last_size: int = 0


def improve(job: Job, horizon: int, steps: str, repeats: int, seconds: float) -> Solved:
    """Solve one horizon, and offer each cheaper plan to the board.

    If the result is final, its floor is a lower bound on the cost of all plans within the horizon.
    """
    encoding = horizon_model(
        job.task, job.bounds, horizon, steps, repeats=repeats, cheaper_than=job.board.cutoff, effort=QUICK
    )
    model = encoding.model
    _limit_length(encoding)
    job.last_size = len(model.variables)
    job.board.report(variables=len(model.variables), constraints=model.constraint_count, horizon=horizon)
    deadline = time.monotonic() + seconds
    rejected: list[Values] = []

    def offer(values: Values) -> None:
        if not _offer(job.board, encoding, values):
            rejected.append(values)

    while True:
        solved = minimise(job, model, encoding.granularity, deadline, offer)
        if not solved.is_final or solved.values not in rejected:
            return solved
        # The MILP's optimum is no plan, through its tolerances or a closed inequality: ask for another.
        while rejected:
            exclude(encoding, rejected.pop())


def minimise(
    job: Job, model: Model, step: Number | None, deadline: float, offer: Callable[[Values], None] | None
) -> Solved:
    """Minimise the model's objective below the board's cutoff. Costs are multiples of any given ``step``."""
    if job.board.should_stop():
        return Solved(-math.inf)
    limit = job.board.cutoff
    if limit is not None:
        model.require(cheaper_than(model.objective, limit, step))
    seconds = min(deadline - time.monotonic(), job.board.seconds_left())
    solved = job.back_end.solve(model, seconds, step, offer, job.board.should_stop)
    return solved if limit is None else solved._replace(floor=min(solved.floor, limit))


def _offer(board: Board, encoding: Encoding, values: Values) -> bool:
    """Offer the plan of a solution, and return whether it is valid and costs no more than claimed."""
    if not board.offer_plan(encoding.plan(values)):
        return False
    claimed = sum(weight * Fraction(values[v]) for v, weight in encoding.model.objective.terms)
    return board.cost is not None and board.cost <= claimed + _TOLERANCE * max(1, claimed, -claimed)


def _limit_length(encoding: Encoding) -> None:
    """Add a constraint that keeps rolled plans short enough to replay, if they could be longer."""
    variables = encoding.model.variables
    counts = [v for step in encoding.runs for v in step.values() if variables[v].sort is Sort.INT]
    if sum(variables[count].domain.upper for count in counts) > _MOST_REPEATED:
        encoding.model.require(Linear.from_weights(dict.fromkeys(counts, 1)) <= _MOST_REPEATED)
