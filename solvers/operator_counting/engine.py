"""The engine ``counts``: lower bounds from the operator-counting relaxation, and plans from its solutions."""

from dataclasses import replace

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...tasks.bounds import extract_bounds
from ...tasks.bounds.result import Bounds
from ...tasks.linear import ZERO
from ...tasks.task import Task
from ...tasks.work import WorkBudget
from ..runtime.board import Board
from .parts import run_parts
from .rounds import Rounds
from .witness import CountWitness


def run_counts(task: Task, bounds: Bounds, board: Board) -> None:
    """Try the state equation, then independent parts, and then the counting loop with all its constraints."""
    operators = Operators(task, bounds)
    rounds = Rounds(operators, board, WorkBudget())
    if rounds.try_plain():
        run_parts(task, bounds, board)
        if not board.should_stop():
            rounds.refine(extract_bounds)
    if rounds.seems_unsolvable and board.plan is None and not board.should_stop():
        _try_refuting(operators, board)


def _try_refuting(operators: Operators, board: Board) -> None:
    """Post that there is no plan if Z3 finds the relaxation infeasible without any cap."""
    from ..drivers.z3_driver import solve_smt

    model = replace(Relaxation.full(operators).build().model, objective=ZERO)
    if solve_smt(model, board.seconds_left()).status == "infeasible":
        reason = "however often each action runs, their effects do not add up to a goal state"
        board.refute("exact", reason, CountWitness(is_refined=True))
