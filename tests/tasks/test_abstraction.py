"""Projections, patterns, state graphs and counted work, against plain exhaustive search."""

import itertools
import math
from fractions import Fraction

import pytest
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.tasks.abstraction.causal_graph import CausalGraph
from boxplan.tasks.abstraction.parts import independent_parts, scope
from boxplan.tasks.abstraction.patterns import BroadCover, DeepCover, nested_patterns
from boxplan.tasks.abstraction.projection import OpenPatternError, project
from boxplan.tasks.abstraction.state_graph import StateGraph, Successors, best_first
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.work import WorkBudget, arithmetic_slowdown

SEEDS = range(60)


def graph_of(seed):
    task = random_task(seed)
    return CausalGraph(task, extract_bounds(task))


@pytest.mark.parametrize("renumber", [True, False])
def test_every_step_is_a_step_of_every_projection_that_costs_no_more(renumber):
    open_patterns = 0
    for graph in map(graph_of, range(200)):
        task, steps = graph.task, explore(graph.task, 40)[0]
        for pattern in map(list, itertools.islice(itertools.permutations(range(len(task.variables)), 2), 8)):
            is_closed = graph.closure(pattern, with_groups=False) == set(pattern)
            try:
                projection = project(graph, pattern, renumber=renumber)
            except OpenPatternError:
                assert not is_closed
                continue
            open_patterns += not is_closed

            def seen(state, pattern=pattern, start=task.initial_state):
                if renumber:
                    return tuple(state[v] for v in pattern)
                return tuple(state[v] if v in pattern else start[v] for v in range(len(state)))

            successors = Successors(projection.task.actions, projection.box)
            assert len(projection.task.action_index) == len(projection.members)
            for state, edges in steps.items():
                assert projection.task.is_goal(seen(state)) or not task.is_goal(state)
                abstract = list(successors(seen(state)))
                for action, after, cost in edges:
                    index = task.action_index[action.name]
                    if index in graph.changers_of(pattern):
                        prices = [
                            c for i, s, c in abstract if s == seen(after) and index in projection.members[i]
                        ]
                        assert min(prices) <= cost
                    else:
                        assert seen(after) == seen(state)
    assert open_patterns > 10


def test_the_last_nested_pattern_and_the_goal_s_ancestors_keep_solvability():
    for graph in map(graph_of, SEEDS):
        patterns = list(nested_patterns(graph))
        assert all(larger[: len(smaller)] == smaller for smaller, larger in itertools.pairwise(patterns))
        for pattern in [*patterns[-1:], *[graph.ancestors(first) for first in patterns[-1:]]]:
            assert (optimal_cost(project(graph, pattern).task) is None) == (optimal_cost(graph.task) is None)


@pytest.mark.parametrize("strategy", [DeepCover, BroadCover])
def test_a_cover_holds_every_seed_and_can_be_projected(strategy):
    for graph in map(graph_of, SEEDS):
        chooser = strategy(graph)
        patterns = chooser.choose({seed: chooser.size(seed) for seed in chooser.seeds}, 200)
        assert all(any(seed <= pattern for pattern in patterns) for seed in chooser.seeds)
        for pattern in patterns:
            assert len(project(graph, pattern).task.variables) == len(pattern)


def test_the_state_graph_and_its_cheapest_paths_agree_with_plain_search():
    for graph in map(graph_of, SEEDS):
        task, expected = graph.task, explore(graph.task)[0]
        states = StateGraph(task.initial_state, Successors(task.actions))
        assert states.explore() and states.states == list(expected)
        assert len(expected) <= graph.size(range(len(task.variables)))
        path = next((p for p in best_first({0: 0}, states.edges) if task.is_goal(states.states[p.end])), None)
        assert (path and path.cost) == optimal_cost(task)
        state = task.initial_state
        for index in path.actions() if path else ():
            state = task.actions[index].apply(state)[0]
        assert path is None or state == states.states[path.end]


def test_parts_share_no_variable():
    for task in map(random_task, SEEDS):
        parts = independent_parts(task)
        assert all(a.variables.isdisjoint(b.variables) for a, b in itertools.combinations(parts, 2))
        assert all(scope(task.actions[index]) <= part.variables for part in parts for index in part.actions)
        assert sum(len(part.actions) for part in parts) == sum(map(bool, map(scope, task.actions)))


def test_a_share_of_work_is_spent_on_the_whole_too():
    whole = WorkBudget(90)
    share = whole.share(1 / 3)
    assert share.affords(20) and not share.affords(20)
    assert (share.left, whole.left) == (10, 70)
    assert WorkBudget().share(0.5).left == math.inf


def test_long_numbers_and_fractions_count_for_more_work():
    assert 1 == arithmetic_slowdown([0, 10**18]) < arithmetic_slowdown([Fraction(1, 2)])
    assert arithmetic_slowdown([2**100_000]) > 10_000 < arithmetic_slowdown([Fraction(1, 2**100_000)])
