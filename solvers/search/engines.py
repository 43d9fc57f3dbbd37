"""The engines that search the states exactly: A* for a cheapest plan, and breadth-first search for any."""

import contextlib
import gc
from collections.abc import Iterator
from functools import partial

from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.task import Task
from ..runtime.board import Board
from .heuristics.admissible import HEURISTICS_BY_NAME
from .kernels.bundles import ENTRIES
from .optimal.a_star import advance_a_star
from .optimal.negative_costs import search_exhaustively
from .optimal.race import search_blindly, search_by_race, search_with
from .pruning.automorphisms import refine
from .pruning.stubborn_sets import stubborn_applicable
from .space import Space
from .states.scaling import scale
from .states.state_graph import GRAPH_ENTRIES
from .states.stores import load_packed, number_packed, number_packed_child, rehash
from .states.transitions import all_applicable
from .time_slices import run_search
from .tree import admit, blind

HEURISTICS = ("auto", *HEURISTICS_BY_NAME)

_STORE_ENTRIES = (rehash, number_packed, number_packed_child, load_packed)
_TREE_ENTRIES = (*_STORE_ENTRIES, refine, blind, admit)
_BLIND_ENTRIES = (*_TREE_ENTRIES, all_applicable, stubborn_applicable, advance_a_star)


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Collect garbage seldom within the block. Nearly all that set-up allocates stays alive."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 200_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
def run_astar(task: Task, bounds: Bounds, board: Board, heuristic: str = "auto") -> None:
    """Find a cheapest plan, or show that there is none, and post lower bounds on the way."""
    if heuristic not in HEURISTICS:
        raise InputError(f"there is no heuristic {heuristic!r}: choose from {', '.join(HEURISTICS)}")
    space = Space(scale(task, bounds))
    if space.scaled.has_negative_costs:
        run_search(partial(search_exhaustively, space, board), space, board, _STORE_ENTRIES + GRAPH_ENTRIES)
        return
    # A race compiles what its later runners need when it gets to them.
    search = {"auto": search_by_race, "blind": search_blindly}.get(heuristic, partial(search_with, heuristic))
    entries = HEURISTICS_BY_NAME[heuristic].entries if heuristic != "auto" else ()
    run_search(partial(search, space, board), space, board, _BLIND_ENTRIES + entries)


@_collecting_seldom()
def run_reachability(task: Task, bounds: Bounds, board: Board) -> None:
    """Find some plan, breadth first, or show that there is none. Ignore costs, and post no bound."""
    space = Space(scale(task, bounds).without_costs())
    run_search(partial(search_blindly, space, board, minimises=False), space, board, _BLIND_ENTRIES)


def warm_up() -> None:
    """Compiles and caches all the kernels, so that no later search has to."""
    from .kernels import native

    for entry in ENTRIES if native.is_allowed() else ():
        native.address(entry)
