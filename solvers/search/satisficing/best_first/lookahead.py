"""Lookahead: runs ahead to one goal without search, by means and ends.

To meet a fact, it first meets the needs of the fact's supporter in the relaxation. For "the parcel is at the
depot" it finds "unload there", which needs "loaded", which needs "the truck is at the parcel", and so it
drives, loads, drives and unloads. The distances are computed again only when a step has made those at hand
useless.

Each gain on the goal becomes a successor of the state that is being expanded, so a lookahead that goes astray
loses only its time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, Indices, entry, kernel
from ..guidance.relaxed_plan import RelaxedPlan
from ..model.conditions import NONE, gap_of
from ..model.world import Step, amount_of
from .frontier import LOOKED_AHEAD, Frontier, Offer, draw

MOST_PAIRS = 1000
"""A lookahead adds no more pairs than this to the trail, and offers no more nodes."""

_EXPLORATIONS = 24
"""A lookahead gives up after computing the distances so often, which is its main cost."""
_MOST_RUNS = 20_000
"""It also gives up after so many steps and tests, in case it goes round in a circle."""


@dataclass
class Pursuit(Bundle):
    """The lookahead under way. Its stack has each ``wanted`` fact, and the operator that is its ``means``.

    Its steps are the trail from ``first`` to ``last``. The distances are fresh until the next step is taken.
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
def look_ahead(pursuit: Pursuit, number: int) -> int:
    """From the state just evaluated, meet one goal, and then again those that this has undone.

    The lookahead with the number 0 goes for the nearest goal, and the others for any. Half of them first run
    one of the relaxed plan's producers.
    """
    frontier, plan, table = pursuit.frontier, pursuit.plan, pursuit.plan.table
    goals = frontier.goals
    if number:
        pursuit.explore()
    pursuit.first = pursuit.last = frontier.nodes.trail_size
    pursuit.is_fresh, pursuit.explorations_left, pursuit.runs_left = True, _EXPLORATIONS, _MOST_RUNS
    target, least = NONE, math.inf
    for goal in range(goals.goals):
        if goals.base_price[goal]:
            distance = (
                float(draw(frontier)) if number else table.distance[goals.fact[goal]] * _jitter(pursuit)
            )
            if distance < least:
                target, least = goal, distance
    means = NONE
    if plan.supply_count and draw(frontier) & 1:
        means = plan.supplies[draw(frontier) % plan.supply_count]
    following = 0
    while target != NONE and (pursue(pursuit, goals.fact[target], means) or means != NONE):
        if means != NONE:
            means = NONE
            continue
        while following < goals.goals and goals.base_price[following]:
            following += 1
        target = following if following < goals.goals else NONE
        following += 1
    return 0


@kernel
def _jitter(pursuit: Pursuit) -> float:
    """Return a random factor a little above 1, by the strategy's noise."""
    return 1 + pursuit.noise * (draw(pursuit.frontier) & 1023) / 102_400


@kernel
def _gap(pursuit: Pursuit, fact: int) -> float:
    """Return the fact's gap in the world's state."""
    world = pursuit.plan.table.world
    world.work += 3
    return gap_of(world.conditions, fact, world.values)


