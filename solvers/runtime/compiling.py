"""Lets the kernel compiler tell the supervisor that an engine is compiling, without knowing of either."""

import contextlib
from collections.abc import Callable, Iterator

listeners: list[Callable[[bool], None]] = []
"""Each is called with True when this process starts to compile, and with False when it has finished."""


@contextlib.contextmanager
def announced_compilation() -> Iterator[None]:
    """Tell the listeners that the block compiles."""
    for listener in listeners:
        listener(True)
    try:
        yield
    finally:
        for listener in listeners:
            listener(False)
