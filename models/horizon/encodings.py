"""Builds a horizon model of any kind of step, and finds a horizon that holds a known plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...tasks.bounds import Bounds
from ...tasks.bounds.interval import UNBOUNDED, End
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.size_limits import HORIZON, MODEL_SIZE
from ...tasks.linear import FALSE
from ...tasks.numbers import Number
from ...tasks.switches import is_on
from ...tasks.task import Plan, Task
from ..costs import highest_cost_below
from ..encoding import Encoding
from ..encoding import cheaper_than as is_cheaper
from .counted import add_counts
from .parallel import pack_parallel, parallel_model
from .penalties import charge_penalties, without_closing_steps
from .rolled import action_order, orders_for, pack_rolled, rolled_model
from .sequential import sequential_model
from .step_bounds.cost_boxes import cost_boxes

QUICK, THOROUGH = 1, 30
"""Efforts for tightening a model: about a tenth of a second, and a few seconds."""
_MOST_LONGER_SLOTS = 20_000
"""The actions and variables, over all steps, of the models that are built to find a long enough horizon."""


class Request(NamedTuple):
    """What to build. Plans that cost more than ``cap`` may be left out. ``order`` is for rolled steps."""

    task: Task
    bounds: Bounds
    horizon: int
    repeats: int | None
    cap: Number | None
    effort: int
    order: Sequence[int] | None


def _sequential(request: Request) -> Encoding:
    """Return the model with one action in each step."""
    return sequential_model(request.task, request.bounds, request.horizon, request.cap, request.effort)


def _parallel(request: Request) -> Encoding:
    """Return the model whose steps are sets of actions that may run in any order."""
    return _wide(request, lambda bounds, horizon: parallel_model(request.task, bounds, horizon))


def _rolled(request: Request) -> Encoding:
    """Return the model whose steps run all actions in one order, each any number of times."""
    # The order comes from the bounds as given, so that a cap does not change which plans fit.
    task, order = request.task, request.order or action_order(request.task, request.bounds)
    repeats = request.repeats
    encoding = _wide(request, lambda bounds, horizon: rolled_model(task, bounds, horizon, order, repeats))
    if request.order is not None:
        encoding.notes = [
            "A step runs the actions in an order that suits the plan, and not in the usual one."
        ]
    return encoding


STEPS = {"sequential": _sequential, "parallel": _parallel, "rolled": _rolled}
"""The builder of each kind of step."""


def horizon_model(
    task: Task,
    bounds: Bounds,
    horizon: int,
    steps: str = "sequential",
    *,
    repeats: int | None = None,
    cheaper_than: Number | None = None,
    effort: int = THOROUGH,
    order: Sequence[int] | None = None,
) -> Encoding:
    """Return a model of the plans of at most ``horizon`` steps. ``encode`` explains the arguments."""
    check_horizon(horizon, steps)
    MODEL_SIZE.check(horizon * (len(task.actions) + len(task.variables)), f"a model of {horizon:,} steps")
    cap = None if cheaper_than is None else highest_cost_below(task, bounds, cheaper_than)
    unclosed, bounds, cap = without_closing_steps(task, bounds, cap)
    encoding = STEPS[steps](Request(unclosed, bounds, horizon, repeats, cap, effort, order))
    if (
        not bounds.is_baseline
        and encoding.least_horizon is None
        and not task.rule_steps
        and is_on("horizon-counts")
    ):
        add_counts(encoding, bounds, cap, effort)
    charge_penalties(encoding, task)
    if cheaper_than is not None:
        is_within_limit = is_cheaper(encoding.model.objective, cheaper_than, encoding.granularity)
        encoding.model.require(is_within_limit, "cost limit")
    return encoding


def fit(
    task: Task, bounds: Bounds, plan: Plan, steps: str, repeats: int | None, enough: int = 0
) -> tuple[int, Sequence[int] | None]:
    """Return a short horizon that holds the valid plan, and the order of actions that rolled steps need.

    The order is None for the usual one. That is kept unless it needs more steps than another does, and more
    than ``enough``.
    """
    if steps == "sequential":
        return len(plan), None
    if steps == "parallel":
        return len(pack_parallel(task, plan)), None
    task, bounds, _ = without_closing_steps(task, bounds, None)
    packings = []
    for order in orders_for(task, bounds, plan):
        packings.append((len(pack_rolled(task, order, repeats, plan)), order))
        if packings[-1][0] <= max(1, enough):
            break
    horizon, best = min(packings, key=lambda packing: packing[0])
    return horizon, None if best is packings[0][1] else best


def check_horizon(horizon: int, steps: str) -> None:
    """Raise InputError if the kind of step is unknown, or the horizon is negative or beyond the limit."""
    if steps not in STEPS:
        raise InputError(f"steps must be one of {', '.join(STEPS)}, not {steps!r}")
    if horizon < 0:
        raise InputError(f"the horizon must be 0 or more, not {horizon}")
    HORIZON.check(horizon, "the horizon")


def _wide(request: Request, build: Callable[[Bounds, int], Encoding]) -> Encoding:
    """Return the model that ``build`` makes of parallel or rolled steps, from bounds and a horizon.

    These steps have no step bounds. Their boxes go only forwards, within what the cap on cost can pay for.
    """
    task, bounds, horizon = request[:3]
    if request.cap is not None and not bounds.is_baseline and is_on("cost-boxes"):
        affordable = cost_boxes(task, bounds, [max(0, request.cap)])[0]
        box = [known.meet(affordable.get(variable, UNBOUNDED)) for variable, known in enumerate(bounds.box)]
        bounds = replace(bounds, box=tuple(box))
    encoding = build(bounds, horizon)
    if bounds.is_baseline or not (bounds.unsolvable or _misses_goal(encoding)):
        return encoding

    def least_horizon() -> End:
        """Return the first longer horizon whose last box may meet the goal, as far as the work goes."""
        longer = horizon + 1
        work = _MOST_LONGER_SLOTS // (len(task.actions) + len(task.variables) + 1)
        while (work := work - longer) > 0 and not bounds.unsolvable and _misses_goal(build(bounds, longer)):
            longer += 1
        return math.inf if bounds.unsolvable else longer

    return replace(encoding, least_horizon=least_horizon)


def _misses_goal(encoding: Encoding) -> bool:
    """Return whether the boxes have already made a constraint false, such as the goal."""
    return any(constraint is FALSE for constraint in encoding.model.constraints)
