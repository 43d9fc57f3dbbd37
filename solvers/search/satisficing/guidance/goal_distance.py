"""The goal distance: each unmet goal counts a flat price, plus its gap in usual steps.

This is the Manhattan distance of Chen and Thiébaux (SoCS 2024). For a successor, only the goals that read a
changed variable are looked at again.
"""

from dataclasses import dataclass

from ...kernels.bundles import Bundle, Floats, Indices, Lists, Numbers, entry, kernel
from ..model.conditions import Facts, gap_of
from ..model.world import World

_FARTHEST = 2.0**36
"""The most that one goal counts, so that the total fits a rank."""


@dataclass
class GoalDistance(Bundle):
    """An unmet goal counts its ``flat`` price, and ``slope`` for each unit of its gap.

    ``readers`` are the goals by variable. ``base_price`` and ``base_unmet`` are those of the world's base.
    """

    world: World
    goals: int
    fact: Indices
    flat: Floats
    slope: Floats
    readers: Lists
    base_price: Numbers
    visit: Numbers
    visits: int = 0
    base_total: int = 0
    base_unmet: int = 0
    unmet: int = 0


def new_goal_distance(world: World, facts: Facts, goals: list[int]) -> GoalDistance:
    """Return the tables for these goals. Their prices are 0 until a strategy sets them."""
    readers = Lists.inverse_of([_variables_of(facts, goal) for goal in goals], len(facts.unit) + 1)
    flat, slope = ([0.0] * len(goals) for _ in range(2))
    base_price, visit = ([0] * len(goals) for _ in range(2))
    return GoalDistance(world, len(goals), goals, flat, slope, readers, base_price, visit)


def _variables_of(facts: Facts, goal: int) -> set[int]:
    """Return the variables that the fact reads, through all its parts."""
    reached, seen = [goal], {goal}
    for fact in reached:
        reached += [part for part in facts.parts[fact] if part not in seen]
        seen.update(facts.parts[fact])
    return {
        variable for fact in reached if facts.sum[fact] >= 0 for variable, _ in facts.terms[facts.sum[fact]]
    }


@kernel
def _price(table: GoalDistance, goal: int) -> int:
    """Return what the goal counts in the world's state: 0 if it is met, and otherwise at least 1."""
    gap = abs(gap_of(table.world.conditions, table.fact[goal], table.world.values))
    return 0 if gap == 0 else 1 + int(min(table.flat[goal] + table.slope[goal] * gap, _FARTHEST))


@entry
def measure_base(table: GoalDistance) -> int:
    """Price all goals in the world's state, which must be its base, and return their total."""
    table.base_total = table.base_unmet = 0
    for goal in range(table.goals):
        price = _price(table, goal)
        table.base_price[goal] = price
        table.base_total += price
        table.base_unmet += price > 0
    table.world.work += 2 * table.goals
    return table.base_total


@entry
def distance_to_goal(table: GoalDistance) -> int:
    """Return the goal distance of the world's state, and set ``unmet`` to its number of unmet goals."""
    world, total = table.world, table.base_total
    table.visits += 1
    table.unmet = table.base_unmet
    for position in range(world.touches):
        variable = world.touched[position]
        for place in range(table.readers.start[variable], table.readers.start[variable + 1]):
            goal = table.readers.item[place]
            if table.visit[goal] != table.visits:
                table.visit[goal] = table.visits
                price, before = _price(table, goal), table.base_price[goal]
                total += price - before
                table.unmet += min(price, 1) - min(before, 1)
                world.work += 3
    return total
