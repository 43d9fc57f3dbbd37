"""Builds the tables of a task once, and runs one greedy search after another on them."""

import itertools
import math
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ...kernels.bundles import grow
from ...kernels.heap import push
from ..guidance.achievers import Achievers
from ..guidance.distances import explore, new_distances
from ..guidance.goal_distance import GoalDistance, distance_to_goal, measure_base
from ..guidance.relaxed_plan import RESOLUTION, estimate, new_relaxed_plan
from ..model.conditions import NONE
from ..model.world import find_candidates, take_step
from .frontier import Frontier, offer
from .greedy import EXHAUSTED, FULL, UNSEEN, Greedy, advance_greedy
from .lookahead import MOST_PAIRS, Pursuit, look_ahead
from .nodes import new_nodes, refill_slots
from .novelty import Novelty, crowding, describe_base, rarity
from .reordering import KeySteps, reorder, take_key_steps
from .strategies import Strategy, TaskFeatures

ENTRIES = (
    *(take_step, find_candidates, measure_base, distance_to_goal, explore, estimate),
    *(describe_base, rarity, crowding, offer, look_ahead, refill_slots, advance_greedy, take_key_steps),
)

_MOST_EXTENSIONS = 16
"""A search whose estimate keeps improving may take so many times its work, and no more."""
_WORK_FOR_A_SLOT = 200
"""Novelty tables get one slot for so much work, so that clearing them takes little of the time."""
_MOST_SLOT_BITS = 21
"""Larger novelty tables would no longer fit the processor's cache."""
_BYTES_FOR_A_NODE = 140
"""A node's columns, and its entries in four queues."""


