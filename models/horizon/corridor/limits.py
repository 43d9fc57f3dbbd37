"""What every plan within a horizon keeps to, and the allowance of work for finding that out."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ....tasks.bounds.interval import Interval
from ....tasks.linear import Linear
from ....tasks.numbers import Number

IDLE = -1
"""Stands for a step after the plan's end where an action is expected."""


class NoPlan(Exception):
    """Some box of the corridor is empty."""


@dataclass
class Work:
    """Counts steps of about a microsecond. Unlike a clock, it gives the same model on every run."""

    left: int

    def spend(self, amount: int) -> bool:
        """Whether that much was left."""
        if amount > self.left:
            return False
        self.left -= amount
        return True


@dataclass
class Corridor:
    """A plan, made up to the horizon with idle steps, has its state ``t`` in ``boxes[t]``.

    Bit ``t`` of ``windows[a]`` says that action ``a`` may run in step ``t``; the last entry is for IDLE.
    ``floors`` has the least value of some linear forms in each state, and ``spent`` the most that the steps
    up to each state can cost. ``cuts`` counts the changes so far.
    """

    boxes: list[list[Interval]]
    windows: list[int]
    floors: dict[Linear, list[Number]] = field(default_factory=dict)
    spent: list[Number] | None = None
    cuts: int = 0

    @property
    def horizon(self) -> int:
        return len(self.boxes) - 1

    def actions(self, step: int) -> list[int]:
        return [action for action, window in enumerate(self.windows[:IDLE]) if window >> step & 1]

    def may_idle(self, step: int) -> bool:
        return bool(self.windows[IDLE] >> step & 1)

    def keep(self, actions: Iterable[int], steps: int) -> None:
        """Confines the actions to the steps whose bits are set."""
        for action in actions:
            if self.windows[action] & ~steps:
                self.windows[action] &= steps
                self.cuts += 1

    def cut(self, step: int, variable: int, interval: Interval) -> None:
        known = self.boxes[step][variable]
        if interval.lower > known.lower or interval.upper < known.upper:
            self.boxes[step][variable] = known = known.meet(interval)
            self.cuts += 1
            if known.is_empty:
                raise NoPlan
