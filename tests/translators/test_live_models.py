import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.environ import Constraint, value
from pysmt.environment import Environment
from pysmt.shortcuts import LT, Equals, Int, Not, Real, Solver
from support.folders import ROOT
from support.random_tasks import optimal_cost_within, random_task

from boxplan.models import encode
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.pddl import load_task
from boxplan.tasks.plans.replay import validate
from boxplan.translators import to_pyomo, to_pysmt

EXAMPLE = ROOT / "tasks/examples/pickup"


@pytest.fixture(scope="module")
def pickup():
    return load_task(EXAMPLE / "domain.pddl", EXAMPLE / "example.pddl")


def solve_with_pyomo(milp):
    results = SolverFactory("highs").solve(
        milp.model, load_solutions=False, raise_exception_on_nonoptimal_result=False, rel_gap=0
    )
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    return milp.plan()


@pytest.mark.parametrize("seed", range(25))
def test_live_models_have_the_optimum_of_exhaustive_search(seed):
    task = random_task(2000 + seed, finite=seed % 2 == 0)
    expected, encoding = optimal_cost_within(task, seed % 5), encode(task, seed % 5)
    plan = solve_with_pyomo(to_pyomo(encoding))
    assert (None if plan is None else validate(task, plan).cost) == expected
    best = None
    with Environment():
        smt = to_pysmt(encoding)
        with Solver("z3", logic=smt.logic) as solver:
            solver.add_assertion(smt.formula)
            while solver.solve():
                best = validate(task, smt.plan(solver)).cost
                solver.add_assertion(LT(smt.cost, (Int if smt.cost.get_type().is_int_type() else Real)(best)))
    assert best == expected


def test_own_constraints_in_pysmt(pickup):
    with Environment():
        smt = to_pysmt(encode(pickup, 7))
        with Solver("z3", logic=smt.logic) as solver:
            solver.add_assertion(smt.formula)
            solver.add_assertion(Not(smt.action("(pick-up d c2)", 0)))
            solver.add_assertion(Equals(smt.fluent("(carried)", 0), Int(0)))
            assert solver.solve()
            assert smt.plan(solver.get_model())[0] == "(pick-up d c1)"
            assert solver.get_py_value(smt.proposition("(at c1)", 1))
            assert solver.get_py_value(smt.count("(pick-up d c1)", 0)) == 1


def test_own_constraints_in_pyomo(pickup):
    milp = to_pyomo(encode(pickup, 7))
    with pytest.raises(InputError, match="no solution"):
        milp.plan()
    milp.model.first = Constraint(expr=milp.proposition("AT c1", 1) == 1)
    milp.model.start = Constraint(expr=milp.action("(deliver d)", 0) + milp.fluent("carried", 0) <= 0)
    assert solve_with_pyomo(milp)[0] == "(pick-up d c1)"
    assert (value(milp.model.cost), value(milp.fluent("(delivered)", 7))) == pytest.approx((49, 2))


def test_wrong_names_and_steps_are_explained(pickup):
    encoding = encode(pickup, 3)
    with pytest.raises(InputError, match=r"did you mean \(carried\)"):
        encoding.fluent("(caried)", 1)
    with pytest.raises(InputError, match="0 to 2"):
        encoding.action("(deliver d)", 3)
    with pytest.raises(InputError, match="sequential, parallel, rolled"):
        encode(pickup, 3, steps="exists")
