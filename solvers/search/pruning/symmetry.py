"""Orbit search (Domshlak, Katz and Shleyfman, 2015): of states that are alike, only one is stored.

Each new state is made lexicographically greater by swaps until none helps. With interchangeable objects this
sorts them. The search then runs on images of the real states, and a plan is mapped back step by step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from ....tasks.numbers import exact
from ....tasks.task import Plan
from ..kernels.bundles import PYTHON_ONLY, Bundle, Indices, Numbers, kernel, offsets
from ..states.backends import INTERPRETED, Backend
from ..states.scaling import ScaledTask
from .structure import Swap


@dataclass
class Symmetries(Bundle):
    """Swap ``i`` exchanges the variables ``first[j]`` and ``second[j]``, for ``j`` from ``start[i]`` on."""

    swaps: Annotated[Sequence[Swap], PYTHON_ONLY]
    count: int
    start: Indices
    first: Indices
    second: Indices


def tabulate_swaps(swaps: Sequence[Swap], backend: Backend) -> Symmetries:
    """A variable's digits follow it, so states compare as they do in exact numbers."""
    firsts = [backend.words_of([first for first, _ in swap.variables]) for swap in swaps]
    seconds = backend.words_of([second for swap in swaps for _, second in swap.variables])
    return Symmetries(
        swaps, len(swaps), offsets(firsts), [word for words in firsts for word in words], seconds
    )


@kernel
def canonicalise(symmetries: Symmetries, values: Numbers) -> bool:
    """Apply swaps to the state until none makes it greater. Return whether any did."""
    swap = _improve(symmetries, values, 0)
    is_changed = swap >= 0
    while swap >= 0:
        swap = _improve(symmetries, values, swap)
    return is_changed


@kernel
def _improve(symmetries: Symmetries, values: Numbers, swap: int) -> int:
    """Applies and returns the next swap that makes the state greater, going round once; -1 if none does."""
    first, second = symmetries.first, symmetries.second
    for _ in range(symmetries.count):
        pair, end = symmetries.start[swap], symmetries.start[swap + 1]
        while pair < end and values[first[pair]] == values[second[pair]]:
            pair += 1
        if pair < end and values[first[pair]] < values[second[pair]]:
            while pair < end:
                values[first[pair]], values[second[pair]] = values[second[pair]], values[first[pair]]
                pair += 1
            return swap
        swap = swap - 1 if swap else symmetries.count - 1
    return -1


def real_plan(scaled: ScaledTask, swaps: Sequence[Swap], steps: Sequence[int]) -> Plan:
    """The plan behind a path of canonical states, on which the actions ``steps`` were applied."""
    task, symmetries = scaled.task, tabulate_swaps(swaps, INTERPRETED)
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
