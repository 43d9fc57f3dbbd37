"""Tables with stubborn sets and landmark cuts prove true claims, and no false one."""

import math
import random
import time
from dataclasses import replace

import pytest
from support.folders import TESTS
from support.forging import DOMAIN, EASIER, OPTIMUM, PROBLEM, easier, forgeries
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.solvers.certificates import Certificate, check, read_certificate
from boxplan.solvers.certificates.checking import check_files, parse_certificate
from boxplan.solvers.certificates.question import Question
from boxplan.solvers.certificates.tables.landmark_cuts import landmark_certificates
from boxplan.solvers.certificates.tables.searching import Searches
from boxplan.solvers.certificates.writing import certificate_text
from boxplan.solvers.drafts.format import Cut, Landmarks, Table, variable_names
from boxplan.solvers.search.witness import SearchWitness
from boxplan.tasks import InputError, TaskBuilder, parse_task
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.congruence import Congruence
from boxplan.tasks.linear import FALSE, Linear

STUBBORN = SearchWitness((), 0, 0, uses_stubborn_sets=True)
METHODS = {
    "plain": lambda question, deadline: Searches(question).plain(deadline),
    "lookups": lambda question, deadline: Searches(question).guided(deadline),
    "stubborn": lambda question, deadline: Searches(question, STUBBORN).guided(deadline),
    "landmarks": landmark_certificates,
    "both": lambda question, deadline: landmark_certificates(question, deadline, is_stubborn=True),
}


def made(method, task, cost):
    """The last candidate, which has all the lemmas, as read from its text."""
    found = list(METHODS[method](Question(task, extract_bounds(task), cost), time.monotonic() + 100))
    return found and parse_certificate(
        certificate_text(replace(found[-1], cost=cost, is_bound=cost is not None))
    )


def statuses(task, certificate):
    return {check(task, certificate, accelerations=each).status for each in (True, False)}


def chores(count):
    """Independent jobs of two steps each, of which the second takes turns."""
    builder, goal = TaskBuilder("chores"), None
    for job in range(count):
        ready, level = builder.proposition(f"ready{job}"), builder.fluent(f"level{job}", 0)
        builder.action(f"prepare{job}", ~ready, add=[ready], cost=job + 1)
        builder.action(f"work{job}", ready & (level < 5), increase={level: 2})
        goal = level >= 3 if goal is None else goal & (level >= 3)
    return builder.build(goal=goal)


def test_cuts_and_stubborn_sets_leave_few_rows():
    task = chores(3)
    best, states = optimal_cost(task), len(explore(task, limit=1000)[0])
    by_cuts = made("landmarks", task, best)
    assert statuses(task, by_cuts) == {"accepted"} and len(by_cuts.stages[-1].rows) < states / 20
    assert check(task, by_cuts, solver="cvc5").status == "accepted"
    assert statuses(task, replace(by_cuts, cost=best + 1)) == {"rejected"}


@pytest.mark.parametrize("method", ["stubborn", "landmarks", "both"])
def test_what_is_made_for_random_tasks_is_accepted_exactly_if_true(method, long):
    accepted = 0
    for seed in range(1500 if long else 10):
        task = random_task(seed)
        if (best := optimal_cost(task)) not in (None, -math.inf) and (
            certificate := made(method, task, best)
        ):
            assert statuses(task, certificate) == {"accepted"}, seed
            assert statuses(task, replace(certificate, cost=best + 1)) == {"rejected"}, seed
            accepted += 1
    assert accepted >= 2


def loosely_coupled(rng):
    """A task whose actions touch few variables, so that many commute, and some only nearly."""
    builder = TaskBuilder("loose")
    flags = [builder.proposition(f"p{at}", rng.random() < 0.3) for at in range(3)]
    levels = [builder.fluent(f"x{at}", 0) for at in range(2)]

    def condition():
        flag, level = rng.choice(flags), rng.choice(levels)
        return rng.choice([flag, ~flag, level >= 1, level <= 0, level.equals(1), flag | (level >= 2)])

    for at in range(6):
        flag, level = rng.choice(flags), rng.choice(levels)
        effects = [{"add": [flag]}, {"delete": [flag]}, {"increase": {level: 1}}, {"assign": {level: 0}}]
        effects.append({"assign": {level: rng.choice(levels)}})
        action = builder.action(
            f"a{at}", condition() & (level <= 1), cost=rng.randint(0, 2), **rng.choice(effects)
        )
        if rng.random() < 0.4:
            action.when(
                condition(), **rng.choice([{"add": [rng.choice(flags)]}, {"delete": [rng.choice(flags)]}])
            )
    return builder.build(goal=condition() & condition() & condition())


