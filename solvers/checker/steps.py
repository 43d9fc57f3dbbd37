"""Each action as a step on the extended state: a precondition, and an amount that it adds to each variable.

This says the same as ``Action.apply``, for an unknown state. To keep amounts linear, "``e`` if a condition
holds, and else 0" gets a variable of its own, a *conditional term*. So ``(when c (increase x 3))`` adds
``3 * [1 if c]`` to ``x``. Setting a proposition ``p`` adds ``1 - p`` to it, and clearing it adds ``-p``.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from .failures import Clock
from .formulas import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    Number,
    all_of,
    any_of,
    from_weights,
    negation,
    term,
    weighted_sum,
)
from .task import Action, Task


@dataclass(slots=True)
class Step:
    """``changes`` has what is added to each variable, as an expression over the state before the step."""

    name: str
    precondition: Condition
    changes: dict[int, Linear]

    def add(self, variable: int, amount: Linear) -> None:
        """Let the step add this amount to the variable, besides what it adds already."""
        if amount != ZERO:
            self.changes[variable] = self.changes[variable] + amount if variable in self.changes else amount


def change_in(expression: Linear, changes: Mapping[int, Linear]) -> Linear:
    """Return what a step adds to the value of an expression."""
    return weighted_sum([(weight, changes[v]) for v, weight in expression.terms if v in changes])


class System:
    """The initial extended state, which has ``size`` variables, and a step for each action, in their order.

    Conditional terms are numbered from ``size`` on. Each is a pair of a condition and an expression.
    """

    def __init__(self, task: Task, size: int, clock: Clock) -> None:
        self.cost = len(task.variables)
        self.initial: list[Number] = [*task.initial_state(), *[0] * (size - len(task.variables))]
        self.conditional_terms: dict[int, tuple[Condition, Linear]] = {}
        self._numbers: dict[tuple[Condition, Linear], int] = {}
        self.steps: list[Step] = []
        for count, action in enumerate(task.actions, self.cost + 1):
            clock.check("initial state")
            self.steps.append(self._step(action, count))

    def _step(self, action: Action, count: int) -> Step:
        """Return the step of an action, which also adds 1 to the variable ``count``."""
        step = Step(f"step {action.name}", action.precondition, {count: ONE})
        adding: dict[int, list[Condition]] = {}
        deleting: dict[int, list[Condition]] = {}
        for effect in action.effects:
            step.add(self.cost, self.amount_if(effect.condition, effect.cost))
            for fluent, increment in effect.increments:
                step.add(fluent, self.amount_if(effect.condition, increment))
            for proposition in effect.adds:
                adding.setdefault(proposition, []).append(effect.condition)
            for proposition in effect.deletes:
                deleting.setdefault(proposition, []).append(effect.condition)
        for proposition, conditions in adding.items():
            step.add(proposition, self.amount_if(any_of(conditions), Linear(((proposition, -1),), 1)))
        for proposition, conditions in deleting.items():
            # An add wins over a delete.
            is_cleared = all_of([any_of(conditions), negation(any_of(adding.get(proposition, ())))])
            step.add(proposition, self.amount_if(is_cleared, Linear(((proposition, -1),))))
        return step

    def amount_if(self, condition: Condition, amount: Linear) -> Linear:
        """Return an expression that equals the amount where the condition holds, and 0 elsewhere.

        Each term of the amount gets its own conditional term, so that those of different amounts can cancel.
        """
        if condition == TRUE:
            return amount
        if condition == FALSE:
            return ZERO
        weights = {self._conditional_term(condition, term(v)): weight for v, weight in amount.terms}
        if amount.constant:
            weights[self._conditional_term(condition, ONE)] = amount.constant
        return from_weights(weights)

    def _conditional_term(self, condition: Condition, value: Linear) -> int:
        """Return the variable that equals the value where the condition holds, and 0 elsewhere."""
        variable = self._numbers.setdefault((condition, value), len(self.initial) + len(self._numbers))
        self.conditional_terms[variable] = condition, value
        return variable
