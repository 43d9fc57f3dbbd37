import io
import json
import operator
import random
from fractions import Fraction
from functools import reduce
from importlib.resources import files

import pytest

up = pytest.importorskip("unified_planning.shortcuts")

from unified_planning.engines import FailedValidationReason, SequentialPlanValidator  # noqa: E402
from unified_planning.engines import PlanGenerationResultStatus as Status  # noqa: E402
from unified_planning.io import PDDLReader  # noqa: E402
from unified_planning.plans import SequentialPlan  # noqa: E402

from boxplan.solvers.up import register, to_task  # noqa: E402
from boxplan.tasks.inputs.errors import InputError  # noqa: E402


@pytest.fixture(autouse=True)
def registered():
    register()


def solve(problem, timeout=60, **params):
    with up.OneshotPlanner(name="boxplan", params={"jobs": 1, **params}) as planner:
        return planner.solve(problem, timeout=timeout)


def validate(problem, plan):
    with up.PlanValidator(name="boxplan") as validator:
        return validator.validate(problem, plan)


def counter(steps, goal, kind=None):
    """Actions that add each of the steps to x, which starts at 0."""
    problem, x = up.Problem("counter"), up.Fluent("x", kind or up.RealType())
    problem.add_fluent(x, default_initial_value=0)
    for number, step in enumerate(steps):
        action = up.InstantaneousAction(f"add{number}")
        action.add_increase_effect(x, step)
        problem.add_action(action)
    problem.add_goal(goal(x))
    problem.add_quality_metric(up.MinimizeSequentialPlanLength())
    return problem


def test_the_factory_picks_boxplan_for_the_papers_example():
    folder = files("boxplan.tasks") / "examples" / "pickup"
    problem = PDDLReader().parse_problem(str(folder / "domain.pddl"), str(folder / "example.pddl"))
    log = io.StringIO()
    with up.OneshotPlanner(problem_kind=problem.kind, optimality_guarantee="SOLVED_OPTIMALLY") as planner:
        result = planner.solve(problem, timeout=60, output_stream=log)
    assert (result.status, result.metrics["cost"]) == (Status.SOLVED_OPTIMALLY, "49")
    assert "optimal" in log.getvalue()
    for verdict in (validate(problem, result.plan), SequentialPlanValidator().validate(problem, result.plan)):
        assert list(verdict.metric_evaluations.values()) == [49]


def test_registering_twice_lists_the_engine_once():
    register()
    assert up.get_environment().factory.preference_list.count("boxplan") == 1


def test_fractions_stay_exact():
    result = solve(counter([Fraction(1, 3)], lambda x: up.Equals(x, 1)))
    assert (result.status, len(result.plan.actions)) == (Status.SOLVED_OPTIMALLY, 3)


def test_the_bounds_of_a_type_hold_at_every_step():
    assert solve(counter([2], lambda x: up.GE(x, 3), up.IntType(0, 4))).metrics["cost"] == "2"
    assert solve(counter([2], lambda x: up.GE(x, 3), up.IntType(0, 3))).status == Status.UNSOLVABLE_PROVEN


def test_an_invariant_holds_at_every_step():
    problem = counter([1, 3], lambda x: up.Equals(x, 6))
    problem.add_state_invariant(up.Not(up.Equals(problem.fluent("x"), 3)))
    assert solve(problem).metrics["cost"] == "4"


def test_assignments_that_conflict_make_a_step_inapplicable():
    problem = counter([1], lambda x: up.GE(x, 7))
    x, jump = problem.fluent("x"), up.InstantaneousAction("jump")
    jump.add_effect(x, 7, condition=up.GE(x, 0))
    jump.add_effect(x, 8, condition=up.LE(x, 1))
    problem.add_action(jump)
    plan = solve(problem).plan
    assert [step.action.name for step in plan.actions] == ["add0", "add0", "jump"]
    assert SequentialPlanValidator().validate(problem, plan)
    assert not SequentialPlanValidator().validate(problem, SequentialPlan([jump()]))


