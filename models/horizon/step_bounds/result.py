"""The type of step bounds, which the other files of this folder narrow in place."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ....tasks.bounds.interval import Interval
from ....tasks.linear import Linear
from ....tasks.numbers import Number

IDLE = -1
"""Stands for a step after the plan's end where an action is expected."""


class NoPlan(Exception):
    """The step bounds have become empty, so no plan fits the horizon."""


@dataclass
class StepBounds:
    """What every plan within a horizon keeps to, once it is filled up to the horizon with idle steps.

    Its state after ``t`` steps lies in ``boxes[t]``. Bit ``t`` of ``windows[a]`` says that action ``a`` may
    run in step ``t``; the last entry is for IDLE. ``floors`` has the least value of some linear forms in each
    state, and ``spent`` the most that the steps up to each state can cost. ``cuts`` counts the changes so
    far.
    """

    boxes: list[list[Interval]]
    windows: list[int]
    floors: dict[Linear, list[Number]] = field(default_factory=dict)
    spent: list[Number] | None = None
    cuts: int = 0

    @property
    def horizon(self) -> int:
        return len(self.boxes) - 1

    @property
    def has_steps_to_spare(self) -> bool:
        """Whether a plan may be shorter than the horizon."""
        return self.horizon > 0 and self.may_idle(self.horizon - 1)

    def actions(self, step: int) -> list[int]:
        """Return the actions that may run in the step."""
        return [action for action, window in enumerate(self.windows[:IDLE]) if window >> step & 1]

    def may_idle(self, step: int) -> bool:
        """Return whether a plan may have ended before the step."""
        return bool(self.windows[IDLE] >> step & 1)

    def end_no_sooner_than(self, length: int) -> None:
        """Rule out idle steps before that many steps have passed."""
        self.keep([IDLE], -1 << length)

    def keep(self, actions: Iterable[int], steps: int) -> None:
        """Confine the actions to the steps whose bits are set."""
        for action in actions:
            if self.windows[action] & ~steps:
                self.windows[action] &= steps
                self.cuts += 1

    def cut(self, step: int, variable: int, interval: Interval) -> None:
        """Confine a variable's value after so many steps to the interval, or raise NoPlan if none is left."""
        known = self.boxes[step][variable]
        if interval.lower > known.lower or interval.upper < known.upper:
            self.boxes[step][variable] = known = known.meet(interval)
            self.cuts += 1
            if known.is_empty:
                raise NoPlan
