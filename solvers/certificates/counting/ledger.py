"""The ghosts and facts of an argument, with what each rests on, so that the unused ones can be left out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from ....tasks.bounds.result import Bounds, Grid
from ....tasks.congruence import Congruence
from ....tasks.linear import TRUE, ZERO, Comparison, Condition, Linear, any_of, variables_of
from ....tasks.numbers import Number
from ....tasks.task import Task, changed_by
from ...drafts.format import (
    Certificate,
    Ghost,
    Inference,
    Lemma,
    Stage,
    Table,
    Update,
    bad_states,
    mentioned,
    variable_names,
)
from ...proofs.queries import bound_lemmas

BAD = 0
"""The fact that the state is a goal state, at a cost that refutes the claim."""
_FEW_TERMS = 150


class Fact(NamedTuple):
    """A ``basic`` lemma is proved with all the others, and a ``local`` one from those that it ``uses``.

    A table has ``shown`` its lemmas. The other kinds are steps of the closing proof. Such a step also
    ``needs`` the bounds that it leans on without citing them.
    """

    formula: Lemma
    kind: Literal["basic", "shown", "local", "inferred", "supposed"]
    uses: Sequence[int] = ()
    factors: Sequence[Number] | None = None
    needs: Sequence[int] = ()


class Implication(NamedTuple):
    """By the ``sources``, ``row >= 0`` unless an escape is at least 1.

    Escapes are whole, and each is at least 0 unless a later one is at least 1. If a ``floor`` is given, that
    fact bounds the row from below.
    """

    row: Linear
    escapes: Sequence[Linear]
    sources: Sequence[int]
    floor: int | None = None


class Ledger:
    """``rows`` are the linear facts that are offered to the closing proof."""

    def __init__(self, task: Task, bounds: Bounds, cost: Number | None) -> None:
        self.task, self.cost, self.names = task, cost, list(variable_names(task))
        self.facts = [Fact(bad_states(task, cost), "supposed")]
        self.rows: list[int] = []
        self.ties: list[int] = []
        """What ties a view's steps to the real ones. Every lemma may use it."""
        self.implications: list[Implication] = []
        self.amounts = {v for v, variable in enumerate(task.variables) if not variable.is_proposition}
        """The variables that measure something, rather than count or decide."""
        self.tables: list[tuple[Table, Sequence[int]]] = []
        self.grids = {v: grid for v, grid in enumerate(bounds.grids) if grid and grid.step}
        self._ghosts: dict[int, Ghost] = {}
        self._domains: dict[int, list[int]] = defaultdict(list)
        self._links: dict[int, list[int]] = defaultdict(list)
        self._dead = [a for a, known in zip(task.actions, bounds.actions, strict=True) if known is None]
        self._always = [self.basic(lemma) for lemma in bound_lemmas(task, bounds)]

    @property
    def ghosts(self) -> list[Ghost]:
        return list(self._ghosts.values())

    def _add(self, fact: Fact, is_row: bool) -> int:
        self.facts.append(fact)
        if is_row and isinstance(fact.formula, Comparison):
            self.rows.append(len(self.facts) - 1)
        return len(self.facts) - 1

    def basic(self, lemma: Lemma) -> int:
        number, variables = self._add(Fact(lemma, "basic"), is_row=True), mentioned(lemma)
        for variable in variables:
            (self._links if len(variables) > 1 else self._domains)[variable].append(number)
        return number

    def lemma(self, formula: Condition, uses: Iterable[int] = (), is_row: bool = True) -> int:
        number = self._add(Fact(formula, "local", (*uses, *self.ties)), is_row)
        if isinstance(formula, Comparison) and len(formula.expression.terms) == 1:
            self._domains[formula.expression.terms[0][0]].append(number)
        return number

    def table(self, table: Table) -> list[int]:
        """The numbers of the lemmas that it shows."""
        shown = [self._add(Fact(f | table.otherwise, "shown"), is_row=True) for f in table.shows or ()]
        self.tables.append((table, shown))
        return shown

    def infer(
        self,
        formula: Condition,
        sources: Iterable[int],
        factors: Sequence[Number] | None = None,
        needs: Sequence[int] = (),
        is_row: bool = True,
    ) -> int:
        return self._add(Fact(formula, "inferred", tuple(sources), factors, needs), is_row)

    def suppose(self, formula: Condition) -> int:
        return self._add(Fact(formula, "supposed"), is_row=False)

    def unless(self, escapes: Sequence[Linear], row: Linear, uses: Iterable[int]) -> int:
        """A lemma that ``row >= 0`` or some escape is at least 1, which the closing proof may use."""
        uses = tuple(uses)
        number = self.lemma(any_of([*[escape >= 1 for escape in escapes], row >= 0]), uses, is_row=False)
        self.implications.append(
            Implication(row, escapes, (number, *uses) if len(escapes) > 1 else (number,))
        )
        return number

    def count(self, index: int) -> Linear:
        """How often the task's action has run."""
        variable = len(self.task.variables) + 1 + index
        if variable not in self.grids:
            self._make_whole(variable)
            self.basic(Linear.of(variable) >= 0)
        return Linear.of(variable)

    def new_ghost(self, name: str, is_whole: bool = True) -> Linear:
        """It stays 0 until ``define`` says otherwise. The number keeps names distinct."""
        variable = len(self.names)
        self.names.append(f"ghost {len(self._ghosts) + 1} {name}")
        self._ghosts[variable] = Ghost(variable, 0, ())
        if is_whole:
            self._make_whole(variable)
        return Linear.of(variable)

    def define(self, ghost: Linear, updates: Iterable[Update], initial: Number = 0) -> Linear:
        actions: dict[tuple[Linear, Condition], list[str]] = defaultdict(list)
        for update in updates:
            if update.add != ZERO:
                actions[update.add, update.when] += update.actions
        variable = ghost.terms[0][0]
        merged = tuple(Update(tuple(names), add, when) for (add, when), names in actions.items())
        self._ghosts[variable] = Ghost(variable, initial, merged)
        return ghost

    def flag(self, name: str, events: Iterable[tuple[str, Condition]]) -> Linear:
        """A ghost that turns from 0 to 1 when one of the actions runs under its condition."""
        flag, conditions = self.new_ghost(name), defaultdict(list)
        for action, condition in events:
            conditions[action].append(condition)
        updates = [Update((a,), 1 - flag, TRUE if TRUE in c else any_of(c)) for a, c in conditions.items()]
        self.lemma(flag >= 0)
        self.lemma(flag <= 1)
        return self.define(flag, updates)

    def _make_whole(self, variable: int) -> None:
        self.grids[variable] = Grid(1, 0)
        self.basic(Congruence(Linear.of(variable), 1))

    def _reads(self, variable: int) -> set[int]:
        updates = self._ghosts[variable].updates if variable in self._ghosts else ()
        return {v for u in updates for v in (*variables_of(u.when), *dict(u.add.terms))}

    def certificate(self, wanted: Iterable[int], is_generous: bool = False) -> Certificate:
        """With all that the wanted facts rest on. If it ``is_generous``, lemmas use all basic ones."""
        kept, variables = self._closure(wanted)
        order = {"basic": 0, "shown": 1, "local": 2, "inferred": 3, "supposed": 3}
        ranked = sorted(kept - {BAD}, key=lambda number: (order[self.facts[number].kind], number))
        new = {number: position for position, number in enumerate([BAD, *ranked])}
        basic, _, local, proof = (
            [n for n in ranked if order[self.facts[n].kind] == rank] for rank in range(4)
        )
        links = [n for n in basic if len(mentioned(self.facts[n].formula)) > 1]
        is_generous |= sum(len(mentioned(self.facts[n].formula)) for n in links) <= _FEW_TERMS
        stages: list[Stage | Table] = []
        for table, shown in self.tables:
            if formulas := tuple(f for f, n in zip(table.shows or (), shown, strict=True) if n in kept):
                stages.append(
                    Table(table.columns, table.rows, table.otherwise, [new[n] for n in table.uses], formulas)
                )
        if local:
            uses = [{*self.facts[n].uses, *(links if is_generous else self._around(n))} for n in local]
            numbers = [sorted(new[n] for n in each if n in new) for each in uses]
            stages.append(Stage(tuple(self.facts[n].formula for n in local), uses=numbers))
        steps = []
        for formula, kind, sources, factors, _ in (self.facts[n] for n in proof):
            assert not isinstance(formula, Congruence)
            steps.append(
                Inference(formula, None if kind == "supposed" else [new[n] for n in sources], factors)
            )
        return Certificate(
            tuple(self.names),
            tuple(self.facts[n].formula for n in basic),
            cost=self.cost,
            ghosts=tuple(ghost for variable, ghost in self._ghosts.items() if variable in variables),
            stages=tuple(stages),
            proof=tuple(steps),
        )

    def _closure(self, wanted: Iterable[int]) -> tuple[set[int], set[int]]:
        kept: set[int] = set()
        variables: set[int] = set()
        columns = {n: [v for v, _ in table.columns] for table, shown in self.tables for n in shown}
        pending = [*wanted, *self._always]
        while pending:
            if (number := pending.pop()) not in kept:
                kept.add(number)
                fact = self.facts[number]
                pending += [*fact.uses, *fact.needs]
                fresh = [*mentioned(fact.formula), *columns.get(number, ())] if fact.factors is None else []
                for variable in fresh:
                    if variable not in variables:
                        variables.add(variable)
                        fresh += self._reads(variable)
                        pending += [*self._domains.get(variable, ()), *self._links.get(variable, ())]
        return kept, variables

    def _around(self, number: int) -> set[int]:
        """The basic lemmas on what the lemma or its ghosts read, and on why some actions never apply."""
        variables = mentioned(self.facts[number].formula)
        variables = variables.union(*map(self._reads, variables))
        for action in self._dead:
            if not variables.isdisjoint(changed_by(action)):
                variables = variables | variables_of(action.precondition)
        return {link for variable in variables for link in self._links.get(variable, ())}
