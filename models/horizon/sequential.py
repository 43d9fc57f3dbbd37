"""The sequential horizon model: one action a step, and idle steps last.

    a@t → precondition of a in state t, and its adds and deletes in state t+1
    x@t+1 = x@t + the increment of whichever action runs
    p@t+1 differs from p@t only if the action that runs says so

An action that cannot apply in a step's box, or that is outside the step bounds there, gets no variable.
"""

from dataclasses import replace

from ...tasks.bounds.result import Bounds
from ...tasks.linear import FALSE, Condition, Linear, Literal, any_of, conjuncts, implies
from ...tasks.numbers import Number
from ...tasks.switches import is_on
from ...tasks.task import Task
from ..encoding import Encoding
from ..model import Option, count_true, indicator
from .step_bounds import StepBoundFinder, StepBounds
from .step_boxes import StepBox
from .transitions import Run, Transitions
from .unrolling import Unrolling


def sequential_model(task: Task, bounds: Bounds, horizon: int, cap: Number | None, effort: int) -> Encoding:
    """Return a model of plans of at most ``horizon`` actions, among them all that cost at most ``cap``."""
    if bounds.is_baseline or task.rule_steps:  # step bounds would count rule steps as steps
        return _unroll(StepBox(task, bounds), horizon, None, is_prefix=False)
    finder = StepBoundFinder(task, bounds, horizon, effort)
    step_bounds = finder.within(horizon, cap)
    if step_bounds is None:
        unrolling = Unrolling(finder.reach)
        unrolling.model.require(FALSE, "the horizon is too short")
        for _ in range(horizon):
            unrolling.end_step({})
        return replace(unrolling.finish(()), least_horizon=lambda: finder.least_horizon(horizon, cap))
    shortest = None
    if step_bounds.has_steps_to_spare and is_on("short-plan-bounds"):
        shortest = finder.shortest(horizon, cap)
        step_bounds.end_no_sooner_than(int(finder.least_length))
    encoding = _unroll(finder.reach, horizon, step_bounds, is_prefix=False)
    encoding.has_steps_to_spare = step_bounds.has_steps_to_spare
    if shortest is not None:
        _add_bounds_of_short_plans(encoding, shortest)
    return encoding


def _add_bounds_of_short_plans(encoding: Encoding, shortest: StepBounds) -> None:
    """Add redundant constraints: an action outside a shorter horizon's step bounds needs a longer plan.

    Steps to spare make nearly every action possible in every step, so the horizon's own bounds say little.
    With these constraints a solver that tries to end the plan early has the tight bounds again. A MILP's
    relaxation tries that because it is cheap, and an SMT solver because it first tries a Boolean as false.
    """
    model, length = encoding.model, shortest.horizon
    further = [Literal(variable) for variable in encoding.runs[length].values()]
    is_longer = model.boolean(f"longer than {length}")
    model.cut(count_true(further).equals(indicator(is_longer)), f"longer than {length}")
    model.lemmas += [any_of([~is_longer, *further]), *[is_longer | ~run for run in further]]
    for step, runs in enumerate(encoding.runs[:length]):
        timely = set(shortest.actions(step))
        detours = [Literal(variable) for action, variable in runs.items() if action not in timely]
        model.cut(count_true(detours) <= indicator(is_longer), f"detour @{step}")
        model.lemmas += [is_longer | ~detour for detour in detours]


def prefix_model(task: Task, bounds: Bounds, length: int) -> Encoding:
    """Return a model of the executable sequences of exactly ``length`` actions, wherever they lead."""
    return _unroll(StepBox(task, bounds), length, None, is_prefix=True)


def _unroll(reach: StepBox, horizon: int, step_bounds: StepBounds | None, is_prefix: bool) -> Encoding:
    """Return the model of ``horizon`` steps from the box ``reach``. A prefix has no goal or idle step."""
    unrolling = Unrolling(reach)
    model, transitions = unrolling.model, Transitions(unrolling)
    idle: Condition = FALSE
    for step in range(horizon):
        runs = transitions.runs(reach.live if step_bounds is None else step_bounds.actions(step), step)
        cost = transitions.apply(
            runs, str(step + 1), box=step_bounds.boxes[step + 1] if step_bounds else None
        )
        options = [Option(run.literal, run.consequences) for run in runs]
        if not is_prefix and (step_bounds is None or step_bounds.may_idle(step)):
            was_idle, idle = idle, model.boolean(f"idle @{step}")
            options.append(Option(idle))
            model.require(implies(was_idle, idle), f"idle steps come last @{step}")
        _add_least_cost(unrolling, runs, cost, idle)
        model.choose(options, f"one action @{step}")
        for form, floors in step_bounds.floors.items() if step_bounds and is_on("resource-floors") else ():
            model.lemmas += conjuncts(unrolling.now(form >= floors[step + 1]))
        unrolling.end_step({run.action: run.literal.variable for run in runs})
    if not is_prefix:
        model.require(unrolling.now(reach.task.goal), "goal")
    return unrolling.finish(range(len(reach.task.actions)))


def _add_least_cost(unrolling: Unrolling, runs: list[Run], cost: Linear, idle: Condition) -> None:
    """Add the lemma that a step that is not idle costs at least as much as its cheapest action.

    An SMT solver can then bound the cost by the length, before it has chosen the actions.
    """
    known = [unrolling.reach.bounds.actions[run.action] for run in runs]
    least = min((action.cost.lower for action in known if action is not None), default=0)
    if least > 0 and is_on("least-step-cost"):
        unrolling.model.lemmas += conjuncts(idle | (cost >= least))
