"""Every plan satisfies every action-count relaxation, at its own cost."""

import random
from collections import Counter
from dataclasses import replace
from unittest import mock

import pytest
from support.random_tasks import HALF, optimal_cost, random_task

from boxplan.models.counts import count_model
from boxplan.models.counts import relaxation as relaxation_module
from boxplan.models.counts.operators import Operators
from boxplan.models.counts.relaxation import Relaxation
from boxplan.models.counts.split import split_rates
from boxplan.models.model import Model
from boxplan.solvers.drivers.highs import solve_milp
from boxplan.tasks import TaskBuilder
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of, holds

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
        relaxation.first_uses = list(operators)[:4]
        needs = [comparison for index in operators for comparison in operators[index].comparisons]
        relaxation.last_uses = [c for c in needs if c.relation == ">=" and holds(c, task.initial_state)][:2]
        for _ in range(3):
            relaxation.subtours |= relaxation.violated_subtours({i for i in operators if rng.random() < 0.6})
        used.update(subtours=len(relaxation.subtours), flows=len(relaxation.cargo))
        assert admits(relaxation.build(cost if seed % 3 else None), steps, cost), seed
    assert used["subtours"] and used["flows"]


def stops_and_releases(rng):
    """Stops spoil what moves need. Effects may be conditional, and a stop may itself restore."""
    builder = TaskBuilder("stops")
    x, is_positive = builder.fluent("x", 0), rng.random() < 0.5
    flag, odd = builder.proposition("flag", is_positive), builder.proposition("odd")
    free, spoil, restore = flag, {"delete": [flag]}, {"add": [flag]}
    if not is_positive:
        free, spoil, restore = ~flag, restore, spoil
    builder.action("east", free & (x <= 1), increase={x: 1})
    builder.action("west", rng.choice([free, free, TRUE]) & (x >= -1), increase={x: -1})
    release = builder.action("release", rng.choice([~free, TRUE]), cost=2)
    release.when(rng.choice([TRUE, TRUE, x <= 1]), **restore)
    builder.action("drift", x <= 1, increase={x: 1}, add=[odd], cost=9)
    sights = [builder.proposition(f"seen{number}") for number in range(3)]
    for number, (seen, place) in enumerate(zip(sights, rng.sample(range(-2, 3), 3), strict=True)):
        stop = builder.action(f"stop{number}", x.equals(place) & rng.choice([TRUE, TRUE, free]), add=[seen])
        stop.when(rng.choice([TRUE, TRUE, TRUE, odd]), **spoil)
        if rng.random() < 0.3:
            stop.when(rng.choice([odd, ~odd]), **restore)
    return builder.build(all_of([*sights, x.equals(rng.randint(-2, 2))]))


def limits_that_break(rng):
    """Two actions need a limit on waste, and may break it themselves, by amounts that depend on the state."""
    builder = TaskBuilder("limits")
    parts, waste, built = (builder.fluent(name, 0) for name in ("parts", "waste", "built"))
    limit = waste + built * rng.choice([0, 0, HALF]) <= rng.randint(1, 3)
    builder.action("dirty", (parts <= 4) & (waste <= 8), increase={parts: 1, waste: rng.choice([1, 2])})
    builder.action("clean", parts <= 4, increase={parts: 1}, cost=3)
    for name in ("assemble", "weld"):
        spill = rng.choice([0, 0, 1, 3, HALF, parts])
        needs = limit & (parts >= 1) & (built <= 5)
        action = builder.action(name, needs, increase={parts: -1, built: 1, waste: spill})
        if rng.random() < 0.5:
            action.when(built >= 1, increase={waste: 4})
    if rng.random() < 0.3:
        builder.action("sweep", waste >= 1, increase={waste: -1}, cost=5)
    return builder.build(built >= rng.randint(2, 4))


@pytest.mark.parametrize(
    ("family", "rows"), [(stops_and_releases, "add_restoring"), (limits_that_break, "add_last_use")]
)
def test_prefix_rows_raise_the_bound_and_admit_every_plan(family, rows, long):
    def relaxed(task):
        operators = Operators(task, extract_bounds(task))
        relaxation = Relaxation.plain(operators)
        relaxation.first_uses = [i for i in operators if task.actions[i].name.startswith("(stop")]
        needs = dict.fromkeys(c for index in operators for c in operators[index].comparisons)
        relaxation.last_uses = [c for c in needs if rows == "add_last_use" and holds(c, task.initial_state)]
        return relaxation

    raised = 0
    for seed in range(400 if long else 24):
        rng = random.Random(seed)
        task = family(rng)
        walked, steps, cost = max((walk(task, rng) for _ in range(4)), key=lambda found: len(set(found[1])))
        assert admits(relaxed(walked).build(cost), steps, cost), seed
        if (best := optimal_cost(task)) is not None:
            relaxation = relaxed(task)
            with mock.patch.object(relaxation_module, rows):
                without = solve_milp(relaxation.build(best).model, 60)
            solved = solve_milp(relaxation.build(best).model, 60)
            assert solved.status == "optimal", seed
            raised += solved.lower_bound > without.lower_bound + 0.01
    assert raised >= 2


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
