"""An engine's side of the connection to the supervisor: a board that forwards all that is posted on it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection

from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from . import compiling
from .board import Board, Evidence, Statistic, Witness

Engine = Callable[[Task, Bounds, Board], None]

_SYNC_SECONDS = 0.03
"""Less than a turn, so that an engine learns of others' results in every turn that it gets."""


@dataclass(frozen=True)
class EngineJob:
    """A worker's job: to run one engine on a board with these settings."""

    engine: Engine
    task: Task
    bounds: Bounds
    deadline: float
    memory_limit: int
    trusts_floats: bool
    wants_witnesses: bool

    def __call__(self, connection: Connection) -> None:
        compiling.listeners.append(lambda is_compiling: connection.send(("compiling", is_compiling)))
        board = _RemoteBoard(self, connection)
        board.should_stop()  # fetches what is known already
        self.engine(self.task, self.bounds, board)


class _RemoteBoard(Board):
    """Forwards every post to the supervisor, which only ever speaks in reply and so never blocks."""

    def __init__(self, job: EngineJob, connection: Connection) -> None:
        super().__init__(job.task, job.deadline - time.monotonic(), job.memory_limit)
        self.trusts_floats, self.wants_witnesses = job.trusts_floats, job.wants_witnesses
        self._connection = connection
        self._next_sync = 0.0

    def offer_plan(self, plan: Sequence[str]) -> bool:
        """Replay the plan, send it on if it is the cheapest so far, and return whether it is valid."""
        before = self.cost
        is_valid = super().offer_plan(plan)
        if self.cost != before:
            self._connection.send(("plan", tuple(plan)))
        return is_valid

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: Witness | None = None
    ) -> None:
        super().offer_lower_bound(bound, evidence, reason)
        self._connection.send(("bound", bound, evidence, reason, self._if_wanted(witness)))

    def refute(self, evidence: Evidence, reason: str, witness: Witness | None = None) -> None:
        super().refute(evidence, reason)
        self._connection.send(("refute", evidence, reason, self._if_wanted(witness)))

    def show_unbounded(self, reason: str, plan: Plan) -> None:
        super().show_unbounded(reason, plan)
        self._connection.send(("unbounded", reason, plan))

    def _if_wanted(self, witness: Witness | None) -> Witness | None:
        return witness if self.wants_witnesses else None

    def warn(self, message: str) -> None:
        self._connection.send(("warn", message))

    def yield_time(self) -> None:
        self._connection.send(("yield",))

    def report(self, **statistics: Statistic) -> None:
        super().report(**statistics)
        self._connection.send(("report", statistics))

    def should_stop(self) -> bool:
        """Fetch the others' best plan and bound every so often, and return whether the engine should stop."""
        if time.monotonic() >= self._next_sync:
            self._connection.send(("sync", self.cost))
            cheaper, self.lower_bound = self._connection.recv()
            if cheaper is not None:
                self.plan, self.cost = cheaper
            self._next_sync = time.monotonic() + _SYNC_SECONDS
        return super().should_stop()
