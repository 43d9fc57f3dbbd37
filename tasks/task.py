"""A ground linear numeric planning task, and what applying an action means.

A state has one exact number for each variable; a proposition is 0 or 1. Conditions read propositions through
literals, and expressions read only fluents. Every value is defined. Undefined fluents, derived predicates,
constraints and preferences have all been compiled into ordinary variables and actions.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .linear import FALSE, TRUE, ZERO, Condition, Linear, Literal, holds
from .numbers import Number, exact

if TYPE_CHECKING:
    from .pddl.syntax import Problem
    from .temporal.timed_task import TimedTask

State = tuple[Number, ...]
Plan = tuple[str, ...]
"""Names of actions, such as ``"(pick-up d c1)"``."""


@dataclass(frozen=True, slots=True)
class Variable:
    """A proposition or a numeric fluent, with its initial value. One of each may share a name."""

    name: str
    is_proposition: bool
    initial: Number


@dataclass(frozen=True, slots=True)
class Effect:
    """What an action does when ``condition`` holds before it.

    ``increments`` has at most one pair ``(x, δ)`` for a fluent, meaning ``x += δ``; so an assignment
    ``x := e`` is the increment ``e - x``. The increments and costs of all the effects that fire add up,
    and an add wins over a delete. Within one effect, no proposition is both added and deleted.
    """

    condition: Condition = TRUE
    adds: tuple[int, ...] = ()
    deletes: tuple[int, ...] = ()
    increments: tuple[tuple[int, Linear], ...] = ()
    cost: Linear = ZERO


def combined(condition: Condition, effects: Sequence[Effect]) -> Effect:
    """Return one effect that does, under the condition, what these do when they fire together."""
    adds = {proposition for effect in effects for proposition in effect.adds}
    deletes = {proposition for effect in effects for proposition in effect.deletes} - adds
    totals: dict[int, Linear] = {}
    for effect in effects:
        for fluent, increment in effect.increments:
            totals[fluent] = totals.get(fluent, ZERO) + increment
    increments = tuple((fluent, totals[fluent]) for fluent in sorted(totals) if totals[fluent] != ZERO)
    cost = Linear.sum(effect.cost for effect in effects)
    return Effect(condition, tuple(sorted(adds)), tuple(sorted(deletes)), increments, cost)


@dataclass(frozen=True, slots=True)
class Action:
    """A ground action. ``effect`` always fires, and each of ``conditional`` fires if its condition holds."""

    name: str
    precondition: Condition
    effect: Effect
    conditional: tuple[Effect, ...] = ()

    @property
    def effects(self) -> tuple[Effect, ...]:
        """The unconditional effect, and then the conditional ones."""
        return (self.effect, *self.conditional)

    def is_applicable(self, state: Sequence[Number]) -> bool:
        """Return whether the precondition holds in the state."""
        return holds(self.precondition, state)

    def apply(self, state: Sequence[Number]) -> tuple[State, Number]:
        """Return the next state, and the cost of the step. The precondition is not checked."""
        fired = [self.effect, *[effect for effect in self.conditional if holds(effect.condition, state)]]
        after = list(state)
        cost: Number = 0
        for effect in fired:
            cost += effect.cost.value(state)
            for proposition in effect.deletes:
                after[proposition] = 0
            for fluent, increment in effect.increments:
                after[fluent] = exact(after[fluent] + increment.value(state))
        for effect in fired:
            for proposition in effect.adds:
                after[proposition] = 1
        return tuple(after), exact(cost)


def action_of(name: str, precondition: Condition, effects: Iterable[Effect]) -> Action:
    """Return the action with these effects. Those with one condition are combined, and idle ones left out."""
    together: dict[Condition, list[Effect]] = {TRUE: []}
    for effect in effects:
        together.setdefault(effect.condition, []).append(effect)
    together.pop(FALSE, None)
    sure, *conditional = [combined(condition, group) for condition, group in together.items()]
    return Action(name, precondition, sure, tuple([e for e in conditional if e != Effect(e.condition)]))


def changed_by(action: Action) -> set[int]:
    """Return the variables that some effect of the action may change."""
    return {v for e in action.effects for v in (*e.adds, *e.deletes, *(fluent for fluent, _ in e.increments))}


@dataclass(frozen=True, slots=True)
class Metric:
    """Relates a plan's cost to the value of the task's metric, which is ``initial`` at a cost of 0."""

    initial: Number
    maximize: bool = False

    def value(self, cost: Number) -> Number:
        """Return the value of the metric after a plan of this cost."""
        return exact(self.initial - cost if self.maximize else self.initial + cost)


@dataclass(frozen=True)
class Task:
    """A ground task. Its actions have distinct names. ``source`` is the PDDL that it was ground from, if any.

    ``rule_steps`` names the actions that only compute derived facts, and ``closing_steps`` those that end a
    plan and charge for its preferences (``compilations/helper_steps.py``). To an engine they are like any
    other action, but a user's plan has none, and a horizon does not count them.

    ``undefined`` is ``"zero"`` if the PDDL was read with that option.

    A task with durative actions or timed literals has them in ``timed``. Its own actions are then those of
    the split relaxation (``temporal/relaxation.py``), and its plans are lines such as ``0.000: (sail a b)
    [3.000]``.
    """

    name: str
    variables: tuple[Variable, ...] = field(repr=False)
    actions: tuple[Action, ...] = field(repr=False)
    goal: Condition = field(repr=False)
    metric: Metric | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)
    source: Problem | None = field(default=None, compare=False, repr=False)
    rule_steps: tuple[str, ...] = field(default=(), repr=False)
    undefined: str | None = field(default=None, compare=False, repr=False)
    closing_steps: tuple[str, ...] = field(default=(), repr=False)
    timed: TimedTask | None = field(default=None, compare=False, repr=False)
    is_as_read: bool = field(default=False, init=False, compare=False, repr=False)
    """Whether this is exactly the task of its ``source``. ``dataclasses.replace`` clears it."""
    before_always: tuple[Task, Condition] | None = field(default=None, init=False, compare=False, repr=False)
    """For ``changed``: a built task before its ``always`` constraint was compiled in, and that constraint."""

    @cached_property
    def initial_state(self) -> State:
        """The initial value of each variable."""
        return tuple(variable.initial for variable in self.variables)

    @cached_property
    def action_index(self) -> dict[str, int]:
        """The position of each action, by its name."""
        return {action.name: index for index, action in enumerate(self.actions)}

    @cached_property
    def helper_steps(self) -> frozenset[str]:
        """The names of the rule steps and the closing steps."""
        return frozenset((*self.rule_steps, *self.closing_steps))

    def is_goal(self, state: Sequence[Number]) -> bool:
        """Return whether the goal holds in the state."""
        return holds(self.goal, state)

    # For notebooks. These import what they use when called, since those modules import this one.

    def fluent(self, name: str) -> Linear:
        """Return the numeric variable with this name, from which expressions and conditions can be made."""
        from .describe import find_variable

        return Linear.of(find_variable(self.variables, name, is_proposition=False))

    def proposition(self, name: str) -> Literal:
        """Return the Boolean variable with this name, as a condition."""
        from .describe import find_variable

        return Literal(find_variable(self.variables, name, is_proposition=True))

    def describe(self, item: Action | Condition | Linear) -> str:
        """Return one of the task's actions, conditions or expressions as text, with the variables' names."""
        from .describe import describe_item

        return describe_item(item, self.variables)

    def changed(
        self,
        *,
        initial: Mapping[Any, object] | None = None,
        goal: Condition | str | None = None,
        without: Iterable[str] | str = (),
    ) -> Task:
        """Return a copy with other ``initial`` values, with another ``goal``, or ``without`` some actions.

        For example: ``task.changed(initial={"(fuel t1)": 8, "(road a b)": False}, without=["refuel"])``.
        """
        from .notebook.what_if import changed

        return changed(self, initial, goal, without)

    def __str__(self) -> str:
        from .notebook.tables import page_text, task_page

        return page_text(task_page(self))

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook shows for the task."""
        from .notebook.tables import page_html, task_page

        return page_html(task_page(self))


def conditions_of(task: Task) -> Iterator[Condition]:
    """Yield the goal, every precondition, and the condition of every conditional effect."""
    yield task.goal
    for action in task.actions:
        yield action.precondition
        yield from (effect.condition for effect in action.conditional)
