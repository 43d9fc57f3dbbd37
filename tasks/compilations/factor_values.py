"""Finds the fluents that take only a few values, in a task that still has placeholders for products.

A fluent has few values if it is only ever assigned expressions whose variables have few, or if its box holds
few points of its grid. Boxes need a linear task, so they are taken from a relaxation, which forgets what
products feed and reaches every state that the task does.
"""

from collections import ChainMap, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from math import prod

from ..derived.rules import Rules
from ..inputs.size_limits import FACTOR_VALUES
from ..linear import (
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    conjuncts,
    variables_of,
)
from ..numbers import Number, exact, round_up
from ..task import Action, Effect, Task, Variable, action_of
from .always import enforce_always
from .placeholders import Products

Assignments = Mapping[int, Collection[Linear]]
"""For each fluent that only ``assign`` effects change, the expressions that it is given."""
_WORK_FOR_BOXES = 1_500_000
"""In the units of ``extract_bounds``: ten times what engines wait for, as the task is refused if this fails.
"""
_MOST_COMBINATIONS = 10_000
"""Of the values of an assigned expression's variables. Each combination is evaluated."""


def assigned_values(
    task: Task, assignments: Assignments, products: Products, boxed: Mapping[int, set[Number]]
) -> dict[int, list[Number]]:
    """Return, for each fluent that has few values, a rising list with all that it can take.

    ``boxed`` has the values that are known beforehand. A fluent that is only assigned has its initial value
    and those of its expressions, which is a least fixed point.
    """
    growing = {fluent: {task.variables[fluent].initial} for fluent in assignments}
    values = ChainMap(growing, dict(boxed))
    has_changed = True
    while has_changed:
        has_changed = False
        for fluent, known in list(growing.items()):
            found = _values_of(assignments[fluent], products, values)
            if found is not None and fluent in boxed:
                found &= boxed[fluent]
            if found is None or len(found | known) > FACTOR_VALUES.value:
                del growing[fluent]
                has_changed = True
            elif not found <= known:
                known |= found
                has_changed = True
    return {fluent: sorted(found) for fluent, found in values.items()}


def _values_of(
    expressions: Iterable[Linear], products: Products, values: Mapping[int, set[Number]]
) -> set[Number] | None:
    """Return every value that the expressions can have, or None if their variables have too many."""
    found = set()
    for expression in expressions:
        read = sorted(products.variables_in(expression))
        if not all(v in values for v in read) or prod([len(values[v]) for v in read]) > _MOST_COMBINATIONS:
            return None
        for choice in product(*[values[variable] for variable in read]):
            fixed = {variable: Linear((), value) for variable, value in zip(read, choice, strict=True)}
            found.add(products.substituted(expression, fixed).constant)
    return found


def values_in_boxes(task: Task, rules: Rules, always: Condition) -> dict[int, set[Number]]:
    """Return the points of each fluent's grid that lie in its box, for the fluents that have few.

    They cover every state that is reached without breaking the linear parts of ``always``.
    """
    from ..bounds import extract_bounds  # which imports the grounder, and so this module

    unknown = _fed_by_products(task)
    linear = [part for part in conjuncts(always) if _is_known(variables_of(part), {*unknown, *rules})]
    relaxed = enforce_always(_Relaxation(task, unknown).task(rules), all_of(linear))
    bounds = extract_bounds(relaxed, work=_WORK_FOR_BOXES)
    most, values = FACTOR_VALUES.value, {}
    for fluent, variable in enumerate(task.variables):
        (lower, upper), grid = bounds.box[fluent], bounds.grids[fluent]
        if (
            variable.is_proposition
            or fluent in unknown
            or isinstance(lower, float)
            or isinstance(upper, float)
        ):
            continue
        if lower == upper:
            values[fluent] = {lower}
        elif grid is not None and grid.step and (upper - lower) // grid.step < most:
            least = round_up(lower, grid.step, grid.offset)
            values[fluent] = {exact(least + k * grid.step) for k in range((upper - least) // grid.step + 1)}
    return values


def _is_known(variables: Iterable[int], unknown: set[int]) -> bool:
    """Return whether none of the variables is a placeholder, or is among the unknown ones."""
    return all(variable >= 0 and variable not in unknown for variable in variables)


def _fed_by_products(task: Task) -> set[int]:
    """Return the fluents whose changes read a placeholder, directly or through other such fluents."""
    readers: defaultdict[int, set[int]] = defaultdict(set)
    for action in task.actions:
        for fluent, increment in (pair for effect in action.effects for pair in effect.increments):
            for variable, _ in increment.terms:
                readers[variable].add(fluent)
    pending = [variable for variable in readers if variable < 0]
    found: set[int] = set()
    while pending:
        new = readers[pending.pop()] - found
        found |= new
        pending += new
    return found


class _Relaxation:
    """Forgets the ``unknown`` fluents. A comparison that reads one becomes a proposition of any value."""

    def __init__(self, task: Task, unknown: set[int]) -> None:
        self._task, self._unknown = task, unknown
        self._free: dict[Comparison, int] = {}

    def task(self, derived: Iterable[int]) -> Task:
        """Return the relaxed task. The ``derived`` facts may take any value too."""
        actions = [
            action_of(action.name, self._condition(action.precondition), map(self._effect, action.effects))
            for action in self._task.actions
        ]
        for free in (*derived, *self._free.values()):
            actions.append(Action(f"[add {free}]", TRUE, Effect(adds=(free,))))
            actions.append(Action(f"[delete {free}]", TRUE, Effect(deletes=(free,))))
        variables = (*self._task.variables, *[Variable(f"[free {v}]", True, 0) for v in self._free.values()])
        return Task(self._task.name, variables, tuple(actions), TRUE)

    def _effect(self, effect: Effect) -> Effect:
        """Return the effect with its condition relaxed, and without its cost and its changes to unknown
        fluents.
        """
        increments = tuple([pair for pair in effect.increments if pair[0] not in self._unknown])
        return Effect(self._condition(effect.condition), effect.adds, effect.deletes, increments)

    def _condition(self, condition: Condition) -> Condition:
        """Return the condition with a free proposition for each comparison that reads something unknown."""
        if isinstance(condition, Literal):
            return condition
        if not isinstance(condition, Comparison):
            return (all_of if isinstance(condition, And) else any_of)(map(self._condition, condition.parts))
        if _is_known(variables_of(condition), self._unknown):
            return condition
        return Literal(self._free.setdefault(condition, len(self._task.variables) + len(self._free)))
