"""Compiles products and quotients of changing fluents, where one factor has few values.

If ``width`` is only ever 2 or 5, then

    width * depth >= 10     becomes  (width <= 2 and 2 depth >= 10) or (width >= 5 and 5 depth >= 10)
    time += 40 / width      becomes  when width <= 2: time += 20,  when width >= 5: time += 8

The grounder writes each such product as one of the ``placeholders``. ``factor_values`` finds the values that
the factors can take, and here each placeholder is replaced by those cases. The result agrees with the PDDL in
every state that a plan can reach.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import prod
from typing import TypeVar

from ..conflicts import firing_sets
from ..derived.rules import Rules
from ..inputs.errors import InputError
from ..inputs.size_limits import EXPANSION, FACTOR_VALUES, Budget
from ..linear import (
    FALSE,
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    leaves,
    merged,
)
from ..numbers import Number
from ..task import Action, Effect, Task, action_of, conditions_of
from .factor_values import Assignments, assigned_values, values_in_boxes
from .placeholders import Product, Products
from .requirements import Requirements

_Result = TypeVar("_Result")
_WORK_OF_A_CASE = 20
"""A case takes about as long to make as this many quantifier instances, whose limit it shares."""


def with_metric_products(task: Task, metric: Linear, products: Products) -> Task:
    """Return the task in which each step also costs the change in ``metric``, a sum of placeholders."""
    read, budget = products.variables_in(metric), Budget(EXPANSION)
    place = next(products.within(metric)).place

    def charged(action: Action) -> Action:
        effects = [effect for effect in action.effects if any(v in read for v, _ in effect.increments)]
        costs = []
        for case, firing in firing_sets([e.condition for e in effects], lambda n: budget.spend(n, place)):
            after: dict[int, Linear] = {}
            for fluent, increment in (pair for position in firing for pair in effects[position].increments):
                after[fluent] = after.get(fluent, Linear.of(fluent)) + increment
            if (change := products.substituted(metric, after) - metric) != ZERO:
                costs.append(Effect(case, cost=change))
        return action_of(action.name, action.precondition, [*action.effects, *costs]) if costs else action

    return replace(task, actions=tuple(map(charged, task.actions)))


def without_products(
    task: Task, rules: Rules, requirements: Requirements, products: Products, assignments: Assignments
) -> tuple[Task, Rules, Requirements]:
    """Return the three with their placeholders replaced by cases, or raise InputError if that is impossible.

    A fluent that is given a product can be bounded only once that product is gone, so this goes in rounds.
    """
    while pending := dict.fromkeys(_products_in(task, rules, requirements, products)):
        cases = _Cases(products, assigned_values(task, assignments, products, {}))
        if not all(cases.factor_of(product) for product in pending):
            boxed = values_in_boxes(task, rules, requirements.always)
            cases = _Cases(products, assigned_values(task, assignments, products, boxed))
        if not any(cases.factor_of(product) for product in pending):
            raise _refusal(next(iter(pending)), products, cases.values, task)
        actions = [action for action in map(cases.action, task.actions) if action.precondition != FALSE]
        task = replace(task, actions=tuple(actions), goal=cases.condition(task.goal))
        rules = {fact: cases.condition(body) for fact, body in rules.items()}
        requirements = requirements.mapped(cases.condition)
    return task, rules, requirements


def _products_in(
    task: Task, rules: Rules, requirements: Requirements, products: Products
) -> Iterator[Product]:
    """Yield the product of every placeholder that is still in a condition, an increment or a cost."""
    for condition in (*conditions_of(task), *rules.values(), *requirements.conditions()):
        for leaf in leaves(condition):
            if isinstance(leaf, Comparison):
                yield from products.within(leaf.expression)
    for effect in (effect for action in task.actions for effect in action.effects):
        for expression in (*[increment for _, increment in effect.increments], effect.cost):
            yield from products.within(expression)


def _refusal(product: Product, products: Products, values: Mapping[int, object], task: Task) -> InputError:
    """Return the error for a product that cannot be compiled, which says what would have to be bounded."""

    def unbounded(factor: Linear) -> str:
        variables = sorted(products.variables_in(factor).difference(values))
        return " and ".join([task.variables[v].name for v in variables])

    left, right = unbounded(product.left), unbounded(product.right)
    if product.divides:
        cause = f"it divides by {right}, which would have to be bounded"
    else:
        cause = f"it is a product of {left} and {right}, one of which would have to be bounded"
    limit = f"to at most {FACTOR_VALUES.value:,} values ({FACTOR_VALUES.variable})"
    return product.place.error(f"the expression is not linear: {cause} {limit}", "unsupported")


class _Cases:
    """Splits conditions and effects by the values of variables, until no product is left that can go.

    ``values`` has the possible values, in rising order, of the variables that have few.
    """

    def __init__(self, products: Products, values: Mapping[int, Sequence[Number]]) -> None:
        self._products, self.values = products, values
        self._budget = Budget(EXPANSION)
        self._conditions: dict[Comparison, Condition] = {}

    def factor_of(self, product: Product) -> list[int]:
        """Return the variables of the factor with the fewest cases; none if no factor has few values."""
        factors = [product.right] if product.divides else [product.left, product.right]
        options = [sorted(self._products.variables_in(factor)) for factor in factors]
        bounded = [option for option in options if all(variable in self.values for variable in option)]
        return min(bounded, key=lambda option: prod([len(self.values[v]) for v in option]), default=[])

    def condition(self, condition: Condition) -> Condition:
        """Return the condition with each comparison that has a product split into a disjunction of cases."""
        if isinstance(condition, Literal):
            return condition
        if not isinstance(condition, Comparison):
            parts = [self.condition(part) for part in condition.parts]
            return merged(all_of(parts) if isinstance(condition, And) else any_of(parts))
        if condition not in self._conditions:
            self._conditions[condition] = self._comparison(condition)
        return self._conditions[condition]

    def _comparison(self, comparison: Comparison) -> Condition:
        """Return the disjunction, over the values of a factor, of what the comparison says for each value."""
        variable = self._next_split(comparison.expression)
        if variable is None:
            return comparison
        outcomes = [
            self.condition(compare(self._fixed(comparison.expression, variable, value), comparison.relation))
            for value in self.values[variable]
        ]
        return merged(any_of([case & outcome for case, outcome in self._ranges(variable, outcomes)]))

    def action(self, action: Action) -> Action:
        """Return the action with its conditions split, and a conditional effect for each case
        of an amount.
        """
        effects: list[Effect] = []
        for effect in action.effects:
            condition = self.condition(effect.condition)
            effects.append(Effect(condition, effect.adds, effect.deletes))
            # Increments and costs add up, so each can be split by its own factors alone.
            for fluent, increment in effect.increments:
                parts = self._parts(increment)
                effects += [Effect(condition & case, increments=((fluent, by),)) for case, by in parts]
            effects += [Effect(condition & case, cost=cost) for case, cost in self._parts(effect.cost)]
        return action_of(action.name, self.condition(action.precondition), effects)

    def _parts(self, expression: Linear) -> list[tuple[Condition, Linear]]:
        """Return amounts with conditions. Those whose conditions hold add up to the expression."""
        return [pair for summand in self._summands(expression) for pair in self._expression(summand)]

    def _summands(self, expression: Linear) -> list[Linear]:
        """Return the expression as a sum with one part for each factor to split on, so cases do not multiply.

        The linear terms stay with the first part. An assignment is then still one effect, and so keeps its
        bounds.
        """
        parts: dict[tuple[int, ...], dict[int, Number]] = {}
        for variable, weight in expression.terms:
            if product := self._products.by_number.get(variable):
                parts.setdefault(tuple(self.factor_of(product)), {})[variable] = weight
        others = [Linear.from_weights(weights) for weights in list(parts.values())[1:]]
        return [expression - Linear.sum(others), *others]

    def _expression(self, expression: Linear) -> list[tuple[Condition, Linear]]:
        """Return cases, of which exactly one holds, with what the expression equals in each."""
        variable = self._next_split(expression)
        if variable is None:
            return [(TRUE, expression)]
        outcomes = [self._fixed(expression, variable, value) for value in self.values[variable]]
        return [
            (case & inner, result)
            for case, outcome in self._ranges(variable, outcomes)
            for inner, result in self._expression(outcome)
        ]

    def _next_split(self, expression: Linear) -> int | None:
        """Return a variable of a few-valued factor in the expression, and charge for its cases."""
        for product in self._products.within(expression):
            for variable in self.factor_of(product):
                self._budget.spend(len(self.values[variable]) * _WORK_OF_A_CASE, product.place)
                return variable
        return None

    def _fixed(self, expression: Linear, variable: int, value: Number) -> Linear:
        """Return the expression with this value in place of the variable, within its products too."""
        return self._products.substituted(expression, {variable: ZERO + value})

    def _ranges(self, variable: int, outcomes: Sequence[_Result]) -> Iterator[tuple[Condition, _Result]]:
        """Yield each run of the variable's values that have the same outcome, as a condition."""
        values, tested = self.values[variable], Linear.of(variable)
        for outcome, run in groupby(range(len(values)), outcomes.__getitem__):
            first, *rest = run
            last = rest[-1] if rest else first
            above = tested >= values[first] if first > 0 else TRUE
            below = tested <= values[last] if last < len(values) - 1 else TRUE
            is_inner_point = 0 < first == last < len(values) - 1
            yield tested.equals(values[first]) if is_inner_point else above & below, outcome
