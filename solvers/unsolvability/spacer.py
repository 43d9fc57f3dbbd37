"""Z3's Spacer (Komuravelli, Gurfinkel and Chaki, CAV 2014) on the task's Horn clauses."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ...models.induction import HornClauses, horn_clauses
from ...tasks.abstraction.state_graph import Successors, best_first
from ...tasks.bounds import Bounds
from ...tasks.linear import Linear
from ...tasks.numbers import divide
from ...tasks.task import Plan, State, Task
from ...translators.files.horn import PREDICATE, horn_assertions
from ..checker.smt_solvers import is_satisfiable
from ..drafts.format import Lemma
from ..runtime.board import Board
from ..runtime.scheduler import share_of
from .arguments import Argument, describe_core
from .queries import Core, bound_lemmas, is_classical, meet_goal, number_of, step_back, to_z3
from .z3_lemmas import NotLinear, lemmas_of

if TYPE_CHECKING:
    import z3

_OPTIONS = {
    "fp.spacer.global": True,
    # These would remove the predicate's arguments, and put quantifiers into the invariant.
    "fp.xform.inline_eager": False,
    "fp.xform.inline_linear": False,
    "fp.xform.slice": False,
}
_EXPLAINING_SECONDS = 2
"""For finding the part of the invariant that a reason should name. The proof stands without it."""


class Invariant(NamedTuple):
    """A confirmed invariant. ``lemmas`` states it with what it rests on, or is None if it is not linear."""

    lemmas: list[Lemma] | None


def run_spacer(task: Task, bounds: Bounds, board: Board) -> None:
    """Post what Spacer finds: that there is no plan, or a plan."""
    if is_classical(task):
        step_back(board)
    answer = ask_spacer(task, bounds, board.deadline)
    if isinstance(answer, Invariant):
        reason = "Z3's Spacer found an inductive invariant that excludes the goal"
        if answer.lemmas is not None:
            core = meet_goal(task, answer.lemmas, share_of(board.deadline, 0.5, _EXPLAINING_SECONDS))
            reason = describe_core(task, Argument(answer.lemmas, core)) if isinstance(core, Core) else reason
        board.refute("exact", reason)
    elif answer is not None:
        board.offer_plan(answer)


def ask_spacer(task: Task, bounds: Bounds, deadline: float) -> Invariant | Plan | None:
    """Return an invariant that excludes the goal, or a plan, or None if Spacer finds neither in time."""
    import z3

    clauses = horn_clauses(task, bounds)
    solver = z3.SolverFor("HORN", ctx=z3.Context(proof=True))
    solver.set(**_OPTIONS)
    solver.from_string("".join(horn_assertions(clauses)))
    is_safe = is_satisfiable(solver, deadline)
    if is_safe is None:
        return None
    if not is_safe:
        return _plan_through(task, _states_in(solver.proof(), clauses))
    return _confirm(task, bounds, clauses, solver.model(), deadline)


def _confirm(
    task: Task, bounds: Bounds, clauses: HornClauses, model: z3.ModelRef, deadline: float
) -> Invariant | None:
    """Return Spacer's invariant, if Z3's ordinary solver confirms that it meets the three clauses."""
    import z3

    size = len(clauses.values)
    conditions = (clauses.initial, clauses.known, clauses.step, clauses.goal)
    symbols, (initial, known, step, goal) = to_z3(clauses.variables, conditions, model.ctx)
    predicate = z3.Function(PREDICATE, *[symbol.sort() for symbol in symbols[:size]], z3.BoolSort(model.ctx))
    now, then = (model.eval(predicate(*symbols[start : start + size])) for start in (0, size))
    for counterexample in ((initial, z3.Not(now)), (now, known, step, z3.Not(then)), (now, known, goal)):
        solver = z3.Solver(ctx=model.ctx)
        solver.add(*counterexample)
        if is_satisfiable(solver, deadline) is not False:
            return None
    meanings = {
        str(symbols[v]): (Linear.of(v) - value.constant) * divide(1, value.terms[0][1])
        for v, value in enumerate(clauses.values)
    }
    try:
        return Invariant([*bound_lemmas(task, bounds), *clauses.congruences, *lemmas_of(now, meanings)])
    except NotLinear:
        return Invariant(None)


def _states_in(proof: z3.ExprRef, clauses: HornClauses) -> set[State]:
    """Return the states that Spacer's derivation of a goal state passes through."""
    import z3

    states, seen, pending = set(), set(), [proof]
    while pending:
        term = pending.pop()
        if term.get_id() in seen or not z3.is_app(term):
            continue
        seen.add(term.get_id())
        if term.decl().name() == PREDICATE:
            held = [number_of(z3.simplify(argument)) for argument in term.children()]
            states.add(tuple(value.value(held) for value in clauses.values))
        else:
            pending += term.children()
    return states


def _plan_through(task: Task, states: set[State]) -> Plan | None:
    """Return a shortest plan that visits only these states, if there is one."""
    successors = Successors(task.actions)
    for path in best_first(
        {task.initial_state: 0}, lambda s: ((a, t, 1) for a, t, _ in successors(s) if t in states)
    ):
        if task.is_goal(path.end):
            return tuple(task.actions[index].name for index in path.actions())
    return None
