"""Runs model files through solvers as a user would, and saves their answers."""

import shutil
import subprocess
import sys
from pathlib import Path


def run_cvc5(path, *commands):
    """Everything that cvc5 prints for the file, then for further commands. Strict parsing is on."""
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("strict-parsing", "true")
    parser = cvc5.InputParser(solver)
    text = Path(path).read_text() + "".join(commands)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, str(path))
    outputs = []
    while not (command := parser.nextCommand()).isNull():
        outputs.append(command.invoke(solver, parser.getSymbolManager()))
    assert "(error" not in "".join(outputs)
    return "".join(outputs)


def run_z3(path):
    binary = shutil.which("z3", path=Path(sys.executable).parent) or "z3"
    output = subprocess.run([binary, "-model", path], capture_output=True, text=True, timeout=60).stdout
    assert "(error" not in output
    return output


def run_scip(path, answer=None):
    """The optimum, or None if the model is infeasible."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return None
    assert scip.getStatus() == "optimal"
    if answer is not None:
        scip.writeBestSol(str(answer))
    return scip.getObjVal()


def run_highs(path, answer=None, style=0):
    """The optimum, or None if the model is infeasible."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if answer is not None:
        highs.writeSolution(str(answer), style)
    status = highs.getModelStatus().name
    assert status in ("kOptimal", "kInfeasible")
    return highs.getObjectiveValue() if status == "kOptimal" else None
