"""What users read: the cases, each kind of cause, and every way to ask."""

import json
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest
from support.folders import ROOT

from boxplan.scripts.main import main
from boxplan.solvers import explaining, prove, solve
from boxplan.solvers.explanations import Cause
from boxplan.solvers.explanations.explainer import drafts
from boxplan.solvers.explanations.trials import Outcome, Trials
from boxplan.solvers.runtime.run_limits import Limits
from boxplan.tasks import TaskBuilder, load_task, parse_task

CASES = sorted((Path(__file__).parent / "cases").iterdir())


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    monkeypatch.setattr(explaining, "_SECONDS_WITHOUT_A_LIMIT", 120)


def files(folder, problem="problem.pddl"):
    return [str(folder / "domain.pddl"), str(folder / problem)]


def case(name):
    return load_task(*files(Path(__file__).parent / "cases" / f"why-{name}"))


def why(actions, init, goal, objects="a b c", more="", rules="", **options):
    domain = f"""(define (domain d) (:types cart - object)
        (:predicates (at ?x) (link ?x ?y) (lit ?x) (safe ?x) (key) (done)) (:functions (fuel) (cost ?x))
        {rules} {actions})"""
    problem = f"(define (problem p) (:domain d) (:objects {objects})\n(:init {init})\n(:goal {goal}) {more})"
    result = prove(parse_task(domain, problem, **options), jobs=1)
    assert result.status == "unsolvable"
    assert not [warning for warning in result.warnings if "explanation" in warning]
    return result.reason


def walk(guard="", effect=""):
    return f"""(:action walk :parameters (?x ?y) :precondition (and (at ?x) (link ?x ?y) {guard})
        :effect (and (not (at ?x)) (at ?y) {effect}))"""


LINE = "(at a) (link a b) (link b c)"
BURN = walk("(>= (fuel) (cost ?y))", "(decrease (fuel) (cost ?y))")
COSTS = "(= (cost a) 1) (= (cost b) 2.5) (= (cost c) 4)"


@pytest.mark.parametrize("command", ["solve", "prove", "bounds"])
@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_each_case_names_its_slip_and_nothing_else(folder, command, capsys):
    expected = json.loads((folder / "expected.json").read_text())
    main([command, *files(folder), "--json"])
    answer = json.loads(capsys.readouterr().out)
    if (command, answer["status"]) == ("bounds", "bounded"):
        assert (folder.name, answer["causes"]) == ("why-conflicting-goals", [])
        return
    assert answer["status"] == "unsolvable"
    assert [word for word in expected["mentions"] if word not in answer["reason"]] == []
    assert [word for word in expected.get("not_mentions", []) if word in answer["reason"]] == []
    assert [cause["text"] for cause in answer["causes"]] == list(map(str.strip, answer["reason"].split("\n")))
    assert "there is a plan of" in answer["causes"][-1]["text"]


def test_a_chain_leads_from_the_goal_to_the_forgotten_fact():
    result = prove(task := case("forgotten-fact"))
    assert result.reason == (
        "nothing can make (separated serum) true\n"
        "  spin (domain.pddl:15) needs (in-rotor serum), which only insert adds\n"
        "  insert (domain.pddl:11) needs (gripped serum), which only grip adds\n"
        "  grip (domain.pddl:7) needs (gripper-free), which is not in :init, and no action can add it first\n"
        "With (gripper-free) in :init, there is a plan of 9 steps."
    )
    root = result.causes[3]
    assert (root.kind, root.action, root.condition, root.line) == (
        "missing-fact",
        "grip",
        "(gripper-free)",
        7,
    )
    assert root.file == task.source.definitions[0].source.name


@pytest.mark.parametrize("engine", ["astar", "counts"])
def test_the_cause_is_the_same_whichever_engine_proves_it(engine):
    result = solve(case("missing-value"), engine=engine, use_bounds=False)
    assert result.reason == prove(case("missing-value")).reason


def test_a_resource_that_falls_short_has_a_threshold():
    reason = why(BURN, f"{LINE} {COSTS} (= (fuel) 5)", "(at c)")
    assert reason.endswith(
        "(fuel) = 6.5 in :init (problem:2), there is a plan of 2 steps; with 6 there is none."
    )


