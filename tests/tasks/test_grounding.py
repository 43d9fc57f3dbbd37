"""The grounder, held against the plain interpreter and against small tasks with known answers."""

import copy
import itertools
import json
import os
import pickle
import random
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import pytest
from support.folders import SHARED, TESTS
from support.random_pddl import random_pddl
from support.random_tasks import explore, optimal_cost_within

from boxplan.tasks import InputError, load_task, parse_task, read_plan, validate
from boxplan.tasks.describe import describe_condition
from boxplan.tasks.linear import FALSE, holds
from boxplan.tasks.pddl.grounding.quantifiers import Quantifiers
from boxplan.tasks.pddl.interpreter import Inapplicable, World, evaluate

CASES = sorted(path for path in (TESTS / "cases").iterdir() if path.is_dir())
IPC = SHARED / "benchmarks" / "ipc2023"


def small(actions, init="", goal="(and)", rest=""):
    """A task over the objects a and b."""
    return parse_task(
        f"""(define (domain d) (:constants a b) (:predicates (p) (q) (r ?o))
            (:functions (x) (y) (z) (f ?o) (g ?o)) {actions})""",
        f"(define (problem t) (:domain d) (:init {init}) (:goal {goal}) {rest})",
    )


def names(things):
    return [thing.name for thing in things]


def successor(world, call):
    after = copy.copy(world)
    after.atoms, after.values = set(world.atoms), dict(world.values)
    try:
        after.step(call)
    except Inapplicable:
        return None
    return after


def state_of(world, task):
    problem = world.problem
    atoms = set(map(problem.spell_atom, world.atoms))
    values = {problem.spell_fluent(k): v for k, v in world.values.items() if k[0] in problem.functions}
    atoms |= {f"(defined {name})" for name in values}
    return tuple(int(v.name in atoms) if v.is_proposition else values.get(v.name, 0) for v in task.variables)


def walk_both(task, rng, seen):
    """Takes a random walk, and compares every call of every action in each state on it."""
    problem, world, state, cost = task.source, World(task.source), task.initial_state, 0
    if not world.holds(problem.always, {}):
        assert task.goal == FALSE
        return
    calls = [
        [name, *objects]
        for name, schema in problem.schemas.items()
        for objects in itertools.product(*[parameter.objects for parameter in schema.parameters])
    ]
    for steps in range(8):
        assert state == state_of(world, task)
        assert task.is_goal(state) == world.holds(problem.goal, {})
        if task.metric:
            assert task.metric.value(cost) == evaluate(problem.objective.expression, {}, world.values)
        else:
            assert cost == steps
        moves = []
        for call in calls:
            after, index = successor(world, call), task.action_index.get(f"({' '.join(call)})")
            applies = index is not None and task.actions[index].is_applicable(state)
            reached, price = task.actions[index].apply(state) if applies else (None, 0)
            seen[applies, after is not None] += 1
            if after:
                assert reached == state_of(after, task), call
                moves.append((after, reached, cost + price))
            elif applies:  # only a late check of `always` may let it pass, into a dead end
                assert not any(action.is_applicable(reached) for action in task.actions), call
                assert not holds(task.goal, reached), call
        if not moves:
            return
        world, state, cost = rng.choice([move for move in moves if move[1] != state] or moves)


def test_ground_tasks_behave_as_the_interpreter_does():
    seen = Counter()
    for seed in range(int(os.environ.get("BOXPLAN_TEST_SEEDS", "400"))):
        try:
            walk_both(parse_task(*random_pddl(seed)), random.Random(seed), seen)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert seen[True, True] > 5_000 and seen[False, False] > 5_000 and seen[True, False] > 0


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(case):
    expected = json.loads((case / "expected.json").read_text())
    if expected["status"] == "error":
        with pytest.raises(InputError, match=r"\.pddl:\d+:\d+: ") as error:
            load_task(case / "domain.pddl", case / "problem.pddl")
        message, mentions = str(error.value).partition(".pddl:")[2].lower(), expected["mentions"]
        assert all(
            word.lower() in message for word in ([mentions] if isinstance(mentions, str) else mentions)
        )
        assert not any(word in message for word in expected.get("not_mentions", ()))
        return
    task = load_task(case / "domain.pddl", case / "problem.pddl", undefined=expected.get("flags", [None])[-1])
    if "plan_valid" in expected:
        verdict = validate(task, read_plan(case / "plan.txt", task))
        assert (verdict.is_valid, str(verdict.cost)) == (expected["plan_valid"], expected["cost"])
    if task.timed:  # its own actions are only a relaxation, and the tests of `solve` hold its cost
        assert expected["status"] == "unsolvable" or optimal_cost_within(task, 13) <= Fraction(
            expected["cost"]
        )
    elif expected["status"] == "unsolvable":
        assert not any(map(task.is_goal, explore(task, limit=500)[0]))
    elif expected.get("unbounded"):
        assert optimal_cost_within(task, 13) < optimal_cost_within(task, 7)
    else:
        assert optimal_cost_within(task, 13) == Fraction(expected["cost"])
        assert all(word in " ".join(task.warnings).lower() for word in expected.get("mentions", ()))


