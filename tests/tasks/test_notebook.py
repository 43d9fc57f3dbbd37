"""Tasks, bounds and results by name, as tables, and changed for a what-if."""

import dataclasses
import pickle

import numpy as np
import pytest
from support.folders import ROOT
from support.random_tasks import optimal_cost

from boxplan.solvers import Result, solve
from boxplan.tasks import InputError, TaskBuilder, load_task, parse_task, validate
from boxplan.tasks.bounds import extract_bounds

DOMAIN = """(define (domain d) (:predicates (at ?x) (road ?x ?y))
    (:functions (fuel) (toll) - number (home) - object)
    (:action drive :parameters (?x ?y) :precondition (and (at ?x) (road ?x ?y) (>= (fuel) (toll)))
     :effect (and (not (at ?x)) (at ?y) (decrease (fuel) (toll)))))"""
PROBLEM = """(define (problem p) (:domain d) (:objects a b c)
    (:init (at a) (road a b) (road b c) (= (fuel) 4) (= (toll) 2) (= (home) c)) (:goal (at (home))))"""


def tank(name="fill"):
    builder = TaskBuilder("tank")
    level, is_open = builder.fluent("level", 0), builder.proposition("open")
    builder.action("open", ~is_open, add=[is_open])
    builder.action(name, is_open, increase={level: 4}, cost=3).when(level >= 4, cost=1)
    builder.action("drain", level >= 6, increase={level: -6})
    builder.always(level <= 10)
    return builder.build(level.equals(2)), level


def test_a_task_prints_by_name():
    task, _ = tank()
    assert str(task).split("\n") == [
        "task tank (fluents: 1, propositions: 1, actions: 3)",
        "goal: (level) = 2",
        "",
        "variable  initial value",
        "(level)   0",
        "(open)    false",
        "",
        "action   precondition                    effects                                cost",
        "(open)   not (open)                      (open)                                 1",
        "(fill)   (open) and (level) <= 6         (level) += 4; if (level) >= 4: cost 1  3",
        "(drain)  (level) >= 6 and (level) <= 16  (level) -= 6                           1",
    ]
    assert task.describe(task.goal) == repr(task.fluent("LEVEL").equals(2)) == "(level) = 2"
    assert task.describe(task.actions[0]).split("\n")[1] == "  needs    not (open)"


def test_tables_escape_names_and_stay_short():
    task, _ = tank("<b>&")
    assert "(&lt;b&gt;&amp;)</td>" in task._repr_html_() and "<b>" not in task._repr_html_()
    builder = TaskBuilder()
    fluents = [builder.fluent(f"x{number}") for number in range(1040)]
    large = builder.build(fluents[0] >= 0)
    for shown in (
        str(large),
        large._repr_html_(),
        repr(extract_bounds(large)),
        extract_bounds(large)._repr_html_(),
    ):
        assert "... and 1,000 more" in shown and "(x39)" in shown and "(x40)" not in shown


def test_bounds_are_looked_up_by_name():
    task = load_task(*[ROOT / "tasks/examples/pickup" / name for name in ("domain.pddl", "example.pddl")])
    bounds = extract_bounds(task)
    assert bounds["(loaded)"] == bounds["Loaded"] == bounds.fluents["(loaded)"] == (0, 2)
    assert bounds[2 * task.fluent("carried") - 1] == (-1, 1) and str(bounds["total-cost"]) == "[0, ∞)"
    assert "(loaded)      [0, 2]  in steps of 1" in repr(bounds) and "exactly one of (at d), (at c1)" in repr(
        bounds
    )
    with pytest.raises(InputError, match=r"no variable \(laoded\) \(did you mean \(loaded\)"):
        bounds["laoded"]


def test_a_result_gives_the_states_along_its_plan():
    task, _ = tank()
    result = solve(task, jobs=1)
    assert [(state["(level)"], state["(open)"]) for state in result.states] == [
        (0, False),
        *[(level, True) for level in (0, 4, 8, 2)],
    ]
    assert "4     (drain)  (level) = 2" in str(result) and ">(level) = 8</td>" in result._repr_html_()
    assert pickle.loads(pickle.dumps(dataclasses.replace(result, reason=""))).states == result.states
    assert "task" not in dataclasses.asdict(result)
    broken = Result(status="invalid", reason="", plan=("(open)", "(drain)"), failing_step=2, task=task)
    assert len(broken.states) == 2 and Result(status="unknown", reason="", task=task).states == []


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 2),
        ({"initial": {"(toll)": 2.5}}, None),
        ({"initial": {"toll": 2.5, "FUEL": np.int64(5)}}, 2),
        ({"initial": {"(road a c)": True}}, 1),
        ({"initial": {"(road b c)": np.False_}}, None),
        ({"initial": {"(home)": "b"}}, 1),
        ({"goal": "(< (fuel) 4)"}, 1),
        ({"without": "drive"}, None),
        ({"initial": {"(road a c)": True}, "without": ["(drive a c)"]}, 2),
        ({"initial": {"(road a c)": True}, "without": ["(drive ?from b)"]}, 1),
    ],
)
def test_a_task_from_pddl_is_changed_as_its_files_would_be(changes, cost):
    task = parse_task(DOMAIN, PROBLEM)
    changed = task.changed(**changes)
    assert optimal_cost(changed) == cost and optimal_cost(task) == 2
    assert (changed.source.digest() == task.source.digest()) == (not changes)


def test_changes_can_be_made_with_variables_and_one_after_another():
    task = parse_task(DOMAIN, PROBLEM)
    fuel = task.fluent("fuel")
    changed = task.changed(initial={fuel: 9}).changed(goal=(fuel / 3 < 2) & ~task.proposition("at a"))
    assert optimal_cost(changed) == 2 and validate(changed, ["(drive a b)"]).reason.endswith("(fuel) = 7")


def test_a_built_task_keeps_its_constraint_when_it_is_changed():
    task, level = tank()
    overfull = task.changed(initial={level: 14})  # two drains would do, but it starts above 10
    assert (
        not validate(overfull, ["(drain)"] * 2).is_valid
        and optimal_cost(overfull.changed(initial={"level": 8})) == 1
    )
    assert (
        optimal_cost(task.changed(goal=level >= 12)) is None
        and optimal_cost(task.changed(goal=level >= 8)) == 8
    )
    assert optimal_cost(task.changed(initial={"open": True})) == 8
    assert optimal_cost(task.changed(without="drain")) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": {"(fule)": 1}}, r"no predicate or function fule \(did you mean fuel"),
        ({"initial": {"(at d)": True}}, "undeclared object d"),
        ({"initial": {"(at a b)": True}}, "takes 1 argument, not 2"),
        ({"initial": {"(at b)": 2}}, "must be True or False"),
        ({"initial": {"(fuel)": "full"}}, "must be a finite number"),
        ({"goal": ["(at a)", "(at b)"]}, "join several conditions"),
        ({"without": ["fly"]}, "no action fly"),
    ],
)
def test_a_bad_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        parse_task(DOMAIN, PROBLEM).changed(**changes)


def test_a_task_that_no_longer_matches_its_files_is_not_ground_from_them():
    task = parse_task(DOMAIN, PROBLEM)
    with pytest.raises(InputError, match="no longer matches"):
        dataclasses.replace(task, actions=task.actions[:1]).changed(initial={"fuel": 9})
