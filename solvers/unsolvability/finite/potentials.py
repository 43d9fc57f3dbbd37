"""Dead-end potentials (Seipp et al., 2016): weights on facts whose sum no step raises, but the goal needs
higher.

In peg solitaire, a jump removes two pegs and adds one, so with suitable weights on the holes no jump gains.
HiGHS proposes the weights. They are turned into integers, and count only if they pass an exact test.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from ....tasks.bounds.invariants.null_space import NullSpace
from ....tasks.numbers import Number
from ...drivers.highs_solver import FloatRow, HighsSolver
from .features import Change, Changes, Sum, Weights

_METHODS: tuple[Mapping[str, object], ...] = (
    {},
    {"solver": "ipm", "presolve": "off", "run_crossover": "off"},
)
"""A vertex has simple weights. Where they span many orders of size, only an inner point survives rounding."""
_DENOMINATORS = (1, 1000)
"""Proposed weights are first read as integers, and then as simple fractions."""
_SCALE = 2**50
_TIGHT = 1e-7
"""A row that holds by less than this share of its terms is taken to be meant as an equation."""
_ELIMINATION_WORK = 3_000_000


def find_potential(changes: Changes, deadline: float) -> Weights | None:
    """Return integer weights that show the goal to be out of reach, or None if none are found."""
    size = len(changes.features)
    # A further unknown for each choice is at least its largest sum.
    rows = [_row(each, [], size, less=i) for i, sums in enumerate(changes.choices) for each in sums]
    rows += [_row(*change, size) for change in (*changes.steps, changes.fall)]
    for method in _METHODS:
        proposal = _propose(rows, size + len(changes.choices), method, deadline - time.monotonic())
        if proposal is None:
            break
        for values in _exact_candidates(proposal, rows[:-1]):
            scale = math.lcm(*[value.denominator for value in values[:size]])
            weights = [int(value * scale) for value in values[:size]]
            if _separates(changes, weights):
                divisor = math.gcd(*weights)
                return {f: w // divisor for f, w in zip(changes.features, weights, strict=True) if w}
    return None


def _separates(changes: Changes, weights: Sequence[int]) -> bool:
    """Return whether no step can raise the weighted sum, while every goal state has it above the start."""

    def value(terms: Sum) -> int:
        return sum([sign * weights[feature] for feature, sign in terms])

    largest = [max(map(value, sums)) for sums in changes.choices]

    def most(change: Change) -> int:
        return value(change.fixed) + sum([largest[choice] for choice in change.choices])

    return most(changes.fall) < 0 and all(most(step) <= 0 for step in changes.steps)


def _row(terms: Sum, choices: Sequence[int], size: int, less: int | None = None) -> Sum:
    """Return the terms, plus the unknowns of the choices, less the unknown of the choice ``less``."""
    row = (
        *terms,
        *[(size + choice, 1) for choice in choices],
        *([] if less is None else [(size + less, -1)]),
    )
    if len(dict(row)) == len(row):
        return row
    merged: Counter[int] = Counter()
    for column, sign in row:
        merged[column] += sign
    return tuple([term for term in merged.items() if term[1]])


def _propose(
    rows: Sequence[Sum], columns: int, method: Mapping[str, object], seconds: float
) -> list[float] | None:
    """Return HiGHS's values under which the last row is at most -1 and the others at most 0, if any."""
    highs = HighsSolver([(-math.inf, math.inf)] * columns, method)
    highs.add_rows([*[FloatRow(row, -math.inf, 0) for row in rows[:-1]], FloatRow(rows[-1], -math.inf, -1)])
    return highs.point() if highs.run(seconds) == "kOptimal" else None


def _exact_candidates(proposal: Sequence[float], rows: Sequence[Sum]) -> Iterator[Sequence[Number]]:
    """Yield exact points near the proposal.

    First come simple fractions, then the point itself, and then one at which the rows near 0 are exactly 0.
    """
    for denominator in _DENOMINATORS:
        nearest = {value: Fraction(value).limit_denominator(denominator) for value in set(proposal)}
        if math.lcm(*[fraction.denominator for fraction in nearest.values()]) < _SCALE:
            yield [nearest[value] for value in proposal]
    free = [round(value * _SCALE) for value in proposal]
    yield free
    space = NullSpace()
    for row in sorted(rows, key=len):
        terms = [weight * proposal[column] for column, weight in row]
        if sum(terms) >= -_TIGHT * max([1.0, *map(abs, terms)]):
            space.require_zero(row)
        if space.work > _ELIMINATION_WORK:
            return
    yield [space.solved[c].value(free) if c in space.solved else value for c, value in enumerate(free)]
