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
    bounds_of,
    built,
    fading_task,
    fuelled_task,
    gliding_task,
    huge_task,
    loosely_coupled_task,
    mirrored_task,
    searched,
    small_tasks,
    space_of,
    use_small_tables,
)

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_reachability, time_slices
from boxplan.solvers.search.heuristics.admissible import HEURISTICS_BY_NAME
from boxplan.solvers.search.optimal import race
from boxplan.solvers.search.optimal.negative_costs import search_exhaustively
from boxplan.solvers.search.optimal.race import search_by_race, search_with
from boxplan.solvers.search.space import Pruning
from boxplan.solvers.search.tree import DEAD_END, NO_NODE, admit

FAMILIES = {
    random_task: 60,
    mirrored_task: 40,
    accelerating_task: 16,
    fuelled_task: 16,
    fading_task: 15,
    gliding_task: 10,
    huge_task: 10,
    loosely_coupled_task: 30,
}
every_family = pytest.mark.parametrize("family", FAMILIES)
both_backends = pytest.mark.parametrize("compiled", [False, True], ids=["exact", "compiled"])
cheapest = functools.cache(optimal_cost)
REPEATS = 1


@pytest.fixture(autouse=True)
def more_tasks_and_small_tables(long, monkeypatch):
    use_small_tables(monkeypatch, 2000)
    monkeypatch.setitem(globals(), "REPEATS", 5 if long else 1)


def runs(family, compiled, with_bounds=True, pruning=Pruning.ALL):
    """Each task of the family whose costs are known not to be negative, with its space and a backend."""
    count = 0
    for task in small_tasks(family, FAMILIES[family] * REPEATS):
        space = space_of(task, with_bounds, pruning)
        if not space.scaled.has_negative_costs and (backend := backend_for(space, compiled)):
            count += 1
            yield task, space, backend
    assert count >= 6


class WatchfulBoard(Board):
    """Fails at once on any bound that is too high."""

    def offer_lower_bound(self, bound, evidence, reason, witness=None):
        assert cheapest(self.task) is None or bound <= cheapest(self.task), self.task.name
        super().offer_lower_bound(bound, evidence, reason)


def assert_settles(search, task, space, backend):
    board = searched(search, task, space, backend, WatchfulBoard(task, seconds=60))
    assert board.is_settled and board.cost == cheapest(task), task.name
    assert (board.refutation is None) == (board.cost is not None)
    return board


def is_capped(state, space):
    return all(lower <= state[fluent] <= upper for fluent, (lower, upper) in space.scaled.caps.items())


def estimates(estimate, space, backend, states):
    """What the heuristic says of each state, asked as a search asks it."""
    tree = space.new_tree(backend)
    tree.estimate = estimate
    tree.reserve(len(states))
    for node, state in enumerate(states):
        tree.child, tree.cutoff = backend.digits.spelt_out([*state, 0]), backend.infinity
        backend.run(admit, tree, NO_NODE, 0, 0)
        assert tree.size == node + 1
        yield tree.h[node]


@every_family
@pytest.mark.parametrize(("compiled", "with_bounds"), [(False, True), (True, True), (True, False)])
def test_no_heuristic_overestimates_in_any_reachable_state(family, compiled, with_bounds):
    positive = Counter()
    for task, space, backend in runs(family, compiled, with_bounds, Pruning.NONE):
        remaining = remaining_costs(space.task)
        known = remaining.get(space.task.initial_state)
        assert (None if known is None else known * space.scaled.unit) == cheapest(task)
        states = [state for state in remaining if is_capped(state, space)][:: 1 + len(remaining) // 12]
        heuristics = {n: built(n, space, backend).estimate for n in HEURISTICS_BY_NAME.keys() - {"blind"}}
        for name, heuristic in heuristics.items():
            for state, estimate in zip(states, estimates(heuristic, space, backend, states), strict=True):
                assert estimate != DEAD_END and estimate <= remaining[state], (name, task.name, state)
                positive[name] += estimate > min(space.scaled.least_costs, default=0)
    informed = (
        {"progress"}
        if family is gliding_task
        else set()
        if family is fading_task
        else {"hmax", "lmcut", "cegar"}
    )
    assert all(positive[name] > 5 for name in informed | ({"pdb"} if family is fuelled_task else set()))


@every_family
@both_backends
def test_a_star_finds_the_optimal_cost(family, compiled, long):
    for task, space, backend in runs(family, compiled):
        for name in HEURISTICS_BY_NAME if compiled and long else ["lmcut"]:
            assert_settles(partial(search_with, name), task, space, backend)


@pytest.fixture
def tiny_slices(monkeypatch):
    """Search takes one step at a time, and set-up runs between them."""
    monkeypatch.setattr(time_slices, "_FIRST_WORK", {True: 1, False: 1})
    monkeypatch.setattr(time_slices, "_MOST_WORK", 1)
    monkeypatch.setattr(race, "_SET_UP_SHARE", 60)
    monkeypatch.setattr(race, "_SET_UP_TURN", 0)


@every_family
def test_pruning_and_heuristics_may_join_a_search_under_way(family, tiny_slices):
    for task, space, backend in runs(family, compiled=True):
        assert_settles(search_by_race, task, space, backend)


@pytest.mark.parametrize("family", [partial(random_task, negative_costs=True), loosely_coupled_task])
def test_reachability_finds_a_plan_just_if_there_is_one(family, tiny_slices):
    seen = Counter()
    for task in small_tasks(family, 60):
        board = Board(task, seconds=60)
        run_reachability(task, bounds_of(task, with_bounds=False), board)
        solvable = cheapest(task) is not None
        assert (board.plan is not None, board.refutation is None, board.lower_bound) == (
            solvable,
            solvable,
            None,
        )
        seen[solvable] += 1
    assert min(seen[True], seen[False]) >= 3


@every_family
@pytest.mark.parametrize("pruning", [*Pruning, Pruning.ALL], ids=lambda pruning: pruning.name)
def test_each_kind_of_pruning_keeps_the_optimal_cost(family, pruning):
    for task, space, backend in runs(family, True, with_bounds=pruning != Pruning.ALL, pruning=pruning):
        assert_settles(partial(search_with, "blind"), task, space, backend)


@pytest.mark.parametrize(
    ("pruning", "family"),
    [
        (Pruning.SYMMETRIC, mirrored_task),
        (Pruning.DOMINATED, fuelled_task),
        (Pruning.DEAD, random_task),
        (Pruning.REORDERED, loosely_coupled_task),
    ],
)
def test_each_kind_of_pruning_saves_states(pruning, family):
    def stored(kinds):
        search = partial(search_with, "blind")
        return [searched(search, *run).statistics["evaluated"] for run in runs(family, True, pruning=kinds)]

    assert sum(few < many for few, many in zip(stored(pruning), stored(Pruning.NONE), strict=True)) >= 3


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
