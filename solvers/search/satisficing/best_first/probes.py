"""Runs ahead to one goal without search, by means and ends: to meet a fact, first meet its supporter's needs.

The distances are computed again only when a step has made the ones at hand useless. Each gain on the goal
becomes a successor of the state that is being expanded, so a probe that goes astray loses only its time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, Indices, entry, kernel
from ..guidance.relaxed_plan import RelaxedPlan
from ..model.conditions import NONE, gap_of
from ..model.world import Step, amount_of
from .frontier import PROBED, Frontier, Offer, draw

MOST_PAIRS = 1000
"""A probe adds no more to the trail, and offers no more nodes."""

_EXPLORATIONS = 24
_MOST_RUNS = 20_000


@dataclass
class Pursuit(Bundle):
    """The stack has each ``wanted`` fact and the operator that is to be its ``means``.

    The steps are the trail from ``first`` to ``last``. The distances are ``fresh`` until the next step.
    """

    frontier: Frontier
    plan: RelaxedPlan
    explore: Callable[[], int]
    step: Step
    offer: Offer
    wanted: Indices
    means: Indices
    is_stacked: Flags
    noise: int = 0
    first: int = 0
    last: int = 0
    is_fresh: int = True
    explorations_left: int = 0
    runs_left: int = 0


@entry
def probe(pursuit: Pursuit) -> int:
    """From the state just evaluated, meets a near goal, and then again those that this has undone."""
    frontier, table = pursuit.frontier, pursuit.plan.table
    goals = frontier.goals
    pursuit.first = pursuit.last = frontier.nodes.trail_size
    pursuit.is_fresh, pursuit.explorations_left, pursuit.runs_left = True, _EXPLORATIONS, _MOST_RUNS
    target, least = NONE, math.inf
    for goal in range(goals.goals):
        if goals.base_price[goal]:
            distance = table.distance[goals.fact[goal]] * _jitter(pursuit)
            if distance < least:
                target, least = goal, distance
    following = 0
    while target != NONE and _pursue(pursuit, goals.fact[target]):
        while following < goals.goals and goals.base_price[following]:
            following += 1
        target = following if following < goals.goals else NONE
        following += 1
    return 0


@kernel
def _jitter(pursuit: Pursuit) -> float:
    return 1 + pursuit.noise * (draw(pursuit.frontier) & 1023) / 102_400


@kernel
def _gap(pursuit: Pursuit, fact: int) -> float:
    world = pursuit.plan.table.world
    world.work += 3
    return gap_of(world.conditions, fact, world.values)


@kernel
def _pursue(pursuit: Pursuit, goal: int) -> bool:
    """Whether the goal was met."""
    table, depth, offered = pursuit.plan.table, 0, pursuit.last
    pursuit.wanted[0], pursuit.means[0], pursuit.is_stacked[goal] = goal, NONE, True
    has_gained = False
    while depth >= 0 and pursuit.runs_left > 0 and pursuit.last - pursuit.first < 2 * MOST_PAIRS - 4:
        fact = pursuit.wanted[depth]
        gap = _gap(pursuit, fact)
        pursuit.runs_left -= 1
        if gap == 0:
            pursuit.is_stacked[fact] = False
            depth -= 1
            continue
        if pursuit.means[depth] == NONE:
            if not pursuit.is_fresh and (table.gap[fact] * gap <= 0 or table.distance[fact] == 0):
                if not pursuit.explorations_left:
                    break
                pursuit.explorations_left -= 1
                pursuit.is_fresh = True
                if not pursuit.explore():
                    break
            if table.distance[fact] == math.inf:
                break
            pursuit.means[depth] = table.supporter[fact]
        need = _next_need(pursuit, pursuit.means[depth])
        if need != NONE and not pursuit.is_stacked[need]:
            if has_gained:
                pursuit.offer(pursuit.first, pursuit.last, PROBED)
                has_gained, offered = False, pursuit.last
            depth += 1
            pursuit.wanted[depth], pursuit.means[depth], pursuit.is_stacked[need] = need, NONE, True
            continue
        action = table.achievers.action[pursuit.means[depth]]
        if need != NONE:  # the needs go round in a circle, which is best left at its start
            while pursuit.wanted[depth] != need:
                pursuit.is_stacked[pursuit.wanted[depth]] = False
                depth -= 1
        elif _run(pursuit, action):
            after = _gap(pursuit, fact)
            if abs(after) < abs(gap) and after * gap >= 0:
                has_gained |= depth == 0
                continue
        elif pursuit.is_fresh:
            break
        pursuit.means[depth], table.gap[pursuit.wanted[depth]] = NONE, 0.0
        if pursuit.is_fresh:
            table.gap[pursuit.wanted[depth]] = _gap(pursuit, pursuit.wanted[depth])
    for level in range(depth + 1):
        pursuit.is_stacked[pursuit.wanted[level]] = False
    if pursuit.last > offered or has_gained:
        pursuit.offer(pursuit.first, pursuit.last, PROBED)
    return depth < 0


@kernel
def _next_need(pursuit: Pursuit, operator: int) -> int:
    """The farthest unmet need. Those that mere moves can meet come last, since other work would undo them."""
    table, needs = pursuit.plan.table, pursuit.plan.table.achievers.needs
    best, most = NONE, -1.0
    for place in range(needs.start[operator], needs.start[operator + 1]):
        fact = needs.item[place]
        if _gap(pursuit, fact) != 0:
            urgency = (1 + table.distance[fact]) * _jitter(pursuit)
            if table.supporter[fact] != NONE and not _is_move(pursuit, table.supporter[fact]):
                urgency *= 1000
            if urgency > most:
                best, most = fact, urgency
    return best


@kernel
def _is_move(pursuit: Pursuit, operator: int) -> bool:
    """Whether the operator changes something of everything that it needs."""
    world, achievers = pursuit.plan.table.world, pursuit.plan.table.achievers
    effect, terms = achievers.effect[operator], world.conditions.terms
    if effect == NONE:
        return False
    for place in range(achievers.needs.start[effect], achievers.needs.start[effect + 1]):
        total, is_changed = world.conditions.sum[achievers.needs.item[place]], False
        for term in range(terms.start[total], terms.start[total + 1] if total >= 0 else 0):
            for position in range(world.deletes.start[effect], world.deletes.start[effect + 1]):
                is_changed |= world.deletes.item[position] == terms.item[term]
            for position in range(world.changes.start[effect], world.changes.start[effect + 1]):
                change = world.changes.item[position]
                is_changed |= world.target[change] == terms.item[term] and not world.resets[change]
        if not is_changed:
            return False
    return True


@kernel
def _run(pursuit: Pursuit, action: int) -> bool:
    """Takes the step, and after it those of the relaxed plan's supplies that are at hand."""
    plan, achievers = pursuit.plan, pursuit.plan.table.achievers
    if action == plan.table.world.actions:
        return False
    if not _record(pursuit, action):
        return False
    for position in range(plan.supply_count):
        operator = plan.supplies[position]
        while plan.runs[operator] > 0 and not _is_move(pursuit, operator) and _tops_up(pursuit, operator):
            if pursuit.last - pursuit.first >= 2 * MOST_PAIRS - 4 or not _record(
                pursuit, achievers.action[operator]
            ):
                break
            plan.runs[operator] -= 1
    return True


@kernel
def _tops_up(pursuit: Pursuit, operator: int) -> bool:
    world = pursuit.plan.table.world
    for position in range(world.changes.start[operator], world.changes.start[operator + 1]):
        if amount_of(world, world.changes.item[position]) != 0:
            return pursuit.runs_left > 0
    return False


@kernel
def _record(pursuit: Pursuit, action: int) -> bool:
    nodes = pursuit.frontier.nodes
    if not pursuit.step(action):
        return False
    pursuit.is_fresh = False
    pursuit.runs_left -= 1
    if pursuit.last > nodes.trail_size and nodes.trail[pursuit.last - 2] == action:
        nodes.trail[pursuit.last - 1] += 1
    else:
        nodes.trail[pursuit.last], nodes.trail[pursuit.last + 1] = action, 1
        pursuit.last += 2
    return True
