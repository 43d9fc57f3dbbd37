"""Steps over a table's columns, applied to many rows at once in whole numbers.

A row stands for many states: those that agree with it in the ``=`` columns, and are no better off in the
others. If being better off never disables a step, misses a wanted condition or leaves one worse off
afterwards, then what holds for the row's own values holds for all of them. Parts of a condition that read a
variable outside the table are taken to be true, which can only add steps and bad states.

This serves to make tables. The checker evaluates them with code of its own.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...tasks.linear import TRUE, And, Condition, Linear, Literal, Or, all_of, any_of, leaves, variables_of
from ...tasks.numbers import Number
from .format import Table
from .steps import System, as_comparison

Array = NDArray[Any]
"""States are stored with one line for each column of the table, in multiples of ``1 / scale``."""
_Lookups = Mapping[int, Table]
_CELLS_AT_ONCE = 1 << 21
_TESTS = {">=": np.greater_equal, ">": np.greater, "=": np.equal}


def denominator(expression: Linear) -> int:
    """Return the least positive factor that makes the weights and the constant whole."""
    return math.lcm(expression.constant.denominator, *[weight.denominator for _, weight in expression.terms])


class RowIndex:
    """Finds rows by a hash of their ``=`` columns. The hash only proposes: every match is compared."""

    def __init__(self, rows: Array, sides: Sequence[int]) -> None:
        self._rows, self._sides = rows, np.array(sides, dtype=np.int64)
        self._salt = np.random.default_rng(0).integers(1 << 62, size=len(sides)) * (self._sides == 0)
        hashes = self.hashes(rows)
        self._order = np.argsort(hashes, kind="stable")
        self._hashes = hashes[self._order]

    def hashes(self, states: Array) -> Array:
        """Return a hash of each state's ``=`` columns."""
        words = states % (1 << 61) if states.dtype == object else states
        return np.asarray(self._salt @ words.astype(np.int64, copy=False))

    def find(self, states: Array) -> Array:
        """Return for each state the number of the first row that stands for it, or -1."""
        hashes, found = self.hashes(states), np.full(states.shape[1], -1)
        place, end = (np.searchsorted(self._hashes, hashes, side) for side in ("left", "right"))
        pending, ordered = np.flatnonzero(place < end), np.flatnonzero(self._sides)
        while len(pending):
            rows = self._order[place[pending]]
            fits = np.ones(len(pending), dtype=bool)
            for column in ordered:
                fits &= self._sides[column] * (self._rows[column, rows] - states[column, pending]) >= 0
            same = self._rows[:, rows[fits]] == states[:, pending[fits]]
            fits[fits] = same[self._sides == 0].all(axis=0)
            found[pending[fits]] = rows[fits]
            place[pending] += 1
            pending = pending[~fits & (place[pending] < end[pending])]
        return found


