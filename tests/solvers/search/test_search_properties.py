"""Every heuristic and every kind of pruning, on both backends, against exhaustive search."""

import functools
import math
from collections import Counter
from functools import partial

import pytest
from support.random_tasks import optimal_cost, random_task, remaining_costs
from support.search_tasks import (
    accelerating_task,
    backend_for,
    built,
    fuelled_task,
    mirrored_task,
    searched,
    small_tasks,
    space_of,
)

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import HEURISTICS
from boxplan.solvers.search.heuristics.admissible import HEURISTICS_BY_NAME
from boxplan.solvers.search.heuristics.exploration import DEAD_END
from boxplan.solvers.search.optimal.negative_costs import search_exhaustively
from boxplan.solvers.search.optimal.race import search_by_race, search_with
from boxplan.solvers.search.satisficing.restarts import search_greedily
from boxplan.solvers.search.space import Pruning
from boxplan.solvers.search.tree import NO_NODE, admit

FAMILIES = {random_task: 100, mirrored_task: 70, accelerating_task: 40, fuelled_task: 40}
every_family = pytest.mark.parametrize("family", FAMILIES)
both_backends = pytest.mark.parametrize("compiled", [False, True], ids=["exact", "compiled"])
cheapest = functools.cache(optimal_cost)


def runs(family, compiled, with_bounds=True, pruning=Pruning.ALL):
    """Each task of the family whose costs are known not to be negative, with its space and a backend."""
    count = 0
    for task in small_tasks(family, FAMILIES[family]):
        space = space_of(task, with_bounds, pruning)
        if not space.scaled.has_negative_costs and (backend := backend_for(space, compiled)):
            count += 1
            yield task, space, backend
    assert count >= 15


class WatchfulBoard(Board):
    """Fails at once on any bound that is too high."""

    def offer_lower_bound(self, bound, evidence, reason):
        assert cheapest(self.task) is None or bound <= cheapest(self.task), self.task.name
        super().offer_lower_bound(bound, evidence, reason)


def assert_settles(search, task, space, backend):
    board = searched(search, task, space, backend, WatchfulBoard(task, seconds=60))
    assert board.is_settled and board.cost == cheapest(task), task.name
    assert (board.refutation is None) == (board.cost is not None)
    return board


def estimates(name, space, backend, states):
    """What the heuristic says of each state, asked as a search asks it."""
    heuristic = built(name, space, backend)
    for state in states:
        tree = space.new_tree(backend)
        tree.estimate, tree.child = heuristic.estimate, [*state, 0]
        tree.reserve(1)
        backend.run(admit, tree, NO_NODE, 0, 0)
        yield tree.h[0]


@every_family
@both_backends
@pytest.mark.parametrize("with_bounds", [True, False], ids=["bounds", "baseline"])
def test_no_heuristic_overestimates_in_any_reachable_state(family, compiled, with_bounds):
    positive = Counter()
    for task, space, backend in runs(family, compiled, with_bounds, Pruning.NONE):
        remaining = remaining_costs(space.task)
        known = remaining.get(space.task.initial_state)
        assert (None if known is None else known * space.scaled.unit) == cheapest(task)
        states = list(remaining)[:: 7 if compiled else 1]
        for name in HEURISTICS_BY_NAME.keys() - {"blind"}:
            for state, estimate in zip(states, estimates(name, space, backend, states), strict=True):
                assert estimate != DEAD_END and estimate <= remaining[state], (name, task.name, state)
                positive[name] += estimate > min(space.scaled.least_costs, default=0)
    assert all(count > 5 for name, count in positive.items() if with_bounds or name != "pdb")


@every_family
@both_backends
@pytest.mark.parametrize("name", HEURISTICS)
def test_a_star_finds_the_optimal_cost(family, compiled, name):
    search = search_by_race if name == "auto" else partial(search_with, name)
    for task, space, backend in runs(family, compiled):
        assert_settles(search, task, space, backend)


@every_family
@both_backends
@pytest.mark.parametrize("pruning", [Pruning.NONE, *Pruning], ids=lambda pruning: pruning.name)
def test_each_kind_of_pruning_keeps_the_optimal_cost(family, compiled, pruning):
    for task, space, backend in runs(family, compiled, with_bounds=compiled, pruning=pruning):
        assert_settles(partial(search_with, "blind"), task, space, backend)


@pytest.mark.parametrize(
    ("pruning", "family"),
    [(Pruning.SYMMETRIC, mirrored_task), (Pruning.DOMINATED, fuelled_task), (Pruning.DEAD, random_task)],
)
def test_each_kind_of_pruning_saves_states(pruning, family):
    def stored(kinds):
        search = partial(search_with, "blind")
        return [searched(search, *run).statistics["evaluated"] for run in runs(family, True, pruning=kinds)]

    assert sum(few < many for few, many in zip(stored(pruning), stored(Pruning.NONE), strict=True)) >= 5


@every_family
@both_backends
def test_greedy_search_ends_at_the_optimal_cost(family, compiled):
    for task, space, backend in runs(family, compiled):
        if space.scaled.has_whole_costs:
            assert_settles(search_greedily, task, space, backend)


@both_backends
def test_negative_costs_are_optimal_only_where_a_cheapest_plan_exists(compiled):
    seen = Counter()
    for task in small_tasks(random_task, 200, limit=60, negative_costs=True):
        space = space_of(task)
        if backend := backend_for(space, compiled):
            if cheapest(task) == -math.inf:
                board = searched(search_exhaustively, task, space, backend)
                assert board.plan is not None and board.lower_bound is None and board.refutation is None
                seen["endless"] += 1
            else:
                cost = assert_settles(search_exhaustively, task, space, backend).cost
                seen["negative"] += cost is not None and cost < 0
    assert min(seen["endless"], seen["negative"]) >= 5
