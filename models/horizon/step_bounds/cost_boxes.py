"""Under a limit on cost, a fluent moves only as far as the cheapest way to move it can pay for.

If ``x += 3`` costs 2 and nothing moves ``x`` up at a better rate, then ``x - 3/2·cost`` never rises. With 10
to spend, ``x`` stays within 15 of its start, however many steps there are.
"""

import math
from collections.abc import Sequence

from ....tasks.bounds.interval import End, Interval
from ....tasks.bounds.narrowing import snap
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.numbers import Number, divide, exact
from ....tasks.task import Task
from .result import StepBounds


def cost_boxes(task: Task, bounds: Bounds, budgets: Sequence[Number]) -> list[dict[int, Interval]]:
    """Return, for each budget, the range of each fluent after any steps that together cost no more.

    If a step can cost less than 0, nothing is known and the ranges are left out.
    """
    rates: dict[int, list[End]] = {}
    for known in filter(None, bounds.actions if least_step_cost(bounds) >= 0 else ()):
        price = known.cost.lower
        for fluent, (lower, upper) in known.increments.items():
            best = rates.setdefault(fluent, [0, 0])
            for side, move in enumerate((-lower, upper)):
                if move > 0 and (isinstance(move, float) or isinstance(price, float) or not price):
                    best[side] = math.inf
                elif move > 0:
                    best[side] = max(best[side], divide(exact(move), exact(price)))

    def box(fluent: int, budget: Number) -> Interval:
        (down, up), start = rates[fluent], task.initial_state[fluent]
        lower = -math.inf if isinstance(down, float) else start - down * budget
        upper = math.inf if isinstance(up, float) else start + up * budget
        return snap(Interval(lower, upper), bounds.grids[fluent])

    boxes = {budget: {fluent: box(fluent, budget) for fluent in rates} for budget in set(budgets)}
    return [boxes[budget] for budget in budgets]


def cut_by_cost(step_bounds: StepBounds, task: Task, bounds: Bounds, cap: Number) -> None:
    """Narrow each box to what the steps before it can pay for, if plans cost at most ``cap``."""
    for step, box in enumerate(cost_boxes(task, bounds, step_bounds.spent or [cap] * len(step_bounds.boxes))):
        for fluent, interval in box.items():
            step_bounds.cut(step, fluent, interval)
