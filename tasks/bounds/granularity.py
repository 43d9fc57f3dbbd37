"""Congruence analysis (Granger, 1989): a ``step`` and an ``offset`` with ``x ≡ offset (mod step)``.

If ``x`` starts at 1 and changes by +6 or -9, it stays on the *grid* with step 3 and offset 1.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ..linear import Linear
from ..numbers import common_divisor, exact
from ..task import Task
from .result import Grid, grid_of
from .shapes import COST, Shape

_MOST_REFINEMENTS = 8
"""A step whose denominator has grown this often is taken to shrink for ever, as under ``x *= 0.9``."""


def find_grids(task: Task, shapes: Sequence[Shape]) -> tuple[Grid | None, ...]:
    """Return, for each variable, the coarsest grid that no effect leaves, or None. Conditions are ignored."""
    grids: list[Grid | None] = [
        Grid(1, 0) if v.is_proposition else Grid(0, v.initial) for v in task.variables
    ]
    updates = _updates(shapes)
    readers = defaultdict(set)
    for fluent, values in updates.items():
        for value in values:
            for variable, _ in value.terms:
                readers[variable].add(fluent)
    refinements: Counter[int] = Counter()
    pending = set(updates)
    while pending:
        changed = []
        for fluent in sorted(pending):
            old = grids[fluent]
            new = old and _join(old, [grid_of(value, grids) for value in updates[fluent]])
            if old and new and new.step.denominator > old.step.denominator:
                refinements[fluent] += 1
            if new != old:
                grids[fluent] = new if refinements[fluent] <= _MOST_REFINEMENTS else None
                changed.append(fluent)
        pending = {fluent for variable in changed for fluent in readers[variable]}
    return tuple(grids)


def _updates(shapes: Sequence[Shape]) -> dict[int, set[Linear]]:
    """Return, for each fluent, the expressions for its next value under each single effect.

    Effects that fire together need no entry: a grid with ``x``, ``x + δ`` and ``x + δ'`` on it also has ``x +
    δ + δ'``.
    """
    increments: dict[int, set[Linear]] = defaultdict(set)
    for shape in shapes:
        for fluent, (sure, optional) in shape.changes.items():
            if fluent != COST:
                increments[fluent].update([sure, *[increment for _, increment in optional]])
    return {fluent: {Linear.of(fluent) + each for each in found} for fluent, found in increments.items()}


def _join(grid: Grid, others: Sequence[Grid | None]) -> Grid | None:
    """Return the coarsest grid that contains all the given ones, or None if one of them is None."""
    gaps = [grid.step]
    for other in others:
        if other is None:
            return None
        gaps += (other.step, other.offset - grid.offset)
    step = common_divisor(gaps)
    return Grid(step, exact(grid.offset % step)) if step else grid
