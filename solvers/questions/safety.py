"""``never``: whether a condition is false in every reachable state.

"The battery is never negative" is true exactly if the task with the goal ``(< (battery) 0)`` has no plan. So
the proof and the certificate are those of unsolvability, and a counterexample is a plan.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...tasks.abstraction.state_graph import Successors, best_first
from ...tasks.compilations.helper_steps import without_helper_steps
from ...tasks.describe import describe_condition
from ...tasks.inputs.places import excerpt
from ...tasks.linear import Condition, variables_of
from ...tasks.notebook.happenings import timed_states
from ...tasks.notebook.tables import is_shown
from ...tasks.notebook.what_if import OBSERVER, condition_text, reaching
from ...tasks.numbers import for_people
from ...tasks.pddl.s_expressions import counted
from ...tasks.plans.replay import trajectory, validate
from ...tasks.switches import is_on
from ...tasks.task import Plan, State, Task
from ...tasks.temporal.plans.lines import parse_step
from ...tasks.temporal.timed_task import TimedTask
from ...tasks.work import WORK_PER_SECOND, WorkBudget
from ..explanations.causes import listing, of_proof
from ..runtime.run_limits import LimitReached, Limits, describe_stop, enforced
from ..runtime.supervisor import Progress
from ..verdicts import prove, verify
from .answer import Answer, Values, as_answer

_SEARCH_WORK = WORK_PER_SECOND // 10
"""For the breadth-first search that goes first. It takes about as long as starting the engines would."""
_SECONDS_TO_SHORTEN = 2.0
"""The answer is known by then, and a short trace is only easier to read. A slow run gets as long again."""


def never(
    task: Task,
    condition: Condition | str,
    *,
    certify: bool = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Answer:
    """Say whether no reachable state meets the condition: ``holds``, ``violated`` or ``unknown``.

    The condition is PDDL text, or is made of the task's fluents and propositions. The task's goal is ignored.
    """
    started, limits = time.monotonic(), Limits.from_now(time_limit, memory_limit, jobs)
    try:
        with enforced(limits):
            asked = reaching(task, condition)
            plan = None if asked.timed else _nearby_violation(asked)
    except (LimitReached, KeyboardInterrupt) as stop:
        return Answer(status="unknown", reason=f"stopped by {describe_stop(stop)}")
    shown = (
        excerpt(condition, 200)
        if isinstance(condition, str)
        else describe_condition(condition, task.variables)
    )
    warnings = tuple(warning for warning in asked.warnings if warning not in task.warnings)
    if plan is not None:
        found = Answer(status="violated", reason="", engine="breadth-first", warnings=warnings, task=asked)
        return _violated(found, asked, shown, plan, is_shortest=not asked.helper_steps)
    options: dict[str, Any] = {"memory_limit": memory_limit, "jobs": jobs, "on_progress": on_progress}
    result = prove(asked, certify=certify, explain=False, time_limit=limits.seconds_left(), **options)
    answer = as_answer(
        result, warnings=warnings + result.warnings, cost=None, lower_bound=None, metric_value=None
    )
    if result.status == "unsolvable":
        proof = of_proof(result.reason.replace("the goal", "the condition").replace(f"({OBSERVER})", shown))
        if asked.timed:
            proof = of_proof(
                f"no schedule passes through such a state: asked for one that does, {proof.text}"
            )
        certificate = result.certificate
        if certificate and task.source:
            certificate = replace(certificate, never=condition_text(task, condition))
        reason = f"no reachable state meets {shown}\n  {proof.text}"
        return replace(answer, status="holds", reason=reason, causes=(proof,), certificate=certificate)
    if result.plan is None:
        return answer
    if asked.timed:
        return _violated_in_time(answer, task, asked.timed, shown, result.plan)
    seconds = min(limits.seconds_left(), max(_SECONDS_TO_SHORTEN, time.monotonic() - started))
    shorter = verify(asked, result.plan, find_optimum=True, time_limit=seconds, **options)
    plan = result.plan if shorter.better_plan is None else shorter.better_plan
    return _violated(answer, asked, shown, plan, is_shortest=shorter.lower_bound == len(plan))


def _nearby_violation(asked: Task) -> Plan | None:
    """Return the plan with the fewest steps, if a short breadth-first search finds one."""
    work = WorkBudget(_SEARCH_WORK if is_on("never-search") else 0)
    successors = Successors(asked.actions, work=work)
    for path in best_first(
        {asked.initial_state: 0}, lambda state: [(a, to, 1) for a, to, _ in successors(state)]
    ):
        if asked.is_goal(path.end):
            plan = without_helper_steps(asked, [asked.actions[index].name for index in path.actions()])
            return plan if validate(asked, plan).is_valid else None
        if work.is_spent:
            break
    return None


def _violated(answer: Answer, asked: Task, shown: str, plan: Plan, is_shortest: bool) -> Answer:
    """Return the answer with the plan as its trace, as far as the first state that meets the condition."""
    states = trajectory(asked, plan)
    length = next(number for number, state in enumerate(states) if asked.is_goal(state))
    reason = f"{shown} is true in the initial state"
    if length:
        reason = f"{shown} is true after {counted(length, 'step')}" + (
            ", and no sooner" if is_shortest else ""
        )
    trace = _trace(asked, states[: length + 1])
    return replace(
        answer, status="violated", reason=reason, plan=plan[:length], trace=trace, evidence="exact"
    )


def _violated_in_time(answer: Answer, task: Task, timed: TimedTask, shown: str, plan: Plan) -> Answer:
    """Return the answer for a plan with time: its steps without the observer's, and the values
    that it saw.
    """
    steps = [(line, step) for line in plan if (step := parse_step(line))]
    sightings = [step.time for _, step in steps if step.words == (OBSERVER,)]
    if not sightings:
        return replace(
            answer, status="violated", reason=f"{shown} is true in the initial state", plan=(), task=task
        )
    state = [state for when, state in timed_states(timed, plan) if when <= min(sightings)][-1]
    observer = next(action for action in timed.instants if action.name == f"({OBSERVER})")
    fluents = [
        v for v in sorted(variables_of(observer.precondition)) if not timed.variables[v].is_proposition
    ]
    values = listing([f"{timed.variables[v].name} = {for_people(state[v])}" for v in fluents])
    reason = f"{shown} is true at time {for_people(min(sightings))}" + (f", when {values}" if values else "")
    own = tuple(line for line, step in steps if step.words != (OBSERVER,))
    return replace(answer, status="violated", reason=reason, plan=own, evidence="exact", task=task)


def _trace(asked: Task, states: list[State]) -> tuple[Values, ...]:
    """Return, for each state, the values that the condition reads. Facts that stay false are left out."""
    watched = {
        v: variable
        for v in sorted(variables_of(asked.goal))
        if is_shown(variable := asked.variables[v])
        and (not variable.is_proposition or any(state[v] for state in states))
    }
    return tuple(
        {each.name: bool(state[v]) if each.is_proposition else state[v] for v, each in watched.items()}
        for state in states
    )
