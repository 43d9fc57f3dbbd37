"""Every command, at its limits and on a signal: one clean answer, and no process or draft left.

The waits here only keep a broken test from hanging. How quickly a command ends is a benchmark's matter.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from support.folders import ROOT, TESTS

from boxplan.scripts.main import COMMANDS, main

BOXPLAN = [sys.executable, "-m", "boxplan.scripts.main"]
EXAMPLE = [str(ROOT / "tasks/examples/pickup" / name) for name in ("domain.pddl", "example.pddl")]
HARD = ["domain.pddl", "hard.pddl"]
HUGE = ["cube.pddl", "many.pddl"]
"""Grounding it takes many seconds."""
PIPE = "endless.pddl"
"""A named pipe that nobody writes to, so that its reader waits in a system call for ever."""
CUBE = """(define (domain cube) (:predicates (at ?a) (seen ?a ?b ?c))
  (:action deliver :parameters (?a ?b ?c) :precondition (not (at ?a))
    :effect (and (at ?b) (seen ?a ?b ?c))))"""
MANY = f"""(define (problem many) (:domain cube) (:objects d {" ".join(f"o{n}" for n in range(90))})
  (:init) (:goal (seen d d d)))"""
BUSY = {
    "bounds": HUGE,
    "encode": [*HARD, "--horizon", "3000", "-o", "model.smt2"],
    "decode": [*HUGE, *(str(TESTS / "samples" / f"model-v1.{suffix}") for suffix in ("lp", "sol"))],
    "solve": [*HARD, "--plan", "found.txt"],
    "validate": [*HUGE, PIPE],
    "verify": [*EXAMPLE, PIPE],
    "prove": HUGE,
    "check": [*EXAMPLE, PIPE],
    "compare": HUGE,
    "generate": ["pickup", "--customers", "1000", "-o", "made"],
    "bench": ["hard.pddl", "--planner", "slow=sh -c 'sleep 1000' {domain} {problem}"],
    "warm-up": [],
    "lint": HUGE,
    "never": [*HUGE, "(at d)"],
    "why-not": [*HUGE, "deliver"],
    "export": [*HUGE, "-o", "exported"],
}
"""For each command, arguments that keep it busy for far longer than the tests let it run."""

IN_NATIVE_CODE = """
import ctypes, sys
from boxplan.scripts import command_line
from boxplan.tasks.inputs.files import write_whole

def pieces():
    yield "half a file"
    while True:
        ctypes.PyDLL(None).sleep(1000)

def deaf(_):
    import signal
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    write_whole("model.lp", pieces())

sys.exit(command_line.run(command_line.command_parser("encode", ""), deaf, None))
"""


@pytest.fixture
def folder(tmp_path, capsys):
    assert main(["generate", "pickup", "--customers", "40", "-o", str(tmp_path), "--json"]) == 0
    os.rename(json.loads(capsys.readouterr().out)["problems"][0], tmp_path / "hard.pddl")
    os.mkfifo(tmp_path / PIPE)
    (tmp_path / HUGE[0]).write_text(CUBE)
    (tmp_path / HUGE[1]).write_text(MANY)
    return tmp_path


def start(command, folder, **options):
    """Start a command whose processes can all be told by their environment."""
    environment = {**os.environ, "TEST_FOLDER": str(folder)}
    if "warm-up" in command:
        environment["BOXPLAN_CACHE_DIR"] = str(folder / "cache")
    return subprocess.Popen(
        [*command, "--json"],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def processes_in(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("TEST_FOLDER") == str(folder):
                found.append(process)
    return found


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def answer_of(process, folder):
    """Return the command's answer, once it has ended cleanly."""
    printed, errors = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in errors) == (3, False), errors
    wait_until(lambda: not processes_in(folder))
    assert list(folder.rglob("*.part")) == []
    return json.loads(printed)


