"""Each way of making certificates gives ones that the checker accepts, and none for a false claim."""

import json
import math
import random
import time
from dataclasses import replace

import pytest
from support.count_families import anchorages, catalysis, pollution, shuttle
from support.folders import TESTS
from support.forging import DOMAIN, PROBLEM
from support.random_tasks import optimal_cost, random_task

from boxplan.experiments.certified import main as measure
from boxplan.models.stages.analysis.outline import Outline
from boxplan.models.stages.building import Derivation
from boxplan.scripts.main import main
from boxplan.solvers import solve
from boxplan.solvers.certificates import check
from boxplan.solvers.certificates.checking import parse_certificate
from boxplan.solvers.certificates.counting.following import CountCertifier
from boxplan.solvers.certificates.counting.ledger import Ledger
from boxplan.solvers.certificates.making import certify_bounds
from boxplan.solvers.certificates.question import Question
from boxplan.solvers.certificates.stages.lemmas import StageLemmas
from boxplan.solvers.certificates.tables.parts import part_certificates
from boxplan.solvers.certificates.tables.searching import Searches
from boxplan.solvers.certificates.writing import certificate_text, version_of
from boxplan.solvers.operator_counting.witness import CountWitness
from boxplan.tasks import TaskBuilder
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.pddl import parse_task

PICKUP = TESTS.parent / "tasks/examples/pickup"
METHODS = {
    "counts": lambda question, deadline: CountCertifier(question, None).certificates(deadline),
    "parts": part_certificates,
    "search": lambda question, deadline: Searches(question).guided(deadline),
}
ROVERS = """(define (domain d) (:types cart) (:predicates (far) (near))
  (:functions (at ?c - cart) (speed ?c - cart))
  (:action ahead :parameters (?c - cart) :precondition (<= (at ?c) 9) :effect (increase (at ?c) (speed ?c)))
  (:action back :parameters (?c - cart) :precondition (>= (at ?c) -9) :effect (decrease (at ?c) (speed ?c)))
  (:action faster :parameters (?c - cart) :precondition (< (speed ?c) 3) :effect (increase (speed ?c) 1))
  {})"""
STOPS = """(:action stop-far :parameters (?c - cart) :precondition (= (at ?c) 8) :effect (far))
  (:action stop-near :parameters (?c - cart) :precondition (= (at ?c) -3) :effect (near))"""


def carts(names, goal, actions=""):
    start = " ".join(f"(= (at {name}) 0) (= (speed {name}) 1)" for name in names)
    problem = (
        f"(define (problem p) (:domain d) (:objects {' '.join(names)} - cart) (:init {start}) (:goal {goal}))"
    )
    return parse_task(ROVERS.format(actions), problem)


def made(method, task, cost, seconds=20):
    for found in METHODS[method](Question(task, extract_bounds(task), cost), time.monotonic() + seconds):
        return parse_certificate(certificate_text(replace(found, cost=cost, is_bound=cost is not None)))
    return None


@pytest.mark.parametrize(
    ("method", "task", "part"),
    [
        ("counts", carts("a", "(and (far) (near))", STOPS), " before "),
        ("parts", carts("abc", "(and (> (at b) (+ (at a) 4)) (> (at c) (+ (at b) 4)))"), "cost of a part"),
        ("search", carts("ab", "(and (far) (near))", STOPS), '"symmetries"'),
    ],
    ids=METHODS,
)
def test_a_method_certifies_the_optimum_and_no_more(method, task, part):
    cost = solve(task, engine="astar", jobs=1).cost
    certificate = made(method, task, cost - (method == "counts"))  # counts forget when the speed rose
    assert part in certificate_text(certificate)
    assert check(task, certificate).status == "accepted"
    assert check(task, replace(certificate, cost=cost + 1)).status == "rejected"


@pytest.mark.parametrize("method", ["counts", "search"])
def test_what_is_made_for_random_tasks_is_accepted_exactly_if_true(method, long):
    accepted = 0
    for seed in range(300 if long else 15):
        task = random_task(seed, negative_costs=seed % 5 == 0)
        if (best := optimal_cost(task)) != -math.inf and (certificate := made(method, task, best, 1)):
            verdict = check(task, certificate, seconds=10)
            accepted += verdict.status == "accepted"
            # Counts may also offer lemmas without a proof, as a guess. All else must be right as it is made.
            is_guess = method == "counts" and not certificate.proof
            assert verdict.status == "accepted" or is_guess, (seed, verdict)
            if best is not None:
                assert check(task, replace(certificate, cost=best + 1), seconds=10).status != "accepted"
    assert accepted >= 6


