"""Turns the record of a proof into a certificate, leaving out every statement that the proof does not use."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ....models.counts.proof_log import BAD, ProofLog, StateTable, variables_in
from ....tasks.bounds.result import Bounds
from ....tasks.congruence import Congruence
from ....tasks.linear import variables_of
from ....tasks.numbers import Number
from ....tasks.task import Task, changed_by
from ...drafts.format import Certificate, Inference, Stage, Table, variable_names
from ...unsolvability.queries import bound_lemmas

_FEW_TERMS = 150
"""If the basic lemmas over several variables have no more terms in all, every lemma may use all of them."""
_SECTION = {"basic": 0, "shown": 1, "local": 2, "inferred": 3, "supposed": 3}
"""Where each kind of statement stands in a certificate."""


class Ledger(ProofLog):
    """A proof log that starts with the task's bounds, and from which certificates can be drawn."""

    def __init__(self, task: Task, bounds: Bounds, cost: Number | None) -> None:
        super().__init__(task, bounds, cost)
        self._dead = [a for a, known in zip(task.actions, bounds.actions, strict=True) if known is None]
        self._always = [self.basic(lemma) for lemma in bound_lemmas(task, bounds)]

    @property
    def names(self) -> list[str]:
        """The names of all variables so far, the ghosts last."""
        return [*variable_names(self.task), *self.ghost_names]

    def table(self, table: Table) -> list[int]:
        """Add a table in the certificate's form, and return the numbers of the lemmas that it shows."""
        return self.tabulate(
            StateTable(table.columns, table.rows, table.shows or (), table.otherwise, table.uses)
        )

    def certificate(self, wanted: Iterable[int], is_generous: bool = False) -> Certificate:
        """Return a certificate with the wanted statements and all that they rest on.

        Each lemma names the basic lemmas that its proof may use: those around it, or all if ``is_generous``.
        """
        kept, variables = self._closure(wanted)
        ranked = sorted(kept - {BAD}, key=lambda number: (_SECTION[self.facts[number].kind], number))
        new = {number: position for position, number in enumerate([BAD, *ranked])}
        basic, _, local, proof = ([n for n in ranked if _SECTION[self.facts[n].kind] == s] for s in range(4))
        links = [n for n in basic if len(variables_in(self.facts[n].formula)) > 1]
        is_generous |= sum(len(variables_in(self.facts[n].formula)) for n in links) <= _FEW_TERMS
        stages: list[Stage | Table] = list(self._kept_tables(new))
        if local:
            uses = [{*self.facts[n].uses, *(links if is_generous else self._around(n))} for n in local]
            numbers = [sorted(new[n] for n in each if n in new) for each in uses]
            stages.append(Stage(tuple(self.facts[n].formula for n in local), uses=numbers))
        return Certificate(
            tuple(self.names),
            tuple(self.facts[n].formula for n in basic),
            cost=self.cost,
            ghosts=tuple(ghost for ghost in self.ghosts if ghost.variable in variables),
            stages=tuple(stages),
            proof=tuple(self._inferences(proof, new)),
        )

    def _kept_tables(self, new: Mapping[int, int]) -> Iterator[Table]:
        """Yield the tables that show a statement which is kept, and so has a ``new`` number."""
        for table, shown in self.tables:
            if formulas := tuple(f for f, n in zip(table.shows, shown, strict=True) if n in new):
                yield Table(
                    table.columns, table.rows, table.otherwise, [new[n] for n in table.uses], formulas
                )

    def _inferences(self, numbers: Sequence[int], new: Mapping[int, int]) -> Iterator[Inference]:
        for formula, kind, sources, factors, _ in (self.facts[n] for n in numbers):
            assert not isinstance(formula, Congruence)
            yield Inference(formula, None if kind == "supposed" else [new[n] for n in sources], factors)

    def _closure(self, wanted: Iterable[int]) -> tuple[set[int], set[int]]:
        """Return the statements that the wanted ones rest on, and the variables that those read."""
        kept: set[int] = set()
        variables: set[int] = set()
        columns = {n: [v for v, _ in table.columns] for table, shown in self.tables for n in shown}
        pending = [*wanted, *self._always]
        while pending:
            if (number := pending.pop()) not in kept:
                kept.add(number)
                fact = self.facts[number]
                pending += [*fact.uses, *fact.needs]
                fresh = (
                    [*variables_in(fact.formula), *columns.get(number, ())] if fact.factors is None else []
                )
                for variable in fresh:
                    if variable not in variables:
                        variables.add(variable)
                        fresh += self._reads(variable)
                        pending += [*self._domains.get(variable, ()), *self._links.get(variable, ())]
        return kept, variables

    def _reads(self, variable: int) -> set[int]:
        """Return the variables that a ghost's updates read. For any other variable, there are none."""
        updates = self._ghosts[variable].updates if variable in self._ghosts else ()
        return {v for u in updates for v in (*variables_of(u.when), *dict(u.add.terms))}

    def _around(self, number: int) -> set[int]:
        """Return the basic lemmas on what a lemma or its ghosts read, and on why some actions never apply."""
        variables = variables_in(self.facts[number].formula)
        variables = variables.union(*map(self._reads, variables))
        for action in self._dead:
            if not variables.isdisjoint(changed_by(action)):
                variables = variables | variables_of(action.precondition)
        return {link for variable in variables for link in self._links.get(variable, ())}
