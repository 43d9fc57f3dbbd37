"""The arguments over facts, resources and projections agree with exhaustive search, and are certified."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from support.classical_tasks import (
    bags,
    move,
    pegs,
    random_chains,
    random_classical_task,
    strips,
    tiles,
    tour,
)
from support.random_tasks import explore, optimal_cost, random_task, remaining_costs

from boxplan.solvers.certificates import check
from boxplan.solvers.certificates.refutations import refutation_certificates
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.unsolvability.cegar import run_projections
from boxplan.solvers.unsolvability.finite.engine import run_fact_arguments, weigh_facts, weigh_pairs
from boxplan.solvers.unsolvability.resources import budgeted
from boxplan.tasks import TaskBuilder
from boxplan.tasks.abstraction.causal_graph import CausalGraph
from boxplan.tasks.abstraction.finite_domains import as_set, finite_task
from boxplan.tasks.abstraction.h2 import is_refuted, sharpened, sweeps_of
from boxplan.tasks.abstraction.projection import project
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.bounds.result import MutexGroup
from boxplan.tasks.linear import all_of
from boxplan.tasks.relevance import relevant_part
from boxplan.tasks.task import Variable

ROADS = {(0, 1): 1, (1, 2): 3, (0, 3): 2, (2, 3): 5, (1, 3): 4}


def run(engine, task, bounds=extract_bounds):
    """As in a session, the engine sees only the relevant part."""
    board, relevant = Board(task, 60), relevant_part(task)
    engine(relevant, bounds(relevant), board)
    return board


def is_certified(task, board):
    candidates = refutation_certificates(task, extract_bounds(task), math.inf, board.refutation.witness)
    return any(check(task, candidate, seconds=60).status == "accepted" for candidate in candidates)


def has_plan(task):
    graph, is_complete = explore(task)
    assert is_complete
    return any(map(task.is_goal, graph))


def drive(amount, roads):
    """A tour on which fuel is a fluent, and is the cost."""
    builder = TaskBuilder()
    fuel = builder.fluent("fuel", amount)
    at = [builder.proposition(f"at {place}", place == 0) for place in range(4)]
    seen = [builder.proposition(f"seen {place}") for place in range(4)]
    for pair, length in roads.items():
        for a, b in (pair, pair[::-1]):
            builder.action(
                f"drive {a} {b}",
                at[a] & (fuel >= length),
                add=[at[b], seen[b]],
                delete=[at[a]],
                increase={fuel: -length},
                cost=length,
            )
    return builder.build(all_of(seen))


def padded(task, size):
    """The task and its bounds, with a group that never changes and whose facts come first."""
    first = len(task.variables)
    idle = [Variable(f"(idle {number})", True, int(not number)) for number in range(size)]
    task = replace(task, variables=(*task.variables, *idle))
    bounds, group = extract_bounds(task), MutexGroup(tuple(range(first, first + size)), True)
    return task, replace(bounds, mutex_groups=(*bounds.mutex_groups, group))


def test_every_state_and_step_of_a_plan_survives_the_sweeps(long):
    """With the padding, the task's own facts often lie in two words of a row."""
    narrowed = 0
    for seed in range(4000 if long else 100):
        task = random_classical_task(seed) if seed % 5 else random_task(seed)
        if not explore(task, limit=2000)[1]:
            continue
        task, bounds = padded(task, (2, 50 + seed % 14, 120)[seed % 3])
        hopeful, graph = remaining_costs(task), explore(task)[0]
        first, *_, last = [*sweeps_of(sharpened(finite_task(task, bounds)), lambda: False)] * 2
        domains, actions = last.domains, {task.actions[o.action].name for o in last.operators}
        narrowed += bool(hopeful) and first.compatible != last.compatible
        for state in hopeful:
            facts = [fact for fact in range(domains.size) if domains.indicator(fact).value(state)]
            assert all(as_set(facts) & ~last.compatible[fact] == 0 for fact in facts), seed
            assert {action.name for action, after, _ in graph[state] if after in hopeful} <= actions, seed
    assert narrowed > 10


def test_weights_are_found_only_without_a_plan(long):
    """Without h² before them, the weights have to do all the work."""
    found = Counter()
    for seed in range(4000 if long else 150):
        task = (random_classical_task, random_chains)[seed % 2](seed)
        finite = sharpened(finite_task(task, (extract_bounds if seed % 5 else no_bounds)(task)))
        for weigh in () if is_refuted(finite) else (weigh_facts, weigh_pairs):
            if weighting := weigh(finite, math.inf):
                assert not has_plan(task), seed
                found[weighting.is_parity, any(one != other for one, other in weighting.weights)] += 1
    assert len(found) == 4 and min(found.values()) > 1, found


