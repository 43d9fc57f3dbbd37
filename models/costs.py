"""What is known of the costs of all plans."""

from ..tasks.bounds.result import Bounds, grid_of
from ..tasks.numbers import Number, common_divisor, exact, round_up
from ..tasks.task import Task


def cost_granularity(task: Task, bounds: Bounds) -> Number | None:
    """Return a positive number of which every plan's cost is a multiple, or None if none is known."""
    live = [action for action, known in zip(task.actions, bounds.actions, strict=True) if known is not None]
    grids = [grid_of(cost, bounds.grids) for cost in {effect.cost for a in live for effect in a.effects}]
    return None if None in grids else common_divisor(number for grid in grids for number in grid or ()) or 1


def highest_cost_below(task: Task, bounds: Bounds, limit: Number) -> Number:
    """Return a number that no plan exceeds if it costs less than the limit."""
    step = cost_granularity(task, bounds)
    return limit if step is None else exact(round_up(limit, step) - step)
