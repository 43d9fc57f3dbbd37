"""Lists the states of a projection that need a row, many at a time."""

import math
import time
from collections.abc import Sequence

import numpy as np

from ...tasks.linear import Linear
from ...tasks.numbers import Number, divide
from ...tasks.task import State
from ..drafts.rows import Array, RowIndex, RowSpace, denominator

_LEAST_BATCH = 300
"""Fewer states at a time would not repay NumPy's overhead."""
_HEADROOM = 64
"""The units allow for numbers so many times larger than any seen, so that restarts are rare."""
_MOST_RESTARTS = 40
"""Numbers that outgrow the units so often belong to a space that will not end."""


class Pruning:
    """Leaves out more than the wanted condition does. This one leaves out nothing."""

    def allowed_moves(self, space: RowSpace, states: Array) -> Array | None:
        """Return for each move and each state whether the move is to be followed there, or None for all."""
        return None


_NO_PRUNING = Pruning()


class _Outgrown(Exception):
    """The argument is a number that the units must also fit."""


class _OutOfTime(Exception):
    """The deadline has passed in the middle of a batch."""


def explore(
    space: RowSpace,
    start: State,
    cost: int | None,
    most_rows: int,
    deadline: float,
    pruning: Pruning = _NO_PRUNING,
) -> Array | None:
    """Return the reachable states that meet the first wanted condition, less those that another stands for.

    The answer is None if one of them meets a further wanted condition, or at a limit. The cheapest come
    first, going by the column of the variable ``cost``, so that few are expanded and then outdone.
    """
    numbers: list[Number] = [_HEADROOM * max([_HEADROOM, *[abs(int(value)) for value in start]])]
    for _ in range(_MOST_RESTARTS):
        space.choose_units(numbers)
        try:
            return _search(space, start, cost, most_rows, deadline, max(numbers) * space.scale, pruning)
        except _Outgrown as outgrown:
            numbers.append(outgrown.args[0])
        except _OutOfTime:
            break
    return None


def decode(space: RowSpace, states: Array) -> list[State]:
    """Return an array of states as rows of exact numbers."""
    lines = states.tolist()
    if space.scale > 1:
        lines = [
            list(map({n: divide(n, space.scale) for n in set(line)}.__getitem__, line)) for line in lines
        ]
    return list(zip(*lines, strict=True)) if lines else [()] * states.shape[1]


