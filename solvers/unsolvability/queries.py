"""What the unsolvability engines share: the bounds as lemmas, and questions about them for Z3."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from ...models.model import ModelVariable
from ...tasks.bounds import Bounds
from ...tasks.bounds.facts import linear_facts
from ...tasks.congruence import Congruence
from ...tasks.linear import Condition, Linear, conjuncts
from ...tasks.numbers import Number, exact
from ...tasks.task import State, Task
from ...translators.files.smtlib import Printer
from ..checker.smt_solvers import is_satisfiable
from ..drafts.format import Lemma, variable_names
from ..drafts.terms import Terms, symbolic_state
from ..runtime.board import Board
from ..runtime.scheduler import share_of

if TYPE_CHECKING:
    import z3

_TRIMMING_SECONDS = 1
"""For shortening a reason. The proof stands without it."""
_YIELDS = 3
"""How often an engine that steps back yields its time, each time giving up a part of its share."""


def step_back(board: Board) -> None:
    """Leave most of the engine's time to the others."""
    for _ in range(_YIELDS):
        board.yield_time()


def is_classical(task: Task) -> bool:
    """Return whether the task has no fluent. Z3 then seldom finds what h² and search do not."""
    return all(variable.is_proposition for variable in task.variables)


def number_of(value: z3.ExprRef) -> Number:
    """Return the value of one of Z3's numerals or truth values."""
    import z3

    return int(z3.is_true(value)) if z3.is_bool(value) else exact(Fraction(value.as_string()))


def to_z3(
    variables: Sequence[ModelVariable], conditions: Sequence[Condition], context: z3.Context
) -> tuple[list[z3.ExprRef], list[z3.BoolRef]]:
    """Return the variables and the conditions as Z3's objects. The variables' domains are not among them."""
    import z3

    printer = Printer(variables, [f"v{position}" for position in range(len(variables))])
    makers = {"bool": z3.Bool, "int": z3.Int, "real": z3.Real}
    symbols = {
        name: makers[v.sort.value](name, context) for name, v in zip(printer.names, variables, strict=True)
    }
    text = "".join(f"(assert {printer.formula(condition)})" for condition in conditions)
    return list(symbols.values()), list(z3.parse_smt2_string(text, decls=symbols, ctx=context))


def grid_lemmas(task: Task, bounds: Bounds) -> list[Lemma]:
    """Return the lemmas that each fluent with a grid is on it."""
    return [
        Congruence(Linear.of(v) - grid.offset, grid.step) if grid.step else Linear.of(v).equals(grid.offset)
        for v, grid in enumerate(bounds.grids)
        if grid and not task.variables[v].is_proposition
    ]


def bound_lemmas(task: Task, bounds: Bounds) -> list[Lemma]:
    """Return all that the bounds say, as lemmas. Together they are inductive."""
    return [*grid_lemmas(task, bounds), *linear_facts(task, bounds)]


def is_grid(lemma: Lemma) -> bool:
    """Return whether the lemma is a congruence over a single variable."""
    return isinstance(lemma, Congruence) and len(lemma.expression.terms) == 1


class Core(NamedTuple):
    """Lemmas and conjuncts of the goal that, with the grids, have no state in common."""

    lemmas: list[Lemma]
    goal_parts: list[Condition]


def meet_goal(task: Task, lemmas: Sequence[Lemma], deadline: float, trim: bool = True) -> Core | State | None:
    """Return a goal state that meets the lemmas, or the core that shows that there is none.

    Return None if the time runs out. Without ``trim`` the core has everything, and Z3 is free to simplify.
    """
    import z3

    terms = Terms()
    state = symbolic_state(terms, task, variable_names(task), lemmas)
    facts, parts = [lemma for lemma in lemmas if not is_grid(lemma)], list(conjuncts(task.goal))
    solver = z3.SimpleSolver(ctx=z3.Context())
    solver.from_string("".join(terms.declarations))
    switches = [z3.Bool(f"use{position}", solver.ctx) for position in range(len(facts) + len(parts))]
    for switch, each in zip(switches, [*facts, *parts], strict=True):
        guard = switch if trim else "true"
        solver.from_string(f"(declare-const {switch} Bool)(assert (=> {guard} {terms.formula(each, state)}))")
    answer = is_satisfiable(solver, deadline, *switches)
    if answer is None:
        return None
    if answer:
        model = solver.model()
        found = {int(s.name()[1:]): number_of(model[s]) for s in model.decls() if s.name().startswith("v")}
        size = len(task.variables)
        return tuple(state[v].value([found.get(u, 0) for u in range(size)]) for v in range(size))
    used = _trim(solver, deadline) if trim else range(len(switches))
    return Core(
        [facts[i] for i in used if i < len(facts)], [parts[i - len(facts)] for i in used if i >= len(facts)]
    )


def _trim(solver: z3.Solver, deadline: float) -> list[int]:
    """Return the positions of the assumptions in Z3's core, without each that turns out to be needless."""
    core = {int(str(switch).removeprefix("use")): switch for switch in solver.unsat_core()}
    deadline = share_of(deadline, 0.2, _TRIMMING_SECONDS)
    for position in sorted(core):
        if (
            is_satisfiable(solver, deadline, *[switch for i, switch in core.items() if i != position])
            is False
        ):
            del core[position]
    return sorted(core)
