"""Files against their standards, and answers as further solvers write them.

samples/answers has the output of GLPK 5.0, CBC 2.10.8, lp_solve 5.5.2.5, Gurobi 14.0, CPLEX 22.2 and
Yices 2.6.5 for the action counts of ``SEVEN``: cheaper than 6, as in model.mps, and cheaper than 5.
"""

import json
import re
from fractions import Fraction
from pathlib import Path

import highspy
import pytest
from support.folders import TESTS
from support.outside_solvers import run_cvc5, run_highs, run_scip, run_z3
from support.random_tasks import optimal_cost_within, random_task
from test_model_files import X, counter

from boxplan.models import encode
from boxplan.models.cheaper import cheaper_plans_model
from boxplan.models.model import Model
from boxplan.scripts import decode as decode_command
from boxplan.scripts import encode as encode_command
from boxplan.solvers import verify
from boxplan.solvers.decoding import decode
from boxplan.tasks import load_task, parse_task
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.inputs.errors import InputError
from boxplan.translators import write_model
from boxplan.translators.answers.values import read_answer
from boxplan.translators.files.model_files import write_with_legend
from boxplan.translators.names import symbols

ANSWERS = TESTS / "samples/answers"
SEVEN = counter(X.equals(7), 5, -1)
PROOF = "no plan of any length is cheaper"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def decoded(text):
    Path("answer").write_text(text)
    return decode(SEVEN, ANSWERS / "model.mps", "answer")


def write_task(actions, goal, metric=""):
    Path("d.pddl").write_text(f"(define (domain d) (:functions (x) (y) (total-cost)) {actions})")
    Path("p.pddl").write_text(
        f"(define (problem p) (:domain d) (:init (= (x) 1) (= (y) 0)) (:goal {goal}) {metric})"
    )
    return ["d.pddl", "p.pddl"]


@pytest.mark.parametrize(
    "solver", ["cbc", "cplex", "glpk-raw", "glpk-report", "gurobi", "gurobi-json", "lp_solve", "yices"]
)
def test_real_solutions_decode(solver):
    assert decoded((ANSWERS / f"solved-{solver}.txt").read_text()).cost == 5


@pytest.mark.parametrize("solver", ["glpk-raw", "glpk-report", "gurobi-json"])
def test_real_refutations_decode_whatever_values_follow(solver):
    reason = decoded((ANSWERS / f"infeasible-{solver}.txt").read_text()).reason
    assert PROOF in reason and "floating-point" in reason


@pytest.mark.parametrize(
    "text",
    [
        "Model status\nPrimal infeasible or unbounded\n\n# Primal solution values\nNone\n",
        "Model status\nInterrupted by user\n\n# Primal solution values\nInfeasible\nObjective 0\n",
        "Model status\nOptimal\n\n# Primal solution values\nInfeasible\nObjective 0\n",
        "Model status: Iteration limit reached\n",
        "solution status: infeasible or unbounded\nno solution available\n",
        "SCIP Status        : problem is solved [infeasible or unbounded]\n",
        "Status:     INFEASIBLE (INTERMEDIATE)\n 1 i_count_a0 B 2\n",
        "Stopped on time (no integer solution - continuous used) - objective value 1\n 0 i_count_a0 1.4 0\n",
        "Infeasible or unbounded model\nModel is infeasible or unbounded\n",
        "This problem is unbounded\n",
        "unknown (TIMEOUT)\n",
    ],
)
def test_only_plain_infeasibility_is_a_proof(text):
    reason = decoded(text).reason
    assert "found no solution" in reason and PROOF not in reason


@pytest.mark.parametrize("seed", [0, 3])
def test_endless_refunds_are_not_taken_for_a_proof(seed):
    """HiGHS calls these relaxations "infeasible or unbounded"."""
    task = random_task(seed, finite=seed % 2 == 0, negative_costs=True)
    limit = optimal_cost_within(task, 5) + 1
    write_with_legend("m.lp", cheaper_plans_model(task, extract_bounds(task), limit).model, "counts", {})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    highs.run()
    highs.writeSolution("answer", 0)
    assert PROOF not in (decode(task, "m.lp", "answer").reason or "")


def test_a_cut_cplex_file_is_refused():
    with pytest.raises(InputError, match="incomplete"):
        decoded((ANSWERS / "solved-cplex.txt").read_text()[:-100])


def test_a_report_of_glpk_that_is_cut_off():
    text = (ANSWERS / "solved-glpk-report.txt").read_text()
    with pytest.raises(InputError, match="incomplete"):
        decoded(text[: text.rindex("i_count")])


@pytest.mark.parametrize("solver", ["cbc", "glpk-report"])
def test_the_refutation_of_another_model_proves_nothing(solver):
    text = (ANSWERS / f"infeasible-{solver}.txt").read_text()
    with pytest.raises(InputError, match="answers another model"):
        decoded(text.replace("i_count_a1", "i_count_b1"))


