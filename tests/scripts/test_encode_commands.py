import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.folders import ROOT
from support.outside_solvers import run_cvc5, run_highs, run_scip, run_z3

from boxplan.scripts import decode, encode

PICKUP = [str(ROOT / "tasks/examples/pickup" / name) for name in ("domain.pddl", "example.pddl")]
DOMAIN = """(define (domain line) (:predicates (done)) (:functions (x))
  (:action up :parameters () :precondition (not (done)) :effect (increase (x) 6))
  (:action down :parameters () :precondition (not (done)) :effect (decrease (x) 9))
  (:action finish :parameters () :precondition (= (x) %d) :effect (done)))"""
PROBLEM = "(define (problem p) (:domain line) (:init (= (x) 0)) (:goal (done)))"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def run(command, *words):
        code = command.main([*words, "--json"])
        return code, json.loads(capsys.readouterr().out)

    return run


def line_task(target):
    Path("domain.pddl").write_text(DOMAIN % target)
    Path("problem.pddl").write_text(PROBLEM)
    return ["domain.pddl", "problem.pddl"]


def test_the_script_runs_by_itself_without_the_solver_libraries():
    command = [sys.executable, "-X", "importtime", ROOT / "scripts/encode.py", *PICKUP, "--horizon", "7"]
    done = subprocess.run([*command, "-o", "model.smt2"], capture_output=True, text=True, check=True)
    assert "What the boxes bought" in done.stdout and "z3 -model model.smt2" in done.stdout
    assert not {"pyomo", "pysmt", "z3", "numba"} & set(done.stderr.split())
    text = Path("model.smt2").read_text()
    assert text.count("(check-sat)") == 1 and "get-model" not in text and "minimize" not in text


def test_from_pddl_to_a_plan_file(run):
    code, written = run(encode, *PICKUP, "--horizon", "7", "--minimize", "-o", "model.smt2")
    assert (code, written["status"], written["relaxed"]) == (0, "written", False)
    assert int(written["boxes"]["width"]) < int(written["boxes"]["plain_width"])
    Path("answer").write_text(run_z3("model.smt2"))
    code, decoded = run(decode, *PICKUP, "model.smt2", "answer", "--plan", "plan")
    assert (code, decoded["status"], decoded["cost"]) == (0, "valid", "49")
    assert Path("plan").read_text().splitlines()[:-1] == decoded["plan"]
    assert run(encode, *PICKUP, "--horizon", "9", "--cheaper-than", "plan", "-o", "m.mps")[0] == 0
    assert run_highs("m.mps", "answer") is None
    code, decoded = run(decode, *PICKUP, "m.mps", "answer", "--plan", "other")
    assert (code, decoded["status"], decoded["plan"]) == (1, "invalid", None)
    assert not Path("other").exists()


def test_no_bounds_gives_a_model_that_is_no_smaller(run):
    tight, plain = (
        run(encode, *PICKUP, "--horizon", "7", "-o", "m.lp", *f)[1] for f in ([], ["--no-bounds"])
    )
    assert tight["variables"] <= plain["variables"] and plain["boxes"] is None


@pytest.mark.parametrize("file", ["model.smt2", "model.lp"])
def test_a_rolled_step_holds_a_long_plan(run, file):
    task = line_task(3000)
    written = run(encode, *task, "--horizon", "1", "--steps", "rolled", "--minimize", "-o", file)[1]
    assert written["repeats"] == (1000 if file == "model.lp" else None)
    run_scip(file, "answer") if file == "model.lp" else Path("answer").write_text(run_z3(file))
    assert run(decode, *task, file, "answer")[1]["cost"] == "501"


@pytest.mark.parametrize("file", ["model.smt2", "model.lp", "model.mps"])
def test_cheaper_than_speaks_of_every_length(run, file):
    Path("domain.pddl").write_text(DOMAIN % 0)
    Path("problem.pddl").write_text(PROBLEM.replace("(:goal (done))", "(:goal (>= (x) 3000))"))
    task = ["domain.pddl", "problem.pddl"]
    for limit, cost in [("500", None), ("500.5", "500"), ("1001/2", "500")]:
        assert run(encode, *task, "--cheaper-than", limit, "-o", file)[1]["model"] == "counts"
        if file.endswith("smt2"):
            Path("answer").write_text(run_cvc5(file, "(get-model)" if cost else ""))
        else:
            run_highs(file, "answer")
        decoded = run(decode, *task, file, "answer")[1]
        assert decoded["cost"] == cost
        assert cost or "no plan of any length is cheaper" in decoded["reason"]


