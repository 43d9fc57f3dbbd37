"""Progress tables: how far an expression can rise, for each cost, from each state of a projection.

A car must cover 100 m and then stand still. The projection keeps its speed and forgets its position. For each
speed and each budget, the table has the greatest distance that it can cover on a way that ends at speed 0.
The estimate is the least budget whose distance closes the gap. Tables are filled backwards in order of cost,
as in a search with two objectives.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from .....tasks.abstraction.causal_graph import Pattern
from .....tasks.abstraction.patterns import DeepCover
from ...kernels.bundles import Bundle, Exact, Indices, Numbers, entry, grow, kernel
from ...kernels.heap import Heap, pop, push
from ...kernels.linear_tables import Forms, Tests, magnitude, passes, value_of
from ...pauses import Pausing
from ...space import Space
from ...states.backends import Backend
from ...states.state_graph import NO_EDGE, StateGraph, list_graph
from ...states.stores import ABSENT, Field, Store
from ...tree import DEAD_END
from ..abstractions.pattern_databases import OVERRUN, SPARE_STATES
from ..relaxed.exploration import above_floors
from .cells import Cells
from .targets import Target, targets_of, widths_for

_MOST_TABLES = 4
"""Every table is looked up for every state, and only the highest counts, so a few are enough."""
_STATE_BITS = 31
"""An item of the queue has its state in so many low bits, and its negated gain above them."""
_GAP_BITS, _ENDLESS = 22, 2**29
"""The first gap is about so many bits of gain. From ``_ENDLESS`` on, a gain closes every gap."""

_WORK_PER_EDGE = 3
"""The work of ``spread_gains`` that takes as long as listing one edge of a pattern database."""
_WORK_PER_STATE, _FEWEST_STATES = 120, 100
"""A guess at the work that a state's labels take, from which the number of states is chosen, and its least.
"""
_MOST_LABELS = 10_000
"""For each edge. A small projection in which gains go on for ever does not use up all the work."""
_SLICE = 100_000
"""The work between two pauses."""


@dataclass
class _Table(Bundle):
    """One table. A state's *labels* are pairs of a cost and a gain, listed from the dearest, which gains
    most.

    All labels that cost less than ``beyond`` are there. The form 0 of ``tests`` is the target's expression,
    and one of gain is ``unit`` of that.
    """

    store: Store
    tests: Tests
    done: int
    unit: int
    kept: int
    variable: Indices
    width: Numbers
    cell: Numbers
    dearest: Indices
    cheaper: Indices = field(default_factory=lambda: [0])
    cost: Numbers = field(default_factory=lambda: [0])
    gain: Indices = field(default_factory=lambda: [0])
    labels: int = 1
    beyond: Exact = 0


@entry
def least_budget(table: _Table, state: Numbers) -> int:
    """Return the least cost at which the table lets the state reach its target, or DEAD_END."""
    if passes(table.tests, table.done, state):
        return 0
    for position in range(table.kept):
        table.cell[table.variable[position]] = state[table.variable[position]] // table.width[position]
    row = table.store.number(table.cell, 0)
    return 0 if row == ABSENT else _budget(table, row, -value_of(table.tests.forms, 0, state) // table.unit)


@kernel
def _budget(table: _Table, row: int, gap: Exact) -> int:
    """Return the least cost of a label of this row that gains enough to close the gap."""
    budget, label = table.beyond, table.dearest[row]
    while label and table.gain[label] >= min(gap, _ENDLESS):
        budget, label = table.cost[label], table.cheaper[label]
    return int(budget)


@dataclass
class _Filling(Bundle):
    """A table that is being filled from a projection's graph, whose actions have these prices."""

    graph: StateGraph
    table: _Table
    price: Numbers


@entry
def spread_gains(filling: _Filling, work: int) -> int:
    """Add labels in order of cost, for so much work. Return whether any are left to add.

    The queue needs room for ``work`` more than all edges.
    """
    graph, table = filling.graph, filling.table
    while graph.queue.size and work > 0:
        cost, item = pop(graph.queue)
        table.beyond, state, gain = cost, item & (2**_STATE_BITS - 1), -(item >> _STATE_BITS)
        work -= 1
        if _adds_nothing(table, state, gain):
            continue
        earlier = table.cheaper[table.dearest[state]]
        if earlier and table.cost[earlier] == cost:  # it may gain for free in a loop: allow for any amount
            gain = _ENDLESS
        label = table.labels
        table.labels += 1
        table.cost[label], table.gain[label], table.cheaper[label] = cost, gain, table.dearest[state]
        table.dearest[state], edge = label, graph.last_edge_in[state]
        while edge != NO_EDGE:
            more = gain if gain == _ENDLESS else max(-_ENDLESS, min(gain - graph.cost[edge], _ENDLESS))
            if not _adds_nothing(table, graph.source[edge], more):
                dearer = min(cost + filling.price[graph.action[edge]], 2**59)
                push(graph.queue, dearer, -more << _STATE_BITS | graph.source[edge])
            edge = graph.earlier_edge_in[edge]
            work -= 1
    return graph.queue.size


