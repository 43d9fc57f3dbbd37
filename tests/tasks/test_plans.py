"""Reading plans as planners print them, and explaining why a plan fails."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from support.folders import TESTS

from boxplan.scripts.main import main
from boxplan.tasks import InputError, format_plan, parse_task, validate
from boxplan.tasks.linear import FALSE
from boxplan.tasks.plans.plan_files import parse_plan

DOMAIN = """(define (domain trip) (:types town cart)
  (:predicates (at ?t - town) (road ?a ?b - town) (rested))
  (:functions (fuel) (toll ?a ?b - town) (spare) (load))
  (:action Move :parameters (?a ?b - town)
    :precondition (and (at ?a) (road ?a ?b) (>= (fuel) 1))
    :effect (and (not (at ?a)) (at ?b) (decrease (fuel) (toll ?a ?b))))
  (:action rest :effect (rested))
  (:action refill :precondition (> (spare) 0) :effect (increase (fuel) 1))
  (:action pack :effect (when (rested) (increase (load) 2)))
  (:action grow :effect (scale-up (fuel) 1e500))
  (:action muddle :effect (and (assign (fuel) 1) (assign (fuel) 2))))"""
PROBLEM = """(define (problem p) (:domain trip) (:objects A b c far - town red - cart)
  (:init (at a) (road a b) (road b a) (road b c) (road a c) (road far a) (= (fuel) 2) (= (load) 0)
         (= (toll a b) 1.5) (= (toll b a) 1) (= (toll b c) 0) (= (toll far a) 0))
  (:goal (and (at b) (rested) (< (fuel) 1))) (:constraints (always (<= (load) 3)))
  (:metric maximize (fuel)))"""
TASK = parse_task(DOMAIN, PROBLEM)
PLAN = ("(Move A b)", "(rest)")

OUTPUTS = {
    "ours": format_plan(PLAN, 2),
    "one line": "(move a b) (REST)",
    "numbered": "1. (move a b)\n2) (rest)",
    "bare": "move a b\nrest",
    "Unicode line ends": "(move a b) ; first\u2028; then\x85(rest)\u2029\n",
    "a stray separator in a comment": "(move a b) ; not\u2028(move b a)\n(rest)",
    "out of order": "10: (rest)\n9.5: (move a b)",
    "comment like a heading": "(move a b)\n; plan found by search\n(rest)",
    "Fast Downward": """INFO     Running translator.
Parsing... [0.000s CPU, 0.002s wall-clock]
12 relevant atoms
[t=0.0051s, 9624 KB] New best heuristic value for ff(transform = adapt_costs(one)): 1
[t=0.0058s, 9624 KB] Solution found!
[t=0.0059s, 9624 KB] Actual search time: 0.0005s
move a b (1)
rest  (1)
[t=0.0059s, 9624 KB] Plan length: 2 step(s).
Solution found.
Peak memory: 9624 KB
search exit code: 0""",
    "ENHSP": """Domain parsed
Grounding..
|A|:8
 g(n)= 1.0 h(n)=2.0
f(n) = 3.0 (Expanded Nodes: 0, Evaluated States: 0, Time: 0.001)
Problem Solved

Found Plan:
0.0: (move a b)
1.0: (rest)

Plan-Length:2
Metric (Search):2.0
Planning Time (msec): 27""",
    "Metric-FF": """ff: parsing domain file
domain 'TRIP' defined
 ... done.
metric established (normalized to minimize): ((1.00*[RF0](REST)) - () + 0.00)
Cueing down from goal distance:    2 into depth [1]
                                   1            [1][2]
                                   0

ff: found legal plan as follows

step    0: MOVE A B
        1: REST
        2: REACH-GOAL
plan cost: 2.000000

time spent:    0.00 seconds instantiating 8 easy, 0 hard action templates
               0.00 seconds total time""",
    "OPTIC": """Number of literals: 8
Constructing lookup tables: [10%] [20%]
b (2.000 | 0.001)b (1.000 | 0.002)(G)
; Plan found with metric 3.000
0.000: (rest)  [0.001]
0.001: (rest)  [0.001]
0.002: (move a b)  [0.001]

 * All goal deadlines now no later than 0.002
(G)
;;;; Solution Found
; Cost: 2.000
0.000: (move a b)  [0.001]
0.000: (rest)  [0.001]
Resorting to best-first search""",
    "VAL": """Checking plan: plan.txt
Plan to validate:

Plan size: 2
1:
(move a b)

2:
(rest)

Plan Validation details
-----------------------

