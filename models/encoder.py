"""The public ``encode``: it picks the kind of model, and the horizon if asked to."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

from ..tasks.bounds import Bounds, extract_bounds
from ..tasks.inputs.errors import InputError
from ..tasks.numbers import Number, exact
from ..tasks.plans.replay import validate
from ..tasks.task import Plan, Task
from .costs import highest_cost_below
from .encoding import Encoding
from .encoding import cheaper_than as is_cheaper
from .horizon.encodings import THOROUGH, check_horizon, fit, horizon_model

AUTO_SECONDS = 60.0
"""How long the horizon "auto" looks for a plan, unless it is given a time limit."""
_SECONDS_FOR_BIG_M = 5.0
"""How long a model of stages looks for a plan, if it needs the cost of one for a big-M."""


def encode(
    task: Task,
    horizon: int | str | None = None,
    *,
    bounds: Bounds | None = None,
    steps: str | None = None,
    repeats: int | None = None,
    cheaper_than: Number | float | str | None = None,
    effort: int = THOROUGH,
    slack: Number | float | str = 0,
    plan: Sequence[str] | None = None,
    time_limit: float | None = None,
    prune: bool = True,
) -> Encoding:
    """Return a solver-neutral model whose solutions stand for plans, and whose objective is their cost.

    Without a horizon it is the model of stages, which is the best for finding the optimum. Its
    ``is_complete`` and ``is_relaxed`` say what that optimum means. With ``prune`` it may leave out plans that
    cannot be the cheapest, such as those that cost more than a given ``plan``. Turn that off before you add
    constraints of your own.

    With a ``horizon`` its solutions are the plans of at most so many ``steps``. A "sequential" step, the
    default, has one action. A "parallel" one has a set of actions that give the same state in any order. A
    "rolled" one runs all actions in a fixed order, each zero or more times, up to ``repeats``. ``effort``
    scales the work spent on tightening, and never changes the solutions.

    The horizon "auto" is a short one that holds ``plan``, plus the fraction ``slack`` of it. Without a plan
    it searches for one, for up to ``time_limit`` seconds. With a number as the horizon, a ``plan`` only
    decides the order within rolled steps, where it does not fit in the usual one.

    ``cheaper_than`` keeps only the plans that cost less. The ``bounds`` are extracted unless they are given.

    For a task with time, a step is one start, end or timed literal, and the horizon is "auto" by default.
    """
    if task.timed and horizon is None:
        horizon = "auto"
    _check_options(horizon, steps, repeats, effort, exact(slack))
    bounds = extract_bounds(task) if bounds is None else bounds
    limit = None if cheaper_than is None else exact(cheaper_than)
    if horizon is None:
        seconds = _SECONDS_FOR_BIG_M if time_limit is None else min(time_limit, _SECONDS_FOR_BIG_M)
        return _stage_model(task, bounds, limit, prune, plan, seconds)
    steps, order = steps or "sequential", None
    if task.timed:
        from .temporal.encoder import horizon_for, timed_model

        if isinstance(horizon, str):
            known = _find_plan(task, limit, time_limit) if plan is None else _valid(task, plan)
            horizon = horizon_for(task, known, exact(slack))
        return timed_model(task, bounds, horizon, steps, limit)
    if isinstance(horizon, str):
        known = _find_plan(task, limit, time_limit) if plan is None else _valid(task, plan)
        needed, order = fit(task, bounds, known, steps, repeats)
        horizon = math.ceil(needed * (1 + exact(slack)))
    elif plan is not None:
        order = fit(task, bounds, _valid(task, plan), steps, repeats, enough=horizon)[1]
    return horizon_model(
        task, bounds, horizon, steps, repeats=repeats, cheaper_than=limit, effort=effort, order=order
    )


def _check_options(
    horizon: int | str | None, steps: str | None, repeats: int | None, effort: int, slack: Number
) -> None:
    """Raise InputError if the options of ``encode`` are out of range or do not go together."""
    if isinstance(horizon, str) and horizon != "auto":
        raise InputError(f'the horizon must be a whole number, "auto" or None, not {horizon!r}')
    if horizon is None and (steps is not None or repeats is not None):
        raise InputError('steps and repeats need a horizon, which may be "auto"')
    check_horizon(0 if horizon is None or isinstance(horizon, str) else horizon, steps or "sequential")
    if repeats is not None and repeats < 1:
        raise InputError(f"repeats must be 1 or more, not {repeats}")
    if effort < 0:
        raise InputError(f"the effort must be 0 or more, not {effort}")
    if slack < 0 or (slack and horizon != "auto"):
        raise InputError('the slack must be 0 or more, and needs the horizon "auto"')


def _stage_model(
    task: Task, bounds: Bounds, limit: Number | None, prune: bool, plan: Sequence[str] | None, seconds: float
) -> Encoding:
    """Return the model of stages. Where a big-M or a count lacks a bound, a plan's cost may supply one.

    No cheapest plan costs more than that plan, which limits the runs of every action that costs something.
    """
    from .stages import stage_model

    def lacks_big_m(model: Encoding) -> bool:
        return any(note.endswith("big-M") for note in model.notes)

    def lacks_bound(model: Encoding) -> bool:
        variables = model.model.variables
        return any(
            variables[count].domain.upper == math.inf for runs in model.runs for count in runs.values()
        )

    cap = None if limit is None else highest_cost_below(task, bounds, limit)
    encoding = stage_model(task, bounds, cap, prune=prune)
    if prune and cap is None and plan is None and lacks_big_m(encoding):
        with contextlib.suppress(InputError):  # without a plan, the model stays relaxed
            plan = _find_plan(task, None, seconds)
    if prune and cap is None and plan is not None and (lacks_big_m(encoding) or lacks_bound(encoding)):
        capped = stage_model(task, bounds, validate(task, _valid(task, plan)).cost)
        if any(lacks(encoding) and not lacks(capped) for lacks in (lacks_big_m, lacks_bound)):
            encoding = replace(capped, is_pruned=True)
    encoding.cost_limit = limit
    if limit is not None:
        encoding.model.require(
            is_cheaper(encoding.model.objective, limit, encoding.granularity), "cost limit"
        )
    encoding.own_constraints = len(encoding.model.constraints)
    return encoding


def _valid(task: Task, plan: Sequence[str]) -> Plan:
    """Return the plan in the task's spelling, or raise InputError if it is invalid."""
    replayed = validate(task, plan)
    if not replayed.is_valid:
        raise InputError(f"the plan that the horizon should hold is invalid: {replayed.reason}")
    return replayed.plan


def _find_plan(task: Task, limit: Number | None, time_limit: float | None) -> Plan:
    """Return a plan from the engines. This is the one place where ``models`` calls on ``solvers``."""
    from ..solvers.fitting import find_fitting_plan

    result = find_fitting_plan(task, limit, AUTO_SECONDS if time_limit is None else time_limit)
    if result.plan is None:
        raise InputError(f"found no plan from which to take a horizon: {result.status}: {result.reason}")
    return _valid(task, result.plan)
