"""The greedy engine. Limits are on its work, which is the same on every machine."""

import math
from fractions import Fraction
from pathlib import Path

import pytest
from support.random_tasks import explore, optimal_cost, random_task, remaining_costs
from support.search_tasks import (
    accelerating_task,
    bounds_of,
    fading_task,
    fuelled_task,
    loosely_coupled_task,
    small_tasks,
)

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search.kernels import native
from boxplan.solvers.search.satisficing.best_first.searcher import ENTRIES
from boxplan.solvers.search.satisficing.best_first.strategies import Strategy
from boxplan.solvers.search.satisficing.engine import FOR_A_FIRST_PLAN, Engine, run_greedy, run_shortening
from boxplan.solvers.search.satisficing.guidance.goal_orderings import earlier_goals
from boxplan.solvers.search.satisficing.guidance.relaxed_plan import DEAD_END, RESOLUTION, estimate
from boxplan.solvers.search.satisficing.model.world import take_step
from boxplan.solvers.search.satisficing.trimming import advance_trimming
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.linear import all_of
from boxplan.tasks.pddl import load_task
from boxplan.tasks.plans.replay import validate

every_family = pytest.mark.parametrize(
    "family", [random_task, accelerating_task, fuelled_task, fading_task, loosely_coupled_task]
)
LOOKING_AHEAD, PACED = FOR_A_FIRST_PLAN["lookahead"], FOR_A_FIRST_PLAN["goal-distance"]


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels():
    for entry in (*ENTRIES, advance_trimming) if native.is_allowed() else ():
        native.address(entry)


@pytest.fixture
def tasks(family, long):
    return small_tasks(family, 600 if long else 15, limit=150)


def engine_for(task):
    return Engine(task, bounds_of(task, True), Board(task))


def first_plan(engine, strategy, work=10**6):
    for plan in engine.searcher.attempt(strategy, 0, work):
        if plan is not None:
            return [engine.task.actions[action].name for action in plan]
    return None


def in_units(task, state, engine):
    units = engine.searcher.features.actions.facts.unit
    return [float(Fraction(value) / unit) for value, unit in zip(state, units, strict=True)]


def put(engine, state):
    for variable, value in enumerate([*in_units(engine.task, state, engine), 0.0]):
        engine.searcher.world.values[variable] = value


def estimate_of(engine, state, balances=False, cautious=False):
    plan = engine.searcher.search.plan
    plan.balances, plan.is_cautious = balances, cautious
    engine.searcher.world.weight = [1.0] * len(engine.task.actions) + [0.0]
    put(engine, state)
    return estimate(plan)


@every_family
def test_a_step_in_floats_is_the_exact_step(tasks):
    for task in tasks:
        engine = engine_for(task)
        for state in list(explore(task)[0])[:20]:
            for number, action in enumerate(task.actions):
                put(engine, state)
                assert take_step(engine.searcher.world, number) == action.is_applicable(state), task.name
                after, cost = action.apply(state) if action.is_applicable(state) else (state, 0)
                expected = [*in_units(task, after, engine), float(cost)]
                assert list(engine.searcher.world.values) == pytest.approx(expected, abs=1e-6), task.name


@every_family
def test_no_state_with_a_plan_is_a_dead_end(tasks):
    for task in tasks:
        engine = engine_for(task)
        for state in list(remaining_costs(task))[-15:]:
            value = estimate_of(engine, state, balances=True)
            assert value != DEAD_END and (value == 0) == task.is_goal(state), task.name


@every_family
def test_each_strategy_finds_a_plan_where_there_is_one(tasks):
    for task in tasks:
        engine = engine_for(task)
        for strategy in FOR_A_FIRST_PLAN.values() if not task.is_goal(task.initial_state) else ():
            plan = first_plan(engine, strategy)
            if plan is not None:
                assert validate(task, plan).is_valid, task.name
            elif not strategy.cautious:
                assert engine.searcher.is_exhausted and optimal_cost(task) is None, task.name


@every_family
def test_on_a_small_task_it_ends_at_the_optimal_cost_and_claims_nothing(tasks):
    for task in tasks:
        board = Board(task, seconds=60)
        run_greedy(task, bounds_of(task, True), board)
        assert (board.cost, board.lower_bound, board.refutation) == (optimal_cost(task), None, None), (
            task.name
        )
        assert board.seconds_left()


