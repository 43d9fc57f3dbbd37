"""Expands quantifiers, as joins over their static guards.

In ``(forall (?a ?b) (imply (reacts ?a ?b) ...))`` only the pairs for which ``reacts`` holds can matter, if no
action changes that predicate. Its *guard* is what must be true for an instance to matter: for the body of an
``exists`` to hold, for that of a ``forall`` to fail, for an effect to fire, or for a constraint or a
preference to be broken. Looking the guard's atoms up in the initial state finds those instances in time that
grows with their number, and not with the types' sizes.
"""

import itertools
import math
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property

from ...inputs.size_limits import EXPANSION, Budget
from ..syntax import (
    Atom,
    Binding,
    Change,
    Constraint,
    ForEach,
    Formula,
    Junction,
    Problem,
    Quantified,
    Quantifier,
    Same,
    When,
    extensions,
    join,
)
from .joins import Facts
from .parameter_choices import terms_in


class _TooManyRows(Exception):
    """The join would be more work than the expansion by type."""


class Quantifiers:
    """Finds the instances that can matter. ``changing`` has the predicates that are not static."""

    def __init__(self, problem: Problem, changing: Container[str]) -> None:
        self._problem, self._changing = problem, changing
        self.budget = Budget(EXPANSION)
        # By the node's id, as its hash would walk its whole body. Keeping the node keeps the id its own.
        self._guards: dict[int, tuple[Quantifier, Formula | None]] = {}

    def instances(self, node: Quantifier, binding: Binding) -> Iterable[Binding]:
        """Return the extensions of the binding that can matter, and charge the budget for them."""
        work, found = self.expansion(node, binding)
        self.budget.spend(work, node.place)
        return found

    def cases(self, formula: Junction | Quantified, binding: Binding) -> Iterator[tuple[Formula, Binding]]:
        """Yield what the formula joins: each of its parts, or its body under each of its ``instances``."""
        if isinstance(formula, Junction):
            return zip(formula.parts, itertools.repeat(binding))
        return zip(itertools.repeat(formula.body), self.instances(formula, binding))

    def expansion(self, node: Quantifier, binding: Binding) -> tuple[int, Iterable[Binding]]:
        """Return the work of visiting the instances that can matter, and those instances in declared order.

        The work is never more than the number of all instances.
        """
        if id(node) not in self._guards:
            self._guards[id(node)] = node, self._planned_guard(node)
        if (guard := self._guards[id(node)][1]) is not None:
            join = _GuardJoin(node, self._facts, min(node.size, self.budget.left + 1))
            try:
                choices = join.choices(guard, binding)
            except _TooManyRows:
                return node.size, extensions(node, binding)
            choices.sort(key=lambda choice: list(map(self._ranks.__getitem__, choice)))
            names = [parameter.name for parameter in node.parameters]
            return join.work, [binding | dict(zip(names, choice, strict=True)) for choice in choices]
        return node.size, extensions(node, binding)

    @cached_property
    def _facts(self) -> Facts:
        """The atoms of the static predicates, indexed for joins."""
        return Facts([atom for atom in self._problem.atoms if atom[0] not in self._changing], ())

    @cached_property
    def _ranks(self) -> dict[str, int]:
        """The position of each object in the order of declaration."""
        return {name: rank for rank, name in enumerate(self._problem.objects)}

    def _planned_guard(self, node: Quantifier) -> Formula | None:
        """Return the node's guard with its parts in the order of joining, if it restricts a parameter."""
        if isinstance(node, ForEach):
            guard = self._firing_guard(node.changes)
        elif isinstance(node, Quantified):
            guard = self._guard(node.body, not node.conjunctive)
        elif isinstance(node, Constraint):
            guard = self._breaking_guard(node)
        else:
            guard = _joined(
                False, [None if c.parameters else self._breaking_guard(c) for c in node.constraints]
            )
        names = {parameter.name for parameter in node.parameters}
        if len(names) < len(node.parameters):  # an inner forall hides a parameter of an outer one
            return None
        return None if guard is None or names.isdisjoint(terms_in(guard)) else self._ordered(guard, names)

    def _guard(self, formula: Formula, truth: bool) -> Formula | None:
        """Return static atoms and equalities that hold wherever the formula has this truth value, or None."""
        if isinstance(formula, Atom) and formula.positive == truth and formula.key[0] not in self._changing:
            return Atom(formula.key)
        if isinstance(formula, Same) and formula.positive == truth:
            return Same(formula.left, formula.right, True)
        if isinstance(formula, Junction):
            return _joined(formula.conjunctive == truth, [self._guard(part, truth) for part in formula.parts])
        return None

    def _breaking_guard(self, constraint: Constraint) -> Formula | None:
        """Return static atoms and equalities that hold wherever a plan can break the constraint, or None."""
        needs_its_condition = constraint.operator in ("at end", "always", "sometime")
        return self._guard(constraint.formulas[0], not needs_its_condition)

    def _firing_guard(self, changes: Sequence[Change]) -> Formula | None:
        """Return static atoms and equalities that hold wherever one of the effects fires, or None."""
        options = [
            _joined(True, [self._guard(change.condition, True), self._firing_guard(change.changes)])
            if isinstance(change, When)
            else None
            for change in changes
        ]
        return _joined(False, options)

    def _ordered(self, guard: Formula, unbound: set[str]) -> Formula:
        """Return the guard with each conjunction sorted: checks, then what is tied to a bound term."""
        if not isinstance(guard, Junction):
            return guard
        if not guard.conjunctive:
            return Junction(False, tuple([self._ordered(part, unbound) for part in guard.parts]))

        def promise(part: Formula) -> tuple[bool, bool, float]:
            if isinstance(part, Atom):
                terms, size = part.key[1:], self._facts.count(part.key[0])
            elif isinstance(part, Same):
                terms, size = (part.left, part.right), 1
            else:
                return True, True, math.inf
            return not unbound.isdisjoint(terms), unbound.issuperset(terms), size

        waiting, parts = list(guard.parts), []
        while waiting:
            part = min(waiting, key=promise) if len(waiting) < _MOST_SORTED else waiting[0]
            waiting.remove(part)
            parts.append(self._ordered(part, unbound))
            unbound = unbound - terms_in(part)
        return Junction(True, tuple(parts))


