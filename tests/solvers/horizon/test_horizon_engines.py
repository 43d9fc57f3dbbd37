import math
from fractions import Fraction

import pytest
from support.random_tasks import optimal_cost, optimal_cost_within, random_task

from boxplan.models.model import Model
from boxplan.solvers.drivers import interface
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.solvers.horizon.engine import run_milp, run_smt
from boxplan.solvers.runtime.board import Board
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import TRUE, Linear, Literal
from boxplan.tasks.task import Action, Effect, Task, Variable

SEEDS = range(24)
ENGINES = pytest.mark.parametrize("engine", [run_smt, run_milp], ids=["smt", "milp"])
X, Y = Linear.of(0), Linear.of(1)


class ShortBoard(Board):
    """Stops an engine at a horizon, so that tests do not depend on the clock."""

    def should_stop(self):
        return super().should_stop() or self.statistics.get("horizon", 0) > 7


def run(engine, task, extract=extract_bounds, board_type=Board, **options):
    board = board_type(task, 120)
    engine(task, extract(task), board, **options)
    return board


def numeric_task(goal, *actions):
    """Each action is a precondition, increments and a cost."""
    built = tuple(
        Action(
            f"(a{i})", needs, Effect(increments=tuple((v, Linear() + d) for v, d in moves), cost=Linear() + c)
        )
        for i, (needs, moves, c) in enumerate(actions)
    )
    return Task("task", (Variable("(x)", False, 0), Variable("(y)", False, 1)), built, goal)


def assert_sound(board, best):
    assert board.refutation is None or best is None
    assert board.lower_bound is None or best is None or board.lower_bound <= best


@ENGINES
@pytest.mark.parametrize("seed", SEEDS)
def test_a_given_horizon_yields_its_cheapest_plan_and_a_sound_bound(seed, engine):
    task, horizon = random_task(3000 + seed, negative_costs=seed % 3 == 0), seed % 5
    board = run(engine, task, no_bounds if seed % 2 else extract_bounds, horizon=horizon)
    assert board.cost == optimal_cost_within(task, horizon)
    assert board.plan is None or len(board.plan) <= horizon
    if seed % 3:  # no step costs less than 0, so the length of longer plans gives a bound at the least
        assert board.lower_bound is not None or board.refutation is not None
    assert_sound(board, optimal_cost(task))


@ENGINES
@pytest.mark.parametrize("seed", SEEDS)
def test_a_growing_horizon_is_sound(seed, engine):
    task = random_task(4000 + seed, zero_costs=seed % 2 == 0, negative_costs=seed % 4 == 0)
    steps = [None, "sequential", "rolled"][seed % 3]
    board = run(engine, task, no_bounds if seed % 5 == 0 else extract_bounds, ShortBoard, steps=steps)
    assert_sound(board, optimal_cost(task))
    if (short := optimal_cost_within(task, 1)) is not None:
        assert board.cost <= short


@ENGINES
def test_a_cheapest_plan_far_longer_than_the_shortest(engine):
    task = numeric_task(X >= 300, (TRUE, [(0, 300)], 400), (TRUE, [(0, 1)], 1))
    within = run(engine, task, horizon=5)
    assert (within.cost, within.lower_bound) == (400, 300)
    board = run(engine, task)
    assert (board.cost, board.lower_bound, len(board.plan)) == (300, 300, 300)
    assert board.bound_proof.evidence == "exact"
    assert board.statistics.keys() >= {"variables", "constraints", "horizon"}


@ENGINES
def test_the_length_threshold_proves_what_counts_cannot(engine):
    board = run(engine, numeric_task(Y >= 60, (TRUE, [(1, Y)], 1)), steps="sequential")
    assert (board.cost, board.lower_bound) == (6, 6)
    assert "each action costs at least 1" in board.bound_proof.reason


