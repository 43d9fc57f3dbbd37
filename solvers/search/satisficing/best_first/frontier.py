"""Takes in successors, and queues each in up to four ways.

- *Best*: by its estimate.
- *Preferred*: likewise, if the relaxed plan has its action (Richter and Westphal, JAIR 2010).
- *Rare*: by how often its rarest new value was seen at the same level of progress, as in novelty search.
- *Apart*: by how often its cell was seen. A cell is a coarse view of the whole state.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Floats, Indices, Numbers, entry, kernel, mix
from ...kernels.heap import Heap, push
from ..guidance.goal_distance import GoalDistance
from ..guidance.relaxed_plan import RESOLUTION
from ..model.conditions import NONE
from .nodes import Nodes, digest_of, slot_of

PLAIN, PREFERRED, PROBED = range(3)
NODE_BITS = 31

_RANK_BITS = 44
_DEPTH_BITS = 8
_MOST_SEEN = 2**17

Offer = Callable[[int, int, int], int]
"""``offer`` with some frontier."""


@dataclass
class Frontier(Bundle):
    """A node's rank is its estimate plus ``thrift`` times its cost. ``limit`` has both these floats.

    The estimate is the ``parent``'s, or if that is NONE the node's own distance to the goal.
    ``stride`` is the usual change of each variable, and ``fineness`` 1 over the width of its cells.
    """

    nodes: Nodes
    goals: GoalDistance
    distance: Callable[[], int]
    stride: Floats
    fineness: Floats = field(default_factory=list)
    worth: Floats = field(default_factory=list)
    parent_wealth: Floats = field(default_factory=lambda: [0.0])
    cutoff: Floats = field(default_factory=lambda: [math.inf])
    thrift: Floats = field(default_factory=lambda: [0.0])
    best: Heap = field(default_factory=Heap)
    preferred: Heap = field(default_factory=Heap)
    rare: Heap = field(default_factory=Heap)
    apart: Heap = field(default_factory=Heap)
    seen: Indices = field(default_factory=list)
    richest: Floats = field(default_factory=list)
    rank: Numbers = field(default_factory=list)
    counter_mask: int = 0
    focus: int = 0
    climbs: int = False
    uses_rare: int = False
    uses_apart: int = False
    reopens: int = False
    random: int = 0
    parent: int = NONE
    parent_estimate: int = NONE
    parent_digest: int = 0
    parent_cell: int = 0
    found: int = NONE

    @property
    def queues(self) -> tuple[Heap, ...]:
        return self.best, self.preferred, self.rare, self.apart


@kernel
def draw(frontier: Frontier) -> int:
    """A random number of 31 bits."""
    frontier.random += 1
    return mix(1, frontier.random)


@kernel
def cell_of(frontier: Frontier, variable: int, value: float) -> int:
    """A state's cell is the exclusive or of these."""
    offset = (value - frontier.nodes.world.initial[variable]) * frontier.fineness[variable]
    return mix(frontier.nodes.salt[2 * variable], math.floor(offset + 0.5))


@entry
def offer(frontier: Frontier, first: int, last: int, kind: int) -> int:
    """Takes in the world's state, to which this stretch of the trail leads from the parent."""
    nodes, world = frontier.nodes, frontier.nodes.world
    variables = world.conditions.variables
    cost, digest = world.values[variables], frontier.parent_digest
    if cost >= frontier.cutoff[0] or frontier.found != NONE:
        return 0
    for position in range(world.touches):
        variable = world.touched[position]
        if variable < variables and world.values[variable] != world.base[variable]:
            digest ^= digest_of(nodes, variable, world.values[variable])
            digest ^= digest_of(nodes, variable, world.base[variable])
    world.work += 20 + 3 * world.touches
    slot = slot_of(nodes, digest)
    node, is_new = nodes.slots[slot] - 1, nodes.slots[slot] == 0
    is_cheaper = is_new or cost < nodes.cost[node] - 1e-9 * abs(cost)
    if not is_new and nodes.row[node] != NONE and not (is_cheaper and frontier.reopens):
        return 0
    distance = frontier.distance()
    if is_new:
        node = nodes.size
        nodes.size += 1
        nodes.slots[slot], nodes.digest[node] = node + 1, digest
    if is_cheaper:
        nodes.parent[node], nodes.first[node], nodes.last[node] = frontier.parent, first, last
        nodes.cost[node], nodes.row[node] = cost, NONE
        nodes.trail_size = max(nodes.trail_size, last)
    if distance == 0:
        frontier.found = node
    else:
        _enqueue(frontier, node, distance, is_new, kind, last - first)
    return 1


