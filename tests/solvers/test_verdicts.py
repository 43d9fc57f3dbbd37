"""``solve``, ``verify``, ``prove`` and ``compare``, through the API and as commands."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction

import psutil
import pytest
from support.folders import ROOT
from support.random_tasks import explore, random_task, remaining_costs

from boxplan.experiments.comparison import Run, disagreements
from boxplan.scripts.answering import optimal_cost, report
from boxplan.solvers import Result, prove, solve, verify
from boxplan.solvers.horizon.engine import run_milp, run_smt
from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.portfolio import solving_entries
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.runtime.run_limits import Limits
from boxplan.solvers.runtime.supervisor import Entry
from boxplan.solvers.search import run_astar
from boxplan.solvers.search.satisficing.engine import run_greedy
from boxplan.solvers.session import Session
from boxplan.tasks import InputError, TaskBuilder, load_task, validate
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.relevance import relevant_part

EXAMPLE = [str(ROOT / "tasks/examples/pickup" / name) for name in ("domain.pddl", "example.pddl")]
CASES = sorted(path for path in (ROOT / "tests/cases").iterdir() if path.is_dir())


def command(*words):
    return [sys.executable, "-m", "boxplan.scripts.main", *map(str, words)]


def run(*words):
    done = subprocess.run(command(*words, "--json"), capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr and "DEFECT" not in done.stderr
    return done.returncode, json.loads(done.stdout)


@pytest.fixture
def hard_task(tmp_path):
    """Far beyond what any engine proves optimal, but with plans that are easy to find."""
    sizes = ["--customers", 45, "--truck-capacity", 9, "--worker-capacity", 4]
    assert run("generate", "pickup", *sizes, "-o", tmp_path)[0] == 0
    return [tmp_path / "domain.pddl", *(p for p in tmp_path.glob("*.pddl") if p.name != "domain.pddl")]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_case_gets_its_expected_answer(case):
    expected = json.loads((case / "expected.json").read_text())
    code, answer = run("solve", case / "domain.pddl", case / "problem.pddl", *expected.get("flags", ()))
    if expected.get("unbounded"):
        assert answer["unbounded"] is True
    else:
        assert answer.get("cost") == expected.get("cost")
    assert answer["status"] == expected["status"]
    said = " ".join(
        [answer.get("message", ""), answer.get("reason", ""), *answer.get("warnings", ())]
    ).lower()
    assert [word for word in expected.get("mentions", ()) if word.lower() not in said] == []
    assert [word for word in expected.get("not_mentions", ()) if word.lower() in said] == []
    assert code == {"optimal": 0, "unsolvable": 1, "error": 2, "satisficing": 3}[answer["status"]]


@pytest.mark.parametrize("engine", ["auto", "astar", "smt", "milp", "counts"])
def test_each_engine_proves_the_example(engine, tmp_path):
    code, answer = run("solve", *EXAMPLE, "--engine", engine, "--plan", tmp_path / "plan", "--jobs", 1)
    assert (code, answer["status"], answer["cost"], answer["lower_bound"]) == (0, "optimal", "49", "49")
    assert answer["evidence"] in (("exact", "numerical") if engine == "milp" else ("exact",))
    assert run("validate", *EXAMPLE, tmp_path / "plan")[1]["cost"] == "49"


def test_the_milp_engine_says_unsolvable_only_on_exact_evidence():
    builder = TaskBuilder("coins")
    paid = builder.fluent("paid", 0)
    for coin in (6, 10, 15):
        builder.action(f"pay {coin}", increase={paid: coin})
    result = solve(builder.build(goal=paid.equals(29)), engine="milp")
    assert (result.status, result.engine, result.evidence) == ("unsolvable", "milp", "exact")


def test_prove_does_not_take_a_count_of_steps_for_a_cost():
    builder = TaskBuilder("free")
    x = builder.fluent("x", 0)
    builder.action("step", increase={x: 1}, cost=0)
    result = prove(builder.build(goal=x >= 50), jobs=1)
    assert (result.status, result.cost, result.lower_bound, result.warnings) == ("solvable", 0, None, ())


def test_a_goal_that_nothing_changes_is_named():
    case = ROOT / "tests/cases/static-goal-false"
    result = prove(load_task(case / "domain.pddl", case / "problem.pddl"))
    assert result.status == "unsolvable" and "(>= (span) 5), but (span) = 4" in result.reason


def test_a_horizon_without_a_plan_is_not_unsolvable():
    code, answer = run("solve", *EXAMPLE, "--horizon", 6)
    assert (code, answer["status"], answer["plan"]) == (3, "unknown", None)


@pytest.mark.parametrize("options", [{"engine": "z"}, {"heuristic": "z"}, {"engine": "astar", "horizon": 3}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        solve(load_task(*EXAMPLE), **options)


def plans_to_verify(task):
    """A cheapest plan, and the plans that take another first step and then the cheapest way."""
    graph, remaining = explore(task)[0], remaining_costs(task)

    def finish(start):
        queue, seen = [(start, ())], {start}
        for state, steps in queue:
            if task.is_goal(state) and remaining[state] == 0:
                return steps
            for action, after, cost in graph[state]:
                if after not in seen and after in remaining and cost + remaining[after] == remaining[state]:
                    seen.add(after)
                    queue.append((after, (*steps, action.name)))

    detours = [(a.name, *finish(after)) for a, after, _ in graph[task.initial_state] if after in remaining]
    return [finish(task.initial_state), *sorted(detours, key=lambda plan: validate(task, plan).cost)[-1:]]


@pytest.mark.parametrize("kind", [{"zero_costs": False}, {}, {"negative_costs": True}], ids=str)
def test_verify_solve_and_prove_agree_with_exhaustive_search(kind):
    seen = set()
    for seed in range(10):
        task = random_task(seed, **kind)
        best = remaining_costs(task).get(task.initial_state) if explore(task, 300)[1] else float("-inf")
        if best == float("-inf"):
            continue
        if best is None or seed % 4 == 0:
            assert prove(task).status == ("unsolvable" if best is None else "solvable"), seed
            solved = solve(task, jobs=1)
            assert (solved.status, solved.cost) == ("unsolvable" if best is None else "optimal", best), seed
        for plan in [] if best is None else plans_to_verify(task):
            for given in (plan, plan[1:]):
                cost, result = validate(task, given).cost, verify(task, given, jobs=1)
                expected = "invalid" if cost is None else "optimal" if cost == best else "suboptimal"
                assert (result.status, result.warnings) == (expected, ()), seed
                if expected == "suboptimal":
                    assert validate(task, result.better_plan).cost == result.better_cost < cost
                seen.add(expected)
    assert seen == {"optimal", "suboptimal", "invalid"}


def test_verify_finds_a_cheaper_plan_that_is_far_longer(tmp_path):
    (tmp_path / "d").write_text(
        """(define (domain road) (:functions (x) (total-cost))
        (:action walk :effect (and (increase (x) 1) (increase (total-cost) 0.1)))
        (:action fly :effect (and (increase (x) 3000) (increase (total-cost) 300.1))))"""
    )
    (tmp_path / "p").write_text(
        "(define (problem p) (:domain road) (:init (= (x) 0)) (:goal (>= (x) 3000)) "
        "(:metric minimize (total-cost)))"
    )
    (tmp_path / "fly").write_text("(fly)")
    files = [tmp_path / "d", tmp_path / "p"]
    code, answer = run("verify", *files, tmp_path / "fly", "--better-plan", tmp_path / "walk")
    assert (code, answer["status"], answer["cost"], answer["better_cost"]) == (
        1,
        "suboptimal",
        "3001/10",
        "300",
    )
    assert len(answer["better_plan"]) == 3000
    assert run("verify", *files, tmp_path / "walk")[1]["status"] == "optimal"


@pytest.mark.parametrize("engine", [run_counts, run_astar, run_greedy, run_smt, run_milp])
def test_a_known_plan_with_an_irrelevant_step_does_not_hide_a_cheaper_one(engine):
    builder = TaskBuilder("idle")
    x, y = builder.fluent("x", 0), builder.fluent("y", 0)
    builder.action("step", increase={x: 1}, cost=2)
    builder.action("idle", increase={y: 1}, cost=1)
    task = builder.build(goal=x >= 2)
    step, idle = task.action_index
    board, relevant = Board(task), relevant_part(task)
    board.offer_plan([step, step, idle])
    engine(relevant, extract_bounds(relevant), board)
    assert board.cost == 4 and board.lower_bound in (None, 4)


def test_a_certificate_is_written_only_when_there_is_one(tmp_path):
    code, answer = run("solve", *EXAMPLE, "--certificate", tmp_path / "optimal.json")
    assert (code, answer["evidence"]) == (0, "certificate")
    assert run("check", *EXAMPLE, tmp_path / "optimal.json")[1]["status"] == "accepted"
    code, answer = run("prove", *EXAMPLE, "--certificate", tmp_path / "none.json")
    assert (code, answer["status"], answer["certificate"]) == (1, "solvable", None)
    assert validate(load_task(*EXAMPLE), answer["plan"]).is_valid and not (tmp_path / "none.json").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_reports_the_best_so_far_and_leaves_no_process(hard_task, stop):
    screen, terminal = pty.openpty()
    words = command("solve", *hard_task, "--json", "--time-limit", 200)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    process = subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    os.close(terminal)
    progress = b""
    while b"best plan" not in progress:
        progress += os.read(screen, 4096)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    answer = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, answer["status"]) == (3, "satisficing")
    assert "interrupt" in answer["reason"] and Fraction(answer["lower_bound"]) < Fraction(answer["cost"])
    assert len(workers) > 1 and not any(worker.is_running() for worker in workers)


@pytest.mark.parametrize(
    ("flag", "value", "word"), [("--time-limit", 1, "time"), ("--memory-limit", 5, "memory")]
)
def test_a_limit_ends_the_run_without_a_claim(hard_task, flag, value, word):
    code, answer = run("solve", *hard_task, flag, value)
    assert code == 3 and f"the {word} limit" in answer["reason"]


def test_a_run_that_is_killed_leaves_its_best_plan(hard_task, tmp_path):
    plan = tmp_path / "plan.txt"
    with subprocess.Popen(command("solve", *hard_task, "--plan", plan, "--time-limit", 120)) as process:
        while not plan.exists() and process.poll() is None:
            time.sleep(0.05)
        assert process.poll() is None
        process.kill()
    assert run("validate", *hard_task, plan)[0] == 0


def test_verify_gives_the_true_gap_only_once_the_optimum_is_proved(tmp_path):
    task = load_task(*EXAMPLE)
    trips = [[f"(pick-up d {c})", f"(go-back {c} d)", "(load-all d)", "(deliver d)"] for c in ("c1", "c2")]
    result = verify(task, [*trips[0], *trips[1]], find_optimum=True, certify=True)
    assert (result.status, result.cost, result.better_cost, result.lower_bound) == ("suboptimal", 74, 49, 49)
    assert (result.certificate.cost, result.certificate.plan) == (49, result.better_plan)
    assert optimal_cost(result) == 49 and "the gap is exactly 25" in report(result).text
    unproved = replace(result, lower_bound=Fraction(81, 2), certificate=None)
    assert optimal_cost(unproved) is None and "is at most 33.5" in report(unproved).text


def test_prove_takes_files_or_a_task_but_not_both():
    assert prove(*EXAMPLE).status == "solvable"
    with pytest.raises(InputError, match="a domain file and a problem file"):
        prove(load_task(*EXAMPLE), EXAMPLE[1])


def test_a_run_says_when_its_time_went_into_compiling(hard_task, tmp_path, monkeypatch):
    monkeypatch.setenv("BOXPLAN_CACHE_DIR", str(tmp_path / "cache"))

    def stop_once_compiled(progress):
        if progress.statistics.get("compiling_seconds", 0) > 1 and list(tmp_path.glob("cache/*.kernel")):
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr("boxplan.solvers.runtime.worker.can_fork", lambda: False)  # or it has our kernels
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(load_task(*hard_task), engine="astar", on_progress=stop_once_compiled)
    finally:
        signal.signal(signal.SIGINT, before)
    assert ["boxplan warm-up" in warning for warning in result.warnings] == [True]


def overclaims(task, bounds, board):
    board.offer_lower_bound(1000, "exact", "a mistake")


def test_a_bound_that_a_plan_contradicts_is_withdrawn_loudly():
    task = load_task(*EXAMPLE)
    session = Session(task, Limits.from_now(None, None, 1), None)
    session.board.offer_plan(solve(task, engine="astar").plan)
    session.run(task, lambda _: [Entry("wrong", overclaims)], lambda: session.board.is_settled)
    result = session.result()
    assert (result.status, result.lower_bound) == ("satisficing", 0)
    assert result.warnings[0].startswith("DEFECT")


def test_the_other_engines_go_on_after_a_withdrawn_claim():
    task = load_task(*EXAMPLE)
    session = Session(task, Limits.from_now(None, None, 1), None)
    entries = [
        Entry("wrong", overclaims, head_start=100),
        *solving_entries(task, "astar", None, "blind"),
    ]
    session.board.offer_plan(solve(task, engine="astar").plan)
    session.run(task, lambda _: entries, lambda: session.board.is_settled)
    result = session.result()
    assert (result.status, result.cost, result.engine) == ("optimal", 49, "astar")
    assert [warning[:6] for warning in result.warnings] == ["DEFECT"]


def test_a_bound_on_steps_is_not_held_against_a_cost(monkeypatch):
    builder = TaskBuilder()
    x = builder.fluent("x")
    builder.action("step", increase={x: 1}, cost=0.01)
    counts = solving_entries(task := builder.build(x >= 5), "counts", None, "auto")
    monkeypatch.setattr("boxplan.solvers.verdicts.proving_entries", lambda _: counts)
    result = prove(task)
    assert (result.status, result.lower_bound, result.warnings) == ("solvable", None, ())


def claims_in_floats(task, bounds, board):
    board.offer_lower_bound(49, "numerical", "a guess")
    board.refute("numerical", "a guess")


@pytest.mark.parametrize("trusts_floats", [False, True])
def test_a_numerical_claim_counts_only_where_it_was_asked_for(trusts_floats):
    task = load_task(*EXAMPLE)
    session = Session(task, Limits.from_now(None, None, 1), None)
    session.board.trusts_floats = trusts_floats
    session.run(task, lambda _: [Entry("floats", claims_in_floats)], lambda: False)
    result = session.result()
    assert (result.status, result.lower_bound) == ("unknown", 49 if trusts_floats else 0)


def test_compare_runs_every_engine_with_and_without_boxes():
    code, answer = run("compare", *EXAMPLE)
    assert (code, answer["status"]) == (0, "agreed")
    assert len({(row["engine"], row["bounds"]) for row in answer["runs"]}) == 8
    assert {row["cost"] for row in answer["runs"] if row["status"] == "optimal"} == {"49"}


def test_compare_finds_claims_that_another_engines_plan_contradicts():
    plan = Run("astar", True, Result(status="satisficing", reason="", plan=(), cost=5, lower_bound=3), 0)
    for claim, conflicts in [({"lower_bound": 5}, 0), ({"lower_bound": 6}, 1), ({"status": "unsolvable"}, 1)]:
        other = Run("smt", False, replace(Result(status="unknown", reason=""), **claim), 0)
        assert len(disagreements([plan, other])) == conflicts
