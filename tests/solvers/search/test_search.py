"""The search engines, on tasks chosen for one thing each."""

import itertools
import math
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from functools import partial

import psutil
import pytest
from support.random_tasks import optimal_cost
from support.search_tasks import (
    backend_for,
    built,
    fuelled_task,
    number,
    searched,
    small_tasks,
    space_of,
    use_small_tables,
)

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import HEURISTICS, run_astar, time_slices, warm_up
from boxplan.solvers.search.optimal import a_star
from boxplan.solvers.search.optimal.race import blind_race, search_by_race, search_with
from boxplan.solvers.search.optimal.runner import Runner
from boxplan.solvers.search.pauses import finished
from boxplan.solvers.search.pruning import useless_actions
from boxplan.solvers.search.pruning.automorphisms import find_swaps
from boxplan.solvers.search.pruning.dominance import find_resources
from boxplan.solvers.search.pruning.useless_actions import useful_actions
from boxplan.solvers.search.satisficing.engine import run_greedy
from boxplan.solvers.search.space import Pruning, Space
from boxplan.solvers.search.states.backends import INTERPRETED, compiled_backends
from boxplan.solvers.search.states.digits import base_for
from boxplan.solvers.search.states.transitions import apply
from boxplan.tasks import pickup
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of
from boxplan.tasks.pddl import parse_task
from boxplan.tasks.relevance import relevant_part
from boxplan.tasks.task import Action, Effect, Task, Variable

X, Y = Linear.of(0), Linear.of(1)


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels():
    warm_up()


def pickup_task(problem):
    return parse_task(pickup.domain()["domain.pddl"], next(iter(problem.values())))


def step(name, precondition=TRUE, cost=1, **increments):
    changes = tuple(("xy".index(fluent), Linear() + by) for fluent, by in increments.items())
    return Action(f"({name})", precondition, Effect(increments=changes, cost=Linear() + cost))


def numeric_task(goal, *actions, x=0, y=0):
    return Task("t", (Variable("(x)", False, x), Variable("(y)", False, y)), actions, goal)


def solved(task, analyse=extract_bounds, board=None, **options):
    board = board or Board(task, seconds=60)
    run_astar(task, analyse(task), board, **options)
    return board


def initial_estimate(name, task, with_bounds=True):
    space = space_of(task, with_bounds)
    return built(name, space, INTERPRETED).estimate(space.scratch_state(INTERPRETED)) * space.scaled.unit


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("analyse", [extract_bounds, no_bounds])
def test_the_papers_example(heuristic, analyse):
    board = solved(pickup_task(pickup.example()), analyse=analyse, heuristic=heuristic)
    assert (board.cost, board.lower_bound, board.bound_proof.evidence) == (49, 49, "exact")
    assert board.statistics.keys() == {"expanded", "evaluated", "search_seconds", "heuristic"}


def test_the_total_cost_is_no_part_of_a_state():
    task = pickup_task(pickup.instance(4, 2, 2))
    whole, part = (solved(each, heuristic="blind") for each in (task, relevant_part(task)))
    assert whole.statistics["evaluated"] == part.statistics["evaluated"]


def test_an_unknown_heuristic_is_refused():
    with pytest.raises(InputError, match="lmcut"):
        solved(pickup_task(pickup.example()), heuristic="lm-cut")


def test_the_bounds_reduce_expansions_on_pickup():
    task = pickup_task(pickup.instance(7, 4, 2))
    aware, baseline = (solved(task, analyse=way, heuristic="lmcut") for way in (extract_bounds, no_bounds))
    assert aware.cost == baseline.cost
    assert aware.statistics["expanded"] < 0.8 * baseline.statistics["expanded"]


def test_a_bounded_increment_counts_as_a_constant_one():
    task = numeric_task(X >= 30, step("add", x=Y, y=3 - Y), y=1)
    assert (initial_estimate("lmcut", task), initial_estimate("lmcut", task, with_bounds=False)) == (10, 1)


@pytest.mark.parametrize(("top_speed", "expected"), [(100, 20), (4, 29)])
def test_theorem_2_prices_a_second_order_effect(top_speed, expected):
    """10 pushes and 10 steps of 10; or, at a top speed of 4, 4 pushes and 25 steps."""
    task = numeric_task(X >= 100, step("push", top_speed >= Y + 1, y=1), step("go", x=Y))
    assert initial_estimate("lmcut", task) == solved(task).cost == expected
    assert initial_estimate("lmcut", task, with_bounds=False) == 20


