"""`bench`, with real processes. Small shell scripts stand for other planners."""

import csv
import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from support.folders import TESTS

from boxplan.experiments.bench import judge
from boxplan.experiments.bench.jobs import make_job
from boxplan.experiments.bench.planners import Limits, other_planner
from boxplan.experiments.bench.results import Row, open_results, read_results
from boxplan.experiments.bench.suite import find_tasks
from boxplan.scripts.bench import main

SAMPLE = TESTS / "samples" / "bench-1.csv"
DOMAIN = """(define (domain count) (:functions (x))
  (:action one :parameters () :precondition (< (x) 9) :effect (increase (x) 1))
  (:action two :parameters () :precondition (< (x) 9) :effect (increase (x) 2)))"""
PROBLEM = "(define (problem p) (:domain count) (:init (= (x) 0)) (:goal (>= (x) {})))"
BEST = "echo '(two)' > $3"


@pytest.fixture(autouse=True)
def in_a_suite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_suite("count", {"p1": 2})


def write_suite(folder, goals):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "domain.pddl").write_text(DOMAIN)
    for name, goal in goals.items():
        Path(folder, f"{name}.pddl").write_text(PROBLEM.format(goal))


def peer(name, script):
    Path(f"{name}.sh").write_text(script)
    return f"--planner={name}=sh {name}.sh {{domain}} {{problem}} {{plan}}"


