"""Greedy best-first search with deferred evaluation, whose queues take turns.

A state's successors are its single steps, long runs of one action (*rolls*), and the ends of lookaheads.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, entry, kernel
from ...kernels.heap import Heap, pop
from ..guidance.relaxed_plan import DEAD_END, RelaxedPlan
from ..model.conditions import NONE
from ..model.world import Step, go_back, stay, write
from .frontier import NODE_BITS, PLAIN, PREFERRED, Frontier, Offer, draw
from .nodes import load, save

UNSEEN = 2**62
"""Stands for an estimate or a rank before there is any."""
PAUSED, EXHAUSTED, FULL = range(3)

_BOOST = 100
"""After each new best estimate, the preferred queue is favoured for so many turns."""


@dataclass
class Greedy(Bundle):
    """One greedy search. With ``relaxes``, a node waits under the length of its parent's relaxed plan.

    A turn starts only while each queue has fewer than ``room`` entries, and likewise for rows and trail. The
    search pauses once ``patience`` work has been done since the estimate last improved.
    """

    frontier: Frontier
    plan: RelaxedPlan
    step: Step
    find_candidates: Callable[[], int]
    measure_base: Callable[[], int]
    describe_base: Callable[[], int]
    estimate: Callable[[], int]
    look_ahead: Callable[[int], int]
    offer: Offer
    can_roll: Flags
    relaxes: int = False
    lookaheads: int = False
    rolls: int = False
    room: int = 0
    row_room: int = 0
    trail_room: int = 0
    turn: int = 0
    boost: int = 0
    best_estimate: int = UNSEEN
    improved_at: int = 0
    patience: int = 0
    lookahead_work: int = 0


@entry
def advance_greedy(search: Greedy) -> int:
    """Expand nodes until it is time to pause, a goal is found, or room or nodes run out. Return which."""
    frontier, nodes = search.frontier, search.frontier.nodes
    while (
        nodes.world.work < min(search.improved_at + search.patience, nodes.world.pause_at)
        and frontier.found == NONE
    ):
        if not frontier.best.size:
            return EXHAUSTED
        used = max(nodes.size, frontier.best.size, frontier.preferred.size)
        if used >= search.room or nodes.rows >= search.row_room or nodes.trail_size >= search.trail_room:
            return FULL
        queue = _next_queue(search)
        while queue.size:
            node = pop(queue)[1] & (2**NODE_BITS - 1)
            nodes.world.work += 30
            if nodes.row[node] == NONE:
                _expand(search, node)
                break
    return PAUSED


@kernel
def _next_queue(search: Greedy) -> Heap:
    """Return the queue whose turn it is. While it is boosted, the preferred one has three turns in four."""
    frontier = search.frontier
    if search.boost > 0 and frontier.preferred.size:
        search.boost -= 1
        if search.boost & 3:
            return frontier.preferred
    search.turn += 1
    turn = search.turn & 3
    if turn < 2:
        return frontier.preferred if turn else frontier.best
    return frontier.by_rarity if turn == 2 else frontier.by_crowding


@kernel
def _expand(search: Greedy, node: int) -> None:
    """Estimate the node, and offer all its successors."""
    frontier, world = search.frontier, search.frontier.nodes.world
    if not _enter(search, node):
        return
    distance = search.measure_base()
    estimate = frontier.parent_estimate = search.estimate() if search.relaxes else NONE
    if not search.relaxes:
        estimate = distance
    elif estimate == DEAD_END:
        return
    estimate += frontier.goal_weight * frontier.goals.base_unmet
    is_best = estimate < search.best_estimate
    if is_best:
        search.best_estimate, search.boost, search.improved_at = estimate, search.boost + _BOOST, world.work
    for position in range(search.find_candidates()):
        action = world.applicable[position]
        if search.step(action):
            runs = search.plan.action_runs[action] if search.relaxes else 0.0
            _offer_run(search, action, 1, PREFERRED if runs > 0 and search.lookaheads < 2 else PLAIN)
            if search.rolls and search.can_roll[action]:
                _roll(search, action, distance, runs)
            go_back(world)
    if search.lookaheads and (
        is_best
        or (search.lookaheads + 2) * search.lookahead_work < search.lookaheads * world.work + world.work // 2
    ):
        before = world.work
        for number in range(search.lookaheads):
            search.look_ahead(number)
            go_back(world)
        search.lookahead_work += world.work - before


@kernel
def _enter(search: Greedy, node: int) -> bool:
    """Make the node's state the world's base, and save it. Return whether it is below the cutoff."""
    frontier, nodes, world = search.frontier, search.frontier.nodes, search.frontier.nodes.world
    variables, parent = world.conditions.variables, nodes.parent[node]
    if parent == NONE:
        for variable in range(variables + 1):
            world.values[variable] = world.base[variable] = world.initial[variable]
    elif nodes.row[parent] == NONE:  # it was reached more cheaply, and will offer this node again
        return False
    elif parent != frontier.parent:
        load(nodes, nodes.row[parent])
    for pair in range(nodes.first[node], nodes.last[node], 2):
        for _ in range(nodes.trail[pair + 1]):
            search.step(nodes.trail[pair])
    if parent == NONE:
        nodes.cost[node] = world.values[variables]
    write(world, variables, nodes.cost[node])
    stay(world)
    save(nodes, node)
    frontier.parent = node
    search.describe_base()
    world.work += 30 + variables
    return nodes.cost[node] < frontier.cutoff[0]


@kernel
def _offer_run(search: Greedy, action: int, runs: int, kind: int) -> None:
    """Offer the world's state, which so many runs of the action have led to."""
    nodes = search.frontier.nodes
    first = nodes.trail_size
    nodes.trail[first], nodes.trail[first + 1] = action, runs
    search.offer(first, first + 2, kind)


@kernel
def _roll(search: Greedy, action: int, distance: int, planned: float) -> None:
    """Repeat the step just taken, and offer the result.

    It runs as often as the relaxed plan has it, or else as long as it nears the goal, or else a random number
    of times.
    """
    frontier, world = search.frontier, search.frontier.nodes.world
    most, runs = 2 << draw(frontier) % 9, 1
    most += draw(frontier) % most
    if planned >= 2:
        most = int(min(planned, 4096.0))
    nearest = frontier.distance()
    is_nearing = nearest < distance and planned < 2
    while (runs < most or is_nearing) and runs < 4096 and search.step(action):
        runs += 1
        if is_nearing:
            distance = frontier.distance()
            if distance >= nearest:
                runs -= 1
                go_back(world)
                for _ in range(runs):
                    search.step(action)
                break
            nearest = distance
    if runs > 1:
        _offer_run(search, action, runs, PREFERRED if planned > 0 and search.lookaheads < 2 else PLAIN)
