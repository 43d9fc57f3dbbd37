"""Best-first search for any plan below the tree's cutoff, with three queues that take turns.

A node waits under its parent's estimate. It is also *preferred* if the parent's relaxed plan has its action,
and these get a long run of turns after each new best estimate (Richter and Westphal, JAIR 2010). It is also
*novel* if some fact of the parent was never seen with so low an estimate (Katz et al., ICAPS 2017), which
leads out of regions that look good and are dead.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..heuristics.exploration import DEAD_END
from ..heuristics.h_ff import RelaxedPlan
from ..kernels.bundles import Bundle, Exact, Flags, Numbers, entry, grow, kernel, mix
from ..kernels.heap import Heap, pop, push
from ..states.transitions import apply, find_applicable
from ..tree import NO_NODE, NODE_BITS, NODE_MASK, Tree, is_promising

UNSEEN = 2**62
_BOOST = 1000


@dataclass
class Greedy(Bundle):
    """A node's priority is ``greed`` times its estimate, plus its ``length`` in the estimate's units.

    ``seed`` breaks ties. With ``reopens``, a node that is reached more cheaply is expanded again.
    ``best_with`` has the lowest estimate seen with each fact.
    """

    tree: Tree
    admit: Callable[[int, int, Exact], int]
    plan: RelaxedPlan
    estimate: Callable[[Numbers], int]
    effort: int
    greed: int
    seed: int
    reopens: int
    best_with: Numbers
    everything: Heap = field(default_factory=Heap)
    preferred: Heap = field(default_factory=Heap)
    novel: Heap = field(default_factory=Heap)
    length: Numbers = field(default_factory=list)
    is_closed: Flags = field(default_factory=list)
    preferred_turns: int = 0
    best_estimate: int = UNSEEN
    expanded: int = 0

    def reserve(self, more: int) -> None:
        self.tree.reserve(more)
        for queue in (self.everything, self.preferred, self.novel):
            queue.reserve(more)
        for column in (self.length, self.is_closed):
            grow(column, self.tree.size + more)


@entry
def advance_greedy(search: Greedy, work: int) -> int:
    """Returns whether nodes are left. It stops early at a goal."""
    tree = search.tree
    while search.everything.size:
        if work <= 0 or tree.overflowed or tree.best_goal != NO_NODE:
            return 1
        node = pop(_next_queue(search))[1] & NODE_MASK
        work -= 1
        if not search.is_closed[node] and is_promising(tree, node):
            work -= search.effort + _expand(search, node)
    return 0


@kernel
def _next_queue(search: Greedy) -> Heap:
    if search.novel.size and search.expanded & 1:
        return search.novel
    takes_preferred = search.preferred.size > 0 and search.preferred_turns > 0
    search.preferred_turns += -1 if takes_preferred else 1
    return search.preferred if takes_preferred else search.everything


@kernel
def _expand(search: Greedy, node: int) -> int:
    """Returns the number of successors."""
    tree = search.tree
    search.is_closed[node] = True
    search.expanded += 1
    tree.store.load(node, tree.state)
    estimate = search.estimate(tree.state)
    if estimate == DEAD_END:
        return 0
    is_novel = _note_estimate(search, estimate)
    count = find_applicable(tree.transitions, tree.state)
    for position in range(count):
        action = tree.transitions.applicable[position]
        child = search.admit(node, action, apply(tree.transitions, action, tree.state, tree.child))
        if child != NO_NODE and (search.reopens or not search.is_closed[child]):
            search.is_closed[child] = False
            search.length[child] = search.length[node] + int(search.plan.graph.cost[action])
            priority = search.greed * estimate + search.length[child]
            item = mix(search.seed, child) << NODE_BITS | child
            push(search.everything, priority, item)
            if search.plan.runs[action] > 0:
                push(search.preferred, priority, item)
            if is_novel:
                push(search.novel, priority, item)
    return count


@kernel
def _note_estimate(search: Greedy, estimate: int) -> bool:
    """Whether the state just evaluated is novel."""
    if estimate < search.best_estimate:
        search.best_estimate = estimate
        search.preferred_turns += _BOOST
    is_novel = False
    for fact in range(search.plan.graph.facts):
        if search.plan.graph.gap[fact] == 0 and estimate < search.best_with[fact]:
            search.best_with[fact], is_novel = estimate, True
    return is_novel
