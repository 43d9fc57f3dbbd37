"""What must be shown of a certificate: its invariant holds initially, stays, and excludes the bad states.

Variables are numbered as by ``variable_names``. The transition relation is rebuilt here, from the task.
"""

import json
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...tasks.congruence import Congruence
from ...tasks.linear import TRUE, ZERO, Condition, Linear, any_of, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Task
from .format import Certificate, Lemma, Table
from .terms import Terms, Valuation, join, numeral

_ONE = Linear((), 1)


class Obligation(NamedTuple):
    """Under ``assumption`` every claim must hold. A claim is what to say if it does not, and a formula."""

    name: str
    assumption: str
    claims: Sequence[tuple[str, str]]

    def counterexample(self) -> str:
        return f"(assert (and {self.assumption} (not {join('and', [text for _, text in self.claims])})))\n"


Script = Iterable[str | Obligation]
"""Commands that stay in force, and obligations to discharge under them."""


def script_text(script: Script) -> Iterator[str]:
    yield "; The obligations of a boxplan certificate. Every check-sat must answer unsat.\n(set-logic ALL)\n"
    for item in script:
        if isinstance(item, str):
            yield item
        else:
            yield f"; {json.dumps(item.name)}\n(push 1)\n{item.counterexample()}(check-sat)\n(pop 1)\n"


def bad_states(task: Task, cost: Number | None) -> Condition:
    """The states that refute the claim: goal states, reached more cheaply if it has a cost."""
    return task.goal if cost is None else task.goal & (Linear.of(len(task.variables)) < cost)


def mentioned(lemma: Lemma) -> set[int]:
    return {v for v, _ in lemma.expression.terms} if isinstance(lemma, Congruence) else variables_of(lemma)


def symbolic_state(
    terms: Terms, task: Task, names: Sequence[str], lemmas: Sequence[Lemma]
) -> dict[int, Linear]:
    """Unknown values for the state, the cost and the counts in the lemmas, on the lemmas' grids."""
    grids = {
        min(mentioned(c)): c for c in lemmas if isinstance(c, Congruence) and len(c.expression.terms) == 1
    }
    propositions = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
    variables = set(range(len(task.variables) + 1)).union(*map(mentioned, lemmas))
    return {v: terms.declare(v, names[v], v in propositions, grids.get(v)) for v in sorted(variables)}


class Obligations:
    """For a certificate whose ``names`` are the task's ``variable_names``."""

    def __init__(self, task: Task, certificate: Certificate) -> None:
        self._task = task
        self._certificate = certificate
        self._terms = Terms()
        self._before = symbolic_state(self._terms, task, certificate.names, certificate.lemmas)
        values = dict(enumerate(task.initial_state))
        self._initial = {variable: Linear((), values.get(variable, 0)) for variable in self._before}
        self._bad = self._terms.formula(bad_states(task, certificate.cost), self._before)
        self._failure = "allows a goal state" + ("" if certificate.cost is None else " at a lower cost")

    def script(self, with_rows: bool = True) -> Script:
        lemmas, table = self._certificate.lemmas, self._certificate.table
        labelled = [(f"lemma {number}", lemma) for number, lemma in enumerate(lemmas, 1)]
        yield from self._terms.declarations
        claims = [
            (f"{label} is false", self._terms.formula(lemma, self._initial)) for label, lemma in labelled
        ]
        yield Obligation("initial state", "true", claims)
        for label, lemma in labelled:
            yield f"(assert {self._terms.formula(lemma, self._before)}) ; {label}\n"
        yield from self._steps(labelled, "true")
        if table is None:
            yield Obligation("goal", self._bad, [(f"the invariant {self._failure}", "false")])
            return
        otherwise = self._terms.formula(table.otherwise, self._before)
        yield from self._steps([('"otherwise"', table.otherwise)], otherwise)
        yield Obligation("goal", self._bad, [(f'"otherwise" {self._failure}', f"(not {otherwise})")])
        if with_rows:
            yield from self._rows(table)

    def _steps(self, labelled: Sequence[tuple[str, Lemma]], assumed: str) -> Iterator[Obligation]:
        """A lemma needs no proof for an action that changes none of its variables."""
        readers = defaultdict(list)
        for position, (_, lemma) in enumerate(labelled):
            for variable in mentioned(lemma):
                readers[variable].append(position)
        for name, applies, after in self._transitions():
            touched = [
                labelled[i] for i in sorted({i for variable in after.maps[0] for i in readers[variable]})
            ]
            if claims := [
                (f"{label} is not kept", self._terms.formula(lemma, after)) for label, lemma in touched
            ]:
                yield Obligation(name, f"(and {assumed} {applies})", claims)

    def _rows(self, table: Table) -> Script:
        cells = [(("=", "<=", ">=")[side], f"c{variable}") for variable, side in table.columns]
        rows = [
            join(
                "and",
                [f"({r} {c} {numeral(value, False)})" for (r, c), value in zip(cells, row, strict=True)],
            )
            for row in table.rows
        ]
        parameters = " ".join(f"({cell} Real)" for _, cell in cells)
        yield f"(define-fun listed ({parameters}) Bool {join('or', rows)})\n"

        def listed(state: Valuation) -> str:
            values = " ".join(self._terms.real(state[variable]) for variable, _ in table.columns)
            return f"(listed {values})" if values else "listed"

        def covered(state: Valuation) -> str:
            return f"(or {listed(state)} {self._terms.formula(table.otherwise, state)})"

        yield Obligation("initial state", "true", [("the table does not cover it", covered(self._initial))])
        yield f"(assert {listed(self._before)})\n"
        for name, applies, after in self._transitions():
            yield Obligation(name, applies, [("it leads out of the table", covered(after))])
        yield Obligation("goal", self._bad, [(f"a row {self._failure}", "false")])

    def _transitions(self) -> Iterator[tuple[str, str, ChainMap[int, Linear]]]:
        for index, action in enumerate(self._task.actions):
            applies = self._terms.formula(action.precondition, self._before)
            yield f"step {action.name}", applies, ChainMap(self._changes(index), self._before)

    def _changes(self, index: int) -> dict[int, Linear]:
        """The new values: effects read the old state, increments add up, and adds follow deletes."""
        before, cost = self._before, len(self._task.variables)
        effects = self._task.actions[index].effects
        after: dict[int, Linear] = {}

        def when(condition: Condition, then: Linear, otherwise: Linear) -> Linear:
            if condition == TRUE:
                return then
            return self._terms.choose(self._terms.formula(condition, before), then, otherwise)

        for effect in effects:
            for fluent, increment in (*effect.increments, (cost, effect.cost)):
                if increment != ZERO:
                    amount = when(effect.condition, increment.substitute(before), ZERO)
                    after[fluent] = after.get(fluent, before[fluent]) + amount
        for value in (ZERO, _ONE):
            switches = defaultdict(list)
            for effect in effects:
                for proposition in effect.deletes if value is ZERO else effect.adds:
                    switches[proposition].append(effect.condition)
            for proposition, conditions in switches.items():
                after[proposition] = when(
                    any_of(conditions), value, after.get(proposition, before[proposition])
                )
        if (count := cost + 1 + index) in before:
            after[count] = before[count] + 1
        return after
