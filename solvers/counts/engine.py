"""Solves the action-count relaxation, orders its counts, and refines it while they have no order."""

from dataclasses import replace

from ...models.counts.operators import Operators
from ...models.counts.relaxation import count_model
from ...tasks.bounds import extract_bounds
from ...tasks.bounds.result import Bounds
from ...tasks.linear import ZERO
from ...tasks.task import Task
from ..runtime.board import Board
from .components import run_components
from .counting import Counting
from .rounds import Rounds
from .waypoints import contract_walks


def run_counts(task: Task, bounds: Bounds, board: Board) -> None:
    """Posts lower bounds from the relaxation, and plans from its solutions."""
    operators = Operators(task, bounds)
    rounds = Rounds(Counting(operators, board, {action.name: (action.name,) for action in task.actions}))
    if rounds.try_plain() and not board.should_stop():
        run_components(task, bounds, board)
        contraction = contract_walks(task, bounds)
        if contraction.task is not task:
            operators = Operators(contraction.task, extract_bounds(contraction.task))
            rounds = Rounds(Counting(operators, board, contraction.expansions))
        rounds.strengthen()
        while not board.should_stop() and rounds.try_full():
            pass
    if rounds.seems_unsolvable and board.plan is None and not board.should_stop():
        _try_refuting(task, bounds, board)


def _try_refuting(task: Task, bounds: Bounds, board: Board) -> None:
    """Without a cap, and in exact arithmetic."""
    from ..drivers.z3_driver import solve_smt

    model = replace(count_model(task, bounds).model, objective=ZERO)
    if solve_smt(model, board.seconds_left()).status == "infeasible":
        board.refute("exact", "however often each action runs, their effects do not add up to a goal state")