class RowSpace:
    """The steps and the ``wanted`` conditions, as far as they can be seen in a table's columns.

    ``moves`` are the distinct things that steps do to the columns: each is a precondition, what is added to
    each column, and the numbers of the steps that do that.
    """

    def __init__(self, system: System, table: Table, lookups: _Lookups, wanted: Sequence[Condition]) -> None:
        self.system, self.sides = system, dict(table.columns)
        read = set[int]().union(*map(variables_of, wanted))
        self.lookups = {v: t for v, t in lookups.items() if v in read and {*t.columns} <= {*table.columns}}
        self.position = {variable: at for at, variable in enumerate([*self.sides, *self.lookups])}
        self.wanted = [self.relax(condition) for condition in wanted]
        groups = defaultdict(list)
        for index, step in enumerate(system.steps):
            if changes := tuple((v, amount) for v, amount in sorted(step.changes.items()) if v in self.sides):
                groups[self.relax(step.precondition), changes].append(index)
        self.moves = [(precondition, changes, steps) for (precondition, changes), steps in groups.items()]
        distinct = {change for _, changes in groups for change in changes}
        self._result_of = {(v, amount): Linear.of(v) + amount for v, amount in distinct}
        self._results = {(v, result) for (v, _), result in self._result_of.items()}
        inputs = {v for _, result in self._results for v, _ in result.terms}
        switches = [system.switches[v] for v in inputs if v in system.switches]
        self._switched = {v for c, e in switches for v in (*variables_of(c), *dict(e.terms))}
        self.is_closed = (inputs - system.switches.keys()) | self._switched <= self.sides.keys()
        """Whether all that decides the columns' next values is in the table."""
        self._leaves = set(
            map(as_comparison, {x for c in (*self.wanted, *dict(groups.keys())) for x in leaves(c)})
        )
        self._tested = [as_comparison(x).expression for c, _ in switches for x in leaves(c)]
        mirrors = [dict([*pairs, *[(b, a) for a, b in pairs]]) for pairs in table.symmetries]
        self._swaps = [np.array([self.position[m.get(v, v)] for v in self.sides], dtype=int) for m in mirrors]

    def relax(self, condition: Condition) -> Condition:
        """Return the condition with every part that the table cannot decide counted as true."""
        if isinstance(condition, And | Or):
            return (all_of if isinstance(condition, And) else any_of)(map(self.relax, condition.parts))
        if isinstance(condition, Literal):
            return condition if condition.variable in self.position else TRUE
        return condition if variables_of(condition) <= self.position.keys() else TRUE

    def misordered(self) -> set[int]:
        """Return the columns in which being better off may harm a step, or a wanted condition."""
        # A better state must give each expression a value on that side, or for 0 the same value.
        needs = [(row.expression, int(row.relation != "=")) for row in self._leaves]
        needs += [(result, self.sides[variable]) for variable, result in self._results]
        needs += [(Linear.of(variable), 0) for variable in self._switched]
        sides = self.sides
        return {v for e, side in needs for v, w in e.terms if sides.get(v) and w * sides[v] * side <= 0}

    def choose_units(self, values: Iterable[Number]) -> None:
        """Scale these values to be whole, also after a step.

        Machine words serve only if no sum can overflow.
        """
        numbers = {1, *values, *[self.system.initial[variable] for variable in self.sides]}
        numbers.update(*[cells for t in self.lookups.values() for cells in (t.values, *t.rows)])
        results = [result for _, result in self._results]
        self.scale = math.lcm(*[n.denominator for n in numbers]) * math.lcm(*map(denominator, results))
        largest = max(max(numbers), -min(numbers)) * self.scale
        for sums in (results, [*self._tested, *[row.expression for row in self._leaves]]):
            sizes = [(sum(max(w, -w) for _, w in e.terms), e.constant, denominator(e)) for e in sums]
            largest = max([largest, *[(w * largest + max(c, -c) * self.scale) * d for w, c, d in sizes]])
        self._type, self._tables = np.int64 if largest < 1 << 61 else object, []
        for table in self.lookups.values():
            keys = [self.position[variable] for variable, _ in table.columns]
            index = RowIndex(self.encode(table.rows, len(keys)), [0] * len(keys))
            self._tables.append((keys, index, self.encode([(value,) for value in (*table.values, 0)], 1)[0]))

    def encode(self, rows: Sequence[Sequence[Number]], width: int) -> Array:
        """Return rows of exact numbers as an array of states."""
        states = np.zeros((width, len(rows)), dtype=self._type)
        for line, cells in zip(states, zip(*rows, strict=True), strict=False):
            line[:] = list(map({cell: int(cell * self.scale) for cell in set(cells)}.__getitem__, cells))
        return states

    def with_lookups(self, states: Array) -> Array:
        """Return the states with a further line for each lookup. It is 0 where its table lacks the state."""
        return np.vstack([states, *[values[index.find(states[at])] for at, index, values in self._tables]])

    def holds(self, condition: Condition, states: Array, known: dict[Condition, Array]) -> Array:
        """Return where the condition holds. ``known`` remembers that for the leaves, in these states."""
        if isinstance(condition, And | Or):
            found = np.full(states.shape[1], isinstance(condition, And))
            join = np.logical_and if isinstance(condition, And) else np.logical_or
            return reduce(join, [self.holds(part, states, known) for part in condition.parts], found)
        if condition not in known:
            row = as_comparison(condition)
            known[condition] = _TESTS[row.relation](self._multiple(row.expression, states), 0)
        return known[condition]

    def _multiple(self, expression: Linear, states: Array) -> Array:
        """Return the expression's values, times its denominator."""
        factor = denominator(expression)
        total = np.full(states.shape[1], int(expression.constant * factor * self.scale), dtype=self._type)
        for variable, weight in expression.terms:
            if variable in self.position:
                total += int(weight * factor) * states[self.position[variable]]
            else:
                test, amount = self.system.switches[variable]
                total += int(weight * factor) * self._multiple(amount, states) * self.holds(test, states, {})
        return total

    def successors(self, states: Array, allowed: Array | None = None) -> Iterator[tuple[Array, Array, Array]]:
        """Yield batches of transitions: the number of the state, that of the move, and the state after it.

        ``allowed`` says for each move and each state whether to try it.
        """
        known, batch, size = dict[Condition, Array](), [], 0
        for number, (precondition, changes, _) in enumerate(self.moves):
            applies = self.holds(precondition, states, known)
            if len(parents := np.flatnonzero(applies if allowed is None else applies & allowed[number])):
                before = states[:, parents]
                after = before.copy()
                for variable, amount in changes:
                    result = self._result_of[variable, amount]
                    after[self.position[variable]] = self._multiple(result, before) // denominator(result)
                batch.append((parents, np.full(len(parents), number), after))
                size += after.size
            if batch and (size > _CELLS_AT_ONCE or number == len(self.moves) - 1):
                parents, moves, after = (np.concatenate(parts, axis=-1) for parts in zip(*batch, strict=True))
                yield parents, moves, after
                batch, size = [], 0

    def normalise(self, states: Array) -> None:
        """Apply, in place, the first to the last symmetry wherever it lowers a state, until none does."""
        is_changed = True
        while is_changed:
            is_changed = False
            for swap in self._swaps:
                moved = np.flatnonzero(swap != np.arange(len(swap)))
                lower, equal = np.zeros(states.shape[1], dtype=bool), np.ones(states.shape[1], dtype=bool)
                for column in moved[moved < swap[moved]]:
                    lower |= equal & (states[swap[column]] < states[column])
                    equal &= states[swap[column]] == states[column]
                if len(chosen := np.flatnonzero(lower)):
                    is_changed = True
                    states[np.ix_(moved, chosen)] = states[np.ix_(swap[moved], chosen)]
