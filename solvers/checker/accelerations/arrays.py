"""Evaluates many rows of a table at once with NumPy, with the findings of ``rules/evaluation.py``.

An array of states has a line for each column of the table, and holds whole multiples of ``1 / scale``. It
uses 64-bit integers only if no sum can overflow, and Python's integers otherwise. No float is involved.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formulas import And, Condition, Linear, Number, Or, as_comparison, leaves
from ..rules.dominance import TableView
from ..rules.evaluation import Cells

_Array = NDArray[Any]
_ROWS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 1 << 21
"""Both keep the memory small, and the pauses between looks at the clock short."""
_SAFE_SIZE = 1 << 61
_NONE = -1
_TESTS = {">=": np.greater_equal, ">": np.greater, "=": np.equal}


class _Index:
    """Finds rows by a hash of their ``=`` columns. The hash only proposes: every match is compared."""

    def __init__(self, rows: _Array, sides: Sequence[int]) -> None:
        self._rows, self._sides = rows, np.array(sides, dtype=np.int64)
        self._multipliers = np.random.default_rng(0).integers(1 << 62, size=len(sides)) * (self._sides == 0)
        hashes = self._hashes_of(rows)
        self._order = np.argsort(hashes, kind="stable")
        self._sorted_hashes = hashes[self._order]

    def _hashes_of(self, states: _Array) -> _Array:
        """Return a hash of each state's ``=`` columns. Overflow does no harm here."""
        words = states % _SAFE_SIZE if states.dtype == object else states
        return np.asarray(self._multipliers @ words.astype(np.int64, copy=False))

    def find(self, states: _Array, view: TableView) -> _Array:
        """Return for each state the number of the first row that it matches, or _NONE."""
        hashes, found = self._hashes_of(states), np.full(states.shape[1], _NONE)
        place = np.searchsorted(self._sorted_hashes, hashes, "left")
        end = np.searchsorted(self._sorted_hashes, hashes, "right")
        pending = np.flatnonzero(place < end)
        while len(pending):  # each round tries, for each state, the next row with its hash
            view.clock.check("table")
            rows = self._order[place[pending]]
            fits = np.ones(len(pending), dtype=bool)
            for column in np.flatnonzero(self._sides):
                fits &= int(self._sides[column]) * (self._rows[column, rows] - states[column, pending]) >= 0
            is_same = self._rows[:, rows[fits]] == states[:, pending[fits]]
            fits[fits] = is_same[self._sides == 0].all(axis=0)
            found[pending[fits]] = rows[fits]
            place[pending] += 1
            pending = pending[~fits & (place[pending] < end[pending])]
        return found


