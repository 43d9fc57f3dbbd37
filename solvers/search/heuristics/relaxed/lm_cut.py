"""Numeric LM-cut (Kuroiwa, Shleyfman, Piacentini, Castro and Beck, JAIR 2022 and ICAPS 2022).

Each operator is tied to its farthest precondition. The *goal zone* holds the facts from which the goal
follows by free edges, and the *cut* holds the other edges into it. Whichever fact of the zone a plan reaches
first, it does so with edges of the cut, and pays at least the lowest price among them. That price is added to
the estimate and taken out of the actions' costs, and this repeats until the goal is free.

Every plan pays a cut's price even at the costs that this cut took. So after a step by an action from which it
took nothing, the cut still stands. A state therefore inherits those cuts from its parent, and only looks for
further ones (incremental LM-cut: Pommerening and Helmert, ICAPS 2013). Before that, it has its parent's
estimate less what all cuts took from the action.
"""

import math
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, Floats, Indices, Lists, Numbers, entry, kernel
from ...kernels.heap import pop
from ...tree import DEAD_END
from .cut_store import CutStore, inherit_cuts, keep_cut, keep_list
from .exploration import Graph, explore, fire, measure_gaps, price, rounded
from .relaxation import GOAL

_NOTHING_LEFT = 1e-12
"""What is left of a cost counts as 0 below this part of it, so that rounding errors make no further cuts."""


@dataclass
class LandmarkCut(Bundle):
    """The tables for LM-cut, and the cut at hand.

    ``share`` is the part of its cost that an action gives to that cut, and ``payers`` lists those that give
    any. ``paid`` is what each action has given to all the cuts, and ``total[0]`` is the sum of their prices.
    """

    graph: Graph
    store: CutStore
    edges_into: Lists
    operators_of: Lists
    in_zone: Flags
    zone: Indices
    cut: Indices
    prices: Floats
    share: Floats
    payers: Indices
    paid: Floats
    total: Floats


def landmark_cut(graph: Graph) -> LandmarkCut:
    """Return the tables for LM-cut on this graph. Their store keeps nothing until it is given room."""
    edges = len(graph.target)
    users = [{action, supporter} for action, supporter in zip(graph.action, graph.supporter, strict=True)]
    return LandmarkCut(
        graph,
        CutStore(),
        edges_into=Lists.inverse_of([(fact,) for fact in graph.target], graph.facts),
        operators_of=Lists.inverse_of(users, graph.actions),
        in_zone=[False] * graph.facts,
        zone=[0] * graph.facts,
        cut=[0] * edges,
        prices=[0.0] * edges,
        share=[0.0] * graph.actions,
        payers=[0] * graph.actions,
        paid=[0.0] * graph.actions,
        total=[0.0],
    )


@entry
def lm_cut(cuts: LandmarkCut, state: Numbers) -> int:
    """Return the estimate of the state, which is that of the store's ``node`` if it has one."""
    graph = cuts.graph
    if _take_known_cuts(cuts):
        return rounded(graph, cuts.total[0])
    measure_gaps(graph, state)
    for action in range(graph.actions):
        left = graph.full_cost[action] - cuts.paid[action]
        graph.cost[action] = left if left > _NOTHING_LEFT * graph.full_cost[action] else 0.0
    explore(graph)
    if graph.distance[GOAL] == math.inf:
        return DEAD_END
    while True:
        size = find_cut(cuts)
        if size == 0:
            keep_list(cuts.store)
            return rounded(graph, cuts.total[0])
        cuts.total[0] += pay_for_cut(cuts, size)


@entry
def left_after(cuts: LandmarkCut, action: int) -> int:
    """Return an estimate for the state that the action leads to, from the state last estimated."""
    return rounded(cuts.graph, max(0.0, cuts.total[0] * (1 - 1e-9) - cuts.paid[action]))


@kernel
def _take_known_cuts(cuts: LandmarkCut) -> bool:
    """Start ``total`` and ``paid`` from the cuts that the store has. Return whether these are all."""
    store = cuts.store
    is_complete = inherit_cuts(store, cuts.payers, cuts.share)
    cuts.total[0] = 0.0
    for action in range(cuts.graph.actions):
        cuts.paid[action] = 0.0
    for position in range(store.listed + 1, store.listed + 1 + store.count):
        cut = store.lists[position]
        cuts.total[0] += store.worth[cut]
        for place in range(cut + 1, cut + 1 + store.action[cut]):
            cuts.paid[store.action[place]] += store.worth[place]
    return is_complete


