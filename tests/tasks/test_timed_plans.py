"""Reading tasks with time, and reading and replaying their plans."""

from fractions import Fraction

import pytest
from support.timed_tasks import durative, timed_task

from boxplan.tasks import InputError, parse_task, validate
from boxplan.tasks.plans.plan_files import parse_plan

ACTIONS = (
    durative("make", 1, "", "(at end (q)) (at end (g)) (at end (increase (x) 1))"),
    durative("use", 1, "(at start (q))", "(at end (g))"),
    durative("keep", 1, "(over all (q))", "(at end (g))"),
    durative("spend", 1, "(over all (p))", "(at end (not (p))) (at end (g))"),
    durative("reset", 1, "", "(at end (assign (x) 0)) (at end (g))"),
    durative("blink", 0, "(over all (r))", "(at end (g))"),
    durative("flicker", 0, "", "(at start (not (p))) (at end (p)) (at end (g))"),
    durative("third", "(/ 1 3)", "", "(at end (q)) (at end (g))"),
    durative(
        "fill", "(and (>= ?duration 1) (<= ?duration (+ 2 (x))))", "", "(at end (increase (y) ?duration))"
    ),
    durative("recall", 2, "", "(forall (?o) (when (at start (done ?o)) (at end (g))))"),
    "(:action mark :parameters (?o) :effect (done ?o))",
)


def replay(text, **options):
    task = timed_task(*ACTIONS, **{"init": "(p)", "more": "(:metric minimize (total-time))", **options})
    return validate(task, parse_plan(text.replace("|", "\n"), task))


@pytest.mark.parametrize(
    ("plan", "cost", "written"),
    [
        ("0: (make) [1] | 1.001: (use) [1]", 2, "2.001"),
        ("5: (make) [1] | 9: (use) [1]", 2, 10),  # idle time shrinks like a separation
        ("0: (make) [1] | 1.001: (make) [1]", 2, "2.001"),  # but the order of happenings stays
        ("0: (make) [1] | 1: (keep) [1]", 2, 2),  # over all is the open interval
        ("0: (make) [1] | 0: (make) [1]", 1, 1),  # increases commute, and an action may overlap itself
        ("0: (spend) [1] | 0: (spend) [1]", 1, 1),
        ("0: (blink) [0]", 0, 0),
        ("0: (third) [0.333] | 0.334: (use) [1]", "4/3", "1.334"),
        ("0: (mark a) | 0.5: (recall) [2]", 2, "2.5"),
    ],
)
def test_a_valid_plan_costs_what_its_order_allows(plan, cost, written):
    verdict = replay(plan)
    assert (verdict.cost, verdict.metric_value) == (Fraction(cost), Fraction(written))


@pytest.mark.parametrize(
    ("plan", "step", "words"),
    [
        ("0: (use) [1]", 1, ["time 0.000", "start of step 1, (use)", "(q)"]),
        ("0: (make) [1] | 1: (use) [1]", 2, ["time 1.000", "interferes on (q)", "end of step 1"]),
        ("0: (make) [1] | 1.0005: (use) [1]", 2, ["0.001 apart"]),
        ("0: (make) [1] | 0: (reset) [1]", 2, ["interferes on (x)"]),
        ("0: (spend) [1] | 0.5: (spend) [1]", 2, ["after time 1.000", "over all (p)"]),
        ("0: (flicker) [0]", 1, ["interferes on (p)"]),
        ("0: (flicker) [0.001]", None, ["rounded durations"]),
        ("0: (make) [1.002]", 1, ["must be 1.000, not 1.002"]),
        ("0: (fill) [2.5]", 1, ["at least 1.000 and at most 2.000"]),
        ("0: (make)", 1, ["needs a duration"]),
        ("0: (resett) [1]", 1, ["did you mean reset"]),
        ("0: (recall) [2] | 0.5: (mark a)", None, ["the goal needs (g)"]),
    ],
)
def test_an_invalid_plan_names_the_time_the_action_and_the_condition(plan, step, words):
    verdict = replay(plan)
    assert (verdict.is_valid, verdict.step) == (False, step)
    assert [word for word in words if word not in verdict.reason] == []


def test_an_effect_reads_the_chosen_duration():
    assert replay("0: (fill) [1.75]", goal="(= (y) 1.75)").cost == Fraction(7, 4)


