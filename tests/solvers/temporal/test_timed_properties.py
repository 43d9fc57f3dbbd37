"""Replay, boxes, models, verdicts and certificates against an exhaustive search over schedules."""

import functools
import heapq
import itertools
import random
from dataclasses import replace

import pytest
from support import random_timed as oracle
from support.timed_tasks import durative, timed_task

from boxplan.models.temporal.happenings import happenings_model
from boxplan.solvers import solve
from boxplan.solvers.certificates import check
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks import parse_task, validate
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.temporal.clocks import relaxation_named, tick_of
from boxplan.tasks.temporal.pruning import helpful_part
from boxplan.tasks.temporal.relaxation import split_relaxation
from boxplan.tasks.temporal.users_view import users_box

searched = functools.cache(lambda seed: oracle.search(oracle.random_timed(seed)))


def tasks(count):
    for seed in range(count):
        known = oracle.random_timed(seed)
        yield seed, known, parse_task(*oracle.as_pddl(known))


def has_plan_within(task, limit, most_states=3000):
    """Whether the ordinary task has a plan that costs at most the limit. None if the search gave up."""
    queue, best = [(0, 0, task.initial_state)], {task.initial_state: 0}
    order = itertools.count(1)
    while queue and len(best) < most_states:
        cost, _, state = heapq.heappop(queue)
        if task.is_goal(state):
            return True
        for action in (action for action in task.actions if action.is_applicable(state)):
            after, price = action.apply(state)
            if cost + price <= limit and cost + price < best.get(after, limit + 1):
                best[after] = cost + price
                heapq.heappush(queue, (cost + price, next(order), after))
    return None if queue else False


def test_replay_agrees_on_random_schedules(long):
    valid = 0
    for seed, known, task in tasks(3000 if long else 40):
        chance = random.Random(seed)
        known, task = known._replace(goal=()), parse_task(*oracle.as_pddl(known._replace(goal=())))
        for _ in range(15):
            actions = chance.choices(known.actions, k=chance.randint(1, 3))
            steps = [
                (chance.randrange(5) * 2 * oracle.QUARTER, a, chance.choice(oracle.durations_of(a, known.x)))
                for a in actions
            ]
            verdict = validate(task, oracle.as_lines(steps))
            assert verdict.metric_value == oracle.replay(known, steps), (
                seed,
                oracle.as_lines(steps),
                verdict,
            )
            assert not verdict or verdict.cost <= verdict.metric_value
            valid += verdict.is_valid
    assert valid > 50


def test_boxes_and_relaxations_hold_for_every_schedule(long):
    confirmed = 0
    for seed, _, task in tasks(3000 if long else 15):
        cost, steps, values = searched(seed)
        bounds = extract_bounds(task)
        for variable, interval in zip(task.timed.variables, users_box(task, bounds.box), strict=True):
            if variable.name == "(x)":
                assert interval.lower <= min(values) <= max(values) <= interval.upper, seed
        if cost is None:
            continue
        assert not bounds.unsolvable, seed
        assert validate(task, oracle.as_lines(steps)).cost <= cost, seed
        part = helpful_part(task.timed)
        tokens = [str(token) for token in range(len(split_relaxation(part).tokens.holders))]
        loads = [f"load {chosen}" for chosen in (*tokens, " ".join(tokens)) if chosen]
        for name in ("split", "critical path", "clocked", *["ticking"] * bool(tick_of(part)), *loads):
            found = has_plan_within(relaxation_named(task.timed, name).task, cost)
            assert found is not False, (seed, name)
            confirmed += bool(found)
    assert confirmed > 10


def test_a_later_copy_may_end_before_an_earlier_one():
    run = durative("run", "(- 10 (y))", "", "(at start (assign (y) 9)) (at end (q))")
    task = timed_task(run, durative("use", 9, "(at start (q))", "(at end (g))"))
    assert validate(task, ["0: (run) [10]", "0.01: (run) [1]", "1.02: (use) [9]"]).cost == 10
    starts, rest = ["(run) at start"] * 2, ["(run) at end", "(use) at start", "wait for (timer 1)"]
    relaxed = relaxation_named(task.timed, "clocked").task
    assert validate(relaxed, [*starts, *rest, "(use) at end", "(run) at end"]).cost == 9


def test_models_have_the_plans_and_only_plans(long):
    solved = 0
    for seed, known, task in tasks(1000 if long else 12):
        cost, steps, _ = searched(seed)
        horizon = 2 * len(steps or "..") + len(known.literals)
        encoding = happenings_model(task, extract_bounds(task), horizon)
        outcome = solve_smt(encoding.model, 60, granularity=encoding.granularity)
        if outcome.values is None:
            assert cost is None, seed
            continue
        plan, objective = encoding.plan(outcome.values), encoding.model.objective.value(outcome.values)
        assert oracle.replay(known, oracle.from_lines(known, plan)) is not None, (seed, plan)
        if outcome.status == "optimal":
            assert validate(task, plan).cost <= objective, seed
            assert cost is None or objective <= cost, seed
        solved += 1
    assert solved > 2


@pytest.mark.parametrize("certify", [False, True])
def test_verdicts_and_certificates_agree_with_the_search(long, certify):
    settled = 0
    for seed, known, task in tasks((150 if certify else 500) if long else 4 if certify else 8):
        cost = searched(seed)[0]
        result = solve(task, time_limit=3, jobs=1, explain=False, certify=certify)
        assert not [warning for warning in result.warnings if "DEFECT" in warning or "failed" in warning], (
            seed
        )
        if result.plan is not None:
            assert oracle.replay(known, oracle.from_lines(known, result.plan)) == result.metric_value, seed
        if cost is not None:
            assert result.status != "unsolvable", seed
            assert result.lower_bound is None or result.lower_bound <= cost, seed
        settled += result.status in ("optimal", "unsolvable")
        if certificate := result.certificate:
            assert check(task, certificate).status == "accepted", seed
            if certificate.cost is not None:
                bolder = replace(certificate, cost=certificate.cost + 1, plan=(), is_bound=True)
                assert check(task, bolder).status == "rejected", seed
    assert settled > 2