def test_only_what_a_reachable_action_changes_is_a_variable():
    task = small(
        """(:action never :precondition (> (z) 0) :effect (and (q) (increase (z) 1)))
           (:action idle :effect (and (not (p)) (p) (increase (y) 0) (assign (z) 0) (increase (x) 1)))""",
        "(p) (= (x) 0) (= (y) 5) (= (z) 0)",
    )
    assert (names(task.variables), names(task.actions)) == (["(x)"], ["(idle)"])


def test_linearity_is_judged_for_each_ground_fluent():
    action = "(:action go :parameters (?o) :precondition (r ?o) :effect (increase (f ?o) (* (f a) (f ?o))))"
    task = small(action, "(r b) (= (f a) 3) (= (f b) 1)", "(= (f b) 16)")
    assert optimal_cost_within(task, 3) == 2
    with pytest.raises(InputError, match=r"not linear.*\(f a\) and \(f a\)"):
        small(action, "(r a) (= (f a) 3)")


@pytest.mark.parametrize("goal", ["(or (> (* (x) (x)) 0) (p))", "(>= (* (x) (x) (y)) 0)"])
def test_a_product_that_cannot_matter_is_accepted(goal):
    task = small("(:action go :effect (increase (x) 1))", "(p) (= (x) 0) (= (y) 0)", goal)
    assert task.is_goal(task.initial_state)


@pytest.mark.parametrize("test", ["(> (x) 0)", "(not (> (x) 0))", "(not (= (x) 0))", "(= (* 0 (x)) 0)"])
def test_a_comparison_of_an_undefined_fluent_is_false_either_way(test):
    task = small("(:action set :effect (assign (x) 1))", goal=test)
    assert names(task.variables) == ["(x)", "(defined (x))"]
    assert not task.is_goal(task.initial_state)


@pytest.mark.parametrize(
    ("effects", "result"),
    [
        ("(assign (x) 2) (assign (x) 2)", 2),
        ("(assign (x) 2) (assign (x) (+ (x) 1))", 2),
        ("(assign (x) 2) (assign (x) 3)", None),
        ("(assign (x) 2) (increase (x) 1)", None),
        ("(scale-down (x) 0)", None),
        ("(scale-up (x) 2) (scale-up (x) 2)", 4),
        ("(forall (?o) (scale-up (x) 3)) (scale-down (x) 2)", Fraction(9, 2)),
        ("(when (> (x) 0) (scale-up (x) 2)) (when (< (x) 5) (scale-up (x) 3))", 6),
        ("(scale-up (x) 2) (scale-up (x) 2) (assign (x) 4)", 4),
        ("(scale-up (x) 2) (scale-up (x) 2) (assign (x) 2)", None),
        ("(scale-up (x) 2) (scale-up (x) 2) (increase (x) 1)", None),
        ("(scale-down (x) 3)", Fraction(1, 3)),
        ("(when (p) (increase (x) (y))) (increase (x) 4)", 5),
    ],
)
def test_several_effects_on_one_fluent(effects, result):
    task = small(f"(:action go :effect (and {effects}))", "(= (x) 1)")
    reached = [a.apply(task.initial_state)[0][0] for a in task.actions if a.is_applicable(task.initial_state)]
    assert reached == ([] if result is None else [result])


def test_only_possible_conflicts_earn_a_warning():
    def warnings(first, second):
        effect = f"(and (increase (y) 1) (when {first} (assign (x) 1)) (when {second} (assign (x) 2)))"
        return small(f"(:action go :effect {effect})", "(= (x) 0) (= (y) 0)").warnings

    assert "effects of (go) on (x) may conflict" in warnings("(<= (y) 1)", "(>= (y) 1)")[0]
    assert warnings("(< (y) 1)", "(>= (y) 1)") == warnings("(= (y) 1)", "(= (y) 2)") == ()


def test_always_becomes_a_tight_precondition():
    task = small(
        "(:action go :effect (increase (x) 2))", "(= (x) 0)", rest="(:constraints (always (<= (x) 7)))"
    )
    assert describe_condition(task.actions[0].precondition, task.variables) == "(x) <= 5"


