"""Evaluates the rows of a table one at a time, in exact arithmetic. ``dominance`` says when that is enough.

``accelerations/arrays.py`` gives the same findings for many rows at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..certificate import EQUAL
from ..formulas import Condition, Number, holds
from .dominance import TableView
from .symmetries import normal_order

Cells = tuple[Number, ...]
"""A value for each column."""


@dataclass(frozen=True, slots=True)
class Transition:
    """A move from a row. ``after`` is the next state's normal form, whose columns came from ``order``.

    ``target`` is the first row that ``after`` matches. It is None if there is none, or none is needed.
    """

    move: int
    after: Cells
    order: Sequence[int]
    needs_row: bool
    target: int | None


class Evaluator(Protocol):
    """What the rules for tables ask about the rows. ``rows`` is a range of their numbers.

    A set of these rows is a whole number, whose lowest bit stands for the first of the range.
    """

    def batches(self) -> Iterator[range]:
        """Yield all rows, so many at a time as take a moment. It looks at the clock between them."""

    def locate(self, state: Cells) -> tuple[bool, int | None]:
        """Return whether the state needs a row, and if so the first that it matches, or None."""

    def meeting(self, conditions: Sequence[Condition], rows: range) -> list[int]:
        """Return for each condition the rows at which it holds."""

    def exits(self, rows: range) -> dict[int, int]:
        """Return for each move the rows from which it leads to a state that needs a row and has none."""

    def edges(self, rows: range) -> Iterator[tuple[int, int, int]]:
        """Yield a row, a move and the row it leads to, for each move to a state that needs and has a row."""


class PlainEvaluator:
    """An ``Evaluator`` that follows the definitions."""

    def __init__(self, view: TableView) -> None:
        self._view, self._rows = view, view.table.rows
        self._sides = list(view.sides.values())
        self._rows_by_key = defaultdict(list)
        for row, cells in enumerate(self._rows):
            view.clock.check("table")
            self._rows_by_key[self._key(cells)].append(row)
        self._lookups = {v: dict(zip(t.rows, t.values, strict=True)) for v, t in view.lookups.items()}

    def batches(self) -> Iterator[range]:
        """Yield the number of each row as a range of its own, looking at the clock in between."""
        for row in range(len(self._rows)):
            self._view.clock.check(f"row {row + 1}")
            yield range(row, row + 1)

    def _key(self, cells: Cells) -> Cells:
        """Return the values of the ``=`` columns."""
        return tuple(cell for cell, side in zip(cells, self._sides, strict=True) if side == EQUAL)

    def values(self, cells: Cells) -> dict[int, Number]:
        """Return the value of each column and of each visible lookup.

        A state that a lookup's own table lacks is on no counterexample, so any value will do for it.
        """
        values = dict(zip(self._view.sides, cells, strict=True))
        for lookup, table in self._view.lookups.items():
            values[lookup] = self._lookups[lookup].get(tuple(values[v] for v, _ in table.columns), 0)
        return values

    def locate(self, state: Cells) -> tuple[bool, int | None]:
        """Return whether the state needs a row, and if so the first that it matches, or None."""
        if not holds(self._view.needs_row, self.values(state)):
            return False, None
        for row in self._rows_by_key.get(self._key(state), ()):
            triples = zip(self._sides, self._rows[row], state, strict=True)
            if all(side * (cell - value) >= 0 for side, cell, value in triples):
                return True, row
        return True, None

    def values_before(self, row: int) -> dict[int, Number]:
        """Return all that a move reads at the row: its ``values``, and those of the conditional terms."""
        before = self.values(self._rows[row])
        for variable, (condition, value) in self._view.conditional_terms.items():
            before[variable] = value.value(before) if holds(condition, before) else 0
        return before

    def transitions(self, row: int) -> Iterator[Transition]:
        """Yield a transition for each move that applies at the row."""
        view, before = self._view, self.values_before(row)
        for index, move in enumerate(view.moves):
            if holds(move.precondition, before):
                changed = {variable: value.value(before) for variable, value in move.results}
                cells = [changed.get(variable, before[variable]) for variable in view.sides]
                order = normal_order(cells, view.swaps)
                after = tuple(cells[column] for column in order)
                yield Transition(index, after, order, *self.locate(after))

    def meeting(self, conditions: Sequence[Condition], rows: range) -> list[int]:
        """Return for each condition the set of the rows at which it holds."""
        states = [self.values(self._rows[row]) for row in rows]
        return [sum(1 << at for at, state in enumerate(states) if holds(each, state)) for each in conditions]

    def exits(self, rows: range) -> dict[int, int]:
        """Return for each move the set of the rows from which it leaves the table, if there are any."""
        found: dict[int, int] = defaultdict(int)
        for at, row in enumerate(rows):
            for transition in self.transitions(row):
                if transition.needs_row and transition.target is None:
                    found[transition.move] |= 1 << at
        return found

    def edges(self, rows: range) -> Iterator[tuple[int, int, int]]:
        """Yield a row, a move and the row it leads to, for each move to a state that needs and has a row."""
        for row in rows:
            for transition in self.transitions(row):
                if transition.target is not None:
                    yield row, transition.move, transition.target
