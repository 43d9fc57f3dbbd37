"""What ``encode`` and ``decode`` do for a task with time."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.size_limits import MODEL_SIZE
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from ...tasks.temporal.plans.lines import parse_step
from ..encoding import cheaper_than
from .happenings import TimedEncoding, happenings_model, plan_of_steps, snap_moves

_TIME_SYMBOL = re.compile(r"r_(?:time|duration)@\d+")


def timed_model(task: Task, bounds: Bounds, horizon: int, steps: str, limit: Number | None) -> TimedEncoding:
    """Return the model of the plans with at most ``horizon`` snap actions that cost less than the limit."""
    if steps != "sequential":
        raise InputError(
            f"a task with time has no {steps} steps: each step is one start, end or timed literal"
        )
    size = horizon * (len(task.actions) + len(task.variables) + horizon)
    MODEL_SIZE.check(size, f"a model of {horizon:,} steps")
    encoding = happenings_model(task, bounds, horizon)
    if limit is not None:
        encoding.model.require(
            cheaper_than(encoding.model.objective, limit, encoding.granularity), "cost limit"
        )
    encoding.own_constraints = len(encoding.model.constraints)
    return encoding


def horizon_for(task: Task, plan: Plan, slack: Number) -> int:
    """Return the number of snap actions of a valid timed plan, timed literals included, plus the slack."""
    assert task.timed
    snaps = [
        1 + (step.words[0].lower() in task.timed.timeline.durative)
        for step in filter(None, map(parse_step, plan))
    ]
    return math.ceil((sum(snaps) + len(task.timed.events)) * (1 + slack))


def with_snap_actions(task: Task) -> Task:
    """Return the task with the actions that the legend of its model files names."""
    assert task.timed
    return replace(task, actions=tuple(move.action for move in snap_moves(task.timed)))


def is_time_symbol(symbol: str) -> bool:
    """Return whether a symbol of a model file is a step's time or duration."""
    return _TIME_SYMBOL.fullmatch(symbol) is not None


def plan_of_answer(task: Task, steps: Sequence[tuple[int, str]], values: Mapping[str, float]) -> Plan:
    """Return the timed plan of a solver's answer, in which each of the numbered steps runs a snap action."""
    times = [
        (name, values.get(f"r_time@{step}", 0), values.get(f"r_duration@{step}", 0)) for step, name in steps
    ]
    return plan_of_steps(task, times)