def test_without_a_metric_no_optimality_is_claimed():
    problem = counter([1], lambda x: up.GE(x, 2))
    problem.clear_quality_metrics()
    assert solve(problem).status == Status.SOLVED_SATISFICING


def test_a_maximised_expression_is_reported_at_its_final_value():
    problem = counter([-2, -5], lambda x: up.LE(x, -3))
    problem.clear_quality_metrics()
    problem.add_quality_metric(up.MaximizeExpressionOnFinalState(problem.fluent("x") + 10))
    result = solve(problem)
    assert (result.status, result.metrics["metric_value"]) == (Status.SOLVED_OPTIMALLY, "6")
    assert list(validate(problem, result.plan).metric_evaluations.values()) == [6]


def test_limits_and_short_horizons_prove_nothing():
    problem = counter([1], lambda x: up.GE(x, 5))
    assert solve(problem, timeout=0).status == Status.TIMEOUT
    assert solve(problem, memory_limit=1).status == Status.MEMOUT
    assert solve(problem, engine="smt", horizon=2).status == Status.UNSOLVABLE_INCOMPLETELY


def test_names_that_pddl_lacks_come_back_unchanged():
    problem, place = up.Problem("my problem"), up.UserType("object")
    names = ["a", "A", "a b", "a_b", "1", "and", "é", "?x"]
    problem.add_objects(up.Object(name, place) for name in names)
    seen = problem.add_fluent("not", default_initial_value=False, where=place)
    visit = up.InstantaneousAction("go (fast)", to=place)
    visit.add_effect(seen(visit.to), True)
    problem.add_action(visit)
    anywhere = up.Variable("p", place)
    problem.add_goal(up.Forall(seen(anywhere), anywhere))
    plan = solve(problem).plan
    assert sorted(step.actual_parameters[0].object().name for step in plan.actions) == sorted(names)
    assert validate(problem, plan)


def test_what_is_unsupported_is_refused_by_name():
    problem = counter([1], lambda x: up.GE(x * x, 4))
    result = solve(problem)
    assert (result.status, result.plan) == (Status.UNSUPPORTED_PROBLEM, None)
    assert validate(problem, SequentialPlan([])).status.name == "UNKNOWN"
    problem = counter([1], lambda x: up.GE(x, 4))
    problem.add_timed_goal(up.GlobalStartTiming(5), up.GE(problem.fluent("x"), 3))
    with pytest.raises(InputError, match="TIMED_GOALS"):
        to_task(problem)
    with pytest.warns(UserWarning, match="cannot establish"):
        assert solve(problem).status == Status.UNSUPPORTED_PROBLEM


def test_what_is_too_large_to_convert_is_unsupported():
    assert "digits" in solve(counter([10**5000], lambda x: up.GE(x, 1))).log_messages[0].message
    deep = counter([1], lambda x: up.GE(reduce(operator.sub, [1] * 1500, x), 0))
    assert "nested too deeply" in solve(deep).log_messages[0].message


def test_a_cost_of_any_size_is_reported():
    problem = counter([1], lambda x: up.GE(x, 16))
    size = problem.add_fluent("size", up.RealType(), default_initial_value=1)
    problem.action("add0").add_effect(size, size * 10**300)
    problem.action("add0").add_precondition(up.LT(problem.fluent("x"), 16))
    problem.clear_quality_metrics()
    problem.add_quality_metric(up.MinimizeExpressionOnFinalState(size))
    assert solve(problem, engine="astar").metrics["metric_value"] == "1" + "0" * 4800


def test_an_ignored_argument_is_warned_of():
    with up.OneshotPlanner(name="boxplan") as planner, pytest.warns(UserWarning, match="heuristic"):
        planner.solve(counter([1], lambda x: up.GE(x, 1)), heuristic=lambda state: 0)


