"""The two ways to run kernels: interpreted on exact numbers, and compiled on packed integers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ....tasks.bounds.interval import End, Interval
from .scaling import ScaledTask
from .stores import Field, Store, exact_store, packed_store

_FARTHEST = 2**55
_HEADROOMS = (12, 28, 44)
"""Spare bits for a fluent whose box is too large, in the order in which they are tried."""


@dataclass(frozen=True)
class Backend:
    """``fields`` is None when interpreting. Compiled search raises OverflowError if they are too narrow."""

    fields: tuple[Field, ...] | None = None

    @property
    def is_compiled(self) -> bool:
        return self.fields is not None

    @property
    def infinity(self) -> Any:
        return 2**62 if self.is_compiled else math.inf

    @property
    def largest_cost(self) -> Any:
        """A path that costs less stays below ``infinity`` when a step and an estimate are added."""
        return 2**60 if self.is_compiled else math.inf

    def run(self, entry: Callable[..., int], *arguments: Any) -> int:
        if not self.is_compiled:
            return entry(*arguments)
        from ..kernels import native

        return native.run(entry, *arguments)

    def store(self, variables: Sequence[int]) -> Store:
        return (
            exact_store(variables) if self.fields is None else packed_store(variables, self.fields, self.run)
        )

    def require(self, fits: Callable[[Sequence[int]], bool]) -> None:
        """Raises OverflowError unless some table is safe for the magnitudes that the fields allow."""
        if self.fields is not None and not fits([abs(least) + 2**bits for least, bits in self.fields]):
            raise OverflowError


INTERPRETED = Backend()


def compiled_backends(scaled: ScaledTask) -> Iterator[Backend]:
    """Backends with ever wider fields. There is none if some fluent has no grid, or starts too large."""
    start = scaled.task.initial_state
    if not all(scaled.whole) or not all(-_FARTHEST < value < _FARTHEST for value in start):
        return
    scales = [abs(int(value)) for value in start]
    for action in scaled.task.actions:
        for effect in action.effects:
            for fluent, increment in effect.increments:
                scales[fluent] = max(scales[fluent], abs(int(increment.constant)))
    tried = None
    for headroom in _HEADROOMS:
        reaches = [min(2 ** (size.bit_length() + headroom), _FARTHEST) for size in scales]
        fields = tuple(map(_field, scaled.box, reaches))
        if fields != tried:
            yield Backend(fields)
        tried = fields


def _field(interval: Interval, reach: int) -> Field:
    """Covers the part of the interval that is within ``reach`` of 0."""

    def within_reach(end: End) -> int:
        return int(max(-reach, min(end, reach - 1)))

    least, most = map(within_reach, interval)
    return Field(least, (most - least).bit_length())