def test_timed_literals_all_happen_and_do_not_lengthen_the_plan():
    assert replay("0: (make) [1]", init="(at 5 (r)) (at 6 (= (y) 3))", goal="(and (r) (= (y) 3))").cost == 1
    assert not replay("0: (make) [1]", init="(at 5 (not (g)))")
    assert not replay("5: (use) [1]", init="(at 5 (q))")
    assert replay("5: (keep) [1]", init="(at 5 (q)) (at 6 (not (q)))").cost == 6


def test_epsilon_is_the_least_separation():
    plan = "0: (make) [1] | 1.0005: (use) [1]"
    assert replay(plan, epsilon="0.0005").cost == 2
    with pytest.raises(InputError, match="above 0"):
        replay(plan, epsilon=0)


@pytest.mark.parametrize(
    "text",
    [
        "Number of literals: 4|; Plan found with metric 3.002|0.000: (reset)  [1.000]|b (1.000 ; 2.000)|"
        ";;;; Solution Found|; Cost: 2.001|0.000: (make)  [1.000]|1.001: (use)  [1.000]",
        "; Version LPG-td-1.4|; MakeSpan 2.00||0.0002:   (MAKE) [1.0000])|1.0005:   (USE) [1.0000])",
        "Found new plan:|0.00100000: (make ) [1.00000000]|1.01100000: (use ) [1.00000000]|Solution with",
        "0: (make) [1]|1.01: (use) [1]",
        "TimeTriggeredPlan:|    0.0: make [1.0]|    1.01: use [1.0]",
    ],
    ids=["OPTIC", "LPG", "TFD", "TAMER", "unified-planning"],
)
def test_the_last_plan_of_each_planner_is_read(text):
    verdict = replay(text)
    assert (len(verdict.plan), verdict.cost) == (2, 2)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("(make)", "plan:1:1: expected a timed step"),
        ("0: (make) [1] | 1,5: (use) [1]", "plan:2:2: expected a timed step"),
        ("Problem unsolvable", "found no plan"),
        (" 0.0000: (make) [D:1.00; C:0.10]", ".SOL file"),
    ],
)
def test_a_damaged_plan_is_an_error(text, complaint):
    with pytest.raises(InputError, match=complaint):
        replay(text)


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (durative("a", 1, "", "(increase (x) (* #t 2))"), "continuous effects"),
        (durative("a", 1, "(p)"), r"must be in \(at start"),
        (durative("a", 1, "", "(over all (p))"), r"must be in \(at start"),
        (durative("a", 1, "(or (at start (p)) (at end (q)))"), "same moment"),
        (durative("a", 1, "(at start (p) (q))"), "is `and` missing"),
        (durative("a", 1, "", "(when (at end (p)) (at start (q)))"), "cannot depend"),
        (durative("a", "(= (* 2 ?duration) 1)"), "expected a duration constraint"),
        ("(:durative-action a :parameters () :effect (at end (g)))", "no :duration"),
        ("(:durative-action a :duration (= ?duration 1) :precondition (p))", "did you mean :condition"),
    ],
)
def test_a_faulty_durative_action_is_refused_with_its_place(action, complaint):
    with pytest.raises(InputError, match=rf"domain:\d+:\d+: .*{complaint}"):
        timed_task(action)


def test_what_time_cannot_be_combined_with_is_refused():
    for options, complaint in [
        ({"more": "(:metric maximize (total-time))"}, "rewards a longer makespan"),
        ({"more": "(:constraints (sometime (q)))"}, "constraints other than always"),
        ({"init": "(at 1 (p)) (at 1 (not (p)))"}, "the opposite at the same time"),
    ]:
        with pytest.raises(InputError, match=complaint):
            timed_task(ACTIONS[0], **options)


def test_a_quantifier_that_hides_a_parameter_does_not_change_the_duration():
    domain = f"""(define (domain d) (:functions (size ?o) (total))
      {durative("a", "(size ?o)", "", "(at end (forall (?o) (increase (total) ?duration)))", "?o")})"""
    problem = """(define (problem p) (:domain d) (:objects s t)
      (:init (= (size s) 1) (= (size t) 5) (= (total) 0)) (:goal (= (total) 2)))"""
    assert validate(parse_task(domain, problem), ["0: (a s) [1]"]).cost == 1


def test_a_condition_on_the_duration_is_named_when_it_fails():
    task = timed_task(
        durative("a", "(<= ?duration 9)", "(at start (or (p) (> ?duration 3)))", "(at end (g))")
    )
    assert validate(task, ["0: (a) [4]"]).cost == 4
    assert "but ?duration = 2" in validate(task, ["0: (a) [2]"]).reason
