"""``why_not``: whether a plan can use an action, and what that costs.

The task gets one more fact, which the action adds and the goal needs. The plans of that task are exactly the
plans that use the action. If there is none, a second task asks only whether the action can ever apply.
"""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from ...tasks.bounds import extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.describe import plain_name
from ...tasks.inputs.places import excerpt
from ...tasks.linear import Literal, any_of, merged
from ...tasks.notebook.what_if import (
    matching_steps,
    read_call,
    source_of,
    with_action_changed,
    with_same_epsilon,
)
from ...tasks.numbers import for_people
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.s_expressions import counted
from ...tasks.pddl.syntax import Atom, Same, When, join
from ...tasks.task import Task, Variable
from ..explanations import Cause
from ..explanations.causes import of_proof
from ..explanations.lifted import call_of, with_source
from ..linting.conditions import Conditions
from ..linting.states import States
from ..result import Result
from ..runtime.run_limits import INTERRUPT, LimitReached, Limits, describe_stop, enforced
from ..runtime.scheduler import share_of
from ..runtime.supervisor import Progress
from ..verdicts import prove, solve
from .answer import Answer, as_answer

_USED = "[used]"
_SHARE_OF_THE_FIRST_QUESTION = 0.6
"""A plan that uses the action is the answer itself. The optimum, or the reason, gets the rest of the time."""
_SECONDS_FOR_A_REASON = 10.0
"""For each further proof once the verdict is known, so that a run without a time limit ends."""


