"""One engine in a process of its own, so that it can be paused, killed, or crash without harm."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

import psutil

from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from .board import Board, Evidence, Statistic

Engine = Callable[[Task, Bounds, Board], None]

_SYNC_SECONDS = 0.03
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs. ``deadline`` is on the system-wide monotonic clock."""

    engine: Engine
    task: Task
    bounds: Bounds
    deadline: float
    memory_limit: int
    trusts_floats: bool
    wants_witnesses: bool


class Worker:
    """The supervisor's handle on a worker process."""

    def __init__(self, job: Job) -> None:
        self.connection, far_end = Pipe()
        self._spawned: subprocess.Popen[bytes] | None = None
        self._is_paused = False
        parent = os.getpid()
        # A fork shares the task for free, but is safe only while no other thread can hold a lock.
        if sys.platform == "linux" and psutil.Process().num_threads() == 1:
            gc.freeze()
            self.pid = os.fork()
            if not self.pid:
                self.connection.close()
                _serve(far_end, parent, job)
            gc.unfreeze()
            far_end.close()
        else:
            self._spawned = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(far_end.fileno()), str(parent)],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
            self.pid = self._spawned.pid
            far_end.close()
            with contextlib.suppress(OSError):  # an early death shows as the end of the connection
                self.connection.send(job)

    def pause(self) -> None:
        if not self._is_paused:
            os.kill(self.pid, signal.SIGSTOP)
            self._is_paused = True

    def resume(self) -> None:
        if self._is_paused:
            os.kill(self.pid, signal.SIGCONT)
            self._is_paused = False

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self.pid, signal.SIGKILL)
            if self._spawned:
                self._spawned.wait()
            else:
                os.waitpid(self.pid, 0)
        self.connection.close()


class _RemoteBoard(Board):
    """Forwards every post to the supervisor, which only ever speaks in reply and so never blocks."""

    def __init__(self, job: Job, connection: Connection) -> None:
        super().__init__(job.task, job.deadline - time.monotonic(), job.memory_limit)
        self.trusts_floats, self.wants_witnesses = job.trusts_floats, job.wants_witnesses
        self._connection = connection
        self._next_sync = 0.0

    def offer_plan(self, plan: Sequence[str]) -> bool:
        before = self.cost
        is_valid = super().offer_plan(plan)
        if self.cost != before:
            self._connection.send(("plan", tuple(plan)))
        return is_valid

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: object = None
    ) -> None:
        super().offer_lower_bound(bound, evidence, reason)
        self._connection.send(("bound", bound, evidence, reason, self._if_wanted(witness)))

    def refute(self, evidence: Evidence, reason: str, witness: object = None) -> None:
        super().refute(evidence, reason)
        self._connection.send(("refute", evidence, reason, self._if_wanted(witness)))

    def show_unbounded(self, reason: str, plan: Plan) -> None:
        super().show_unbounded(reason, plan)
        self._connection.send(("unbounded", reason, plan))

    def _if_wanted(self, witness: object) -> object:
        return witness if self.wants_witnesses else None

    def warn(self, message: str) -> None:
        self._connection.send(("warn", message))

    def attach(self, certificate: object) -> None:
        self._connection.send(("attach", certificate))

    def yield_time(self) -> None:
        self._connection.send(("yield",))

    def report(self, **statistics: Statistic) -> None:
        super().report(**statistics)
        self._connection.send(("report", statistics))

    def should_stop(self) -> bool:
        if time.monotonic() >= self._next_sync:
            self._connection.send(("sync", self.cost))
            cheaper, self.lower_bound = self._connection.recv()
            if cheaper is not None:
                self.plan, self.cost = cheaper
            self._next_sync = time.monotonic() + _SYNC_SECONDS
        return super().should_stop()


def _serve(connection: Connection, parent: int, job: Job | None = None) -> NoReturn:
    try:
        _detach(parent)
        sys.set_int_max_str_digits(0)  # solvers exchange numbers as text, and plans can make them long
        job = job or connection.recv()
        board = _RemoteBoard(job, connection)
        board.should_stop()
        job.engine(job.task, job.bounds, board)
        connection.send(("done",))
    except InputError as error:
        connection.send(("refused", str(error)))
    except Exception as error:
        connection.send(("failed", f"{type(error).__name__}: {error}"))
    finally:
        os._exit(0)


def _detach(parent: int) -> None:
    """Leaves Ctrl-C and standard output to the supervisor, and dies with it even while paused."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(0)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
