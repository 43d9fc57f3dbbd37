"""The tightening of horizon models loses no plan and adds none, as exhaustive search shows."""

import functools
import itertools
import math
from fractions import Fraction

import pytest
from support.paired_tasks import side_by_side
from support.random_tasks import optimal_cost_within, random_task

from boxplan.models import encode
from boxplan.models.horizon.step_bounds import StepBoundFinder
from boxplan.solvers.drivers.interface import MILP, SMT, exclude
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks import TaskBuilder, parse_task
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import ZERO, Linear, Literal
from boxplan.tasks.plans.replay import validate


@functools.cache
def case(seed):
    """A task, a horizon close to its shortest plan, and mostly a cap close to the cheapest within that."""
    options = {"finite": seed % 2 == 0, "simple": seed % 5 == 0, "negative_costs": seed % 7 == 0}
    task = random_task(seed, **options)
    if seed % 3 == 0:
        task = side_by_side(task, random_task(10**6 + seed, **options))
    longest = 3 + seed % 2 if len(task.actions) > 7 else 6 - 2 * (seed % 2)
    shortest = next((n for n in range(longest + 1) if optimal_cost_within(task, n) is not None), 3)
    horizon = max(0, min(longest, shortest + [0, 0, 1, 2, -1][seed // 3 % 5]))
    best = optimal_cost_within(task, horizon)
    return task, horizon, None if best is None or seed % 4 == 0 else best + [0, 1, 3][seed // 4 % 3]


def steps_on_plans(task, horizon, cap):
    """Each (step, state, cost so far, action or None) on a plan that is made up with idle steps."""
    layers, moves = [{(task.initial_state, 0, False)}], []
    for _ in range(horizon):
        moves.append([(node, None, (*node[:2], True)) for node in layers[-1] if task.is_goal(node[0])])
        for (state, cost, has_ended), (index, action) in itertools.product(
            layers[-1], enumerate(task.actions)
        ):
            if not has_ended and action.is_applicable(state):
                after, price = action.apply(state)
                moves[-1].append(((state, cost, False), index, (after, cost + price, False)))
        layers.append({after for _, _, after in moves[-1]})
    alive = {node for node in layers[-1] if task.is_goal(node[0]) and (cap is None or node[1] <= cap)}
    found = [(horizon, *node[:2], None) for node in alive]
    for step in reversed(range(horizon)):
        kept = [(node, action) for node, action, after in moves[step] if after in alive]
        found += [(step, *node[:2], action) for node, action in kept]
        alive = {node for node, _ in kept}
    return found


def test_no_plan_leaves_the_step_bounds(long):
    refuted = removed = 0
    for seed in range(1000 if long else 40):
        task, horizon, cap = case(seed)
        finder = StepBoundFinder(task, extract_bounds(task), horizon, effort=[2, 20, 1, 0][seed // 2 % 4])
        step_bounds, steps = finder.within(horizon, cap), steps_on_plans(task, horizon, cap)
        if step_bounds is None:
            refuted += 1
            assert not steps_on_plans(task, min(horizon + 1, finder.least_horizon(horizon, cap) - 1), cap), (
                seed
            )
            continue
        shortest = finder.shortest(horizon, cap)
        assert finder.least_length == 0 or not steps_on_plans(task, finder.least_length - 1, cap), seed
        for step, _, _, action in () if shortest is None else steps_on_plans(task, shortest.horizon, cap):
            assert action is None or action in shortest.actions(step), seed
        removed += sum(len(task.actions) - len(step_bounds.actions(step)) for step in range(horizon))
        for step, state, cost, action in steps:
            box = step_bounds.boxes[step]
            assert all(low <= value <= high for value, (low, high) in zip(state, box, strict=True)), seed
            assert all(form.value(state) >= floors[step] for form, floors in step_bounds.floors.items()), seed
            assert step_bounds.spent is None or cost <= step_bounds.spent[step], seed
            if step < horizon:
                assert (
                    step_bounds.may_idle(step) if action is None else action in step_bounds.actions(step)
                ), seed
    assert refuted and removed


def all_plans(task, horizon, cap):
    plans, frontier = set(), [((), task.initial_state, 0)]
    for plan, state, cost in frontier:
        if task.is_goal(state) and (cap is None or cost <= cap):
            plans.add(plan)
        for action in task.actions if len(plan) < horizon else ():
            if action.is_applicable(state):
                after, price = action.apply(state)
                frontier.append(((*plan, action.name), after, cost + price))
    return plans


def solutions(encoding, back_end, most):
    """Each as its list of steps."""
    found, encoding.model.objective = [], ZERO
    while (
        len(found) < most
        and (values := back_end.solve(encoding.model, 60, 1, None, lambda: False).values) is not None
    ):
        names = [action.name for action in encoding.task.actions]
        found.append([[names[a] for a, v in step.items() if round(values[v])] for step in encoding.runs])
        exclude(encoding, values)
    return found


@pytest.mark.parametrize("back_end", [SMT, MILP], ids=["smt", "milp"])
def test_the_solutions_are_exactly_the_plans(back_end, long):
    for seed in range(300 if long else 9):
        task, horizon, cap = case(seed)
        if horizon > 4 or len(plans := all_plans(task, horizon, cap)) > 6:
            continue
        limit = None if cap is None else cap + 0.001
        encoding = encode(task, horizon, cheaper_than=limit, effort=seed % 3)
        found = [tuple(itertools.chain(*steps)) for steps in solutions(encoding, back_end, 20)]
        assert sorted(found) == sorted(plans), seed


def test_a_parallel_step_runs_in_any_order(long):
    widest = 0
    for seed in range(300 if long else 12):
        task, horizon, _ = case(seed)
        encoding = encode(
            task, min(horizon, 2), steps="parallel", bounds=None if seed % 4 else no_bounds(task)
        )
        cost, everything = encoding.model.objective, [v for step in encoding.runs for v in step.values()]
        encoding.model.objective = Linear.from_weights(dict.fromkeys(everything, -1))
        if (values := solve_smt(encoding.model, 60, granularity=1).values) is None:
            continue
        state, total = task.initial_state, 0
        for step, expressions in zip(encoding.runs, encoding.states[1:], strict=True):
            chosen, ends = [task.actions[a] for a, variable in step.items() if values[variable]], set()
            widest = max(widest, len(chosen))
            for order in itertools.islice(itertools.permutations(chosen), 720):
                end, paid = state, total
                for action in order:
                    assert action.is_applicable(end), seed
                    end, price = action.apply(end)
                    paid += price
                ends.add((end, paid))
            ((state, total),) = ends
            assert state == tuple(expression.value(values) for expression in expressions), seed
        assert task.is_goal(state) and total == cost.value(values), seed
    assert widest > 2


@pytest.mark.parametrize("steps", ["parallel", "rolled"])
def test_wide_steps_cover_the_sequential_plans_under_a_cap(steps, long):
    for seed in range(200 if long else 6):
        task, horizon, cap = case(seed)
        for plan in sorted(all_plans(task, min(horizon, 3), cap))[:2]:
            encoding = encode(
                task, 3, steps=steps, repeats=4, cheaper_than=None if cap is None else cap + 0.001
            )
            for step, action in itertools.product(range(3), task.actions):
                runs = encoding.action(action.name, step)
                encoding.model.require(runs.equals(int(plan[step : step + 1] == (action.name,))))
            back_end = MILP if seed % 2 else SMT
            solved = back_end.solve(encoding.model, 60, encoding.granularity, None, lambda: False)
            assert solved.floor == validate(task, plan).cost, seed


def test_actions_share_a_resource_in_parallel_while_it_lasts():
    builder = TaskBuilder("share")
    fuel, done = builder.fluent("fuel", 3), builder.fluent("done", 0)
    for worker in range(4):
        builder.action(f"work{worker}", fuel >= 1, increase={fuel: -1, done: 1})
    builder.action("refill", increase={fuel: 1})
    assert solutions(encode(builder.build(done >= 3), 1, steps="parallel"), SMT, 1)
    assert not solutions(encode(builder.build(done >= 4), 1, steps="parallel"), SMT, 1)


def two_dials():
    builder = TaskBuilder("dials")
    x, y = builder.fluent("x", 0), builder.fluent("y", 0)
    for name, dial, cost in (("x", x, 1), ("y", y, 5)):
        builder.action(f"raise-{name}", increase={dial: 2}, cost=cost)
        builder.action(f"lower-{name}", increase={dial: -1}, cost=cost)
    return builder, x, y


def domain_of(encoding, name, step):
    value = encoding.fluent(name, step)
    return encoding.model.variables[value.terms[0][0]].domain if value.terms else (value.constant,) * 2


def test_backward_boxes_and_the_least_horizon():
    builder, x, y = two_dials()
    task = builder.build((x >= 9) & (y >= 3))
    encoding = encode(task, 7)
    assert [domain_of(encoding, "x", step) for step in (3, 6, 7)] == [(2, 6), (8, 10), (10, 10)]
    assert all(encoding.action("(lower-x)", step) == ZERO for step in range(7))
    assert encoding.least_horizon is None and encode(task, 3).least_horizon() == 7
    assert encode(task, 3, steps="parallel").least_horizon() == 5
    assert encode(task, 9, cheaper_than=6).least_horizon() == math.inf
    assert encode(task, 3, bounds=no_bounds(task)).least_horizon is None


@pytest.mark.parametrize("steps", ["sequential", "parallel", "rolled"])
def test_a_limit_on_cost_bounds_an_unbounded_fluent(steps):
    builder, x, _ = two_dials()
    encoding = encode(builder.build(x >= 1), 30, steps=steps, cheaper_than=12)
    lower, upper = domain_of(encoding, "y", 30)
    assert -2 <= lower <= upper <= 4


def test_a_limit_on_cost_keeps_the_order_of_a_rolled_step():
    """The limit puts ``x >= 10`` out of reach, which moves ``finish`` to the layer of ``last``."""
    builder = TaskBuilder("order")
    x, (p, q, done, over) = builder.fluent("x", 0), map(builder.proposition, ("p", "q", "done", "over"))
    builder.action("one", add=[p])
    builder.action("up", increase={x: 1}, cost=3)
    builder.action("two", p, add=[q])
    builder.action("last", q, add=[over])
    builder.action("finish", ((x >= 10) | q) & ~over, add=[done])
    task = builder.build(done & over)
    horizon = next(n for n in range(1, 5) if solutions(encode(task, n, steps="rolled", repeats=9), SMT, 1))
    assert solutions(encode(task, horizon, steps="rolled", repeats=9, cheaper_than=5), SMT, 1)


@pytest.mark.parametrize("back_end", [SMT, MILP], ids=["smt", "milp"])
@pytest.mark.parametrize("least", [1, 2])
def test_an_effect_that_cannot_fire_widens_no_earlier_domain(least, back_end):
    """Only the step's grid shows that ``y`` is not 2/3, and only the domain of ``x`` keeps ``x <= 1``."""
    builder = TaskBuilder("phantom")
    x, y, steps = builder.fluent("x", 0), builder.fluent("y", 1), builder.fluent("steps", 0)
    done = builder.proposition("done")
    builder.action("raise", increase={x: 1, steps: 1})
    builder.action("halve", increase={steps: 1}, assign={y: y * Fraction(1, 2)})
    finish = builder.action("finish", (steps >= 2) & (x <= 1), add=[done])
    finish.when(y.equals(Fraction(2, 3)), increase={x: 10})
    task = builder.build(done & (x >= least) & (x <= 5))
    found = [tuple(itertools.chain(*steps)) for steps in solutions(encode(task, 3, effort=0), back_end, 9)]
    assert sorted(found) == sorted(all_plans(task, 3, None))


def test_a_loose_horizon_knows_its_shortest_plans():
    """The way out and back takes 7 steps, which the step bounds of shorter horizons show."""
    builder = TaskBuilder("errand")
    place, carried = builder.fluent("place", 0), builder.proposition("carried")
    builder.action("out", place <= 2, increase={place: 1})
    builder.action("back", place >= 1, increase={place: -1})
    builder.action("take", place.equals(3), add=[carried])
    encoding = encode(builder.build(carried & place.equals(0)), 11)
    model = encoding.model
    assert next(variable.name for variable in model.variables if "idle" in variable.name) == "idle @7"
    # Whoever ends after 7 steps has one action left to choose in each.
    model.require(~Literal([variable.name for variable in model.variables].index("longer than 7")))
    assert len(solutions(encoding, SMT, 9)) == 1


@pytest.mark.parametrize("steps", ["sequential", "parallel", "rolled"])
def test_preferences_take_no_steps_of_the_horizon(steps):
    task = parse_task(
        """(define (domain d) (:functions (x) (total-cost))
             (:action up :parameters () :effect (and (increase (x) 1) (increase (total-cost) 2))))""",
        """(define (problem p) (:domain d) (:init (= (x) 0) (= (total-cost) 0))
             (:goal (and (>= (x) 1) (preference far (> (x) 1))))
             (:metric minimize (+ (total-cost) (* 4.5 (is-violated far)))))""",
    )
    for horizon, cost in [(1, Fraction(13, 2)), (2, 4)]:
        encoding = encode(task, horizon, steps=steps, repeats=1, cheaper_than=7)
        solved = MILP.solve(encoding.model, 60, encoding.granularity, None, lambda: False)
        assert solved.floor == validate(task, encoding.plan(solved.values)).cost == cost
