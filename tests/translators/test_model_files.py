import re
from fractions import Fraction

import pytest
from support.folders import ROOT, TESTS
from support.outside_solvers import run_cvc5, run_highs, run_scip, run_z3
from support.random_tasks import optimal_cost, optimal_cost_within, random_task

from boxplan.models import encode
from boxplan.models.cheaper import cheaper_plans_model
from boxplan.solvers.decoding import decode
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of
from boxplan.tasks.pddl import load_task
from boxplan.tasks.task import Action, Effect, Task, Variable
from boxplan.translators import write_model
from boxplan.translators.files.model_files import write_with_legend

EXAMPLE = ROOT / "tasks/examples/pickup"
SAMPLES = TESTS / "samples"
X = Linear.of(0)


@pytest.fixture(scope="module")
def pickup():
    return load_task(EXAMPLE / "domain.pddl", EXAMPLE / "example.pddl")


def counter(goal, *increments, start=0):
    actions = tuple(
        Action(f"(a{i})", TRUE, Effect(increments=((0, Linear() + change),), cost=Linear((), 1)))
        for i, change in enumerate(increments)
    )
    return Task("counter", (Variable("(x)", False, start),), actions, goal)


@pytest.mark.parametrize("extract", [extract_bounds, no_bounds])
@pytest.mark.parametrize("suffix", ["smt2", "lp", "mps"])
def test_outside_solvers_find_the_papers_optimum(pickup, tmp_path, suffix, extract):
    model = tmp_path / f"model.{suffix}"

    def solve(horizon, cheaper_than=None):
        write_model(model, encode(pickup, horizon, bounds=extract(pickup), cheaper_than=cheaper_than))
        return run_cvc5(model).strip() if suffix == "smt2" else run_scip(model)

    found, none = ("sat", "unsat") if suffix == "smt2" else (pytest.approx(49), None)
    assert [solve(6), solve(7), solve(8, 50), solve(8, 49)] == [none, found, found, none]


@pytest.mark.parametrize("seed", range(30))
def test_files_have_the_optimum_of_exhaustive_search(seed, tmp_path):
    task = random_task(1000 + seed, finite=seed % 2 == 0, negative_costs=seed % 3 == 0)
    horizon, answer = seed % 5, tmp_path / "answer"
    expected, encoding = optimal_cost_within(task, horizon), encode(task, horizon)
    for suffix, run in [("lp", run_scip), ("mps", run_scip), ("lp", run_highs), ("mps", run_highs)]:
        write_model(model := tmp_path / f"model.{suffix}", encoding)
        assert run(model, answer) == (None if expected is None else pytest.approx(expected, abs=1e-5))
        assert expected is None or decode(task, model, answer).cost == expected
    write_model(model := tmp_path / "model.smt2", encoding)
    answer.write_text(run_cvc5(model, "" if expected is None else "(get-model)"))
    assert decode(task, model, answer).is_valid == (expected is not None)
    write_model(model, encoding, minimize=True)
    answer.write_text(run_z3(model))
    assert decode(task, model, answer).cost == expected


@pytest.mark.parametrize("seed", range(25))
def test_the_relaxation_is_feasible_whenever_a_plan_is_cheaper(seed, tmp_path):
    task = random_task(seed, negative_costs=seed % 4 == 0)
    best = optimal_cost(task)
    limit = -5 if best in (None, float("-inf")) else best + Fraction(1, 100)
    model = cheaper_plans_model(task, extract_bounds(task), limit).model
    model.objective = Linear()
    for suffix in ("smt2", "lp"):
        write_with_legend(tmp_path / f"model.{suffix}", model, "counts", {})
    is_feasible = [run_cvc5(tmp_path / "model.smt2") == "sat\n", run_scip(tmp_path / "model.lp") is not None]
    assert best is None or all(is_feasible)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("style", [-1, 0, 1, 2, 3, 4])
def test_every_style_of_highs_decodes(pickup, tmp_path, style, suffix):
    model, answer = tmp_path / f"model.{suffix}", tmp_path / "answer"
    for horizon, cost in [(7, 49), (6, None)][: 1 if style == -1 else 2]:  # the old style has no status
        write_model(model, encode(pickup, horizon))
        run_highs(model, answer, style)
        replayed = decode(pickup, model, answer)
        assert replayed.cost == cost
        assert cost or "found no solution" in replayed.reason