@kernel
def find_cut(cuts: LandmarkCut) -> int:
    """Fill ``cut`` with the edges into the goal zone, and ``prices`` with theirs. Return their number.

    It is 0 if the goal is free.
    """
    graph = cuts.graph
    cuts.zone[0], cuts.in_zone[GOAL] = GOAL, True
    zone_size, visited, candidates = 1, 0, 0
    while visited < zone_size and graph.distance[cuts.zone[visited]] > 0:
        fact = cuts.zone[visited]
        visited += 1
        for position in range(cuts.edges_into.start[fact], cuts.edges_into.start[fact + 1]):
            edge = cuts.edges_into.item[position]
            operator = graph.source[edge]
            if graph.waiting[operator] or cuts.in_zone[graph.last[operator]]:
                continue
            edge_price = price(graph, operator, edge)
            if edge_price == 0:
                cuts.zone[zone_size], cuts.in_zone[graph.last[operator]] = graph.last[operator], True
                zone_size += 1
            elif edge_price < math.inf:
                cuts.cut[candidates], cuts.prices[candidates] = edge, edge_price
                candidates += 1
    size = 0
    for candidate in range(candidates if visited == zone_size else 0):
        if not cuts.in_zone[graph.last[graph.source[cuts.cut[candidate]]]]:
            cuts.cut[size], cuts.prices[size] = cuts.cut[candidate], cuts.prices[candidate]
            size += 1
    for position in range(zone_size):
        cuts.in_zone[cuts.zone[position]] = False
    return size


@kernel
def pay_for_cut(cuts: LandmarkCut, size: int) -> float:
    """Take the cut's lowest price out of its actions' costs, and return that price.

    Each action gives up just enough for each of its edges to be worth that much.
    """
    graph = cuts.graph
    lowest = math.inf
    for position in range(size):
        lowest = min(lowest, cuts.prices[position])
    payers = 0
    for position in range(size):
        operator = graph.source[cuts.cut[position]]
        payers = _charge(cuts, graph.action[operator], lowest / cuts.prices[position], payers)
        if operator >= graph.first_pair:
            payers = _charge(cuts, graph.supporter[operator], lowest / cuts.prices[position], payers)
    for payer in range(payers):
        action = cuts.payers[payer]
        left = graph.cost[action] * (1 - cuts.share[action])
        cuts.share[action] *= graph.cost[action]  # from here on, it is an amount
        cuts.paid[action] += cuts.share[action]
        graph.cost[action] = left if left > _NOTHING_LEFT * graph.full_cost[action] else 0.0
    keep_cut(cuts.store, lowest, cuts.payers, payers, cuts.share)
    _shorten_distances(cuts, payers)
    return lowest


@kernel
def _charge(cuts: LandmarkCut, action: int, share: float, payers: int) -> int:
    """Raise the action's share to at least this, and return the new number of payers."""
    if cuts.graph.cost[action] > 0:
        if cuts.share[action] == 0:
            cuts.payers[payers] = action
            payers += 1
        cuts.share[action] = max(cuts.share[action], share)
    return payers


@kernel
def _shorten_distances(cuts: LandmarkCut, payers: int) -> None:
    """Bring the exploration up to date, starting from the actions that became cheaper."""
    graph = cuts.graph
    for payer in range(payers):
        action = cuts.payers[payer]
        for position in range(cuts.operators_of.start[action], cuts.operators_of.start[action + 1]):
            if not graph.waiting[cuts.operators_of.item[position]]:
                fire(graph, cuts.operators_of.item[position], False)
    while graph.queue.size:
        distance, item = pop(graph.queue)
        fact = int(item)
        if distance > graph.distance[fact]:
            continue
        for position in range(graph.needed_by.start[fact], graph.needed_by.start[fact + 1]):
            operator = graph.needed_by.item[position]
            if graph.last[operator] == fact and not graph.waiting[operator] and _retie(graph, operator):
                fire(graph, operator, False)


@kernel
def _retie(graph: Graph, operator: int) -> bool:
    """Tie the operator to what is now its farthest precondition. Return whether it is ready sooner."""
    last = graph.last[operator]
    for position in range(graph.needs.start[operator], graph.needs.start[operator + 1]):
        if graph.distance[graph.needs.item[position]] > graph.distance[last]:
            last = graph.needs.item[position]
    sooner = graph.distance[last] < graph.ready[operator]
    graph.last[operator], graph.ready[operator] = last, graph.distance[last]
    return sooner
