"""``always``, ``count``, ``start`` and the horizon "auto" for every kind of step."""

import heapq
import itertools
import random
from dataclasses import replace

import pytest
from support.random_tasks import optimal_cost_within, random_task

from boxplan.models import encode
from boxplan.solvers.drivers.interface import MILP, SMT
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks import InputError, TaskBuilder, validate
from boxplan.tasks.linear import Linear, Literal, any_of, holds
from boxplan.tasks.plans.replay import trajectory
from boxplan.tasks.task import Variable
from boxplan.translators.files.milp_files import for_floats
from boxplan.translators.lowering.big_m import to_rows
from boxplan.translators.starts import start_values

KINDS = ["sequential", "parallel", "rolled"]


def random_condition(task, rng):
    """One or two literals and comparisons, of which one holds in the initial state."""

    def leaf():
        variable = rng.randrange(len(task.variables))
        start = task.initial_state[variable]
        if task.variables[variable].is_proposition:
            return Literal(variable, bool(start) == (rng.random() < 0.8))
        moved = (Linear.of(variable) - start) * rng.choice([1, -1])
        if not task.variables[0].is_proposition and variable and rng.random() < 0.3:
            moved += Linear.of(0) - task.initial_state[0]
        return rng.choice([moved <= 1, moved <= 2, moved < 3, moved.equals(0), moved >= 2])

    while not holds(condition := any_of(leaf() for _ in range(rng.choice([1, 1, 2]))), task.initial_state):
        pass
    return condition


def cheapest_keeping(task, condition, horizon=None):
    """The least cost of a plan whose states all meet the condition, by Dijkstra's algorithm."""
    queue, done = [(0, 0, task.initial_state)], set()
    while queue:
        cost, length, state = heapq.heappop(queue)
        if (key := (state, horizon and length)) in done or not holds(condition, state):
            continue
        done.add(key)
        if task.is_goal(state):
            return cost
        for action in task.actions if length != horizon else ():
            if action.is_applicable(state):
                after, price = action.apply(state)
                heapq.heappush(queue, (cost + price, length + 1, after))
    return None


def random_walk(task, rng, length, condition):
    """A task whose goal is the end of a walk that likes to repeat itself, and that walk."""
    state, plan = task.initial_state, []
    for _ in range(length):
        usable = [a for a in task.actions if a.is_applicable(state) and holds(condition, a.apply(state)[0])]
        if usable:
            action = rng.choice(usable + [a for a in usable if plan[-1:] == [a.name]])
            state = action.apply(state)[0]
            plan.append(action.name)
    end = Linear.of(0).equals(state[0])
    return replace(task, goal=end), tuple(plan)


def busiest(encoding):
    """A solution with as many runs as there can be, which is the likeliest to break a condition."""
    counters = [variable for step in encoding.runs for variable in step.values()]
    encoding.model.objective = Linear.from_weights(dict.fromkeys(counters, -1))
    return solve_smt(encoding.model, 60, granularity=1).values


@pytest.mark.parametrize("steps", KINDS)
def test_always_holds_in_every_state_and_loses_no_short_plan(steps, long):
    solved = 0
    for seed in range(600 if long else 14):
        rng, task = random.Random(seed), random_task(seed, simple=seed % 2 == 0)
        condition = random_condition(task, rng)
        task, _ = random_walk(task, rng, 3, any_of([condition, ~condition]))
        encoding = encode(task, 3 - seed % 2, steps=steps, repeats=4, effort=seed % 2)
        encoding.always(condition)
        back_end = MILP if seed % 3 == 0 else SMT
        best = back_end.solve(encoding.model, 60, encoding.granularity, None, lambda: False)
        expected = cheapest_keeping(task, condition, encoding.horizon)
        if best.values is None:
            assert expected is None, seed
            continue
        solved += 1
        assert best.floor == expected if steps == "sequential" else expected is None or best.floor <= expected
        for values in (best.values, busiest(encoding)):
            plan = encoding.plan(values)
            assert validate(task, plan).is_valid, seed
            assert all(holds(condition, state) for state in trajectory(task, plan)), seed
    assert solved > 5


@pytest.mark.parametrize("steps", KINDS)
def test_a_start_is_a_solution_at_the_cost_of_its_plan(steps, long):
    saved = 0
    for seed in range(600 if long else 14):
        rng, task = random.Random(seed), random_task(seed, simple=seed % 2 == 0, negative_costs=seed % 3 == 0)
        condition = random_condition(task, rng)
        task, plan = random_walk(task, rng, 7, condition)
        has_condition = seed % 3 == 1
        horizon = len(plan) if has_condition else "auto"
        encoding = encode(task, horizon, steps=steps, repeats=3, plan=plan, effort=seed % 2)
        saved += len(plan) - encoding.horizon
        if has_condition:
            encoding.always(condition)
        encoding.start(plan)
        program = for_floats(to_rows(encoding.model))
        values = start_values(encoding, program, plan)
        for terms, bound, is_equation in program.rows:
            excess = sum(weight * values[column] for column, weight in terms) - bound
            assert excess > -1e-6 and (not is_equation or excess < 1e-6), seed
        decoded = encoding.plan(values)
        assert sorted(decoded) == sorted(plan), seed
        cost = sum(weight * values[column] for column, weight in program.objective.terms)
        assert validate(task, decoded).cost == validate(task, plan).cost == pytest.approx(cost), seed
    assert saved or steps == "sequential"


