"""The length of a relaxed plan (Hoffmann, 2003), to which the producers of what it overspends are added.

A relaxed plan never runs out of anything: it makes ten chairs from the same four planks. So the changes of
all its runs are summed. Wherever they would break a goal, or overdraw what an action tests before it spends,
the cheapest producer joins the plan. The result is called the *balanced* relaxed plan.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Flags, Floats, Indices, Numbers, entry, kernel
from ..model.conditions import NONE, shortfall, total_of
from ..model.world import World, amount_of
from .distances import Distances

DEAD_END = -1
RESOLUTION = 16
"""An estimate counts so many for a step of weight 1."""

_LONGEST = 2.0**36
"""The highest estimate, so that it fits a rank."""
_ROUNDS = 3
"""Producers need supplies of their own, so balancing is repeated, this often at most."""
_OVERSPENDING = 3.0
"""The steps that are counted for each run that nothing can supply."""
_UNDOING = 3.0
"""The steps that are counted for each goal that holds and that the plan would undo."""


@dataclass
class RelaxedPlan(Bundle):
    """The first ``size`` of ``chosen`` are the last plan's operators, and ``supplies`` its producers.

    ``net`` is what the plan adds to each variable. ``visit`` marks facts with the number of a traversal.
    """

    table: Distances
    explore: Callable[[], int]
    runs: Floats
    action_runs: Floats
    chosen: Indices
    supplies: Indices
    is_supply: Flags
    net: Floats
    is_goal: Flags
    is_wanted: Flags
    visit: Numbers
    stack: Indices
    balances: int = False
    is_cautious: int = False
    size: int = 0
    supply_count: int = 0
    visits: int = 0


def new_relaxed_plan(table: Distances, explore: Callable[[], int]) -> RelaxedPlan:
    """Return the tables for relaxed plans. ``explore`` computes the distances in ``table``."""
    operators, conditions = table.achievers.operators, table.world.conditions
    needs = table.achievers.needs
    goals = needs.item[needs.start[operators - 1] :]
    wanted = {conditions.sum[goal] for goal in goals if conditions.lower[goal] > 0}
    return RelaxedPlan(
        table,
        explore,
        runs=[0.0] * operators,
        action_runs=[0.0] * (table.world.actions + 1),
        chosen=[0] * operators,
        supplies=[0] * operators,
        is_supply=[False] * operators,
        net=[0.0] * conditions.variables,
        is_goal=[variable in wanted for variable in range(conditions.variables)],
        is_wanted=[False] * conditions.facts,
        visit=[0] * conditions.facts,
        stack=[0] * (conditions.facts + 1),
    )


@entry
def estimate(plan: RelaxedPlan) -> int:
    """Extract a relaxed plan from the world's state. Return its length times RESOLUTION, or DEAD_END."""
    table = plan.table
    achievers, conditions = table.achievers, table.world.conditions
    for position in range(plan.size):
        plan.runs[plan.chosen[position]] = plan.action_runs[achievers.action[plan.chosen[position]]] = 0.0
    for position in range(plan.supply_count):
        plan.is_supply[plan.supplies[position]] = False
    plan.size = plan.supply_count = 0
    if not plan.explore():
        return DEAD_END
    for variable in range(conditions.variables):
        plan.net[variable] = 0.0
    for fact in range(conditions.facts):
        plan.is_wanted[fact] = False
    length = _include(plan, achievers.operators - 1, 1.0)
    for _ in range(_ROUNDS if plan.balances else 0):
        before, position = length, 0
        while position < plan.size:
            operator = plan.chosen[position]
            position += 1
            for place in range(achievers.needs.start[operator], achievers.needs.start[operator + 1]):
                length += _balance(plan, operator, achievers.needs.item[place], length)
        if length == before:
            break
    table.world.work += conditions.facts // 2 + 30 * plan.size
    if length == math.inf:
        return DEAD_END
    length += _UNDOING * _goals_undone(plan) if plan.balances else 0
    return int(min(length * RESOLUTION, _LONGEST))


@kernel
def _include(plan: RelaxedPlan, operator: int, runs: float) -> float:
    """Let the operator run at least so often, with all that leads to it. Return the added length."""
    table, world, achievers = plan.table, plan.table.world, plan.table.achievers
    length, depth = 0.0, 0
    while True:
        before, action, effect = plan.runs[operator], achievers.action[operator], achievers.effect[operator]
        if before == 0:
            plan.chosen[plan.size] = operator
            plan.size += 1
            for place in range(achievers.needs.start[operator], achievers.needs.start[operator + 1]):
                fact = achievers.needs.item[place]
                if table.gap[fact] != 0 and not plan.is_wanted[fact]:
                    plan.is_wanted[fact], plan.stack[depth] = True, fact
                    depth += 1
        if runs > before:
            plan.runs[operator] = runs
            length += max(0.0, runs - plan.action_runs[action]) * world.weight[action]
            plan.action_runs[action] = max(runs, plan.action_runs[action])
            if plan.balances and effect != NONE:
                for place in range(world.changes.start[effect], world.changes.start[effect + 1]):
                    change = world.changes.item[place]
                    times = (1.0 if before == 0 else 0.0) if world.resets[change] else runs - before
                    plan.net[world.target[change]] += times * amount_of(world, change)
        if depth == 0:
            return length
        depth -= 1
        operator, runs = table.supporter[plan.stack[depth]], table.runs[plan.stack[depth]]