def lamps(dice):
    """A random problem with a little of everything that the engine claims to support."""
    problem, thing = up.Problem("lamps"), up.UserType("Thing")
    lamp = up.UserType("Lamp", thing)
    problem.add_objects([up.Object("l1", lamp), up.Object("l2", lamp), up.Object("box", thing)])
    lit = problem.add_fluent("lit", default_initial_value=dice.random() < 0.5, t=thing)
    heat = problem.add_fluent("heat", up.RealType(-3, 4), default_initial_value=0, t=thing)
    price = problem.add_fluent("price", up.IntType(), default_initial_value=2, t=thing)
    problem.set_initial_value(price(problem.object("l1")), 3)
    problem.set_initial_value(lit(problem.object("l2")), False)
    other = up.Variable("t", lamp)

    def condition(it):
        return dice.choice(
            [
                up.Iff(lit(it), up.LT(heat(it), Fraction(1, 3))),
                up.Exists(up.And(up.Not(up.Equals(other, it)), lit(other)), other),
                up.Forall(up.Implies(lit(other), up.LE(heat(other) / 2, price(it) - 2)), other),
                up.Or(up.Not(lit(it)), up.Equals(heat(it), 0)),
            ]
        )

    costs = {}
    for number in range(3):
        action = up.InstantaneousAction(f"act{number}", t=lamp)
        if dice.random() < 0.5:
            action.add_precondition(condition(action.t))
        action.add_effect(lit(action.t), dice.choice([True, False, condition(action.t)]))
        change = dice.choice([action.add_increase_effect, action.add_decrease_effect, action.add_effect])
        amount = dice.choice([Fraction(2, 3), price(action.t), heat(action.t) * 2 - 1])
        if dice.random() < 0.5:
            change(heat(other), amount, condition=lit(other), forall=[other])
        else:
            change(heat(action.t), amount)
        problem.add_action(action)
        costs[action] = dice.choice([Fraction(1, 7), price(action.t), heat(action.t) + 3])
    problem.add_goal(condition(problem.object("l1")))
    problem.add_quality_metric(up.MinimizeActionCosts(costs))
    return problem


def test_the_validator_agrees_with_the_librarys_on_random_plans():
    dice, reasons = random.Random(0), set()
    for _ in range(25):
        problem = lamps(dice)
        for _ in range(4):
            objects = dice.choices([problem.object("l1"), problem.object("l2")], k=dice.randrange(5))
            plan = SequentialPlan([dice.choice(problem.actions)(it) for it in objects])
            ours, theirs = validate(problem, plan), SequentialPlanValidator().validate(problem, plan)
            assert (ours.status, ours.metric_evaluations) == (theirs.status, theirs.metric_evaluations)
            assert (ours.reason, ours.inapplicable_action) == (theirs.reason, theirs.inapplicable_action)
            reasons.add(ours.reason)
    assert reasons == {
        None,
        FailedValidationReason.INAPPLICABLE_ACTION,
        FailedValidationReason.UNSATISFIED_GOALS,
    }


@pytest.mark.parametrize(
    ("wanted", "status"), [(True, Status.UNSOLVABLE_PROVEN), (False, Status.SOLVED_OPTIMALLY)]
)
def test_assigning_a_comparison_with_no_value_gives_false(wanted, status):
    problem = counter([1], lambda x: up.GE(x, 1))
    flag = problem.add_fluent("flag", default_initial_value=True)
    problem.actions[0].add_effect(flag, up.GT(problem.add_fluent("unset", up.RealType()), 0))
    problem.add_goal(flag if wanted else up.Not(flag))
    assert solve(problem).status == status


def test_a_type_that_only_a_quantifier_uses():
    problem, thing = counter([1], lambda x: up.GE(x, 1)), up.UserType("Thing")
    problem.add_object("box", thing)
    broken = problem.add_fluent("broken", default_initial_value=False, it=thing)
    part = up.Variable("part", up.UserType("Part", thing))
    problem.add_goal(up.Forall(broken(part), part))
    assert solve(problem).metrics["cost"] == "1"


def test_an_unsolvable_problem_is_explained_in_its_own_names_and_without_lines():
    problem = counter([1], lambda x: up.GE(x, 2))
    problem.action("add0").add_precondition(problem.add_fluent("Ready", default_initial_value=False))
    result = solve(problem)
    assert result.status == Status.UNSOLVABLE_PROVEN
    assert result.log_messages[-1].message.endswith(
        "add0 needs (Ready), which is not in the initial state, and no action adds it\n"
        "With (Ready) in the initial state, there is a plan of 2 steps."
    )
    assert json.loads(result.metrics["causes"])[1]["action"] == "add0"


