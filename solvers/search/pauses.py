"""Set-up that can take turns with search.

Such work is written as a generator that yields often and returns its result. The caller may do something else
at each pause, or give the work up.
"""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Pausing = Generator[None, None, Result]

ITEMS_PER_PAUSE = 20
"""A loop over the actions pauses after so many. Most take microseconds, but some take far longer."""


def finished(work: Pausing[Result]) -> Result:
    """Run the work to its end without pausing, and return its result."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: Result = end.value
            return result
