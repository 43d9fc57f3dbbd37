"""Set-up that search can interleave or give up: a generator that pauses often, and returns a result."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Pausing = Generator[None, None, Result]

ITEMS_PER_PAUSE = 1000
"""For loops that do a few microseconds of work on each item."""


def finished(work: Pausing[Result]) -> Result:
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: Result = end.value
            return result
