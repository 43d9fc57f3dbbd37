"""Packs a known plan into as few parallel or rolled steps as a greedy method finds.

A planner's plan interleaves independent work at random: ``open a, fill a, open b, fill b``. Read as it is,
that takes two steps in which opening comes before filling. But ``open b`` can move to the front without
changing the outcome, and then one step holds the plan. So each step takes every later run that can be moved
to the front of what remains: it must lead to the same state, at the same cost.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from ...tasks.derived.rule_steps import settle
from ...tasks.linear import Condition, all_of, holds
from ...tasks.numbers import Number
from ...tasks.task import Plan, State, Task
from ...tasks.work import WORK_PER_SECOND, WorkBudget, arithmetic_slowdown

_WORK = 3 * WORK_PER_SECOND
"""After this much reordering, the rest of the plan is packed in the order that it has."""
_WORK_PER_RUN = 8

_Batch = tuple[int, int]
"""An action, by its position in the task, and how often it runs in a row."""


class OpenStep(Protocol):
    """A step that is being filled. ``counts`` says how often each action runs in it so far."""

    counts: dict[int, int]

    def candidates(self, actions: Iterable[int]) -> Iterable[int]:
        """Return the actions in the order in which the step should try them."""

    def room_for(self, action: int, state: State) -> int:
        """Return how many more runs of the action the step can take, after its own have led to the state."""

    def add(self, action: int, times: int) -> None:
        """Put runs at the end of the step, which has room for them."""


def pack(
    task: Task, plan: Plan, kept: Sequence[Condition], open_step: Callable[[State], OpenStep]
) -> list[dict[int, int]]:
    """Return the runs of each step, for a valid plan in whose states the ``kept`` conditions hold.

    ``open_step`` makes an empty step that begins in the given state. Any one applicable action fits there.
    """
    rest, steps = _Rest(task, plan, all_of(kept)), []
    while rest.batches:
        step = open_step(rest.state)
        if rest.work.affords(len(rest.batches)):
            for action in step.candidates(dict.fromkeys(action for action, _ in reversed(rest.batches))):
                while times := rest.take(action, step.room_for(action, rest.state)):
                    step.add(action, times)
        while rest.batches and (room := step.room_for(action := rest.batches[-1][0], rest.state)):
            step.add(action, rest.take(action, room))
        assert step.counts, "an empty step takes any applicable action"
        steps.append(step.counts)
    return steps


class _Rest:
    """What remains of the plan from ``state`` on. The next batch is the last in the list."""

    def __init__(self, task: Task, plan: Plan, kept: Condition) -> None:
        self._task, self._kept = task, kept
        self.state = task.initial_state
        self.batches = [(task.action_index[name], len(list(runs))) for name, runs in itertools.groupby(plan)]
        self.batches.reverse()
        self.work = WorkBudget(_WORK)

    def take(self, action: int, most: int) -> int:
        """Apply up to ``most`` of the action's next runs if they can come first, and return how many."""
        if not most or not self.batches or not self._task.actions[action].is_applicable(self.state):
            return 0
        at = len(self.batches) - 1
        while at >= 0 and self.batches[at][0] != action and self.work.affords(1):
            at -= 1
        if at < 0 or self.batches[at][0] != action:
            return 0
        waiting, skipped = self.batches[at][1], self.batches[:at:-1]
        times = min(most, waiting)
        if skipped and not self._commutes((action, times), skipped):
            return 0
        outcome = self._outcome([(action, times)])
        assert outcome is not None
        self.state = outcome[0]
        self.batches[at : at + 1] = [(action, waiting - times)] if times < waiting else []
        return times

    def _commutes(self, batch: _Batch, skipped: Sequence[_Batch]) -> bool:
        """Return whether the batch gives the same state and cost before the skipped ones as after them."""
        runs = batch[1] + sum(times for _, times in skipped)
        if not self.work.affords(runs * _WORK_PER_RUN * arithmetic_slowdown(self.state)):
            return False
        moved = self._outcome([batch, *skipped])
        return moved is not None and moved == self._outcome([*skipped, batch])

    def _outcome(self, batches: Iterable[_Batch]) -> tuple[State, Number] | None:
        """Return the state after the batches and their cost, or None if one fails or breaks a condition."""
        task, state = self._task, self.state
        total: Number = 0
        for index, times in batches:
            action = task.actions[index]
            for _ in range(times):
                if not action.is_applicable(state):
                    return None
                state, cost = action.apply(state)
                total += cost
                if task.rule_steps:
                    state = settle(task, state)[0]
                if not holds(self._kept, state):
                    return None
        return state, total