@pytest.fixture
def bench(capsys):
    def run(*arguments, code=0):
        assert main([*arguments, "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


def rows():
    return {row.planner: row for row in read_results(Path("bench.csv"))}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def recorded_pids(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_configurations_take_turns_and_are_judged(bench):
    write_suite("count", {"p10": 20, "p2": 5})
    Path("costs.csv").write_text(
        "task,best_cost\ncount/p2.pddl,3\ncount/p10.pddl,unsolvable\ncount/p1.pddl,\n"
    )
    options = [
        "--engine",
        "astar",
        "--config",
        "proof=prove",
        "--reference",
        "costs.csv",
        "--time-limit",
        "60",
    ]
    report = bench("count", *options, "--logs", "logs")
    assert [(row.task, row.planner, row.status) for row in read_results(Path("bench.csv"))] == [
        ("count/p1.pddl", "astar", "optimal"),
        ("count/p1.pddl", "proof", "solvable"),
        ("count/p2.pddl", "astar", "optimal"),
        ("count/p2.pddl", "proof", "solvable"),
        ("count/p10.pddl", "astar", "unsolvable"),
        ("count/p10.pddl", "proof", "unsolvable"),
    ]
    assert (report["status"], report["faults"], report["referenced"]) == ("finished", [], 2)
    assert report["coverage"]["astar"]["by_domain"] == {"count": 3}
    assert report["coverage"]["proof"]["by_evidence"] == {"exact": 1}
    assert Path("logs/count/p1.pddl/astar.plan").read_text() == "(two)\n"


def test_other_planners_claims_are_replayed_and_compared(bench):
    report = bench(
        "count",
        peer("best", BEST + """; echo '{"statistics": {"expanded": 7}}'"""),
        peer("costly", "echo '(one)' > $3; echo '(one)' >> $3"),
        peer("modest", "echo '(one)' > $3.1; echo '(one)' >> $3.1").replace("--", "--satisficing-"),
        peer("short", "echo '(one)' > $3"),
        peer("editor", "sed 's/(x) 2/(x) 1/' $2 > easy; mv easy $2; echo '(one)' > $3"),
        peer("refuter", """echo '{"status": "unsolvable"}'"""),
        peer("planless", """echo '{"status": "optimal", "cost": "1"}'"""),
        peer("crash", "echo oops >&2; exit 7"),
        peer("printer", "echo 'Problem solved'; echo '0.0: (two)'").replace(" {plan}", ""),
        *["--workers", "2", "--time-limit", "60", "--strict"],
        code=1,
    )
    assert {name: row.status for name, row in rows().items()} == {
        **dict.fromkeys(["best", "costly", "printer"], "optimal"),
        **dict.fromkeys(["short", "editor", "planless"], "invalid"),
        **{"modest": "satisficing", "refuter": "unsolvable", "crash": "error"},
    }
    assert [fault["planner"] for fault in report["faults"]] == [
        "costly",
        "short",
        "editor",
        "refuter",
        "planless",
    ]
    assert [name for name, covered in report["coverage"].items() if covered["proved"]] == ["best", "printer"]
    assert rows()["crash"].message == "exit code 7: oops"
    assert rows()["best"].statistics == {"expanded": 7}


def test_a_printed_plan_counts_beside_json_and_at_the_time_limit(bench):
    scripts = {
        "anytime": "echo '(one) (one)'; exec sleep 600",
        "wrapped": """echo '(two)'; echo '{"status": "optimal"}'""",
        "boaster": """echo searching; echo '{"status": "optimal"}'""",
    }
    planners = [peer(name, script).replace(" {plan}", "") for name, script in scripts.items()]
    bench("count", *planners, "--time-limit", "1.5", "--workers", "3")
    assert {name: (row.status, row.cost) for name, row in rows().items()} == {
        "anytime": ("satisficing", 2),
        "wrapped": ("optimal", 1),
        "boaster": ("invalid", None),
    }


def test_costs_of_any_size_are_recorded_judged_and_resumed(bench):
    growing = DOMAIN.replace("(increase (x) 2)", "(scale-up (x) 1e900)").replace("(< (x) 9)", "(and)")
    Path("count/domain.pddl").write_text(growing)
    Path("count/p1.pddl").write_text(PROBLEM.format(2)[:-1] + " (:metric minimize (x)))")
    huge, plan = "1" + "0" * 4500, "echo '(one)" + " (two)" * 5 + "' > $3"
    Path("costs.csv").write_text(f"task,best_cost\ncount/p1.pddl,{huge}0\n")
    planners = [
        peer("true", f"""{plan}; echo '{{"cost": {huge}, "lower_bound": "{huge}/3"}}'"""),
        peer("false", f"""{plan}; echo '{{"cost": "{huge}1"}}'"""),
    ]
    for resumed in (0, 2):
        report = bench("count", *planners, "--reference", "costs.csv", "--time-limit", "60")
        assert report["resumed"] == resumed
        assert report["faults"][0]["message"].endswith(f"cost {huge}, but the reference says {huge}0")
    assert (rows()["true"].cost, rows()["true"].lower_bound) == (10**4500, Fraction(10**4500, 3))
    assert rows()["false"].status == "invalid"


def test_a_long_cell_is_read_back():
    written = row(statistics={"trace": "x" * 200_000})
    with open_results(Path("bench.csv")) as results:
        results.add(written)
    assert read_results(Path("bench.csv")) == [written]


def test_the_time_limit_ends_the_whole_process_tree(bench, tmp_path):
    pids = tmp_path / "pids"
    detach = (
        f"import os, time; os.setsid(); print(os.getpid(), file=open({str(pids)!r}, 'a')); time.sleep(600)"
    )
    script = f"echo $$ >> {pids}; ({shlex.join([sys.executable, '-c', detach])} &); sleep 600"
    bench("count", peer("slow", script), "--time-limit", "2")
    assert (rows()["slow"].status, rows()["slow"].limit) == ("unknown", "time")
    assert len(recorded_pids(pids)) == 2
    assert not any(map(is_running, recorded_pids(pids)))


def test_the_memory_limit_counts_all_processes_together(bench):
    hog = shlex.join([sys.executable, "-c", "import time; held = b'x' * 60 * 2**20; time.sleep(600)"])
    bench("count", peer("hog", f"{hog} & {hog} & wait"), "--memory-limit", "100", "--time-limit", "60")
    assert (rows()["hog"].status, rows()["hog"].limit) == ("unknown", "memory")
    assert rows()["hog"].peak_mb >= 100


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_bench_leaves_nothing_running_and_resumes(bench, tmp_path, stop):
    pids, calls = tmp_path / "pids", tmp_path / "calls"
    planners = [peer("quick", f"echo >> {calls}; {BEST}"), peer("slow", f"echo $$ > {pids}; exec sleep 600")]
    arguments = ["count", *planners, "--time-limit", "600"]
    with subprocess.Popen(
        [sys.executable, "-m", "boxplan.scripts.bench", *arguments],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: recorded_pids(pids))
            assert "another `bench`" in bench(*arguments, code=2)["message"]
        finally:
            process.send_signal(stop)
    assert process.returncode == (3 if stop == signal.SIGINT else -stop)
    wait_until(lambda: not is_running(recorded_pids(pids)[0]))
    with open("bench.csv", "a") as file:
        file.write("1,count/p1.pddl,count,slow,opti")
    peer("slow", BEST)
    report = bench(*arguments)
    assert (report["runs"], report["resumed"], calls.read_text()) == (2, 1, "\n")
    assert [row.planner for row in read_results(Path("bench.csv"))] == ["quick", "slow"]


def test_results_measured_in_another_way_are_not_mixed(bench):
    planner = peer("best", BEST)
    bench("count", planner)
    before = Path("bench.csv").read_bytes()
    assert "time limit was 10.0" in bench("count", planner, "--time-limit", "5", code=2)["message"]
    assert "command of best" in bench("count", planner + " --fast", code=2)["message"]
    write_suite("count", {"p1": 1})
    assert "count/p1.pddl" in bench("count", planner, code=2)["message"]
    assert Path("bench.csv").read_bytes() == before
    assert bench("count", planner, "--overwrite")["resumed"] == 0


@pytest.mark.parametrize(
    ("arguments", "mention"),
    [
        (["nowhere"], "no such file"),
        (["count/domain.pddl"], "domain files"),
        (["count", "--engine", "astra"], "astra"),
        (["count", "--heuristic", "lmcat"], "lmcat"),
        (["count", "--config", "a=--no-such-flag"], "--no-such-flag"),
        (["count", "--config", "a=--time-limit 3"], "`bench` itself"),
        (["count", "--config", "a=encode"], "`solve` or `prove`"),
        (["count", "--config", "a=", "--config", "a=prove"], "two planners"),
        (["count", "--planner", "sh {domain} {problem}"], "NAME=COMMAND"),
        (["count", "--planner", "a=sh {domain} {problme}"], "{problme}"),
        (["count", "--planner", "a=./absent {domain} {problem}"], "absent"),
        (["count", "--planner", "a=sh '{domain} {problem}"], "closing quotation"),
        (["count", "--reference", "notes.csv"], "best_cost"),
        (["count", "-o", "notes.csv"], "not a results file"),
        (["count", "-o", "count/p1.pddl", "--overwrite"], "an input"),
        (["count", "--plot", "coverage.bmp"], ".png"),
    ],
)
def test_bad_input_is_refused_before_any_run(bench, arguments, mention):
    Path("notes.csv").write_text("my,own\ntable")
    assert mention in bench(*arguments, code=2)["message"]
    assert Path("notes.csv").read_text() == "my,own\ntable"
    assert not Path("bench.csv").exists()


def test_tasks_are_found_in_the_usual_layouts():
    write_suite("old/count", {"p10": 1, "p9": 1})
    write_suite("ipc", {})
    for name in ("ipc/instances/a.pddl", "own/b.pddl", "own/b-domain.pddl", "own/.hidden/c.pddl"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("")
    Path("old/loop").symlink_to(Path.cwd())
    found = find_tasks([Path("."), Path("count/p1.pddl")])
    assert [(entry.name, entry.domain.name) for entry in found] == [
        (f"{Path.cwd().name}/count/p1.pddl", "domain.pddl"),
        ("ipc/instances/a.pddl", "domain.pddl"),
        ("old/count/p9.pddl", "domain.pddl"),
        ("old/count/p10.pddl", "domain.pddl"),
        ("own/b.pddl", "b-domain.pddl"),
    ]


def row(**fields):
    settings = {"time_limit": 10.0, "memory_limit": 1, "jobs": 1, "command": "", "digest": ""}
    return Row(**{"task": "t", "domain": "d", "planner": "p", **settings, **fields})


@pytest.mark.parametrize(
    ("claim", "known", "fault"),
    [
        (row(status="optimal", cost=5, lower_bound=5), 5, None),
        (row(status="satisficing", cost=6, lower_bound=4), 5, None),
        (row(status="unsolvable"), "unsolvable", None),
        (row(status="optimal", cost=6), 5, "claims that 6 is optimal, but the reference cost is 5"),
        (row(lower_bound=Fraction(11, 2)), 5, "claims the lower bound 11/2, but the reference cost is 5"),
        (row(status="unsolvable"), 0, "claims that there is no plan, but the reference cost is 0"),
        (row(status="satisficing", cost=4), 5, "has a valid plan of cost 4, but the reference says 5"),
        (
            row(status="optimal", cost=4),
            "unsolvable",
            "has a valid plan of cost 4, but the reference says unsolvable",
        ),
    ],
)
def test_claims_are_held_against_the_reference(claim, known, fault):
    assert [found.message for found in judge.find_faults([claim], {"t": known})] == ([fault] if fault else [])


def test_a_late_proof_is_not_coverage():
    runs = [row(status="optimal", cost=1, wall_seconds=9), row(status="optimal", cost=1, limit="time")]
    assert judge.coverage("p", runs, []).proof_seconds == [9]


def test_names_stay_text_in_a_spreadsheet():
    written = row(task='=SUM(1,"2")', domain="'quoted", planner="@p", message="-x", cost=Fraction(-1, 2))
    with open_results(Path("bench.csv")) as results:
        results.add(written)
    (cells,) = csv.DictReader(Path("bench.csv").read_text().splitlines())
    assert (cells["task"], cells["planner"], cells["message"]) == ('\'=SUM(1,"2")', "'@p", "'-x")
    assert read_results(Path("bench.csv")) == [written]


def test_version_1_results_are_still_read_and_later_ones_refused(bench):
    shutil.copytree(SAMPLE.with_name("bench-1-tasks"), "pickup")
    shutil.copy(SAMPLE, "bench.csv")
    report = bench("pickup/example.pddl", "--engine", "astar")
    assert (report["resumed"], report["coverage"]["astar"]["proved"], rows()["astar"].cost) == (1, 1, 49)
    Path("bench.csv").write_text(SAMPLE.read_text().replace("\n1,", "\n2,"))
    assert "version 2" in bench("pickup/example.pddl", code=2)["message"]


@pytest.mark.parametrize("address", ["", "127.0.0.1", "foo://127.0.0.1:1"])
def test_a_malformed_scheduler_address_is_refused(bench, address):
    pytest.importorskip("distributed")
    assert "Dask scheduler" in bench("count", "--scheduler", address, code=2)["message"]


def test_an_address_that_does_not_suit_dasks_security_is_refused(bench):
    pytest.importorskip("distributed")
    import dask

    assert "certificates" in bench("count", "--scheduler", "tls://127.0.0.1:1", code=2)["message"]
    with dask.config.set({"distributed.comm.require-encryption": True}):
        assert "tls://" in bench("count", "--scheduler", "tcp://127.0.0.1:1", code=2)["message"]


def test_a_run_that_is_signalled_before_its_worker_is_not_an_error(tmp_path):
    pytest.importorskip("distributed")
    from boxplan.experiments.bench.cluster import run_on_worker

    script = f"mkdir {tmp_path}/signalled && kill $PPID && exec sleep 600; {BEST}"
    planner = other_planner(peer("best", script).removeprefix("--planner="))
    outcome = run_on_worker(make_job(find_tasks([Path("count")])[0], planner, Limits(60, 1000, 1)))
    assert (outcome.row.status, outcome.row.cost) == ("optimal", 1)


def test_a_cluster_that_loses_a_worker_loses_and_doubles_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    write_suite("count", {f"p{number}": 2 for number in range(1, 7)})
    pids, calls = tmp_path / "pids", tmp_path / "calls"
    calls.mkdir()
    # The fourth run to start hangs, until its worker is killed.
    count = f"for n in 1 2 3 4 5 6 7 8 9; do mkdir {calls}/$n && break; done"
    planner = peer("best", f"{count}; [ $n = 4 ] && echo $$ > {pids} && exec sleep 600; {BEST}")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, local_directory=str(tmp_path / "dask")) as cluster:
        arguments = ["count", planner, "--scheduler", cluster.scheduler_address, "--time-limit", "600"]
        with subprocess.Popen([sys.executable, "-m", "boxplan.scripts.bench", *arguments]) as process:
            try:
                wait_until(lambda: recorded_pids(pids))
                shutil.rmtree("count")  # workers need none of the suite's files
                hanging = psutil.Process(recorded_pids(pids)[0])
                workers = {nanny.pid for nanny in cluster.workers.values()}
                next(parent for parent in hanging.parents() if parent.pid in workers).kill()
                assert process.wait(120) == 0
            finally:
                process.kill()
    results = sorted(read_results(Path("bench.csv")), key=lambda result: result.task)
    assert [(run.task, run.cost) for run in results] == [(f"count/p{n}.pddl", 1) for n in range(1, 7)]
    assert len(list(calls.iterdir())) >= 7
    wait_until(lambda: not is_running(hanging.pid))


@pytest.mark.parametrize(
    "text", ["Task , Best_Cost\np.pddl,2.5", "task;best_cost\np.pddl;2.5", "task\tbest_cost\np.pddl\t5/2"]
)
def test_references_as_spreadsheets_save_them(text, tmp_path):
    (path := tmp_path / "costs.csv").write_text(text)
    entry = SimpleNamespace(name="p", problem=Path("p.pddl"))
    assert judge.read_reference(path, [entry]) == {"p": Fraction(5, 2)}


def test_missing_values_are_zero_for_the_runs_and_for_the_replay(tmp_path, capsys):
    case, output = TESTS / "cases" / "missing-values-as-zero", tmp_path / "results.csv"
    assert main([str(case), "-o", str(output), "--undefined", "zero", "--strict", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["coverage"]["auto"]["by_status"] == {"optimal": 1}
