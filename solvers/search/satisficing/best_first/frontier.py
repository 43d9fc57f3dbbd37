"""The open lists of greedy search. A successor is queued in up to four, which take turns.

- *Best*: by its rank.
- *Preferred*: likewise, if a lookahead or an action of the relaxed plan led to it (Richter and Westphal,
  2010).
- *By rarity* and *by crowding*: by one of the two kinds of novelty, and then by rank.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...kernels.bundles import Bundle, Floats, Numbers, entry, kernel, mix
from ...kernels.heap import Heap, push
from ..guidance.goal_distance import GoalDistance
from ..guidance.relaxed_plan import RESOLUTION
from ..model.conditions import NONE
from .nodes import Nodes, digest_of, slot_of
from .novelty import coarse

PLAIN, PREFERRED, LOOKED_AHEAD = range(3)
"""How a successor was made: by any action, by one of the relaxed plan, or by a lookahead."""
NODE_BITS = 31
"""An item of a queue has its node in so many low bits, and what breaks ties above them."""

_RANK_BITS = 44
"""A queue's key has the rank in so many low bits, and the novelty above them."""
_WORST_RANK = 2**_RANK_BITS - 1
_DEPTH_BITS = 8
"""In hill climbing, the low bits of a rank count the steps since the best state on the way."""
_RANDOM_BITS = 18
"""Ties go to fewer unmet goals, and then by so many random bits."""

Offer = Callable[[int, int, int], int]
"""``offer`` with some frontier."""


@dataclass
class Frontier(Bundle):
    """The queues. A node's rank is its estimate, ``goal_weight`` for each unmet goal, and its weighted cost.

    The estimate is that of the node's ``parent`` (deferred evaluation), or if that is NONE, its own goal
    distance. Some propositions are ``milestone``s, each with a bit, and a node has ``passed`` those that were
    set since a goal was last met. Novelty is counted apart for each number of those, as in best-first width
    search.
    """

    nodes: Nodes
    goals: GoalDistance
    distance: Callable[[], int]
    rarity: Callable[[int], int]
    crowding: Callable[[int], int]
    milestone: Numbers = field(default_factory=list)
    cutoff: Floats = field(default_factory=lambda: [math.inf])
    cost_weight: Floats = field(default_factory=lambda: [0.0])
    best: Heap = field(default_factory=Heap)
    preferred: Heap = field(default_factory=Heap)
    by_rarity: Heap = field(default_factory=Heap)
    by_crowding: Heap = field(default_factory=Heap)
    rank: Numbers = field(default_factory=list)
    passed: Numbers = field(default_factory=list)
    goal_weight: int = 0
    climbs: int = False
    uses_rarity: int = False
    uses_crowding: int = False
    reopens: int = False
    random: int = 0
    parent: int = NONE
    parent_estimate: int = NONE
    found: int = NONE

    @property
    def queues(self) -> tuple[Heap, ...]:
        """All four queues."""
        return self.best, self.preferred, self.by_rarity, self.by_crowding


@kernel
def draw(frontier: Frontier) -> int:
    """Return a random number of 31 bits."""
    frontier.random += 1
    return mix(1, frontier.random)


@entry
def offer(frontier: Frontier, first: int, last: int, kind: int) -> int:
    """Queue the world's state, to which this stretch of the trail leads from the parent.

    Return whether it was taken in: it is not if it costs too much, or has been expanded already.
    """
    nodes, world = frontier.nodes, frontier.nodes.world
    variables, passed = world.conditions.variables, frontier.passed[frontier.parent]
    cost, digest = world.values[variables], nodes.digest[frontier.parent]
    if cost >= frontier.cutoff[0] or frontier.found != NONE:
        return 0
    for position in range(world.touches):
        variable = world.touched[position]
        if variable < variables and world.values[variable] != world.base[variable]:
            digest ^= digest_of(world, variable, world.values[variable])
            digest ^= digest_of(world, variable, world.base[variable])
            passed |= frontier.milestone[variable] if world.values[variable] != 0 else 0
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
        frontier.passed[node] = passed if frontier.goals.unmet == frontier.goals.base_unmet else 0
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
    """Put the node into the queues that the strategy uses. ``length`` is that of its stretch of the trail."""
    nodes, unmet = frontier.nodes, frontier.goals.unmet
    estimate = distance if frontier.parent_estimate == NONE else frontier.parent_estimate
    # The parent's estimate knows nothing of what a lookahead has gained, so its cost does not count either.
    cost = nodes.cost[frontier.parent if kind == LOOKED_AHEAD else node]
    spent = int(max(0.0, min(cost * frontier.cost_weight[0], _WORST_RANK)))
    rank, level = min(estimate + frontier.goal_weight * unmet + spent, _WORST_RANK), estimate // RESOLUTION
    if frontier.climbs:
        rank = min(rank << _DEPTH_BITS, frontier.rank[frontier.parent] + 1, _WORST_RANK)
        level, unmet = rank >> _DEPTH_BITS, 0
    elif frontier.parent_estimate == NONE:
        level = coarse(level)
    tie = min(frontier.goals.unmet + 1, 2 ** (31 - _RANDOM_BITS) - 1) << _RANDOM_BITS
    tie |= draw(frontier) >> (31 - _RANDOM_BITS)
    if kind == LOOKED_AHEAD:  # the one that went farthest comes first
        tie = max(0, 2**_RANDOM_BITS - 1 - length)
    item = tie << NODE_BITS | node
    if kind != PLAIN:
        push(frontier.preferred, rank, item)
    if is_new or rank < frontier.rank[node] or nodes.parent[node] == frontier.parent:
        frontier.rank[node] = rank
        push(frontier.best, rank, item)
    if is_new and frontier.uses_rarity:
        progress = mix(unmet, 64 * level + _bits_in(frontier.passed[node]))
        push(frontier.by_rarity, frontier.rarity(progress) << _RANK_BITS | rank, item)
    if is_new and frontier.uses_crowding:
        push(
            frontier.by_crowding,
            frontier.crowding(level if frontier.climbs else unmet) << _RANK_BITS | rank,
            item,
        )
    nodes.world.work += 25


@kernel
def _bits_in(word: int) -> int:
    """Return the number of bits that are set."""
    count = 0
    while word:
        word, count = word & (word - 1), count + 1
    return count
