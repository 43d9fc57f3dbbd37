"""Runs the kernels in short slices: interpreted until their machine code is at hand, and then compiled."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from ...runtime.board import Board
from ..kernels import MachineCodeError
from .model.world import World

_SLICE = {True: 3_000_000, False: 20_000}
"""The work of one slice, compiled and interpreted: a few hundredths of a second."""
_SECONDS_BEFORE_COMPILING = 1.0


class Stopped(Exception):
    """The board has said that the search should stop."""


class Pacer:
    """Runs the greedy engine's kernels, and checks between slices whether to stop.

    Both ways of running compute the same floats, so a search can change over halfway.
    """

    def __init__(self, world: World, board: Board, entries: Sequence[Callable[..., int]]) -> None:
        self._world, self._board, self._entries = world, board, entries
        self._native: Callable[..., int] | None = None
        self._compile_at: float | None = time.process_time() + _SECONDS_BEFORE_COMPILING
        self._load(only_if_cached=True)

    def run(self, entry: Callable[..., int], *arguments: Any) -> int:
        """Run the entry until the world's work has grown by one slice. Raise Stopped if the board says so."""
        if self._compile_at is not None and time.process_time() >= self._compile_at:
            self._load(only_if_cached=False)
        if self._board.should_stop():
            raise Stopped
        self._world.pause_at = self._world.work + _SLICE[self._native is not None]
        return self._native(entry, *arguments) if self._native else entry(*arguments)

    def _load(self, only_if_cached: bool) -> None:
        """Change over to machine code, compiling it unless ``only_if_cached``. Warn if that fails."""
        try:
            from ..kernels import native

            if native.is_allowed():
                if only_if_cached and not all(map(native.is_cached, self._entries)):
                    return
                for entry in self._entries:
                    native.address(entry)
                    if self._board.should_stop():
                        raise Stopped
                self._native = native.run
        except (MachineCodeError, ImportError, OSError, AttributeError, RuntimeError) as error:
            cause = str(error).partition("\n")[0][:200]
            self._board.warn(f"greedy search runs interpreted, as numba or llvmlite failed ({cause})")
        self._compile_at = None
