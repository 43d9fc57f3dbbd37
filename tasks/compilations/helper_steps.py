"""Helper steps: actions that a compilation adds to a task, and that no user ever sees.

*Rule steps* work out derived facts after a step (``derived.rule_steps``). *Closing steps* end a plan and
charge for the preferences that it violates (``preferences``). To an engine both are ordinary actions. A plan
as the user knows it has none, and stands for the cheapest plan of the task that has the same other steps.
"""

from collections.abc import Sequence

from ..derived.rule_steps import settle
from ..numbers import Number, exact
from ..task import Plan, State, Task

__all__ = ["close", "settle", "with_helper_steps", "without_helper_steps"]


def close(task: Task, state: State) -> tuple[State, Number, Plan]:
    """Return the state after the closing steps that end a plan in this state, their cost, and those steps.

    Of two steps that judge one preference, the cheaper is taken if it applies. If the hard goal is false in
    the state, no step applies.
    """
    cost: Number = 0
    taken = []
    for name in task.closing_steps:
        index = task.action_index.get(name)
        if index is not None and task.actions[index].is_applicable(state):
            state, penalty = task.actions[index].apply(state)
            cost = exact(cost + penalty)
            taken.append(name)
    return state, cost, tuple(taken)


def without_helper_steps(task: Task, plan: Sequence[str]) -> Plan:
    """Return the plan as the user knows it."""
    hidden = task.helper_steps
    return tuple([step for step in plan if step not in hidden] if hidden else plan)


def with_helper_steps(task: Task, plan: Sequence[str]) -> Plan:
    """Return the plan as the task's actions carry it out.

    From the first step that does not apply, the plan is left as it is.
    """
    steps = without_helper_steps(task, plan)
    if not task.helper_steps:
        return steps
    state = task.initial_state
    whole: list[str] = []
    for position, name in enumerate(steps):
        index = task.action_index.get(name)
        if index is None or not task.actions[index].is_applicable(state):
            return (*whole, *steps[position:])
        state, taken = settle(task, task.actions[index].apply(state)[0])
        whole += (name, *taken)
    return (*whole, *close(task, state)[2])