def test_stubborn_sets_excuse_no_table_that_hides_a_plan(long):
    """Any set of reachable states without a goal state is offered as a proof that there is no plan."""
    rng, outcomes = random.Random(0), []
    for _ in range(20_000 if long else 100):
        task = loosely_coupled(rng)
        states = list(explore(task)[0])
        rows = [s for s in states if not task.is_goal(s) and (s == states[0] or rng.random() < 0.8)]
        columns = tuple((v, 0) for v in range(len(task.variables)))
        table = Table(columns, rows, stubborn=True)
        (status,) = statuses(task, Certificate(variable_names(task), (), stages=(table,)))
        outcomes.append((status, any(map(task.is_goal, states)), len(rows) < len(states)))
    assert ("accepted", True, True) not in outcomes
    assert outcomes.count(("accepted", False, True)) >= 3 and outcomes.count(("rejected", True, True)) >= 10


@pytest.mark.parametrize(
    ("first", "second", "goal", "status"),
    [
        ("(increase (y) 1)", "(increase (y) 1)", "(> (y) 2)", "accepted"),
        ("(increase (x) 9)", "(increase (y) 1)", "(and)", "rejected"),  # it disables the second
        (
            "(increase (x) 1)",
            "(increase (y) (x))",
            "(= (y) 0)",
            "rejected",
        ),  # the second reads what it changes
        (
            "(increase (y) (x))",
            "(increase (x) 1)",
            "(= (y) 1)",
            "rejected",
        ),  # it reads what the second changes
        ("(when (p) (increase (y) 1))", "(p)", "(= (y) 1)", "rejected"),
        ("(p)", "(not (p))", "(p)", "rejected"),  # the later one wins
    ],
)
def test_one_order_stands_for_both_only_if_the_steps_commute(first, second, goal, status):
    domain = f"""(define (domain d) (:predicates (a) (b) (p)) (:functions (x) (y))
      (:action a :precondition (not (a)) :effect (and (a) {first}))
      (:action b :precondition (and (not (b)) (< (x) 5)) :effect (and (b) {second})))"""
    problem = f"(define (problem p) (:domain d) (:init (= (x) 0) (= (y) 0)) (:goal (and (a) (b) {goal})))"
    task = parse_task(domain, problem)
    rows = [task.initial_state]
    for action in sorted(task.actions, key=lambda action: action.name):
        rows += [action.apply(rows[-1])[0]] if action.is_applicable(rows[-1]) else []
    assert not any(map(task.is_goal, rows)) and (optimal_cost(task) is None) == (status == "accepted")
    table = Table(tuple((v, 0) for v in range(len(task.variables))), rows, stubborn=True)
    assert statuses(task, Certificate(variable_names(task), (), stages=(table,))) == {status}
    assert (
        check(task, Certificate(variable_names(task), (), replace(table, stubborn=False))).status
        == "rejected"
    )


@pytest.mark.parametrize(
    ("cuts", "estimate", "fault"),
    [
        ([Cut(2, [0]), Cut(1, [0, 1])], [0, 1], None),
        ([Cut(2, [0]), Cut(2, [0, 1])], [0, 1], "estimate 0 overcharges (prepare0)"),
        ([Cut(3, [0])], [0], "estimate 0 overcharges (work0)"),
        ([Cut(1, [0]), Cut(1, [0, 1])], [0, 1, 1], "estimate 0 overcharges (prepare0)"),
        ([Cut(2, [0]), Cut(1, [1])], [0, 1], "the goal needs no fact of cut 1"),
        ([Cut(2, [0]), Cut(-1, [0])], [0, 1], "must be positive"),
        ([Cut(2, [0])], [0, -1], "out of range"),
        ([Cut(1, [0])], [0], "out of the table"),
    ],
)
def test_each_condition_on_cuts_is_checked(cuts, estimate, fault):
    """One job costs 1 to prepare, and two steps of work that close a gap of 4 between them."""
    task = chores(1)
    ready, level, cost = map(Linear.of, range(3))
    landmarks = Landmarks([(level - 4, 4), (ready - 1, 1)], cuts, [estimate], [[0]])
    table = Table(((0, 0), (1, 0), (2, -1)), [(0, 0, 0)], landmarks=landmarks)
    grids = (Congruence(level, 2), Congruence(cost, 1))
    verdict = check(task, Certificate(variable_names(task), grids, stages=(table,), cost=3, is_bound=True))
    assert verdict.status == "accepted" if fault is None else fault in verdict.reason