@kernel
def _enqueue(frontier: Frontier, node: int, distance: int, is_new: bool, kind: int, length: int) -> None:
    nodes, unmet = frontier.nodes, frontier.goals.unmet
    estimate = distance if frontier.parent_estimate == NONE else frontier.parent_estimate
    cost = nodes.cost[node] if kind != PROBED else nodes.cost[frontier.parent]
    rank = min(
        estimate + frontier.focus * unmet + int(min(cost * frontier.thrift[0], 2.0**_RANK_BITS)),
        2**_RANK_BITS - 1,
    )
    level = estimate // RESOLUTION
    if frontier.climbs:
        rank = min(rank << _DEPTH_BITS, frontier.rank[frontier.parent] + 1, 2**_RANK_BITS - 1)
        level, unmet = rank >> _DEPTH_BITS, 0
    elif frontier.parent_estimate == NONE:
        level = _coarse(level)
    tie = min(unmet + 1, 2**12 - 1) << 18 | draw(frontier) >> 13
    if kind == PROBED:  # the one that went farthest comes first
        tie = max(0, 2**18 - 1 - length)
    item = tie << NODE_BITS | node
    if kind != PLAIN:
        push(frontier.preferred, rank, item)
    if is_new or rank < frontier.rank[node] or (frontier.reopens and nodes.parent[node] == frontier.parent):
        frontier.rank[node] = rank
        push(frontier.best, rank, item)
    if is_new and frontier.uses_rare:
        push(frontier.rare, _rarity(frontier, mix(unmet, level)) << _RANK_BITS | rank, item)
    if is_new and frontier.uses_apart:
        push(
            frontier.apart,
            _crowding(frontier, level if frontier.climbs else unmet) << _RANK_BITS | rank,
            item,
        )
    nodes.world.work += 25


@kernel
def _coarse(number: int) -> int:
    """Keeps the sign, the magnitude and the leading five bits."""
    size, shifts = abs(number), 0
    while size >= 32:
        size, shifts = size >> 1, shifts + 1
    return (size + 16 * shifts) * (1 if number > 0 else -1)


@kernel
def _count(frontier: Frontier, key: int) -> int:
    """How often the key was counted before."""
    before = frontier.seen[key & frontier.counter_mask]
    frontier.seen[key & frontier.counter_mask] = min(before + 1, _MOST_SEEN)
    return before


@kernel
def _rarity(frontier: Frontier, level: int) -> int:
    world, least = frontier.nodes.world, _MOST_SEEN
    for position in range(world.touches):
        variable = world.touched[position]
        if variable < world.conditions.variables and world.values[variable] != world.base[variable]:
            strides = (world.values[variable] - world.initial[variable]) / frontier.stride[variable]
            feature = mix(frontier.nodes.salt[2 * variable], _coarse(math.floor(strides + 0.5)))
            least = min(least, _count(frontier, mix(level, feature)))
    world.work += 10 + 4 * world.touches
    return least


@kernel
def _crowding(frontier: Frontier, unmet: int) -> int:
    """A state that is richer than all before it has its cell to itself."""
    world, cell, wealth = frontier.nodes.world, frontier.parent_cell, frontier.parent_wealth[0]
    for position in range(world.touches):
        variable = world.touched[position]
        if variable < world.conditions.variables:
            wealth += frontier.worth[variable] * (world.values[variable] - world.base[variable])
            cell ^= cell_of(frontier, variable, world.values[variable])
            cell ^= cell_of(frontier, variable, world.base[variable])
    world.work += 10 + 3 * world.touches
    key = mix(unmet, cell) & frontier.counter_mask
    crowd = _count(frontier, key)
    if crowd and wealth <= frontier.richest[key] + 1e-6:
        return crowd
    frontier.richest[key] = wealth
    return 0