@pytest.mark.parametrize("suffix", ["smt2", "lp", "mps"])
@pytest.mark.parametrize("question", [["--cheaper-than", "2"], ["--horizon", "1"]])
def test_a_refutation_holds_only_for_the_models_own_task(suffix, question):
    up, model = "(:action up :parameters () :effect (increase (y) 1))", f"m.{suffix}"
    assert encode_command.main([*write_task(up, "(>= (y) 2)"), *question, "-o", model]) == 0
    Path("answer").write_text("unsat\n")
    respelt = load_task(*write_task(up.upper(), "( >=  (Y) 2) ; as before\n"))
    assert "found no solution" in decode(respelt, model, "answer").reason
    with pytest.raises(InputError, match="another task"):
        decode(load_task(*write_task(up, "(>= (y) 1)")), model, "answer")


def test_the_digest_in_stored_models_never_changes():
    task = parse_task("(define (domain d) (:predicates (g)))", "(define (problem p) (:domain d) (:goal (g)))")
    assert task.source.digest() == "4dc2b2294bf922757ad8c733bc62eb88"


def test_the_standards_form_of_a_real_among_integers():
    text = "sat\n((define-fun r_x@1 () Real (/ (- (to_real 1)) (to_real 4))))"
    assert read_answer(text, "answer").values == {"r_x@1": -0.25}


@pytest.mark.parametrize("text", ["sat\n(model)\n", "Optimal - objective value 0.00000000\n"])
def test_an_answer_may_list_nothing(text):
    assert read_answer(text, "answer").failure is None


@pytest.mark.parametrize(("sort", "quotient"), [("real", "(/ (- 1) 3)"), ("integer", "(/ (- 1.0) 3.0)")])
def test_quotients_are_those_of_the_logic(sort, quotient):
    model = Model()
    x = model.real("x", Fraction(-1, 3))
    model.objective = getattr(model, sort)("y", 0, 1) * Fraction(-1, 3)
    model.require(x < Fraction(-1, 4))
    write_with_legend("m.smt2", model, "counts", {})
    assert Path("m.smt2").read_text().count(quotient) == 2
    assert run_cvc5("m.smt2") == "sat\n" and run_z3("m.smt2").startswith("sat")


def test_symbols_fit_the_100_characters_of_cbc():
    model = Model()
    for last in "ab":
        model.boolean(f"{'long ' * 50}{last} @100000.1000000")
    assert max(map(len, symbols(model.variables))) <= 100


def test_an_lp_file_bounds_only_the_binaries_that_no_row_names():
    model = Model()
    model.boolean("spare")
    model.require(model.boolean("used"))
    write_with_legend("m.lp", model, "counts", {})
    assert re.findall(r"<= (b_\w+) <=", Path("m.lp").read_text()) == ["b_spare"]
    assert run_scip("m.lp") == run_highs("m.lp") == 0


def test_numbers_of_over_4300_digits(capsys):
    """Python refuses to convert these to or from text."""
    grow = "(:action grow :parameters () :effect (and (scale-up (x) 1e900) (increase (y) 1) %s))"
    task = write_task(grow % "(increase (total-cost) (x))", "(>= (y) 6)", "(:metric minimize (total-cost))")
    assert encode_command.main([*task, "--horizon", "6", "-o", "m.smt2"]) == 0
    Path("answer").write_text(run_z3("m.smt2"))
    assert decode_command.main([*task, "m.smt2", "answer", "--plan", "plan"]) == 0
    assert encode_command.main([*task, "--cheaper-than", "plan", "-o", "m.smt2"]) == 0
    capsys.readouterr()
    assert encode_command.main([*task, "--horizon", "6", "-o", "m.lp", "--json"]) == 2
    assert "an SMT model" in json.loads(capsys.readouterr().out)["message"]


def test_a_verdict_with_a_cost_of_over_4300_digits():
    grow = "(:action grow :parameters () :effect (scale-up (x) 1e900))"
    task = load_task(*write_task(grow, "(>= (x) 1)", "(:metric minimize (x))"))
    result = verify(task, ["(grow)"] * 5, jobs=1, time_limit=60)
    assert result.status == "suboptimal" and result.reason.endswith("9" * 4500)


def test_fractions_of_over_4300_digits():
    write_model("m.smt2", encode(counter(X > 0, Fraction(1, 3**10_000), 10**5000 + Fraction(1, 2)), 1))
    assert run_z3("m.smt2").startswith("sat")


@pytest.mark.parametrize("steps", [30_000_000_003, 20_000_000_001, 2**53 + 1])
def test_rounding_does_not_make_a_relaxation_infeasible(steps):
    """The float nearest to 0.001, so many times, misses the product by more than HiGHS allows."""
    model = Model()
    x, y, unit = model.integer("x", steps // 2, 2 * steps), model.integer("y", 0, 1), Fraction(1, 1000)
    model.require((x * unit).equals(steps * unit) & ((x - y) * unit).equals((steps - 1) * unit))
    assert write_with_legend("m.lp", model, "counts", {}).is_relaxed == (steps > 2**53)
    assert run_highs("m.lp") is not None
