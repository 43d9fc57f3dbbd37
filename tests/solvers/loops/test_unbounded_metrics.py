"""Loops that make plans cheaper without end: found where they exist, and never claimed where they do not."""

import math
import re
from collections import Counter
from fractions import Fraction

import pytest
from support.folders import TESTS
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.solvers import solve, verify
from boxplan.solvers.loops import endings, engine, run_loops
from boxplan.solvers.runtime.board import Board
from boxplan.tasks import TaskBuilder, load_task, parse_task, validate
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.derived import compilation
from boxplan.tasks.linear import all_of


def loops_alone(task, given=None, bounds=extract_bounds):
    board = Board(task, 60)
    assert given is None or board.offer_plan(given)
    run_loops(task, bounds(task), board)
    return board


def assert_the_loop_is_real(task, reason):
    """Replays what the reason tells a person to do."""

    def steps(line):
        runs = re.findall(r"(\([^()]*\))(?: x(\d+))?", re.sub(r"\(\d+ times or more\)", "", line))
        return [name for name, times in runs for _ in range(int(times or 1))]

    claim, *lines = reason.splitlines()
    first, loop, then = map(steps, lines)
    least = int(re.search(r"(\d+) times or more|$", lines[1])[1] or 0)
    costs = [validate(task, first + loop * (least + turns) + then).cost for turns in (0, 1, 2, 25)]
    saved = Fraction(re.search(r"([\d/]+), and it can turn", claim)[1])
    assert costs[0] - costs[1] == saved > 0
    assert costs[1] - costs[2] >= saved and costs[2] - costs[3] >= 23 * saved
    assert "at least" in claim or costs[0] - costs[3] == 25 * saved


@pytest.fixture(autouse=True)
def a_short_search(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_VALUES", 12_000)
    monkeypatch.setattr(engine, "_RUN_UP", 130)
    monkeypatch.setattr(engine, "_ENDING_SECONDS", 0)
    monkeypatch.setattr(endings, "_WALKS", 200)


def test_a_finite_task_is_unbounded_exactly_if_exhaustive_search_says_so(long):
    seen = Counter()
    for seed in range(3000 if long else 120):
        task = random_task(seed, negative_costs=True)
        if not explore(task, limit=60)[1]:
            continue
        board, is_unbounded = loops_alone(task), optimal_cost(task) == -math.inf
        seen[is_unbounded, board.unbounded is not None] += 1
        if board.unbounded:
            assert_the_loop_is_real(task, board.unbounded.reason)
    assert seen[False, True] == 0 and seen[True, True] > 10 + 20 * seen[True, False]


def test_a_loop_in_an_infinite_task_replays(long, monkeypatch):
    found = 0
    for seed in range(1500 if long else 25):
        monkeypatch.setattr(engine, "_MOST_VALUES", 2_000)
        task = random_task(seed, finite=False, negative_costs=True)
        if proof := loops_alone(task, bounds=no_bounds).unbounded:
            assert_the_loop_is_real(task, proof.reason)
            found += 1
    assert found > 3


def mine(digging=lambda gold: gold >= 0, goal=lambda gold: gold >= 0, wage=lambda gold: -1):
    builder = TaskBuilder()
    gold, home = builder.fluent("gold", 0), builder.proposition("home")
    builder.action("dig", ~home & digging(gold), increase={gold: 1}, cost=wage(gold))
    builder.action("leave", ~home, add=[home])
    return builder.build(home & goal(gold))


@pytest.mark.parametrize(
    "task",
    [
        mine(digging=lambda gold: gold <= 10**9),
        mine(digging=lambda gold: ~gold.equals(10**9)),
        mine(goal=lambda gold: gold <= 10**9),
        mine(wage=lambda gold: gold - 10**9),
        mine(wage=lambda gold: 0),
    ],
)
def test_a_loop_that_ends_far_away_proves_nothing(task):
    assert loops_alone(task, ["(dig)", "(dig)", "(leave)"], no_bounds).unbounded is None


def test_gains_that_shrink_have_a_sum():
    builder = TaskBuilder()
    rest = builder.fluent("rest", 1)
    builder.action("halve", assign={rest: rest * 0.5}, cost=-rest)
    assert loops_alone(builder.build(rest >= 0), bounds=no_bounds).unbounded is None


def test_a_loop_may_have_to_save_up_for_the_goal():
    task = mine(goal=lambda gold: gold >= 100)
    assert_the_loop_is_real(task, loops_alone(task).unbounded.reason)


def test_gains_may_grow():
    builder = TaskBuilder()
    capital, years = builder.fluent("capital", 1), builder.fluent("years", 0)
    builder.action("wait", increase={capital: capital, years: 1}, cost=-capital)
    task = builder.build(years >= 3)
    reason = loops_alone(task).unbounded.reason
    assert "at least" in reason
    assert_the_loop_is_real(task, reason)


def test_the_gain_may_come_after_the_loop():
    builder = TaskBuilder()
    crop, sold = builder.fluent("crop", 0), builder.proposition("sold")
    builder.action("grow", ~sold, increase={crop: 1}, cost=2)
    builder.action("sell", ~sold, add=[sold], cost=crop * -3)
    task = builder.build(sold)
    assert_the_loop_is_real(task, loops_alone(task, ["(grow)", "(sell)"]).unbounded.reason)


def test_a_trade_that_pays_only_in_bulk():
    builder = TaskBuilder()
    load, away = builder.fluent("load", 0), builder.proposition("away")
    builder.action("buy", ~away & (load < 500), increase={load: 1}, cost=4)
    builder.action("sell", away & (load >= 1), increase={load: -1}, cost=-5)
    builder.action("go", ~away, add=[away], cost=240)
    builder.action("return", away, delete=[away], cost=240)
    task = builder.build(away)
    assert_the_loop_is_real(task, loops_alone(task).unbounded.reason)


def test_a_long_ending_comes_from_the_greedy_engine(monkeypatch):
    monkeypatch.setattr(engine, "_ENDING_SECONDS", 60)
    builder = TaskBuilder()
    lamps = [builder.proposition(f"lit {number}") for number in range(25)]
    builder.action("beg", ~lamps[0], cost=-1)
    for number, lamp in enumerate(lamps):
        builder.action(f"light {number}", add=[lamp])
    task = builder.build(all_of(lamps))
    assert_the_loop_is_real(task, loops_alone(task).unbounded.reason)


def test_a_loop_is_shown_without_rule_steps(monkeypatch):
    monkeypatch.setattr(compilation, "MOST_LEAVES", 0)
    task = parse_task(
        """(define (domain d) (:predicates (on) (lit)) (:functions (x)) (:derived (lit) (on))
           (:action up :precondition (not (lit)) :effect (and (on) (increase (x) 1)))
           (:action down :precondition (lit) :effect (not (on))))""",
        "(define (problem p) (:init (= (x) 0)) (:goal (lit)) (:metric maximize (x)))",
    )
    reason = loops_alone(task).unbounded.reason
    assert task.rule_steps and "[" not in reason
    assert_the_loop_is_real(task, reason)


def test_solve_stops_and_shows_the_loop():
    task = load_task(*sorted((TESTS / "cases" / "unbounded-metric").glob("*.pddl")))
    result = solve(task)
    assert (result.status, result.unbounded, result.lower_bound, result.warnings) == (
        "satisficing",
        True,
        None,
        (),
    )
    assert "raises the metric" in result.reason and validate(task, result.plan).cost == result.cost
    assert_the_loop_is_real(task, result.reason)
    assert len(result.plan) < 40
    assert verify(task, result.plan).status == "suboptimal"
