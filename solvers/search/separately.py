"""Solves a task that falls into independent parts by running A* on each part alone.

No action of one part reads or changes a variable of another, and no step costs less than 0. So the parts'
optimal costs add up, and their plans can be joined in any order.
"""

from ...tasks.abstraction.parts import independent_tasks
from ...tasks.bounds import extract_bounds, no_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..runtime.board import Board, Evidence, Witness
from .engines import run_astar

_REASON = "search ruled out every cheaper plan in each of the task's independent parts"


class _PartBoard(Board):
    """The board of one part, which passes its lower bounds on to the board of the whole task.

    The parts before this one cost ``spent``, and those after it at least 0.
    """

    def __init__(self, part: Task, whole: Board, spent: Number) -> None:
        super().__init__(part, whole.seconds_left(), whole.memory_limit)
        self._whole, self._spent = whole, spent

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: Witness | None = None
    ) -> None:
        """Record the part's bound, and post it to the whole with what earlier parts cost."""
        super().offer_lower_bound(bound, evidence, reason)
        self._whole.offer_lower_bound(self._spent + bound, evidence, _REASON)

    def warn(self, message: str) -> None:
        """Pass the warning on to the board of the whole task."""
        self._whole.warn(message)

    def should_stop(self) -> bool:
        """Return whether the part is settled, or the whole run should stop."""
        return self._whole.should_stop() or super().should_stop()


def run_separately(task: Task, bounds: Bounds, board: Board) -> None:
    """Solve the task's independent parts, smallest first. Return at once if it does not fall into any."""
    parts = independent_tasks(task, bounds)
    plan: list[str] = []
    spent: Number = 0
    for part in sorted(parts, key=lambda part: len(part.actions)):
        own = _PartBoard(part, board, spent)
        run_astar(part, no_bounds(part) if bounds.is_baseline else extract_bounds(part, work=QUICK), own)
        if own.refutation:
            board.refute("exact", f"in an independent part of the task, {own.refutation.reason}")
        if own.plan is None or own.cost is None or not own.is_settled:
            return
        plan, spent = [*plan, *own.plan], spent + own.cost
    if parts:
        board.offer_plan(plan)