@pytest.mark.parametrize(
    "text",
    [
        "sat\n(model\n  (define-fun |i_do_a0@0| () Int\n 3)\n (define-fun r_x@1 () Real (- (/ 1.0 3.0))))",
        "sat\n((i_do_a0@0 3) (b_idle@0 false))",
        "[i_do_a0@0 = 3,\n b_idle@0 = False]",
        "solution status: optimal solution found\nobjective value:   3\ni_do_a0@0   2.9999999 \t(obj:1)\n",
        "SCIP Status : interrupted [time limit reached]\nobjective value: 3\ni_do_a0@0 3 (obj:1)\n",
        "# Objective value = 3\r\ni_do_a0@0 3e0\r\n",
        "Optimal - objective value 3.00000000\n      0 i_do_a0@0      3      1\n",
    ],
)
def test_other_styles_decode(tmp_path, text):
    task = counter(X >= 3, 1)
    write_model(model := tmp_path / "model.smt2", encode(task, 1, steps="rolled"))
    (answer := tmp_path / "answer").write_text(text)
    assert decode(task, model, answer).plan == ("(a0)",) * 3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "has no values"),
        ("sat\n", "z3 -model"),
        ('(error "line 3: unknown constant")', "unknown constant"),
        ("sat\n((define-fun i_do_a0@0 () Int 3)\n(define-fun i_x", "incomplete"),
        ("# Primal solution values\nFeasible\nObjective 3\n# Columns 4\ni_do_a0@0 3\n", "1 of its 4"),
        ("i_do_other@0 3\n", "another model"),
        ("i_do_a0@0 1e12\n", "the limit"),
        ("i_do_a0@0 1e999\n", "finite"),
    ],
)
def test_bad_answers_are_refused(tmp_path, text, complaint):
    task = counter(X >= 3, 1)
    write_model(model := tmp_path / "model.smt2", encode(task, 1, steps="rolled"))
    (answer := tmp_path / "answer").write_text(text)
    with pytest.raises(InputError, match=complaint):
        decode(task, model, answer)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('unsat\n(error "model is not available")', "(unsat)"),
        ("timeout\n", "(timeout)"),
        ("solution status: infeasible\nno solution available\n", "(infeasible)"),
        ("i_do_a0@0 2.5\n", "is 2.5"),
        ("i_do_a0@0 2\n", "the goal needs"),
    ],
)
def test_answers_without_a_plan_are_invalid(tmp_path, text, reason):
    task = counter(X >= 3, 1)
    write_model(model := tmp_path / "model.smt2", encode(task, 1, steps="rolled"))
    (answer := tmp_path / "answer").write_text(text)
    assert reason in decode(task, model, answer).reason


def test_awkward_names_survive_every_format(tmp_path):
    names = [
        "(a-b)",
        "(a_b)",
        "(st)",
        "(end)",
        "(and)",
        "(inf)",
        "(e5)",
        "(p|q\\)",
        "(größe 100%)",
        "(中)",
        "(文)",
    ]
    names += ["(x @1)", "(a\nEnd)", f"({'long ' * 120}1)", f"({'long ' * 120}2)"]
    actions = tuple(
        Action(name, Literal(i - 1) if i else TRUE, Effect(adds=(i,), cost=Linear((), 1)))
        for i, name in enumerate(names)
    )
    variables = tuple(Variable(name, True, 0) for name in names)
    task = Task("names", variables, actions, all_of(map(Literal, range(len(names)))))
    encoding, answer = encode(task, len(names)), tmp_path / "answer"
    for suffix, run in [
        ("lp", run_scip),
        ("mps", run_scip),
        ("lp", run_highs),
        ("mps", run_highs),
        ("smt2", None),
    ]:
        write_model(model := tmp_path / f"model.{suffix}", encoding)
        run(model, answer) if run else answer.write_text(run_cvc5(model, "(get-model)"))
        assert decode(task, model, answer).plan == tuple(names)
        assert run is None or max(map(len, model.read_text("ascii").splitlines())) <= 255


def test_thirds_stay_exact_in_a_milp_file(tmp_path):
    write_model(model := tmp_path / "model.lp", encode(counter(X > 1, Fraction(1, 3)), 5))
    assert run_scip(model) == pytest.approx(4)
    rows = model.read_text().partition("Bounds")[0]
    assert not re.search(r"\.\d{6}", rows)


def test_numbers_that_floats_cannot_hold_are_refused_by_name(tmp_path):
    encoding = encode(counter(X >= 10**20, 1, 10**20), 2)
    with pytest.raises(InputError, match="outside the range"):
        write_model(tmp_path / "model.lp", encoding)
    assert not list(tmp_path.iterdir())
    write_model(tmp_path / "model.smt2", encoding)
    assert run_cvc5(tmp_path / "model.smt2") == "sat\n"


def test_the_model_file_is_checked(pickup, tmp_path):
    (answer := tmp_path / "answer").write_text("unsat\n")
    write_model(model := tmp_path / "model.lp", encode(pickup, 7))
    with pytest.raises(InputError, match="another task"):
        decode(counter(TRUE, 1), model, answer)
    model.write_text(model.read_text().replace("boxplan-model 1", "boxplan-model 3"))
    with pytest.raises(InputError, match="version 1"):
        decode(pickup, model, answer)
    with pytest.raises(InputError, match="boxplan encode"):
        decode(pickup, answer, model)


def test_version_1_files_still_decode():
    replayed = decode(counter(X.equals(7), 5, -1), SAMPLES / "model-v1.lp", SAMPLES / "model-v1.sol")
    assert replayed.plan == ("(a0)",) * 2 + ("(a1)",) * 3


def test_files_grow_linearly_with_the_horizon(pickup, tmp_path):
    sizes = []
    for horizon in (20, 200):
        write_model(model := tmp_path / "model.smt2", encode(pickup, horizon))
        sizes.append(model.stat().st_size)
    assert sizes[1] < 12 * sizes[0]