def warehouse():
    builder = TaskBuilder("warehouse")
    stock, shipped = builder.fluent("stock", 0), builder.fluent("shipped", 0)
    builder.action("make", increase={stock: 10})
    builder.action("ship", stock >= 10, increase={stock: -10, shipped: 10})
    return builder.build(shipped >= 70), stock


def test_a_peak_within_a_rolled_step_is_seen():
    task, stock = warehouse()
    for horizon, is_possible in [(1, False), (2, True)]:
        encoding = encode(task, horizon, steps="rolled", repeats=9)
        encoding.always(stock <= 40)
        assert (solve_smt(encoding.model, 60).values is not None) == is_possible


def test_count_adds_up_all_steps():
    task, _ = warehouse()
    encoding = encode(task, 2, steps="rolled", repeats=6)
    encoding.model.require(encoding.count("make") >= 11)
    assert encoding.plan(solve_smt(encoding.model, 60).values).count("(make)") == 11


def test_auto_reorders_a_plan_and_adds_the_slack():
    task, _ = warehouse()
    plan = ["(make)", "(ship)"] * 7
    assert encode(task, "auto", steps="rolled", plan=plan).horizon == 1
    assert encode(task, "auto", steps="parallel", plan=plan).horizon == 8
    assert encode(task, "auto", plan=plan, slack=0.25).horizon == 18
    assert encode(task, "auto", time_limit=60).horizon == optimal_cost_within(task, 14) == 14


def test_auto_orders_a_rolled_step_as_the_plan_needs():
    builder = TaskBuilder("tour")
    at = [builder.proposition(f"at{place}", place == 0) for place in range(5)]
    seen = [builder.proposition(f"seen{place}") for place in range(5)]
    for here, there in itertools.permutations(range(5), 2):
        builder.action(f"go{here}{there}", at[here], add=[at[there], seen[there]], delete=[at[here]])
    task, plan = (
        builder.build(seen[1] & seen[2] & seen[3] & seen[4]),
        ["(go04)", "(go43)", "(go32)", "(go21)"],
    )
    encoding = encode(task, "auto", steps="rolled", plan=plan)
    encoding.start(plan)
    assert encoding.horizon == 1
    with pytest.raises(InputError, match="needs 3 rolled steps"):
        encode(task, 1, steps="rolled").start(plan)


@pytest.mark.parametrize(
    ("plan", "complaint"),
    [(["(ship)"], "is invalid"), (["(make)"] * 7 + ["(ship)"] * 7, r"after step 5, \(make\), the side")],
)
def test_a_start_that_does_not_fit_is_explained(plan, complaint):
    task, stock = warehouse()
    encoding = encode(task, 2, steps="rolled", repeats=9)
    encoding.always(stock <= 40)
    with pytest.raises(InputError, match=complaint):
        encoding.start(plan)


def clocked(seed):
    """A random task in which a tick that may have effects of its own runs twice."""
    task = random_task(seed, simple=seed % 3 > 0)
    clock, tick = Linear.of(len(task.variables)), task.actions[0]
    effect = replace(tick.effect, increments=(*tick.effect.increments, (len(task.variables), Linear((), 1))))
    tick = replace(tick, precondition=tick.precondition & (clock <= 1), effect=effect)
    return replace(
        task, variables=(*task.variables, Variable("(t)", False, 0)), actions=(tick, *task.actions[1:])
    )


def test_always_and_starts_in_stages(long):
    exact = 0
    for seed in range(200 if long else 8):
        rng, task = random.Random(seed), clocked(seed) if seed % 4 else random_task(seed, simple=True)
        condition = random_condition(task, rng)
        task, walk = random_walk(task, rng, 6, condition)
        encoding = encode(task, prune=False)
        encoding.always(condition)
        expected = cheapest_keeping(task, condition)
        best = solve_smt(encoding.model, 60, granularity=encoding.granularity)
        assert encoding.is_complete and best.lower_bound <= expected, seed
        try:
            plan = encoding.plan(best.values)
        except InputError:
            assert encoding.is_relaxed, seed
        else:
            cost = validate(task, plan).cost
            assert encoding.is_relaxed or cost == expected == best.lower_bound, seed
            assert cost is None or all(holds(condition, state) for state in trajectory(task, plan)), seed
        exact += not encoding.is_relaxed
        program = for_floats(to_rows(encoding.model, relax=True))
        values = start_values(encoding, program, walk)
        paid = sum(weight * values[column] for column, weight in program.objective.terms)
        assert paid <= validate(task, walk).cost + 1e-6, seed
    assert exact
