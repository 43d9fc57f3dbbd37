"""Closed intervals with exact ends. The only floats are the two infinities."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..linear import Linear
from ..numbers import Number, as_text

End = Number | float


class Interval(NamedTuple):
    """The numbers from ``lower`` to ``upper``, both included. It prints as ``[0, 2]`` or ``[0, ∞)``."""

    lower: End = -math.inf
    upper: End = math.inf

    def __str__(self) -> str:
        lower = "(-∞" if isinstance(self.lower, float) else f"[{as_text(self.lower)}"
        upper = "∞)" if isinstance(self.upper, float) else f"{as_text(self.upper)}]"
        return f"{lower}, {upper}"

    @property
    def is_empty(self) -> bool:
        return self.lower > self.upper

    def meet(self, other: "Interval") -> "Interval":
        """Return the intersection of the two intervals."""
        return Interval(max(self.lower, other.lower), min(self.upper, other.upper))

    def hull(self, other: "Interval") -> "Interval":
        """Return the smallest interval that contains both."""
        return Interval(min(self.lower, other.lower), max(self.upper, other.upper))


UNBOUNDED = Interval()
Box = Sequence[Interval] | Mapping[int, Interval]


def finite(end: End) -> Number | None:
    """Return the end as a number, or None if it is infinite."""
    return None if isinstance(end, float) else end


def value_range(expression: Linear, box: Box) -> Interval:
    """Return the least and the greatest value of the expression over the box."""
    lower: Number | None = expression.constant
    upper: Number | None = expression.constant
    for variable, weight in expression.terms:
        least, most = box[variable]
        if weight < 0:
            least, most = most, least
        lower = None if lower is None or isinstance(least, float) else lower + weight * least
        upper = None if upper is None or isinstance(most, float) else upper + weight * most
    return Interval(-math.inf if lower is None else lower, math.inf if upper is None else upper)
