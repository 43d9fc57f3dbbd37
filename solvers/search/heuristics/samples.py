"""Some states of a search, on which heuristics are compared."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

from ..kernels.bundles import PYTHON_ONLY, Bundle, Indices, Numbers, entry
from ..states.backends import Backend
from ..tree import DEAD_END, Tree

_SAMPLES = 200
"""Enough to tell a rise of a hundredth, and few enough to take no time beside building a heuristic."""


@dataclass
class Samples(Bundle):
    """The states of these ``nodes`` of a tree. The first is the initial state."""

    backend: Annotated[Backend, PYTHON_ONLY]
    load: Callable[[int, Numbers], int]
    estimate: Callable[[Numbers], int]
    nodes: Indices
    state: Numbers
    values: Numbers

    def estimates(self, estimate: Callable[[Numbers], int], positions: range | None = None) -> list[float]:
        """Return the estimates of all samples, or of those at these positions. A dead end's is infinite."""
        self.estimate, positions = estimate, positions or range(len(self.nodes))
        self.backend.run(estimate_samples, self, positions.start, positions.stop)
        values = self.values[positions.start : positions.stop]
        return [math.inf if value == DEAD_END else float(value) for value in values]


@entry
def estimate_samples(samples: Samples, first: int, end: int) -> int:
    """Fill in the values of the samples from ``first`` up to ``end``."""
    for position in range(first, end):
        samples.load(samples.nodes[position], samples.state)
        samples.values[position] = samples.estimate(samples.state)
    return 0


def draw_samples(tree: Tree, backend: Backend) -> Samples:
    """Return the initial state, and others drawn evenly from those in the tree, which must have a root."""
    others = range(1, tree.size)
    nodes = [0, *random.Random(tree.size).sample(others, min(_SAMPLES - 1, len(others)))]
    return Samples(backend, tree.store.load, tree.estimate, nodes, list(tree.state), [0] * len(nodes))


def rise(before: Sequence[float], after: Sequence[float]) -> float:
    """Return by how much the second estimates improve on the first, from 0 to 1.

    It is the mean of the gains, each as a part of the new estimate. All estimates count 1 more, so that there
    are better and worse ways to improve on 0. Finding a dead end gains 1.
    """
    return sum(1 - (old + 1) / (new + 1) for old, new in zip(before, after, strict=True) if new > old) / len(
        before
    )
