"""Solves the action-count relaxation, orders its counts, and refines it while they have no order."""

from dataclasses import replace

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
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
    rounds = Rounds(Counting(operators, board))
    if rounds.try_plain() and not board.should_stop():
        run_components(task, bounds, board)
        contraction = contract_walks(task, bounds)
        if contraction.task is not task:
            trips = Operators(contraction.task, extract_bounds(contraction.task))
            rounds = Rounds(Counting(trips, board, contraction.expansions))
        rounds.strengthen()
        while not board.should_stop() and rounds.try_full():
            pass
    if rounds.seems_unsolvable and board.plan is None and not board.should_stop():
        _try_refuting(operators, board)


def _try_refuting(operators: Operators, board: Board) -> None:
    """Without a cap, and in exact arithmetic."""
    from ..drivers.z3_driver import solve_smt

    counting = Counting(operators, board)
    goal = [operators.sharpened(operators.task.goal)]
    counting.relaxation = Relaxation(operators, goal, has_facts=True, has_flows=True)
    model = replace(counting.relaxation.build().model, objective=ZERO)
    if solve_smt(model, board.seconds_left()).status == "infeasible":
        reason = "however often each action runs, their effects do not add up to a goal state"
        board.refute("exact", reason, counting.witness(None))
