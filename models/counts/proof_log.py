"""The record of a proof about all plans: its ghost variables and statements, and what each rests on.

A *counterexample* is a plan that refutes the claim. Every statement holds in each state of every
counterexample, or at least in its last. The proof is complete when the statements contradict each other.
Nothing here is trusted: ``solvers/certificates`` turns the record into a certificate, which is then checked.

Variables are numbered as in a certificate: the task's own, the cost so far, each action's count, the ghosts.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from ...tasks.bounds.result import Bounds, Grid
from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, TRUE, ZERO, Comparison, Condition, Linear, any_of, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..ghosts import Ghost, Update

BAD = 0
"""The number of the supposition that the state is a goal state, at a cost that refutes the claim."""


class Statement(NamedTuple):
    """A formula, and how it is established.

    - ``basic``: by induction over the steps, together with all other basic ones.
    - ``shown``: by a table of states.
    - ``local``: by induction, from the statements that it ``uses``.
    - ``inferred``: in the last state, from those that it ``uses``. If there are ``factors``, it is their
      weighted sum, and also ``needs`` the bounds on variables that the sum leans on.
    - ``supposed``: it is assumed, in order to be refuted.
    """

    formula: Condition | Congruence
    kind: Literal["basic", "shown", "local", "inferred", "supposed"]
    uses: Sequence[int] = ()
    factors: Sequence[Number] | None = None
    needs: Sequence[int] = ()


class Implication(NamedTuple):
    """By the statements ``sources``, ``row >= 0`` unless one of the ``escapes`` is at least 1.

    The closing proof turns this into one linear row, with a big-M. Escapes are integers, and each is at least
    0 unless a later one is at least 1. The statement ``floor``, if given, bounds the row from below.
    """

    row: Linear
    escapes: Sequence[Linear]
    sources: Sequence[int]
    floor: int | None = None


class StateTable(NamedTuple):
    """Every state matches one of the rows or meets ``otherwise``. So each formula that it ``shows`` holds
    unless ``otherwise`` does.

    A column is a variable and a side: its value equals the row's (0), is at most that (1) or at least (-1).
    """

    columns: tuple[tuple[int, int], ...]
    rows: Sequence[tuple[Number, ...]]
    shows: Sequence[Condition]
    otherwise: Condition = FALSE
    uses: Sequence[int] = ()


class ProofLog:
    """A proof that no plan costs less than ``cost``, or without a cost, that there is no plan.

    Each method that adds a statement returns its number in ``facts``. ``rows`` has the numbers of the linear
    ones that the closing proof may add up.
    """

    def __init__(self, task: Task, bounds: Bounds, cost: Number | None) -> None:
        self.task, self.cost = task, cost
        self.spent = Linear.of(len(task.variables))
        self.bad = task.goal if cost is None else task.goal & (self.spent < cost)
        self.facts = [Statement(self.bad, "supposed")]
        self.rows: list[int] = []
        self.implications: list[Implication] = []
        self.tables: list[tuple[StateTable, Sequence[int]]] = []
        self.ties: list[int] = []
        """The statements that tie a rewritten task's steps to the real ones. Every lemma may use them."""
        self.amounts = {v for v, variable in enumerate(task.variables) if not variable.is_proposition}
        """The variables that measure something, rather than count or decide."""
        self.grids = {v: grid for v, grid in enumerate(bounds.grids) if grid and grid.step}
        self.ghost_names: list[str] = []
        self._ghosts: dict[int, Ghost] = {}
        # The basic statements on one variable alone, and those that link it to others.
        self._domains: dict[int, list[int]] = defaultdict(list)
        self._links: dict[int, list[int]] = defaultdict(list)

    @property
    def ghosts(self) -> list[Ghost]:
        return list(self._ghosts.values())

    def basic(self, lemma: Condition | Congruence) -> int:
        """Add an invariant that is inductive together with the other basic ones."""
        number, variables = self._add(Statement(lemma, "basic"), is_row=True), variables_in(lemma)
        for variable in variables:
            (self._links if len(variables) > 1 else self._domains)[variable].append(number)
        return number

    def lemma(self, formula: Condition, uses: Iterable[int] = (), is_row: bool = True) -> int:
        """Add an invariant that is inductive given the statements that it ``uses`` and the basic ones."""
        number = self._add(Statement(formula, "local", (*uses, *self.ties)), is_row)
        if isinstance(formula, Comparison) and len(formula.expression.terms) == 1:
            self._domains[formula.expression.terms[0][0]].append(number)
        return number

    def unless(self, escapes: Sequence[Linear], row: Linear, uses: Iterable[int]) -> int:
        """Add the lemma that ``row >= 0`` or some escape is at least 1, also as an ``Implication``."""
        uses = tuple(uses)
        number = self.lemma(any_of([*[escape >= 1 for escape in escapes], row >= 0]), uses, is_row=False)
        sources = (number, *uses) if len(escapes) > 1 else (number,)
        self.implications.append(Implication(row, escapes, sources))
        return number

    def tabulate(self, table: StateTable) -> list[int]:
        """Add a table of states, and return the numbers of the lemmas that it shows."""
        shown = [self._add(Statement(each | table.otherwise, "shown"), is_row=True) for each in table.shows]
        self.tables.append((table, tuple(shown)))
        return shown

    def infer(
        self,
        formula: Condition,
        sources: Iterable[int],
        factors: Sequence[Number] | None = None,
        needs: Sequence[int] = (),
        is_row: bool = True,
    ) -> int:
        """Add a consequence of the sources, in the last state of a counterexample."""
        return self._add(Statement(formula, "inferred", tuple(sources), factors, needs), is_row)

    def suppose(self, formula: Condition) -> int:
        """Open a case of the closing proof, which lasts until it is refuted."""
        return self._add(Statement(formula, "supposed"), is_row=False)

    def count(self, index: int) -> Linear:
        """Return the variable for how often the task's action has run."""
        variable = len(self.task.variables) + 1 + index
        if variable not in self.grids:
            self._make_whole(variable)
            self.basic(Linear.of(variable) >= 0)
        return Linear.of(variable)

    def new_ghost(self, name: str, is_whole: bool = True) -> Linear:
        """Return a new ghost variable, which stays 0 until ``define`` says otherwise."""
        variable = len(self.task.variables) + 1 + len(self.task.actions) + len(self._ghosts)
        self.ghost_names.append(f"ghost {len(self._ghosts) + 1} {name}")  # the number keeps names distinct
        self._ghosts[variable] = Ghost(variable, 0, ())
        if is_whole:
            self._make_whole(variable)
        return Linear.of(variable)

    def define(self, ghost: Linear, updates: Iterable[Update], initial: Number = 0) -> Linear:
        """Say how the ghost starts and changes, and return it."""
        actions: dict[tuple[Linear, Condition], list[str]] = defaultdict(list)
        for update in updates:
            if update.add != ZERO:
                actions[update.add, update.when] += update.actions
        variable = ghost.terms[0][0]
        merged = tuple(Update(tuple(names), add, when) for (add, when), names in actions.items())
        self._ghosts[variable] = Ghost(variable, initial, merged)
        return ghost

    def flag(self, name: str, events: Iterable[tuple[str, Condition]]) -> Linear:
        """Return a ghost that turns from 0 to 1 for good when one of the actions runs under its condition."""
        flag, conditions = self.new_ghost(name), defaultdict(list)
        for action, condition in events:
            conditions[action].append(condition)
        updates = [Update((a,), 1 - flag, TRUE if TRUE in c else any_of(c)) for a, c in conditions.items()]
        self.lemma(flag >= 0)
        self.lemma(flag <= 1)
        return self.define(flag, updates)

    def _add(self, statement: Statement, is_row: bool) -> int:
        """Append a statement to the facts, note it as a row if it is one, and return its number."""
        self.facts.append(statement)
        if is_row and isinstance(statement.formula, Comparison):
            self.rows.append(len(self.facts) - 1)
        return len(self.facts) - 1

    def _make_whole(self, variable: int) -> None:
        self.grids[variable] = Grid(1, 0)
        self.basic(Congruence(Linear.of(variable), 1))


def variables_in(formula: Condition | Congruence) -> set[int]:
    return set(dict(formula.expression.terms)) if isinstance(formula, Congruence) else variables_of(formula)