class ArrayEvaluator:
    """An ``Evaluator``. The conditions that it is asked about must be among the view's."""

    def __init__(self, view: TableView) -> None:
        self._view = view
        self._line = {variable: line for line, variable in enumerate([*view.sides, *view.lookups])}
        self._choose_units()
        self._rows = self._encode(view.table.rows, len(view.sides))
        self._index = _Index(self._rows, list(view.sides.values()))
        self._lookups = []
        for table in view.lookups.values():
            lines = [self._line[variable] for variable, _ in table.columns]
            index = _Index(self._encode(table.rows, len(lines)), [0] * len(lines))
            # The last value, 0, is for the states that the lookup's table lacks: _NONE indexes it.
            (values,) = self._encode([(value,) for value in (*table.values, 0)], 1)
            self._lookups.append((lines, index, values))

    def _choose_units(self) -> None:
        """Choose a scale that makes all values whole, also after a step, and a type that holds every sum."""
        view = self._view
        numbers: set[Number] = {1, *[view.system.initial[variable] for variable in view.sides]}
        for table in (view.table, *view.lookups.values()):
            numbers.update(table.values)
            for start in range(0, len(table.rows), _ROWS_AT_ONCE):
                view.clock.check("table")
                numbers.update(*table.rows[start : start + _ROWS_AT_ONCE])
        results = [value for _, value in view.results]
        self._scale = math.lcm(*[n.denominator for n in numbers]) * math.lcm(
            *[r.denominator() for r in results]
        )
        tests = [comparison.expression for comparison in view.comparisons]
        tests += [as_comparison(x).expression for c, _ in view.conditional_terms.values() for x in leaves(c)]
        largest = max(max(numbers), -min(numbers)) * self._scale
        for expressions in (results, tests):  # tests also read the results of a step
            largest = max([largest, *[self._largest_sum(each, largest) for each in expressions]])
        self._type = np.int64 if largest < _SAFE_SIZE else object

    def _largest_sum(self, expression: Linear, largest: Number) -> Number:
        """Return a bound on every partial sum in ``_multiple``, if no cell is above ``largest`` in size."""
        weights = sum(max(weight, -weight) for _, weight in expression.terms)
        constant = max(expression.constant, -expression.constant)
        return (weights * largest + constant * self._scale) * expression.denominator()

    def _encode(self, rows: Sequence[Cells], width: int) -> _Array:
        """Return rows of exact numbers as an array of scaled states."""
        states = np.zeros((width, len(rows)), dtype=self._type)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            self._view.clock.check("table")
            for line, cells in zip(
                states, zip(*rows[start : start + _ROWS_AT_ONCE], strict=True), strict=True
            ):
                scaled = {cell: int(cell * self._scale) for cell in set(cells)}
                line[start : start + len(cells)] = list(map(scaled.__getitem__, cells))
        return states

    def _with_lookups(self, states: _Array) -> _Array:
        """Return the states with a further line for each visible lookup."""
        if not self._lookups:
            return states
        more = [values[index.find(states[lines], self._view)] for lines, index, values in self._lookups]
        return np.vstack([states, *more])

    def _multiple(self, expression: Linear, states: _Array) -> _Array:
        """Return the expression's scaled value in each state, times its denominator."""
        factor = expression.denominator()
        total = np.full(states.shape[1], int(expression.constant * factor * self._scale), dtype=self._type)
        for variable, weight in expression.terms:
            if variable in self._line:
                values = states[self._line[variable]]
            else:
                condition, value = self._view.conditional_terms[variable]  # the value is 1 or a variable
                values = self._multiple(value, states) * self._holds(condition, states, {})
            total += int(weight * factor) * values
        return total

    def _holds(self, condition: Condition, states: _Array, known: dict[Condition, _Array]) -> _Array:
        """Return where the condition holds. ``known`` remembers that for the leaves, in these states."""
        if isinstance(condition, And):
            found = np.ones(states.shape[1], dtype=bool)
            for part in condition.parts:
                found &= self._holds(part, states, known)
            return found
        if isinstance(condition, Or):
            found = np.zeros(states.shape[1], dtype=bool)
            for part in condition.parts:
                found |= self._holds(part, states, known)
            return found
        if condition not in known:
            comparison = as_comparison(condition)
            known[condition] = _TESTS[comparison.relation](self._multiple(comparison.expression, states), 0)
        return known[condition]

    def _locate(self, states: _Array) -> tuple[_Array, _Array]:
        """Return which states need a row, and for those the first that each matches. All else is _NONE."""
        needs_row = self._holds(self._view.needs_row, self._with_lookups(states), {})
        targets = np.full(len(needs_row), _NONE)
        targets[needs_row] = self._index.find(states[:, needs_row], self._view)
        return needs_row, targets

    def _successors(self, rows: range) -> Iterator[tuple[_Array, _Array, _Array]]:
        """Yield batches of transitions: the numbers of the rows, those of the moves, and the normal forms."""
        states, known = self._rows[:, rows.start : rows.stop], dict[Condition, _Array]()
        batch, size = [], 0
        for position, move in enumerate(self._view.moves):
            self._view.clock.check("table")
            sources = np.flatnonzero(self._holds(move.precondition, states, known))
            if len(sources):
                before = states[:, sources]
                after = before.copy()
                for variable, value in move.results:  # the scale makes this division exact
                    after[self._line[variable]] = self._multiple(value, before) // value.denominator()
                batch.append((sources + rows.start, np.full(len(sources), position), after))
                size += after.size
            if batch and (size > _CELLS_AT_ONCE or position == len(self._view.moves) - 1):
                sources, moves, after = (np.concatenate(parts, axis=-1) for parts in zip(*batch, strict=True))
                self._normalise(after)
                yield sources, moves, after
                batch, size = [], 0

    def _normalise(self, states: _Array) -> None:
        """Bring each state to its normal form, in place."""
        is_changed = True
        while is_changed:
            is_changed = False
            for swap in self._view.swaps:
                self._view.clock.check("table")
                pairs = [(column, partner) for column, partner in enumerate(swap) if column < partner]
                is_lower, is_tied = (
                    np.zeros(states.shape[1], dtype=bool),
                    np.ones(states.shape[1], dtype=bool),
                )
                for column, partner in pairs:
                    is_lower |= is_tied & (states[partner] < states[column])
                    is_tied &= states[partner] == states[column]
                chosen = np.flatnonzero(is_lower)
                if len(chosen):
                    is_changed = True
                    moved = np.array(pairs).flatten()
                    states[np.ix_(moved, chosen)] = states[np.ix_(np.array(swap)[moved], chosen)]

    def batches(self) -> Iterator[range]:
        """Yield the numbers of all rows, many at a time."""
        count = self._rows.shape[1]
        for start in range(0, count, _ROWS_AT_ONCE):
            self._view.clock.check(f"row {start + 1}")
            yield range(start, min(count, start + _ROWS_AT_ONCE))

    def locate(self, state: Cells) -> tuple[bool, int | None]:
        """Return whether the state needs a row, and if so the first that it matches, or None."""
        (needs_row,), (target,) = self._locate(self._encode([state], len(state)))
        return bool(needs_row), None if target == _NONE else int(target)

    def meeting(self, conditions: Sequence[Condition], rows: range) -> list[int]:
        """Return for each condition the set of the rows at which it holds."""
        states, known = self._with_lookups(self._rows[:, rows.start : rows.stop]), dict[Condition, _Array]()
        return [_as_bits(self._holds(condition, states, known)) for condition in conditions]

    def exits(self, rows: range) -> dict[int, int]:
        """Return for each move the set of the rows from which it leaves the table, if there are any."""
        found = {}
        for sources, moves, after in self._successors(rows):  # all of a move's transitions are in one batch
            needs_row, targets = self._locate(after)
            is_exit = needs_row & (targets == _NONE)
            sources, moves = sources[is_exit], moves[is_exit]
            for move in np.unique(moves).tolist():
                chosen = np.zeros(len(rows), dtype=bool)
                chosen[sources[moves == move] - rows.start] = True
                found[move] = _as_bits(chosen)
        return found

    def edges(self, rows: range) -> Iterator[tuple[int, int, int]]:
        """Yield a row, a move and the row it leads to, for each move to a state that needs and has a row."""
        for sources, moves, after in self._successors(rows):
            _, targets = self._locate(after)
            found = targets != _NONE
            yield from zip(
                sources[found].tolist(), moves[found].tolist(), targets[found].tolist(), strict=True
            )


def _as_bits(truths: _Array) -> int:
    """Return the whole number that has these bits, the lowest first."""
    return int.from_bytes(np.packbits(truths, bitorder="little").tobytes(), "little")
