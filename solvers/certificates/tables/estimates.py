"""Pattern databases as lookups, with saturated cost partitioning (Seipp, Keller and Helmert, JAIR 2020)."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....tasks.abstraction.causal_graph import CausalGraph
from ....tasks.bounds.result import Bounds
from ....tasks.congruence import Congruence
from ....tasks.linear import Linear, all_of, conjuncts, variables_of
from ....tasks.numbers import Number, divide
from ....tasks.task import Task
from ...drafts.format import Lemma, Table
from ...drafts.rows import Array, RowIndex, RowSpace
from ...drafts.steps import System
from ..exploration import decode, explore

_SUPPORTS_SHARE = 2 / 3
"""Of a pattern's bits. The rest is left for further goals."""


class Estimates(NamedTuple):
    """The lookups add up to at most the cost still to come. They have ``charged`` each action so much."""

    tables: list[Table]
    charged: list[Number]


class _Graph(NamedTuple):
    """A projection's states, and its transitions as three lines: the source, the move and the target."""

    table: Table
    space: RowSpace
    rows: Array
    edges: Array


class Databases:
    """Builds pattern databases under ``lemmas``, which are the certificate's first.

    No step may cost less than 0.
    """

    def __init__(
        self, task: Task, bounds: Bounds, system: System, lemmas: Sequence[Lemma], deadline: float
    ) -> None:
        self._task, self._bounds, self._system, self._deadline = task, bounds, system, deadline
        self._lemmas = {n: lemma for n, lemma in enumerate(lemmas, 1) if not isinstance(lemma, Congruence)}
        self._causal_graph = CausalGraph(task, bounds)
        # The checker follows every action, also one that the bounds rule out.
        self._causal_graph.live_actions = list(range(len(task.actions)))

    def estimates(
        self,
        most_rows: int,
        ceiling: Number,
        first_lookup: int,
        is_free: bool = False,
        patterns: Sequence[Iterable[int]] = (),
    ) -> Estimates:
        """Return lookups, numbered from ``first_lookup``, each under the costs that the earlier ones leave.

        No value exceeds ``ceiling``, which dead ends get. If every step ``is_free``, all others get 0. Those
        of the given ``patterns`` that fit come first.
        """
        prices = [
            0 if is_free or known is None or isinstance(known.cost.lower, float) else known.cost.lower
            for known in self._bounds.actions
        ]
        unit = math.lcm(ceiling.denominator, *[price.denominator for price in prices])
        if ceiling * unit > 1 << 60:
            return Estimates([], [0] * len(prices))
        top = int(ceiling * unit)
        left, tables = np.array([min(int(price * unit), top) for price in prices]), list[Table]()
        whole = left.copy()
        for table, space, rows, (parents, moves, children) in self._graphs(most_rows, patterns):
            costs = np.array([left[steps].min() for _, _, steps in space.moves], dtype=np.int64)
            values = np.where(space.holds(space.relax(self._task.goal), rows, {}), 0, top)
            while len(
                better := np.flatnonzero((offers := values[children] + costs[moves]) < values[parents])
            ):
                np.minimum.at(values, parents[better], offers[better])
            if values.any():
                needed = np.zeros(len(costs), dtype=np.int64)
                np.maximum.at(needed, moves, values[parents] - values[children])
                for (_, _, steps), amount in zip(space.moves, needed, strict=True):
                    left[steps] -= amount
                lookup = first_lookup + len(tables)
                shows = ~space.relax(self._task.goal) | (Linear.of(lookup) <= 0)
                numbers = [divide(value, unit) for value in values.tolist()]
                tables.append(
                    Table(
                        table.columns,
                        decode(space, rows),
                        uses=table.uses,
                        shows=(shows,),
                        lookup=lookup,
                        values=numbers,
                    )
                )
        return Estimates(tables, [divide(amount, unit) for amount in (whole - left).tolist()])

    def _graphs(self, most_rows: int, patterns: Sequence[Iterable[int]]) -> Iterator[_Graph]:
        """Yield the state graphs of the given patterns, and then of new ones for the goals that those lack.

        A new pattern takes one goal, then what its achievers test, and then goals that depend on the same.
        """
        goals = [self._causal_graph.closure(variables_of(goal)) for goal in conjuncts(self._task.goal)]
        seeds = [seed for seed in dict.fromkeys(goals) if seed]
        for given in map(self._causal_graph.closure, patterns):
            if time.monotonic() < self._deadline and (graph := self._graph(given, 2 * most_rows)):
                seeds = [seed for seed in seeds if not seed <= given]
                yield graph
        while seeds and time.monotonic() < self._deadline:
            pattern = seeds.pop(0)
            if (alone := self._graph(pattern, most_rows)) is None:
                continue
            size = least = float(alone.rows.shape[1])
            parts = [pattern]
            for part in parts:
                for support in self._supports(part):
                    if not support <= pattern and size * self._causal_graph.size(support - pattern) <= min(
                        most_rows, least * most_rows**_SUPPORTS_SHARE
                    ):
                        pattern, size = pattern | support, size * self._causal_graph.size(support - pattern)
                        parts.append(support)
            for seed in seeds:
                factor = min(
                    self._causal_graph.size(seed - pattern), least if len(seed) == len(parts[0]) else math.inf
                )
                if size * factor <= most_rows and any(s <= pattern for s in self._supports(seed)):
                    pattern, size = pattern | seed, size * factor
            graph = self._graph(pattern, 2 * most_rows) if pattern != parts[0] else None
            seeds = [seed for seed in seeds if not (graph and seed <= pattern)]
            yield graph or alone

    def _graph(self, pattern: frozenset[int], most_rows: int) -> _Graph | None:
        """Return the state graph of the projection onto the pattern, or None at a limit."""
        uses = [number for number, lemma in self._lemmas.items() if variables_of(lemma) <= pattern]
        table = Table(tuple((variable, 0) for variable in sorted(pattern)), (), uses=uses)
        space = RowSpace(self._system, table, {}, [all_of(self._lemmas[number] for number in uses)])
        start = tuple(self._system.initial[variable] for variable in sorted(pattern))
        if (rows := explore(space, start, None, most_rows, self._deadline)) is None:
            return None
        index, edges = RowIndex(rows, [0] * len(start)), [np.zeros((3, 0), dtype=np.int64)]
        for parents, moves, after in space.successors(rows):
            children = index.find(after)
            edges.append(np.array([parents, moves, children])[:, children >= 0])
        return _Graph(table, space, rows, np.hstack(edges))

    def _supports(self, pattern: frozenset[int]) -> list[frozenset[int]]:
        """Return the closure of each variable that the pattern's actions test, the smallest first."""
        tested = self._causal_graph.preconditions_of(pattern) - pattern
        closures = {self._causal_graph.closure([variable]) for variable in tested}
        return sorted(closures, key=lambda each: (self._causal_graph.size(each), sorted(each)))
