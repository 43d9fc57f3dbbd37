"""Cartesian abstractions: partitions of the states into boxes, for each part of the goal and for all of it.

A state finds its box by walking down the tree of splits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ...kernels.bundles import Bundle, Indices, Lists, Numbers, entry
from ...kernels.linear_tables import Forms, value_of
from ...pauses import Pausing
from ...states.backends import Backend
from .box_actions import BoxActions
from .cost_partitioning import Abstraction, set_edges, zeros
from .refinement import FLAWLESS, FULL, NONE, Refinement, global_box, refine_boxes

_WORK_FOR_A_PAUSE = 5_000_000
"""A few hundredths of a second of compiled refinement."""
_PRICE_RESOLUTION = 2**20
"""Refinement sees costs scaled to at most this, plus 1. So no step is free, and no sum overflows."""


@dataclass
class SplitTree(Bundle):
    """The tree of a finished ``Refinement``."""

    variables: int
    sums: Forms
    dimension: Indices
    cut: Numbers
    child: Indices


@entry
def locate_box(tree: SplitTree, state: Numbers, add: int) -> int:
    """Return the number of the state's box. Every state has one, so ``add`` plays no part."""
    node = 0
    while tree.dimension[node] != NONE:
        read = tree.dimension[node]
        value = state[read] if read < tree.variables else value_of(tree.sums, read - tree.variables, state)
        node = tree.child[node] + (value >= tree.cut[node])
    return tree.child[node]


def cartesian_abstractions(
    actions: BoxActions, goals: Sequence[int], costs: Sequence[int], backend: Backend, work: int
) -> Pausing[tuple[list[Abstraction], bool]]:
    """Return an abstraction for each goal, a list of ``actions.entries``. They share the work among them.

    Also return whether all are without a flaw, so that more work would change nothing.
    """
    count, dearest = actions.dimensions, max(costs, default=0) or 1
    prices = [1 + cost * _PRICE_RESOLUTION // dearest for cost in costs]
    refinement = Refinement(
        actions, global_box(actions), global_box(actions), prices, [0] * count, [0] * count, []
    )
    each_action = Lists(list(range(actions.actions + 1)), list(range(actions.actions)))
    no_surplus = zeros(actions.actions, "b", backend)
    found, is_flawless = [], True
    for done, goal in enumerate(goals):
        is_flawless &= yield from _refine(refinement, goal, work // (len(goals) - done), backend)
        work -= refinement.work
        boxes, nodes = refinement.boxes, 2 * refinement.boxes - 1
        columns = refinement.dimension[:nodes], refinement.cut[:nodes], refinement.child[:nodes]
        locate = partial(locate_box, SplitTree(actions.variables, actions.sums, *columns))
        abstraction = Abstraction(
            locate, boxes, actions.actions, each_action, no_surplus, refinement.is_goal[:boxes]
        )
        set_edges(abstraction, backend, refinement.edges, [refinement.end], refinement.action)
        found.append(abstraction)
    return found, is_flawless


def _refine(refinement: Refinement, goal: int, work: int, backend: Backend) -> Pausing[bool]:
    """Refine a new abstraction for the goal, until the work is done. Return whether no flaw is left."""
    refinement.restart(goal)
    while refinement.work < work:
        outcome = backend.run(refine_boxes, refinement, min(work, refinement.work + _WORK_FOR_A_PAUSE))
        if outcome == FLAWLESS:
            return True
        if outcome == FULL:
            refinement.make_room()
        yield
    return False
