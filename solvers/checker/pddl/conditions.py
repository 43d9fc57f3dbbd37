"""Makes ground conditions and expressions, in which all that is not a variable has its initial value.

A fluent that starts undefined counts as 0, and has a companion proposition that says whether it has been
assigned. A comparison needs the companions of all that it reads. A quotient by zero is never defined.
"""

from collections.abc import Iterator

from ..failures import Clock, Unsupported
from ..formulas import (
    FALSE,
    TRUE,
    Condition,
    Linear,
    Literal,
    Number,
    all_of,
    any_of,
    compare,
    divide,
    number,
    term,
)
from .joins import Binding, Relations, bound
from .syntax import TOTAL_TIME, Atom, Expression, Fact, Formula, Junction, Operation, Problem, Same, Test

Key = tuple[str, Atom]
"""What may become a variable: ``proposition``, ``fluent`` or ``defined`` (the companion), and its atom."""
STEPS = -1
"""Stands in the metric for ``(total-time)``, the number of steps."""


class Instantiator:
    """``variables`` numbers all that is known to change. ``assumed`` gathers what was taken for constant."""

    def __init__(self, problem: Problem, undefined_is_zero: bool, clock: Clock) -> None:
        self._problem, self._undefined_is_zero = problem, undefined_is_zero
        self.variables: dict[Key, int] = {}
        self.assumed: set[Key] = set()
        changes = [
            c for s in (*problem.actions, *problem.rules) for group in s.effects for c in group.changes
        ]
        self._written = {change.target[0] for change in changes}
        self.possible = Relations(clock)
        """The atoms that are true at first, or are variables. No other is ever true."""
        for atom in problem.true_atoms:
            self.possible.add(atom)

    def initial(self, key: Key) -> Number:
        """Return the value in the initial state."""
        kind, atom = key
        if kind == "proposition":
            return int(atom in self._problem.true_atoms)
        if kind == "defined":
            return int(self._undefined_is_zero or atom in self._problem.values)
        return self._problem.values.get(atom, 0)

    def _variable(self, key: Key) -> int | None:
        """Return the key's number, or None if it is taken for constant, which is noted if it could change."""
        variable = self.variables.get(key)
        if variable is None and key[1][0] in self._written:
            self.assumed.add(key)
        return variable

    def _literal(self, key: Key, positive: bool) -> Condition:
        """Return the literal if the key is a variable, and else TRUE or FALSE by its initial value."""
        variable = self._variable(key)
        if variable is not None:
            return Literal(variable, positive)
        return TRUE if bool(self.initial(key)) == positive else FALSE

    def condition(self, formula: Formula, binding: Binding) -> Condition:
        """Return the ground condition of a formula whose free variables are in the binding."""
        if isinstance(formula, Fact):
            return self._literal(("proposition", bound(formula.atom, binding)), formula.positive)
        if isinstance(formula, Same):
            left, right = bound((formula.left, formula.right), binding)
            return TRUE if (left == right) == formula.positive else FALSE
        if isinstance(formula, Test):
            needs: list[Condition] = []
            value = self.value(formula.expression, binding, needs)
            return FALSE if value is None else all_of([*needs, compare(value, formula.relation)])
        parts = (
            self.condition(part, each) for each in self._cases(formula, binding) for part in formula.parts
        )
        return all_of(parts) if formula.is_all else any_of(parts)

    def _cases(self, junction: Junction, binding: Binding) -> Iterator[Binding]:
        """Yield the values of a quantifier's parameters, less some that have no bearing on it.

        ``(exists (?x) (and (road ?x) …))`` and ``(forall (?x) (or (not (road ?x)) …))`` only depend on the
        ``?x`` that have ``(road ?x)``. If nothing changes ``road``, those are known.
        """
        if not junction.parameters:
            return iter([binding])
        guards = []
        if len(junction.parts) == 1:
            body = junction.parts[0]
            is_opposite = (
                isinstance(body, Junction) and body.is_all != junction.is_all and not body.parameters
            )
            for part in body.parts if isinstance(body, Junction) and is_opposite else [body]:
                if isinstance(part, Fact) and part.positive != junction.is_all:
                    guards.append(part.atom)
        return self.possible.bindings(junction.parameters, self.unchanging(guards), binding)

    def unchanging(self, atoms: list[Atom]) -> list[Atom]:
        """Return the atoms whose predicates no effect or rule writes."""
        return [atom for atom in atoms if atom[0] not in self._written]

    def value(self, expression: Expression, binding: Binding, needs: list[Condition]) -> Linear | None:
        """Return the expression's value, or None if it never has one.

        It has that value wherever the conditions hold that this adds to ``needs``, and is undefined
        elsewhere.
        """
        if isinstance(expression, tuple):
            return self._fluent(bound(expression, binding), needs)
        if not isinstance(expression, Operation):
            return number(expression)
        left = self.value(expression.left, binding, needs)
        right = self.value(expression.right, binding, needs)
        if left is None or right is None:
            return None
        return calculate(expression.operator, left, right)

    def _fluent(self, atom: Atom, needs: list[Condition]) -> Linear | None:
        """Return a ground fluent's value as ``value`` does: a variable, a constant, or None."""
        if atom == TOTAL_TIME:
            return term(STEPS)
        if not self.initial(("defined", atom)):
            is_defined = self._literal(("defined", atom), True)
            if is_defined == FALSE:
                return None
            needs.append(is_defined)
        variable = self._variable(("fluent", atom))
        return number(self.initial(("fluent", atom))) if variable is None else term(variable)


def calculate(operator: str, left: Linear, right: Linear) -> Linear | None:
    """Return the sum, difference, product or quotient, or None for a quotient by zero."""
    if operator == "+":
        return left + right
    if operator == "-":
        return left - right
    if not right.terms:
        if operator == "*":
            return left * right.constant
        return left * divide(1, right.constant) if right.constant else None
    if operator == "*" and not left.terms:
        return right * left.constant
    raise Unsupported("a product of changing fluents, or a division by one")
