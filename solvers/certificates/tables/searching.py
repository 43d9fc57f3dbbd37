"""Certificates that repeat a search: plain, or under pattern databases and symmetry."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property

from ....tasks.bounds.invariants.flows import distinct_flows
from ....tasks.bounds.result import least_step_cost
from ....tasks.linear import FALSE, Comparison, Condition, Linear, all_of
from ....tasks.numbers import Number
from ...drafts.format import Certificate, Stage, Table, variable_names
from ...drafts.steps import System
from ...runtime.scheduler import share_of
from ...search.witness import SearchWitness
from ...unsolvability.potentials import Potentials
from ...unsolvability.queries import bound_lemmas
from ..question import Question
from .enumeration import MOST_CELLS, exceeds_bound, filled, ordered_columns, relevant_variables
from .estimates import Databases
from .stubborn_sets import StubbornSets
from .symmetries import object_swaps

_POTENTIAL_SECONDS = 10
"""Z3 finds a potential quickly or not at all."""
_ROWS_PER_SECOND, _MOST_PATTERN_ROWS = 700, 20_000
"""The size of a pattern database, by the time at hand.

Many are built, and each must be written and checked.
"""
_MANY_ACTIONS = 1000
"""With more, a potential and the bounds of the cheaper task often take longer to find than the table."""
_MOST_LOOKUPS = 10_000
"""Variable numbers that are kept free for them."""


class Searches:
    """Has a method for each kind of search. ``witness`` says what A* used, if A* found the proof."""

    def __init__(self, question: Question, witness: SearchWitness | None = None) -> None:
        self._question, self._task, self._witness = question, question.task, witness
        self._exceeds_bound = exceeds_bound(self._task, question.bounds, question.cost)
        self._is_frugal = witness is not None and len(self._task.actions) > _MANY_ACTIONS
        """Whether to do without the potential and the further bounds, which A* did not need either."""

    @cached_property
    def _system(self) -> System:
        """The steps, with room for the lookups."""
        return System(self._task, (), len(variable_names(self._task)) + _MOST_LOOKUPS)

    @cached_property
    def _columns(self) -> tuple[tuple[int, int], ...]:
        """The variables that matter, each with a side where dominance allows one."""
        bad = self._question.bad
        return ordered_columns(self._system, relevant_variables(self._task, bad), [bad, ~self._exceeds_bound])

    def _hopeless(self, charged: Sequence[Number], deadline: float) -> Condition:
        """Return where a potential puts the goal out of reach, with each action cheaper by ``charged``."""
        question = self._question
        if self._is_frugal:
            return FALSE
        task, bounds = question.discounted(charged)
        resources = [v for v, _ in self._columns] if question.cost is None else [len(self._task.variables)]
        potentials = Potentials(task, bounds, distinct_flows(task, bounds))
        return potentials.hopeless_states(
            dict(self._columns), resources, share_of(deadline, 0.3, _POTENTIAL_SECONDS)
        )

    def _patterns(self) -> list[list[int]]:
        """Return the patterns that A* used, without any variable that only its own task had."""
        numbers = {(each.is_proposition, each.name): at for at, each in enumerate(self._task.variables)}
        patterns = () if self._witness is None else self._witness.patterns
        return [sorted(numbers[key] for key in pattern if key in numbers) for pattern in patterns]

    def plain(self, deadline: float, most_cells: int = MOST_CELLS) -> Iterator[Certificate]:
        """Yield a table of the states that dominance and a potential leave, as version 1 can state it."""
        question = self._question
        table = Table(self._columns, (), self._exceeds_bound | self._hopeless((), deadline))
        if found := filled(self._system, table, [~table.otherwise, question.bad], deadline, None, most_cells):
            if self._is_frugal:
                yield question.invariant(question.plain_grids, found)
            yield from question.with_bounds([], found)

    def guided(self, deadline: float) -> Iterator[Certificate]:
        """Yield a table of the states that pattern databases, symmetry and stubborn sets leave.

        A state needs no row if its cost, its lookups and a potential of the other costs are too much.
        """
        question, task, bounds = self._question, self._task, self._question.bounds
        names, spent = variable_names(task), Linear.of(len(task.variables))
        if question.cost is not None and least_step_cost(bounds) < 0:
            return
        if self._is_frugal:
            lemmas = list(dict.fromkeys([*question.plain_grids, *bound_lemmas(task, bounds)]))
        else:
            lemmas = bound_lemmas(*question.as_unsolvability)
        swaps = object_swaps(task, Table(self._columns, ()), share_of(deadline, 0.1, 5))
        databases = Databases(task, bounds, self._system, lemmas, share_of(deadline, 0.3, 30))
        most_rows = int(min(_MOST_PATTERN_ROWS, _ROWS_PER_SECOND * (deadline - time.monotonic())))
        if question.cost is None:
            tables, charged = databases.estimates(most_rows, 1, len(names), True, self._patterns())
        else:
            tables, charged = databases.estimates(
                most_rows, max(question.cost, 1), len(names), False, self._patterns()
            )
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
        wanted = [~self._exceeds_bound, *hopes]
        is_stubborn = self._witness is not None and self._witness.uses_stubborn_sets
        # Stubborn sets can only use conditions on "=" columns, but dominance is seldom worth giving up.
        if self._witness is not None and is_stubborn and not self._witness.uses_dominance:
            patterns.update(variable for variable in variables if variable < len(task.variables))
        columns = ordered_columns(self._system, variables, [question.bad, *wanted], patterns)
        first = len(lemmas) + len(tables) + 1
        table = Table(
            columns,
            (),
            self._exceeds_bound,
            range(first, first + len(hopes)),
            symmetries=swaps,
            stubborn=is_stubborn,
        )
        pruning = StubbornSets(task, table) if is_stubborn else None
        if found := filled(
            self._system, table, [all_of(wanted), question.bad], deadline, lookups, pruning=pruning
        ):
            names += tuple(f"lookup {number}" for number in range(1, len(tables) + 1))
            stages = [Stage((hope,), backward=True) for hope in hopes]
            yield Certificate(names, tuple(lemmas), stages=(*tables, *stages, found))
