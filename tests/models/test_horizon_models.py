import itertools

import pytest
from support.random_tasks import optimal_cost_within, random_task

from boxplan.models import encode
from boxplan.models.horizon.step_boxes import StepBox, reachability_layers
from boxplan.solvers.drivers.interface import MILP, SMT, exclude
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import ZERO
from boxplan.tasks.plans.replay import trajectory, validate

# The last three have conditional effects on fractional fluents, which a MILP easily gets wrong.
SEEDS = [*range(45), 108, 281, 356]


def task_and_bounds(seed):
    task = random_task(seed, finite=seed % 2 == 0, simple=seed % 5 == 0, negative_costs=seed % 3 == 0)
    return task, (no_bounds if seed % 7 < 2 else extract_bounds)(task)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_state_leaves_its_step_box_or_grid(seed):
    task, bounds = task_and_bounds(seed)
    reach, states = StepBox(task, bounds), {task.initial_state}
    layered = set(itertools.chain(*reachability_layers(task, bounds)))
    for _ in range(5):
        outcomes = reach.outcomes(reach.live)
        usable = [
            (i, state) for state in states for i, a in enumerate(task.actions) if a.is_applicable(state)
        ]
        assert {i for i, _ in usable} <= outcomes.keys() & layered
        states |= {task.actions[i].apply(state)[0] for i, state in usable}
        reach.grow(outcomes)
        for state in states:
            for value, (lower, upper), (step, offset) in zip(state, reach.box, reach.grids, strict=True):
                assert lower <= value <= upper
                assert (value - offset) % step == 0 if step else value == offset


@pytest.mark.parametrize("back_end", [SMT, MILP], ids=["smt", "milp"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_sequential_optimum_is_that_of_exhaustive_search(seed, back_end):
    task, bounds = task_and_bounds(seed)
    horizon = 1 + seed % 6 if seed % 11 else 0
    encoding = encode(task, horizon, bounds=bounds)
    solved = back_end.solve(encoding.model, 60, encoding.granularity, None, lambda: False)
    expected = optimal_cost_within(task, horizon)
    assert solved.is_final
    if expected is None:
        assert solved.values is None
        return
    plan = encoding.plan(solved.values)
    assert len(plan) <= horizon
    assert validate(task, plan).cost == solved.floor == expected
    for state, expressions in zip(trajectory(task, plan), encoding.states, strict=False):
        values = [sum(w * solved.values[v] for v, w in e.terms) + e.constant for e in expressions]
        assert values == pytest.approx(state, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_rolled_solution_replays(seed):
    task, bounds = task_and_bounds(seed)
    encoding = encode(task, 1 + seed % 2, bounds=bounds, steps="rolled", repeats=50 if seed % 4 else None)
    cost, encoding.model.objective = encoding.model.objective, ZERO
    for _ in range(6):
        values = solve_smt(encoding.model, 60).values
        if values is not None:
            assert validate(task, encoding.plan(values)).cost == cost.value(values)
            exclude(encoding, values)


@pytest.mark.parametrize("seed", SEEDS)
def test_rolled_steps_cover_sequential_plans(seed):
    task, bounds = task_and_bounds(seed)
    for plan in itertools.islice(plans_within(task, 3), 4):
        encoding = encode(task, 3, bounds=bounds, steps="rolled")
        for step, action in itertools.product(range(3), task.actions):
            runs = encoding.action(action.name, step)
            encoding.model.require(runs.equals(int(plan[step : step + 1] == (action.name,))))
        assert solve_smt(encoding.model, 60).lower_bound == validate(task, plan).cost


def plans_within(task, horizon):
    names = [action.name for action in task.actions]
    sequences = (plan for n in range(horizon, -1, -1) for plan in itertools.product(names, repeat=n))
    return (plan for plan in sequences if validate(task, plan).is_valid)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_back_ends_have_the_same_rolled_optimum(seed):
    task, bounds = task_and_bounds(seed)
    encoding = encode(task, 2, bounds=bounds, steps="rolled", repeats=6)
    exact, numerical = (
        b.solve(encoding.model, 60, encoding.granularity, None, lambda: False) for b in (SMT, MILP)
    )
    assert exact.is_final and numerical.is_final
    assert exact.floor == numerical.floor
    if numerical.values is not None:
        assert validate(task, encoding.plan(numerical.values)).cost == exact.floor