def test_interpreted_and_compiled_searches_take_the_same_steps(monkeypatch):
    def plans():
        return [first_plan(engine_for(survey(2, 5)), strategy) for strategy in FOR_A_FIRST_PLAN.values()]

    compiled = plans()
    monkeypatch.setattr(native, "is_allowed", lambda: False)
    assert plans() == compiled and all(compiled)


def test_three_vans_deliver_twelve_parcels_even_before_the_kernels_are_compiled(monkeypatch):
    folder = Path(__file__).with_name("round-trip")
    task = load_task(folder / "domain.pddl", folder / "problem.pddl")
    monkeypatch.setattr(native, "is_allowed", lambda: False)
    engine = engine_for(task)
    assert validate(task, first_plan(engine, LOOKING_AHEAD)).is_valid
    assert engine.searcher.frontier.nodes.rows < 50


def survey(size, battery):
    """Visit every cell of a square, with a battery that is charged only in one corner."""
    builder = TaskBuilder("survey")
    x, y, charge = builder.fluent("x"), builder.fluent("y"), builder.fluent("charge", battery)
    for name, axis in (("x", x), ("y", y)):
        builder.action(f"up {name}", (axis < size - 1) & (charge >= 1), increase={axis: 1, charge: -1})
        builder.action(f"down {name}", (axis > 0) & (charge >= 1), increase={axis: -1, charge: -1})
    builder.action("recharge", x.equals(0) & y.equals(0), assign={charge: battery})
    seen = [builder.proposition(f"seen c{cell}") for cell in range(size * size)]
    for cell, fact in enumerate(seen):
        is_there = x.equals(cell // size) & y.equals(cell % size)
        builder.action(f"look c{cell}", is_there & (charge >= 1), add=[fact], increase={charge: -1})
    return builder.build(goal=all_of([*seen, x.equals(0), y.equals(0)]))


def test_a_state_that_cannot_reach_its_refill_is_a_dead_end_only_with_caution():
    task = survey(6, 21)
    engine = engine_for(task)
    stranded, safe = ((4, 4, charge, *task.initial_state[3:]) for charge in (7, 8))
    assert estimate_of(engine, stranded, True, True) == DEAD_END != estimate_of(engine, safe, True, True)
    assert estimate_of(engine, stranded, True) > 2 * estimate_of(engine, safe, True)


def test_lookaheads_meet_many_goals_on_a_battery_that_barely_reaches_the_farthest():
    task = survey(9, 33)
    assert validate(task, first_plan(engine_for(task), LOOKING_AHEAD, 10**7)).is_valid


def test_the_balanced_estimate_counts_a_whole_chain_of_production():
    builder = TaskBuilder("workshop")
    logs, planks, chairs = map(builder.fluent, ("logs", "planks", "chairs"))
    builder.action("fell", increase={logs: 1})
    builder.action("saw", logs >= 1, increase={logs: -1, planks: 2})
    builder.action("join", planks >= 4, increase={planks: -4, chairs: 1})
    task = builder.build(goal=chairs >= 10)
    estimates = [estimate_of(engine_for(task), task.initial_state, balances) for balances in (False, True)]
    assert estimates == [(10 + 2 + 1) * RESOLUTION, (10 + 20 + 20) * RESOLUTION]


def test_an_assignment_is_traced_back_to_its_source():
    builder = TaskBuilder("relay")
    cells = [builder.fluent(f"cell c{i}", 7 if i == 0 else 9) for i in range(6)]
    for i in range(5):
        builder.action(f"copy c{i}", assign={cells[i + 1]: cells[i]})
    task = builder.build(goal=cells[5].equals(7))
    assert estimate_of(engine_for(task), task.initial_state) == 5 * RESOLUTION


def test_one_action_is_repeated_without_search():
    builder = TaskBuilder("far")
    x = builder.fluent("x")
    builder.action("right", increase={x: 1})
    builder.action("left", increase={x: -1})
    engine = engine_for(builder.build(goal=x.equals(3000)))
    assert first_plan(engine, Strategy(rolls=True)) == ["(right)"] * 3000
    assert engine.searcher.frontier.nodes.rows == 1


def test_pacing_finds_the_one_gait_that_the_fuel_allows():
    builder = TaskBuilder("economy")
    x, fuel = builder.fluent("x"), builder.fluent("fuel", 2000)
    builder.action("dash", fuel >= 5, increase={x: 2, fuel: -5})
    builder.action("walk", fuel >= 2, increase={x: 1, fuel: -2})
    engine = engine_for(builder.build(goal=x >= 990))
    assert first_plan(engine, Strategy(), 10**5) is None
    assert first_plan(engine, PACED, 10**5) is not None


def test_the_slots_of_an_aisle_are_filled_from_the_far_end():
    builder = TaskBuilder("aisle")
    slots = range(1, 5)
    robot = [builder.proposition(f"robot s{slot}", slot == 0) for slot in range(5)]
    empty = [builder.proposition(f"empty s{slot}", slot > 0) for slot in range(5)]
    full = [builder.proposition(f"full s{slot}") for slot in range(5)]
    for here, there in [pair for slot in slots for pair in ((slot - 1, slot), (slot, slot - 1))]:
        needs, name = robot[here] & empty[there], f"s{here} s{there}"
        builder.action(
            f"go {name}", needs, add=[robot[there], empty[here]], delete=[robot[here], empty[there]]
        )
        builder.action(f"fill {name}", needs, add=[full[there]], delete=[empty[there]])
    task = builder.build(goal=all_of(full[1:]))
    assert earlier_goals(task, extract_bounds(task)) == {
        full[slot].variable: [full[deeper].variable for deeper in range(slot + 1, 5)] for slot in range(1, 4)
    }


def test_shortening_drops_a_detour_along_a_fluent():
    builder = TaskBuilder("detour")
    x, done = builder.fluent("x"), builder.proposition("done")
    builder.action("right", increase={x: 1})
    builder.action("left", increase={x: -1})
    builder.action("finish", x.equals(2), add=[done])
    task = builder.build(goal=done)
    board = Board(task)
    board.offer_plan(["(right)"] * 7 + ["(left)"] * 5 + ["(finish)", "(right)"])
    run_shortening(task, extract_bounds(task), board)
    assert board.plan == ("(right)", "(right)", "(finish)")


def test_reordering_visits_the_stops_of_a_line_in_their_order():
    builder = TaskBuilder("line")
    x = builder.fluent("x")
    builder.action("right", increase={x: 1})
    builder.action("left", increase={x: -1})
    served = [builder.proposition(f"served s{stop}") for stop in range(1, 5)]
    for stop, fact in enumerate(served, 1):
        builder.action(f"serve s{stop}", x.equals(stop), add=[fact])
    engine = engine_for(builder.build(goal=all_of(served)))
    zigzag = [0, 0, 0, 0, 5, 1, 1, 1, 2, 0, 0, 4, 1, 3]
    assert list(engine.searcher.reorder(zigzag, 0, 10**7))[-1] == [0, 2, 0, 3, 0, 4, 0, 5]


def test_a_plan_that_holds_only_within_the_tolerance_is_never_posted():
    builder = TaskBuilder("zeno")
    x = builder.fluent("x")
    builder.action("halve", increase={x: (1 - x) * Fraction(1, 2)})
    task = builder.build(goal=x >= 1)
    engine = engine_for(task)
    assert first_plan(engine, Strategy(rolls=True)) is not None
    engine.attempt(Strategy(rolls=True), 0, math.inf)
    assert engine.board.plan is None


@pytest.mark.parametrize("size", [2**70, 10**400, Fraction(1, 10**400)])
def test_numbers_beyond_floats_do_no_harm(size):
    builder = TaskBuilder("extreme")
    x, y = builder.fluent("x", size), builder.fluent("y")
    builder.action("grow", x <= 9 * size, increase={x: size, y: 1}, cost=size)
    builder.action("leap", y <= 0, increase={y: x * size})
    task = builder.build(goal=(y >= 3) & (y <= 5))
    board = Board(task, seconds=60)
    engine = Engine(task, extract_bounds(task), board)
    engine.find_a_plan()
    assert board.cost == 3 * size


def test_negative_costs_give_a_plan_and_an_end():
    builder = TaskBuilder("pump")
    x = builder.fluent("x")
    builder.action("up", x <= 0, increase={x: 1})
    builder.action("down", x >= 1, increase={x: -1}, cost=-2)
    task = builder.build(goal=x >= 1)
    board = Board(task)
    run_greedy(task, extract_bounds(task), board)
    assert (board.cost, board.lower_bound) == (1, None)


def test_it_stops_at_the_memory_limit():
    task = survey(4, 5)
    board = Board(task, seconds=60, memory_limit=1)
    run_greedy(task, extract_bounds(task), board)
    assert board.statistics["stopped_by"] == "the memory limit"
