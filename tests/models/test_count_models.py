"""Every plan satisfies every action-count relaxation, at its own cost."""

import random
from collections import Counter
from dataclasses import replace

import pytest
from support.random_tasks import optimal_cost, random_task

from boxplan.models.counts import count_model
from boxplan.models.counts.operators import Operators
from boxplan.models.counts.relaxation import Relaxation
from boxplan.models.counts.split import split_rates
from boxplan.models.model import Model
from boxplan.solvers.drivers.highs import solve_milp
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import Linear, Literal, all_of, holds

KINDS = [{}, {"simple": True}, {"finite": False}, {"negative_costs": True}, {"simple": True, "finite": False}]


def walk(task, rng):
    """The task with the end of a random walk as its goal, the walk's actions, and its cost."""
    state, steps, cost = task.initial_state, [], 0
    for _ in range(rng.randint(1, 12)):
        if usable := [index for index, action in enumerate(task.actions) if action.is_applicable(state)]:
            steps.append(rng.choice(usable))
            state, price = task.actions[steps[-1]].apply(state)
            cost += price
    goal = all_of(
        Literal(v, bool(value)) if task.variables[v].is_proposition else Linear.of(v).equals(value)
        for v, value in enumerate(state)
    )
    return replace(task, goal=goal), steps, cost


def admits(built, steps, cost):
    counts = Counter(steps)
    assert counts.keys() <= built.counts.keys()
    for index, count in built.counts.items():
        built.model.require(count.equals(counts[index]))
    built.model.require(built.model.objective.equals(cost))
    return solve_milp(built.model, 60).status == "optimal"


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_strongest_relaxation_admits_every_plan(kind):
    used = Counter()
    for seed in range(120):
        rng = random.Random(seed)
        task, steps, cost = walk(random_task(seed, **kind), rng)
        operators = Operators(task, no_bounds(task) if seed % 5 == 0 else extract_bounds(task))
        relaxation = Relaxation(operators, [operators.sharpened(task.goal)], has_facts=True, has_flows=True)
        relaxation.checkpoints = list(operators)[:4]
        needs = [comparison for index in operators for comparison in operators[index].comparisons]
        relaxation.deadlines = [c for c in needs if c.relation == ">=" and holds(c, task.initial_state)][:2]
        for _ in range(3):
            relaxation.zones |= relaxation.facts.isolated_zones({i for i in operators if rng.random() < 0.6})
        used.update(zones=len(relaxation.zones), flows=len(relaxation.cargo))
        assert admits(relaxation.build(cost if seed % 3 else None), steps, cost), seed
    assert used["zones"] and used["flows"]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_relaxed_tail_admits_the_rest_of_every_plan(kind):
    for seed in range(40):
        task, steps, cost = walk(random_task(seed, **kind), random.Random(seed))
        state, head = task.initial_state, len(steps) // 2
        for index in steps[:head]:
            state, price = task.actions[index].apply(state)
            cost -= price
        start = [Linear((), value) for value in state]
        assert admits(
            count_model(task, extract_bounds(task), model=Model(), start=start), steps[head:], cost
        ), seed


def test_splitting_by_rates_keeps_the_optimum_and_the_bounds():
    changed = 0
    for seed in range(250):
        task = random_task(seed, zero_costs=seed % 2 == 0)
        best = optimal_cost(task)
        split = split_rates(Operators(task, extract_bounds(task)), 20)
        if len(split.task.variables) > len(task.variables):
            changed += 1
            assert optimal_cost(split.task) == best, seed
            walked, steps, cost = walk(split.task, random.Random(seed))
            assert admits(
                count_model(walked, replace(split.bounds, unsolvable=None), cap=cost), steps, cost
            ), seed
    assert changed > 20
