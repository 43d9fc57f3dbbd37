"""The way in to the horizon models."""

from collections.abc import Callable

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.size_limits import HORIZON, MODEL_SIZE
from ...tasks.numbers import Number, exact
from ...tasks.task import Task
from ..encoding import Encoding
from ..encoding import cheaper_than as is_cheaper
from .rolled import rolled_model
from .sequential import sequential_model

STEPS: dict[str, Callable[[Task, Bounds, int, int | None], Encoding]] = {
    "sequential": lambda task, bounds, horizon, _: sequential_model(task, bounds, horizon),
    "rolled": rolled_model,
}


def encode(
    task: Task,
    horizon: int,
    *,
    bounds: Bounds | None = None,
    steps: str = "sequential",
    repeats: int | None = None,
    cheaper_than: Number | float | str | None = None,
) -> Encoding:
    """A model of the plans of at most ``horizon`` steps. The bounds are extracted unless given.

    A "sequential" step has one action. A "rolled" one runs all actions in a fixed order, each zero or more
    times, up to ``repeats``.
    """
    check_horizon(horizon, steps)
    MODEL_SIZE.check(horizon * (len(task.actions) + len(task.variables)), f"a model of {horizon:,} steps")
    if repeats is not None and repeats < 1:
        raise InputError(f"repeats must be 1 or more, not {repeats}")
    encoding = STEPS[steps](task, extract_bounds(task) if bounds is None else bounds, horizon, repeats)
    if cheaper_than is not None:
        model = encoding.model
        model.require(is_cheaper(model.objective, exact(cheaper_than), encoding.granularity))
    return encoding


def check_horizon(horizon: int, steps: str) -> None:
    if steps not in STEPS:
        raise InputError(f"steps must be {' or '.join(STEPS)}, not {steps!r}")
    if horizon < 0:
        raise InputError(f"the horizon must be 0 or more, not {horizon}")
    HORIZON.check(horizon, "the horizon")
