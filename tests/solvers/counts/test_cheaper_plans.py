"""The refined optimality question has a solution whenever a cheaper plan exists, and closes most gaps."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from support.count_families import catalysis, garden, hiring, pollution, rescue, shuttle
from support.random_tasks import optimal_cost, random_task
from support.structured_tasks import FAMILIES, magnitudes, structured_task

from boxplan.models.model import Model
from boxplan.solvers.counts.cheaper_plans import refine_cheaper_plans
from boxplan.solvers.counts.cheaper_plans.search_flows import add_flow, search_graph
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks import validate
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import ZERO
from boxplan.translators.lowering.big_m import to_rows

LITTLE = Fraction(1, 100)


def has_solution(model):
    return {"optimal": True, "infeasible": False}[solve_smt(replace(model, objective=ZERO), 120).status]


def hold_against_search(task, best, find_bounds=extract_bounds, rounds=8):
    """Returns the question at the optimum."""
    above = refine_cheaper_plans(task, find_bounds, best + LITTLE, rounds)
    assert not above.is_infeasible and has_solution(above.model), task.name
    assert above.plan is None or validate(task, above.plan).cost <= best + LITTLE
    at = refine_cheaper_plans(task, find_bounds, best, rounds)
    assert at.plan is None and not (at.is_infeasible and has_solution(at.model)), task.name
    return at


def test_random_questions_agree_with_exhaustive_search(long):
    closed = Counter()
    tasks = [random_task(seed, negative_costs=seed % 7 == 0) for seed in range(2000 if long else 25)]
    tasks += [
        structured_task(f, seed)
        for f in FAMILIES
        if f is not magnitudes
        for seed in range(100 if long else 1)
    ]
    for number, task in enumerate(tasks):
        if (best := optimal_cost(task)) not in (None, float("-inf")):
            closed[
                hold_against_search(task, best, extract_bounds if number % 5 else no_bounds).is_infeasible
            ] += 1
    assert closed[True] >= 0.8 * closed.total()


@pytest.mark.parametrize(
    ("family", "refinement"),
    [
        (shuttle, "flows"),
        (rescue, "checkpoints"),
        (hiring, "splits"),
        (catalysis, "zones"),
        (garden, "trips"),
        (pollution, "deadlines"),
    ],
)
def test_the_model_has_the_refinement_that_closes_the_gap(family, refinement):
    tasks = (family(random.Random(seed)) for seed in range(6))
    questions = (hold_against_search(task, optimal_cost(task), rounds=30) for task in tasks)
    assert any(question.is_infeasible and refinement in question.refinements for question in questions)


def test_the_same_input_gives_the_same_model():
    task = rescue(random.Random(1))
    first, second = (refine_cheaper_plans(task, extract_bounds, optimal_cost(task)) for _ in range(2))
    assert first == second and first.rounds > 1
    unrefined = refine_cheaper_plans(task, extract_bounds, optimal_cost(task), rounds=0)
    assert (unrefined.rounds, unrefined.is_infeasible) == (0, None) and unrefined.model != first.model


def test_the_cheapest_flow_through_a_search_graph_costs_the_optimum(long):
    graphs = 0
    for seed in range(3000 if long else 60):
        task = random_task(seed)
        bounds, best = (extract_bounds if seed % 4 else no_bounds)(task), optimal_cost(task)
        if best is not None:
            assert search_graph(task, bounds, best + LITTLE, effort=0.02) is None, seed
        if best and (graph := search_graph(task, bounds, best, effort=0.02)):
            model, graphs = Model(), graphs + 1
            model.objective = model.real("cost")
            add_flow(model, graph, is_whole=seed % 2)
            assert solve_smt(model, 120).lower_bound == best, seed
    assert graphs >= 10


def test_no_row_is_written_twice():
    task = hiring(random.Random(0))
    rows = to_rows(refine_cheaper_plans(task, extract_bounds, optimal_cost(task)).model, relax=True).rows
    assert len(set(rows)) == len(rows) > 5
