"""Builds the tables of a task once, and runs one greedy search after another on them."""

import math
import random
import statistics
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from .....tasks.bounds.result import Bounds
from .....tasks.task import Task
from ...kernels.bundles import grow
from ...kernels.heap import push
from ..guidance.achievers import Operators
from ..guidance.distances import explore, new_distances
from ..guidance.goal_distance import distance_to_goal, measure_base, new_goal_distance
from ..guidance.relaxed_plan import RESOLUTION, estimate, new_relaxed_plan
from ..model.conditions import FINE, NONE, Facts, as_float
from ..model.world import Actions, choose_watched, find_candidates, tabulate_world, take_step
from .frontier import COUNTERS, Frontier, offer
from .greedy import EXHAUSTED, FULL, UNSEEN, Greedy, advance_greedy
from .nodes import new_nodes, refill_slots
from .probes import MOST_PAIRS, Pursuit, probe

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


@dataclass(frozen=True)
class Strategy:
    """``relaxes`` chooses the relaxed plan over the distance to the goal, whose gaps count by ``slope``.

    ``noise`` varies the weights of actions and goals. ``thrift`` is the weight of the cost so far.
    """

    relaxes: bool = False
    balances: bool = False
    probes: bool = False
    rolls: bool = False
    rare: bool = False
    apart: bool = False
    slope: float = 1.0
    noise: float = 0.0
    thrift: float = 0.0
    priced: float = 0.0