def test_a_cost_that_depends_on_the_state_is_bounded_over_the_box():
    task = numeric_task(X >= 3, step("buy", cost=Y, x=1, y=1), y=5)
    assert (initial_estimate("lmcut", task), solved(task).cost) == (15, 18)


@pytest.mark.parametrize("doublings", [10, 25, 40, 70, 1100])
def test_values_stay_exact_beyond_any_field(doublings):
    board = solved(numeric_task(X.equals(2**doublings), step("double", x=X), x=1))
    assert board.is_settled and board.cost == doublings


def test_the_overflow_check_covers_the_tests_made_on_a_successor():
    """Each form fits on a stored state, but the goal's does not on the state after a leap."""
    table = space_of(numeric_task(X * 2**30 + Y >= 1, step("leap", x=Y * 2**30 + 1, y=1))).transitions(
        INTERPRETED
    )
    assert table.tests.forms.stay_below(2**60, [2**10, 2**10, 1])
    assert not table.fit([2**10, 2**10, 1])


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("price", [2**57, 2**64, 10**400, Fraction(1, 10**400)])
def test_costs_stay_exact_at_any_size(heuristic, price):
    task = numeric_task(X >= 40, step("one", cost=price, x=1), step("two", X <= 1, cost=2 * price + 1, x=2))
    board = solved(task, heuristic=heuristic)
    assert board.is_settled and board.cost == 40 * price


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_denominators_may_keep_growing(heuristic):
    task = numeric_task((Fraction(1, 3**50) > X) & (X > 0), step("third", cost=X, x=X * Fraction(-2, 3)), x=1)
    board = solved(task, heuristic=heuristic)
    assert board.is_settled and board.cost == sum(Fraction(1, 3**power) for power in range(51))


def test_a_known_plan_is_proved_optimal_without_being_found_again():
    task = pickup_task(pickup.instance(5, 3, 2))
    board = Board(task, seconds=60, engine="other")
    board.offer_plan(solved(task).plan)
    board.engine = "astar"
    solved(task, board=board)
    assert (board.lower_bound, board.plan_engine) == (board.cost, "other")


def test_the_race_goes_on_with_pattern_databases():
    task = pickup_task(pickup.instance(11, 4, 2))
    space = space_of(task)
    board = searched(search_by_race, task, space, backend_for(space, compiled=True))
    assert board.is_settled and board.cost == solved(task, heuristic="blind").cost


def test_search_stops_before_the_memory_limit_with_the_bound_reached():
    task = numeric_task(X.equals(10**7), *[step(f"{x}{y}", x=x, y=y) for x in (-1, 1) for y in (-1, 0, 1)])
    limit = psutil.Process().memory_info().rss + 50 * 2**20
    board = solved(task, board=Board(task, seconds=120, memory_limit=limit), heuristic="blind")
    assert board.statistics["stopped_by"] == "the memory limit"
    assert board.lower_bound > 100 and not board.is_settled


def test_a_stored_pickup_state_takes_under_100_bytes():
    task = pickup_task(pickup.instance(17, 9, 5))
    space, board = space_of(task), Board(task)
    backend = backend_for(space, compiled=True)
    tracemalloc.start()
    runner = Runner("blind", built("blind", space, backend), space, backend, board)
    while runner.search.tree.size < 1_000_000:
        runner.advance()
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used / runner.search.tree.size < 100


def test_interchangeable_objects_leave_one_state_for_each_count():
    lamps = range(12)
    task = Task(
        "lamps",
        tuple(Variable(f"(on l{lamp})", True, lamp % 5 == 0) for lamp in lamps),
        tuple(Action(f"(light l{lamp})", TRUE, Effect(adds=(lamp,), cost=number(1))) for lamp in lamps),
        all_of(map(Literal, lamps)),
    )
    for pruning, states in [(Pruning.SYMMETRIC, 10), (Pruning.NONE, 2**9)]:
        space = space_of(task, pruning=pruning)
        board = searched(partial(search_with, "blind"), task, space, backend_for(space, compiled=True))
        assert (board.cost, board.statistics["evaluated"]) == (9, states)


