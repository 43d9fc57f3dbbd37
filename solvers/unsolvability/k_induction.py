"""k-induction (Sheeran, Singh and Stålmarck, FMCAD 2000), with the known invariants at every step.

The last ``k`` steps of a shortest plan pass through distinct states, of which only the last is a goal state.
If no such path exists, and no plan has fewer than ``k`` steps, there is no plan.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from ...models.induction import HornClauses, horn_clauses
from ...tasks.bounds import Bounds
from ...tasks.describe import describe_condition
from ...tasks.task import Task
from ..checker.smt_solvers import is_satisfiable
from ..runtime.board import Board
from .queries import is_classical, number_of, step_back, to_z3

if TYPE_CHECKING:
    import z3


def run_k_induction(task: Task, bounds: Bounds, board: Board) -> None:
    """Raise ``k`` until there is a proof or a plan, and post that."""
    if is_classical(task):
        step_back(board)
    import z3

    context = z3.Context()
    system = _Unrolling(horn_clauses(task, bounds), context)
    forwards, backwards = z3.SimpleSolver(ctx=context), z3.SimpleSolver(ctx=context)
    forwards.add(system.at(system.initial, 0))
    backwards.add(system.at(system.goal, 0))
    for depth in itertools.count():
        backwards.add(system.at(system.known, -depth))
        if board.should_stop() or (path_exists := is_satisfiable(backwards, board.deadline)) is None:
            return
        if not path_exists:
            board.refute("exact", _reason(task, depth))
            return
        arrived = z3.FreshBool(ctx=context)
        forwards.add(system.at(system.known, depth), arrived == system.at(system.goal, depth))
        if (plan_exists := is_satisfiable(forwards, board.deadline, arrived)) is None:
            return
        if plan_exists:
            board.offer_plan([task.actions[system.action(forwards.model(), t)].name for t in range(depth)])
            return
        forwards.add(system.at(system.step, depth))
        earlier = -depth - 1
        backwards.add(system.at(system.step, earlier), z3.Not(system.at(system.goal, earlier)))
        backwards.add([system.differ(earlier, later) for later in range(-depth, 0)])


def _reason(task: Task, depth: int) -> str:
    """Return the reason of a proof at this depth, in the user's names."""
    if not depth:
        return "no state within the bounds meets the goal"
    goal = describe_condition(task.goal, task.variables)
    return (
        f"by {depth}-induction: no plan is shorter than {depth}, and within the bounds no loop-free path of "
        f"that length ends by first reaching {goal if len(goal) < 100 else 'the goal'}"
    )


class _Unrolling:
    """Copies of the transition system for any point in time, which may be negative."""

    def __init__(self, clauses: HornClauses, context: z3.Context) -> None:
        conditions = (clauses.initial, clauses.known, clauses.step, clauses.goal)
        self._symbols, formulas = to_z3(clauses.variables, conditions, context)
        self.initial, self.known, self.step, self.goal = formulas
        self._size = len(clauses.values)
        self._context = context

    def _copy(self, position: int, time: int) -> z3.ExprRef:
        """Return the Z3 constant that stands for a symbol of the transition relation at this step."""
        import z3

        if self._size <= position < 2 * self._size:
            position, time = position - self._size, time + 1
        return z3.Const(f"v{position}@{time}", self._symbols[position].sort())

    def at(self, formula: z3.BoolRef, time: int) -> z3.BoolRef:
        """Return the formula with its state at this time, and its next state one later."""
        import z3

        return z3.substitute(
            formula, [(symbol, self._copy(i, time)) for i, symbol in enumerate(self._symbols)]
        )

    def differ(self, one: int, other: int) -> z3.BoolRef:
        """Return the formula that the states at the two times differ."""
        import z3

        return z3.Or([self._copy(v, one) != self._copy(v, other) for v in range(self._size)], self._context)

    def action(self, model: z3.ModelRef, time: int) -> int:
        """Return the position of the action that the model takes at this time."""
        return int(number_of(model.eval(self._copy(2 * self._size, time), model_completion=True)))
