"""The nodes of a search. A node is its parent and a stretch of the trail; only expanded ones keep a state.

States are told apart by a 62-bit hash alone. A collision could lose a plan, but nothing is proved here.
"""

import math
from array import array
from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Floats, Indices, Numbers, entry, grow, kernel, mix
from ..model.conditions import NONE
from ..model.world import World

_WORD_BITS = 62


@dataclass
class Nodes(Bundle):
    """``trail`` has pairs of an action and its number of runs. ``slots`` has nodes plus 1, by their digests.

    An expanded node has a ``row`` of ``amounts`` for its fluents and of ``bits`` for its propositions.
    """

    world: World
    fluents: int
    words: int
    order: Indices
    parent: Indices = field(default_factory=list)
    first: Indices = field(default_factory=list)
    last: Indices = field(default_factory=list)
    row: Indices = field(default_factory=list)
    cost: Floats = field(default_factory=list)
    digest: Numbers = field(default_factory=list)
    trail: Indices = field(default_factory=list)
    amounts: Floats = field(default_factory=list)
    bits: Numbers = field(default_factory=list)
    slots: Indices = field(default_factory=list)
    slot_mask: int = 0
    size: int = 0
    rows: int = 0
    trail_size: int = 0

    def reserve(self, nodes: int, rows: int, trail: int) -> bool:
        """Make room for so many in all. Return whether the slots are new, and need ``refill_slots``."""
        for column in (self.parent, self.first, self.last, self.row, self.cost, self.digest):
            grow(column, nodes)
        grow(self.trail, trail)
        grow(self.amounts, rows * self.fluents)
        grow(self.bits, rows * self.words)
        if 3 * nodes < 2 * len(self.slots):
            return False
        self.slots = array("i", [0]) * 2 ** (2 * nodes).bit_length()
        self.slot_mask = len(self.slots) - 1
        return True

    def clear(self) -> None:
        """Forget all nodes."""
        self.slots = []
        self.size = self.rows = self.trail_size = 0

    def steps_to(self, node: int) -> list[int]:
        """Return the actions on the way from the root to the node."""
        steps: list[int] = []
        while node != NONE:
            for pair in range(self.last[node] - 2, self.first[node] - 1, -2):
                steps += [self.trail[pair]] * self.trail[pair + 1]
            node = self.parent[node]
        return steps[::-1]


def new_nodes(world: World, is_proposition: list[bool]) -> Nodes:
    """Return an empty set of nodes for states with these kinds of variables."""
    order = sorted(range(len(is_proposition)), key=is_proposition.__getitem__)
    propositions = sum(is_proposition)
    return Nodes(world, len(order) - propositions, -(-propositions // _WORD_BITS), order)


@kernel
def digest_of(world: World, variable: int, value: float) -> int:
    """Return the hash of one variable's value. A state's digest is the exclusive or of these."""
    word = math.floor(value + 0.5)
    return mix(world.salt[2 * variable], word) << 31 | mix(world.salt[2 * variable + 1], word)


@kernel
def slot_of(nodes: Nodes, digest: int) -> int:
    """Return the slot that has the node with this digest, or that is free for it."""
    slot = digest & nodes.slot_mask
    while nodes.slots[slot] and nodes.digest[nodes.slots[slot] - 1] != digest:
        slot = (slot + 1) & nodes.slot_mask
    return slot


@entry
def refill_slots(nodes: Nodes) -> int:
    """Enter all nodes into the slots, which must be empty."""
    for node in range(nodes.size):
        nodes.slots[slot_of(nodes, nodes.digest[node])] = node + 1
    return 0


@kernel
def save(nodes: Nodes, node: int) -> None:
    """Store the world's state as that of the node."""
    row, values, variables = nodes.rows, nodes.world.values, nodes.world.conditions.variables
    nodes.row[node] = row
    nodes.rows += 1
    for place in range(nodes.fluents):
        nodes.amounts[row * nodes.fluents + place] = values[nodes.order[place]]
    for word in range(nodes.words):
        start, bits = nodes.fluents + word * _WORD_BITS, 0
        for bit in range(min(_WORD_BITS, variables - start)):
            bits |= int(values[nodes.order[start + bit]]) << bit
        nodes.bits[row * nodes.words + word] = bits


@kernel
def load(nodes: Nodes, row: int) -> None:
    """Make the saved state the world's state and its base."""
    world, variables = nodes.world, nodes.world.conditions.variables
    for place in range(nodes.fluents):
        variable = nodes.order[place]
        world.values[variable] = world.base[variable] = nodes.amounts[row * nodes.fluents + place]
    for word in range(nodes.words):
        start, bits = nodes.fluents + word * _WORD_BITS, nodes.bits[row * nodes.words + word]
        for bit in range(min(_WORD_BITS, variables - start)):
            variable = nodes.order[start + bit]
            world.values[variable] = world.base[variable] = float(bits >> bit & 1)
