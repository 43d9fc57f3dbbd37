"""Which ground actions may apply, and which propositions and fluents they may change.

This is a least fixed point. At first everything keeps its initial value. An action that may apply, given
what may change so far, makes what it alters changeable too, and a changeable thing may have any value.
By induction on plans, nothing else ever changes and no other action ever applies.
A rule counts as an action that adds its head, and a derived fact is false at first, so may always be.
"""

import enum
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from ...inputs.size_limits import BINDINGS, EXPANSION, Budget
from ...numbers import Number, divide, exact
from ..s_expressions import check_size
from ..syntax import (
    RELATIONS,
    Atom,
    Binding,
    Change,
    Compare,
    Expression,
    Fluent,
    Formula,
    Junction,
    Key,
    Operation,
    Problem,
    Same,
    Schema,
    Update,
    When,
    bound,
    cases,
    conjuncts_of,
    fluents_in,
    instances,
    simple_changes,
)
from .forecast import foresee
from .joins import Facts, Join, Test
from .rule_clauses import clauses_of
from .untried_actions import Agenda

_MOST_JOINED = 64  # planning the joins is cubic in the patterns, so any further ones are merely tested

Call = tuple[Schema, Key]
"""An action and its arguments."""


class _Unknown(enum.Enum):
    VARIES = enum.auto()


_VARIES = _Unknown.VARIES
_Estimate = Number | _Unknown | None
"""The value wherever it is defined, or None if it is never defined."""


@dataclass(frozen=True, slots=True)
class Reachable:
    """``calls`` has the instances of the rules' ``clauses`` too."""

    calls: defaultdict[Schema, set[Key]]
    propositions: set[Key]
    fluents: set[Key]
    clauses: list[Schema]


def explore(problem: Problem) -> Reachable:
    return _Exploration(problem).run()