@kernel
def pursue(pursuit: Pursuit, goal: int, means: int) -> bool:
    """Take steps towards the goal, and return whether it was met. With ``means``, only run that operator."""
    table, depth, offered = pursuit.plan.table, 0, pursuit.last
    pursuit.wanted[0], pursuit.means[0], pursuit.is_stacked[goal] = goal, means, True
    has_gained = has_run = False
    while depth >= 0 and _may_go_on(pursuit):
        fact = pursuit.wanted[depth]
        gap = _gap(pursuit, fact)
        pursuit.runs_left -= 1
        if gap == 0:
            pursuit.is_stacked[fact], has_run = False, False
            depth -= 1
            continue
        if pursuit.means[depth] == NONE:
            if (has_run or table.gap[fact] * gap <= 0 or table.distance[fact] == 0) and not refresh(pursuit):
                break
            if table.distance[fact] == math.inf:
                break
            pursuit.means[depth], has_run = table.supporter[fact], False
        need = _next_need(pursuit, pursuit.means[depth])
        if need == NONE:
            has_run = _run(pursuit, table.achievers.action[pursuit.means[depth]])
            if not has_run or (means != NONE and depth == 0):
                break
            after = _gap(pursuit, fact)
            if abs(after) < abs(gap) and after * gap >= 0:
                has_gained |= depth == 0
                continue
        elif pursuit.is_stacked[need]:  # the needs go round in a circle, which is best left at its start
            if pursuit.is_fresh and need == fact:
                break
            while pursuit.wanted[depth] != need:
                pursuit.is_stacked[pursuit.wanted[depth]] = False
                depth -= 1
            has_run = True
        elif not has_run:
            if has_gained:
                pursuit.offer(pursuit.first, pursuit.last, LOOKED_AHEAD)
                has_gained, offered = False, pursuit.last
            depth += 1
            pursuit.wanted[depth], pursuit.is_stacked[need] = need, True
        pursuit.means[depth] = NONE
    for level in range(depth + 1):
        pursuit.is_stacked[pursuit.wanted[level]] = False
    if pursuit.last > offered or has_gained:
        pursuit.offer(pursuit.first, pursuit.last, LOOKED_AHEAD)
    return depth < 0


@kernel
def _may_go_on(pursuit: Pursuit) -> bool:
    """Return whether the lookahead has runs left, and room on the trail."""
    return pursuit.runs_left > 0 and pursuit.last - pursuit.first < 2 * MOST_PAIRS - 4


@kernel
def refresh(pursuit: Pursuit) -> bool:
    """Bring the distances up to date, if it may still do so. Return whether they are, and reach the goal."""
    if pursuit.is_fresh:
        return True
    pursuit.explorations_left -= 1
    if pursuit.explorations_left < 0:
        return False
    reaches_goal = pursuit.explore()
    pursuit.is_fresh = True
    return reaches_goal != 0


@kernel
def _next_need(pursuit: Pursuit, operator: int) -> int:
    """Return the operator's farthest unmet need, or NONE.

    Those that mere moves can meet come last, since other work would undo them.
    """
    table, needs = pursuit.plan.table, pursuit.plan.table.achievers.needs
    best, most = NONE, -1.0
    for place in range(needs.start[operator], needs.start[operator + 1]):
        fact = needs.item[place]
        if _gap(pursuit, fact) != 0:
            urgency = (1 + table.distance[fact]) * _jitter(pursuit)
            if table.supporter[fact] != NONE and not is_move(pursuit, table.supporter[fact]):
                urgency *= 1000
            if urgency > most:
                best, most = fact, urgency
    return best


@kernel
def is_move(pursuit: Pursuit, operator: int) -> bool:
    """Return whether the operator is a mere move: one that changes something of all that it needs."""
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
    """Take the step, and then those of the relaxed plan's producers that apply. Return whether it applied."""
    plan = pursuit.plan
    if action == plan.table.world.actions or not record(pursuit, action):
        return False
    for position in range(plan.supply_count):
        operator = plan.supplies[position]
        while plan.runs[operator] > 0 and _tops_up(pursuit, operator) and not is_move(pursuit, operator):
            if not record(pursuit, plan.table.achievers.action[operator]):
                break
            plan.runs[operator] -= 1
    return True


@kernel
def _tops_up(pursuit: Pursuit, operator: int) -> bool:
    """Return whether the producer would change a fluent now, and the lookahead may go on."""
    world = pursuit.plan.table.world
    for position in range(world.changes.start[operator], world.changes.start[operator + 1]):
        if amount_of(world, world.changes.item[position]) != 0:
            return _may_go_on(pursuit)
    return False


@kernel
def record(pursuit: Pursuit, action: int) -> bool:
    """Take the step and add it to the trail, if it applies. Return whether it did."""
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
