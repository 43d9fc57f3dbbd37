"""Preferences in a horizon model: their penalties are charged on the last state.

The task has closing steps that judge the preferences one by one, but a horizon does not count those. So the
model is built without them, and each penalty gets a Boolean that says whether it is due.
"""

from dataclasses import replace

from ...tasks.bounds.narrowing import sharpen_all
from ...tasks.bounds.result import Bounds
from ...tasks.compilations.preferences import ending_of
from ...tasks.linear import negate
from ...tasks.numbers import Number, common_divisor
from ...tasks.task import Task
from ..encoding import Encoding
from ..model import indicator
from ..side_constraints import in_state


def without_closing_steps(
    task: Task, bounds: Bounds, cap: Number | None
) -> tuple[Task, Bounds, Number | None]:
    """Return the task with only its hard goal, bounds in which no closing step applies, and a cap for it.

    A plan's cost before its penalties can exceed the given cap only by those penalties that are negative.
    """
    if not task.closing_steps:
        return task, bounds, cap
    goal, penalties = ending_of(task)
    closing = set(task.closing_steps)
    actions = [
        None if a.name in closing else known for a, known in zip(task.actions, bounds.actions, strict=True)
    ]
    refunds = sum(min(0, amount) for _, amount in penalties)
    return (
        replace(task, goal=goal),
        replace(bounds, actions=tuple(actions)),
        cap if cap is None else cap - refunds,
    )


def charge_penalties(encoding: Encoding, task: Task) -> None:
    """Make a model of the task without closing steps into one of the task itself."""
    model, encoding.task = encoding.model, task
    for number, (condition, amount) in enumerate(ending_of(task)[1], 1):
        name = f"penalty {number}"
        is_due = model.boolean(name)
        for case, holding in ((is_due, condition), (~is_due, negate(condition))):
            model.require(
                ~case | in_state(sharpen_all(holding, encoding.grids), encoding.states[-1], model), name
            )
        model.objective += indicator(is_due) * amount
        if encoding.granularity is not None:
            encoding.granularity = common_divisor([encoding.granularity, amount])