Checking next happening (time 1)
Plan failed because of unsatisfied precondition in:
(move a b)""",
}


@pytest.mark.parametrize("text", OUTPUTS.values(), ids=OUTPUTS)
def test_planners_outputs(text):
    assert parse_plan(text, TASK) == PLAN


SAMPLES = TESTS / "samples" / "plans"
GOALS = {
    "trip": "(and (at d) (rested))",
    "either": "(or (and (at d) (rested)) (and (at c) (rested)))",
    "home": "(at a)",
    "both": "(and (at d) (at b))",
    "far": "(at far)",
}


@cache
def tour(goal):
    problem = (SAMPLES / "problem.pddl").read_text().replace(GOALS["trip"], GOALS[goal])
    return parse_task((SAMPLES / "domain.pddl").read_text(), problem)


def cost_in(sample, cut_after=None):
    """The cost of the plan in a real program's output, or in its start, up to the last ``cut_after``."""
    task, text = tour(sample.partition(".")[0]), (SAMPLES / f"{sample}.log").read_text()
    if cut_after:
        text = text[: text.rindex(cut_after)] + cut_after
    return validate(task, parse_plan(text, task)).cost


@pytest.mark.parametrize(
    ("sample", "cost"),
    {
        **dict.fromkeys(["trip.fd-lama", "trip.fd-iterated", "trip.nfd", "trip.enhsp-anytime"], 7),
        **dict.fromkeys(["trip.optic", "trip.val-v"], 7),
        **dict.fromkeys(["trip.enhsp-pt", "trip.ff-2.1-i120", "either.ff-1.0", "trip.optic-N"], 21),
        **dict.fromkeys(["home.nfd", "home.enhsp-pai", "home.ff-2.1", "home.optic"], 0),
    }.items(),
)
def test_real_output(sample, cost):
    assert cost_in(sample) == cost


@pytest.mark.parametrize(
    ("sample", "cut_after", "cost"),
    [
        ("trip.fd-lama", "Plan cost: 21", 21),
        ("trip.enhsp-anytime", "Problem Solved", 12),
        ("trip.optic", "0.001: (move b d)  [0.001]\n(G)", 12),
        ("trip.nfd", "move c d (3)", 7),
    ],
)
def test_a_stopped_planners_last_whole_plan_is_read(sample, cut_after, cost):
    assert cost_in(sample, cut_after) == cost


@pytest.mark.parametrize(
    ("sample", "cut_after", "message"),
    [
        ("far.optic", None, "no plan in OPTIC's output: it found none"),
        ("both.enhsp-pai", None, "no plan in ENHSP's output: it found none"),
        ("trip.nfd", "f = 7", "no plan in Fast Downward's output: it found none, or was stopped"),
        ("trip.nfd", "Solution found!", "Fast Downward's output is cut off"),
        ("trip.fd-lama", "move b c (2)\nmove c", "Fast Downward's output is cut off"),
        ("trip.enhsp-anytime", "1.0: (move b c)\n", "ENHSP's output is cut off"),
        ("trip.val", None, "only with -v"),
        ("trip.val-v-two", None, "several plans"),
    ],
)
def test_real_output_without_one_whole_plan(sample, cut_after, message):
    with pytest.raises(InputError, match=message):
        cost_in(sample, cut_after)


@pytest.mark.parametrize(
    "step", ["found planet1", "problem solved-1", "plan to validate", "step1 ", "Step2 "]
)
def test_a_step_that_begins_like_a_heading_or_a_label(step):
    name, *arguments = step.split()
    parameters = " ".join(f"?{argument}" for argument in arguments)
    task = parse_task(
        f"(define (domain d) (:predicates (g)) (:action {name} :parameters ({parameters}) :effect (g)))",
        f"(define (problem p) (:domain d) (:objects {' '.join(arguments)}) (:goal (g)))",
    )
    log = OUTPUTS["Fast Downward"].replace("move a b", step).replace("rest ", step)
    assert parse_plan(log, task) == (f"({step.strip()})",) * 2


def test_a_damaged_step_in_real_output_is_not_skipped():
    text = (SAMPLES / "trip.enhsp-anytime.log").read_text().replace("1.0: (move b c)", "1.0: (move b c")
    with pytest.raises(InputError, match="cannot read this line"):
        parse_plan(text, tour("trip"))


@pytest.mark.parametrize(
    "text", ["", "; no steps", "ff: goal can be simplified to TRUE. The empty plan solves it"]
)
def test_empty_plans(text):
    assert parse_plan(text, TASK) == ()


