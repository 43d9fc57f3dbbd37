"""h² in both directions (Alcázar and Torralba, ICAPS 2015): pairs of facts that no state of any plan has.

A train that burns its cargo as fuel can arrive, and can keep its cargo, but never both. A *sweep* grows the
set of pairs that can be reached, from the initial state or back from the goal. It may use all that earlier
sweeps have ruled out. Sets of facts are rows of 64-bit words, and NumPy applies all operators at once.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..switches import is_on
from .finite_domains import FiniteTask, Operator, as_set

Array = np.ndarray[Any, Any]

_MOST_SWEEPS = 12
"""Of h², forward and backward in turns. It nearly always comes to rest sooner."""
MOST_FACTS = 30_000
"""The table of compatible pairs grows with the square of this, to about 100 MB."""
_MOST_WORDS = 5_000_000
"""The size of one matrix of facts or operators by facts, which is 40 MB."""


def sweeps_of(
    finite: FiniteTask, should_stop: Callable[[], bool], sharpens: bool = True
) -> Iterator[FiniteTask]:
    """Yield the task, and then what is left of it after each sweep of h².

    Odd sweeps go forward and even ones backward. If it ``sharpens``, each also drops operators and adds
    needs.
    """
    yield finite
    for number in range(1, _MOST_SWEEPS + 1) if is_on("h2") and is_affordable(finite) else ():
        following = None if is_refuted(finite) else swept(finite, not number % 2, should_stop)
        if following is None or (number > 1 and following.compatible == finite.compatible):
            return
        finite = sharpened(following) if sharpens else following
        yield finite


def is_affordable(finite: FiniteTask) -> bool:
    """Return whether the matrices of a sweep are small enough."""
    size = finite.domains.size
    return (size + len(finite.operators)) * (size // 64 + 1) <= _MOST_WORDS


def is_refuted(finite: FiniteTask) -> bool:
    """Return whether the initial state or every goal state has facts that are not compatible."""
    start = Operator(-1, finite.initial)
    return not all(finite.domains.leaves_each_a_value(finite.before(end)) for end in (start, finite.goal))


def clash(finite: FiniteTask, facts: Sequence[int]) -> tuple[int, int] | None:
    """Return two of the facts that are not compatible.

    If one of them is impossible alone, return it twice.
    """
    found, everyone = None, as_set(facts)
    for fact in facts:
        if not finite.alive >> fact & 1:
            return fact, fact
        if rivals := everyone & ~finite.compatible[fact]:
            found = found or (fact, rivals.bit_length() - 1)
    return found


def sharpened(finite: FiniteTask) -> FiniteTask:
    """Return the task without the operators that no plan has, and with more needs for the others.

    If a variable that an operator changes has only one possible value before it, the operator needs that
    value.
    """
    domains, kept = finite.domains, []
    variable = domains.variable
    for operator in finite.operators:
        before, after = finite.around(operator)
        if domains.leaves_each_a_value(before) and domains.leaves_each_a_value(after):
            unknown = {variable[fact] for fact in (*operator.sets, *operator.may_set)}
            unknown.difference_update([variable[fact] for fact in operator.needs])
            kept.append(_with_forced(finite, operator, sorted(unknown), before) if unknown else operator)
    goal = _with_forced(finite, finite.goal, range(len(domains.facts)), finite.before(finite.goal))
    return replace(finite, operators=kept, goal=goal)


def _with_forced(finite: FiniteTask, operator: Operator, variables: Iterable[int], possible: int) -> Operator:
    """Return the operator that also needs each of these variables' values, where only one is possible."""
    choices = [possible & finite.domains.masks[variable] for variable in variables]
    forced = [values.bit_length() - 1 for values in choices if values.bit_count() == 1]
    if not forced:
        return operator
    sets = tuple([fact for fact in operator.sets if fact not in forced])
    return operator._replace(needs=tuple(dict.fromkeys((*operator.needs, *forced))), sets=sets)


def swept(finite: FiniteTask, backward: bool, should_stop: Callable[[], bool]) -> FiniteTask | None:
    """Return the task with only the pairs that one sweep reaches, or None if it had to stop before
    the end.
    """
    domains = finite.domains
    operators = finite.operators
    ends = [finite.around(operator)[0 if backward else 1] for operator in operators]
    if backward:
        operators = [undoing(finite, o, before) for o, before in zip(operators, ends, strict=True)]
    start = finite.before(finite.goal) if backward else as_set(finite.initial)
    words = domains.size // 64 + 1
    padding = [0] * (64 * words - domains.size)
    allowed = _matrix([*finite.compatible, *padding], words)
    rows = allowed & _matrix([start if start >> fact & 1 else 0 for fact in range(64 * words)], words)
    steps = _Steps(operators, ends, words)
    grown: Any = np.ones(len(rows), dtype=bool)
    while grown.any():
        if should_stop():
            return None
        fresh = steps.reached(rows, grown) & allowed & ~rows
        fresh |= _transposed(fresh)
        rows |= fresh
        grown = fresh.any(axis=1)
    compatible = [int.from_bytes(row.tobytes(), "little") for row in rows[: domains.size]]
    return replace(finite, compatible=compatible)