def _search(
    space: RowSpace,
    start: State,
    cost: int | None,
    most_rows: int,
    deadline: float,
    limit: Number,
    pruning: Pruning,
) -> Array | None:
    """Do the work of ``explore`` in the space's present units. Raise _Outgrown at a cell above ``limit``."""
    sides = list(space.sides.values())
    waiting = space.encode([start], len(start))
    waiting = waiting[:, space.holds(space.wanted[0], space.with_lookups(waiting), {})]
    front, listed = _Front(waiting, sides, deadline), [waiting[:, :0]]
    divisors = _divisors(space)
    while waiting.shape[1]:
        batch, waiting = _split(waiting, None if cost is None else space.position.get(cost))
        batch = batch[:, front.add(batch)]
        if batch.size and (size := int(abs(batch).max())) > limit:
            raise _Outgrown(size * _HEADROOM // space.scale)
        if any((batch[column] % divisor).any() for column, divisor in divisors.items()):
            raise _Outgrown(divide(1, space.scale))
        extended = space.with_lookups(batch)
        if any(space.holds(condition, extended, {}).any() for condition in space.wanted[1:]):
            return None
        listed.append(batch)
        found = [waiting]
        for _, _, after in space.successors(batch, pruning.allowed_moves(space, batch)):
            space.normalise(after)
            after = after[:, ~front.covers(after)]
            after = after[:, front.best(after)]
            found.append(after[:, space.holds(space.wanted[0], space.with_lookups(after), {})])
            front.mind_the_time()
        waiting = np.hstack(found)
        if front.size + waiting.shape[1] > most_rows:
            waiting = waiting[:, front.best(waiting)]
            if front.size + waiting.shape[1] // 2 > most_rows:
                return None
    rows = np.hstack(listed)
    return rows[:, front.best(rows)]


def _divisors(space: RowSpace) -> dict[int, int]:
    """Return what a column's cells must be multiples of, for the next step to be exact."""
    found: dict[int, int] = {}
    for _, changes, _ in space.moves:
        for _, amount in changes:
            for variable, weight in amount.terms:
                for read, _ in space.system.switches.get(variable, (0, Linear.of(variable)))[1].terms:
                    if (factor := denominator(Linear((), weight))) > 1:
                        found[space.position[read]] = math.lcm(factor, found.get(space.position[read], 1))
    return found


def _split(waiting: Array, column: int | None) -> tuple[Array, Array]:
    """Return the cheapest states and the rest. Where costs are fine-grained, a share of all."""
    if column is None:
        return waiting, waiting[:, :0]
    rank = min(waiting.shape[1] - 1, max(_LEAST_BATCH, waiting.shape[1] // 5))
    is_cheap = waiting[column] <= np.partition(waiting[column], rank)[rank]
    return waiting[:, is_cheap], waiting[:, ~is_cheap]


class _Front:
    """The states so far, each as a hash of its ``=`` columns and its merits in the others.

    A clash of hashes would only make a table that the checker rejects.
    """

    def __init__(self, sample: Array, sides: Sequence[int], deadline: float) -> None:
        self._hash, self._deadline = RowIndex(sample, sides).hashes, deadline
        self._ordered = np.flatnonzero(sides)
        self._signs = np.array(sides, dtype=np.int64)[self._ordered, None]
        self._hashes, self._merits = self._describe(sample[:, :0])

    @property
    def size(self) -> int:
        """The number of states that were taken in."""
        return len(self._hashes)

    def mind_the_time(self) -> None:
        """Raise _OutOfTime after the deadline. With few ``=`` columns, one batch can take very long."""
        if time.monotonic() > self._deadline:
            raise _OutOfTime

    def _describe(self, states: Array) -> tuple[Array, Array]:
        """Return the states' hashes, and their ordered columns signed so that more is better."""
        return self._hash(states), states[self._ordered] * self._signs

    def covers(self, states: Array) -> Array:
        """Return for each state whether one that was taken in stands for it."""
        hashes, merits = self._describe(states)
        first, place = np.searchsorted(self._hashes, hashes), np.searchsorted(self._hashes, hashes, "right")
        covered, pending = np.zeros(len(hashes), dtype=bool), np.flatnonzero(first < place)
        while len(pending):
            self.mind_the_time()
            place[pending] -= 1
            covered[pending] = (self._merits[:, place[pending]] >= merits[:, pending]).all(axis=0)
            pending = pending[~covered[pending] & (first[pending] < place[pending])]
        return covered

    def best(self, states: Array) -> Array:
        """Return the numbers of the states that no other stands for. Each round keeps each hash's leader."""
        hashes, merits = self._describe(states)
        pending = np.argsort(-merits.sum(axis=0), kind="stable")
        pending, kept = pending[np.argsort(hashes[pending], kind="stable")], [pending[:0]]
        while len(pending):
            self.mind_the_time()
            leads = np.concatenate([[True], hashes[pending[1:]] != hashes[pending[:-1]]])
            kept.append(pending[leads])
            pending = pending[(merits[:, pending] > merits[:, kept[-1][np.cumsum(leads) - 1]]).any(axis=0)]
        return np.concatenate(kept)

    def add(self, states: Array) -> Array:
        """Take in the states that are new, and return their numbers."""
        fresh = np.flatnonzero(~self.covers(states))
        fresh = fresh[self.best(states[:, fresh])]
        hashes, merits = self._describe(states[:, fresh])
        order = np.argsort(hashes)
        places = np.searchsorted(self._hashes, hashes[order], "right")
        self._hashes = np.insert(self._hashes, places, hashes[order])
        self._merits = np.insert(self._merits, places, merits[:, order], axis=1)
        return fresh