@pytest.mark.parametrize(
    "line",
    [
        *["(move a b", "move a b)", "(move a b) then", "move(a, b)", "- (move a b)", "[info] move a b (1)"],
        *[
            "(mvoe a b",
            "rset",
            "move x y",
            "3: fly, then land",
            "((move a b))",
            "0.0: (fly a) later",
            "fly a b)",
            "rest  (1",
        ],
    ],
)
def test_a_line_that_may_be_a_step_is_never_skipped(line):
    with pytest.raises(InputError, match="plan:2:1: cannot read this line"):
        parse_plan(f"(rest)\n{line}\n(rest)", TASK)


@pytest.mark.parametrize("line", ["(fly a b)", "fly a b", "1: fly x y", "fly x y (1)"])
def test_unknown_steps_are_kept_for_validation(line):
    assert parse_plan(line, TASK)[0].startswith("(fly ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Problem unsolvable", "found no plan"),
        ("0: (rest)\n1: (rest)\n0: (rest)", "plan:3:1: .*two plans"),
        (PROBLEM, "cannot read this line"),
    ],
)
def test_ambiguous_files(text, message):
    with pytest.raises(InputError, match=message):
        parse_plan(text, TASK)


def test_a_valid_plan_has_a_cost_and_a_metric_value():
    verdict = validate(TASK, ["( move a B )", "(rest)"])
    assert (verdict.plan, verdict.cost, verdict.metric_value) == (PLAN, 1.5, 0.5)


@pytest.mark.parametrize(
    ("plan", "step", "reason"),
    [
        ("(move a b) (move b a)", 2, "step 2, (Move b A): it needs (>= (fuel) 1), but (fuel) = 1/2"),
        ("(move a a)", 1, "it needs (road A A), which is false"),
        ("(move far a)", 1, "it needs (at far), which is false"),
        ("(move a c)", 1, "its effect on (fuel) has no value: (toll A c) is undefined"),
        ("(refill)", 1, "it needs (> (spare) 0), but (spare) is undefined"),
        ("(muddle)", 1, "its effects on (fuel) conflict"),
        ("(move a red)", 1, "red is not of type town, as ?b must be"),
        ("(move a fare)", 1, "the task has no object fare (did you mean far?)"),
        ("(move a)", 1, "Move takes 2 arguments, not 1"),
        ("(rest) (mvoe a b)", 2, "the domain has no action mvoe (did you mean Move?)"),
        ("(rest) (pack) (pack) (rest)", 3, "the always constraint needs (<= (load) 3), but (load) = 4"),
        ("(move a b) (rest) (pack) (pack)", 4, "the always constraint needs"),
        ("(move a b)", None, "the goal needs (rested), which is false"),
        ("(grow)" * 10 + "(move a b) (rest)", None, "but (fuel) = 39999"),
    ],
)
def test_failures_are_explained(plan, step, reason):
    verdict = validate(TASK, parse_plan(plan, TASK))
    assert (verdict.is_valid, verdict.step) == (False, step)
    assert reason in verdict.reason


def test_always_holds_in_the_first_state_too():
    task = parse_task(DOMAIN, PROBLEM.replace("(load) 0", "(load) 9"))
    assert validate(task, PLAN).reason.startswith("in the initial state, the always constraint needs")


def test_the_ground_task_decides_and_the_source_only_explains():
    assert validate(replace(TASK, goal=FALSE), PLAN).reason == "the goal needs false"
    reason = validate(replace(TASK, source=None), ["(move a b)", "(move b a)"]).reason
    assert reason == "step 2, (Move b A): it needs (fuel) >= 1, but (fuel) = 1/2"


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"d": DOMAIN, "p": PROBLEM, "good": OUTPUTS["ENHSP"], "bad": "(refill)"}.items():
        Path(name).write_text(text, encoding="utf-16")
    assert main(["validate", "d", "p", "good"]) == 0
    assert capsys.readouterr().out == "valid: 2 steps, cost 3/2, metric 1/2\n"
    assert main(["validate", "d", "p", "bad", "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["status"], report["step"], report["cost"]) == ("invalid", 1, None)
    assert main(["validate", "d", "p", "absent"]) == 2
    assert main(["validate", "d", "p", "bad", "--plot", "plan.svg"]) == 1 and not Path("plan.svg").exists()
    assert main(["validate", "d", "p", "good", "--plot", "plan.svg"]) == 0
    assert "(fuel)" in Path("plan.svg").read_text(encoding="utf-8")
