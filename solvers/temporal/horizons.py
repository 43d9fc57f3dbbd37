"""The engine that solves ever longer models of happenings.

It is slow, but complete where the others are not: it chooses durations freely, and lets steps coincide.
It finds plans and proves nothing.
"""

import itertools
from dataclasses import dataclass

from ...models.encoding import cheaper_than
from ...models.temporal.happenings import happenings_model
from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.task import Task
from ..drivers.interface import MILP, SMT, Values
from ..runtime.board import Board


@dataclass(frozen=True)
class HappeningsEngine:
    """Solves the model of one ``horizon``, or without one, of each in turn, with HiGHS or Z3."""

    is_milp: bool = False
    horizon: int | None = None

    def __call__(self, task: Task, _: Bounds, board: Board) -> None:
        assert task.timed
        bounds = extract_bounds(task, work=QUICK)
        if bounds.unsolvable:
            return
        stride = 2 if task.timed.activities else 1
        horizons = itertools.count(len(task.timed.events) + stride, stride)
        for horizon in horizons if self.horizon is None else [self.horizon]:
            if board.should_stop():
                return
            self._solve(task, bounds, horizon, board)

    def _solve(self, task: Task, bounds: Bounds, horizon: int, board: Board) -> None:
        """Solve the model of one horizon for plans cheaper than the board's, and offer each that is found."""
        encoding = happenings_model(task, bounds, horizon)
        model, step = encoding.model, encoding.granularity
        if board.cost is not None:
            model.require(cheaper_than(model.objective, board.cost, step))

        def offer(values: Values) -> None:
            board.offer_plan(encoding.plan(values))

        (MILP if self.is_milp else SMT).solve(model, board.seconds_left(), step, offer, board.should_stop)
        board.report(horizon=horizon)