def test_a_task_with_a_plan_has_one_within_its_budget(long):
    seen = Counter()
    for seed in range(4000 if long else 200):
        task = (random_classical_task, random_chains)[seed % 2](seed)
        limited = budgeted(task, extract_bounds(task))
        if limited.resources:
            cost = optimal_cost(limited.task)
            fits = cost is not None and cost <= limited.budget
            assert fits or not has_plan(task), seed
            seen[fits, len(limited.task.variables) > len(task.variables)] += 1
    assert seen[True, True] > 5 and seen[False, True] > 5, seen


@pytest.mark.parametrize("unit", [1, 10, Fraction(1, 7)])
def test_a_resource_that_is_just_enough_is_not_refuted(unit, long):
    """Search prunes by the budget, which need be no multiple of the costs' unit."""
    for seed in range(100 if long else 4):
        rng = random.Random(seed)
        roads = {pair: rng.randint(1, 4) * unit for pair in ROADS}
        least = optimal_cost(drive(30 * unit, roads))
        for spare in (0, Fraction(unit, 2), -Fraction(unit, 2)):
            board = run(run_projections, drive(least + spare, roads))
            assert (bool(board.plan), bool(board.refutation)) == (spare >= 0, spare < 0), seed


@pytest.mark.parametrize("engine", [run_fact_arguments, run_projections])
def test_no_engine_contradicts_exhaustive_search_and_refutations_are_certified(engine, long):
    outcomes = Counter()
    for seed in range(1500 if long else 40):
        task = random_classical_task(seed) if seed % 5 else random_task(seed)
        board = run(engine, task, extract_bounds if seed % 3 else no_bounds)
        assert not (board.refutation if has_plan(task) else board.plan), seed
        if board.refutation:
            outcomes["certified" if is_certified(task, board) else "bare"] += 1
    assert outcomes["certified"] >= 10 and not outcomes["bare"], outcomes


def test_a_parity_of_pairs_tells_the_sliding_puzzles_apart():
    for order in random.Random(0).sample(list(itertools.permutations(range(6))), 4):
        task = tiles(order, width=3)
        assert bool(run(run_fact_arguments, task).refutation) != has_plan(task), order


@pytest.mark.parametrize(
    ("engine", "unsolvable", "solvable", "words"),
    [
        (
            run_fact_arguments,
            tiles((0, 2, 1, 3, 4, 5), 3),
            tiles((1, 0, 2, 3, 4, 5), 3),
            "pairs of facts is odd",
        ),
        (
            run_fact_arguments,
            bags((3, 2, 0), {1: 3, 2: 3}, 4),
            bags((3, 2, 0), {1: 3, 2: 2}, 4),
            "no step of a plan raises",
        ),
        (run_fact_arguments, pegs("xx....", "???x??"), pegs("xx.x..", "????x?"), "the goal needs (x 3)"),
        (
            run_projections,
            tour(6, ROADS),
            tour(8, ROADS),
            "within the 6 units that can be taken from (fuel 6)",
        ),
    ],
)
def test_each_argument_is_sharp_and_certified(engine, unsolvable, solvable, words):
    board = run(engine, unsolvable)
    assert words in board.refutation.reason
    assert is_certified(unsolvable, board)
    assert has_plan(solvable) and not run(engine, solvable).refutation


def test_a_backward_sweep_sees_what_a_forward_one_cannot():
    task = strips({"home"}, [move(("home", "pit")), move(("home", "shop"))], ["shop"])
    finite = sharpened(finite_task(task, extract_bounds(task)))
    _, forward, backward, *_ = sweeps_of(finite, lambda: False)
    assert [len(each.operators) for each in (forward, backward)] == [2, 1]


def test_a_chain_becomes_one_fluent_and_a_plan_comes_back_with_its_levels():
    task = tour(8, ROADS)
    limited = budgeted(task, extract_bounds(task))
    assert limited.budget == 8 and len(limited.task.actions) == 2 * len(ROADS) + 4
    assert run(run_projections, task).plan


@pytest.mark.parametrize("engine", [run_fact_arguments, run_projections])
def test_without_time_nothing_is_claimed(engine):
    task = tiles((0, 2, 1, 3, 4, 5), 3)
    board = Board(task, 0)
    engine(task, extract_bounds(task), board)
    assert not board.refutation


def test_a_projection_has_no_rule_steps_that_a_replay_would_wait_for():
    task = replace(tour(8, ROADS), rule_steps=("(a0)",))
    assert project(CausalGraph(task, extract_bounds(task)), range(4)).task.rule_steps == ()
