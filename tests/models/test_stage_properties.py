"""Stage models against plain execution and exhaustive search, on seeded random tasks."""

import heapq
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from support.random_tasks import explore, optimal_cost, random_task
from support.staged_tasks import clocked_task, operations_task, random_plans
from support.structured_tasks import FAMILIES, structured_task

from boxplan.models.stages import stage_model
from boxplan.models.stages.analysis.outline import Outline
from boxplan.models.stages.analysis.transfers import parcel_size
from boxplan.models.stages.building import Derivation
from boxplan.models.stages.encoding import counts_by_stage
from boxplan.models.stages.rows.program import Total
from boxplan.solvers.drivers.highs import solve_milp
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import Linear, holds
from boxplan.tasks.plans.replay import validate

SOURCES = {
    "clocked": clocked_task,
    "endless": lambda seed: clocked_task(seed, finite=False),
    "operations": operations_task,
    "plain": random_task,
    "structured": lambda seed: structured_task(FAMILIES[seed % len(FAMILIES)], seed),
}


def seeds(long, few):
    return range(60 * few if long else few)


def column_values(derivation, plan):
    """The value that each column's meaning gives it, from a plain replay. None if the plan is invalid."""
    task, stages = derivation.folder.task, derivation.stages
    state, number, runs = task.initial_state, 0, []
    points = [state] * (2 * len(stages))
    for action in plan:
        if not action.is_applicable(state):
            return None
        runs.append((number, task.action_index[action.name], state))
        state = action.apply(state)[0]
        reached = next(t for t, stage in enumerate(stages) if holds(stage.condition, state))
        first = 2 * number + (1 if reached == number else 2)
        points[first:], number = [state] * len(points[first:]), reached

    def value(meaning):
        if isinstance(meaning, Total):
            seen = [before for t, index, before in runs if t == meaning.stage and index in meaning.actions]
        else:
            seen = [points[meaning.point]]
        return sum(meaning.amount.value(each) for each in seen if holds(meaning.when, each))

    return [value(column.meaning) for column in derivation.program.columns] if task.is_goal(state) else None


def within_limits(derivation, plan):
    """The plan without each action's last runs in a stage, beyond those that the model keeps."""
    task, state, kept = derivation.folder.task, derivation.folder.task.initial_state, []
    left = counts_by_stage(derivation, tuple(action.name for action in plan))
    for action in plan:
        number = next(t for t, stage in enumerate(derivation.stages) if holds(stage.condition, state))
        state = action.apply(state)[0]
        if left[number][task.action_index[action.name]] > 0:
            left[number][task.action_index[action.name]] -= 1
            kept.append(action)
    return kept


def cost_of(task, plan):
    return validate(task, [action.name for action in plan]).cost


def assert_is_solution(derivation, plan):
    values, model = column_values(derivation, plan), derivation.program.to_model()
    assert values is not None
    for variable, value in zip(model.variables, values, strict=True):
        assert variable.domain.lower <= value <= variable.domain.upper, variable.name
        assert variable.sort.name == "REAL" or value == int(value), variable.name
    assert [row.name for row in derivation.program.rows if not holds(row.condition, values)] == []
    assert model.objective.value(values) == cost_of(derivation.folder.task, plan)


def cheapest_cost(task, most_states=3000):
    """The optimum, or None if there is no plan. On a task with too many states, "unknown"."""
    if explore(task, most_states)[1]:
        return optimal_cost(task)
    heap, seen = [(0, task.initial_state)], set()
    while heap and len(seen) < most_states:
        cost, state = heapq.heappop(heap)
        if task.is_goal(state):
            return cost
        if state not in seen:
            seen.add(state)
            for after, price in (a.apply(state) for a in task.actions if a.is_applicable(state)):
                heapq.heappush(heap, (cost + price, after))
    return "unknown"


@pytest.mark.parametrize("source", SOURCES)
def test_every_plan_is_a_solution_at_its_own_cost(source, long):
    checked = 0
    for seed in seeds(long, 28):
        task, rng = SOURCES[source](seed), random.Random(seed)
        plans = list(random_plans(task, rng, tries=8))[:6]
        if plans:
            cap = rng.choice([None, max(cost_of(task, plan) for plan in plans)])
            bounds = no_bounds(task) if seed % 7 == 0 else extract_bounds(task)
            derivation = Derivation(Outline(task, bounds), cap, prune=False)
            for plan in plans:
                assert_is_solution(derivation, plan)
                checked += 1
    assert checked > 10


def test_a_plan_without_its_pruned_runs_is_a_solution_and_costs_no_more(long):
    shortened = 0
    for seed in seeds(long, 40):
        task = clocked_task(seed, finite=False) if seed % 4 == 3 and seed > 40 else operations_task(seed)
        derivation = Derivation(Outline(task, extract_bounds(task)))
        if not derivation.limits or any(parcel_size(m, derivation.folder) for m in derivation.outline.moves):
            continue  # transfers are cut from the middle of a plan, and only the optimum is tested
        for plan in random_plans(task, random.Random(seed), 6, 25):
            shorter = within_limits(derivation, plan)
            assert_is_solution(derivation, shorter)
            assert cost_of(task, shorter) <= cost_of(task, plan)
            shortened += len(shorter) < len(plan)
    assert shortened > 0


@pytest.mark.parametrize("source", ["clocked", "operations", "plain", "structured"])
def test_the_optimum_is_never_above_the_tasks_and_equals_it_unless_relaxed(source, long):
    exact = 0
    for seed in seeds(long, 14):
        task = SOURCES[source](seed)
        encoding, best = stage_model(task, extract_bounds(task)), cheapest_cost(task, 600)
        if best in ("unknown", float("-inf")):
            continue
        outcome = solve_milp(encoding.model, 10)
        if outcome.status == "unknown":  # numbers beyond HiGHS
            continue
        if best is not None and outcome.status != "unbounded":
            assert outcome.status == "optimal" and outcome.lower_bound <= best + 1e-6, seed
        if not encoding.is_relaxed:
            exact += 1
            assert (outcome.status == "infeasible") == (best is None), seed
            assert best is None or validate(task, encoding.plan(outcome.values)).cost == best, seed
    assert exact > 0


@pytest.mark.parametrize("source", ["clocked", "endless", "operations", "plain"])
def test_any_solution_of_a_model_that_is_not_relaxed_is_a_plan(source, long):
    decoded = 0
    for seed in seeds(long, 28):
        task, rng = SOURCES[source](seed), random.Random(seed)
        encoding = stage_model(task, extract_bounds(task), prune=seed % 3 > 0)
        if encoding.is_relaxed:
            continue
        model, counts = encoding.model, [v for step in encoding.runs for v in step.values()]
        model.require(Linear.from_weights(dict.fromkeys(counts, 1)) <= 25)
        for _ in range(2):
            whim = Linear.from_weights({count: rng.randint(-3, 3) for count in counts})
            values = solve_milp(replace(model, objective=whim), 10).values
            if values is not None:
                cost = validate(task, encoding.plan(values)).cost
                assert cost is not None and cost <= model.objective.value([*map(Fraction, values)]) + 1e-6, (
                    seed
                )
                decoded += 1
    assert decoded > 2
