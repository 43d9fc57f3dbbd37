"""The search tree: the states that have been reached, and the cheapest known way to each.

``admit`` is the one gate through which states enter it, so all pruning of states is there.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from .kernels.bundles import Bundle, Exact, Flags, Indices, Numbers, entry, grow, kernel
from .kernels.linear_tables import passes
from .pruning.dominance import Dominance, enlist, is_dominated
from .pruning.symmetry import Symmetries, canonicalise
from .states.stores import ABSENT, Store
from .states.transitions import ANYWHERE, Transitions

DEAD_END = -1
"""A heuristic's answer for a state from which no plan exists."""
NO_NODE = -1
NODE_BITS = 31
"""An item in a queue has its node in so many low bits, and what breaks ties above them."""
NODE_MASK = 2**NODE_BITS - 1
"""Selects the node of an item."""


@dataclass
class Tree(Bundle):
    """The nodes of one search. Only plans that cost less than ``cutoff`` are of interest.

    ``state`` is the state being expanded, and ``child`` is its successor at hand, whose cost to the goal is
    known to be at least ``foreseen``. ``best_goal`` is the cheapest goal node that has not been posted yet. A
    search that has ``overflowed`` met a value that does not fit, and must start again with more room.

    A node is reached from its ``parent`` by its ``action`` and the swaps of its ``trace``. It has the cost
    ``g`` and the admissible estimate ``h``. It is ``beaten`` while another node dominates it. Where compiled
    costs are not whole, ``g`` is the floor, and ``fraction`` has so many ``digits`` for each node.
    """

    transitions: Transitions
    store: Store
    symmetries: Symmetries
    dominance: Dominance
    estimate: Callable[[Numbers], int]
    cheapest_step: Exact
    cutoff: Exact
    largest_cost: Exact
    state: Numbers
    child: Numbers
    first_digit: int
    digits: int
    fraction: Numbers = field(default_factory=list)
    g: Numbers = field(default_factory=list)
    h: Numbers = field(default_factory=list)
    parent: Indices = field(default_factory=list)
    action: Indices = field(default_factory=list)
    beaten: Flags = field(default_factory=list)
    trace: Numbers = field(default_factory=list)
    foreseen: int = 0
    size: int = 0
    best_goal: int = NO_NODE
    overflowed: int = False

    def reserve(self, more: int) -> None:
        """Make room for so many more nodes."""
        self.store.reserve(more)
        self.dominance.reserve(self.size, more)
        for column in (self.g, self.h, self.parent, self.action, self.beaten):
            grow(column, self.size + more)
        grow(self.trace, self.size + more if self.symmetries.count else 0)
        grow(self.fraction, (self.size + more) * self.digits)

    @property
    def bytes_per_state(self) -> int:
        """The memory that one more node takes."""
        return (
            25
            + 8 * bool(self.symmetries.count)
            + 8 * self.digits
            + self.store.bytes_per_state
            + self.dominance.bytes_per_state
        )

    def steps_to(self, node: int) -> list[int]:
        """Return the actions on the way from the root to the node."""
        steps = []
        while self.parent[node] != NO_NODE:
            steps.append(self.action[node])
            node = self.parent[node]
        return steps[::-1]


@entry
def admit(tree: Tree, parent: int, action: int, step_cost: Exact) -> int:
    """Add ``tree.child`` to the tree unless it can be pruned. Return its node if that is worth expanding.

    Return NO_NODE for a state that is too dear, dead, dominated or known at no greater cost, and for a goal,
    which lowers the cutoff instead.
    """
    child, table, dominance = tree.child, tree.transitions, tree.dominance
    g, h = step_cost, step_cost
    if parent == NO_NODE:
        table.first_written = ANYWHERE
    else:  # a step brings the goal nearer by no more than it costs
        g = tree.g[parent] + step_cost + _add_fraction(tree, parent)
        h = max(tree.foreseen, tree.h[parent] - step_cost - (tree.digits > 0))
    if g >= tree.largest_cost:
        tree.overflowed = True
    if g + h >= tree.cutoff or not passes(table.tests, table.hopeful, child):
        return NO_NODE
    trace = canonicalise(tree.symmetries, table, child)
    if dominance.resources:
        dominance.key = dominance.keys.number_child(table, tree.state, child)
        if is_dominated(dominance, child, g, tree.g, tree.beaten):
            return NO_NODE
    node = tree.store.number_child(table, tree.state, child)
    if node == ABSENT:
        tree.overflowed = True
        return NO_NODE
    is_new = node == tree.size
    if not is_new and not _is_cheaper(tree, g, node):
        return NO_NODE
    tree.size += is_new
    tree.g[node], tree.parent[node], tree.action[node], tree.beaten[node] = g, parent, action, False
    if tree.symmetries.count:
        tree.trace[node] = trace
    has_fraction = False
    for digit in range(tree.digits):
        tree.fraction[node * tree.digits + digit] = child[tree.first_digit + digit]
        has_fraction |= child[tree.first_digit + digit] > 0
    if dominance.resources:
        enlist(dominance, node, child)
    if passes(table.tests, table.goal, child):
        tree.cutoff = g + has_fraction
        if tree.best_goal == NO_NODE or _is_cheaper(tree, g, tree.best_goal):
            tree.best_goal = node
        return NO_NODE
    if is_new:
        tree.h[node] = tree.cheapest_step
        sharpen(tree, node, tree.estimate(child))
    sharpen(tree, node, h)
    return node if is_promising(tree, node) else NO_NODE


@kernel
def _add_fraction(tree: Tree, node: int) -> int:
    """Add the digits of the node's cost to those of the step's, and return the carry."""
    carry, base = 0, tree.transitions.tests.forms.base
    for digit in range(tree.digits - 1, -1, -1):
        total = tree.child[tree.first_digit + digit] + tree.fraction[node * tree.digits + digit] + carry
        carry = int(total >= base)
        tree.child[tree.first_digit + digit] = total - carry * base
    return carry


@kernel
def _is_cheaper(tree: Tree, g: Exact, node: int) -> Exact:
    """Return whether the cost ``g``, with the child's digits after the point, is below the node's."""
    difference, digit = g - tree.g[node], 0
    while difference == 0 and digit < tree.digits:
        difference = tree.child[tree.first_digit + digit] - tree.fraction[node * tree.digits + digit]
        digit += 1
    return difference < 0


@kernel
def sharpen(tree: Tree, node: int, estimate: Exact) -> None:
    """Raise the node's estimate to this one, if that is higher or is DEAD_END."""
    if estimate == DEAD_END or tree.h[node] == DEAD_END:
        tree.h[node] = DEAD_END
    else:
        tree.h[node] = max(tree.h[node], estimate)


@kernel
def is_promising(tree: Tree, node: int) -> Exact:
    """Return whether a plan through the node might cost less than the cutoff."""
    return not tree.beaten[node] and tree.h[node] != DEAD_END and tree.g[node] + tree.h[node] < tree.cutoff


@entry
def blind(transitions: Transitions, state: Numbers) -> int:
    """Return 0. The tree itself adds that a state which is no goal needs one more step."""
    return 0
