"""What the boxes bought a horizon model, found without building a second model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...tasks.bounds import Bounds, no_bounds
from ...tasks.bounds.interval import End, Interval, value_range
from ...tasks.linear import TRUE
from ...tasks.task import Action, Effect, Task
from ..encoding import Encoding
from ..model import Sort
from .step_boxes import StepBox, distance


@dataclass(frozen=True)
class Savings:
    """How much the boxes narrowed a model.

    Of the task's ``fluents``, so many are ``bounded`` by a finite box, are ``integer`` variables, and have a
    last domain that is ``narrowed`` against ``--no-bounds``. ``action_variables`` is out of ``action_slots``,
    one for each action and step. The widths are those of the widest fluent after the last step. Only
    sequential steps have ``narrowed`` and the ``plain_width`` of ``--no-bounds``.
    """

    fluents: int
    bounded: int
    integer: int
    action_variables: int
    action_slots: int
    width: End
    narrowed: int | None = None
    plain_width: End | None = None


def savings_of(encoding: Encoding, bounds: Bounds, is_sequential: bool) -> Savings:
    """Return how much the boxes narrowed the encoding, which was built with these bounds."""
    task, variables = encoding.task, encoding.model.variables
    fluents = [index for index, variable in enumerate(task.variables) if not variable.is_proposition]
    last = [encoding.states[-1][fluent] for fluent in fluents]
    widths = _widths([value_range(value, {v: variables[v].domain for v, _ in value.terms}) for value in last])

    def is_integer(fluent: int) -> bool:
        """Return whether the fluent changes, and is always an integer variable or a whole constant."""
        values = {state[fluent] for state in encoding.states}
        return len(values) > 1 and all(
            variables[value.terms[0][0]].sort is Sort.INT if value.terms else value.constant.denominator == 1
            for value in values
        )

    narrowed = plain_width = None
    if is_sequential:
        parts = task if task.rule_steps else _by_fluent(task)
        plain = StepBox(parts, no_bounds(parts))
        for _ in range(encoding.horizon):
            plain.grow(plain.outcomes(plain.live))
        plain_widths = _widths([plain.box[fluent] for fluent in fluents])
        narrowed = sum(width < other for width, other in zip(widths, plain_widths, strict=True))
        plain_width = max(plain_widths, default=0)
    return Savings(
        fluents=len(fluents),
        bounded=sum(not isinstance(width, float) for width in _widths([bounds.box[f] for f in fluents])),
        integer=sum(map(is_integer, fluents)),
        action_variables=sum(map(len, encoding.runs)),
        action_slots=len(task.actions) * encoding.horizon,
        width=max(widths, default=0),
        narrowed=narrowed,
        plain_width=plain_width,
    )


def _by_fluent(task: Task) -> Task:
    """Return a smaller task with the same plain step boxes: one action for each distinct increment."""
    plain = [action.effect for action in task.actions if not action.conditional]
    effects = [
        Effect(increments=(increment,)) for increment in dict.fromkeys(i for e in plain for i in e.increments)
    ]
    effects += [
        Effect(adds=tuple({p for e in plain for p in e.adds})),
        Effect(deletes=tuple({p for e in plain for p in e.deletes})),
    ]
    actions = [Action("", TRUE, effect) for effect in effects]
    return replace(task, actions=(*actions, *[action for action in task.actions if action.conditional]))


def _widths(intervals: Sequence[Interval]) -> list[End]:
    """Return the length of each interval."""
    return [distance(*interval) for interval in intervals]
