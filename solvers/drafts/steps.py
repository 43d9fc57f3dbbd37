"""What a step does to the state, the cost, the counts and the ghosts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...tasks.linear import FALSE, TRUE, ZERO, Comparison, Condition, Linear, Literal, any_of
from ...tasks.numbers import Number
from ...tasks.task import Task
from .format import Ghost

ONE = Linear((), 1)
Changes = Mapping[int, Linear]
"""What is added to each variable, as an expression over the state before the step."""


class Step(NamedTuple):
    """An action's precondition, and what it adds to each variable, over the state before it."""

    name: str
    precondition: Condition
    changes: dict[int, Linear]


class System:
    """A step for each action. A *switch* is a further variable: an amount if a condition holds, else 0."""

    def __init__(self, task: Task, ghosts: Sequence[Ghost], size: int) -> None:
        self.switches: dict[int, tuple[Condition, Linear]] = {}
        self._size, self._numbers = size, dict[tuple[Condition, Linear], int]()
        self.initial: list[Number] = [*task.initial_state, *[0] * (size - len(task.variables))]
        updates = defaultdict(list)
        for ghost in ghosts:
            self.initial[ghost.variable] = ghost.initial
            for update in ghost.updates:
                amount = self._when(update.when, update.add)
                for name in update.actions:
                    updates[name].append((ghost.variable, amount))
        self.steps, cost = list[Step](), len(task.variables)
        for count, action in enumerate(task.actions, cost + 1):
            # Effects read the old state, increments add up, and an add wins over a delete.
            amounts, effects = [(count, ONE), *updates[action.name]], action.effects
            for effect in effects:
                for variable, amount in (*effect.increments, (cost, effect.cost)):
                    amounts.append((variable, self._when(effect.condition, amount)))
            for p in {p for effect in effects for p in (*effect.adds, *effect.deletes)}:
                added = TRUE if p in effects[0].adds else any_of(e.condition for e in effects if p in e.adds)
                deleted = any_of(e.condition for e in effects if p in e.deletes) & ~added
                amounts += [(p, self._when(added, 1 - Linear.of(p))), (p, self._when(deleted, -Linear.of(p)))]
            changes: dict[int, Linear] = {}
            for variable, amount in amounts:
                if amount != ZERO:
                    changes[variable] = changes[variable] + amount if variable in changes else amount
            self.steps.append(Step(f"step {action.name}", action.precondition, changes))

    def _when(self, condition: Condition, amount: Linear) -> Linear:
        """Return the amount where the condition holds, else 0.

        Each term gets a switch, so that they can cancel.
        """
        if condition in (TRUE, FALSE):
            return amount if condition == TRUE else ZERO
        weights = {}
        for part, weight in [*((Linear.of(v), w) for v, w in amount.terms), (ONE, amount.constant)]:
            if weight:
                switch = self._numbers.setdefault((condition, part), self._size + len(self._numbers))
                self.switches[switch], weights[switch] = (condition, part), weight
        return Linear.from_weights(weights)


def as_comparison(leaf: Literal | Comparison) -> Comparison:
    """Return a literal as ``p - 1 >= 0`` or ``-p >= 0``, and a comparison as it is."""
    if isinstance(leaf, Comparison):
        return leaf
    return Comparison(Linear(((leaf.variable, 1 if leaf.positive else -1),), -leaf.positive), ">=")


def change_in(expression: Linear, changes: Changes) -> Linear:
    """Return what a step adds to the value of an expression."""
    return Linear.combine([(weight, changes[v]) for v, weight in expression.terms if v in changes])
