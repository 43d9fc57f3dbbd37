"""The refined optimality question has a solution whenever a cheaper plan exists, and closes most gaps."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from support.count_families import catalysis, garden, hiring, pollution, rescue, shuttle
from support.paired_tasks import side_by_side
from support.random_tasks import optimal_cost, random_task
from support.structured_tasks import FAMILIES, magnitudes, structured_task

from boxplan.models.model import Model
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.solvers.operator_counting.cheaper_plans import refine_cheaper_plans
from boxplan.solvers.operator_counting.cheaper_plans.search_flows import add_flows, search_graphs
from boxplan.tasks import TaskBuilder, validate
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import ZERO
from boxplan.tasks.work import WorkBudget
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


@pytest.mark.parametrize("pieces", [1, 2, 3])
def test_the_cheapest_flows_through_search_graphs_cost_the_optimum(long, pieces):
    drawn = ((task, optimal_cost(task)) for task in map(random_task, range(3000 if long else 60)))
    solvable, found = [(task, best) for task, best in drawn if best is not None], 0
    for first in range(0, len(solvable), pieces):
        chosen = solvable[first : first + pieces]
        parts = [(task, (extract_bounds if first % 4 else no_bounds)(task)) for task, _ in chosen]
        best = sum(cost for _, cost in chosen)
        assert search_graphs(parts, best + LITTLE, WorkBudget(50_000)) is None, first
        if best and (graphs := search_graphs(parts, best, WorkBudget(50_000))):
            model, found = Model(), found + 1
            model.objective = model.real("cost")
            add_flows(model, graphs, is_whole=first % 2)
            assert solve_smt(model, 120).lower_bound == best, first
    assert found >= 10 / pieces


def test_independent_parts_that_counts_leave_open_get_a_graph_each(long):
    pairs = [[hiring(random.Random(seed + k)) for k in (0, 1)] for seed in range(40 if long else 2)]
    names = set()
    for pair in pairs:
        question = hold_against_search(side_by_side(*pair), sum(map(optimal_cost, pair)), rounds=1)
        names |= {variable.name.split(" from ")[0] for variable in question.model.variables}
    assert {"flow 1", "flow 2"} <= names


def test_no_row_is_written_twice():
    task = hiring(random.Random(0))
    rows = to_rows(refine_cheaper_plans(task, extract_bounds, optimal_cost(task)).model, relax=True).rows
    assert len(set(rows)) == len(rows) > 5


def test_the_search_s_work_allows_for_numbers_that_grow():
    """Both fluents have endlessly many values below the cost, but doubling makes each step slower."""

    def expansions(doubles):
        builder, polls = TaskBuilder(), []
        x, done = builder.fluent("x", 1), builder.proposition("done")
        builder.action("grow", increase={x: x if doubles else 1})
        builder.action("finish", x >= 1, add=[done], cost=10**14)
        task = builder.build(done & (x >= 2))
        parts = [(task, extract_bounds(task))]
        assert search_graphs(parts, 2 * 10**14, WorkBudget(100_000), lambda: polls.append(None)) is None
        return len(polls)

    assert expansions(doubles=True) < expansions(doubles=False) / 2


def test_refining_stops_when_asked_and_still_gives_a_relaxation():
    task = rescue(random.Random(1))
    question = refine_cheaper_plans(task, extract_bounds, optimal_cost(task) + 1, should_stop=lambda: True)
    assert question.rounds == 0 and question.is_infeasible is None and has_solution(question.model)
