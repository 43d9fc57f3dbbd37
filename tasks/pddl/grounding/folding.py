"""Turns lifted formulas into linear ones over the task's variables, filling in all that never changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from ...compilations.placeholders import Products
from ...inputs.places import Place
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
from ...numbers import Number
from ...task import Variable
from ..s_expressions import check_size
from ..syntax import (
    STEP_COUNT,
    VIOLATIONS,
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
    fluents_in,
)
from .quantifiers import Quantifiers
from .reachability import Reachable

STEPS = -1
"""The number of steps, as a variable of the metric alone."""


@dataclass(frozen=True, slots=True)
class Value:
    """An expression that is defined where all of ``needs`` hold."""

    linear: Linear
    needs: tuple[Condition, ...] = ()


class Folder:
    """Numbers the task's variables, and turns formulas and expressions into ones over those numbers.

    A fluent that starts undefined has one of the ``companions``: a proposition that says whether it has a
    value. The ``derived`` facts come last, so that they can be dropped. Negative numbers are no variables of
    the task: they stand for the metric's number of steps and ``violations`` of each preference, and for
    ``products``.
    """

    def __init__(self, problem: Problem, reachable: Reachable) -> None:
        self._problem = problem
        self.quantifiers = Quantifiers(problem, {key[0] for key in reachable.propositions})
        weighed = fluents_in(problem.objective.expression) if problem.objective else ()
        names = dict.fromkeys([key[1] for key in weighed if key[0] == VIOLATIONS])
        self.violations = dict(zip(names, count(STEPS - 1, -1), strict=False))
        self.products = Products(STEPS - 1 - len(names))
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
        self._readings |= {(VIOLATIONS, name): Value(Linear.of(v)) for name, v in self.violations.items()}
        self._comparisons: dict[tuple[Compare, Key], Condition] = {}
        self._shared: dict[Condition, Condition] = {}

    def _add(self, name: str, is_proposition: bool, initial: Number) -> int:
        self.variables.append(Variable(name, is_proposition, initial))
        return len(self.variables) - 1

    def condition(self, formula: Formula, binding: Binding) -> Condition:
        """Return the formula under the binding as a ground condition, with all constants folded away."""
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
        return self._junction(formula.conjunctive, self.quantifiers.cases(formula, binding))

    def decides(self, formula: Formula, binding: Binding, truth: bool) -> bool:
        """Return whether the formula folds to this truth value."""
        return self.condition(formula, binding) is (TRUE if truth else FALSE)

    def _junction(self, conjunctive: bool, joined: Iterable[tuple[Formula, Binding]]) -> Condition:
        decisive = FALSE if conjunctive else TRUE
        parts = []
        for formula, binding in joined:
            part = self.condition(formula, binding)
            if part is decisive:
                return decisive
            parts.append(part)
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
        """Return the value of a ground fluent, or None if it is never defined."""
        if key not in self._readings:
            if key in self.fluents:
                needs = (Literal(self.companions[key]),) if key in self.companions else ()
                self._readings[key] = Value(Linear.of(self.fluents[key]), needs)
            else:
                constant = self._problem.values.get(key)
                self._readings[key] = None if constant is None else Value(Linear((), constant))
        return self._readings[key]

    def value(self, expression: Expression, binding: Binding) -> Value | None:
        """Return the value of the expression under the binding, or None if it is never defined."""
        if isinstance(expression, Fluent):
            return self.reading(bound(expression.key, binding))
        if not isinstance(expression, Operation):
            return Value(Linear((), expression))
        operands = self._values(expression.operands, binding)
        if operands is None:
            return None
        if expression.operator in "*/":
            return self.product(operands, expression.operator == "/", expression.place)
        first, *rest = operands
        sign = 1 if expression.operator == "+" else -1
        total = Linear.combine([(1, first.linear), *[(sign, operand.linear) for operand in rest]])
        return Value(total, tuple([need for operand in operands for need in operand.needs]))

    def _values(self, expressions: Iterable[Expression], binding: Binding) -> list[Value] | None:
        """Return the values of the expressions, or None if one of them is never defined."""
        values = []
        for expression in expressions:
            value = self.value(expression, binding)
            if value is None:
                return None
            values.append(value)
        return values

    def product(self, operands: Sequence[Value], divides: bool, place: Place) -> Value | None:
        """Return the product of the operands, or the first divided by the rest; None for a division by 0.

        What is not linear becomes a placeholder.
        """
        result, *rest = [operand.linear for operand in operands]
        needs = [need for operand in operands for need in operand.needs]
        if ZERO in rest:
            return None if divides else Value(ZERO, tuple(needs))
        for operand in rest:
            if divides and operand.terms:
                needs.append(self.products.operate(operand, operand, True, place) >= 1)
            result = self.products.operate(result, operand, divides, place)
            for number in (result.constant, *[weight for _, weight in result.terms]):
                check_size(number, place)
        return Value(result, tuple(needs))


def in_declared_order(keys: Iterable[Key], heads: Iterable[str], ranks: Mapping[str, int]) -> list[Key]:
    """Return the keys sorted as their names are in ``heads``, and then by their objects' ``ranks``."""
    head_rank = {name: rank for rank, name in enumerate(heads)}
    return sorted(keys, key=lambda key: (head_rank[key[0]], *map(ranks.__getitem__, key[1:])))
