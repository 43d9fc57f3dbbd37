"""Makes a plan cheaper by doing its errands in another order.

An *errand* is a step that is no mere move. The moves are left out, the errands are shuffled a little, and
pursuit finds the way from each to the next. A dearer order is taken now and then, as in simulated annealing.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...kernels.bundles import Bundle, Indices, entry, kernel
from ..model.conditions import NONE, gap_of
from ..model.world import go_back
from .probes import MOST_PAIRS, Pursuit, is_move, pursue, record, refresh

Run = tuple[int, int]
"""An action, and how often it runs in a row."""

_TEMPERATURE = 0.1
"""As a share of an errand's mean cost."""
_MOST_RUNS = 100_000
_WORK_OF_A_TRIAL = 40_000
"""What its part in Python is worth."""


@dataclass
class Errands(Bundle):
    """``order`` has ``size`` pairs of an action and its runs. ``never`` is a fact that never holds.

    ``early`` counts the runs of each action that pursuit took before their turn.
    """

    pursuit: Pursuit
    never: int
    early: Indices
    order: Indices
    size: int = 0


def reorder(
    plan: list[int], errands: Errands, run: Callable[..., int], chance: random.Random, work: int
) -> Iterator[list[int]]:
    """Yields ever cheaper plans, for so much work. The world's base is the start."""
    nodes, world = errands.pursuit.frontier.nodes, errands.pursuit.plan.table.world
    moves: dict[int, bool] = {}

    def errands_of(runs: list[Run]) -> list[Run]:
        for action, _ in runs:
            if action not in moves:
                moves[action] = is_move(errands.pursuit, world.first_effect[action])
        return [pair for pair in runs if not moves[pair[0]]]

    order = errands_of([(action, len(list(same))) for action, same in itertools.groupby(plan)])
    trial, cost, least, until = order, math.inf, math.inf, world.work + work
    while 1 < len(order) < MOST_PAIRS and world.work < until:
        errands.order, errands.size = list(itertools.chain.from_iterable(trial)), len(trial)
        is_plan = run(do_errands, errands)
        world.work += _WORK_OF_A_TRIAL
        found = world.values[world.conditions.variables]
        if not is_plan and cost == math.inf and trial is not order:
            break
        if is_plan and found <= cost + _TEMPERATURE * found / len(order) * chance.expovariate(1):
            trail = nodes.trail[errands.pursuit.first : errands.pursuit.last]
            runs = list(zip(trail[::2], trail[1::2], strict=True))
            order, cost = errands_of(runs), found
            if cost < least * (1 - 1e-9):
                least = cost
                yield [action for action, count in runs for _ in range(count)]
        trial = _shuffled(order, chance)
    go_back(world)


def _shuffled(order: list[Run], chance: random.Random) -> list[Run]:
    """Drops, reverses or moves a stretch, which is mostly short, or swaps its ends."""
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
def do_errands(errands: Errands) -> int:
    """Does those that can be done, and then meets the goals that are left. Returns whether all are met."""
    pursuit = errands.pursuit
    world, nodes, goals = pursuit.plan.table.world, pursuit.frontier.nodes, pursuit.frontier.goals
    go_back(world)
    pursuit.first = pursuit.last = nodes.trail_size
    pursuit.is_fresh, pursuit.plan.supply_count = False, 0
    pursuit.explorations_left, pursuit.runs_left = 4 * errands.size + 20, _MOST_RUNS
    for action in range(world.actions):
        errands.early[action] = 0
    for position in range(errands.size + goals.goals):
        if position < errands.size:
            action, runs, fact = errands.order[2 * position], errands.order[2 * position + 1], errands.never
        else:
            action, runs, fact = NONE, 1, goals.fact[position - errands.size]
        for _ in range(runs):
            if pursuit.runs_left <= 0 or pursuit.last - pursuit.first >= 2 * MOST_PAIRS - 4:
                return 0
            if action != NONE and errands.early[action]:
                errands.early[action] -= 1
            elif _is_to_do(pursuit, action, fact):
                if not refresh(pursuit):
                    return 0
                start = pursuit.last
                pursue(pursuit, fact, NONE if action == NONE else world.first_effect[action])
                for pair in range(start, pursuit.last, 2):
                    errands.early[nodes.trail[pair]] += (
                        0 if nodes.trail[pair] == action else nodes.trail[pair + 1]
                    )
    return pursuit.frontier.distance() == 0


@kernel
def _is_to_do(pursuit: Pursuit, action: int, fact: int) -> bool:
    """Takes the step if it applies."""
    if action == NONE:
        return gap_of(pursuit.plan.table.world.conditions, fact, pursuit.plan.table.world.values) != 0
    return not record(pursuit, action)
