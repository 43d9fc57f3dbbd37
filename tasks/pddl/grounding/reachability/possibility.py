"""Says what may hold and what may change, given the atoms and fluents that are known to change so far.

Those may have any value, and all else has its initial one.
"""

import enum
from dataclasses import dataclass, field

from ....numbers import Number, divide, exact
from ...s_expressions import check_size
from ...syntax import (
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
    Quantified,
    Same,
    Schema,
    Update,
    When,
    bound,
    simple_changes,
)
from ..quantifiers import Quantifiers
from ..sharing import Likenesses


class _Unknown(enum.Enum):
    """Its one member stands for a value that may be any number."""

    VARIES = enum.auto()


_VARIES = _Unknown.VARIES
_Estimate = Number | _Unknown | None
"""The value wherever it is defined, or None if it is never defined."""


@dataclass(slots=True)
class Alterations:
    """The atoms and fluents that some effects alter, and that were not known to change."""

    atoms: list[Key] = field(default_factory=list)
    fluents: list[Key] = field(default_factory=list)


class Possibility:
    """Judges conditions and effects by ``propositions`` and ``fluents``, which are known to change.

    ``altered`` has the predicates in any schema's effects, ``updated`` the functions, and ``assigned`` those
    of the functions that are assigned.
    """

    def __init__(self, problem: Problem, schemas: list[Schema]) -> None:
        self._problem = problem
        changes = [change for schema in schemas for change in simple_changes(schema.changes)]
        self.altered = {change.key[0] for change in changes if isinstance(change, Atom)}
        self.updated = {change.key[0] for change in changes if isinstance(change, Update)}
        self.assigned = {change.key[0] for change in changes if isinstance(change, Update) and change.assigns}
        self.propositions: set[Key] = set()
        self.fluents: set[Key] = set()
        self.assumed: list[Key] = []
        """What has been read and taken to be constant, although some schema changes the like."""
        self.quantifiers = Quantifiers(problem, {*self.altered, *problem.strata})
        self._likenesses = Likenesses()
        self._possible: set[tuple[int, Key]] = set()
        """The quantifiers that may hold. As more is found to change, they go on doing so."""

    def decides(self, formula: Formula, binding: Binding, truth: bool) -> bool:
        """Return whether ``may_hold`` gives this answer."""
        return self.may_hold(formula, binding) == truth

    def collect(
        self, changes: tuple[Change, ...], binding: Binding, added: set[Key], new: Alterations
    ) -> bool:
        """Add to ``new`` what the changes newly alter, and return True.

        Return False, and add nothing, if they read an undefined value and so never happen. ``added`` has the
        atoms that are sure to be added beside them, and so are not deleted.
        """
        mark = len(new.atoms), len(new.fluents)
        if len(changes) > 1:
            added = added | adds(changes, binding)
        for change in changes:
            if isinstance(change, Atom):
                key = bound(change.key, binding)
                flips = key not in self.propositions and (key in self._problem.atoms) != change.positive
                if flips and (change.positive or key not in added):
                    new.atoms.append(key)
                continue
            if isinstance(change, Update):
                defined = self._collect_update(change, binding, new.fluents)
            elif isinstance(change, When):
                if self.may_hold(change.condition, binding):
                    self.collect(change.changes, binding, added, new)
                continue
            else:
                each = self.quantifiers.instances(change, binding)
                defined = all(self.collect(change.changes, inner, added, new) for inner in each)
            if not defined:
                del new.atoms[mark[0] :], new.fluents[mark[1] :]
                return False
        return True

    def _collect_update(self, update: Update, binding: Binding, fluents: list[Key]) -> bool:
        """Return whether the update has a value, and add its fluent to ``fluents`` if it
        newly changes that.
        """
        key, mark = bound(update.key, binding), len(self.assumed)
        value = self._estimate(update.value, binding)
        if value is None or (not update.assigns and self._value(key) is None):
            return False
        if key not in self.fluents:
            if value == (self._problem.values.get(key) if update.assigns else 0):
                return True
            fluents.append(key)
        del self.assumed[mark:]  # the fluent changes, and what is defined stays so
        return True

    def may_hold(self, formula: Formula, binding: Binding) -> bool:
        """Return False only if the formula is false whatever values the changing atoms and fluents have."""
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if (key in self._problem.atoms) == formula.positive or key in self.propositions:
                return True
            if key[0] in self.altered:
                self.assumed.append(key)
            return False
        if isinstance(formula, Compare):
            mark = len(self.assumed)
            left, right = self._estimate(formula.left, binding), self._estimate(formula.right, binding)
            if left is None or right is None:
                return False
            if left is _VARIES or right is _VARIES or RELATIONS[formula.relation](left, right):
                del self.assumed[mark:]
                return True
            return False
        if isinstance(formula, Same):
            first, second = bound((formula.left, formula.right), binding)
            return (first == second) == formula.positive
        if isinstance(formula, Junction):
            return self._junction_may_hold(formula, binding)
        instance = self._likenesses.instance(formula, binding)
        if instance not in self._possible and self._junction_may_hold(formula, binding):
            self._possible.add(instance)
        return instance in self._possible

    def _junction_may_hold(self, formula: Junction | Quantified, binding: Binding) -> bool:
        """Return whether all the formula's parts or instances may hold; for a disjunction,
        whether one may.
        """
        for part, inner in self.quantifiers.cases(formula, binding):
            if self.may_hold(part, inner) != formula.conjunctive:
                return not formula.conjunctive
        return formula.conjunctive

    def _value(self, key: Key) -> _Estimate:
        """Return the fluent's initial value, or _VARIES if it is known to change. Note what this assumes."""
        if key in self.fluents:
            return _VARIES
        if key[0] in self.updated:
            self.assumed.append(key)
        return self._problem.values.get(key)

    def _estimate(self, expression: Expression, binding: Binding) -> _Estimate:
        """Return the expression's constant value, _VARIES if that may change, or None if it
        is never defined.
        """
        if isinstance(expression, Fluent):
            return self._value(bound(expression.key, binding))
        if not isinstance(expression, Operation):
            return expression
        total = self._estimate(expression.operands[0], binding)
        for operand in expression.operands[1:]:
            total = _combine(expression, total, self._estimate(operand, binding))
        return total


def _combine(operation: Operation, left: _Estimate, right: _Estimate) -> _Estimate:
    """Return the estimate of one arithmetic operation on two estimates."""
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


def adds(changes: tuple[Change, ...], binding: Binding) -> set[Key]:
    """Return the atoms that the changes add outright."""
    return {bound(change.key, binding) for change in changes if isinstance(change, Atom) and change.positive}
