"""Only a status that a solver keeps for infeasibility is taken for a proof.

The logs in samples/answers are those of Gurobi 14.0, without the lines on the machine and the licence.
"""

import shutil
import subprocess
from pathlib import Path

import pyscipopt
import pytest
from test_outside_formats import ANSWERS, PROOF, SEVEN, decoded, in_empty_folder  # noqa: F401

from boxplan.models.model import Model
from boxplan.solvers.decoding import decode
from boxplan.tasks.inputs.errors import InputError
from boxplan.translators.files.model_files import write_with_legend

CPLEX_RUN = "Problem 'model.mps' read.\nVersion identifier: 22.1.1.0\n%s\nSolution time = 0.00 sec.\n"


def gurobi(*runs):
    return "".join((ANSWERS / f"gurobi-{run}.log").read_text() for run in runs)


def cplex(*runs):
    return "".join(CPLEX_RUN % run for run in runs)


def write_equation(first, second, total):
    model = Model()
    a, b = model.integer("a", 0, 5000), model.integer("b", 0, 5000)
    model.require((a * first + b * second).equals(total))
    model.objective = a
    write_with_legend("m.mps", model, "counts", {})


def reason_from(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    Path("answer").write_bytes(subprocess.run(command, capture_output=True, timeout=60).stdout)
    return decode(SEVEN, "m.mps", "answer").reason


@pytest.mark.parametrize(
    "text",
    [
        gurobi("infeasible"),
        gurobi("time-limit", "infeasible"),
        gurobi("solved", "cutoff", "infeasible"),
        cplex("MIP - Integer infeasible."),
        cplex("MIP - Time limit exceeded, no integer solution.", "MIP - Integer infeasible."),
        cplex("Dual simplex - Infeasible:  Infeasibility =  1.0e+00"),
        "Infeasible - objective value 1.40000000\n",
        "Solving report\n  Model             model\n  Status            Infeasible\n",
    ],
    ids=range(8),
)
def test_infeasibility_in_the_last_run_is_a_proof(text):
    assert PROOF in decoded(text).reason


@pytest.mark.parametrize(
    "text",
    [
        gurobi("infeasible", "time-limit"),
        gurobi("infeasible", "cutoff"),
        cplex("MIP - Integer infeasible.", "MIP - Time limit exceeded, no integer solution."),
        cplex("MIP - Integer infeasible or unbounded."),
        cplex("CPXPARAM_MIP_Tolerances_UpperCutoff              1\nMIP - Integer infeasible."),
        cplex("MIP - Aborted, no integer solution."),
        (ANSWERS / "infeasible-cbc.txt").read_text(),
        (ANSWERS / "infeasible-lp_solve.txt").read_text(),
        "unsat\nunknown\n",
        "sat\nunsat\n",
        "=====UNSATISFIABLE=====\n=====UNKNOWN=====\n",
    ],
    ids=range(11),
)
def test_time_outs_cutoffs_and_earlier_runs_are_no_proof(text):
    reason = decoded(text).reason
    assert "found no solution" in reason and PROOF not in reason


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (gurobi("infeasible", "solved"), "a solution was found"),
        (gurobi("infeasible") + gurobi("solved").partition("Presolve")[0], "has no values"),
        (gurobi("infeasible").replace("model.mps", "other.mps"), "answers another model"),
        (cplex("MIP - Time limit exceeded, integer feasible:  Objective = 5.0"), "a solution was found"),
    ],
    ids=["solved", "killed", "other", "cplex"],
)
def test_a_log_whose_last_run_says_nothing_of_this_model_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        decoded(text)


def test_the_values_that_cplex_displays_are_read():
    values = "Variable Name     Solution Value\ni_count_a0      2.000000\ni_count_a1      3.000000"
    assert decoded(cplex(f"MIP - Integer optimal solution:  Objective = 5.0\n{values}")).cost == 5


def test_lp_solve_calls_a_feasible_model_infeasible():
    write_equation(1000, -1001, 1)  # 1000 and 999
    assert "depth limit" in reason_from("lp_solve", "-fmps", "m.mps", "-S3")


@pytest.mark.parametrize(("options", "is_proof"), [("preprocess off", True), ("preprocess off sec 9", False)])
def test_the_log_of_cbc_is_a_proof_only_without_a_time_limit(options, is_proof):
    write_equation(2, 4, 5)
    reason = reason_from("cbc", "m.mps", *options.split(), "solve")
    assert (PROOF in reason) == is_proof


def test_a_cutoff_in_the_log_of_cbc_or_scip_is_seen():
    write_equation(2, 0, 4)
    scip = pyscipopt.Model()
    scip.setLogfile("log")
    scip.readProblem("m.mps")
    scip.setObjlimit(1)
    scip.optimize()
    scip.setLogfile(None)
    assert "had a cutoff, so" in decode(SEVEN, "m.mps", "log").reason
    assert "had a cutoff, so" in reason_from("cbc", "m.mps", "cutoff", "1", "solve")