@pytest.mark.parametrize(
    ("refuel", "is_resource"),
    [
        (step("fill", X < 9, x=9 - X), True),
        (step("drip", X < 9, x=1), True),
        (step("can", X <= 4, x=5), False),
    ],
)
def test_more_fuel_is_better_unless_it_bars_a_large_refill(refuel, is_resource):
    task = numeric_task(Y >= 9, step("drive", X >= 1, x=-1, y=1), refuel, x=3)
    assert ((0, True) in finished(find_resources(space_of(task).scaled))) == is_resource


def test_a_negative_cycle_gives_a_plan_and_no_bound():
    task = numeric_task(X >= 1, step("up", X <= 0, x=1), step("down", X >= 1, cost=-2, x=-1))
    board = solved(task)
    assert (board.cost, board.lower_bound, board.refutation) == (1, None, None)


def test_a_negative_cycle_that_leads_to_no_goal_does_no_harm():
    trap = [step("fall", X.equals(0), x=-1), step("spin", X <= -1, cost=-5, y=1 - 2 * Y)]
    board = solved(numeric_task(X >= 2, step("up", (X >= 0) & (X <= 2), cost=-1, x=1), *trap))
    assert board.is_settled and board.cost == -3


def compiled_run(task, name="blind", pruning=Pruning.ALL):
    """Raises OverflowError where an engine would go on interpreted."""
    space = space_of(task, pruning=pruning)
    *_, widest = compiled_backends(space.scaled)
    return searched(partial(search_with, name), task, space, widest)


def test_fractions_and_their_costs_are_exact_in_compiled_code():
    task = numeric_task(X.equals(Fraction(1, 3**40)), step("third", cost=X, x=X * Fraction(-2, 3)), x=1)
    board = compiled_run(task)
    assert board.is_settled and board.cost == sum(Fraction(1, 3**power) for power in range(40))


def test_a_fraction_with_too_many_digits_is_never_rounded():
    task = numeric_task(X <= 0, step("halve", x=X * Fraction(-1, 2)), x=1)
    with pytest.raises(OverflowError):
        compiled_run(task)


def test_huge_costs_that_differ_by_1_are_told_apart_in_compiled_code():
    moves = [step(f"by{n}", cost=n * 10**25 + extra, x=n) for n, extra in [(1, 2), (2, 3), (3, 5)]]
    board = compiled_run(numeric_task(X >= 6, *moves), "lmcut")
    assert board.is_settled and board.cost == 6 * 10**25 + 9


def test_the_base_has_every_prime_of_the_denominators():
    assert base_for([Fraction(1, 8), Fraction(3, 25), 7]) == 10**6
    assert base_for([Fraction(1, 1009), Fraction(1, 1013)]) is None


def test_a_fluent_that_only_passes_a_threshold_is_capped():
    task = numeric_task((X >= 2) & (Y >= 2), step("toggle", x=1, y=1 - 2 * Y))
    board = solved(task, analyse=no_bounds, heuristic="blind")
    assert space_of(task).scaled.caps == {0: (0, 2)} and board.refutation is not None


def test_actions_that_commute_are_tried_in_one_order():
    counters = [Linear.of(index) for index in range(6)]
    task = Task(
        "counters",
        tuple(Variable(f"(c{index})", False, 0) for index in range(6)),
        tuple(
            Action(f"(up{i})", TRUE, Effect(increments=((i, number(1)),), cost=number(1))) for i in range(6)
        ),
        all_of(counter >= goal for goal, counter in enumerate(counters, 1)),
    )
    board = compiled_run(task, pruning=Pruning.REORDERED)
    assert (board.cost, board.statistics["evaluated"]) == (21, 22)


def test_progress_tables_see_that_speed_must_be_built_and_lost(monkeypatch):
    use_small_tables(monkeypatch, 100_000)
    glide = [step(name, x=Y, y=(top - Y) * Fraction(1, 2)) for name, top in [("sail", 2), ("luff", 0)]]
    task = numeric_task((X >= 15) & (Fraction(1, 10) >= Y), *glide)
    informed, blind = compiled_run(task, "progress"), compiled_run(task)
    assert informed.is_settled and informed.cost == blind.cost
    assert informed.statistics["expanded"] * 20 < blind.statistics["expanded"]


