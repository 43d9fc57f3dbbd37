"""A ground task with durative actions and timed initial literals.

The start and the end of a durative action are *snap actions*: ordinary actions that take no time. All that
happens at one instant is a *happening*. Its snap actions do not interfere, so they give the same state in any
order. Whatever turns a timed plan into a sequence takes each happening in this order:

1. the ends of actions that began earlier;
2. timed literals, instantaneous actions, and actions that last no time;
3. the starts of actions that end later.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from ..inputs.errors import InputError
from ..linear import ZERO, Condition, Linear
from ..numbers import Number, exact
from ..pddl.syntax import Problem
from ..pddl.timed_syntax import Timeline
from ..task import Action, Variable

DEFAULT_EPSILON = Fraction(1, 1000)
"""The separation that the planning competitions use."""

_Made = TypeVar("_Made")
Phase = Literal["start", "end", "instant", "timed"]


class Snap(NamedTuple):
    """One step of a sequence that is still to be scheduled.

    ``name`` is the user's ground action, or for a timed literal its position in the timeline. A start has a
    ``duration`` only if the choice matters to its effects. An end belongs to the earliest open start of the
    same ``copy``.
    """

    phase: Phase
    name: str
    duration: Number | None = None
    copy: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Activity:
    """A ground durative action. Its duration is at least each of ``least``, and at most each of ``most``.

    Those bounds read the state before the start. The start's precondition may repeat parts of ``invariant``
    that must hold already by then. An action with effects at its end that depend on the state at its start
    becomes one activity for each ``case``. So does one whose duration has cases. ``may_be_instant`` is false
    if the duration cannot be 0.
    """

    name: str
    start: Action
    invariant: Condition
    end: Action
    least: tuple[Linear, ...]
    most: tuple[Linear, ...]
    may_be_instant: bool
    reads_duration: bool = False
    case: int = 0

    @property
    def fixed_duration(self) -> Linear | None:
        """The duration as an expression, unless the planner may choose it."""
        return next((bound for bound in self.least if bound in self.most), None)

    @property
    def shortest(self) -> Number:
        """A constant that no duration is below."""
        return max([0, *[bound.constant for bound in self.least if not bound.terms]])

    @property
    def floor(self) -> Linear:
        """An expression that no duration is below: the duration itself, if that is fixed."""
        return self.fixed_duration or (ZERO + self.shortest)

    def label(self, moment: str) -> str:
        """Return the name of a snap action, such as ``(drive a b) at start``."""
        return f"{self.name} {moment}" + (f", case {self.case}" if self.case else "")


@dataclass(frozen=True, slots=True, eq=False)
class TimedEvent:
    """The timed initial literals of one time, as an action without a precondition."""

    time: Number
    action: Action


@dataclass(frozen=True, eq=False)
class TimedTask:
    """A plan costs what its snap actions cost, plus ``time_weight`` times its makespan.

    ``events`` follow the problem's timeline, and all of them happen before the goal is tested. ``epsilon`` is
    the separation in written plans. Where a snap action reads ``?duration``, it reads ``duration_variable``.
    """

    problem: Problem
    variables: tuple[Variable, ...]
    activities: tuple[Activity, ...]
    instants: tuple[Action, ...]
    events: tuple[TimedEvent, ...]
    goal: Condition
    always: Condition
    time_weight: Number
    epsilon: Number = DEFAULT_EPSILON
    is_epsilon_given: bool = False

    @property
    def timeline(self) -> Timeline:
        """The actions and the timed literals as they were read."""
        assert self.problem.time
        return self.problem.time

    @property
    def duration_variable(self) -> int:
        """The number of the variable that stands for ``?duration``: one past the last."""
        return len(self.variables)

    @cached_property
    def initial_state(self) -> tuple[Number, ...]:
        return tuple(variable.initial for variable in self.variables)

    @cached_property
    def has_other_costs(self) -> bool:
        """Whether anything but the makespan has a cost."""
        snaps = (*self.chosen_snaps(), *[event.action for event in self.events])
        return any(effect.cost != ZERO for snap in snaps for effect in snap.effects)

    def made_once(self, name: str, make: Callable[[], _Made]) -> _Made:
        """Return what ``make`` returns, and keep it under the name.

        Compilations are dear, and often needed.
        """
        kept: dict[str, _Made] = vars(self).setdefault("_made", {})
        if name not in kept:
            kept[name] = make()
        return kept[name]

    def set_epsilon(self, epsilon: Number | float | str) -> None:
        """Change the separation of a task that has just been read."""
        try:
            value = exact(epsilon)
        except (ValueError, ZeroDivisionError):
            value = 0
        if value <= 0:
            raise InputError(f"epsilon must be a number above 0, not {epsilon!r}")
        object.__setattr__(self, "epsilon", Fraction(value))
        object.__setattr__(self, "is_epsilon_given", True)

    def chosen_snaps(self) -> Iterator[Action]:
        """Yield every snap action that a plan can choose: all but the timed literals."""
        yield from self.instants
        for activity in self.activities:
            yield activity.start
            yield activity.end

    def conditions(self) -> Iterator[Condition]:
        """Yield every precondition and invariant."""
        yield from (action.precondition for action in self.chosen_snaps())
        yield from (activity.invariant for activity in self.activities)
