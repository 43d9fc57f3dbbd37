"""Over a limit, a task is refused before the work is done. Within the limits, work follows its size.

Work is counted in function calls, not timed. tests/stress/measure.py takes the times.
"""

import cProfile
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from stress import shapes
from support.folders import TESTS
from support.random_pddl import random_pddl

from boxplan.models import encode
from boxplan.solvers import prove
from boxplan.tasks import InputError, parse_task, validate
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.inputs.size_limits import EXPANSION, Budget
from boxplan.tasks.pddl.grounding import grounder, joins
from boxplan.tasks.pddl.grounding.reachability import fixed_point
from boxplan.tasks.pddl.reading import initial_state
from boxplan.tasks.relevance import relevant_part

LIMIT = 200_000


def calls_made(function, *arguments):
    profile = cProfile.Profile(builtins=False)
    profile.runcall(function, *arguments)
    return sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize(
    ("name", "shape"), [(name, shape) for name, group in shapes.EXCESSIVE.items() for shape in group]
)
@pytest.mark.parametrize("excess", [1.1, 10])
def test_a_refusal_comes_before_the_work(name, shape, excess, monkeypatch):
    def refuse():
        with pytest.raises(InputError, match=rf":\d+:\d+: .* over the limit .* BOXPLAN_MAX_{name} "):
            parse_task(*texts)

    monkeypatch.setenv(f"BOXPLAN_MAX_{name}", str(LIMIT))
    monkeypatch.setenv("BOXPLAN_MAX_BINDINGS", str(LIMIT * (1 if name == "BINDINGS" else 1000)))
    texts = shape(LIMIT * excess)
    assert calls_made(refuse) < 3 * LIMIT


@pytest.mark.parametrize("shape", shapes.GROWING)
def test_ten_times_the_task_is_ten_times_the_work(shape, monkeypatch):
    def prepare(texts):
        task = parse_task(*texts)
        relevant_part(task)
        extract_bounds(task)

    monkeypatch.setattr(initial_state, "_COMPARISONS", 40)
    small, large = (calls_made(prepare, shape(size)) for size in (49, 490))
    assert large < 12 * small


PRINT_THE_WORK = """
from support.random_pddl import random_pddl
from boxplan.tasks import parse_task
from boxplan.tasks.inputs.size_limits import Budget
Budget.spend = lambda budget, amount, place: print(amount, place.start)
for seed in range(100):
    parse_task(*random_pddl(seed))
"""


def test_the_work_of_grounding_is_the_same_in_every_run():
    def work(seed):
        options = {"cwd": TESTS, "env": {**os.environ, "PYTHONHASHSEED": seed}}
        return subprocess.check_output([sys.executable, "-c", PRINT_THE_WORK], **options)

    (trace,) = {work(seed) for seed in "123"}
    assert trace


def test_the_forecast_of_folding_refuses_only_what_would_not_fit(monkeypatch):
    monkeypatch.setattr(fixed_point, "foresee", lambda *_: None)
    spent, spend = {}, Budget.spend

    def record(budget, amount, place):
        if budget._limit is EXPANSION:
            spent[budget] = spent.get(budget, 0) + amount
        spend(budget, amount, place)

    tight = 0
    for seed in range(300):
        spent.clear()
        with monkeypatch.context() as patch:
            patch.setattr(Budget, "spend", record)
            task = parse_task(*random_pddl(seed))
        with monkeypatch.context() as patch:
            patch.setenv(EXPANSION.variable, str(max([1, *spent.values()])))
            assert parse_task(*random_pddl(seed)) == task
        tight += bool(spent)
    assert tight > 100


@pytest.mark.parametrize(
    "condition",
    [
        "(forall (?a) (imply (s ?a) (forall (?b ?c) (q ?b ?c))))",
        "(exists (?a) (forall (?b ?c) (not (next ?b ?c))))",
        "(and (s o1) (forall (?a ?b ?c) (q ?a ?c)))",
    ],
)
def test_quantifiers_that_are_never_reached_do_not_count(condition, monkeypatch):
    monkeypatch.setenv(EXPANSION.variable, "1000")
    texts = shapes.task(shapes.LINK + shapes.action("", condition, "(done)"), 20, "(s o0)")
    task = parse_task(*texts)
    for module in (grounder, fixed_point):
        monkeypatch.setattr(module, "foresee", lambda *_: None)
    assert task == parse_task(*texts)


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    texts = [random_pddl(seed) for seed in range(60)]
    texts += [shape(200) for shape in shapes.EXCESSIVE["ACTIONS"]]
    whole = [parse_task(*pair) for pair in texts]
    monkeypatch.setattr(joins, "_CELLS_IN_A_BATCH", 7)
    assert [parse_task(*pair) for pair in texts] == whole


@pytest.mark.parametrize("typo", ["xo123", "o123x"])
def test_a_misspelling_is_found_among_many_stray_facts(typo, monkeypatch):
    monkeypatch.setattr(initial_state, "_COMPARISONS", 40)
    domain, problem = shapes.stray_facts(300)
    assert len(parse_task(domain, problem).warnings) == 20
    with pytest.raises(InputError, match=rf"undeclared object {typo} \(did you mean o123\?\)"):
        parse_task(domain, problem.replace("(s o123)", f"(s {typo})"))


def test_a_model_that_no_machine_could_hold_is_refused(monkeypatch):
    task = parse_task(*shapes.delivery(900))
    with pytest.raises(InputError, match=r"a model of 100,000 steps is over the limit .* BOXPLAN_MAX_MODEL"):
        encode(task, 100_000)
    monkeypatch.setenv("BOXPLAN_MAX_MODEL", str(len(task.actions) + len(task.variables)))
    assert encode(task, 1).horizon == 1
    with pytest.raises(InputError, match="BOXPLAN_MAX_MODEL"):
        encode(task, 2)


SWELLING = (
    """(define (domain d) (:functions (x) (n) (total-cost)) (:action go :precondition (< (n) 6)
       :effect (and (scale-up (x) 1e900) (increase (n) 1) (increase (total-cost) (x)))))""",
    """(define (problem p) (:init (= (x) 1) (= (n) 0)) (:goal (and (>= (n) 6) (> (x) 5)))
       (:metric minimize (total-cost)))""",
)


def test_engines_take_numbers_longer_than_python_prints():
    code = f"""from boxplan import solvers, tasks
result = solvers.solve(tasks.parse_task(*{SWELLING}), engine="smt", horizon=6)
print(len(result.plan), result.warnings)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "6 ()\n"


def test_no_certificate_is_written_that_could_not_be_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in zip("dp", SWELLING, strict=True):
        Path(name).write_text(text)
    words = ["solve", "d", "p", "--certificate", "proof.json", "--json"]
    report = json.loads(subprocess.check_output([sys.executable, "-m", "boxplan.scripts.main", *words]))
    assert (report["status"], report["evidence"], report["certificate"]) == ("optimal", "exact", None)
    assert not Path("proof.json").exists()


@pytest.mark.parametrize("goal", ["(forall (?a ?b) (link ?a ?b))", "(exists (?a ?b) (link ?a ?b))"])
def test_a_task_within_the_limits_is_not_refused_for_its_explanation(goal, monkeypatch):
    monkeypatch.setenv(EXPANSION.variable, "150")
    task = parse_task(
        "(define (domain d) (:predicates (link ?a ?b)))",
        f"(define (problem p) (:domain d) (:objects a b c d e f g h i j) (:goal {goal}))",
    )
    assert validate(task, []).reason.startswith("the goal needs")
    assert prove(task, jobs=1).status == "unsolvable"