class _Exploration:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._found = Reachable(defaultdict(set), set(), set(), clauses_of(problem))
        self._schemas = [*problem.schemas.values(), *self._found.clauses]
        changes = [c for schema in self._schemas for c in simple_changes(schema.changes)]
        self._altered = {change.key[0] for change in changes if isinstance(change, Atom)}
        self._updated = {change.key[0] for change in changes if isinstance(change, Update)}
        self._assigned = {
            change.key[0] for change in changes if isinstance(change, Update) and change.assigns
        }
        # No order here comes from a set: the work done, and so a refusal, must not vary from run to run.
        self._facts = Facts([*sorted(problem.atoms), *map(_has_value, problem.values)])
        self._unjoined: dict[Schema, When] = {}
        self._triggers: defaultdict[str, list[Join]] = defaultdict(list)
        self._agenda = Agenda()
        self._new_facts: list[Key] = []
        self._waiting: defaultdict[Key, dict[Call, None]] = defaultdict(dict)
        self._assumed: list[Key] = []
        """What the call in hand has read and taken to be constant, although some schema changes the like."""
        self._bindings, self._expansion = Budget(BINDINGS), Budget(EXPANSION)

    def run(self) -> Reachable:
        for schema in self._schemas:
            self._agenda.add(schema, self._prepare(schema).arguments(self._bindings))
        while calls := self._agenda.take(self._triggers, self._is_unreached):
            work = [(self._unjoined[schema], schema.names, rows) for schema, rows in calls.items()]
            foresee(work, self._expansion, self._decides)
            for schema, rows in calls.items():
                for arguments in rows:
                    self._try(schema, arguments)
            while self._new_facts:
                fact = self._new_facts.pop()
                self._facts.add(fact)
                for join in self._triggers.get(fact[0], ()):
                    self._agenda.add(join.schema, join.arguments(self._bindings, fact))
        return self._found

    def _is_unreached(self, fact: Key) -> bool:
        return fact not in self._problem.atoms and fact not in self._found.propositions

    def _prepare(self, schema: Schema) -> Join:
        """Splits the precondition into facts to join, static tests, and the rest."""
        parts = conjuncts_of(schema.precondition)
        needed = [part.key for part in parts if isinstance(part, Atom) and part.positive]
        read = [change.value for change in schema.changes if isinstance(change, Update)]
        read += [side for part in parts if isinstance(part, Compare) for side in (part.left, part.right)]
        if not self._problem.undefined_is_zero:
            needed += [_has_value(key) for key in fluents_in(*read) if key[0] not in self._assigned]
        open_keys = [key for key in dict.fromkeys(needed) if any(term.startswith("?") for term in key)]
        patterns = open_keys[:_MOST_JOINED]
        tests: list[Test] = []
        rest = []
        for part in parts:
            if isinstance(part, Atom) and part.positive and part.key in patterns:
                continue
            if (terms := self._static_terms(part)) is None:
                rest.append(part)
            else:
                tests.append((terms, partial(self._each_may_hold, part)))
        self._unjoined[schema] = When(Junction(True, tuple(rest)), schema.changes)
        for pattern in patterns:
            if pattern[0] in self._altered:
                self._triggers[pattern[0]].append(Join(schema, patterns, tests, self._facts, pattern))
        return Join(schema, patterns, tests, self._facts)

    def _static_terms(self, formula: Formula) -> frozenset[str] | None:
        """The terms that the formula reads, or None if some schema may change its truth."""
        if isinstance(formula, Same):
            return frozenset((formula.left, formula.right))
        if isinstance(formula, Atom):
            return None if formula.key[0] in self._altered else frozenset(formula.key)
        if isinstance(formula, Compare):
            changes = any(key[0] in self._updated for key in fluents_in(formula.left, formula.right))
            return None if changes else frozenset(formula.parameters)
        terms: set[str] = set()
        for part in formula.parts if isinstance(formula, Junction) else (formula.body,):
            if (inner := self._static_terms(part)) is None:
                return None
            terms |= inner
        return frozenset(terms)

    def _each_may_hold(self, formula: Formula, names: Key, rows: Collection[Key]) -> list[bool]:
        foresee([(formula, names, rows)], self._expansion, self._decides)
        return [self._may_hold(formula, dict(zip(names, row, strict=True))) for row in rows]

    def _decides(self, formula: Formula, binding: Binding, truth: bool) -> bool:
        return self._may_hold(formula, binding) == truth

    def _try(self, schema: Schema, arguments: Key) -> None:
        """Records what the call may change, and tries it again when something it assumed constant is not."""
        binding = schema.bind(arguments)
        self._assumed = []
        atoms: list[Key] = []
        fluents: list[Key] = []
        if self._may_hold(self._unjoined[schema].condition, binding):
            self._assumed = []  # what may hold goes on doing so
            if self._collect(schema.changes, binding, set(), atoms, fluents):
                self._found.calls[schema].add(arguments)
        for key in self._assumed:
            self._waiting[key][schema, arguments] = None
        self._new_facts += [key for key in dict.fromkeys(atoms) if key not in self._problem.atoms]
        self._found.propositions.update(atoms)
        self._found.fluents.update(fluents)
        for key in atoms + fluents:
            for call in self._waiting.pop(key, ()):
                self._agenda.repeat(*call)

    def _collect(
        self,
        changes: tuple[Change, ...],
        binding: Binding,
        added: set[Key],
        atoms: list[Key],
        fluents: list[Key],
    ) -> bool:
        """Lists what the changes newly alter, unless they read an undefined value and so never happen."""
        mark = len(atoms), len(fluents)
        added = added | {bound(c.key, binding) for c in changes if isinstance(c, Atom) and c.positive}
        for change in changes:
            defined = True
            if isinstance(change, Atom):
                key = bound(change.key, binding)
                flips = (key in self._problem.atoms) != change.positive and (
                    change.positive or key not in added
                )
                if flips and key not in self._found.propositions:
                    atoms.append(key)
            elif isinstance(change, Update):
                defined = self._collect_update(change, binding, fluents)
            elif isinstance(change, When):
                if self._may_hold(change.condition, binding):
                    self._collect(change.changes, binding, added, atoms, fluents)
            else:
                each = instances(change, binding, self._expansion)
                defined = all(self._collect(change.changes, inner, added, atoms, fluents) for inner in each)
            if not defined:
                del atoms[mark[0] :], fluents[mark[1] :]
                return False
        return True

    def _collect_update(self, update: Update, binding: Binding, fluents: list[Key]) -> bool:
        key, mark = bound(update.key, binding), len(self._assumed)
        value = self._estimate(update.value, binding)
        if value is None or (not update.assigns and self._value(key) is None):
            return False
        if key not in self._found.fluents:
            if value == (self._problem.values.get(key) if update.assigns else 0):
                return True
            fluents.append(key)
        del self._assumed[mark:]  # the fluent changes, and what is defined stays so
        return True

    def _may_hold(self, formula: Formula, binding: Binding) -> bool:
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if (key in self._problem.atoms) == formula.positive or key in self._found.propositions:
                return True
            if key[0] in self._altered:
                self._assumed.append(key)
            return False
        if isinstance(formula, Compare):
            mark = len(self._assumed)
            left, right = self._estimate(formula.left, binding), self._estimate(formula.right, binding)
            if left is None or right is None:
                return False
            if left is _VARIES or right is _VARIES or RELATIONS[formula.relation](left, right):
                del self._assumed[mark:]
                return True
            return False
        if isinstance(formula, Same):
            first, second = bound((formula.left, formula.right), binding)
            return (first == second) == formula.positive
        for part, inner in cases(formula, binding, self._expansion):
            if self._may_hold(part, inner) != formula.conjunctive:
                return not formula.conjunctive
        return formula.conjunctive

    def _value(self, key: Key) -> _Estimate:
        if key in self._found.fluents:
            return _VARIES
        if key[0] in self._updated:
            self._assumed.append(key)
        return self._problem.values.get(key)

    def _estimate(self, expression: Expression, binding: Binding) -> _Estimate:
        if isinstance(expression, Fluent):
            return self._value(bound(expression.key, binding))
        if not isinstance(expression, Operation):
            return expression
        total = self._estimate(expression.operands[0], binding)
        for operand in expression.operands[1:]:
            total = _combine(expression, total, self._estimate(operand, binding))
        return total


def _combine(operation: Operation, left: _Estimate, right: _Estimate) -> _Estimate:
    operator = operation.operator
    if left is None or right is None or (operator == "/" and right == 0):
        return None
    if left is _VARIES or right is _VARIES:
        return 0 if operator == "*" and 0 in (left, right) else _VARIES
    if operator == "/":
        value = divide(left, right)
    else:
        value = exact(left * right if operator == "*" else left + right if operator == "+" else left - right)
    check_size(value, operation.place)
    return value


def _has_value(key: Key) -> Key:
    """The fact that a fluent is defined. No predicate has a space in its name."""
    return (f"defined {key[0]}", *key[1:])