@kernel
def _goals_undone(plan: RelaxedPlan) -> int:
    """Return how many goals that hold are deleted by the plan. They were met too early."""
    world, count = plan.table.world, 0
    for position in range(plan.size):
        effect = plan.table.achievers.effect[plan.chosen[position]]
        if effect == NONE:
            continue
        for place in range(world.deletes.start[effect], world.deletes.start[effect + 1]):
            proposition = world.deletes.item[place]
            if plan.is_goal[proposition] and world.values[proposition] != 0 and plan.net[proposition] == 0:
                plan.net[proposition] = -1.0
                count += 1
    return count


@kernel
def change_to(world: World, effect: int, total: int) -> float:
    """Return what one run of the effect would now add to the sum."""
    conditions, result = world.conditions, 0.0
    if effect != NONE:
        for place in range(world.changes.start[effect], world.changes.start[effect + 1]):
            change = world.changes.item[place]
            for term in range(conditions.terms.start[total], conditions.terms.start[total + 1]):
                if conditions.terms.item[term] == world.target[change]:
                    result += conditions.weight[term] * amount_of(world, change)
        world.work += 4
    return result


@kernel
def _resets(world: World, effect: int, variable: int) -> bool:
    """Return whether the effect sets the variable regardless of its old value."""
    for place in range(world.changes.start[effect], world.changes.start[effect + 1]):
        if world.target[world.changes.item[place]] == variable:
            return world.resets[world.changes.item[place]] != 0
    return False


@kernel
def _balance(plan: RelaxedPlan, operator: int, fact: int, length: float) -> float:
    """Add a producer if the plan overspends this need of the operator. Return the added length."""
    table, world, conditions = plan.table, plan.table.world, plan.table.world.conditions
    total, effect = conditions.sum[fact], table.achievers.effect[operator]
    if total < 0:
        return 0.0
    net = total_of(conditions, total, plan.net)
    if net == 0:
        return 0.0
    spent = change_to(world, effect, total)
    is_guard = conditions.upper[fact] == math.inf if spent < 0 else conditions.lower[fact] == -math.inf
    if operator != table.achievers.operators - 1 and (spent == 0 or not is_guard):
        return 0.0
    value = total_of(conditions, total, world.values)
    short = shortfall(conditions, fact, value + net - spent)
    if abs(short) < 1e-2:
        return 0.0
    producer, runs = _cheapest_producer(plan, total, short, net + short)
    first = conditions.terms.start[total]
    added = _OVERSPENDING * abs(short / spent) if spent != 0 else _OVERSPENDING
    if producer != NONE:
        if spent != 0 and not plan.is_supply[producer]:
            plan.supplies[plan.supply_count], plan.is_supply[producer] = producer, True
            plan.supply_count += 1
        added = 0.0
        if spent != 0 and table.ready[producer] > 0 and table.gap[fact] * short <= 0:
            on_the_way = _spent_on_the_way(plan, producer, total, short)
            if on_the_way != 0 and shortfall(conditions, fact, value + on_the_way - spent) * short > 0:
                added = math.inf if plan.is_cautious else length + 10  # it runs out before it can get more
        added += _include(plan, producer, plan.runs[producer] + runs)
    # What a reset gives each time, or what nothing can give, is booked here so as not to be missed twice.
    rest = net + short - total_of(conditions, total, plan.net)
    if rest * short > 0:
        plan.net[conditions.terms.item[first]] += rest / conditions.weight[first]
    return added


@kernel
def _cheapest_producer(plan: RelaxedPlan, total: int, short: float, to_empty: float) -> tuple[int, float]:
    """Return the effect that adds ``short`` to the sum most cheaply, and its runs, or NONE.

    An assignment counts as if the store had been emptied first.
    """
    table, world, conditions = plan.table, plan.table.world, plan.table.world.conditions
    changers = table.achievers.changers
    best, best_runs, least = NONE, 0.0, math.inf
    for term in range(conditions.terms.start[total], conditions.terms.start[total + 1]):
        variable = conditions.terms.item[term]
        for place in range(changers.start[variable], changers.start[variable + 1]):
            effect = changers.item[place]
            ready = table.ready[effect] if plan.runs[effect] == 0 else 0.0
            if table.waiting[effect] == 0 and ready < least:
                gain = change_to(world, effect, total) - (
                    to_empty if _resets(world, effect, variable) else 0.0
                )
                runs = min(short / gain, _LONGEST) if gain * short > 0 else math.inf
                price = ready + runs * world.weight[table.achievers.action[effect]]
                if price < least:
                    best, best_runs, least = effect, runs, price
        world.work += changers.start[variable + 1] - changers.start[variable]
    return best, best_runs


@kernel
def _spent_on_the_way(plan: RelaxedPlan, operator: int, total: int, short: float) -> float:
    """Return by how much the steps that lead to the operator move the sum away from ``short``."""
    table, achievers = plan.table, plan.table.achievers
    plan.visits += 1
    spent, depth = 0.0, 0
    while True:
        for place in range(achievers.needs.start[operator], achievers.needs.start[operator + 1]):
            fact = achievers.needs.item[place]
            if table.gap[fact] != 0 and plan.visit[fact] != plan.visits:
                plan.visit[fact], plan.stack[depth] = plan.visits, fact
                depth += 1
        table.world.work += 5
        if depth == 0:
            return spent
        depth -= 1
        operator = table.supporter[plan.stack[depth]]
        change = change_to(table.world, achievers.effect[operator], total)
        if change * short < 0:
            spent += change * table.runs[plan.stack[depth]]
