"""Orbit search (Domshlak, Katz and Shleyfman, 2015): of states that are alike, only one is stored.

Each new state is made lexicographically greater by swaps until none helps. With interchangeable objects this
sorts them. The search then runs on images of the real states, and a plan is mapped back step by step.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from ....tasks.numbers import exact
from ....tasks.task import Plan
from ..kernels.bundles import PYTHON_ONLY, Bundle, Indices, Lists, Numbers, kernel, offsets
from ..states.backends import INTERPRETED, Backend
from ..states.scaling import ScaledTask
from ..states.transitions import ANYWHERE, Transitions
from .structure import Swap

UNTRACED = -1
_LONGEST_TRACE = 2**61
"""A trace must fit a word."""


@dataclass
class Symmetries(Bundle):
    """Swap ``i`` exchanges the variables ``first[j]`` and ``second[j]``, for ``j`` from ``start[i]`` on.

    ``movers`` lists the swaps that move each variable.
    """

    swaps: Annotated[Sequence[Swap], PYTHON_ONLY]
    count: int
    start: Indices
    first: Indices
    second: Indices
    movers: Lists


def tabulate_swaps(swaps: Sequence[Swap], variables: int, backend: Backend) -> Symmetries:
    """Return the swaps as tables. A variable's digits follow it, so states compare as in exact numbers."""
    firsts = [backend.words_of([first for first, _ in swap.variables]) for swap in swaps]
    seconds = backend.words_of([second for swap in swaps for _, second in swap.variables])
    movers = Lists.inverse_of([itertools.chain(*swap.variables) for swap in swaps], variables + 1)
    return Symmetries(swaps, len(swaps), offsets(firsts), list(itertools.chain(*firsts)), seconds, movers)


@kernel
def canonicalise(symmetries: Symmetries, table: Transitions, child: Numbers) -> int:
    """Apply swaps to the table's last child until none makes it greater, and return their *trace*.

    A trace has a digit for each swap, in the base ``count + 1``, with the last swap lowest. It is 0 for no
    swap, and UNTRACED for too many.

    No swap makes its parent greater, so only one that moves a variable just written can be the first to.
    """
    may_change = table.first_written == ANYWHERE
    for update in range(
        table.first_written, ANYWHERE if may_change or not symmetries.count else table.end_written
    ):
        movers, word = symmetries.movers, table.target[update]
        for position in range(movers.start[word], movers.start[word + 1]):
            may_change |= _first_gain(symmetries, child, movers.item[position]) >= 0
    swap = _improve(symmetries, child, 0) if may_change else -1
    trace, base = 0, symmetries.count + 1
    while swap >= 0:
        trace = trace * base + swap + 1 if 0 <= trace < _LONGEST_TRACE // base else UNTRACED
        table.first_written = ANYWHERE
        swap = _improve(symmetries, child, swap)
    return trace


@kernel
def _improve(symmetries: Symmetries, values: Numbers, swap: int) -> int:
    """Apply and return the next swap that makes the state greater, going round once, or -1 if none does."""
    first, second = symmetries.first, symmetries.second
    for _ in range(symmetries.count):
        start = _first_gain(symmetries, values, swap)
        if start >= 0:
            for pair in range(start, symmetries.start[swap + 1]):
                values[first[pair]], values[second[pair]] = values[second[pair]], values[first[pair]]
            return swap
        swap = swap - 1 if swap else symmetries.count - 1
    return -1


@kernel
def _first_gain(symmetries: Symmetries, values: Numbers, swap: int) -> int:
    """Return the swap's first pair whose values differ, if the swap makes the state greater, or else -1."""
    first, second = symmetries.first, symmetries.second
    pair, end = symmetries.start[swap], symmetries.start[swap + 1]
    while pair < end and values[first[pair]] == values[second[pair]]:
        pair += 1
    return pair if pair < end and values[first[pair]] < values[second[pair]] else -1


def real_plan(scaled: ScaledTask, swaps: Sequence[Swap], steps: Sequence[int]) -> Plan:
    """Return the task's plan that corresponds to these actions on a path of canonical states."""
    task, symmetries = scaled.task, tabulate_swaps(swaps, len(scaled.box), INTERPRETED)
    if not swaps:
        return tuple(task.actions[step].name for step in steps)
    real = list(range(len(task.actions)))
    state, plan = list(task.initial_state), []
    for step in steps:
        swap = 0
        while (swap := _improve(symmetries, state, swap)) >= 0:
            images = {action: real[image] for action, image in symmetries.swaps[swap].actions.items()}
            for action, image in images.items():
                real[action] = image
        plan.append(task.actions[real[step]].name)
        state = list(task.actions[step].apply(state)[0])
        for fluent, (lower, upper) in scaled.caps.items():
            state[fluent] = exact(max(lower, min(state[fluent], upper)))
    return tuple(plan)