@kernel
def _adds_nothing(table: _Table, state: int, gain: int) -> bool:
    """Return whether the state already has a label that gains as much, at no greater cost."""
    return table.dearest[state] > 0 and table.gain[table.dearest[state]] >= gain


def progress_tables(
    space: Space, backend: Backend, edges: int
) -> Pausing[list[Callable[[Numbers], int]] | None]:
    """Return the estimates of tables that take as long to build as pattern databases with so many edges.

    Return None if the task has no comparison for them.
    """
    targets = list(itertools.islice(targets_of(space.scaled), _MOST_TABLES))
    if not targets:
        return None
    estimates: list[Callable[[Numbers], int]] = []
    cover, work = DeepCover(space.scaled.causal_graph), _WORK_PER_EDGE * edges // len(targets)
    states = max(work / _WORK_PER_STATE, _FEWEST_STATES)
    for target in targets:
        if (widths := widths_for(target, space.scaled, cover, states)) is not None:
            most_states = SPARE_STATES + OVERRUN * min(states, cover.size(Pattern(widths)))
            if found := (
                yield from _build(target, Cells(space.scaled, widths), space, backend, most_states, work)
            ):
                estimates.append(partial(least_budget, found[0]))
    return estimates


def _build(
    target: Target, cells: Cells, space: Space, backend: Backend, most_states: float, work: int
) -> Pausing[tuple[_Table, int] | None]:
    """Return the target's table and its estimate of the initial state, or None if it cannot have one."""
    scaled, start = space.scaled, space.task.initial_state
    progress = above_floors(target.progress, scaled.whole)
    unit = 2 ** max(0, math.ceil(-progress.value(start)).bit_length() - _GAP_BITS)
    projection = cells.project(target.progress * Fraction(1, unit), target.condition)
    if projection is None:
        return None
    table, widths = projection.transitions, cells.widths
    first = [value // widths.get(v, 1) if v in widths else 0 for v, value in enumerate(start)]
    first += [0] * (table.width - len(first))
    if backend.fields is not None:
        if magnitude(progress, backend.magnitudes) >= 2**62:
            return None
        narrowed = [_in_cells(each, widths.get(v, 1)) for v, each in enumerate(backend.fields[: len(start)])]
        backend = Backend((*narrowed, *[Field(0, 0)] * (table.width - len(start))))
        if not table.fit(backend.magnitudes) or table.tests.forms.base >= 2**60:
            return None
    graph = StateGraph(table, backend.store(list(widths)), first, list(first), Heap())
    yield from list_graph(graph, backend, most_states, work / 10)
    work = min(work, _MOST_LABELS * (graph.edges + 1))
    tests = Tests(Forms())
    tests.forms.add(progress)
    result = _Table(
        graph.store,
        tests,
        tests.add(target.done),
        unit,
        len(widths),
        list(widths),
        list(widths.values()),
        cell=list(first),
        dearest=[0] * graph.states,
    )
    prices = [min(scaled.whole_least_costs[action], 2**59) for action in projection.origin]
    gap = -progress.value(start) // unit
    yield from _fill(_Filling(graph, result, prices), min(target.last_cost, 2**59), gap, backend, work)
    return result, _budget(result, 0, gap)


def _in_cells(room: Field, width: int) -> Field:
    """Return the room that the cell numbers of this field's values need."""
    least = room.least // width
    return Field(least, ((room.least + 2**room.bits - 1) // width - least).bit_length())


def _fill(filling: _Filling, last_cost: int, gap: int, backend: Backend, work: int) -> Pausing[None]:
    """Fill the table, up to a quarter beyond the budget that the initial state needs to close its gap."""
    graph, table = filling.graph, filling.table
    graph.queue.reserve(graph.states)
    for state in range(graph.states):
        if state >= graph.expanded:  # anything may happen past the edge of the graph
            push(graph.queue, 0, -_ENDLESS << _STATE_BITS | state)
        elif graph.is_goal[state]:
            push(graph.queue, last_cost, state)
    while work > 0 and 4 * table.beyond <= 5 * _budget(table, 0, gap):
        portion = min(work, _SLICE, 100 + table.labels)
        graph.queue.reserve(portion + graph.edges)
        for column in (table.cheaper, table.cost, table.gain):
            grow(column, table.labels + portion)
        if not backend.run(spread_gains, filling, portion):
            table.beyond = DEAD_END
            return
        work -= portion
        yield
