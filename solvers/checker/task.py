"""A ground task, and what a step does. A state has one exact number for each variable."""

from collections.abc import Sequence
from dataclasses import dataclass

from .formulas import TRUE, ZERO, Condition, Linear, Number, holds

State = tuple[Number, ...]


@dataclass(frozen=True, slots=True)
class Variable:
    """A proposition, which is 0 or 1, or a fluent, with its value in the initial state."""

    name: str
    is_proposition: bool
    initial: Number


@dataclass(frozen=True, slots=True)
class Effect:
    """What an action does if ``condition`` holds before it.

    ``increments`` pairs a fluent with what is added to it, so ``x := e`` is the increment ``e - x``.
    """

    condition: Condition = TRUE
    adds: tuple[int, ...] = ()
    deletes: tuple[int, ...] = ()
    increments: tuple[tuple[int, Linear], ...] = ()
    cost: Linear = ZERO

    def changed(self) -> set[int]:
        """Return the variables that the effect may change."""
        return {*self.adds, *self.deletes, *[fluent for fluent, _ in self.increments]}


@dataclass(frozen=True, slots=True)
class Action:
    """A ground action. An effect that always fires has the condition TRUE."""

    name: str
    precondition: Condition
    effects: tuple[Effect, ...]

    def apply(self, state: Sequence[Number]) -> tuple[State, Number]:
        """Return the next state and the cost of the step.

        Everything reads the state before the step. Increments and costs add up, and an add wins over a
        delete.
        """
        fired = [effect for effect in self.effects if holds(effect.condition, state)]
        after = list(state)
        for effect in fired:
            for proposition in effect.deletes:
                after[proposition] = 0
            for fluent, increment in effect.increments:
                after[fluent] += increment.value(state)
        for effect in fired:
            for proposition in effect.adds:
                after[proposition] = 1
        return tuple(after), sum(effect.cost.value(state) for effect in fired)


@dataclass(frozen=True)
class Task:
    """``description`` says where the task comes from, for people.

    ``rule_steps`` names the actions that only work out derived atoms, which a plan does not list.
    """

    description: str
    variables: tuple[Variable, ...]
    actions: tuple[Action, ...]
    goal: Condition
    rule_steps: frozenset[str] = frozenset()
    undefined_is_zero: bool = False

    def initial_state(self) -> State:
        return tuple(variable.initial for variable in self.variables)
