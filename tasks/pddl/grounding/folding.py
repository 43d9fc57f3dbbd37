"""Turns lifted formulas into linear ones over the task's variables, filling in all that never changes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from ...inputs.errors import InputError
from ...inputs.size_limits import EXPANSION, Budget
from ...linear import (
    FALSE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    merged,
    negate,
)
from ...numbers import Number, divide
from ...task import Variable
from ..s_expressions import check_size
from ..syntax import (
    STEP_COUNT,
    Atom,
    Binding,
    Compare,
    Expression,
    Fluent,
    Formula,
    Key,
    Operation,
    Problem,
    Same,
    bound,
    cases,
)
from .reachability import Reachable

STEPS = -1
"""The number of steps, as a variable of the metric alone."""


class NotLinear(InputError):
    """An error only if the part that raised it turns out to matter."""


@dataclass(frozen=True, slots=True)
class Value:
    """An expression that is defined where all of ``needs`` hold."""

    linear: Linear
    needs: tuple[Literal, ...] = ()


class Folder:
    """Numbers the variables. A fluent that starts undefined gets a proposition that says when it is not.

    The ``derived`` facts come last, so that they can be dropped.
    """

    def __init__(self, problem: Problem, reachable: Reachable) -> None:
        self._problem = problem
        self.expansion = Budget(EXPANSION)
        self.ranks = dict(zip(problem.objects, count(), strict=False))
        self.variables: list[Variable] = []
        self.propositions: dict[Key, int] = {}
        self.fluents: dict[Key, int] = {}
        self.companions: dict[Key, int] = {}
        atoms = in_declared_order(reachable.propositions, problem.predicates, self.ranks)
        for key in (key for key in atoms if key[0] not in problem.strata):
            self.propositions[key] = self._add(problem.spell_atom(key), True, int(key in problem.atoms))
        for key in in_declared_order(reachable.fluents, problem.functions, self.ranks):
            self.fluents[key] = self._add(problem.spell_fluent(key), False, problem.values.get(key, 0))
        for key in self.fluents:
            if key not in problem.values:
                self.companions[key] = self._add(f"(defined {problem.spell_fluent(key)})", True, 0)
        self.derived = [key for key in atoms if key[0] in problem.strata]
        for key in self.derived:
            self.propositions[key] = self._add(problem.spell_atom(key), True, 0)
        self._literals = {key: (Literal(v, False), Literal(v)) for key, v in self.propositions.items()}
        self._readings: dict[Key, Value | None] = {STEP_COUNT: Value(Linear.of(STEPS))}
        self._comparisons: dict[tuple[Compare, Key], Condition] = {}
        self._shared: dict[Condition, Condition] = {}

    def _add(self, name: str, is_proposition: bool, initial: Number) -> int:
        self.variables.append(Variable(name, is_proposition, initial))
        return len(self.variables) - 1

    def condition(self, formula: Formula, binding: Binding) -> Condition:
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if literals := self._literals.get(key):
                return literals[formula.positive]
            return TRUE if (key in self._problem.atoms) == formula.positive else FALSE
        if isinstance(formula, Compare):
            instance = formula, bound(formula.parameters, binding)
            known = self._comparisons.get(instance)
            if known is None:
                known = self._comparison(formula, binding)
                known = self._comparisons[instance] = self._shared.setdefault(known, known)
            return known
        if isinstance(formula, Same):
            first, second = bound((formula.left, formula.right), binding)
            return TRUE if (first == second) == formula.positive else FALSE
        return self._junction(formula.conjunctive, cases(formula, binding, self.expansion))

    def decides(self, formula: Formula, binding: Binding, truth: bool) -> bool:
        """Whether the formula folds to this truth value."""
        try:
            return self.condition(formula, binding) is (TRUE if truth else FALSE)
        except NotLinear:
            return False

    def _junction(self, conjunctive: bool, joined: Iterable[tuple[Formula, Binding]]) -> Condition:
        decisive = FALSE if conjunctive else TRUE
        parts = []
        refusal = None
        for formula, binding in joined:
            try:
                part = self.condition(formula, binding)
            except NotLinear as error:
                refusal = refusal or error
                continue
            if part is decisive:
                return decisive
            parts.append(part)
        if refusal:
            raise refusal
        return merged(all_of(parts) if conjunctive else any_of(parts))

    def _comparison(self, formula: Compare, binding: Binding) -> Condition:
        sides = self._values((formula.left, formula.right), binding)
        if sides is None:
            return FALSE
        left, right = sides[::-1] if "<" in formula.relation else sides
        difference = left.linear - right.linear
        if formula.relation in ("=", "!="):
            test = compare(difference, "=") if formula.relation == "=" else negate(compare(difference, "="))
        else:
            test = compare(difference, ">=" if "=" in formula.relation else ">")
        return merged(all_of((*left.needs, *right.needs, test)))

    def reading(self, key: Key) -> Value | None:
        """The value of a ground fluent, or None if it is never defined."""
        if key not in self._readings:
            if key in self.fluents:
                needs = (Literal(self.companions[key]),) if key in self.companions else ()
                self._readings[key] = Value(Linear.of(self.fluents[key]), needs)
            else:
                constant = self._problem.values.get(key)
                self._readings[key] = None if constant is None else Value(Linear((), constant))
        return self._readings[key]

    def value(self, expression: Expression, binding: Binding) -> Value | None:
        """None if the expression is never defined."""
        if isinstance(expression, Fluent):
            return self.reading(bound(expression.key, binding))
        if not isinstance(expression, Operation):
            return Value(Linear((), expression))
        operands = self._values(expression.operands, binding)
        if operands is None:
            return None
        linear = self._operate(expression, [operand.linear for operand in operands])
        if linear is None:
            return None
        return Value(linear, tuple([need for operand in operands for need in operand.needs]))

    def _values(self, expressions: Iterable[Expression], binding: Binding) -> list[Value] | None:
        values = []
        refusal = None
        for expression in expressions:
            try:
                value = self.value(expression, binding)
            except NotLinear as error:
                refusal = refusal or error
                continue
            if value is None:
                return None
            values.append(value)
        if refusal:
            raise refusal
        return values

    def _operate(self, operation: Operation, operands: list[Linear]) -> Linear | None:
        first, *rest = operands
        if operation.operator in "+-":
            sign = 1 if operation.operator == "+" else -1
            return Linear.combine([(1, first), *[(sign, operand) for operand in rest]])
        divides = operation.operator == "/"
        if ZERO in (rest if divides else operands):
            return None if divides else ZERO
        for operand in rest:
            if operand.terms and (divides or first.terms):
                raise self._not_linear(operation, first, operand)
            if operand.terms:
                first, operand = operand, first
            first *= divide(1, operand.constant) if divides else operand.constant
            for number in (first.constant, *[weight for _, weight in first.terms]):
                check_size(number, operation.place)
        return first

    def _not_linear(self, operation: Operation, left: Linear, right: Linear) -> NotLinear:
        def name(linear: Linear) -> str:
            variable = linear.terms[-1][0]
            return "(total-time)" if variable == STEPS else self.variables[variable].name

        if operation.operator == "/":
            cause = f"it divides by {name(right)}, which changes"
        else:
            cause = f"it is a product of the changing fluents {name(left)} and {name(right)}"
        return NotLinear(operation.place.message(f"the expression is not linear: {cause}"))


def in_declared_order(keys: Iterable[Key], heads: Iterable[str], ranks: Mapping[str, int]) -> list[Key]:
    head_rank = {name: rank for rank, name in enumerate(heads)}
    return sorted(keys, key=lambda key: (head_rank[key[0]], *map(ranks.__getitem__, key[1:])))
