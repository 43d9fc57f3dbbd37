"""Ties the names in a certificate to a task, by renumbering the certificate's variables.

The variables of the *extended state* are numbered in this order: the task's own, the cost so far, how often
each action has run, the ghosts, and the lookups.
"""

from dataclasses import replace
from difflib import get_close_matches

from .certificate import Certificate, Ghost, Stage, Table, Update
from .failures import Rejected
from .formulas import (
    ONE,
    And,
    Comparison,
    Condition,
    Congruence,
    Lemma,
    Linear,
    Literal,
    Or,
    from_weights,
    term,
)
from .task import Task


class Argument:
    """A certificate's ghosts, stages and proof, over the variables of the task's extended state.

    ``names`` has the name of each such variable, and ``used`` those that the solver must know. A ghost or
    lookup is known only once it has been defined, so that none can be defined by a later lookup.
    """

    def __init__(self, task: Task, certificate: Certificate) -> None:
        self._task, self._written = task, certificate.names
        self.names = [("proposition " if v.is_proposition else "fluent ") + v.name for v in task.variables]
        self.names.append("cost")
        self.used = set(range(len(self.names)))
        self.names += [f"count {action.name}" for action in task.actions]
        # Letter case is ignored, unless it alone tells two names apart, as it may in a task built in Python.
        self._positions = {name.lower(): position for position, name in enumerate(self.names)}
        self._positions |= {name: position for position, name in enumerate(self.names)}

        defined = [self._define(ghost.variable, "ghost ") for ghost in certificate.ghosts]
        self.ghosts = [
            Ghost(variable, ghost.initial, tuple(map(self._update, ghost.updates)))
            for variable, ghost in zip(defined, certificate.ghosts, strict=True)
        ]
        self.first_lemmas = tuple(map(self._lemma, certificate.lemmas))
        self.stages: list[Stage | Table] = [Stage(self.first_lemmas)]
        if certificate.table is not None:
            self.stages.append(self._table(certificate.table))
        for stage in certificate.stages:
            if isinstance(stage, Table):
                self.stages.append(self._table(stage))
            else:
                self.stages.append(replace(stage, lemmas=tuple(map(self._lemma, stage.lemmas))))
        self.proof = [replace(step, claim=self._formula(step.claim)) for step in certificate.proof]

    def _find(self, name: str) -> int:
        """Return the number of the variable that has this name."""
        for spelling in (name, name.lower()):
            if spelling in self._positions:
                return self._positions[spelling]
        similar = get_close_matches(name[:200], self.names, 1)
        hint = f" (did you mean {similar[0]}?)" if similar else ""
        raise Rejected("variables", f"the task has no {name!r:.200}{hint}")

    def _variable(self, written: int) -> int:
        """Return the new number of a variable of the certificate."""
        position = self._find(self._written[written])
        self.used.add(position)
        return position

    def _define(self, written: int, prefix: str) -> int:
        """Add a ghost or lookup to the extended state, and return its number."""
        name = self._written[written].lower()
        if name in self._positions or not name.startswith(prefix):
            raise Rejected("variables", f"{name!r:.200} must be a new name that starts with {prefix!r}")
        self._positions[name] = len(self.names)
        self.names.append(name)
        return self._variable(written)

    def _sum(self, expression: Linear) -> Linear:
        """Return the expression with its variables renumbered."""
        weights = {self._variable(variable): weight for variable, weight in expression.terms}
        if len(weights) < len(expression.terms):
            raise Rejected("variables", "a sum names one variable twice")
        return from_weights(weights, expression.constant)

    def _lemma(self, lemma: Lemma) -> Lemma:
        """Return the formula or congruence with its variables renumbered."""
        if isinstance(lemma, Congruence):
            return Congruence(self._sum(lemma.expression), lemma.modulus)
        return self._formula(lemma)

    def _formula(self, formula: Condition) -> Condition:
        """Return the formula with its variables renumbered. Only a proposition may stay a literal."""
        if isinstance(formula, And):
            return And(tuple(map(self._formula, formula.parts)))
        if isinstance(formula, Or):
            return Or(tuple(map(self._formula, formula.parts)))
        if isinstance(formula, Comparison):
            return Comparison(self._sum(formula.expression), formula.relation)
        variable, variables = self._variable(formula.variable), self._task.variables
        if variable < len(variables) and variables[variable].is_proposition:
            return Literal(variable, formula.positive)
        # Any other variable may take more values than 0 and 1, so this is an equation.
        return Comparison(term(variable) - ONE if formula.positive else term(variable), "=")

    def _update(self, update: Update) -> Update:
        """Return a ghost's update with its variables renumbered, and its actions as the task spells them."""
        counts = [self.names[self._find(f"count {name}")] for name in update.actions]
        actions = tuple(count.removeprefix("count ") for count in counts)
        return Update(actions, self._sum(update.add), self._formula(update.when))

    def _table(self, table: Table) -> Table:
        """Return the table with its variables renumbered, and define its lookup if it has one."""
        columns = {self._variable(variable): side for variable, side in table.columns}
        if len(columns) < len(table.columns) or any(self.names[v].startswith("lookup ") for v in columns):
            raise Rejected("variables", "a table may not repeat a column, or have a lookup as one")
        otherwise = self._formula(table.otherwise)
        lookup = None if table.lookup is None else self._define(table.lookup, "lookup ")
        landmarks = table.landmarks
        if landmarks is not None:
            landmarks = replace(landmarks, facts=[(self._sum(fact), gap) for fact, gap in landmarks.facts])
        return replace(
            table,
            landmarks=landmarks,
            columns=tuple(columns.items()),
            otherwise=otherwise,
            lookup=lookup,
            shows=None if table.shows is None else tuple(map(self._formula, table.shows)),
            symmetries=[[(self._variable(a), self._variable(b)) for a, b in s] for s in table.symmetries],
        )
