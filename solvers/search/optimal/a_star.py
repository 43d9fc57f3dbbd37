"""A* with reopening, and with a *lazy* heuristic that is asked only when a node comes up for expansion.

That is Lazy A* (Tolpin et al., IJCAI 2013). Until then, a node has the estimate of the tree's cheap
heuristic, or what is left of its parent's. A goal is noticed when it is generated, and lowers the cutoff. The
search ends when no open node is below the cutoff.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..heuristics.relaxed.cut_store import CutStore
from ..kernels.bundles import Bundle, Exact, Flags, Numbers, entry, grow, kernel
from ..kernels.heap import Heap, pop, push
from ..states.transitions import apply
from ..tree import DEAD_END, NO_NODE, NODE_BITS, NODE_MASK, Tree, is_promising, sharpen


@dataclass
class AStar(Bundle):
    """The open list of one A* search, and its lazy heuristic.

    ``effort`` is the work that one call of ``estimate`` counts for; with 0, it is never called. If the search
    ``looks_ahead``, ``left_after`` gives a first estimate for each successor of ``last_estimated``. Of the
    ``lazy_calls``, ``lazy_wins`` gave more than the cheap heuristic.

    A node has been estimated if its ``stamp`` is ``version``. The nodes below ``outdated`` are older than the
    cheap heuristic. ``newest_first`` is NODE_MASK or 0, and decides among nodes that tie in all else.
    """

    tree: Tree
    admit: Callable[[int, int, Exact], int]
    applicable: Callable[[Numbers], int]
    estimate: Callable[[Numbers], int]
    effort: int
    left_after: Callable[[int], int]
    looks_ahead: int
    cuts: CutStore
    newest_first: int
    frontier: Heap
    stamp: Flags = field(default_factory=list)
    version: int = 1
    outdated: int = 0
    last_estimated: int = NO_NODE
    expanded: int = 0
    evaluated: int = 0
    lazy_calls: int = 0
    lazy_wins: int = 0

    def reserve(self, more: int) -> None:
        """Make room for so many more nodes."""
        self.tree.reserve(more)
        self.frontier.reserve(more)
        grow(self.stamp, self.tree.size + more)

    def lower_bound(self) -> Exact:
        """Return a cost that no plan is below: the least ``g + h`` of an open node, or the cutoff."""
        return min(self.tree.cutoff, self.frontier.pairs[0]) if self.frontier.size else self.tree.cutoff


@entry
def advance_a_star(search: AStar, work: int) -> int:
    """Search for as long as generating ``work`` successors takes. Return 0 if the search has ended."""
    tree, frontier = search.tree, search.frontier
    while frontier.size and frontier.pairs[0] < tree.cutoff:
        if work <= 0 or tree.overflowed:
            return 1
        f, item = pop(frontier)
        node = (item & NODE_MASK) ^ search.newest_first
        work -= 1
        if not is_promising(tree, node) or f != tree.g[node] + tree.h[node]:
            continue
        tree.store.load(node, tree.state)
        if search.stamp[node] != search.version:
            search.stamp[node] = search.version
            if node < search.outdated:
                sharpen(tree, node, tree.estimate(tree.state))
            if search.effort and is_promising(tree, node):
                search.evaluated += 1
                work -= _estimate(search, node)
            if f != tree.g[node] + tree.h[node] or not is_promising(tree, node):
                enqueue(search, node)
                continue
        search.expanded += 1
        count = search.applicable(tree.state)
        work -= count
        looks_ahead = search.looks_ahead and (count > 2 or search.last_estimated == node)
        if looks_ahead and search.last_estimated != node:
            work -= _estimate(search, node)
        for position in range(count):
            action = tree.transitions.applicable[position]
            tree.foreseen = search.left_after(action) if looks_ahead else 0
            step_cost = apply(tree.transitions, action, tree.state, tree.child)
            enqueue(search, search.admit(node, action, step_cost))
    return 0


@kernel
def _estimate(search: AStar, node: int) -> int:
    """Raise the node's estimate by the lazy heuristic, and return the work that this counts for."""
    tree, cuts = search.tree, search.cuts
    search.last_estimated = cuts.node = node
    cuts.parent, cuts.step = tree.parent[node], tree.action[node]
    cuts.trace = tree.trace[node] if tree.symmetries.count else 0
    estimate = search.estimate(tree.state)
    search.lazy_calls += 1
    search.lazy_wins += estimate == DEAD_END or estimate > tree.estimate(tree.state)
    sharpen(tree, node, estimate)
    cuts.node = NO_NODE
    return search.effort


@kernel
def enqueue(search: AStar, node: int) -> None:
    """Put the node on the open list, if it is promising. Ties go to the lower estimate."""
    tree = search.tree
    if node != NO_NODE and is_promising(tree, node):
        item = int(min(tree.h[node], NODE_MASK)) << NODE_BITS | (node ^ search.newest_first)
        push(search.frontier, tree.g[node] + tree.h[node], item)