def test_a_threshold_that_is_not_found_leaves_a_range_open():
    class KnowsOnlyExtremes(Trials):
        def run(self, task, share=0):
            return Outcome() if 162 < task.source.values["fuel",] < 220 else super().run(task, share)

    task = load_task(*files(ROOT / "tests/unsolvable/courier", "p1.pddl"))
    *_, last = drafts(task, "no plan", KnowsOnlyExtremes(explaining.Engines(), time.monotonic() + 600))
    assert last[-1].text.endswith("with 162 there is none, and between them it is open.")


def test_a_strict_guard_is_suspected():
    reason = why(BURN.replace(">=", ">"), f"{LINE} {COSTS} (= (fuel) 6.5)", "(at c)")
    assert (
        "With (>= (fuel) (cost ?y)) instead of (> (fuel) (cost ?y)) in walk (domain:3), there is a" in reason
    )


def test_values_that_are_all_missing_are_given_together():
    reason = why(BURN, f"{LINE} (= (fuel) 9)", "(at c)")
    assert "needs a value for (cost c)" in reason and "(= (cost b) 0) and (= (cost c) 0) in :init" in reason


def test_two_slips_are_both_named():
    reason = why(BURN.replace("(at ?x) (link", "(key) (at ?x) (link"), f"{LINE} {COSTS}", "(at c)")
    assert (
        "needs a value for (fuel)" in reason and "needs (key)" in reason and "there is a plan of 2" in reason
    )


def test_a_second_obstacle_is_named_once_the_first_is_mended():
    assert prove(case("second-obstacle"), jobs=1).reason.split("\n")[2:] == [
        "  with that mended, drop-anchor (domain.pddl:10) needs (good-holding trench), which is not in :init",
        "With (licensed cannon) in :init and (good-holding trench) in :init, there is a plan of 10 steps.",
    ]


def test_a_missing_fact_and_a_short_resource_are_mended_together():
    costs = COSTS.replace("2.5", "2")
    reason = why(
        BURN.replace("(at ?x) (link", "(key) (at ?x) (link"), f"{LINE} {costs} (= (fuel) 5)", "(at c)"
    )
    assert "With (key) in :init and (fuel) = 6 in :init" in reason and "with 5 there is none" in reason


def test_a_goal_is_not_offered_as_an_initial_fact_in_place_of_the_action_at_fault():
    *_, root, repair = prove(case("needs-own-effect"), jobs=1).causes
    assert root.text.startswith("dock (domain.pddl:15) needs (docked r1), its own effect")
    assert repair.text == (
        "With (docked ?r) taken out of the precondition of dock (domain.pddl:15), there is a plan of 1 step."
    )
    swap = "(:action swap :precondition (or (done) (and (done) (key))) :effect (done))"
    reason = why(swap, "", "(done)")
    assert "swap (domain:3) needs" in reason and "With (done)" not in reason


def test_a_long_chain_takes_a_few_lines_and_notices_a_one_way_link():
    pairs = [(n, n + 1) for n in range(1, 60)] + [(n + 1, n) for n in range(60)]
    links = " ".join(f"(link p{first} p{second})" for first, second in pairs)
    reason = why(walk(), f"(at p0) {links}", "(at p60)", " ".join(f"p{n}" for n in range(61)))
    assert len(reason.split("\n")) <= 7 and "only (link p1 p0) is there" in reason
    assert reason.endswith("With (link p0 p1) in :init, there is a plan of 60 steps.")


def test_a_type_without_objects_is_named():
    reason = why("(:action push :parameters (?c - cart) :effect (done))", "", "(done)", objects="")
    assert reason.endswith("push (domain:3) needs an object of type cart, but none is declared")


def test_conditions_that_exclude_each_other_are_named():
    finish = "(:action finish :precondition (and (at a) (at c)) :effect (done))"
    assert "needs (at a) and (at c), which never hold together" in why(walk() + finish, LINE, "(done)")


def test_a_chain_leads_through_a_disjunction_and_a_conditional_effect():
    light = "(:action light :effect (forall (?x) (when (and (at ?x) (key)) (lit ?x))))"
    reason = why(walk() + light, LINE, "(or (lit b) (lit c))")
    assert "the nearest case needs (lit b)" in reason and "With (key) in :init" in reason


