"""What the heuristics that are built ahead and then looked up have in common."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ...runtime.board import Board
from ..kernels.bundles import Bundle, Exact, Numbers, Routines, entry
from ..states.backends import Backend
from .exploration import DEAD_END

_EDGES_PER_SECOND, _BYTES_PER_EDGE = 300_000, 400


@dataclass(frozen=True)
class Lookup:
    """``initial`` is the estimate of the initial state. If it ``is_final``, a larger one is no better."""

    estimate: Callable[[Numbers], int]
    initial: Exact
    is_final: bool = False


def lookup_sizes(backend: Backend, board: Board) -> list[int]:
    """Growing numbers of edges, of which the last takes a fair part of the time and the memory."""
    if not backend.is_compiled:
        return [1000, 2500, 5000]
    edges = min(max(board.seconds_left(), 5), 60) * _EDGES_PER_SECOND
    edges = min(edges, (board.memory_limit or math.inf) / _BYTES_PER_EDGE)
    return [int(min(edges / 64, 50_000)), int(min(edges / 8, 1_000_000)), int(edges)]


@dataclass
class _Several(Bundle):
    count: int
    estimates: Routines


@entry
def highest(several: _Several, state: Numbers) -> int:
    best = 0
    for position in range(several.count):
        estimate = several.estimates[position](state)
        if estimate == DEAD_END:
            return DEAD_END
        best = max(best, estimate)
    return best


def highest_of(estimates: Sequence[Callable[[Numbers], int]]) -> Callable[[Numbers], int]:
    return estimates[0] if len(estimates) == 1 else partial(highest, _Several(len(estimates), estimates))
