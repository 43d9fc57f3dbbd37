"""Lets the kernel compiler tell the supervisor that an engine is compiling, without knowing of either."""

import contextlib
import time
from collections.abc import Callable, Iterator

listeners: list[Callable[[bool], None]] = []
"""Each is called with True when this process starts to compile, and with False when it has finished."""
_durations: list[float] = []
"""The CPU seconds of each compilation in this process."""


def working_time() -> float:
    """Return this process's CPU time without that of compiling, which says nothing of a method's speed."""
    return time.process_time() - sum(_durations)


@contextlib.contextmanager
def announced_compilation() -> Iterator[None]:
    """Tell the listeners that the block compiles."""
    for listener in listeners:
        listener(True)
    started = time.process_time()
    try:
        yield
    finally:
        _durations.append(time.process_time() - started)
        for listener in listeners:
            listener(False)
