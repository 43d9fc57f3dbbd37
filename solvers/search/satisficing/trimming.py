"""Shortens a plan by action elimination (Nakhost and Müller, ICAPS 2010), in compiled code.

A step is left out, and with it the later ones that then no longer apply. If the rest still reaches the goal
at no greater cost, it is the new plan. In "right, right, left, finish", leaving out one "right" does not make
"left" inapplicable. So each step is also tried together with the next one that undoes it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ..kernels.bundles import Bundle, Indices, entry, kernel
from .guidance.goal_distance import GoalDistance, distance_to_goal, measure_base
from .model.conditions import NONE
from .model.world import Step, World, go_back, stay, take_step


@dataclass
class Trimming(Bundle):
    """A plan of ``size`` steps, of which the first ``done`` are settled and lead to the world's base."""

    world: World
    step: Step
    measure_base: Callable[[], int]
    distance: Callable[[], int]
    steps: Indices
    kept: Indices
    size: int
    done: int = 0


def trim(plan: list[int], goals: GoalDistance, run: Callable[..., int]) -> Iterator[list[int]]:
    """Yield the plan after each slice of trimming. None is dearer than the last, but for rounding errors."""
    world = goals.world
    world.counts_weights = False
    routines = partial(take_step, world), partial(measure_base, goals), partial(distance_to_goal, goals)
    trimming = Trimming(world, *routines, list(plan), list(plan), len(plan))
    while trimming.done < trimming.size:
        run(advance_trimming, trimming)
        yield list(trimming.steps[: trimming.size])


@entry
def advance_trimming(trimming: Trimming) -> int:
    """Try to leave out one step after another, until the plan ends or it is time to pause."""
    world = trimming.world
    if trimming.done == 0:
        for variable in range(world.conditions.variables + 1):
            world.values[variable] = world.base[variable] = world.initial[variable]
    while trimming.done < trimming.size and world.work < world.pause_at:
        trimming.measure_base()
        first, cost, is_shorter = trimming.done, -1.0, False
        for attempt in range(2):
            second = _undoing(trimming, first) if attempt else first
            if second == NONE:
                break
            size, without = _replay(trimming, first, second)
            if size == NONE:
                continue
            cost = _cost_of_the_rest(trimming)
            if without <= cost:
                for position in range(first, size):
                    trimming.steps[position] = trimming.kept[position]
                trimming.size, is_shorter = size, True
                break
        if not is_shorter:
            trimming.step(trimming.steps[first])
            stay(world)
            trimming.done += 1
    return 0


@kernel
def _replay(trimming: Trimming, first: int, second: int) -> tuple[int, float]:
    """Return the size and the cost of the plan without these two steps, whose rest is left in ``kept``.

    The size is NONE if that plan misses the goal.
    """
    world, size = trimming.world, first
    for position in range(first + 1, trimming.size):
        if position != second and trimming.step(trimming.steps[position]):
            trimming.kept[size] = trimming.steps[position]
            size += 1
    cost, distance = world.values[world.conditions.variables], trimming.distance()
    go_back(world)
    return size if distance == 0 else NONE, cost


@kernel
def _cost_of_the_rest(trimming: Trimming) -> float:
    """Return the cost of the plan as it stands."""
    for position in range(trimming.done, trimming.size):
        trimming.step(trimming.steps[position])
    cost = trimming.world.values[trimming.world.conditions.variables]
    go_back(trimming.world)
    return cost


@kernel
def _undoing(trimming: Trimming, first: int) -> int:
    """Return the position of the next step that reverses at least half of this one's increments, or NONE."""
    world = trimming.world
    changes, effect = world.changes, world.first_effect[trimming.steps[first]]
    for later in range(first + 1, trimming.size if changes.start[effect] < changes.start[effect + 1] else 0):
        other, opposites = world.first_effect[trimming.steps[later]], 0
        for place in range(changes.start[effect], changes.start[effect + 1]):
            for other_place in range(changes.start[other], changes.start[other + 1]):
                one, two = changes.item[place], changes.item[other_place]
                is_opposite = (
                    world.constant[one] == -world.constant[two] and world.factor[one] == -world.factor[two]
                )
                opposites += is_opposite and world.target[one] == world.target[two]
        world.work += 2
        if 2 * opposites >= changes.start[effect + 1] - changes.start[effect]:
            return later
    return NONE
