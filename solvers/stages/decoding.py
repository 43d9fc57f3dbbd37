"""Finds a plan for given action counts by solving the stage model once more, with those counts fixed.

A solver's answer to a model file gives only how often each action runs. Where the model also counts the runs
by a fluent's value, as for cutting stock, those finer counts are what gives the order.
"""

from collections.abc import Mapping

from ...models.stages import stage_model
from ...tasks.bounds import extract_bounds
from ...tasks.linear import Linear
from ...tasks.plans.replay import validate
from ...tasks.task import Plan, Task


def plan_with_counts(task: Task, counts: Mapping[int, int], seconds: float) -> Plan | None:
    """Return a valid plan that runs each action, given by its position, so often, if one is found."""
    from ..drivers.highs import solve_milp

    encoding = stage_model(task, extract_bounds(task), prune=False)
    for index in range(len(task.actions)):
        runs = Linear.sum(Linear.of(step[index]) for step in encoding.runs if index in step)
        encoding.model.require(runs.equals(counts.get(index, 0)))
    values = solve_milp(encoding.model, seconds).values
    plan = None if values is None else encoding.plan(values)
    return plan if plan is not None and validate(task, plan).is_valid else None