def test_no_random_cuts_prove_more_than_is_true(long):
    """The table has only the initial state, so that all rests on the estimate."""
    rng, accepted = random.Random(1), 0
    for _ in range(20_000 if long else 100):
        task = loosely_coupled(rng)
        best = optimal_cost(task)
        if not best:
            continue
        honest = made("landmarks", task, best)
        table = honest.stages[-1]
        facts = [
            (e, rng.choice([gap, gap, gap + 1, gap / 2 if gap % 2 == 0 else gap]))
            for e, gap in table.landmarks.facts
        ]
        facts = [(e, int(gap)) for e, gap in facts] + [(Linear.of(rng.choice(table.columns)[0]) - 1, 1)]
        cuts = [
            Cut(
                cut.price + rng.randint(0, 1), [f for f in (*cut.facts, len(facts) - 1) if rng.random() < 0.8]
            )
            for cut in table.landmarks.cuts
        ]
        estimates = [[*each, *rng.sample(each, rng.randint(0, 1))] for each in table.landmarks.estimates]
        forged = replace(
            table, otherwise=FALSE, landmarks=Landmarks(facts, cuts, estimates, table.landmarks.hints)
        )
        assert check(task, replace(honest, cost=best + 1, stages=(forged,))).status == "rejected"
        accepted += check(task, honest).status == "accepted"
    assert accepted >= 8


@pytest.mark.parametrize("method", METHODS)
def test_no_forgery_survives_a_change_to_any_construct(method, tmp_path, long):
    """Propositions, conditional effects, undefined values and derived predicates, read by the checker."""

    def status(texts, certificate):
        for name, text in zip("dp", texts, strict=True):
            (tmp_path / name).write_text(text)
        return check_files(tmp_path / "d", tmp_path / "p", certificate).status

    certificate = made(method, parse_task(DOMAIN, PROBLEM), OPTIMUM)
    assert status((DOMAIN, PROBLEM), certificate) == "accepted"
    assert all(optimal_cost(parse_task(*easier(change))) < OPTIMUM for change in EASIER)
    false_claims = [((DOMAIN, PROBLEM), OPTIMUM + 1), *[(easier(change), OPTIMUM) for change in EASIER]]
    tries = [(text, *claim) for text in forgeries(certificate) for claim in false_claims]
    unchanged = [(certificate_text(certificate), *claim) for claim in false_claims]
    for text, texts, cost in unchanged + (tries if long else random.Random(0).sample(tries, 20)):
        try:
            forged = replace(parse_certificate(text), cost=cost)
        except InputError:
            continue
        assert status(texts, forged) == "rejected", text


def test_cuts_over_sums_do_not_depend_on_how_a_reader_numbers_the_variables(tmp_path):
    domain = """(define (domain d) (:functions (x) (y))
      (:action a :precondition (< (y) 9) :effect (increase (y) 1))
      (:action b :precondition (< (x) 9) :effect (increase (x) 1)))"""
    problem = "(define (problem p) (:domain d) (:init (= (x) 0) (= (y) 0)) (:goal (>= (+ (x) (* 2 (y))) 8)))"
    (tmp_path / "d").write_text(domain)
    (tmp_path / "p").write_text(problem)
    certificate = made("landmarks", parse_task(domain, problem), 4)
    assert len(certificate.stages[-1].rows) == 1
    assert check_files(tmp_path / "d", tmp_path / "p", certificate).status == "accepted"


def test_the_stored_sample_of_version_3_still_checks():
    certificate = read_certificate(TESTS / "samples" / "certificate-v3-landmarks.json")
    assert certificate.stages[-1].stubborn and statuses(chores(2), certificate) == {"accepted"}
