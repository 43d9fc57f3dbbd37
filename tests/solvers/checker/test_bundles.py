"""The checker stands alone, and a bundle is all that a referee needs."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.folders import TESTS

from boxplan.experiments.certified import run_bundle
from boxplan.scripts.check import main
from boxplan.solvers import checker
from boxplan.solvers.certificates import Certificate, check, read_certificate
from boxplan.solvers.checker.failures import Clock, Undecided
from boxplan.solvers.checker.reading import parse_certificate
from boxplan.tasks import InputError, load_task

PICKUP = [TESTS.parent / "tasks/examples/pickup" / name for name in ("domain.pddl", "example.pddl")]
OPTIMAL = TESTS / "samples" / "certificate-v1-optimal.json"
RULE_STEPS = [TESTS / "samples/rule-steps" / n for n in ("domain.pddl", "problem.pddl", "certificate.json")]


def test_the_checker_imports_only_itself_and_what_the_manual_names():
    root, libraries = Path(checker.__file__).parent, {}
    for source in root.rglob("*.py"):
        path = source.relative_to(root)
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level <= len(path.parts), path
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for name in (
                    [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                ):
                    libraries.setdefault(name.split(".")[0], set()).add(path.as_posix())
    assert {name: users for name, users in libraries.items() if name not in sys.stdlib_module_names} == {
        "z3": {"smt_solvers.py"},
        "cvc5": {"smt_solvers.py"},
        "numpy": {"accelerations/arrays.py"},
    }


def test_a_bundle_is_checked_without_boxplan(tmp_path, capsys):
    bundle = tmp_path / "bundle"
    assert main([*map(str, RULE_STEPS), "--bundle", str(bundle), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["reader"] == "independent"
    assert (bundle / "domain.pddl").read_bytes() == RULE_STEPS[0].read_bytes()
    assert "the plan costs 2, and no plan costs less" in (bundle / "README.md").read_text()
    assert subprocess.run(
        [sys.executable, "-S", "-c", "import boxplan.tasks"], capture_output=True
    ).returncode
    answer = run_bundle(bundle)
    assert (answer.returncode, answer.stdout) == (0, "accepted: the plan costs 2, and no plan costs less\n")

    problem = bundle / "problem.pddl"
    problem.write_text(problem.read_text().replace("(link c43 c44)", ""))  # now one cut is enough
    assert run_bundle(bundle).returncode == 1
    problem.write_text("(define")
    assert run_bundle(bundle).returncode == 2


def test_the_plain_rules_need_no_acceleration(tmp_path):
    bundle = tmp_path / "bundle"
    assert main([*map(str, PICKUP), str(OPTIMAL), "--undefined", "zero", "--bundle", str(bundle)]) == 0
    for source in (bundle / "checker/accelerations").glob("*.py"):
        source.write_text("raise SystemExit(9)")
    answer = run_bundle(bundle, "--no-accelerations")
    assert answer.returncode == 0 and "without an initial value start at 0" in answer.stdout
    assert run_bundle(bundle).returncode == 9


def test_a_bundle_replaces_nothing_but_a_bundle(tmp_path, capsys):
    words, bundle = [*map(str, PICKUP), str(OPTIMAL), "--bundle"], tmp_path / "bundle"
    assert main([*words, str(bundle)]) == main([*words, str(bundle)]) == 0
    (bundle / "notes.txt").write_text("mine")
    for place in (bundle, bundle / "notes.txt", tmp_path / "absent" / "bundle"):
        assert main([*words, str(place)]) == 2
    assert "is not empty" in capsys.readouterr().err and (bundle / "notes.txt").read_text() == "mine"
    assert main([*map(str, PICKUP), str(RULE_STEPS[2]), "--bundle", str(tmp_path / "rejected")]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["bundle"]


def test_the_script_names_its_task_and_claim(tmp_path):
    script = tmp_path / "obligations.smt2"
    assert main([*map(str, PICKUP), str(OPTIMAL), "--smtlib", str(script)]) == 0
    header = script.read_text().partition("(set-logic")[0]
    assert "of domain pickup; SHA-256" in header and "Claim: the plan costs 49" in header
    assert "replaying the plan" in header and "(assert true)" not in script.read_text()


def test_check_takes_a_time_limit_by_either_name():
    task, certificate = load_task(*PICKUP), read_certificate(OPTIMAL)
    assert isinstance(certificate, Certificate)
    limits = [{"time_limit": 0}, {"seconds": 0}, {"time_limit": 100}, {"time_limit": None}]
    assert [check(task, certificate, **limit).status for limit in limits] == ["unknown"] * 2 + [
        "accepted"
    ] * 2
    with pytest.raises(InputError, match="time limit"):
        check(task, certificate, time_limit=-1)


def test_reading_many_rows_looks_at_the_clock():
    class Impatient(Clock):
        looks = 0

        def check(self, activity):
            self.looks += 1
            if self.looks > 100:
                raise Undecided(activity, "the time ran out")

    table = {"columns": [["cost", "="]], "rows": ["0"] * 1000, "otherwise": {"or": []}}
    data = {"format": "boxplan-certificate", "version": 1, "claim": "unsolvable", "lemmas": [], **table}
    with pytest.raises(Undecided):
        parse_certificate(json.dumps(data), clock=Impatient())
