"""Ties a certificate's names to a task."""

from dataclasses import replace
from difflib import get_close_matches
from typing import TypeVar, cast

from ...tasks.linear import And, Linear, Literal, Or
from ...tasks.task import Task
from .format import Certificate, Ghost, Lemma, Rejected, Stage, Table, Update, variable_names

_L = TypeVar("_L", bound=Lemma)


class Names:
    """Numbers the variables as ``variable_names`` does. A ghost or lookup is known once it is defined."""

    def __init__(self, task: Task, certificate: Certificate) -> None:
        self.names, self.used = list(variable_names(task)), set(range(len(task.variables) + 1))
        self._task, self._written = task, certificate.names
        self._positions = {name.lower(): position for position, name in enumerate(self.names)}
        self._positions |= {name: position for position, name in enumerate(self.names)}
        defined = [self._define(ghost.variable, "ghost ") for ghost in certificate.ghosts]
        self.ghosts = [
            Ghost(variable, ghost.initial, tuple(map(self._update, ghost.updates)))
            for variable, ghost in zip(defined, certificate.ghosts, strict=True)
        ]
        self.lemmas = tuple(map(self._lemma, certificate.lemmas))
        self.stages: list[Stage | Table] = [Stage(self.lemmas)]
        self.stages += [
            self._table(s) if isinstance(s, Table) else replace(s, lemmas=tuple(map(self._lemma, s.lemmas)))
            for s in [*filter(None, [certificate.table]), *certificate.stages]
        ]
        self.proof = [replace(step, claim=self._lemma(step.claim)) for step in certificate.proof]

    def _find(self, name: str) -> int:
        if (position := self._positions.get(name, self._positions.get(name.lower()))) is None:
            hint = "".join(f" (did you mean {n}?)" for n in get_close_matches(name[:200], self.names, 1))
            raise Rejected("variables", f"the task has no {name!r:.200}{hint}")
        return position

    def _variable(self, written: int) -> int:
        self.used.add(position := self._find(self._written[written]))
        return position

    def _define(self, written: int, prefix: str) -> int:
        name = self._written[written].lower()
        if name in self._positions or not name.startswith(prefix):
            raise Rejected("variables", f"{name!r:.200} must be a new name that starts with {prefix!r}")
        self._positions[name] = len(self.names)
        self.names.append(name)
        return self._variable(written)

    def _sum(self, expression: Linear) -> Linear:
        weights = {self._variable(variable): weight for variable, weight in expression.terms}
        if len(weights) < len(expression.terms):
            raise Rejected("variables", "a sum names one variable twice")
        return Linear.from_weights(weights, expression.constant)

    def _lemma(self, lemma: _L) -> _L:
        if isinstance(lemma, And | Or):
            return cast("_L", type(lemma)(tuple(map(self._lemma, lemma.parts))))
        if not isinstance(lemma, Literal):
            return replace(lemma, expression=self._sum(lemma.expression))
        variable, variables = self._variable(lemma.variable), self._task.variables
        if variable < len(variables) and variables[variable].is_proposition:
            return cast("_L", Literal(variable, lemma.positive))
        return cast("_L", Linear.of(variable).equals(int(lemma.positive)))

    def _update(self, update: Update) -> Update:
        actions = [self.names[self._find(f"count {name}")].removeprefix("count ") for name in update.actions]
        return Update(tuple(actions), self._sum(update.add), self._lemma(update.when))

    def _table(self, table: Table) -> Table:
        columns = {self._variable(variable): side for variable, side in table.columns}
        if len(columns) < len(table.columns) or any(self.names[v].startswith("lookup ") for v in columns):
            raise Rejected("variables", "a table may not repeat a column, or have a lookup as one")
        table = replace(table, columns=tuple(columns.items()), otherwise=self._lemma(table.otherwise))
        lookup = None if table.lookup is None else self._define(table.lookup, "lookup ")
        shows = table.shows and tuple(map(self._lemma, table.shows))
        swaps = [[(self._variable(a), self._variable(b)) for a, b in pairs] for pairs in table.symmetries]
        return replace(table, shows=shows, lookup=lookup, symmetries=swaps)