def test_search_begins_before_anything_is_set_up(monkeypatch):
    monkeypatch.setattr(Space, "compare_states", None)
    assert solved(numeric_task(X >= 3, step("up", x=1))).is_settled


def test_a_capped_fluent_is_not_swapped_with_one_that_its_box_holds():
    """The image of the uncapped one would leave its box, and projections would lose that way to the goal."""
    scaled = space_of(numeric_task((X >= 2) & (Y >= 2), step("left", x=1), step("right", y=1))).scaled
    assert scaled.caps.keys() == {0, 1} and finished(find_swaps(scaled, INTERPRETED))
    assert not finished(find_swaps(replace(scaled, caps={0: scaled.caps[0]}), INTERPRETED))


@pytest.mark.parametrize("failing_step", [0, 3])
def test_a_search_that_loses_a_state_for_want_of_memory_leaves_the_race(failing_step, monkeypatch):
    """Interpreted, any step allocates. Had that search gone on, it would have run out of states."""
    task = numeric_task(X >= 6, step("up", x=1))
    space, board, steps = space_of(task), Board(task, seconds=60), itertools.count()
    race = blind_race(space, board, INTERPRETED, minimises=True)
    finished(race.add_lm_cut())

    def apply_or_fail(*arguments):
        if next(steps) == failing_step:
            raise MemoryError
        return apply(*arguments)

    monkeypatch.setattr(a_star, "apply", apply_or_fail)
    finished(race.run(iter(())))
    assert (board.cost, board.lower_bound, board.refutation) == (6, 6, None)


def painting_task(tiles):
    """A painter in a corridor can paint the tile on either side, and never steps on paint."""
    builder = TaskBuilder("corridor")
    at = [builder.proposition(f"at t{tile}", tile == 0) for tile in range(tiles + 1)]
    clear = [builder.proposition(f"clear t{tile}", tile > 0) for tile in range(tiles + 1)]
    painted = [builder.proposition(f"painted t{tile}") for tile in range(tiles + 1)]
    for here, there in itertools.permutations(range(tiles + 1), 2):
        if abs(here - there) == 1:
            needs, name = at[here] & clear[there], f"t{here} t{there}"
            builder.action(f"go {name}", needs, add=[at[there], clear[here]], delete=[at[here], clear[there]])
            builder.action(f"paint {name}", needs, add=[painted[there]], delete=[clear[there]])
    return builder.build(goal=all_of(painted[1:]))


def test_h2_leaves_out_the_actions_that_block_the_way_back():
    task = painting_task(4)
    useful = {task.actions[index].name for index in useful_actions(task, extract_bounds(task), lambda: False)}
    assert {name for name in useful if "paint" in name} == {f"(paint t{t} t{t + 1})" for t in range(4)}


@pytest.mark.parametrize("engine", [run_astar, run_greedy])
def test_an_engine_that_starts_again_with_fewer_actions_keeps_the_optimal_cost(engine, monkeypatch, long):
    monkeypatch.setattr(useless_actions, "_LEAST_SECONDS", -math.inf)
    monkeypatch.setattr(time_slices, "_FIRST_WORK", {True: 1, False: 1})
    restarts = []
    monkeypatch.setattr(useless_actions, "replace", lambda *a, **k: restarts.append(1) or replace(*a, **k))
    for task in [painting_task(4), *small_tasks(fuelled_task, 300 if long else 16)]:
        board = Board(task, seconds=60)
        engine(task, extract_bounds(task), board)
        assert board.cost == optimal_cost(task), task.name
    assert len(restarts) >= 2


def test_a_condition_that_many_actions_share_is_tabulated_twice_at_most():
    away = all_of((spot + 1 <= X) | (spot - 1 >= X) for spot in range(3, 100))
    jumps = [step(f"jump{length}", away | (length <= Y), x=length, y=1) for length in range(1, 51)]
    task = numeric_task(X >= 120, *jumps)
    assert len(space_of(task).transitions(INTERPRETED).tests.form) < 3 * 2 * 97
    assert solved(task, heuristic="blind").cost == 12  # by 2 and 50, then 2, 3, ... 10, and then at will