_MOST_SORTED = 64
"""Sorting a conjunction takes quadratic time, so a longer one is joined in the order written."""


def _joined(conjunctive: bool, guards: Sequence[Formula | None]) -> Formula | None:
    """Return the conjunction or disjunction of guards. None stands for one that is always true."""
    known = [guard for guard in guards if guard is not None]
    if conjunctive:
        return join(True, known) if known else None
    return join(False, known) if len(known) == len(guards) else None


class _GuardJoin:
    """One evaluation of a guard. A row is a binding that may still lack some of the node's parameters."""

    def __init__(self, node: Quantifier, facts: Facts, most_work: int) -> None:
        self._objects = {parameter.name: parameter.objects for parameter in node.parameters}
        self._facts, self._most_work = facts, most_work
        self.work = 0

    def choices(self, guard: Formula, binding: Binding) -> list[tuple[str, ...]]:
        """Return the objects for the node's parameters that may satisfy the guard, each choice once."""
        outer = {name: item for name, item in binding.items() if name not in self._objects}
        found: set[tuple[str, ...]] = set()
        for row in self._extended(guard, [outer]):
            ranges = [[row[name]] if name in row else objects for name, objects in self._objects.items()]
            self._charge(max(0, math.prod(map(len, ranges)) - 1))
            found.update(itertools.product(*ranges))
        return list(found)

    def _extended(self, guard: Formula, rows: list[Binding]) -> list[Binding]:
        """Return the rows, each extended in every way that may satisfy the guard."""
        if isinstance(guard, Junction) and guard.conjunctive:
            for part in guard.parts:
                rows = self._extended(part, rows)
            return rows
        if isinstance(guard, Junction):
            return [row for part in guard.parts for row in self._extended(part, rows)]
        extended = []
        for row in rows:
            terms, matches = self._matches(guard, row)
            self._charge(len(matches))
            extended += [new for match in matches if (new := self._bound(row, terms, match)) is not None]
        return extended

    def _matches(self, guard: Formula, row: Binding) -> tuple[Sequence[str], Sequence[Sequence[str]]]:
        """Return the terms of an atom or an equality, and the values that they may have together."""
        if isinstance(guard, Same):
            terms = guard.left, guard.right
            known = [row.get(term, term) for term in terms if term in row or term not in self._objects]
            return (terms, [(known[0], known[0])]) if known else ((), [()])
        assert isinstance(guard, Atom)
        key = guard.key
        positions = tuple([p for p in range(1, len(key)) if key[p] in row or key[p] not in self._objects])
        index = self._facts.index(key[0], positions)
        return key, index.get(tuple([row.get(key[p], key[p]) for p in positions]), ())

    def _bound(self, row: Binding, terms: Sequence[str], values: Sequence[str]) -> Binding | None:
        """Return the row with the terms bound to the values, or None if one has another value or type."""
        row = dict(row)
        for term, value in zip(terms, values, strict=True):
            if term in self._objects and term not in row:
                if value not in self._objects[term]:
                    return None
                row[term] = value
            elif row.get(term, term) != value:
                return None
        return row

    def _charge(self, rows: int) -> None:
        """Count the rows as work, and raise _TooManyRows if that passes the most that is allowed."""
        self.work += rows
        if self.work > self._most_work:
            raise _TooManyRows
