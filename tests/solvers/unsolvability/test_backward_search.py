"""Backward search over boxes agrees with forward search, ends on counter systems, and is certified."""

import itertools
import math
from collections import Counter

import pytest
from support.counter_systems import cache_protocol, random_net, tollgates
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.models.counts.operators import Operators
from boxplan.solvers.certificates import check
from boxplan.solvers.certificates.refutations import refutation_certificates
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.unsolvability.backward.engine import BackwardWitness, run_backward, search_backward
from boxplan.solvers.unsolvability.backward.regression import boxes_before, covering_boxes
from boxplan.tasks import TaskBuilder, validate
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.relevance import relevant_part


def search(task, bounds=extract_bounds, boxes=300):
    polls = itertools.count()
    return search_backward(task, bounds(task), lambda: next(polls) > boxes)


def is_certified(task, witness):
    candidates = refutation_certificates(task, extract_bounds(task), math.inf, witness)
    return any(check(task, candidate).status == "accepted" for candidate in candidates)


def holds_state(box, state):
    return all(lower <= state[v] <= upper for v, (lower, upper) in box.items())


def test_regression_loses_no_reachable_state(long):
    steps = 0
    for seed in range(3000 if long else 80):
        task = random_task(seed, finite=seed % 2)
        operators = Operators(task, (extract_bounds if seed % 3 else no_bounds)(task))
        graph, boxes = explore(task, 100)[0], list(covering_boxes(operators, task.goal))
        assert all(any(holds_state(box, state) for box in boxes) for state in graph if task.is_goal(state))
        for box in itertools.islice(boxes, 8):
            before = list(boxes_before(operators, box))
            boxes += [earlier for _, earlier in before]
            for state, edges in graph.items():
                for action, after, _ in edges:
                    if holds_state(box, after) and not holds_state(box, state):
                        index, steps = task.action_index[action.name], steps + 1
                        assert any(i == index and holds_state(b, state) for i, b in before), seed
    assert steps > 300


def test_verdicts_agree_with_exhaustive_search_and_are_certified(long):
    outcomes = Counter()
    for seed in range(3000 if long else 60):
        task = random_task(seed, simple=seed % 2)
        found = search(task, extract_bounds if seed % 3 else no_bounds)
        if isinstance(found, BackwardWitness):
            assert optimal_cost(task) is None and is_certified(task, found), seed
        elif found is not None:
            assert validate(task, found).is_valid, seed
        outcomes[type(found)] += 1
    assert outcomes[BackwardWitness] >= 8 and outcomes[tuple] >= 25, outcomes


@pytest.mark.parametrize("kind", [{}, {"transfers": 0.4}, {"zero_tests": 0.4}], ids=str)
def test_counter_systems_are_decided(kind, long):
    """Only tests for zero can keep the search from ending."""
    outcomes = Counter()
    for seed in range(500 if long else 15):
        task = random_net(seed, **kind)
        found = search(task, boxes=3000)
        if isinstance(found, BackwardWitness):
            assert not any(map(task.is_goal, explore(task, 200)[0])) and is_certified(task, found), seed
        outcomes[type(found)] += 1
    assert outcomes[BackwardWitness] and outcomes[tuple], outcomes
    assert outcomes[type(None)] <= (outcomes.total() / 20 if "zero_tests" in kind else 0), outcomes


@pytest.mark.parametrize("family", [cache_protocol, lambda goal: tollgates(3, goal)])
def test_mutual_exclusion_is_proved_for_any_number_of_processes(family):
    boards = []
    for task in map(family, (1, 2)):
        boards.append(Board(task))
        run_backward(relevant_part(task), extract_bounds(relevant_part(task)), boards[-1])
    assert boards[0].plan and not boards[0].refutation
    assert "backward search" in boards[1].refutation.reason
    assert is_certified(task, boards[1].refutation.witness)


def test_a_path_that_needs_a_dropped_end_widens_the_margin():
    """The test for zero is twelve steps away from the start, and each costs one of ten tokens."""
    builder = TaskBuilder()
    x, tokens, done = builder.fluent("x", 0), builder.fluent("tokens", 10), builder.fluent("done", 0)
    loaded = builder.proposition("loaded")
    builder.action("load", increase={x: 12}, add=[loaded])
    builder.action("down", (x >= 1) & (tokens >= 1), increase={x: -1, tokens: -1})
    builder.action("finish", loaded & (x <= 0), increase={done: 1})
    task = builder.build(done >= 1)
    assert isinstance(search(task, no_bounds, boxes=3000), BackwardWitness)
