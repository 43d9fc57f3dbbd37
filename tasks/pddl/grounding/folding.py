"""Turns lifted formulas into linear ones over the task's variables, filling in all that never changes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, groupby, repeat, starmap
from operator import itemgetter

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
    compare,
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
    Junction,
    Key,
    Operation,
    Problem,
    Quantified,
    Same,
    bound,
    fluents_in,
)
from .parameter_choices import build, sorted_by_rank, spelled
from .quantifiers import Quantifiers
from .reachability import Reachable
from .sharing import ConditionPool, Likenesses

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
        atoms = in_declared_order(reachable.propositions, problem.predicates, self.ranks)
        fluents = in_declared_order(reachable.fluents, problem.functions, self.ranks)
        basic = [key for key in atoms if key[0] not in problem.strata]
        undefined = [key for key in fluents if key not in problem.values]
        self.derived = [key for key in atoms if key[0] in problem.strata]
        starts = map(int, map(problem.atoms.__contains__, basic))
        self.propositions = self._add(basic, _atom_names(problem, basic), True, starts)
        values = [problem.values.get(key, 0) for key in fluents]
        self.fluents = self._add(fluents, map(problem.spell_fluent, fluents), False, values)
        flags = [f"(defined {problem.spell_fluent(key)})" for key in undefined]
        self.companions = self._add(undefined, flags, True, repeat(0))
        self.propositions |= self._add(self.derived, _atom_names(problem, self.derived), True, repeat(0))
        self._literals = [self._literals_of(positive) for positive in (False, True)]
        self._readings: dict[Key, Value | None] = {STEP_COUNT: Value(Linear.of(STEPS))}
        self._readings |= {(VIOLATIONS, name): Value(Linear.of(v)) for name, v in self.violations.items()}
        self._likenesses, self._pool = Likenesses(), ConditionPool()
        self._folded: dict[tuple[int, Key], tuple[Condition, int]] = {}
        """Comparisons and quantifiers by their likeness, each with what it cost of the quantifiers' budget.
        """

    def _add(
        self, keys: list[Key], names: Iterable[str], is_proposition: bool, initial: Iterable[Number]
    ) -> dict[Key, int]:
        """Add a variable for each key, and return their numbers."""
        numbers = dict(zip(keys, count(len(self.variables)), strict=False))
        self.variables += build(Variable, len(keys), names, repeat(is_proposition), initial)
        return numbers

    def _literals_of(self, positive: bool) -> dict[Key, Condition]:
        """Return the one literal of this sign for each atom that is a variable."""
        literals = build(Literal, len(self.propositions), self.propositions.values(), repeat(positive))
        return dict(zip(self.propositions, literals, strict=True))

    def atom_conditions(self, keys: Sequence[Key], positive: bool) -> Iterator[Condition]:
        """Yield what ``condition`` makes of each of the ground atoms, or of its negation."""
        constants = (FALSE, TRUE) if positive else (TRUE, FALSE)
        initial = map(constants.__getitem__, map(self._problem.atoms.__contains__, keys))
        return map(self._literals[positive].get, keys, initial)

    def condition(self, formula: Formula, binding: Binding) -> Condition:
        """Return the formula under the binding as a ground condition, with all constants folded away.

        Equal results are the same object.
        """
        if isinstance(formula, Atom):
            key = bound(formula.key, binding)
            if (literal := self._literals[formula.positive].get(key)) is not None:
                return literal
            return TRUE if (key in self._problem.atoms) == formula.positive else FALSE
        if isinstance(formula, Same):
            first, second = bound((formula.left, formula.right), binding)
            return TRUE if (first == second) == formula.positive else FALSE
        if isinstance(formula, Junction):
            return self._junction(formula, binding)
        instance, budget = self._likenesses.instance(formula, binding), self.quantifiers.budget
        known = self._folded.get(instance)
        if known is None:
            before = budget.left
            if isinstance(formula, Compare):
                folded = self._pool.shared(self._comparison(formula, binding))
            else:
                folded = self._junction(formula, binding)
            known = self._folded[instance] = folded, before - budget.left
        elif isinstance(formula, Quantified):  # the limit is on the size of the task, which this adds to
            budget.spend(known[1], formula.place)
        return known[0]

    def decides(self, formula: Formula, binding: Binding, truth: bool) -> bool:
        """Return whether the formula folds to this truth value."""
        return self.condition(formula, binding) is (TRUE if truth else FALSE)

    def _junction(self, formula: Junction | Quantified, binding: Binding) -> Condition:
        """Return the ground conjunction or disjunction of the formula's parts, or of its instances."""
        return self._pool.junction(
            formula.conjunctive, starmap(self.condition, self.quantifiers.cases(formula, binding))
        )

    def _comparison(self, formula: Compare, binding: Binding) -> Condition:
        """Return the ground comparison, together with the conditions under which its sides are defined."""
        sides = self._values((formula.left, formula.right), binding)
        if sides is None:
            return FALSE
        left, right = sides[::-1] if "<" in formula.relation else sides
        difference = left.linear - right.linear
        if formula.relation in ("=", "!="):
            test = compare(difference, "=") if formula.relation == "=" else negate(compare(difference, "="))
        else:
            test = compare(difference, ">=" if "=" in formula.relation else ">")
        return all_of((*left.needs, *right.needs, test))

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


def _atom_names(problem: Problem, atoms: Iterable[Key]) -> Iterator[str]:
    """Yield what ``Problem.spell_atom`` makes of each atom, a predicate at a time."""
    for predicate, group in groupby(atoms, itemgetter(0)):
        if " " in predicate:  # it stands for an object fluent
            yield from map(problem.spell_atom, group)
        else:
            yield from spelled(problem.predicates[predicate], [key[1:] for key in group], problem.objects)


def in_declared_order(keys: Iterable[Key], heads: Iterable[str], ranks: Mapping[str, int]) -> list[Key]:
    """Return the keys sorted as their names are in ``heads``, and then by their objects' ``ranks``."""
    by_head: dict[str, list[Key]] = {head: [] for head in heads}
    for key in keys:
        by_head[key[0]].append(key)
    return [key for group in by_head.values() for key in sorted_by_rank(group, ranks, first=1)]