def test_a_chain_leads_through_rules():
    rule = "(:derived (safe ?x) (or (and (lit ?x) (key)) (exists (?y) (and (safe ?y) (link ?y ?x)))))"
    reason = why(walk("(safe ?y)"), f"{LINE} (lit a)", "(at c)", rules=rule)
    assert "the rule for safe (domain:3) needs (key)" in reason and "there is a plan of 2 steps" in reason
    reason = why(walk("(not (safe ?y))"), f"{LINE} (lit b) (key)", "(at b)", rules=rule)
    assert "fail, the rule for safe (domain:3) needs (not (" in reason and "taken out of :init" in reason


def test_a_value_is_not_missing_where_it_is_taken_as_zero():
    reason = why(BURN, f"{LINE} {COSTS}", "(at c)", undefined="zero")
    assert "(fuel) = 0" in reason and "With (fuel) = 6.5" in reason


def test_a_broken_constraint_is_named():
    reason = why(walk(), LINE, "(at c)", more="(:constraints (always (at b)))")
    assert reason.startswith(
        "the initial state breaks a constraint (problem:3) that must always hold: (at b)"
    )


def test_a_trajectory_constraint_is_not_taken_for_a_fault_of_the_goal():
    reason = why(walk(), LINE, "(at b)", more="(:constraints (sometime (at c)))")
    assert reason.startswith("no plan meets the goal (at b) (problem:3) within the constraints")
    assert reason.endswith(
        "With the constraint (sometime (at c)) (problem:3) taken out, there is a plan of 1 step."
    )
    assert why(walk(), LINE, "(and)", more="(:constraints (sometime (key)))").startswith(
        "no plan meets the constraints"
    )


def test_an_object_fluent_is_explained_by_its_own_name():
    domain = """(define (domain d) (:predicates (gate ?a ?b)) (:functions (field) - object)
        (:action herd :parameters (?a ?b) :precondition (and (= (field) ?a) (gate ?a ?b))
         :effect (assign (field) ?b)))"""
    problem = """(define (problem p) (:domain d) (:objects a b c)
        (:init (= (field) a) (gate a b) (gate b a) (gate c b)) (:goal (= (field) c)))"""
    assert prove(parse_task(domain, problem), jobs=1).reason.split("\n")[::2] == [
        "nothing can make (= (field) c) true",
        "With (gate b c) in :init, there is a plan of 2 steps.",
    ]


def built(fuel):
    builder = TaskBuilder("trip")
    tank, steps = builder.fluent("fuel", fuel), builder.fluent("Steps", 0)
    builder.action("drive on", tank >= 3, increase={tank: -3, steps: 1})
    return builder.build(goal=steps >= 4)


def test_a_task_without_files_is_explained_without_places():
    result = solve(built(10))
    assert "With (fuel) = 12 in the initial state, there is a plan of 4 steps; with 11 there" in result.reason
    assert {(cause.file, cause.line) for cause in result.causes} == {(None, None)}


def test_a_task_that_was_changed_after_reading_is_not_explained_by_its_files():
    task = load_task(*files(ROOT / "tasks/examples/pickup", "example.pddl"))
    result = prove(replace(task, actions=tuple(a for a in task.actions if "deliver" not in a.name)))
    assert result.status == "unsolvable" and ".pddl" not in result.reason and "deliver " not in result.reason


def test_explaining_can_be_left_out():
    result = prove(built(10), explain=False)
    assert [(cause.kind, cause.text) for cause in result.causes] == [("proof", result.reason)]


def fail(*_):
    yield (Cause("proof", "a first draft"),)
    raise ZeroDivisionError


def crash(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


def dawdle(*_):
    time.sleep(600)


@pytest.mark.parametrize(("fault", "words"), [(fail, "a first draft"), (crash, "the goal needs")])
def test_no_fault_of_the_explanation_loses_the_verdict(fault, words, monkeypatch):
    monkeypatch.setattr(explaining, "_drafts", fault)
    result = prove(case("forgotten-fact"))
    assert result.status == "unsolvable" and words in result.reason and "explanation" in result.warnings[0]


def test_an_explanation_that_never_ends_is_cut_off(monkeypatch):
    monkeypatch.setattr(explaining, "_drafts", dawdle)
    limits = Limits.from_now(600, None, 1)
    explanation = explaining.explain_refutation(built(10), "no plan", limits, started=limits.deadline - 1)
    assert (explanation.reason, explanation.warnings) == ("no plan", ()) and limits.seconds_left()