def test_object_fluents_may_be_nested():
    problem, place = up.Problem("chase"), up.UserType("Place")
    a, b, c = places = [up.Object(name, place) for name in "abc"]
    problem.add_objects(places)
    at, following = problem.add_fluent("at", place), problem.add_fluent("following", place, p=place)
    for fluent, value in [(at, a), (following(a), b), (following(b), c), (following(c), c)]:
        problem.set_initial_value(fluent, value)
    step = up.InstantaneousAction("step")
    step.add_effect(at, following(at))
    problem.add_action(step)
    problem.add_goal(up.Equals(at, c))
    problem.add_quality_metric(up.MinimizeSequentialPlanLength())
    result = solve(problem, engine="astar")
    assert (result.status, len(result.plan.actions)) == (Status.SOLVED_OPTIMALLY, 2)
    assert SequentialPlanValidator().validate(problem, result.plan)


def test_integer_and_boolean_parameters_come_back_as_values():
    problem, total = counter([], lambda x: up.Equals(x, -1)), up.IntType(-2, 2)
    x, at = problem.fluent("x"), problem.add_fluent("at", default_initial_value=False, i=total)
    problem.set_initial_value(at(-2), True)
    hop = up.InstantaneousAction("hop", i=up.IntType(-2, 1), counts=up.BoolType())
    hop.add_precondition(at(hop.i))
    hop.add_effect(at(hop.i), False)
    hop.add_effect(at(hop.i + 1), True)
    hop.add_increase_effect(x, hop.i, condition=hop.counts)
    problem.add_action(hop)
    problem.add_goal(at(0))
    plan = solve(problem, engine="astar").plan
    assert [[p.constant_value() for p in s.actual_parameters] for s in plan.actions] == [
        [-2, False],
        [-1, True],
    ]
    assert validate(problem, plan) and SequentialPlanValidator().validate(problem, plan)


def test_trajectory_constraints_and_oversubscription():
    problem = counter([1, -1], lambda x: up.LE(x, 2), up.IntType(-1, 5))
    x = problem.fluent("x")
    problem.add_trajectory_constraint(up.Sometime(up.Equals(x, 4)))
    assert solve(problem, engine="astar").metrics["cost"] == "6"
    problem.clear_quality_metrics()
    problem.add_quality_metric(up.Oversubscription({up.Equals(x, 1): 3, up.GE(x, 2): 2, up.GE(x, 1): 1}))
    result = solve(problem, engine="astar")
    assert (result.status, result.metrics["metric_value"]) == (Status.SOLVED_OPTIMALLY, "4")


@pytest.mark.parametrize(("may_overlap", "makespan"), [(False, Fraction(16, 3)), (True, Fraction(10, 3))])
def test_a_temporal_problem_gets_an_optimal_time_triggered_plan(may_overlap, makespan):
    problem = up.Problem("kiln")
    hot = problem.add_fluent("hot", default_initial_value=False)
    pots = problem.add_fluent("pots", up.IntType(), default_initial_value=0)
    fire = up.DurativeAction("fire")
    fire.set_fixed_duration(2)
    fire.add_condition(up.OpenTimeInterval(up.StartTiming(), up.EndTiming()), hot)
    fire.add_increase_effect(up.EndTiming(), pots, 1)
    problem.add_action(fire)
    problem.add_timed_effect(up.GlobalStartTiming(Fraction(4, 3)), hot, True)
    problem.add_goal(up.GE(pots, 2))
    problem.add_quality_metric(up.MinimizeMakespan())
    problem.self_overlapping = may_overlap
    result = solve(problem)
    assert (result.status, Fraction(result.metrics["cost"])) == (Status.SOLVED_OPTIMALLY, makespan)
    assert validate(problem, result.plan).status.name == "VALID"
    (_, first, duration), *_ = result.plan.timed_actions
    early = validate(problem, type(result.plan)([(Fraction(1), first, duration)]))
    assert (early.status.name, early.inapplicable_action) == ("INVALID", first)
