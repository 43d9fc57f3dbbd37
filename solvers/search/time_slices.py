"""Runs a search in short slices, on the fastest backend that is exact for the task.

A *backend* is a way to run kernels: interpreted on exact numbers, or compiled on words of some width. Between
slices, the search posts its results and sees whether it should stop.
"""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence

from ...tasks.numbers import Number, divide, exact
from ..runtime.board import Board, Witness
from ..runtime.compiling import working_time
from ..runtime.scheduler import Clock
from .kernels import MachineCodeError
from .kernels.bundles import Exact
from .pruning.symmetry import real_plan
from .space import Space
from .states.backends import INTERPRETED, Backend, compiled_backends
from .tree import NO_NODE, Tree

Search = Callable[[Backend], Iterator[None]]
"""A search on some backend. It starts from nothing, yields after every slice, and ends when it is done."""

_SLICE_SECONDS = 0.03
"""Short enough to stop promptly, and long enough for the call from Python not to count."""
_FIRST_WORK = {True: 2000, False: 100}
"""The work of a first slice, compiled and interpreted, before its speed is known."""
_MOST_WORK = 2**20
"""Room is made for a whole slice in advance, so a slice is never larger than this."""
_SECONDS_BEFORE_LOADING, _SECONDS_BEFORE_COMPILING = 0.015, 1.0
"""Search runs interpreted for so long before it loads kernels, or compiles them. A tiny task needs neither.

The second is wall time, in which the other engines have their chance too.
"""
_MEMORY_MARGIN = 16 * 2**20
"""Left free below the limit, for all that is not counted."""


def run_search(search: Search, space: Space, board: Board, entries: Sequence[Callable[..., int]]) -> None:
    """Run the search until it ends or the board says to stop: compiled if possible, and else interpreted.

    ``entries`` are the kernels that it needs from the start. Running out of memory is reported on the board.
    """
    try:
        try:
            if _run_compiled(search, space, board, entries):
                return
        except MachineCodeError as error:
            cause = str(error).splitlines()[0][:200]
            board.warn(f"search runs interpreted, and far slower, as numba or llvmlite failed ({cause})")
        follow(search(INTERPRETED), board)
    except MemoryError:
        board.report(stopped_by="the memory limit")


def _run_compiled(search: Search, space: Space, board: Board, entries: Sequence[Callable[..., int]]) -> bool:
    """Run the search compiled, with ever wider words after each overflow. Return whether it is over.

    It is first tried interpreted for a moment. If the result is False, it must be run interpreted to its end.
    """
    if "llvmlite" not in sys.modules and follow(search(INTERPRETED), board, _SECONDS_BEFORE_LOADING):
        return True
    backends = list(compiled_backends(space.scaled))
    if not backends or not _can_compile():
        return False
    if not _prepare(entries, search, board):
        return True
    for backend in backends:
        with contextlib.suppress(OverflowError):
            return follow(search(backend), board)
    return False


def follow(
    slices: Iterator[None], board: Board, seconds: float = math.inf, clock: Clock = time.process_time
) -> bool:
    """Run the search for at most so many seconds. Return whether it ended, or the board told it to."""
    deadline = clock() + seconds
    for _ in slices:
        if board.should_stop():
            return True
        if clock() > deadline:
            return False
    return True


def _can_compile() -> bool:
    """Return whether this process may run machine code. Raise MachineCodeError if llvmlite fails."""
    try:
        from .kernels import native

        return native.is_allowed()
    except MemoryError:
        raise
    except Exception as error:
        raise MachineCodeError(f"{type(error).__name__}: {error}") from error


def _prepare(entries: Sequence[Callable[..., int]], search: Search, board: Board) -> bool:
    """Compile the entries that are not cached, after a try without them. Return whether the search must go
    on.
    """
    from .kernels import native

    missing = [entry for entry in entries if not native.is_cached(entry)]
    if missing and follow(search(INTERPRETED), board, _SECONDS_BEFORE_COMPILING, time.monotonic):
        return False
    for entry in missing:
        native.address(entry)
        if board.should_stop():
            return False
    return True


class Pace:
    """Adapts the work of a search's slices so that each takes about the same time. ``seconds`` is their
    total.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.work = _FIRST_WORK[backend.is_compiled]
        self.seconds = 0.0

    def slow_down(self) -> None:
        """Go back to small slices, because a unit of work may have become dearer."""
        self.work = min(self.work, _FIRST_WORK[self.backend.is_compiled])

    def run(self, entry: Callable[..., int], bundle: object, *arguments: object) -> int:
        """Return ``entry(bundle, work, *arguments)``, and adapt the work to the time that it took."""
        started = working_time()
        result = self.backend.run(entry, bundle, self.work, *arguments)
        seconds = working_time() - started
        self.seconds += seconds
        self.work = min(_MOST_WORK, 1 + int(self.work * _SLICE_SECONDS / max(seconds, _SLICE_SECONDS / 2)))
        return result


def free_memory(board: Board) -> float:
    """Return by how many bytes the process may still grow within the board's limit, if it has one."""
    if board.memory_limit is None:
        return math.inf
    import psutil

    return float(board.memory_limit - psutil.Process().memory_info().rss - _MEMORY_MARGIN)


def require_memory(board: Board, more_bytes: int) -> None:
    """Raise MemoryError unless the process can grow by so much and stay within the board's limit."""
    if more_bytes > free_memory(board):
        raise MemoryError


def make_room(tree: Tree, board: Board, more: int, other_bytes: int) -> None:
    """Raise MemoryError unless so many more states fit. Besides them, a hash table may double."""
    require_memory(board, more * (tree.bytes_per_state + 48) + 12 * tree.size + other_bytes)


def cutoff_for(cost: Number | None, space: Space, backend: Backend) -> Exact:
    """Return the cutoff, in the space's units, under which a tree looks for plans cheaper than ``cost``."""
    if cost is None:
        return backend.infinity
    scaled = divide(cost, space.scaled.unit)
    return min(
        math.ceil(scaled) if space.scaled.has_whole_costs or backend.is_compiled else scaled, backend.infinity
    )


def post_plan(tree: Tree, space: Space, board: Board) -> None:
    """Offer the plan that the tree has found since it was last asked, if any.

    Raise OverflowError if the tree met a value that does not fit.
    """
    if tree.overflowed:
        raise OverflowError
    if tree.best_goal != NO_NODE:
        plan = real_plan(space.scaled, tree.symmetries.swaps, tree.steps_to(tree.best_goal))
        if not board.offer_plan(plan):
            raise AssertionError(f"search found a plan that does not replay: {' '.join(plan)}")
        tree.best_goal = NO_NODE


def post_bound(bound: Exact, space: Space, backend: Backend, board: Board, witness: Witness | None) -> None:
    """Post that no plan costs less than ``bound``, which is in the space's units and may be infinite."""
    if bound == backend.infinity:
        board.refute("exact", "search exhausted the reachable states, and none meets the goal", witness)
        return
    least = exact((math.ceil(bound) if space.scaled.has_whole_costs else bound) * space.scaled.unit)
    if board.cutoff is not None and not space.scaled.has_whole_costs:
        least = min(least, board.cutoff)  # a cutoff may be rounded up, but the plans below it were offered
    if board.lower_bound is None or least > board.lower_bound or least == board.cutoff:
        board.offer_lower_bound(least, "exact", "search ruled out every cheaper plan", witness)
