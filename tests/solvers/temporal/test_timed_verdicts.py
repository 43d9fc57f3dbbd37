"""Tasks in which overlap, coinciding happenings or deadlines decide the verdict."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from support.folders import TESTS
from support.timed_tasks import durative, timed_task

from boxplan import encode, load_task, prove, solve, verify
from boxplan.experiments.plots import plot_plan
from boxplan.scripts.main import main
from boxplan.solvers.certificates import check
from boxplan.solvers.decoding import decode
from boxplan.tasks import validate
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.plans.plan_files import parse_plan
from boxplan.translators.files.model_files import write_model

LIMITS = {"time_limit": 60, "jobs": 1}
MATCH = durative("strike", 5, "(at start (p))", "(at start (not (p))) (at start (q)) (at end (not (q)))")


def mend(duration):
    effect = "(at start (not (r))) (at end (r)) (at end (done ?o))"
    return durative("mend", duration, "(at start (r)) (over all (q))", effect, "?o")


def case(name):
    return [TESTS / "cases" / name / f"{part}.pddl" for part in ("domain", "problem")]


OPTIMA = {
    "required concurrency": ([MATCH, mend(2)], "(p) (r)", "(and (done a) (done b))", 5),
    "an action overlaps itself": (
        [durative("drip", 3, "", "(at end (increase (x) 1))")],
        "",
        "(>= (x) 4)",
        3,
    ),
    "two ends break each other's invariant": (
        [durative("take", 2, "(over all (p))", "(at end (not (p))) (at end (done ?o))", "?o")],
        "(p)",
        "(and (done a) (done b))",
        2,
    ),
    "two starts supply each other's invariant": (
        [
            durative("lean", 2, "(over all (q))", "(at start (p)) (at end (g))"),
            durative("prop", 2, "(over all (p))", "(at start (q)) (at end (r))"),
        ],
        "",
        "(and (g) (r))",
        2,
    ),
    "an action fills its window": (
        [durative("wade", 8, "(over all (q))", "(at end (g))")],
        "(at 10 (q)) (at 18 (not (q)))",
        "(g)",
        18,
    ),
    "a duration stretches": (
        [MATCH.replace("(= ?duration 5)", "(<= ?duration 9)"), mend(3)],
        "(p) (r)",
        "(and (done a) (done b))",
        6,
    ),
    "a duration divides by a fluent": (
        [
            durative("go", "(/ 12 (x))", "", "(at end (g))"),
            durative("tune", 1, "", "(at end (assign (x) 4))"),
        ],
        "(= (x) 1)",
        "(g)",
        4,
    ),
    "a duration reads the state": (
        [
            durative(
                "grow",
                "(+ 1 (x))",
                "(at start (p))",
                "(at start (not (p))) (at end (p)) (at end (increase (x) ?duration))",
            )
        ],
        "(p)",
        "(>= (x) 3)",
        3,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_least_makespan_is_found_and_proved(name):
    actions, init, goal, makespan = OPTIMA[name]
    task = timed_task(*actions, init=init, goal=goal)
    result = solve(task, **LIMITS)
    assert (result.status, result.cost) == ("optimal", makespan)
    assert validate(task, result.plan).cost == makespan


def test_a_duration_is_chosen_for_its_effect():
    fill = durative(
        "fill",
        "(<= ?duration 9)",
        "(at start (p))",
        "(at start (not (p))) (at end (increase (x) (* 2 ?duration)))",
    )
    result = prove(timed_task(fill, init="(p)", goal="(= (x) 7)"), **LIMITS)
    assert (result.status, result.plan) == ("solvable", ("0.000: (fill) [3.500]",))


def test_a_missed_window_is_explained_and_certified():
    walk = durative("walk", 15, "", "(at end (p))")
    wade = durative("wade", 8, "(at start (p)) (over all (q))", "(at end (g))")
    task = timed_task(walk, wade, init="(at 10 (q)) (at 20 (not (q)))")
    result = prove(task, certify=True, **LIMITS)
    assert (result.status, result.evidence) == ("unsolvable", "certificate")
    assert (
        "(wade) cannot start before 15 and lasts 8, but it needs (q), which holds only from 10 until 20"
        in result.reason
    )
    later = timed_task(walk, wade, init="(at 10 (q)) (at 23 (not (q)))")
    assert check(later, result.certificate).status == "rejected"


def test_an_envelope_that_is_too_short_is_explained():
    result = prove(timed_task(MATCH, mend(6), init="(p) (r)", goal="(done a)"), **LIMITS)
    assert result.status == "unsolvable"
    assert "(mend a) lasts 6 and needs (q) over all, but (strike) gives that for only 5" in result.reason


def test_verify_schedules_a_plan_earlier_and_certifies_the_best():
    task = load_task(*case("durative-makespan"))
    one_by_one = ["0: (drain weak carp-pond) [7]", "7.001: (drain strong mill-pond) [6]"]
    result = verify(task, one_by_one, **LIMITS)
    assert (result.status, result.cost, result.better_cost) == ("suboptimal", 13, 7)
    certificate = verify(task, result.better_plan, certify=True, **LIMITS).certificate
    assert (certificate.claim, check(task, certificate).status) == ("optimal", "accepted")
    forgeries = [
        replace(certificate, plan=tuple(one_by_one)),
        replace(certificate, plan=tuple(one_by_one), cost=13),
        replace(certificate, relaxation="load 99"),
        replace(certificate, relaxation=None),
    ]
    assert [check(task, forged).status for forged in forgeries] == ["rejected"] * len(forgeries)


def test_bounds_speak_only_of_the_users_fluents(capsys):
    assert main(["bounds", *map(str, case("timed-literals")), "--json", "--actions"]) == 0
    output = capsys.readouterr().out
    assert json.loads(output)["variables"] == {"(fares)": {"lower": "0", "upper": "8"}}
    assert "running" not in output and "past" not in output


def test_an_outside_solvers_answer_decodes_to_a_timed_plan(tmp_path):
    task = load_task(*case("timed-literals"))
    write_model(tmp_path / "model.smt2", encode(task, 6), minimize=True)
    script = "import sys, z3; print(z3.Z3_eval_smtlib2_string(z3.main_ctx().ref(), sys.stdin.read()))"
    text = (tmp_path / "model.smt2").read_text().replace("(exit)", "") + "(get-model)"
    (tmp_path / "answer").write_text(
        subprocess.check_output([sys.executable, "-c", script], input=text, text=True)
    )
    decoded = decode(task, tmp_path / "model.smt2", tmp_path / "answer")
    assert (decoded.cost, decoded.plan) == (2, ("0.000: (take-bus) [5.000]", "10.000: (wade) [8.000]"))


def test_the_milp_of_happenings_finds_the_optimum():
    result = solve(load_task(*case("durative-makespan")), engine="milp", horizon=4, **LIMITS)
    assert (result.cost, result.metric_value) == (7, Fraction(7))


def test_the_gantt_chart_names_each_step_and_fluent(tmp_path):
    pytest.importorskip("matplotlib")
    task = load_task(*case("timed-literals"))
    plot_plan(task, extract_bounds(task).box, ["0: (take-bus) [5]", "10: (wade) [8]"], tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text()
    assert all(words in picture for words in ("(take-bus)", "(wade)", "(fares)  [0, 8]", "ending at 18"))


def test_a_plan_of_lpg_keeps_its_own_separation_through_verify_and_check():
    task = timed_task(
        durative("a", 1, "", "(at end (p))"), durative("b", 2, "(at start (p))", "(at end (g))")
    )
    plan = parse_plan("0.0002: (A) [1.0000])\n1.0005: (B) [2.0000])", task)
    result = verify(task, plan, certify=True, **LIMITS)
    assert (result.status, result.cost, result.evidence) == ("optimal", 3, "certificate")
    assert check(task, replace(result.certificate, plan=tuple(plan))).status == "accepted"
