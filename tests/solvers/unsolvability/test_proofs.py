"""The proof engines never contradict exhaustive search, and give their reasons in the user's names."""

from collections import Counter
from dataclasses import replace

import pytest
import z3
from support.folders import TESTS
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.models.induction import horn_clauses
from boxplan.solvers.certificates.question import cheaper_task
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.unsolvability import run_arguments, run_k_induction, run_spacer
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import TRUE, ZERO, Linear, Literal
from boxplan.tasks.pddl import load_task
from boxplan.tasks.task import Action, Effect, Task, Variable
from boxplan.translators.files.horn import horn_lines

UNSOLVABLE = TESTS / "unsolvable"
X, Y = Linear.of(0), Linear.of(1)


def family(name):
    return load_task(UNSOLVABLE / name / "domain.pddl", UNSOLVABLE / name / "p1.pddl")


class Shallow(Board):
    """Stops k-induction at a depth, so that what it settles does not depend on the clock."""

    polls = 0

    def should_stop(self):
        self.polls += 1
        return self.polls > 8 or super().should_stop()


def run(engine, task, bounds=extract_bounds, seconds=30):
    board = Board(task, seconds)
    engine(task, bounds(task), board)
    return board


def walk(goal, *moves):
    """From (0, 0), each move is a precondition and the increments of x and y."""
    actions = tuple(
        Action(f"(a{i})", when, Effect(increments=tuple((v, ZERO + e) for v, e in enumerate(step) if e != 0)))
        for i, (when, *step) in enumerate(moves)
    )
    return Task("walk", (Variable("x", False, 0), Variable("y", False, 0)), actions, goal)


@pytest.mark.parametrize("engine", [run_arguments, run_k_induction, run_spacer])
def test_no_engine_contradicts_exhaustive_search(engine):
    outcomes = Counter()
    for seed in range(60):
        task = random_task(seed)
        best = optimal_cost(task)
        is_solvable = best is not None
        if is_solvable and seed % 2:  # a goal that is only just out of reach
            task, is_solvable = cheaper_task(task, best), False
        # Without bounds the engine has to do all the work.
        board = Shallow(task, 30)
        engine(task, (no_bounds if seed % 3 else extract_bounds)(task), board)
        assert not (board.refutation if is_solvable else board.plan), seed
        outcomes["refuted" if board.refutation else "open" if board.plan is None else "solved"] += 1
    assert outcomes["refuted"] >= 10
    assert engine is run_arguments or outcomes["solved"] >= 15


def test_arguments_hold_on_infinite_state_spaces():
    refuted = 0
    for seed in range(100):
        task = random_task(seed, finite=False)
        if run(run_arguments, task, no_bounds, seconds=1).refutation:
            refuted += 1
            assert not any(map(task.is_goal, explore(task, limit=300)[0])), seed
    assert refuted >= 5


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bishop", "(position x1) + (position x2) ≡ 0 (mod 2)"),
        ("jugs", "(amount j1) ≡ 0 (mod 2)"),
        ("leaky-tanks", "(level t1) + (level t2) + (level t3) <="),
        ("ledger", "(balance a1) + (balance a2) ="),
        ("pickup-one-more", "(carried) + (loaded) + (delivered) = 5"),
        ("pickup-overload", "(loaded) <="),
        ("staircase", "(setting d1) >= 0"),
    ],
)
def test_the_reason_names_the_invariant(name, words):
    assert words in run(run_arguments, family(name)).refutation.reason


def test_a_monotone_sum_is_found_for_the_goal_and_the_rest_is_left_out():
    task = walk((X + Y * 2 >= 1) & (Y >= -100), (TRUE, 2, -1), (TRUE, -3, 1), (TRUE, -4, 2))
    assert extract_bounds(task).unsolvable is None
    reason = run(run_arguments, task).refutation.reason
    assert reason == "in every reachable state x + 2 y <= 0, but the goal needs x + 2 y >= 1"


def test_each_case_of_a_disjunctive_goal_gets_its_own_sum():
    task = walk((X > Y) | (X * -1 > Y), (TRUE, 1, 1), (TRUE, -1, 1))
    assert "x" in run(run_arguments, task).refutation.reason


def test_action_counts_see_that_no_coins_make_the_amount():
    coins = [(TRUE, 6, 0), (TRUE, 10, 0), (TRUE, 15, 0)]
    assert "whole numbers of actions" in run(run_arguments, walk(X.equals(29), *coins)).refutation.reason
    assert run(run_arguments, walk(X.equals(31), *coins)).refutation is None


def test_a_congruence_may_involve_a_proposition():
    on = Action("(on)", ~Literal(1), Effect(adds=(1,), increments=((0, ZERO + 1),)))
    off = Action("(off)", Literal(1), Effect(deletes=(1,), increments=((0, ZERO - 3),)))
    skip = Action("(skip)", TRUE, Effect(increments=((0, ZERO + 2),)))
    task = Task(
        "lamp", (Variable("x", False, 0), Variable("lit", True, 0)), (on, off, skip), X.equals(8) & Literal(1)
    )
    assert "x + lit ≡ 0 (mod 2)" in run(run_arguments, task).refutation.reason


@pytest.mark.parametrize("engine", [run_k_induction, run_spacer])
def test_induction_proves_what_no_sum_shows_and_finds_the_plan_otherwise(engine):
    task = family("courier")
    assert run(run_arguments, task).refutation is None
    assert run(engine, task).refutation.evidence == "exact"
    fuelled = tuple(v if v.is_proposition else replace(v, initial=v.initial + 1) for v in task.variables)
    board = run(engine, replace(task, variables=fuelled))
    assert board.plan and not board.refutation


@pytest.mark.parametrize("engine", [run_arguments, run_k_induction, run_spacer])
def test_tasks_without_variables_or_time(engine):
    assert not run(engine, Task("empty", (), (), TRUE)).refutation
    assert run(engine, Task("empty", (), (), ~TRUE), no_bounds).refutation
    assert not run(engine, family("courier"), seconds=0).refutation


@pytest.mark.parametrize(("target", "answer"), [(7, "sat"), (-3, "unsat")])
def test_horn_clauses_are_satisfiable_exactly_without_a_plan(target, answer):
    task = walk(X.equals(target), (TRUE, 6, 0), (TRUE, -9, 0))
    script = "".join(horn_lines(horn_clauses(task, extract_bounds(task))))
    context = z3.Context()
    assert z3.Z3_eval_smtlib2_string(context.ref(), script).strip() == answer
