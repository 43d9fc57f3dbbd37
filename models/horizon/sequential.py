"""The sequential horizon model: one action a step, and idle steps last.

    a@t → precondition of a in state t, and its adds and deletes in state t+1
    x@t+1 = x@t + the increment of whichever action runs
    p@t+1 differs from p@t only if the action that runs says so

An action that cannot apply in a step's box, or that is outside the corridor there, gets no variable.
"""

from dataclasses import replace

from ...tasks.bounds.result import Bounds
from ...tasks.linear import FALSE, Condition, Linear, conjuncts, implies
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..encoding import Encoding
from ..model import Option
from .corridor import Corridor, Corridors
from .step_boxes import StepBox
from .transitions import Run, Transitions
from .unrolling import Unrolling


def sequential_model(task: Task, bounds: Bounds, horizon: int, cap: Number | None, effort: int) -> Encoding:
    """Its solutions are plans of at most ``horizon`` actions, among them all that cost at most ``cap``."""
    if bounds.is_baseline or task.rule_steps:  # a corridor would count those as steps
        return _unroll(StepBox(task, bounds), horizon, None, is_prefix=False)
    corridors = Corridors(task, bounds, horizon, effort)
    corridor = corridors.within(horizon, cap)
    if corridor is not None:
        return _unroll(corridors.reach, horizon, corridor, is_prefix=False)
    unrolling = Unrolling(corridors.reach)
    unrolling.model.require(FALSE, "the horizon is too short")
    for _ in range(horizon):
        unrolling.end_step({})
    return replace(unrolling.finish(()), least_horizon=lambda: corridors.least_horizon(horizon, cap))


def prefix_model(task: Task, bounds: Bounds, length: int) -> Encoding:
    """Its solutions are the executable sequences of exactly ``length`` actions, wherever they lead."""
    return _unroll(StepBox(task, bounds), length, None, is_prefix=True)


def _unroll(reach: StepBox, horizon: int, corridor: Corridor | None, is_prefix: bool) -> Encoding:
    unrolling = Unrolling(reach)
    model, transitions = unrolling.model, Transitions(unrolling)
    idle: Condition = FALSE
    for step in range(horizon):
        runs = transitions.runs(reach.live if corridor is None else corridor.actions(step), step)
        cost = transitions.apply(runs, str(step + 1), box=corridor.boxes[step + 1] if corridor else None)
        options = [Option(run.literal, run.consequences) for run in runs]
        if not is_prefix and (corridor is None or corridor.may_idle(step)):
            was_idle, idle = idle, model.boolean(f"idle @{step}")
            options.append(Option(idle))
            model.require(implies(was_idle, idle), f"idle steps come last @{step}")
        _add_least_cost(unrolling, runs, cost, idle)
        model.choose(options, f"one action @{step}")
        for form, floors in corridor.floors.items() if corridor else ():
            model.lemmas += conjuncts(unrolling.now(form >= floors[step + 1]))
        unrolling.end_step({run.action: run.literal.variable for run in runs})
    if not is_prefix:
        model.require(unrolling.now(reach.task.goal), "goal")
    return unrolling.finish(range(len(reach.task.actions)))


def _add_least_cost(unrolling: Unrolling, runs: list[Run], cost: Linear, idle: Condition) -> None:
    """Lets an SMT solver bound the cost by the length, before it has chosen the actions."""
    known = [unrolling.reach.bounds.actions[run.action] for run in runs]
    least = min((action.cost.lower for action in known if action is not None), default=0)
    if least > 0:
        unrolling.model.lemmas += conjuncts(idle | (cost >= least))
