"""`bench` on stored plans: finding them, verifying them, and the tables of their gaps."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import pytest

from boxplan.experiments.bench.gaps import Gap, gaps_on_task, write_table
from boxplan.experiments.bench.results import Row
from boxplan.experiments.bench.stored_plans import find_plans
from boxplan.experiments.bench.suite import find_tasks
from boxplan.scripts.main import main
from boxplan.tasks.inputs.errors import InputError

DOMAIN = """(define (domain count) (:functions (x) (total-cost))
  (:action one :parameters () :precondition (< (x) 9)
    :effect (and (increase (x) 1) (increase (total-cost) 1.25)))
  (:action two :parameters () :precondition (< (x) 9)
    :effect (and (increase (x) 2) (increase (total-cost) 1.5))))"""
PROBLEM = """(define (problem p) (:domain count) (:init (= (x) 0) (= (total-cost) 0)) (:goal (>= (x) 4))
  (:metric minimize (total-cost)))"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture(autouse=True)
def in_a_suite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"count/domain.pddl": DOMAIN, **{f"count/p{n}.pddl": PROBLEM for n in (1, 2, 10)}})


def run(capsys, *arguments):
    code = main([*arguments, "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_folder_of_plans_gets_true_gaps_and_certificates(capsys):
    write({"mine/p1.plan": "(one)\n" * 4, "mine/p2.plan": "(one)\n"})
    command = ["bench", "count", "--plans", "mine", "--time-limit", "60", "--table", "gaps.csv"]
    _, report = run(capsys, *command)
    first, second, third = report["verified"]
    assert [first[key] for key in ("verdict", "cost", "optimal_cost", "gap")] == ["suboptimal", "5", "3", "2"]
    assert (second["verdict"], third["verdict"]) == ("invalid", "no plan")
    assert run(capsys, "check", "count/domain.pddl", "count/p1.pddl", first["certificate"])[1]["cost"] == "3"

    write({"mine/p2.plan": "(one)\n(one)\n(two)\n(one)\n"})
    _, report = run(capsys, *command)
    assert (report["resumed"], report["runs"], report["faults"]) == (1, 2, [])
    assert report["verified"][1]["gap"] == "9/4"
    row = list(csv.DictReader(Path("gaps.csv").read_text().splitlines()))[1]
    assert (row["cost"], row["optimum"], row["gap"], row["gap_at_most"]) == ("5.25", "3", "2.25", "")


def test_verifying_a_planner_exposes_its_false_optimum(capsys):
    write({"peer.sh": "printf '(one)\\n(one)\\n(two)\\n' > $3"})
    planner = "peer=sh peer.sh {domain} {problem} {plan}"
    _, report = run(capsys, "bench", "count/p1.pddl", "--planner", planner, "--verify", "--time-limit", "60")
    assert [(line["planner"], line["gap"]) for line in report["verified"]] == [("peer", "1")]
    assert [fault["planner"] for fault in report["faults"]] == ["peer"]
    assert report["coverage"].keys() == {"peer"}


@pytest.mark.parametrize(
    ("files", "chosen"),
    [
        (["p1.plan", "p10.plan", "p1.log", "p1.5.plan"], "p1.plan"),
        (["count/p1.pddl.soln", "p1.plan", "other/p1.plan"], "count/p1.pddl.soln"),
        (["count-p1.log", "count-p1.err"], "count-p1.log"),
        (["count/p1/sas_plan.2", "count/p1/sas_plan.10", "count/p1/properties"], "count/p1/sas_plan.10"),
    ],
)
def test_plans_are_found_as_people_keep_them(files, chosen):
    write({f"plans/{name}": "" for name in files})
    assert find_plans(Path("plans"), find_tasks([Path("count")]))["count/p1.pddl"] == Path("plans", chosen)


@pytest.mark.parametrize(
    ("files", "cause"), [(["p1.a", "p1.b"], "may both be"), (["x.plan"], "holds no plan")]
)
def test_doubtful_folders_are_refused(files, cause):
    write({f"plans/{name}": "" for name in files})
    with pytest.raises(InputError, match=cause):
        find_plans(Path("plans"), find_tasks([Path("count")]))


def test_a_bound_is_never_shown_as_the_optimum():
    settings = {"time_limit": 1, "memory_limit": 1, "jobs": 1, "command": "", "digest": "", "domain": "d"}
    rows = {
        name: Row(task="t", planner=name, status="satisficing", cost=cost, lower_bound=4, **settings)
        for name, cost in [("a", 9), ("b", 7)]
    }
    lines = gaps_on_task("t", rows)
    assert [(line.verdict, line.optimal_cost) for line in lines] == [("suboptimal", None), ("unknown", None)]
    write_table(Path("t.md"), lines)
    assert Path("t.md").read_text().splitlines()[2] == "| t | a | suboptimal | 9 |  | 4 |  | 5 | no |"


@pytest.mark.parametrize(
    ("suffix", "start"),
    [
        ("csv", "'=a_b|c,'@p,optimal,-2368.41"),
        ("md", r"| =a\_b\|c | @p |"),
        ("tex", r"=a\_b\textbar{}c & @p &"),
    ],
)
def test_names_stay_text(suffix, start):
    cost = Fraction(-236841, 100)
    write_table(path := Path(f"t.{suffix}"), [Gap("=a_b|c", "@p", "optimal", cost, cost, cost)])
    assert any(line.startswith(start) for line in path.read_text().splitlines())
