"""Random tasks with recursive rules, compiled in both ways, against their meaning by brute force."""

import functools
import random
from dataclasses import replace
from itertools import islice
from unittest import mock

import pytest
from support.random_rules import NODES, RuleTask

from boxplan.models import encode
from boxplan.solvers import solve, verify
from boxplan.solvers.certificates import certify, check
from boxplan.solvers.drivers.interface import MILP, SMT
from boxplan.solvers.horizon.engine import run_smt
from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_astar
from boxplan.solvers.unsolvability import run_arguments
from boxplan.tasks import parse_task, validate
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.derived import compilation
from boxplan.tasks.derived.rule_steps import rules_of
from boxplan.tasks.linear import TRUE, Linear
from boxplan.tasks.pddl.interpreter import World
from boxplan.tasks.plans.replay import trajectory
from boxplan.tasks.relevance import relevant_part

STEPS = ["(pump)", "(sweep)", *(f"({name} {node})" for name in ("raise", "lower") for node in NODES)]


@functools.cache
def compiled(seed, most_leaves):
    meaning = RuleTask(seed)
    with mock.patch.object(compilation, "MOST_LEAVES", most_leaves):
        return meaning, parse_task(*meaning.texts())


@pytest.fixture(params=[compilation.MOST_LEAVES, 0], ids=["substituted", "rule steps"])
def cases(request, long):
    """So many tasks whose rules matter, or 20 times as many in a long run."""

    def some(count):
        seeds = (seed for seed in range(10_000) if compiled(seed, 0)[1].rule_steps)
        return [compiled(seed, request.param) for seed in islice(seeds, count * (20 if long else 1))]

    return some


def test_replay_and_boxes(cases):
    rng = random.Random(0)
    for meaning, task in cases(16):
        box, state, plan, cost = extract_bounds(task).box, meaning.start, [], 0
        world = World(task.source)
        assert meaning.graph or not validate(task, []).is_valid
        for _ in range(8 if meaning.graph else 0):
            verdict = validate(task, plan)
            assert (verdict.plan, verdict.cost) == (tuple(plan), cost if meaning.is_goal(state) else None)
            assert world.holds(task.source.goal, {}) == meaning.is_goal(state)
            values = trajectory(task, plan)[-1]
            assert all(low <= value <= high for value, (low, high) in zip(values, box, strict=True))
            moves = meaning.graph[state]
            for step in rng.sample(
                barred := [step for step in STEPS if step not in moves], min(2, len(barred))
            ):
                assert validate(task, [*plan, step]).step == len(plan) + 1
            if not moves:
                break
            plan.append(
                rng.choice([step for step, (after, _) in moves.items() if after != state] or list(moves))
            )
            world.step(plan[-1].strip("()").split())
            state, cost = moves[plan[-1]][0], cost + moves[plan[-1]][1]


@pytest.mark.parametrize("back_end", [SMT, MILP], ids=["smt", "milp"])
@pytest.mark.parametrize("steps", ["sequential", "parallel", "rolled"])
def test_horizon_models(cases, steps, back_end):
    for number, (meaning, task) in enumerate(cases(6 if back_end is SMT else 3)):
        horizon, bounds = number % 4, (extract_bounds if number % 3 else no_bounds)(task)
        encoding = encode(task, horizon, bounds=bounds, steps=steps)
        solved = back_end.solve(encoding.model, 60, encoding.granularity, None, lambda: False)
        expected = meaning.optimal_cost(horizon)
        assert solved.is_final and (expected is None or solved.values is not None)
        if solved.values is not None:
            plan = encoding.plan(solved.values)
            assert validate(task, plan).cost == solved.floor >= meaning.optimal_cost()
            assert expected is None or solved.floor <= expected
            assert steps != "sequential" or (solved.floor == expected and len(plan) <= horizon)


@pytest.mark.parametrize(
    "engine", [run_astar, run_counts, run_arguments, functools.partial(run_smt, horizon=2)]
)
def test_engines(cases, engine):
    for meaning, task in cases(8 if engine is run_astar else 2):
        relevant, best, board = (
            relevant_part(task),
            meaning.optimal_cost(),
            Board(task, 60 if engine is run_astar else 1),
        )
        engine(relevant, extract_bounds(relevant), board)
        if best is None:
            assert board.plan is None
        else:
            assert board.refutation is None and (board.lower_bound or 0) <= best
        assert engine is not run_astar or (board.is_settled and board.cost == best)


@pytest.mark.parametrize("back_end", [SMT, MILP], ids=["smt", "milp"])
def test_no_fact_supports_itself_even_if_that_pays(back_end, long):
    for seed in range(200 if long else 10):
        task = replace(compiled(seed, 0)[1], goal=TRUE)
        encoding = encode(task, 1, bounds=no_bounds(task))
        facts = {fact: encoding.states[-1][fact] for fact in rules_of(task)[0]}
        encoding.model.objective = -Linear.sum(facts.values())
        values = back_end.solve(encoding.model, 60, 1, None, lambda: False).values
        state = trajectory(task, encoding.plan(values))[-1]
        assert all(round(value.value(values)) == state[fact] for fact, value in facts.items())


def test_verdicts_and_certificates(cases):
    for meaning, task in cases(1):
        result, best = solve(task, jobs=1), meaning.optimal_cost()
        assert (result.status, result.cost) == ("unsolvable" if best is None else "optimal", best)
        assert result.warnings == () and set(result.plan or ()) <= set(STEPS)
        certificate = certify(task, extract_bounds(task), result.plan, 60)
        assert check(task, certificate).status == "accepted"
        assert best is None or verify(task, result.plan, jobs=1).status == "optimal"
