"""A limit on work that does not depend on the clock, so that every machine gets the same result."""

import math
from dataclasses import dataclass

QUICK = 150_000
"""The work that is worth doing before any engine starts. Most tasks need far less."""


@dataclass
class Budget:
    """A unit is one term of an expression read, or one effect of an action looked at."""

    left: float = math.inf

    def spend(self, work: int) -> None:
        self.left -= work

    def affords(self, work: int) -> bool:
        """Spends the work only if all of it is there, for a step that cannot be cut short."""
        if work > self.left:
            return False
        self.left -= work
        return True

    @property
    def is_spent(self) -> bool:
        return self.left <= 0
