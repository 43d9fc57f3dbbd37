"""Exact replay of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..compilations.helper_steps import close, settle, without_helper_steps
from ..describe import describe_condition
from ..inputs.errors import InputError
from ..inputs.places import excerpt
from ..linear import Condition, conjuncts, holds, variables_of
from ..numbers import Number, as_text, exact
from ..pddl.interpreter import Inapplicable, World
from ..pddl.syntax import Problem
from ..task import Plan, State, Task
from .plan_files import respell, words_of


@dataclass(frozen=True, slots=True)
class Validation:
    """A valid plan has a ``cost``. An invalid one has a ``reason``, and a ``step`` if one is to blame.

    Steps count from 1. ``plan`` has the task's spelling of the actions.
    """

    plan: Plan
    cost: Number | None = None
    metric_value: Number | None = None
    reason: str | None = None
    step: int | None = None

    @property
    def is_valid(self) -> bool:
        return self.cost is not None

    def __bool__(self) -> bool:
        return self.is_valid


def validate(task: Task, plan: Sequence[str]) -> Validation:
    """Replay the plan, and return its cost, or which step and condition fail, with the values."""
    if task.timed:
        from ..temporal.plans.replay import validate_timed

        return validate_timed(task.timed, plan)
    verdict = _replay(task, without_helper_steps(task, respell(task, plan)))
    if verdict.is_valid or task.source is None:
        return verdict
    try:
        return _explained(task.source, verdict)
    except InputError:  # explaining can pass a limit that grounding kept to
        return verdict


def _replay(task: Task, steps: Plan) -> Validation:
    """Return the verdict on the ground task, with its helper steps run where they are due."""
    state = task.initial_state
    cost: Number = 0
    for number, name in enumerate(steps, 1):
        if name not in task.action_index:
            return _failed(steps, number, "the task has no such action")
        action = task.actions[task.action_index[name]]
        if not action.is_applicable(state):
            return _failed(steps, number, f"it needs {_failure(task, action.precondition, state)}")
        state, step_cost = action.apply(state)
        cost = exact(cost + step_cost)
        if task.rule_steps:
            state = settle(task, state)[0]
    state, penalties, _ = close(task, state)
    cost = exact(cost + penalties)
    if not task.is_goal(state):
        return Validation(steps, reason=f"the goal needs {_failure(task, task.goal, state)}")
    return Validation(steps, cost, task.metric.value(cost) if task.metric else None)


def _explained(problem: Problem, verdict: Validation) -> Validation:
    """Return the failure in terms of the PDDL, which still has all that grounding folded away or compiled."""
    steps, world = verdict.plan, World(problem)
    if failure := world.failure(problem.always, {}):
        return Validation(steps, reason=f"in the initial state, the always constraint needs {failure}")
    if broken := world.broken_constraint():
        return Validation(steps, reason=f"the initial state breaks the constraint {broken}")
    for number, name in enumerate(steps[: verdict.step], 1):
        try:
            world.step(words_of(name))
        except Inapplicable as cause:
            return _failed(steps, number, str(cause))
    if verdict.step is None and (reason := world.why_no_plan_ends_here()):
        return Validation(steps, reason=reason)
    return verdict  # the task was changed after it was read


def _failed(steps: Plan, number: int, cause: str) -> Validation:
    return Validation(steps, reason=f"step {number}, {excerpt(steps[number - 1], 200)}: {cause}", step=number)


def trajectory(task: Task, plan: Sequence[str]) -> list[State]:
    """Return the states that a valid plan passes through, the first and the last included."""
    states = [task.initial_state]
    for name in without_helper_steps(task, plan):
        states.append(settle(task, task.actions[task.action_index[name]].apply(states[-1])[0])[0])
    return states


def _failure(task: Task, condition: Condition, state: State) -> str:
    """Return the first conjunct that is false in the state, with the values of its fluents."""
    failed = next(part for part in conjuncts(condition) if not holds(part, state))
    fluents = [v for v in sorted(variables_of(failed)) if not task.variables[v].is_proposition]
    values = ", ".join(f"{task.variables[v].name} = {as_text(state[v])}" for v in fluents)
    return describe_condition(failed, task.variables) + (f", but {values}" if values else "")
