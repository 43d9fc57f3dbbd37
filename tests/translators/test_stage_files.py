"""Models without a horizon, side constraints and warm starts, in files and in the live models."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import highspy
import pyscipopt
import pytest
from pyomo.environ import Constraint, value
from pysmt.environment import Environment
from pysmt.shortcuts import LT, Int, Solver
from support.folders import TESTS
from support.outside_solvers import run_highs, run_z3
from test_constraint_solvers import solved
from test_live_models import solve_with_pyomo
from test_outside_formats import in_empty_folder  # noqa: F401

from boxplan.models import encode
from boxplan.scripts import encode as encode_command
from boxplan.solvers.decoding import decode
from boxplan.tasks import InputError, TaskBuilder, parse_task, validate
from boxplan.tasks.plans.replay import trajectory
from boxplan.translators import to_cpsat, to_pyomo, to_pysmt, write_model

# Three periods with a demand of 4 each. One set-up and much stock is cheapest.
DOMAIN = """(define (domain lots) (:predicates (ready)) (:functions (stock) (period) (total-cost))
  (:action set-up :parameters () :precondition (not (ready))
    :effect (and (ready) (increase (total-cost) 20)))
  (:action make :parameters () :precondition (and (ready) (< (stock) 30)) :effect (increase (stock) 1))
  (:action close :parameters () :precondition (and (< (period) 3) (>= (stock) 4))
    :effect (and (not (ready)) (increase (period) 1) (decrease (stock) 4)
                 (increase (total-cost) (- (stock) 4)))))"""
PROBLEM = """(define (problem three) (:domain lots) (:init (= (stock) 0) (= (period) 0) (= (total-cost) 0))
  (:goal (= (period) 3)) (:metric minimize (total-cost)))"""
LOTS = parse_task(DOMAIN, PROBLEM)
OPTIMUM, OPTIMUM_IN_SMALL_STORE, COST_OF_EVERY_PERIOD = 32, 44, 60
SMALL_STORE = "(or (<= (stock) 8) (>= (stock) 25))"
EVERY_PERIOD = ["(set-up)", *["(make)"] * 4, "(close)"] * 3
MODELS = {"stages": {"prune": False}, "rolled": {"horizon": 3, "steps": "rolled"}}


def run_encode(capsys, *words):
    Path("d.pddl").write_text(DOMAIN)
    Path("p.pddl").write_text(PROBLEM)
    Path("plan").write_text("\n".join(EVERY_PERIOD))
    assert encode_command.main(["d.pddl", "p.pddl", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def peak(plan):
    stock = [variable.name for variable in LOTS.variables].index("(stock)")
    return max(state[stock] for state in trajectory(LOTS, plan))


@pytest.mark.parametrize("file", ["m.lp", "m.mps", "m.smt2"])
def test_without_options_the_optimum_of_the_file_is_that_of_the_task(capsys, file):
    written = run_encode(capsys, "-o", file)
    assert (written["model"], written["complete"], written["relaxed"]) == ("stages", True, False)
    Path("answer").write_text(run_z3(file)) if file == "m.smt2" else run_highs(file, "answer")
    assert decode(LOTS, file, "answer").cost == OPTIMUM
    assert run_encode(capsys, "--horizon", "16", "--effort", "0", "-o", file)["complete"] is False


@pytest.mark.parametrize("limit", [OPTIMUM, OPTIMUM + 1])
def test_cheaper_than_uses_the_stages(capsys, limit):
    written = run_encode(capsys, "--cheaper-than", str(limit), "-o", "m.lp")
    assert (written["refinements"], written["infeasible"]) == (["stages"], limit == OPTIMUM)
    run_highs("m.lp", "answer")
    decoded = decode(LOTS, "m.lp", "answer")
    assert (
        "no plan of any length is cheaper" in decoded.reason if limit == OPTIMUM else decoded.cost == OPTIMUM
    )


def test_side_constraints_on_a_pruned_model_make_it_incomplete():
    encoding = encode(LOTS)
    encoding.is_pruned = True
    encoding.model.require(encoding.count("make") >= 20)
    assert not write_model("m.lp", encoding).is_complete
    Path("answer").write_text("unsat\n")
    assert "says nothing" in decode(LOTS, "m.lp", "answer").reason
    with pytest.warns(UserWarning, match="prune=False"):
        encoding.always("(<= (stock) 8)")


def test_version_2_files_decode_and_keep_their_side_condition():
    model, answer = TESTS / "samples/model-v2.lp", TESTS / "samples/model-v2.sol"
    assert decode(LOTS, model, answer).cost == OPTIMUM_IN_SMALL_STORE
    Path("m.lp").write_text(model.read_text().replace('">=","8"', '">=","7"'))
    assert "side constraint" in decode(LOTS, "m.lp", answer).reason
    Path("m.lp").write_text(model.read_text().replace('["(stock)"', '["(stick)"'))
    with pytest.raises(InputError, match="damaged"):
        decode(LOTS, "m.lp", answer)


def test_rows_say_where_they_come_from():
    encoding = encode(LOTS, 16, cheaper_than=99, effort=0)
    encoding.always("(<= (stock) 12)")
    write_model("m.lp", encoding)
    rows = re.findall(r"^ (c_\S+):", Path("m.lp").read_text(), re.MULTILINE)
    assert len(set(rows)) == len(rows) and not [row for row in rows if row.startswith("c_constraint")]
    expected = "cost_limit one_action@3 change_of_stock@4 precondition_on_ready@4 always_stock_le_12@13"
    assert {f"c_{name}" for name in expected.split()} <= set(rows)


@pytest.mark.parametrize("words", ["", "--horizon auto --steps rolled", "--horizon auto --slack 0.1"])
def test_highs_and_scip_take_the_start(capsys, words):
    written = run_encode(capsys, *words.split(), "--start", "plan", "-o", "m.lp")
    assert written["start"] == "m.start.sol" and written["horizon"] in (None, 3, 20)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("m.lp")
    start = scip.readSolFile("m.start.sol")
    assert scip.checkSol(start, original=True) and scip.getSolObjVal(start) == COST_OF_EVERY_PERIOD
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    assert highs.readSolution("m.start.sol", 0) == highspy.HighsStatus.kOk


def test_starts_for_cplex_and_cbc(capsys):
    run_encode(capsys, "--start", "plan", "--start-format", "cplex", "-o", "m.lp")
    values = {v.get("name"): v.get("value") for v in ElementTree.parse("m.start.mst").iter("variable")}
    assert values["i_do_make@1"] == "4"
    run_encode(capsys, "--start", "plan", "--start-format", "cbc", "-o", "m.lp")
    if shutil.which("cbc"):
        command = ["cbc", "m.lp", "preprocess", "off", "mipstart", "m.start.txt", "solve"]
        assert "MIPStart provided solution" in subprocess.run(command, capture_output=True, text=True).stdout


def test_a_start_that_costs_too_much_writes_nothing():
    encoding = encode(LOTS, cheaper_than=COST_OF_EVERY_PERIOD)
    with pytest.raises(InputError, match="plan to start from"):
        encoding.start(EVERY_PERIOD)
        write_model("m.lp", encoding)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("kind", MODELS)
def test_always_count_and_start_in_pyomo(kind):
    milp = to_pyomo(encode(LOTS, **MODELS[kind]))
    milp.always(SMALL_STORE)
    milp.start(EVERY_PERIOD)
    assert value(milp.model.cost) == COST_OF_EVERY_PERIOD and value(milp.count("make")) == 12
    plan = solve_with_pyomo(milp)
    assert (validate(LOTS, plan).cost, peak(plan)) == (OPTIMUM_IN_SMALL_STORE, 8)
    milp.model.often = Constraint(expr=milp.count("set-up") >= 3)
    assert solve_with_pyomo(milp).count("(set-up)") == 3


@pytest.mark.parametrize("kind", MODELS)
def test_always_count_and_start_in_cpsat(kind):
    live = to_cpsat(encode(LOTS, **MODELS[kind]))
    live.model.new_bool_var("the user's own")
    live.always(SMALL_STORE)
    live.start(EVERY_PERIOD)
    hinted = live.solver()
    hinted.parameters.fix_variables_to_their_hinted_value, hinted.parameters.num_workers = True, 1
    hinted.solve(live.model)
    assert (hinted.objective_value, hinted.value(live.count("make"))) == (COST_OF_EVERY_PERIOD, 12)
    plan = live.plan(solved(live))
    assert (validate(LOTS, plan).cost, peak(plan)) == (OPTIMUM_IN_SMALL_STORE, 8)


@pytest.mark.parametrize("kind", MODELS)
def test_always_count_and_start_in_pysmt(kind):
    with Environment():
        smt = to_pysmt(encode(LOTS, **MODELS[kind]))
        smt.always("(<= (stock) 8)")
        with Solver("z3", logic=smt.logic) as solver:
            solver.add_assertion(smt.formula)
            assert solver.solve([smt.start(EVERY_PERIOD)])
            assert (solver.get_py_value(smt.cost), solver.get_py_value(smt.count("make"))) == (60, 12)
            assert not solver.solve([LT(smt.cost, Int(OPTIMUM_IN_SMALL_STORE))])


def test_always_refuses_an_expression_of_the_model():
    encoding = encode(LOTS, 3, steps="rolled")
    with pytest.raises(InputError, match="PDDL text"):
        encoding.always(encoding.fluent("stock", 1) <= 8)


def test_the_cost_of_a_plan_supplies_a_missing_big_m():
    builder = TaskBuilder("machine")
    made, waste, ready = builder.fluent("made", 0), builder.fluent("waste", 0), builder.proposition("ready")
    builder.action("set-up", add=[ready], cost=50)
    builder.action("make", ready, increase={made: 3, waste: 1}, cost=1)
    builder.action("buy", increase={made: 1, waste: -1}, cost=5)
    task = builder.build((made - waste * 2).equals(21))
    assert encode(task, prune=False).is_relaxed
    encoding = encode(task, plan=["(buy)"] * 7)
    assert (encoding.is_complete, encoding.is_relaxed, encoding.is_pruned) == (True, False, True)
    write_model("m.lp", encoding)
    assert run_highs("m.lp") == 35
