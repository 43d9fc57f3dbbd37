"""Each compilation, held against a direct interpreter on every short sequence of steps."""

import copy
import itertools
from collections import Counter

import pytest
from support.direct_pddl import DirectTask
from support.folders import TESTS
from support.random_pddl3 import FEATURES, random_pddl3

from boxplan.solvers import solve
from boxplan.tasks import InputError, load_task, parse_task, validate
from boxplan.tasks.compilations.helper_steps import close, settle
from boxplan.tasks.compilations.preferences import ending_of
from boxplan.tasks.derived import compilation
from boxplan.tasks.describe import describe_condition
from boxplan.tasks.linear import Literal, holds
from boxplan.tasks.pddl.interpreter import Inapplicable, World

DEPTH = 3


def step_of(task, reached, call):
    """The task's state and cost after the call, or None if it does not apply."""
    index = task.action_index.get(f"({' '.join(call)})")
    if reached is None or index is None or not task.actions[index].is_applicable(reached[0]):
        return None
    state, cost = task.actions[index].apply(reached[0])
    return settle(task, state)[0], reached[1] + cost


def metric_of(task, reached):
    if reached is None:
        return None
    state, penalties, _ = close(task, reached[0])
    goal, amounts = ending_of(task)
    assert holds(goal, reached[0]) == task.is_goal(state)
    assert penalties == sum(
        amount for when, amount in amounts if holds(when, reached[0]) and task.is_goal(state)
    )
    return task.metric.value(reached[1] + penalties) if task.is_goal(state) else None


def world_after(world, call):
    if world is None:
        return None
    after = copy.copy(world)
    after.atoms, after.values = set(world.atoms), dict(world.values)
    try:
        after.step(list(call))
    except Inapplicable:
        return None
    return after


def compare_all_sequences(texts, seen, depth):
    """The compiled task and boxplan's own interpreter must have the direct one's plans and metrics."""
    direct, task = DirectTask(*texts), parse_task(*texts)
    start = World(task.source)
    start = start if start.holds(task.source.always, {}) else None
    pending = [((), [direct.initial], Counter(), (task.initial_state, 0), start)]
    for plan, states, violations, reached, world in pending:
        expected = direct.metric(states, violations)
        assert metric_of(task, reached) == expected, plan
        assert (world.metric_value() if world and not world.why_no_plan_ends_here() else None) == expected, (
            plan
        )
        seen[expected is not None] += 1
        for call in direct.calls if len(plan) < depth else ():
            after, outcome = step_of(task, reached, call), direct.step(states[-1], call)
            if outcome is None:
                assert metric_of(task, after) is None and world_after(world, call) is None, (*plan, call)
                assert after is None or not direct.meets(direct.parts[":constraints"][0], {}, states)
            else:  # even where the task has given the sequence up: no way to go on may then be a plan
                directly = [*states, outcome[0]], violations + outcome[1]
                pending.append(((*plan, call), *directly, after, world_after(world, call)))
    seen["closing steps"] += bool(task.closing_steps)
    seen["rule steps"] += bool(task.rule_steps)


@pytest.mark.parametrize(
    "features",
    [(name,) for name in FEATURES[:-1]] + [("constraints", "preferences", "rules"), FEATURES],
    ids="+".join,
)
def test_a_compiled_task_has_the_plans_and_metrics_of_its_pddl(features, long, monkeypatch):
    seen = Counter()
    for seed in range(2_000 if long else 10):
        monkeypatch.setattr(compilation, "MOST_LEAVES", 0 if seed % 2 else 10_000)
        texts = random_pddl3(seed, features)
        try:
            compare_all_sequences(texts, seen, DEPTH)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}\n" + "\n".join(texts)) from error
    assert seen[True] > 100 and seen[False] > 20
    assert seen["closing steps"] or "preferences" not in features
    assert seen["rule steps"] or "rules" not in features


def small(actions, init, rest):
    return parse_task(
        f"""(define (domain d) (:constants a b) (:predicates (p) (q) (r ?o))
            (:functions (x) (y) (z) - number (f) (g ?o) - object) {actions})""",
        f"(define (problem t) (:domain d) (:init {init}) {rest})",
    )


SWITCHES = "(:action on :effect (p)) (:action off :effect (not (p))) (:action up :effect (q))"


@pytest.mark.parametrize(
    ("constraint", "plan", "reason"),
    [
        ("(at-most-once (p))", "on off on", "step 3, (on): it breaks the constraint (at-most-once (p))"),
        (
            "(sometime-before (p) (q))",
            "on",
            "step 1, (on): it breaks the constraint (sometime-before (p) (q))",
        ),
        ("(sometime-before (not (p)) (q))", "", "the initial state breaks the constraint (sometime-before"),
        ("(sometime-after (p) (q))", "on", "the plan does not meet (sometime-after (p) (q))"),
        ("(forall (?o) (sometime (r ?o)))", "", "the plan does not meet (sometime (r a))"),
        ("(and (at end (q)) (preference (sometime (p))))", "on", "the goal needs (q), which is false"),
    ],
)
def test_a_broken_constraint_is_named_as_it_was_written(constraint, plan, reason):
    task = small(SWITCHES, "", f"(:goal (and)) (:constraints {constraint})")
    assert validate(task, [f"({step})" for step in plan.split()]).reason.startswith(reason)


