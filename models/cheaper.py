"""The question "is any plan cheaper than this?", for plans of every length."""

from ..tasks.bounds.result import Bounds
from ..tasks.numbers import Number, exact, round_up
from ..tasks.task import Task
from .costs import cost_granularity
from .counts import CountModel, count_model
from .encoding import cheaper_than


def cheaper_plans_model(task: Task, bounds: Bounds, cost: Number) -> CountModel:
    """Return a relaxation of the plans that cost less than ``cost``. If it is infeasible, there are none."""
    step = cost_granularity(task, bounds)
    counted = count_model(task, bounds, cap=cost if step is None else exact(round_up(cost, step) - step))
    counted.model.require(cheaper_than(counted.model.objective, cost, step))
    return counted
