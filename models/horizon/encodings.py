"""The way in to the horizon models."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.interval import UNBOUNDED, End
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.size_limits import HORIZON, MODEL_SIZE
from ...tasks.linear import FALSE
from ...tasks.numbers import Number, exact, round_up
from ...tasks.task import Plan, Task
from ..costs import cost_granularity
from ..encoding import Encoding
from ..encoding import cheaper_than as is_cheaper
from .corridor.cost_boxes import cost_boxes
from .counted import add_counts
from .parallel import parallel_model, parallel_steps_of
from .rolled import action_order, rolled_model, rolled_steps_of
from .sequential import sequential_model

QUICK, THOROUGH = 1, 30
_MOST_LONGER_SLOTS = 20_000


class Request(NamedTuple):
    """Plans that cost more than ``cap`` may be left out."""

    task: Task
    bounds: Bounds
    horizon: int
    repeats: int | None
    cap: Number | None
    effort: int


STEPS: dict[str, Callable[[Request], Encoding]] = {
    "sequential": lambda r: sequential_model(r.task, r.bounds, r.horizon, r.cap, r.effort),
    "parallel": lambda r: _wide(r, lambda bounds, horizon: parallel_model(r.task, bounds, horizon)),
    "rolled": lambda r: _rolled(r),
}


def encode(
    task: Task,
    horizon: int,
    *,
    bounds: Bounds | None = None,
    steps: str = "sequential",
    repeats: int | None = None,
    cheaper_than: Number | float | str | None = None,
    effort: int = THOROUGH,
) -> Encoding:
    """A model of the plans of at most ``horizon`` steps. The bounds are extracted unless given.

    A "sequential" step has one action. A "parallel" one has a set of actions that give the same state in any
    order. A "rolled" one runs all actions in a fixed order, each zero or more times, up to ``repeats``.
    ``effort`` scales the work spent on tightening. It never changes the solutions.
    """
    check_horizon(horizon, steps)
    MODEL_SIZE.check(horizon * (len(task.actions) + len(task.variables)), f"a model of {horizon:,} steps")
    if repeats is not None and repeats < 1:
        raise InputError(f"repeats must be 1 or more, not {repeats}")
    if effort < 0:
        raise InputError(f"the effort must be 0 or more, not {effort}")
    bounds = extract_bounds(task) if bounds is None else bounds
    cap = limit = None if cheaper_than is None else exact(cheaper_than)
    if limit is not None and (step := cost_granularity(task, bounds)):
        cap = round_up(limit, step) - step
    encoding = STEPS[steps](Request(task, bounds, horizon, repeats, cap, effort))
    if not bounds.is_baseline and encoding.least_horizon is None and not task.rule_steps:
        add_counts(encoding, bounds, cap, steps == "sequential", effort)
    if limit is not None:
        encoding.model.require(is_cheaper(encoding.model.objective, limit, encoding.granularity))
    return encoding


def horizon_of(task: Task, bounds: Bounds, plan: Plan, steps: str, repeats: int) -> int:
    """A horizon whose model has the valid plan among its solutions."""
    positions = [task.action_index[name] for name in plan]
    if steps == "sequential" or task.rule_steps:
        return len(plan)
    return (
        parallel_steps_of(task, positions)
        if steps == "parallel"
        else rolled_steps_of(task, bounds, positions, repeats)
    )


def check_horizon(horizon: int, steps: str) -> None:
    if steps not in STEPS:
        raise InputError(f"steps must be one of {', '.join(STEPS)}, not {steps!r}")
    if horizon < 0:
        raise InputError(f"the horizon must be 0 or more, not {horizon}")
    HORIZON.check(horizon, "the horizon")


def _rolled(request: Request) -> Encoding:
    """The order comes from the bounds as given, so that a cap does not change which plans fit."""
    task, order = request.task, action_order(request.task, request.bounds)
    return _wide(request, lambda bounds, horizon: rolled_model(task, bounds, horizon, order, request.repeats))


def _wide(request: Request, build: Callable[[Bounds, int], Encoding]) -> Encoding:
    """Steps of many actions have no corridor. Their boxes go forwards, within the cost boxes."""
    task, bounds, horizon = request[:3]
    if request.cap is not None and not bounds.is_baseline:
        affordable = cost_boxes(task, bounds, [max(0, request.cap)])[0]
        box = [known.meet(affordable.get(variable, UNBOUNDED)) for variable, known in enumerate(bounds.box)]
        bounds = replace(bounds, box=tuple(box))
    encoding = build(bounds, horizon)
    if bounds.is_baseline or not (bounds.unsolvable or _misses_goal(encoding)):
        return encoding

    def least_horizon() -> End:
        longer = horizon + 1
        work = _MOST_LONGER_SLOTS // (len(task.actions) + len(task.variables) + 1)
        while (work := work - longer) > 0 and not bounds.unsolvable and _misses_goal(build(bounds, longer)):
            longer += 1
        return math.inf if bounds.unsolvable else longer

    return replace(encoding, least_horizon=least_horizon)


def _misses_goal(encoding: Encoding) -> bool:
    return any(constraint is FALSE for constraint in encoding.model.constraints)