@pytest.mark.parametrize(("metric", "value"), [("", 2), ("(:metric maximize (- 7 (total-time)))", 5)])
def test_a_preference_without_a_name_weighs_one(metric, value):
    verdict = validate(small(SWITCHES, "", f"(:goal (and (p) (preference (q)))) {metric}"), ["(on)"])
    assert (verdict.cost, verdict.metric_value) == (2, value)


def test_enhsps_constraint_holds_in_every_state():
    actions = """(:action add :parameters (?o) :effect (and (r ?o) (increase (x) 1)))
                 (:constraint cap :parameters (?o) :condition (imply (r ?o) (<= (x) 1)))"""
    task = small(actions, "(= (x) 0)", "(:goal (and))")
    assert validate(task, ["(add a)"]).is_valid and validate(task, ["(add a)", "(add b)"]).step == 2


def test_an_assignment_deletes_only_the_value_that_the_precondition_requires():
    move = "(:action move :parameters (?u ?v) :precondition (= (f) ?u) :effect (assign (f) ?v))"
    task = small(move, "(= (f) a)", "(:goal (not (= (f) a)))")
    assert [variable.name for variable in task.variables] == ["(= (f) a)", "(= (f) b)"]
    (effect,) = task.actions[task.action_index["(move a b)"]].effects
    assert (effect.adds, effect.deletes) == ((1,), (0,))
    assert task.goal == Literal(0, False)


GROWING = "(:action grow :effect (and (increase (x) 1) (increase (y) 1) (assign (z) (* (x) (x)))))"


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (
            "(:goal (> (/ 1 (y)) 0))",
            r"divides by \(y\), which would have to be bounded to at most 256 values",
        ),
        ("(:goal (> (* (y) (z)) 0))", r"product of \(y\) and \(z\), one of which would have to be bounded"),
        ("(:goal (and)) (:metric minimize (* (x) (total-time)))", "multiplied only by constants"),
        ("(:goal (and)) (:metric minimize (/ 1 (x)))", "divides by what changes"),
    ],
)
def test_other_products_are_refused(rest, message):
    with pytest.raises(InputError, match=rf"problem:1:\d+: .*not linear.*{message}"):
        small(GROWING, "(= (x) 1) (= (y) 1) (= (z) 0)", rest)


def test_a_constraint_can_bound_a_factor_and_a_product_can_be_one():
    rest = "(:goal (= (* (y) (z)) 36)) (:constraints (always (<= (x) 4)))"
    task = small(GROWING.replace("(y) 1", "(y) (y)"), "(= (x) 1) (= (y) 0.5) (= (z) 0)", rest)
    assert [validate(task, ["(grow)"] * n).is_valid for n in range(5)] == [False, False, False, True, False]


def test_closing_steps_stay_out_of_plans_and_horizons():
    task = load_task(*sorted((TESTS / "cases" / "preferences-and-trajectories").glob("*.pddl")))
    for engine in ("smt", "astar"):
        result = solve(task, engine=engine, horizon=2 if engine == "smt" else None, jobs=1, time_limit=60)
        assert (sorted(result.plan), result.cost) == (["(buy loaf)", "(buy olives)"], 9)


def test_a_nested_object_fluent_is_shown_as_it_was_written():
    task = small("", "(= (f) a) (= (g a) b)", "(:goal (exists (?v) (= (g (g ?v)) (f))))")
    assert (
        validate(task, []).reason
        == "the goal needs (exists (?v - object) (= (g (g ?v)) (f))), which is false"
    )


def test_preferences_under_forall_are_joins_and_monitors_read_only_what_an_action_changes(monkeypatch):
    monkeypatch.setenv("BOXPLAN_MAX_EXPANSION", "2000")
    objects = [f"o{number}" for number in range(60)]
    links = " ".join(f"(next {a} {b})" for a, b in itertools.pairwise(objects))
    task = parse_task(
        "(define (domain d) (:predicates (next ?a ?b) (on ?a))"
        " (:action light :parameters (?u) :effect (on ?u)))",
        f"""(define (problem t) (:objects {" ".join(objects)}) (:init {links})
            (:goal (forall (?a ?b ?c) (preference ends (imply (and (next ?a ?b) (next ?b ?c)) (on ?b)))))
            (:constraints (preference apart
              (always (forall (?a ?b) (imply (next ?a ?b) (not (and (on ?a) (on ?b))))))))
            (:metric minimize (+ (is-violated ends) (* 100 (is-violated apart)))))""",
    )
    (breach,) = task.actions[task.action_index["(light o5)"]].conditional
    assert describe_condition(breach.condition, task.variables) == "(on o4) or (on o6)"
    assert validate(task, ["(light o5)", "(light o6)"]).cost == 56 + 100