class Searcher:
    """Runs greedy searches on one task.

    ``run`` runs an entry, and ``require`` raises MemoryError unless so many more bytes may be used.
    ``is_exhausted`` says whether the last search ran out of states.
    """

    def __init__(
        self,
        features: TaskFeatures,
        achievers: Achievers,
        goals: GoalDistance,
        run: Callable[..., int],
        require: Callable[[int], None],
    ) -> None:
        self.features, self.world, self.run, self.require = features, goals.world, run, require
        world, variables = self.world, len(features.stride)
        table = new_distances(world, achievers)
        plan = new_relaxed_plan(table, partial(explore, table))
        self.novelty = novelty = Novelty(
            world, list(features.is_proposition), features.stride, [0] * variables, [0] * variables
        )
        self.frontier = frontier = Frontier(
            new_nodes(world, features.is_proposition),
            goals,
            partial(distance_to_goal, goals),
            partial(rarity, novelty),
            partial(crowding, novelty),
        )
        step, take_in = partial(take_step, world), partial(offer, frontier)
        wanted, means, is_stacked = ([0] * (world.conditions.facts + 1) for _ in range(3))
        self.pursuit = Pursuit(frontier, plan, plan.explore, step, take_in, wanted, means, is_stacked)
        self.search = Greedy(
            frontier,
            plan,
            step,
            partial(find_candidates, world),
            partial(measure_base, goals),
            partial(describe_base, novelty),
            partial(estimate, plan),
            partial(look_ahead, self.pursuit),
            take_in,
            list(features.can_roll()),
        )
        self.is_exhausted = False

    def attempt(
        self, strategy: Strategy, seed: int, work: int, cutoff: float = math.inf, start: Sequence[int] = ()
    ) -> Iterator[list[int] | None]:
        """Search, and yield after each slice: None, or a plan below the cutoff that begins with ``start``.

        The search gives up once so much ``work`` has brought no better estimate.
        """
        search, frontier, world = self.search, self.frontier, self.world
        self._configure(strategy, random.Random(seed), cutoff, work)
        self._plant_root(start)
        search.patience = 1
        outcome = self.run(advance_greedy, search)
        if outcome != EXHAUSTED and search.best_estimate != UNSEEN:
            self._learn_from_root(strategy, cutoff)
        search.patience = work
        while True:
            found, frontier.found = frontier.found, NONE
            yield None if found == NONE else frontier.nodes.steps_to(found)
            self.is_exhausted = outcome == EXHAUSTED
            if self.is_exhausted or world.work >= min(search.improved_at + work, _MOST_EXTENSIONS * work):
                return
            if outcome == FULL:
                self._make_room()
            outcome = self.run(advance_greedy, search)

    def reorder(self, plan: list[int], seed: int, work: int) -> Iterator[list[int]]:
        """Yield plans with the key steps of this one, each cheaper than the last."""
        chance, frontier = random.Random(seed), self.frontier
        self._configure(Strategy(priced=0.99), chance, sys.float_info.max, 0)
        self._plant_root(())
        frontier.cutoff[0] = -math.inf  # pursuit offers no nodes
        self.world.base, self.world.values = list(self.world.initial), list(self.world.initial)
        self.run(measure_base, frontier.goals)
        key_steps = KeySteps(self.pursuit, self.features.actions.never, [0] * self.world.actions, [])
        return reorder(plan, key_steps, self.run, chance, work)

    def _configure(self, strategy: Strategy, chance: random.Random, cutoff: float, work: int) -> None:
        """Set the tables up for a search by this strategy."""
        search, frontier, novelty, features = self.search, self.frontier, self.novelty, self.features
        search.relaxes, search.lookaheads, search.rolls = (
            strategy.relaxes,
            strategy.lookaheads,
            strategy.rolls,
        )
        search.plan.balances, search.plan.is_cautious = strategy.balances, strategy.cautious
        frontier.uses_rarity, frontier.uses_crowding, frontier.climbs = (
            strategy.by_rarity,
            strategy.by_crowding,
            strategy.climbs,
        )
        frontier.goal_weight, frontier.random = strategy.goal_weight * RESOLUTION, chance.getrandbits(40)
        frontier.cutoff[0], frontier.cost_weight[0], frontier.reopens = cutoff, 0.0, cutoff < math.inf
        frontier.milestone = [0] * len(features.stride)
        frontier.goals.flat, frontier.goals.slope = features.goal_weights(strategy, chance)
        self.pursuit.noise = int(100 * strategy.noise)
        self.world.weight = features.action_weights(strategy, chance, cutoff)
        self.world.counts_weights = cutoff == math.inf
        in_goal = [start < end for start, end in itertools.pairwise(frontier.goals.readers.start)]
        novelty.fineness, novelty.worth = features.cells(in_goal, chance)
        novelty.uses_pairs = strategy.pairs
        slot_bits = min(_MOST_SLOT_BITS, (work // _WORK_FOR_A_SLOT).bit_length())
        self.require(48 << slot_bits)
        novelty.forget(slot_bits)

    def _plant_root(self, start: Sequence[int]) -> None:
        """Forget all nodes, and queue as the root the state after the steps ``start``."""
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        search.best_estimate, frontier.parent = UNSEEN, NONE
        search.boost = search.lookahead_work = search.improved_at = self.world.work = 0
        search.room = search.row_room = search.trail_room = 0
        nodes.clear()
        nodes.trail_size = 2 * len(start)
        for queue in frontier.queues:
            queue.size = 0
        self._make_room()
        for position, action in enumerate(start):
            nodes.trail[2 * position], nodes.trail[2 * position + 1] = action, 1
        nodes.parent[0], nodes.first[0], nodes.last[0], nodes.row[0] = NONE, 0, nodes.trail_size, NONE
        nodes.digest[0], nodes.size, nodes.slots[0] = 0, 1, 1
        frontier.rank[0], frontier.passed[0] = UNSEEN, 0
        push(frontier.best, 0, 0)

    def _learn_from_root(self, strategy: Strategy, cutoff: float) -> None:
        """Set the weight of cost from the root's estimate, and the milestones from its relaxed plan."""
        search, frontier = self.search, self.frontier
        budget = self.features.budget if cutoff == math.inf else cutoff - frontier.nodes.cost[0]
        if budget > 0:
            frontier.cost_weight[0] = strategy.pace * search.best_estimate / budget
        if strategy.pairs and not strategy.relaxes:
            self.run(estimate, search.plan)
            totals = itertools.compress(self.world.conditions.sum, search.plan.is_wanted)
            is_proposition = self.features.is_proposition
            for number, variable in enumerate(
                v for v in totals if 0 <= v < len(is_proposition) and is_proposition[v]
            ):
                frontier.milestone[variable] = 1 << number % 62

    def _make_room(self) -> None:
        """Grow the arrays that are nearly full. Raise MemoryError if that would break the limit."""
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        used = max(nodes.size, frontier.best.size, frontier.preferred.size)
        search.room = _widened(search.room, used, 20_000)
        search.row_room = _widened(search.row_room, nodes.rows, 2000)
        search.trail_room = _widened(search.trail_room, nodes.trail_size, 50_000)
        one_turn = 2 * self.world.actions + MOST_PAIRS * (search.lookaheads + 1)
        size = search.room + one_turn
        amounts = search.row_room * (nodes.fluents + nodes.words) - len(nodes.amounts) - len(nodes.bits)
        self.require(_BYTES_FOR_A_NODE * max(0, size - len(nodes.parent)) + 8 * max(0, amounts))
        for column in (frontier.rank, frontier.passed):
            grow(column, size)
        for queue in frontier.queues:
            queue.reserve(size - queue.size)
        if nodes.reserve(size, search.row_room, search.trail_room + 2 * one_turn):
            self.run(refill_slots, nodes)


def _widened(room: int, used: int, least_more: int) -> int:
    """Return the room as it is, or if four fifths of it are used, a larger one."""
    return room if 5 * used < 4 * room else used + used // 2 + least_more
