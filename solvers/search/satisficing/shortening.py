"""Makes a plan cheaper by leaving steps out: action elimination (Nakhost and Müller, ICAPS 2010)."""

from ....tasks.bounds.result import Bounds
from ....tasks.numbers import Number
from ....tasks.task import Action, State, Task
from ...runtime.board import Board


def run_shortening(task: Task, bounds: Bounds, board: Board) -> None:
    """Drops each step of the board's plan in turn, along with the later ones that then no longer apply."""
    steps = [task.actions[task.action_index[name]] for name in board.plan or () if name in task.action_index]
    kept: list[Action] = []
    state = task.initial_state
    spent: Number = 0
    while not board.should_stop():
        for rest in (steps, steps[1:]):
            steps_left, cost = _replay_what_applies(task, state, rest)
            if cost is not None and board.cost is not None and spent + cost < board.cost:
                board.offer_plan([action.name for action in kept + steps_left])
                steps = steps_left
                break
        else:
            if not steps or not steps[0].is_applicable(state):
                return
            kept.append(steps.pop(0))
            state, price = kept[-1].apply(state)
            spent += price


def _replay_what_applies(task: Task, state: State, steps: list[Action]) -> tuple[list[Action], Number | None]:
    """The steps that applied, and their cost if they reach the goal."""
    applied = []
    cost: Number = 0
    for action in steps:
        if action.is_applicable(state):
            applied.append(action)
            state, price = action.apply(state)
            cost += price
    return applied, cost if task.is_goal(state) else None