@pytest.mark.parametrize(("target", "answer"), [(7, "sat"), (3, "unsat")])
def test_horn_clauses_are_sat_exactly_without_a_plan(run, target, answer):
    task = line_task(target)
    assert run(encode, *task, "--unsolvability", "-o", "horn.smt2")[1]["model"] == "horn"
    assert run_z3("horn.smt2").split()[0] == answer
    assert "no plan to decode" in run(decode, *task, "horn.smt2", "horn.smt2")[1]["message"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--horizon 3 --slack 0.5 -o m.lp", "needs --horizon auto"),
        ("--horizon auto --slack -1 -o m.lp", "from 0 up"),
        ("--horizon 9 --start broken -o m.lp", "the plan is invalid"),
        ("--horizon 9 --start broken -o m.smt2", "MIP start"),
        ("--horizon 3 -o m.txt", ".smt2, .lp, .mps or .mzn"),
        ("--horizon -1 -o m.lp", "whole number"),
        ("--horizon 999999999 -o m.lp", "BOXPLAN_MAX_HORIZON"),
        ("--horizon 3 -o nowhere/m.lp", "does not exist"),
        ("--horizon 3 --repeats 5 -o m.lp", "--steps rolled"),
        ("--cheaper-than 5 --steps rolled -o m.lp", "needs --horizon"),
        ("--cheaper-than 1/0 -o m.lp", "neither a number nor a plan"),
        ("--cheaper-than broken -o m.lp", "the plan is invalid"),
        ("--horizon soon -o m.lp", "or auto"),
        ("--horizon 3 --refine 2 -o m.lp", "without --horizon"),
        ("--cheaper-than 5 --effort 2 -o m.lp", "--effort needs --horizon"),
        ("--unsolvability -o m.lp", "Horn"),
        ("--unsolvability --horizon 3 -o m.smt2", "does not go with --horizon"),
    ],
)
def test_bad_arguments_write_nothing(run, words, complaint):
    Path("broken").write_text("(deliver d)\n")
    code, report = run(encode, *PICKUP, *words.split())
    assert (code, report["status"]) == (2, "error") and complaint in report["message"]
    assert [path.name for path in Path().iterdir()] == ["broken"]


@pytest.mark.parametrize(
    ("words", "milp_code"), [("--horizon 3", 0), ("--horizon 2 --steps rolled", 2), ("--cheaper-than 9", 0)]
)
def test_numbers_beyond_floats_are_exact_in_smt_and_safe_in_a_milp(run, words, milp_code):
    task = line_task(2 * 10**400)
    Path("domain.pddl").write_text(Path("domain.pddl").read_text().replace(" 6)", " 1e400)"))
    Path("problem.pddl").write_text(PROBLEM.replace("(x) 0", "(x) 1e400"))
    assert encode.main([*task, *words.split(), "-o", "model.smt2"]) == 0
    assert run_z3("model.smt2").startswith("sat")
    assert encode.main([*task, *words.split(), "-o", "model.lp"]) == milp_code
    assert not Path("model.lp").exists() if milp_code else run_highs("model.lp") is not None


def test_the_automatic_horizon_holds_a_plan(run):
    code, written = run(encode, *PICKUP, "--horizon", "auto", "--steps", "rolled", "-o", "m.smt2")
    assert code == 0 and written["horizon"] == 2
    Path("answer").write_text(run_z3("m.smt2"))
    assert run(decode, *PICKUP, "m.smt2", "answer")[1]["status"] == "valid"


def test_no_horizon_fits_an_unsolvable_task(run):
    code, report = run(encode, *line_task(7), "--horizon", "auto", "-o", "m.smt2")
    assert (code, report["status"]) == (1, "unsolvable") and not Path("m.smt2").exists()


def test_a_horizon_that_is_too_short_is_called_so(run, capsys):
    code, written = run(encode, *PICKUP, "--horizon", "3", "-o", "m.lp")
    assert (code, written["infeasible"], written["least_horizon"]) == (0, True, 7)
    assert run_highs("m.lp") is None
    encode.main([*PICKUP, "--horizon", "3", "-o", "m.lp"])
    assert "too short" in capsys.readouterr().out
    assert run(encode, *PICKUP, "--horizon", "7", "-o", "m.lp")[1]["least_horizon"] is None


def test_refining_says_whether_it_closed_the_gap(run):
    findings = [
        run(encode, *PICKUP, "--cheaper-than", *words, "-o", "m.lp")[1]["infeasible"]
        for words in (["49"], ["50"], ["49", "--refine", "0"])
    ]
    assert findings == [True, False, None]


def test_a_model_file_records_that_undefined_is_zero(run):
    task = line_task(12)
    Path("problem.pddl").write_text(PROBLEM.replace("(= (x) 0)", ""))
    assert run(encode, *task, "--undefined", "zero", "--horizon", "3", "-o", "m.smt2")[0] == 0
    Path("answer").write_text(run_z3("m.smt2"))
    assert run(decode, *task, "m.smt2", "answer")[1]["cost"] == "3"
    run(encode, *task, "--horizon", "3", "-o", "m.smt2")
    assert (
        "without --undefined" in run(decode, *task, "--undefined", "zero", "m.smt2", "answer")[1]["message"]
    )


def test_refining_that_runs_out_of_time_still_writes_a_sound_file(run, monkeypatch):
    monkeypatch.setattr(encode, "_SHARE_FOR_SEARCH", 0)
    code, written = run(encode, *PICKUP, "--cheaper-than", "50", "--time-limit", "600", "-o", "m.lp")
    assert (code, written["infeasible"]) == (0, None) and run_highs("m.lp") is not None