def test_joins_avoid_the_product_of_all_objects(monkeypatch):
    monkeypatch.setenv("BOXPLAN_MAX_BINDINGS", "5000")
    objects = [f"o{i}" for i in range(300)]
    links = " ".join(f"(next {a} {b}) (= (toll {a} {b}) 1)" for a, b in itertools.pairwise(objects))
    task = parse_task(
        """(define (domain d) (:predicates (at ?a) (next ?a ?b)) (:functions (toll ?a ?b) (paid))
           (:action leap :parameters (?d ?c ?b ?a) :precondition (and (next ?b ?c) (at ?a) (next ?a ?b))
            :effect (and (not (at ?a)) (at ?d) (increase (paid) (toll ?c ?d)))))""",
        f"(define (problem t) (:objects {' '.join(objects)})"
        f"(:init (at o0) (= (paid) 0) {links}) (:goal (and)))",
    )
    assert len(task.actions) == 99


def test_the_result_does_not_depend_on_hashing():
    code = """import boxplan.tasks
from support import random_pddl
for seed in range(40):
    task = boxplan.tasks.parse_task(*random_pddl.random_pddl(seed))
    print(task.variables, task.actions, task.goal, task.warnings)"""
    command = [sys.executable, "-c", code]
    outputs = {
        subprocess.check_output(command, cwd=TESTS, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1


def test_a_task_survives_pickling():
    task = parse_task(*random_pddl(3))
    twin = pickle.loads(pickle.dumps(task))
    assert twin == task and validate(twin, ["(act0 k k k)"]) == validate(task, ["(act0 k k k)"])


@pytest.mark.skipif(not IPC.is_dir(), reason="the IPC 2023 tasks are absent")
def test_a_task_of_each_competition_domain_loads():
    tasks = [load_task(path, path.with_name("pfile3.pddl")) for path in IPC.glob("*/domain.pddl")]
    assert len(tasks) == 20 and all(task.actions and task.goal != FALSE for task in tasks)


GUARDED = [
    "(forall (?a ?b) (imply (and (next ?u ?a) (next ?a ?b)) (on ?b)))",
    "(exists (?a ?b ?c) (and (next ?b ?c) (on ?c) (= ?a ?u) (next ?a ?b)))",
    "(forall (?a ?b) (and (imply (next ?a ?b) (or (on ?a) (on ?u))) (imply (next ?b ?a) (on ?u))))",
]


def row_of(size, condition):
    objects = [f"o{i}" for i in range(size)]
    links = " ".join(f"(next {a} {b})" for a, b in itertools.pairwise(objects))
    return parse_task(
        f"""(define (domain d) (:predicates (next ?a ?b) (on ?a))
            (:action light :parameters (?u) :effect (on ?u))
            (:action go :parameters (?u) :precondition {condition}
             :effect (forall (?a ?b) (when (and (next ?a ?b) (next ?b ?u)) (not (on ?a))))))""",
        f"(define (problem t) (:objects {' '.join(objects)}) (:init {links}) (:goal (and)))",
    )


@pytest.mark.parametrize("condition", GUARDED)
def test_a_quantifier_is_a_join_over_its_static_guard(condition, monkeypatch):
    joined = row_of(6, condition)
    with monkeypatch.context() as patch:
        patch.setattr(Quantifiers, "_planned_guard", lambda *_: None)
        assert row_of(6, condition) == joined
    monkeypatch.setenv("BOXPLAN_MAX_EXPANSION", "8000")  # by type, there are 50 ** 3 instances or more
    assert len(row_of(50, condition).actions) >= 98


def test_a_quantifier_that_actions_repeat_is_ground_once():
    task = small(
        """(:action one :parameters (?u)
            :precondition (exists (?a) (and (r ?a) (> (f ?a) (f ?u)))) :effect (p))
           (:action two :parameters (?v)
            :precondition (exists (?b) (and (r ?b) (> (f ?b) (g ?v)))) :effect (p))
           (:action six :parameters (?v)
            :precondition (exists (?b) (and (r ?b) (> (f ?b) (f ?v)))) :effect (p))
           (:action raise :parameters (?o) :effect (and (r ?o) (increase (f ?o) 1)))""",
        "(= (f a) 0) (= (f b) 0) (= (g a) 0)",
    )
    needs = {action.name: action.precondition for action in task.actions}
    assert needs["(one a)"] is needs["(six a)"]
    assert len({needs["(one a)"], needs["(one b)"], needs["(two a)"]}) == 3
