"""Certificates that repeat a search: plain, or under pattern databases and symmetry."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property

from ....tasks.bounds.invariants.flows import distinct_flows
from ....tasks.bounds.result import least_step_cost
from ....tasks.linear import Comparison, Condition, Linear, all_of, conjuncts
from ....tasks.numbers import Number
from ...drafts.format import Certificate, Stage, Table, variable_names
from ...drafts.steps import System
from ...proofs.potentials import Potentials
from ...proofs.queries import bound_lemmas, share_of
from ..question import Question
from .enumeration import MOST_CELLS, filled, ordered_columns, relevant_variables, too_dear
from .estimates import Databases
from .symmetries import object_swaps

_POTENTIAL_SECONDS, _ROWS_PER_SECOND, _MOST_PATTERN_ROWS = 10, 700, 20_000


class Searches:
    def __init__(self, question: Question) -> None:
        self._question, self._task = question, question.task
        self._system = System(
            self._task, (), len(variable_names(self._task)) + len(conjuncts(self._task.goal))
        )
        self._too_dear = too_dear(self._task, question.bounds, question.cost)

    @cached_property
    def _columns(self) -> tuple[tuple[int, int], ...]:
        bad = self._question.bad
        return ordered_columns(self._system, relevant_variables(self._task, bad), [bad, ~self._too_dear])

    def _hopeless(self, charged: Sequence[Number], deadline: float) -> Condition:
        """Where a potential shows that the goal is out of reach."""
        question = self._question
        task, bounds = question.discounted(charged)
        resources = [v for v, _ in self._columns] if question.cost is None else [len(self._task.variables)]
        potentials = Potentials(task, bounds, distinct_flows(task, bounds))
        return potentials.hopeless_states(
            dict(self._columns), resources, share_of(deadline, 0.3, _POTENTIAL_SECONDS)
        )

    def plain(self, deadline: float, most_cells: int = MOST_CELLS) -> Iterator[Certificate]:
        """With dominance and a potential, as version 1 can state it."""
        question = self._question
        table = Table(self._columns, (), self._too_dear | self._hopeless((), deadline))
        if found := filled(self._system, table, [~table.otherwise, question.bad], deadline, None, most_cells):
            yield from question.with_bounds([], found)

    def guided(self, deadline: float) -> Iterator[Certificate]:
        """A state needs no row if its cost, its lookups and a potential of the other costs are too much."""
        question, task, bounds = self._question, self._task, self._question.bounds
        names, lemmas, spent = (
            variable_names(task),
            bound_lemmas(*question.as_unsolvability),
            Linear.of(len(task.variables)),
        )
        if question.cost is not None and least_step_cost(bounds) < 0:
            return
        swaps = object_swaps(task, Table(self._columns, ()), share_of(deadline, 0.1, 5))
        databases = Databases(task, bounds, self._system, lemmas, share_of(deadline, 0.3, 30))
        most_rows = int(min(_MOST_PATTERN_ROWS, _ROWS_PER_SECOND * (deadline - time.monotonic())))
        if question.cost is None:
            tables, charged = databases.estimates(most_rows, 1, len(names), is_free=True)
        else:
            tables, charged = databases.estimates(most_rows, max(question.cost, 1), len(names))
        lookups = {table.lookup: table for table in tables if table.lookup is not None}
        estimate = Linear.sum(map(Linear.of, lookups))
        hopes = [estimate <= 0] if question.cost is None else [spent + estimate < question.cost]
        rest = self._hopeless(charged, deadline)
        if isinstance(rest, Comparison):
            hopes.append(-rest.expression >= estimate * rest.expression.weight(len(task.variables)))
        patterns = {variable for table in tables for variable, _ in table.columns}
        variables = patterns.union(dict(self._columns))
        patterns.update(*[pair for pairs in swaps for pair in pairs if patterns.intersection(pair)])
        for _ in swaps:
            patterns.update(*[pair for pairs in swaps for pair in pairs if patterns.intersection(pair)])
        wanted = [~self._too_dear, *hopes]
        columns = ordered_columns(self._system, variables, [question.bad, *wanted], patterns)
        first = len(lemmas) + len(tables) + 1
        table = Table(columns, (), self._too_dear, range(first, first + len(hopes)), symmetries=swaps)
        if found := filled(self._system, table, [all_of(wanted), question.bad], deadline, lookups):
            names += tuple(f"lookup {number}" for number in range(1, len(tables) + 1))
            stages = [Stage((hope,), backward=True) for hope in hopes]
            yield Certificate(names, tuple(lemmas), stages=(*tables, *stages, found))
