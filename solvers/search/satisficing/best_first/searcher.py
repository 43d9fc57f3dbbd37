"""Builds the tables of a task once, and runs one greedy search after another on them."""

import itertools
import math
import random
from array import array
from collections.abc import Callable, Iterator
from functools import partial

from .....tasks.bounds.result import Bounds
from .....tasks.task import Task
from ...kernels.bundles import grow
from ...kernels.heap import push
from ..guidance.achievers import Operators
from ..guidance.distances import explore, new_distances
from ..guidance.goal_distance import distance_to_goal, measure_base, new_goal_distance
from ..guidance.relaxed_plan import RESOLUTION, estimate, new_relaxed_plan
from ..model.conditions import NONE
from ..model.world import Actions, choose_watched, find_candidates, tabulate_world, take_step
from .frontier import Frontier, offer
from .greedy import EXHAUSTED, FULL, UNSEEN, Greedy, advance_greedy
from .nodes import new_nodes, refill_slots
from .probes import MOST_PAIRS, Pursuit, probe
from .strategies import Strategy, Traits

_MOST_EXTENSIONS = 16

ENTRIES = (
    take_step,
    find_candidates,
    measure_base,
    distance_to_goal,
    explore,
    estimate,
    offer,
    probe,
    refill_slots,
    advance_greedy,
)


class Searcher:
    """``run`` runs an entry, and ``require`` raises MemoryError unless so many more bytes may be used."""

    def __init__(
        self, task: Task, bounds: Bounds, run: Callable[..., int], require: Callable[[int], None]
    ) -> None:
        self.run, self.require = run, require
        actions = Actions(task, bounds)
        facts = actions.facts
        self.traits = Traits(actions)
        watched = choose_watched(actions)
        achievers = Operators(actions).build()
        self.world = world = tabulate_world(actions, watched, facts.tabulate())
        table = new_distances(world, achievers)
        plan = new_relaxed_plan(table, partial(explore, table))
        goals = new_goal_distance(world, facts, actions.goal)
        nodes = new_nodes(world, self.traits.is_proposition)
        self.frontier = frontier = Frontier(
            nodes, goals, partial(distance_to_goal, goals), self.traits.stride
        )
        step, take_in = partial(take_step, world), partial(offer, frontier)
        stack = [[0] * (len(facts.sum) + 1) for _ in range(3)]
        self.pursuit = Pursuit(frontier, plan, plan.explore, step, take_in, stack[0], stack[1], stack[2])
        self.search = Greedy(
            frontier,
            plan,
            step,
            partial(find_candidates, world),
            partial(measure_base, goals),
            partial(estimate, plan),
            partial(probe, self.pursuit),
            take_in,
            self.traits.can_roll(),
        )
        self.is_exhausted = False

    def attempt(self, strategy: Strategy, seed: int, cutoff: float, work: int) -> Iterator[list[int] | None]:
        """Yields after each slice of work: a plan that seems to cost less than the cutoff, or None.

        It gives up once so much work has brought no better estimate.
        """
        self._start(strategy, random.Random(seed), cutoff, work)
        search, frontier = self.search, self.frontier
        search.patience = work
        while self.world.work < min(search.improved_at + work, _MOST_EXTENSIONS * work):
            outcome = self.run(advance_greedy, search)
            found, frontier.found = frontier.found, NONE
            yield None if found == NONE else frontier.nodes.steps_to(found)
            if outcome == EXHAUSTED:
                self.is_exhausted = True
                return
            if outcome == FULL:
                self._make_room()

    def _start(self, strategy: Strategy, chance: random.Random, cutoff: float, work: int) -> None:
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        search.relaxes, search.probes, search.rolls = strategy.relaxes, strategy.probes, strategy.rolls
        search.plan.balances, search.plan.is_cautious = strategy.balances, strategy.cautious
        search.best_estimate, search.boost, search.probing_work, self.world.work = UNSEEN, 0, 0, 0
        search.improved_at, frontier.climbs = 0, strategy.climbs
        search.room = search.row_room = search.trail_room = 0
        frontier.uses_rare, frontier.uses_apart = strategy.rare, strategy.apart
        frontier.reopens = cutoff < math.inf
        frontier.cutoff[0] = cutoff
        counters = 2 ** min(22, (work // 200).bit_length())
        frontier.seen, frontier.counter_mask = array("i", [0]) * counters, counters - 1
        frontier.richest = array("d", [0]) * counters
        frontier.random, frontier.parent = chance.getrandbits(40), NONE
        self.pursuit.noise = int(100 * strategy.noise)
        self.is_exhausted = False
        self._weigh(strategy, chance, cutoff < math.inf)
        nodes.clear()
        for queue in frontier.queues:
            queue.size = 0
        self._make_room()
        nodes.parent[0], nodes.first[0], nodes.last[0], nodes.row[0] = NONE, 0, 0, NONE
        nodes.cost[0], nodes.digest[0], nodes.size, nodes.slots[0] = 0.0, 0, 1, 1
        frontier.rank[0] = UNSEEN
        push(frontier.best, 0, 0)

    def _weigh(self, strategy: Strategy, chance: random.Random, has_cutoff: bool) -> None:
        traits, frontier, goals = self.traits, self.frontier, self.frontier.goals
        self.world.weight = traits.action_weights(strategy, chance)
        self.world.counts_weights = not has_cutoff
        frontier.thrift[0] = strategy.thrift * RESOLUTION / (traits.usual_price if has_cutoff else 1)
        frontier.focus = strategy.focus * RESOLUTION
        goals.flat, goals.slope = traits.goal_weights(strategy, chance)
        in_goal = [start < end for start, end in itertools.pairwise(goals.readers.start)]
        frontier.fineness, frontier.worth = traits.cells(in_goal, chance)

    def _make_room(self) -> None:
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        used = max(nodes.size, frontier.best.size, frontier.preferred.size)
        search.room = (
            max(search.room, used + used // 2 + 20_000) if 5 * used >= 4 * search.room else search.room
        )
        search.row_room = max(search.row_room, nodes.rows + nodes.rows // 2 + 2000)
        search.trail_room = max(search.trail_room, nodes.trail_size + nodes.trail_size // 2 + 50_000)
        spare = 2 * self.world.actions + 2 * MOST_PAIRS * (search.probes + 1)
        size = search.room + spare
        self.require(
            130 * max(0, size - len(nodes.parent))
            + 8 * (nodes.fluents + nodes.words) * (search.row_room - nodes.rows)
        )
        grow(frontier.rank, size)
        for queue in frontier.queues:
            queue.reserve(size - queue.size)
        if nodes.reserve(size, search.row_room, search.trail_room + 2 * spare):
            self.run(refill_slots, nodes)