class Searcher:
    """``run`` runs an entry, and ``require`` raises MemoryError unless so many more bytes may be used."""

    def __init__(
        self, task: Task, bounds: Bounds, run: Callable[..., int], require: Callable[[int], None]
    ) -> None:
        self.run, self.require = run, require
        self.facts = facts = Facts(task.variables, bounds.grids)
        self.actions = actions = Actions(task, facts)
        watched = choose_watched(actions)
        achievers = Operators(actions).build()
        self.world = world = tabulate_world(actions, watched, facts.tabulate())
        self.is_proposition = [variable.is_proposition for variable in task.variables]
        table = new_distances(world, achievers)
        plan = new_relaxed_plan(table, partial(explore, table))
        goals = new_goal_distance(world, facts, actions.goal)
        self.stride = self._strides()
        self.frontier = frontier = Frontier(
            new_nodes(world, self.is_proposition), goals, partial(distance_to_goal, goals), self.stride, []
        )
        step, take_in = partial(take_step, world), partial(offer, frontier)
        stack = [[0] * (len(facts.sum) + 1) for _ in range(3)]
        self.pursuit = Pursuit(frontier, plan, plan.explore, step, take_in, *stack)
        self.search = Greedy(
            frontier,
            plan,
            step,
            partial(find_candidates, world),
            partial(measure_base, goals),
            partial(estimate, plan),
            partial(probe, self.pursuit),
            take_in,
            can_roll=[bool(a.effect.increments) and not a.effect.deletes for a in task.actions],
        )
        self.is_exhausted = False
        price = [abs(change.constant) + abs(change.factor) for change in actions.changes]
        self.prices = [price[actions.price[effect]] for effect in actions.first_effect[:-1]]
        self.usual_price = statistics.fmean([price for price in self.prices if price] or [1.0])

    def _strides(self) -> list[float]:
        amounts: list[list[float]] = [[] for _ in range(len(self.is_proposition) + 1)]
        for change in self.actions.changes:
            if change.sum == NONE and change.constant:
                amounts[change.target].append(abs(change.constant))
        return [
            max(1.0, statistics.median_low(found)) if found else 1.0 if whole else FINE / 8
            for found, whole in zip(amounts, self.facts.is_whole, strict=False)
        ]

    def attempt(self, strategy: Strategy, seed: int, cutoff: float, work: int) -> Iterator[list[int] | None]:
        """Yields after each slice of work: a plan that seems to cost less than the cutoff, or None."""
        self._start(strategy, random.Random(seed), cutoff)
        search, frontier = self.search, self.frontier
        while self.world.work < work:
            outcome = self.run(advance_greedy, search, work)
            found, frontier.found = frontier.found, NONE
            yield None if found == NONE else frontier.nodes.steps_to(found)
            if outcome == EXHAUSTED:
                self.is_exhausted = True
                return
            if outcome == FULL:
                self._make_room()

    def _start(self, strategy: Strategy, chance: random.Random, cutoff: float) -> None:
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        search.relaxes, search.probes, search.rolls = strategy.relaxes, strategy.probes, strategy.rolls
        search.plan.balances = strategy.balances
        search.best_estimate, search.boost, search.probing_work, self.world.work = UNSEEN, 0, 0, 0
        search.room = search.row_room = search.trail_room = 0
        frontier.uses_rare, frontier.uses_apart = strategy.rare, strategy.apart
        frontier.reopens = cutoff < math.inf
        frontier.cutoff[0], frontier.thrift[0] = cutoff, strategy.thrift * RESOLUTION / self.usual_price
        frontier.seen = array("i", [0]) * COUNTERS
        frontier.random, frontier.parent = chance.getrandbits(40), NONE
        self.pursuit.noise = int(100 * strategy.noise)
        self.is_exhausted = False
        self._weigh(strategy, chance)
        nodes.clear()
        for queue in frontier.queues:
            queue.size = 0
        self._make_room()
        nodes.parent[0], nodes.first[0], nodes.last[0], nodes.row[0] = NONE, 0, 0, NONE
        nodes.cost[0], nodes.digest[0], nodes.size, nodes.slots[0] = 0.0, 0, 1, 1
        push(frontier.best, 0, 0)

    def _weigh(self, strategy: Strategy, chance: random.Random) -> None:
        facts, goals, noise = self.facts, self.frontier.goals, strategy.noise
        if strategy.relaxes:
            flat, rate, draw = 1 - strategy.priced, strategy.priced / self.usual_price, chance.random
            self.search.plan.table.weight = [
                *[(flat + rate * price) * (1 + noise * draw()) for price in self.prices],
                0.0,
            ]
        for goal, fact in enumerate(goals.fact):
            terms = facts.terms[facts.sum[fact]] if facts.sum[fact] >= 0 else ()
            stride = max([abs(as_float(w)) * self.stride[v] for v, w in terms], default=1.0)
            weight = RESOLUTION * (1 + noise * chance.random())
            goals.flat[goal], goals.slope[goal] = weight, weight * strategy.slope / stride
        start = goals.readers.start
        coarseness = chance.choice((1, 1, 2, 4))
        ends: list[set[tuple[bool, bool]]] = [set() for _ in self.stride]
        for total, (lower, upper) in zip(facts.sum, facts.ends, strict=True):
            for v, w in facts.terms[total] if total >= 0 else ():
                ends[v].add((lower > -math.inf, upper < math.inf)[:: 1 if w > 0 else -1])
        self.frontier.fineness = [
            float(start[v] == start[v + 1])
            if is_proposition
            else 0.0
            if ends[v] in ({(True, False)}, {(False, True)}) and chance.random() < 0.8
            else 1 / (self.stride[v] * coarseness)
            for v, is_proposition in enumerate(self.is_proposition)
        ]

    def _make_room(self) -> None:
        search, frontier, nodes = self.search, self.frontier, self.frontier.nodes
        used = max(nodes.size, frontier.best.size, frontier.preferred.size)
        search.room = (
            max(search.room, used + used // 2 + 20_000) if 5 * used >= 4 * search.room else search.room
        )
        search.row_room = max(search.row_room, nodes.rows + nodes.rows // 2 + 2000)
        search.trail_room = max(search.trail_room, nodes.trail_size + nodes.trail_size // 2 + 50_000)
        spare = 2 * self.world.actions + 2 * MOST_PAIRS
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