def undoing(finite: FiniteTask, operator: Operator, before: int) -> Operator:
    """Return an operator that leads from each state after this one to each that may have come before it."""
    variable = finite.domains.variable
    changed = {variable[fact] for fact in (*operator.sets, *operator.may_set)}
    kept = [fact for fact in operator.needs if variable[fact] not in changed]
    restored = [fact for fact in operator.needs if variable[fact] in changed]
    unknown = changed.difference([variable[fact] for fact in restored])
    may_set = [fact for each in unknown for fact in finite.domains.values(each, before)]
    return Operator(operator.action, (*kept, *operator.sets), (), tuple(restored), tuple(may_set))


class _Steps:
    """The operators as arrays. ``ends`` has the facts that may hold after each."""

    def __init__(self, operators: Sequence[Operator], ends: Sequence[int], words: int) -> None:
        # The last row belongs to no fact. It has all facts reached, and fills up short lists of needs.
        self._anything = 64 * words - 1
        width = max([1, *[len(operator.needs) for operator in operators]])
        filled = [(*o.needs, *[self._anything] * (width - len(o.needs))) for o in operators]
        self._needs = np.array(filled, dtype=np.int64).reshape(len(operators), width)
        self._needed = _matrix([as_set(operator.needs) for operator in operators], words)
        self._ends = _matrix(ends, words)
        gifts = [(*operator.sets, *operator.may_set) for operator in operators]
        self._given = _matrix([as_set(facts) for facts in gifts], words)
        givers = sorted((fact, index) for index, facts in enumerate(gifts) for fact in facts)
        self._gifts, self._givers = np.array(givers, dtype=np.int64).reshape(-1, 2).T

    def reached(self, rows: Array, grown: Array) -> Array:
        """Return, for each fact, those that may hold beside it after one more step.

        Only the operators with a need whose row has ``grown`` are tried.
        """
        known = rows.copy()
        known[self._anything] = np.bitwise_or.reduce(rows, axis=0)
        chosen = np.flatnonzero(grown[self._needs].any(axis=1) | (self._needs[:, 0] == self._anything))
        beside = known[self._needs[chosen, 0]]
        for needs in self._needs[chosen, 1:].T:
            real = np.flatnonzero(needs != self._anything)
            if 2 * len(real) > len(needs):
                beside &= known[needs]
            else:
                beside[real] &= known[needs[real]]
        applies = ~(self._needed[chosen] & ~beside).any(axis=1)
        chosen, beside = chosen[applies], beside[applies]
        beside = (beside | self._given[chosen]) & self._ends[chosen]
        place = np.full(len(self._needs), -1)
        place[chosen] = np.arange(len(chosen))
        active = place[self._givers] >= 0
        found = np.zeros_like(rows)
        if active.any():
            facts, starts = np.unique(self._gifts[active], return_index=True)
            found[facts] = np.bitwise_or.reduceat(beside[place[self._givers[active]]], starts, axis=0)
        return found


def _matrix(sets: Sequence[int], words: int) -> Array:
    """Return the sets of bits as the rows of a matrix of words."""
    data = b"".join([each.to_bytes(8 * words, "little") for each in sets])
    return np.frombuffer(data, dtype="<u8").reshape(len(sets), words)


def _transposed(rows: Array) -> Array:
    """Return the transpose of a matrix of bits.

    Within each block of 64 by 64 bits, ever smaller corners change places. Then the blocks do.
    """
    words, blocks = rows.shape[1], rows.copy()
    for half in (32, 16, 8, 4, 2, 1):
        shift, mask = np.uint64(half), np.uint64(sum(1 << bit for bit in range(64) if not bit & half))
        halves = blocks.reshape(-1, 2, half, words)
        difference = ((halves[:, 0] >> shift) ^ halves[:, 1]) & mask
        halves[:, 1] ^= difference
        halves[:, 0] ^= difference << shift
    return blocks.reshape(words, 64, words).transpose(2, 1, 0).reshape(rows.shape)