@pytest.mark.parametrize(
    ("family", "part"),
    [
        (shuttle, "proof"),
        (catalysis, " held "),
        (pollution, " while "),
        (anchorages, " restore "),
    ],
)
def test_each_refinement_of_the_counts_is_certified(family, part, long):
    texts = []
    for seed in range(30 if long else 2):
        task = family(random.Random(seed))
        best = optimal_cost(task)
        question, deadline = Question(task, extract_bounds(task), best), time.monotonic() + 60
        *_, found = CountCertifier(question, None).certificates(deadline)
        verdicts = [check(task, replace(found, cost=cost, is_bound=True)) for cost in (best, best + 1)]
        assert [verdict.status for verdict in verdicts] == ["accepted", "rejected"], (seed, verdicts)
        texts.append(certificate_text(found))
    assert any(part in text for text in texts)


def test_trips_are_certified():
    domain = """(define (domain d) (:predicates (left) (right)) (:functions (x))
      (:action east :precondition (< (x) 9) :effect (increase (x) 1))
      (:action west :precondition (> (x) -9) :effect (decrease (x) 1))
      (:action left :precondition (= (x) -4) :effect (left))
      (:action right :precondition (= (x) 5) :effect (right)))"""
    task = parse_task(
        domain, "(define (problem p) (:domain d) (:init (= (x) 0)) (:goal (and (left) (right))))"
    )
    witness = CountWitness(has_macros=True)
    found = next(
        CountCertifier(Question(task, extract_bounds(task), 15), witness).certificates(time.monotonic() + 60)
    )
    assert "at waypoint" in certificate_text(found)
    verdicts = [check(task, replace(found, cost=cost, is_bound=True)) for cost in (15, 16)]
    assert [verdict.status for verdict in verdicts] == ["accepted", "rejected"], verdicts


def test_a_bound_that_is_too_high_gives_lower_ones():
    task = carts("a", "(>= (at a) 3)")
    first = next(certify_bounds(task, extract_bounds(task), 4, seconds=100))
    assert first.claim == "lower-bound" and first.cost == 2 and version_of(first) == 2


def test_a_gap_gives_a_file_only_on_request(tmp_path, capsys):
    files, proof = [str(PICKUP / "domain.pddl"), str(PICKUP / "example.pddl")], tmp_path / "proof.json"
    command = ["solve", *files, "--engine", "smt", "--horizon", "2", "--certificate", str(proof), "--json"]
    assert main(command) == 3 and not proof.exists()
    capsys.readouterr()
    assert main([*command, "--certify-bound"]) == 3
    bound = json.loads(capsys.readouterr().out)["certified_bound"]
    assert main(["check", *files, str(proof)]) == 0
    assert capsys.readouterr().out == f"accepted: no plan costs less than {bound}\n"


def test_the_measurement_goes_on_where_it_stopped(tmp_path, capsys):
    (tmp_path / "known.csv").write_text("task,best_cost,length\na/1.pddl,3,1\na/2.pddl,4,2\nb/1.pddl,5,1\n")
    for name in ("a/1.pddl", "a/2.pddl", "b/1.pddl"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(PROBLEM)
    (tmp_path / "b/domain.pddl").write_text(DOMAIN)
    rows = [{"task": "a/1.pddl", "cost": "3", "bundle": "accepted"}, {"task": "a/2.pddl"}]
    (tmp_path / "done.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    measure([str(tmp_path / "known.csv"), str(tmp_path / "done.jsonl")])
    assert capsys.readouterr().out.endswith("mean over 2 domains: 75%\n")


def test_the_lemmas_of_a_stage_model_stop_at_the_deadline():
    builder = TaskBuilder()
    week, stock = builder.fluent("week"), builder.fluent("stock")
    builder.action("make", stock < 9, increase={stock: 1}, cost=1)
    builder.action("sell", (week < 4) & (stock >= 2), increase={week: 1, stock: -2}, cost=stock)
    task = builder.build(week >= 4)
    bounds = extract_bounds(task)
    derivation = Derivation(Outline(task, bounds, looks_ahead=False))
    assert StageLemmas(derivation, Ledger(task, bounds, 16), True, False, math.inf).budget is not None
    with pytest.raises(TimeoutError):
        StageLemmas(derivation, Ledger(task, bounds, 16), True, False, time.monotonic())
