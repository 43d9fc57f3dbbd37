"""The one count of work: a limit on computation that does not depend on the clock.

A method that writes a model or a bound counts its steps against a ``WorkBudget``, so that every run on
every machine stops at the same point and gives the same result. Limits in seconds belong to
``solvers/runtime``.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from .numbers import Number

WORK_PER_SECOND = 1_000_000
"""About how many units Python gets through in a second. A unit is a small step, such as reading a term."""

_FRACTION_SLOWDOWN = 6
"""About how much longer an operation takes on a small ``Fraction`` than on an ``int``."""
_SMALL_BITS = 512
"""Up to this length, the interpreter's overhead outweighs the arithmetic."""


@dataclass
class WorkBudget:
    """The units of work that are ``left``. What is spent on a share is also spent on the ``whole``."""

    left: float = math.inf
    whole: "WorkBudget | None" = None

    def spend(self, work: float) -> None:
        """Record work that has been done, even if that overdraws the budget."""
        self.left -= work
        if self.whole is not None:
            self.whole.spend(work)

    def affords(self, work: float) -> bool:
        """Spend the work if all of it is left, and return whether it was. For steps that cannot stop."""
        if work > self.left:
            return False
        self.spend(work)
        return True

    def share(self, fraction: float) -> "WorkBudget":
        """Return a budget with that fraction of what is left. What it does not spend stays here."""
        return WorkBudget(self.left * fraction, self)

    def at_most(self, work: float) -> "WorkBudget":
        """Return a share with that much work, or with all that is left if that is less."""
        return WorkBudget(min(self.left, work), self)

    @property
    def is_spent(self) -> bool:
        return self.left <= 0


def arithmetic_slowdown(values: Iterable[Number]) -> int:
    """Return how many times longer arithmetic takes on these numbers than on small integers.

    Exact numbers have no fixed size: an action that doubles a fluent adds a bit with every step. Products
    and the reduction of fractions take time that grows with the square of the length, and so does this.
    """
    bits, has_fraction = 0, False
    for value in values:
        if type(value) is int:
            bits = max(bits, value.bit_length())
        else:
            bits, has_fraction = max(bits, value.numerator.bit_length(), value.denominator.bit_length()), True
    return (_FRACTION_SLOWDOWN if has_fraction else 1) * (1 + bits // _SMALL_BITS) ** 2