@ENGINES
def test_an_infeasible_tail_refutes(engine):
    task = numeric_task(X - Y >= 0, (TRUE, [(0, 1), (1, 2)], 0))
    assert "relaxed action counts" in run(engine, task, no_bounds).refutation.reason


@ENGINES
def test_an_infeasible_horizon_proves_no_unsolvability(engine):
    board = run(engine, numeric_task(X >= 9, (TRUE, [(0, 1)], 1)), horizon=3)
    assert (board.plan, board.refutation, board.lower_bound) == (None, None, 9)


@ENGINES
def test_a_negative_cost_beyond_the_horizon_is_allowed_for(engine):
    task = numeric_task(X >= 1, (X <= 19, [(0, 1)], 1), ((X >= 20) & (Y >= 1), [(1, -1)], -50))
    assert run(engine, task, horizon=3).lower_bound in (None, *range(-50, -29))
    board = run(engine, task)
    assert (board.cost, board.lower_bound) == (-30, -30)


@ENGINES
def test_engines_end_when_no_plan_is_cheapest(engine):
    board = run(engine, numeric_task(X >= 1, (TRUE, [(0, 1)], -1)), steps="sequential")
    assert board.cost < -10 and board.lower_bound is None and board.seconds_left()


def test_a_milp_solution_that_fails_its_replay_is_excluded():
    tiny = Fraction(1, 10**12)
    task = numeric_task(X > 1, (TRUE, [(0, 1)], 1), (Y >= 1, [(0, tiny), (1, -1)], 5))
    assert run(run_milp, task, horizon=1).plan is None
    assert run(run_milp, task, horizon=2).cost == 2


@ENGINES
def test_rolled_steps_improve_on_the_boards_plan(engine):
    door = Action("(open)", X >= 500, Effect(adds=(2,), cost=Linear((), 1)))
    base = numeric_task(TRUE, (TRUE, [(0, 500)], 900), (TRUE, [(0, 1)], 1))
    task = Task("door", (*base.variables, Variable("(open)", True, 0)), (door, *base.actions), Literal(2))
    board = Board(task, 120)
    board.should_stop = lambda: board.cost == 501 or not board.seconds_left()
    board.offer_plan(["(a0)", "(open)"])
    engine(task, extract_bounds(task), board)
    assert board.cost == 501


def test_z3_ends_on_unbounded_and_creeping_objectives():
    model = Model()
    model.objective = x = model.real("x")
    assert solve_smt(model, math.inf).status == "unknown"
    model.require(x > 1)
    creeping = solve_smt(model, math.inf)
    assert creeping.status == "unknown" and creeping.values[0] > 1 >= (creeping.lower_bound or 0)
    model.require(x >= Fraction(7, 3))
    assert solve_smt(model, math.inf).lower_bound == Fraction(7, 3)
    assert solve_smt(model, 0).status == "unknown"


@ENGINES
def test_numbers_beyond_floats_give_no_false_verdict(engine):
    huge = 10**400
    task = numeric_task(
        2 * huge <= X, (TRUE, [(0, huge)], huge), (Y >= 5, [(0, -huge)], 1), (TRUE, [(1, 1)], 1)
    )
    board = run(engine, task, horizon=2, steps="rolled")
    assert_sound(board, 2 * huge)
    assert engine is run_milp or board.cost == 2 * huge


@pytest.mark.parametrize("is_named", [False, True])
def test_a_false_bound_from_floating_point_is_never_called_exact(is_named, monkeypatch):
    """HiGHS errs on rare tasks only, so its bounds are raised here."""
    monkeypatch.setattr(interface, "safe_lower_bound", lambda bound, step: round(bound) + 50)
    task = numeric_task(X >= 30, (TRUE, [(0, 30)], 40), (TRUE, [(0, 1)], 1))
    board = Board(task, 120)
    board.trusts_floats = is_named
    run_milp(task, extract_bounds(task), board, horizon=5)
    assert (board.lower_bound, board.bound_proof.evidence) == (
        (40, "numerical") if is_named else (6, "exact")
    )
