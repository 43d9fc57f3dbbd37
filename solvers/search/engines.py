"""The engines that search the states exactly: A* for a cheapest plan, and breadth-first search for any."""

import contextlib
import gc
import importlib
import time
from collections.abc import Callable, Iterator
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
from .pruning.useless_actions import ActionsDropped, UselessActions
from .space import Space
from .states.backends import Backend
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
    useless = UselessActions(task, bounds, board.should_stop) if heuristic == "auto" else None
    try:
        _search_optimally(Space(scale(task, bounds)), board, heuristic, useless)
        return
    except ActionsDropped as dropped:
        bounds = dropped.bounds
    _search_optimally(Space(scale(task, bounds), has_fewer_actions=True), board, heuristic, None)


def _search_optimally(space: Space, board: Board, heuristic: str, useless: UselessActions | None) -> None:
    """Run the search that suits the task's costs and the heuristic. It may be ended by ActionsDropped."""
    entries: tuple[Callable[..., int], ...] = (
        _BLIND_ENTRIES  # a race compiles the others when it gets to them
    )
    if space.scaled.has_negative_costs:
        search, entries = partial(search_exhaustively, space, board), _STORE_ENTRIES + GRAPH_ENTRIES
    elif heuristic == "auto":
        search = partial(search_by_race, space, board)
    elif heuristic == "blind":
        search = partial(search_blindly, space, board)
    else:
        search = partial(search_with, heuristic, space, board)
        entries += HEURISTICS_BY_NAME[heuristic].entries
    started = time.process_time()

    def watched(backend: Backend) -> Iterator[None]:
        for _ in search(backend):
            if useless:
                useless.look_if_due(time.process_time() - started)
            yield

    run_search(watched, space, board, entries)


@_collecting_seldom()
def run_reachability(task: Task, bounds: Bounds, board: Board) -> None:
    """Find some plan, breadth first, or show that there is none. Ignore costs, and post no bound."""
    space = Space(scale(task, bounds).without_costs())
    run_search(partial(search_blindly, space, board, minimises=False), space, board, _BLIND_ENTRIES)


def all_entries() -> list[Callable[..., int]]:
    """Return every kernel that Python calls, those of the greedy engine included."""
    importlib.import_module(".satisficing.engine", __package__)  # a kernel registers as it is defined
    return list(ENTRIES)


def warm_up() -> None:
    """Compile and cache all the kernels, so that no later search has to."""
    from .kernels import native

    for entry in all_entries() if native.is_allowed() else ():
        native.address(entry)
