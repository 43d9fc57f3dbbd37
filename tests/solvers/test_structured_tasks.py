"""Each method against exhaustive search, on tasks shaped to set it off, and on some that once fooled it."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from support.random_tasks import explore, optimal_cost, remaining_costs
from support.structured_tasks import FAMILIES, magnitudes, structured_task, tolls

from boxplan.models.cheaper import cheaper_plans_model
from boxplan.models.counts.operators import Operators
from boxplan.models.counts.relaxation import Relaxation
from boxplan.models.counts.split import split_rates
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.solvers.horizon.engine import run_milp
from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_astar
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.linear import ZERO, holds
from boxplan.tasks.plans.replay import validate
from boxplan.tasks.relevance import relevant_part

each_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)


@cache
def cases(family):
    """The family's first tasks that have few states, each with its bounds and its optimal cost."""
    tasks = [structured_task(family, seed) for seed in range(16)]
    small = [task for task in tasks if explore(task, 400)[1]]
    assert small
    return [(task, extract_bounds(task), optimal_cost(task)) for task in small]


def solvable_cases(family):
    return [case for case in cases(family) if case[2] not in (None, -math.inf)]


class Forgetful(Board):
    """Keeps no plan, so that the bound goes on rising. It stops after a number of polls."""

    def __init__(self, task, polls):
        super().__init__(task)
        self.polls = polls

    def offer_plan(self, plan):
        return validate(self.task, plan).is_valid

    def should_stop(self):
        self.polls -= 1
        return self.polls < 0


def assert_sound(board, best):
    if best is not None:
        assert board.refutation is None
        assert board.lower_bound is None or board.lower_bound <= best


def is_feasible(model):
    return solve_smt(replace(model, objective=ZERO), 60).status == "optimal"


def wandering_plan(task, rng):
    """The positions of a plan's actions, and its cost. It strays for a while, then heads for the goal."""
    graph, remaining = explore(task)[0], remaining_costs(task)
    state, steps, cost = task.initial_state, [], 0
    while True:
        options = [option for option in graph[state] if option[1] in remaining]
        if task.is_goal(state) and (len(steps) >= 6 or not options):
            return steps, cost
        if len(steps) >= 6:
            options = [option for option in options if option[2] + remaining[option[1]] == remaining[state]]
        action, state, price = rng.choice(options)
        steps.append(task.action_index[action.name])
        cost += price


@each_family
def test_bounds_and_relevance_keep_every_plan(family):
    for task, bounds, best in cases(family):
        assert bounds.unsolvable is None or best is None
        assert optimal_cost(relevant_part(task)) == best
        for state in explore(task)[0]:
            assert all(box.lower <= value <= box.upper for value, box in zip(state, bounds.box, strict=True))
            assert all(holds(invariant, state) for invariant in bounds.invariants)
            for group in bounds.mutex_groups:
                assert group.exhaustive <= sum(state[p] for p in group.propositions) <= 1


@each_family
@pytest.mark.parametrize("heuristic", ["lmcut", "pdb"])
def test_search_finds_the_optimum(family, heuristic):
    for task, bounds, best in solvable_cases(family):
        board = Board(task)
        run_astar(task, bounds, board, heuristic)
        assert board.cost == board.lower_bound == best


@each_family
def test_the_counts_of_any_plan_meet_every_refinement(family):
    rng = random.Random(0)
    for task, bounds, best in solvable_cases(family):
        assert is_feasible(cheaper_plans_model(task, bounds, best + Fraction(1, 7)).model)
        split = split_rates(Operators(task, bounds), rng.choice([1, 16]))
        operators = Operators(split.task, split.bounds)
        steps, cost = wandering_plan(split.task, rng)
        relaxation = Relaxation(operators, [task.goal], has_facts=True, has_flows=True)
        relaxation.first_uses = rng.sample(list(operators), min(3, len(operators.by_index)))
        built = relaxation.build(cost)
        for index, count in built.counts.items():
            built.model.require(count.equals(steps.count(index)))
        assert is_feasible(built.model)


@each_family
def test_counts_never_pass_the_optimum(family):
    claims = 0
    for task, bounds, best in solvable_cases(family)[:5]:
        board = Forgetful(task, 25)
        run_counts(task, bounds, board)
        assert_sound(board, best)
        claims += board.lower_bound is not None or board.refutation is not None
    assert claims


def test_a_known_plan_may_cost_what_no_plan_of_the_relevant_part_does():
    builder = TaskBuilder()
    x, y = builder.fluent("x"), builder.fluent("y")
    builder.action("step", increase={x: 1}, cost=2)
    builder.action("idle", increase={y: 1}, cost=1)
    task = builder.build(x >= 2)
    board, relevant = Board(task), relevant_part(task)
    board.offer_plan(["(step)", "(step)", "(idle)"])
    run_counts(relevant, extract_bounds(relevant), board)
    assert board.cost == board.lower_bound == 4


def test_a_least_cost_may_lie_between_the_possible_costs():
    task = structured_task(tolls, 9)
    board = Forgetful(task, 60)
    run_counts(task, extract_bounds(task), board)
    assert board.lower_bound == optimal_cost(task) == 3


@pytest.mark.parametrize(
    "seed", [5, 79, 107], ids=["beyond floats", "lost without presolve", "lost by presolve"]
)
def test_the_milp_engine_survives_extreme_numbers(seed):
    task = structured_task(magnitudes, seed)
    board = Board(task, stops_at_first_plan=True)
    run_milp(task, extract_bounds(task), board)
    assert board.plan is not None
    assert_sound(board, optimal_cost(task))