def why_not(
    task: Task,
    action: str,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Answer:
    """Say whether a plan can use the action: ``possible``, ``impossible`` or ``unknown``.

    ``action`` is a name such as ``"move"``, or a step such as ``"(move r1 hall ?to)"``, in which ``?to``
    stands for any object.
    """
    limits = Limits.from_now(time_limit, memory_limit, jobs)
    steps = set(matching_steps(task, action))
    words = plain_name(action).split()
    name = excerpt(words[0] if len(words) == 1 else f"({' '.join(words)})", 200)
    question = _Question(task, action, name, steps, limits, memory_limit, on_progress)
    try:
        with enforced(limits):
            causes = _why_it_never_applies(task, action, steps)
            using = _using_in_time(task, action, True) if task.timed else _using(task, steps)
    except (LimitReached, KeyboardInterrupt) as stop:
        return Answer(status="unknown", reason=f"stopped by {describe_stop(stop)}")
    if causes is not None:
        return question.never_applies(
            Result(status="unsolvable", reason="", engine="bounds", evidence="exact"), causes
        )
    result = question.ask(solve, using, _SHARE_OF_THE_FIRST_QUESTION)
    return question.without_a_plan(result) if result.plan is None else question.with_a_plan(result)


def _using(task: Task, steps: Collection[str]) -> Task:
    """Return the task whose plans are those of this one that have at least one of the steps."""
    used = len(task.variables)
    actions = [
        replace(action, effect=replace(action.effect, adds=(*action.effect.adds, used)))
        if action.name in steps
        else action
        for action in task.actions
    ]
    variables = (*task.variables, Variable("[the action has been used]", True, 0))
    return replace(
        task, variables=variables, actions=tuple(actions), goal=task.goal & Literal(used), source=None
    )


def _using_in_time(task: Task, action: str, keeps_goal: bool) -> Task:
    """Return the task with time whose goal is that the action has been used, beside its own or in its place.

    The change is made to the PDDL, because each engine for time compiles that in its own way.
    """
    problem = source_of(task)
    assert problem
    schema, binding = read_call(problem, action)
    used, matches = Atom((_USED,)), join(True, [Same(name, item, True) for name, item in binding.items()])
    problem = with_action_changed(
        problem,
        schema.name.lower(),
        lambda part: replace(part, changes=(*part.changes, When(matches, (used,)))),
    )
    goal = join(True, [problem.goal, used]) if keeps_goal else used
    return with_same_epsilon(
        ground(replace(problem, predicates={**problem.predicates, _USED: _USED}, goal=goal)), task
    )


def _enabling(task: Task, steps: Collection[str]) -> Task:
    """Return the task whose goal is that one of the steps applies."""
    preconditions = [action.precondition for action in task.actions if action.name in steps]
    return replace(task, goal=merged(any_of(preconditions)), source=None)


def _why_it_never_applies(task: Task, action: str, steps: Collection[str]) -> list[Cause] | None:
    """Return the chain to the root cause if the analyses of ``lint`` prove that no step ever applies.

    Return None if they do not. The chain is empty if no condition is known to be at fault.
    """
    sourced = with_source(task)
    if sourced is None or (problem := sourced.source) is None:
        return None
    reach = States(sourced, extract_bounds(sourced, work=QUICK)).reachability
    live = {(name, *arguments) for name, calls in reach.live_calls.items() for arguments in calls}
    if any(call_of(problem, step) in live for step in steps):
        return None
    if problem is task.source:
        return Conditions(reach).why_dead(*read_call(problem, action))
    # A task that was built in code has one parameterless action for each step.
    return Conditions(reach).why_dead(problem.schemas[call_of(problem, min(steps))[0]], {}) if steps else []


def _action_in(line: str) -> str:
    """Return the action in a line of a plan, without the start time and the duration that it may have."""
    return line[line.find("(") : line.find(")") + 1]


@dataclass
class _Question:
    """One call of ``why_not``. It shares the limits among the tasks that it solves, and words the answer."""

    task: Task
    action: str
    name: str
    steps: Collection[str]
    limits: Limits
    memory_limit: float | None
    on_progress: Callable[[Progress], None] | None

    def ask(
        self, method: Callable[..., Result], task: Task, share: float, most_seconds: float = math.inf
    ) -> Result:
        """Return what ``solve`` or ``prove`` says in that share of the time left.

        After Ctrl-C none is left.
        """
        seconds = max(0.0, share_of(self.limits.deadline, share, most_seconds) - time.monotonic())
        if not seconds:
            return Result(status="unknown", reason="no time was left")
        result = method(
            task,
            explain=False,
            time_limit=seconds,
            memory_limit=self.memory_limit,
            jobs=self.limits.jobs,
            on_progress=self.on_progress,
        )
        if result.reason == f"stopped by {INTERRUPT}":
            self.limits = replace(self.limits, deadline=time.monotonic())
        return result

    def never_applies(self, proof: Result, causes: list[Cause]) -> Answer:
        """Return the answer that no reachable state lets the action apply."""
        reason = "\n  ".join([f"{self.name} can never apply", *[cause.text for cause in causes]])
        return as_answer(
            proof, status="impossible", reason=reason, causes=tuple(causes), can_apply=False, task=self.task
        )

    def without_a_plan(self, result: Result) -> Answer:
        """Return the answer when no plan that uses the action was found. It says how far the action gets."""
        task = self.task
        enabling = _using_in_time(task, self.action, False) if task.timed else _enabling(task, self.steps)
        enabled = self.ask(prove, enabling, 0.6, _SECONDS_FOR_A_REASON)
        if enabled.status == "unsolvable":
            return self.never_applies(
                enabled,
                [of_proof(enabled.reason.replace("the goal", "the action").replace(f"({_USED})", "to run"))],
            )
        can_apply = None if enabled.plan is None else True
        if result.status != "unsolvable":
            return as_answer(result, can_apply=can_apply, task=self.task)
        lines = [f"no plan can use {self.name}"]
        if enabled.plan is not None:
            when = f" after {counted(len(enabled.plan), 'step')}" if enabled.plan else " in the initial state"
            applies = "it can apply" if task.timed else f"it can apply{when}"
            lines.append(f"{applies}, but wherever it does, the goal is out of reach afterwards")
        if self.ask(prove, self.task, 1, _SECONDS_FOR_A_REASON).status == "unsolvable":
            lines[1:] = ["the task has no plan at all; `prove` says why"]
        reason = "\n  ".join(lines)
        return as_answer(
            result, status="impossible", reason=reason, causes=(), can_apply=can_apply, task=self.task
        )

    def with_a_plan(self, result: Result) -> Answer:
        """Return the answer for a plan that uses the action, with its cost set against the optimum."""
        assert result.cost is not None
        answer = as_answer(result, status="possible", can_apply=True, task=self.task)
        if result.unbounded:
            return replace(
                answer, reason=f"plans that use {self.name} get cheaper without end: {result.reason}"
            )
        best, cost = self.ask(solve, self.task, 1), for_people(result.cost)
        reason = f"the cheapest plan that uses {self.name} costs {cost}"
        if result.status != "optimal":
            bound = (
                ""
                if result.lower_bound is None
                else f" (none costs less than {for_people(result.lower_bound)})"
            )
            reason = f"the cheapest plan found that uses {self.name} costs {cost}{bound}"
        answer = replace(answer, warnings=(*result.warnings, *best.warnings))
        if best.lower_bound == result.cost:
            reason = f"an optimal plan uses {self.name}, and costs {cost}"
            return replace(answer, reason=reason, optimal_cost=result.cost, lower_bound=result.cost)
        if best.status == "optimal" and best.cost is not None:
            if best.plan and any(_action_in(line) in self.steps for line in best.plan):
                reason = f"an optimal plan uses {self.name}, and costs {for_people(best.cost)}"
                return as_answer(
                    best, status="possible", reason=reason, can_apply=True, optimal_cost=best.cost
                )
            more = f"{for_people(result.cost - best.cost)} more than the optimum of {for_people(best.cost)}"
            return replace(answer, reason=f"{reason}, which is {more}", optimal_cost=best.cost)
        known = [] if best.lower_bound is None else [f"at least {for_people(best.lower_bound)}"]
        known.append(
            f"at most {for_people(result.cost if best.cost is None else min(result.cost, best.cost))}"
        )
        optimum = (
            "other plans get cheaper without end"
            if best.unbounded
            else f"the optimum is {' and '.join(known)}"
        )
        return replace(answer, reason=f"{reason}; {optimum}")
