"""Engines in processes of their own: sharing, crashes and limits."""

import os
import signal
import time

import psutil
import pytest

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.runtime.machine import memory_in_use
from boxplan.solvers.runtime.run_limits import (
    Limits,
    MemoryLimitReached,
    TimeLimitReached,
    enforced,
)
from boxplan.solvers.runtime.supervisor import Entry, Supervisor
from boxplan.tasks.bounds import no_bounds
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.linear import TRUE, ZERO, Linear
from boxplan.tasks.task import Action, Effect, Task, Variable

STEP = Action("(step)", TRUE, Effect(increments=((0, ZERO + 1),), cost=ZERO + 1))
TASK = Task("walk", (Variable("(x)", False, 0),), (STEP,), Linear.of(0) >= 2)


def finds_a_plan_and_crashes(task, bounds, board):
    board.offer_plan(["(step)"] * 2)
    os.kill(os.getpid(), signal.SIGKILL)


def finds_a_plan_and_raises(task, bounds, board):
    board.offer_plan(["(step)"] * 3)
    raise RuntimeError("broken")


def finds_a_bound_and_hoards(task, bounds, board):
    board.offer_lower_bound(1, "exact", "one step is needed")
    hoard = []
    for _ in range(200):
        hoard.append(b"x" * 10_000_000)
        time.sleep(0.005)


def proves_what_others_find(task, bounds, board):
    while board.cost != 2:
        board.should_stop()
    board.offer_lower_bound(board.cost, "exact", "two steps are needed")


def never_ends(task, bounds, board):
    while True:
        pass


def refuses(task, bounds, board):
    raise InputError("too large")


def supervise(engines, seconds=120, megabytes=None, jobs=1):
    board = Board(TASK)
    supervisor = Supervisor(TASK, no_bounds(TASK), board, Limits.from_now(seconds, megabytes, jobs))
    before = set(psutil.Process().children())
    ending = supervisor.run([Entry(engine.__name__, engine) for engine in engines], lambda: board.is_settled)
    assert set(psutil.Process().children()) <= before
    return board, ending


@pytest.mark.parametrize("jobs", [1, 2])
def test_engines_take_turns_and_share_results_despite_a_crash(jobs):
    board, _ = supervise([never_ends, proves_what_others_find, finds_a_plan_and_crashes], jobs=jobs)
    assert board.is_settled
    assert (board.plan_engine, board.bound_proof.engine) == (
        "finds_a_plan_and_crashes",
        "proves_what_others_find",
    )


def test_failures_are_reported_and_lose_nothing():
    board, ending = supervise([finds_a_plan_and_raises, finds_a_plan_and_crashes, refuses])
    assert board.cost == 2
    assert sorted(ending.failures) == [
        "engine finds_a_plan_and_crashes crashed",
        "engine finds_a_plan_and_raises failed (RuntimeError: broken)",
    ]
    assert ending.refusals == ["too large"]


def test_an_engine_over_the_memory_limit_is_ended_and_its_bound_is_kept():
    own = psutil.Process().memory_info().rss / 2**20
    board, ending = supervise([finds_a_bound_and_hoards], megabytes=2 * own + 200)
    assert (board.lower_bound, ending.stopped_by) == (1, "the memory limit")


def test_the_time_limit_ends_an_engine_that_never_looks_up():
    assert supervise([never_ends], seconds=0.3)[1].stopped_by == "the time limit"


@pytest.mark.parametrize(
    ("limits", "breach"), [((0.1, None), TimeLimitReached), ((None, 1), MemoryLimitReached)]
)
def test_limits_also_hold_in_this_process(limits, breach):
    with pytest.raises(breach), enforced(Limits.from_now(*limits, None)):
        for _ in range(6000):
            time.sleep(0.01)


def test_a_limit_is_recognised_in_whatever_error_python_wraps_it():
    class SlowToName:
        def __set_name__(self, *_):
            for _ in range(6000):
                time.sleep(0.01)

    with pytest.raises(TimeLimitReached), enforced(Limits.from_now(0, None, None)):
        type("Holder", (), {"field": SlowToName()})


@pytest.mark.parametrize(
    "limits", [(-1, None, None), (float("nan"), None, None), (None, 0, None), (None, None, 0)]
)
def test_senseless_limits_are_refused(limits):
    with pytest.raises(InputError):
        Limits.from_now(*limits)


def test_memory_is_counted_where_shared_pages_are_secret(monkeypatch):
    def deny(process):
        raise psutil.AccessDenied(process.pid)

    monkeypatch.setattr(psutil.Process, "memory_full_info", deny)
    assert memory_in_use([os.getpid()], limit=1)[os.getpid()] > 2**20