def test_every_command_is_in_the_table():
    assert set(COMMANDS) <= set(BUSY)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_ends_cleanly_at_its_time_limit_and_on_signals(name, folder):
    """The three runs go side by side. The time limit of `bench` is each run's, which its own tests hold."""
    command = [*BOXPLAN, name, *BUSY[name]]
    limited = [] if name == "bench" else [start([*command, "--time-limit", "0.4"], folder)]
    signalled = {
        number: start([*command, *(["-o", f"{number.name}.csv"] if name == "bench" else [])], folder)
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    for number, process in signalled.items():
        wait_until(psutil.Process(process.pid).children)
        time.sleep(0.1)
        process.send_signal(number)
    for process in signalled.values():
        process.wait(timeout=60)
    for process in [*limited, *signalled.values()]:
        answer = answer_of(process, folder)
        assert answer["status"] in ("unknown", "satisficing")
        cause = "the time limit" if process in limited else "interrupt"
        assert cause in answer.get("reason", "") + "".join(answer.get("warnings", ()))


@pytest.mark.parametrize("signal_number", [None, signal.SIGTERM])
def test_a_command_that_is_deaf_in_native_code_is_ended_and_its_draft_removed(signal_number, folder):
    limit = [] if signal_number else ["--time-limit", "0.5"]
    process = start([sys.executable, "-c", IN_NATIVE_CODE, *limit], folder)
    if signal_number:
        wait_until(lambda: list(folder.glob("*.part")))
        process.send_signal(signal_number)
    assert answer_of(process, folder)["status"] == "unknown"
    assert not (folder / "model.lp").exists()


@pytest.mark.parametrize("launch", [[*BOXPLAN, "solve"], [sys.executable, str(ROOT / "scripts/solve.py")]])
def test_ctrl_c_during_the_imports_gives_no_traceback(launch, folder, monkeypatch):
    (folder / "site").mkdir()
    (folder / "site/sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "sys.addaudithook(lambda event, details: event == 'import' and details[0] == 'fractions'"
        " and os.kill(os.getpid(), signal.SIGINT))"
    )
    monkeypatch.setenv("PYTHONPATH", str(folder / "site"))
    assert "interrupt" in answer_of(start([*launch, *HUGE], folder), folder)["reason"]


def test_verify_reads_and_replays_within_its_limits(folder):
    (folder / "long.txt").write_text("(deliver d)\n" * 800_000)
    process = start([*BOXPLAN, "verify", *EXAMPLE, "long.txt", "--memory-limit", "60"], folder)
    assert "the memory limit" in answer_of(process, folder)["reason"]


def paused_in(folder):
    with suppress(psutil.Error):
        return [process for process in processes_in(folder) if process.status() == psutil.STATUS_STOPPED]
    return []


def test_engines_outlive_the_shell_that_started_them_but_not_their_command(folder):
    """When the shell exits, its job is orphaned, and is hung up if it holds a paused process."""
    job = ["bash", "-c", 'set -m; "$@" & echo $!; disown; read', "bash", *BOXPLAN, "solve", *HARD, "--jobs=1"]
    shell = start(job, folder, stdin=subprocess.PIPE, start_new_session=True)
    command = psutil.Process(int(shell.stdout.readline()))
    try:
        wait_until(lambda: paused_in(folder))
        assert all(os.getpgid(worker.pid) != os.getpgid(command.pid) for worker in paused_in(folder))
        shell.stdin.close()
        shell.wait()
        wait_until(lambda: paused_in(folder))
        assert command.status() != psutil.STATUS_ZOMBIE
    finally:
        command.kill()
    wait_until(lambda: not processes_in(folder))
    assert shell.stdout.read() == ""


def test_workers_are_forked_beside_numpy_and_idle_threads_but_not_beside_our_own_code():
    script = """
import threading, numpy
from boxplan.solvers.runtime.scheduler import share_of
from boxplan.solvers.runtime.worker import can_fork
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(can_fork())
inside = threading.Event()
clock = lambda: inside.set() or threading.Event().wait()
threading.Thread(target=share_of, args=(1, 1, 1, clock), daemon=True).start()
inside.wait()
print(can_fork())
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == [str(sys.platform == "linux"), "False"]


def test_every_printed_warning_is_in_the_json(folder, capsys):
    (folder / "plan.txt").write_text("(deliver d)\n")
    arguments = [*EXAMPLE, str(folder / "plan.txt"), "--certificate", str(folder / "proof.json")]
    main(["verify", *arguments, "--certify-bound", "--json"])
    printed = capsys.readouterr()
    assert "there is no certificate" in printed.err
    assert [f"warning: {text}" for text in json.loads(printed.out)["warnings"]] == printed.err.splitlines()
