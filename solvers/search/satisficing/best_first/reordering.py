"""Makes a plan cheaper by taking its key steps in another order.

A *key step* is one that is no mere move: in a delivery plan, the loads and unloads, but not the drives. The
moves are left out, the key steps are shuffled a little, and lookahead finds the way from each to the next. A
dearer order is taken now and then, as in simulated annealing.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Indices, entry, kernel
from ..model.conditions import NONE, gap_of
from ..model.world import go_back
from .lookahead import MOST_PAIRS, Pursuit, is_move, pursue, record, refresh

Run = tuple[int, int]
"""An action, and how often it runs in a row."""

_TEMPERATURE = 0.1
"""How much dearer an order may typically be and still be taken, as a part of a key step's mean cost."""
_MOST_RUNS = 100_000
"""A trial gives up after so many steps and tests."""
_WORK_OF_A_TRIAL = 40_000
"""The work that is counted for a trial's part in Python."""


@dataclass
class KeySteps(Bundle):
    """An order to try. ``order`` has ``size`` pairs of an action and its runs.

    ``early`` counts the runs of each action that lookahead took before their turn. ``never`` is a fact that
    never holds.
    """

    pursuit: Pursuit
    never: int
    early: Indices
    order: Indices
    size: int = 0


def reorder(
    plan: list[int], key_steps: KeySteps, run: Callable[..., int], chance: random.Random, work: int
) -> Iterator[list[int]]:
    """Yield ever cheaper plans from the world's base with this one's key steps, for so much work."""
    nodes, world = key_steps.pursuit.frontier.nodes, key_steps.pursuit.plan.table.world
    moves: dict[int, bool] = {}

    def key_steps_of(runs: list[Run]) -> list[Run]:
        for action, _ in runs:
            if action not in moves:
                moves[action] = is_move(key_steps.pursuit, world.first_effect[action])
        return [pair for pair in runs if not moves[pair[0]]]

    order = key_steps_of([(action, len(list(same))) for action, same in itertools.groupby(plan)])
    trial, cost, least, until = order, math.inf, math.inf, world.work + work
    while 1 < len(order) < MOST_PAIRS and world.work < until:
        key_steps.order, key_steps.size = list(itertools.chain.from_iterable(trial)), len(trial)
        is_plan = run(take_key_steps, key_steps)
        world.work += _WORK_OF_A_TRIAL
        found = world.values[world.conditions.variables]
        if not is_plan and cost == math.inf and trial is not order:
            break
        if is_plan and found <= cost + _TEMPERATURE * found / len(order) * chance.expovariate(1):
            trail = nodes.trail[key_steps.pursuit.first : key_steps.pursuit.last]
            runs = list(zip(trail[::2], trail[1::2], strict=True))
            order, cost = key_steps_of(runs), found
            if cost < least * (1 - 1e-9):
                least = cost
                yield [action for action, count in runs for _ in range(count)]
        trial = _shuffled(order, chance)
    go_back(world)


def _shuffled(order: list[Run], chance: random.Random) -> list[Run]:
    """Return the order with one random change: a stretch is dropped, reversed or moved, or its ends swap."""
    if not order:
        return order
    start = chance.randrange(len(order))
    kind, length = chance.randrange(6), int(len(order) ** chance.random())
    end = min(len(order), start + length + (kind in (1, 2)))
    before, stretch, after = order[:start], order[start:end], order[end:]
    if kind == 0:
        return before + order[start + 1 :]
    if kind == 1:
        return before + stretch[::-1] + after
    if kind == 2:
        stretch[0], stretch[-1] = stretch[-1], stretch[0]
        return before + stretch + after
    rest, place = before + after, chance.randrange(len(before) + len(after) + 1)
    return rest[:place] + stretch + rest[place:]


@entry
def take_key_steps(key_steps: KeySteps) -> int:
    """Take those key steps that can be reached, and then meet the goals left. Return whether all are met."""
    pursuit = key_steps.pursuit
    world, nodes, goals = pursuit.plan.table.world, pursuit.frontier.nodes, pursuit.frontier.goals
    go_back(world)
    pursuit.first = pursuit.last = nodes.trail_size
    pursuit.is_fresh, pursuit.plan.supply_count = False, 0
    pursuit.explorations_left, pursuit.runs_left = 4 * key_steps.size + 20, _MOST_RUNS
    for action in range(world.actions):
        key_steps.early[action] = 0
    for position in range(key_steps.size + goals.goals):
        if position < key_steps.size:
            action, runs, fact = (
                key_steps.order[2 * position],
                key_steps.order[2 * position + 1],
                key_steps.never,
            )
        else:
            action, runs, fact = NONE, 1, goals.fact[position - key_steps.size]
        for _ in range(runs):
            if pursuit.runs_left <= 0 or pursuit.last - pursuit.first >= 2 * MOST_PAIRS - 4:
                return 0
            if action != NONE and key_steps.early[action]:
                key_steps.early[action] -= 1
            elif _is_to_do(pursuit, action, fact):
                if not refresh(pursuit):
                    return 0
                start = pursuit.last
                pursue(pursuit, fact, NONE if action == NONE else world.first_effect[action])
                for pair in range(start, pursuit.last, 2):
                    key_steps.early[nodes.trail[pair]] += (
                        0 if nodes.trail[pair] == action else nodes.trail[pair + 1]
                    )
    return pursuit.frontier.distance() == 0


@kernel
def _is_to_do(pursuit: Pursuit, action: int, fact: int) -> bool:
    """Return whether a way must be found to the action, or if that is NONE, to the fact.

    An action that applies at once is taken here.
    """
    if action == NONE:
        return gap_of(pursuit.plan.table.world.conditions, fact, pursuit.plan.table.world.values) != 0
    return not record(pursuit, action)
