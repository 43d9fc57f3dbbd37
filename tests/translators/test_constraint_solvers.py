"""Live CP-SAT models and MiniZinc files."""

import shutil
import subprocess
from fractions import Fraction

import pytest
from ortools.sat.python import cp_model
from support.folders import ROOT
from support.random_tasks import optimal_cost_within, random_task
from test_model_files import X, counter

from boxplan.models import encode
from boxplan.solvers.decoding import decode
from boxplan.tasks import InputError, TaskBuilder, load_task, parse_task, validate
from boxplan.translators import to_cpsat, write_model

EXAMPLE = ROOT / "tasks/examples/pickup"
needs_minizinc = pytest.mark.skipif(not shutil.which("minizinc"), reason="minizinc is not installed")


@pytest.fixture(scope="module")
def pickup():
    return load_task(EXAMPLE / "domain.pddl", EXAMPLE / "example.pddl")


def solved(live):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    status = solver.solve(live.model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return solver if status == cp_model.OPTIMAL else None


def run_minizinc(model, *flags):
    answer = model.with_suffix(".txt")
    answer.write_bytes(subprocess.run(["minizinc", *flags, model], capture_output=True, check=True).stdout)
    return answer


def whole_cases(count):
    """Random tasks whose numbers have units, as encodings with the optimum of exhaustive search."""
    for seed in range(10**4):
        task, horizon = random_task(seed, finite=seed % 2 == 0, negative_costs=seed % 3 == 0), 2 + seed % 3
        encoding = encode(task, horizon, effort=seed % 2)
        is_whole = all(v.sort.value != "real" or v.unit for v in encoding.model.variables)
        if is_whole and (encoding.least_horizon is None or seed % 10 == 0):
            yield task, encoding, optimal_cost_within(task, horizon)
            if not (count := count - 1):
                return


def test_cpsat_has_the_optimum_of_exhaustive_search(long):
    for task, encoding, expected in whole_cases(120 if long else 8):
        live = to_cpsat(encoding)
        if (solver := solved(live)) is None:
            assert expected is None
        else:
            assert validate(task, live.plan(solver)).cost == expected == solver.objective_value
            assert solver.value(live.cost) * live.cost_unit == expected


@needs_minizinc
def test_minizinc_has_the_optimum_of_exhaustive_search(long, tmp_path):
    for task, encoding, expected in whole_cases(20 if long else 3):
        write_model(model := tmp_path / "model.mzn", encoding)
        assert decode(task, model, run_minizinc(model)).cost == expected


@pytest.mark.parametrize(("steps", "horizon"), [("sequential", 8), ("parallel", 7), ("rolled", 4)])
def test_own_constraints_in_cpsat(pickup, steps, horizon):
    live = to_cpsat(encode(pickup, horizon, steps=steps, effort=0))
    with pytest.raises(InputError, match="no solution"):
        live.plan(solved_without_solution())
    live.model.add(live.action("(pick-up d c2)", 0) == 0)
    live.model.add_bool_or([~live.proposition("(at c2)", 0)])
    live.model.add(live.fluent("(carried)", 0) + live.cost <= 49)
    solver = solved(live)
    assert live.plan(solver)[0] == "(pick-up d c1)" and validate(pickup, live.plan(solver)).cost == 49
    assert solver.value(live.fluent("(delivered)", horizon)) == 2
    assert solver.value(live.proposition("(at d)", 0)) == 1  # known in advance, and first asked for now


def solved_without_solution():
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model.add_bool_or([])
    solver.solve(model)
    return solver


def test_fractional_costs_are_counted_in_whole_units():
    builder = TaskBuilder("halves")
    x = builder.fluent("x", 0)
    builder.action("up", increase={x: 1}, cost=Fraction(1, 2))
    live = to_cpsat(encode(builder.build(x >= 3), 1, steps="rolled", repeats=9))
    solver = solved(live)
    assert (solver.objective_value, solver.value(live.cost), live.cost_unit) == (1.5, 3, Fraction(1, 2))


def two_ways_up(small, large):
    """From PDDL, where the total cost is a fluent too."""
    action = "(:action %s :parameters () :effect (and (increase (x) %d) (increase (total-cost) %s)))"
    return parse_task(
        "(define (domain d) (:functions (x) (total-cost))"
        f"{action % ('a', 1, small)} {action % ('b', 3, large)})",
        "(define (problem p) (:domain d) (:init (= (x) 0)) (:goal (>= (x) 4))"
        "(:metric minimize (total-cost)))",
    )


def test_a_fractional_fluent_takes_side_constraints_in_cpsat():
    task = two_ways_up(0.5, 1.25)
    live = to_cpsat(encode(task, 4, effort=0))
    live.always("(not (= (total-cost) 1.75))")
    assert validate(task, live.plan(solved(live))).cost == 2
    with pytest.raises(InputError, match="need not be whole"):
        live.fluent("(total-cost)", 2)


def test_stages_for_cpsat_take_their_bounds_from_a_plan():
    task = two_ways_up(0.5, 2)
    live = to_cpsat(encode(task, plan=["(b)", "(b)"]))
    assert validate(task, live.plan(solved(live))).cost == 2


@pytest.mark.parametrize("steps", ["sequential", "parallel", "rolled"])
def test_costs_of_a_half_are_scaled(steps, tmp_path):
    task = two_ways_up(0.5, 2)
    encoding = encode(task, 4, steps=steps, repeats=9, effort=0)
    live = to_cpsat(encoding)
    solver = solved(live)
    assert validate(task, live.plan(solver)).cost == solver.objective_value == 2
    write_model(model := tmp_path / "model.mzn", encoding)
    if not shutil.which("minizinc"):
        pytest.skip("minizinc is not installed")
    assert decode(task, model, run_minizinc(model)).cost == 2


def test_tiny_costs_stay_above_the_default_gap_of_cpsat():
    unit = Fraction(1, 10**5)
    builder = TaskBuilder("cover")
    x, y = builder.fluent("x", 0), builder.fluent("y", 0)
    for number, (right, up, price) in enumerate([(1, 2, 1), (6, 3, 3), (5, 4, 5), (1, 3, 4)]):
        builder.action(f"move{number}", increase={x: right, y: up}, cost=price * unit)
    task = builder.build((x >= 20) & (y >= 20))
    live = to_cpsat(encode(task, 1, steps="rolled", repeats=9))
    solver = solved(live)
    assert validate(task, live.plan(solver)).cost == 14 * unit
    assert round(solver.objective_value) * live.objective_unit == 14 * unit


def test_large_weights_point_to_the_guarded_solver():
    with pytest.warns(UserWarning, match=r"solver\(\)"):
        live = to_cpsat(encode(two_ways_up(2**31 + 1, 2**33), 4))
    solver = live.solver()
    assert solver.parameters.presolve_inclusion_work_limit == solver.parameters.absolute_gap_limit == 0
    assert solver.solve(live.model) == cp_model.OPTIMAL and solver.objective_value == 4 * (2**31 + 1)


@pytest.mark.parametrize(
    ("encoding", "complaint"),
    [
        (encode(counter(X >= 0, 1, X * Fraction(1, 3**30)), 3), r"\(x\) @\d is not known to be whole"),
        (encode(counter(X >= 1, 1), 1, steps="rolled"), r"\(a0\) @0 has no known upper bound"),
        (encode(counter(X >= 1, 10**20, 1), 3), r"\(x\) @\d"),
    ],
)
def test_the_variable_that_does_not_fit_is_named(encoding, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        to_cpsat(encoding)
    with pytest.raises(InputError, match=complaint):
        write_model(tmp_path / "model.mzn", encoding)
    assert not list(tmp_path.iterdir())


@needs_minizinc
@pytest.mark.parametrize("flags", ["", "-a -s", "--output-mode json", "--json-stream"])
def test_every_style_of_minizinc_decodes(flags, tmp_path):
    task, model = counter(X.equals(7), 5, -1), tmp_path / "model.mzn"
    write_model(model, encode(task, 11))
    assert decode(task, model, run_minizinc(model, *flags.split())).cost == 5
    write_model(model, encode(task, 4))
    assert "(infeasible)" in decode(task, model, run_minizinc(model, *flags.split())).reason


def test_a_minizinc_answer_that_is_cut_short_is_refused(tmp_path):
    task, model, answer = counter(X >= 1, 1), tmp_path / "model.mzn", tmp_path / "answer"
    write_model(model, encode(task, 1))
    answer.write_text("'b_do_a0@0' = true;\n")
    with pytest.raises(InputError, match="incomplete"):
        decode(task, model, answer)
    answer.write_text("'b_do_a0@0' = true;\n----------\n'b_do_a0@0' = fal")
    assert decode(task, model, answer).is_valid
    answer.write_text("=====UNKNOWN=====\n")
    assert "(unknown)" in decode(task, model, answer).reason
