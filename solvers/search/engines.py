"""The search engines."""

from functools import partial

from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.task import Task
from ..runtime.board import Board
from .heuristics.admissible import HEURISTICS_BY_NAME
from .heuristics.h_ff import h_ff
from .kernels.bundles import ENTRIES
from .optimal.a_star import advance_a_star
from .optimal.negative_costs import search_exhaustively
from .optimal.race import search_by_race, search_with
from .pruning.automorphisms import refine
from .satisficing.greedy import advance_greedy
from .satisficing.restarts import find_any_plan, search_greedily
from .space import Space
from .states.scaling import scale
from .states.state_graph import GRAPH_ENTRIES
from .states.stores import load_packed, number_packed, rehash
from .time_slices import run_search
from .tree import admit, blind

HEURISTICS = ("auto", *HEURISTICS_BY_NAME)

_STORE_ENTRIES = (rehash, number_packed, load_packed)
_TREE_ENTRIES = (*_STORE_ENTRIES, refine, blind, admit)


def run_astar(task: Task, bounds: Bounds, board: Board, heuristic: str = "auto") -> None:
    """Finds a cheapest plan, or shows that there is none, and posts lower bounds on the way."""
    if heuristic not in HEURISTICS:
        raise InputError(f"there is no heuristic {heuristic!r}: choose from {', '.join(HEURISTICS)}")
    space = Space(scale(task, bounds))
    if space.scaled.has_negative_costs:
        run_search(partial(search_exhaustively, space, board), space, board, _STORE_ENTRIES + GRAPH_ENTRIES)
        return
    # A race compiles what its later runners need when it gets to them.
    search = search_by_race if heuristic == "auto" else partial(search_with, heuristic)
    first = HEURISTICS_BY_NAME["lmcut" if heuristic == "auto" else heuristic]
    run_search(partial(search, space, board), space, board, (*_TREE_ENTRIES, advance_a_star, *first.entries))


def run_greedy(task: Task, bounds: Bounds, board: Board) -> None:
    """Finds a plan quickly, and then cheaper ones."""
    scaled = scale(task, bounds)
    search, space = search_greedily, Space(scaled)
    if scaled.has_negative_costs:
        search, space = find_any_plan, Space(scaled.without_costs())
    run_search(partial(search, space, board), space, board, (*_TREE_ENTRIES, h_ff, advance_greedy))


def warm_up() -> None:
    """Compiles and caches all the kernels, so that no later search has to."""
    from .kernels import native

    for entry in ENTRIES if native.is_allowed() else ():
        native.address(entry)
