"""A function in a process of its own, so that it can be paused, killed, or crash without harm.

Each worker leads a process group of its own. So the terminal's signals reach only the parent, and the
parent's group never holds a paused process, which would get it hung up when its shell exits. If the parent
dies, the system hangs up a paused worker, whose group is then orphaned.
"""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from ...tasks.inputs.errors import InputError
from .interrupts import die_with
from .run_limits import Watchdog

Job = Callable[[Connection], None]
"""What a worker runs. It gets its end of the connection, and can be pickled."""

_SOLVERS_WITH_THREAD_POOLS = ("highspy", "ortools")
_MODULES_WITH_LOCKS = ("boxplan", "importlib", "_frozen_importlib", "z3", "cvc5", "llvmlite", "numba")


class Worker:
    """The parent's handle on a worker process.

    The job's own messages are followed by one of ``("done",)``, ``("refused", message)`` for an InputError,
    and ``("failed", message)`` for any other exception.
    """

    def __init__(self, job: Job) -> None:
        self.connection, far_end = Pipe()
        self._spawned: subprocess.Popen[bytes] | None = None
        self._is_paused = False
        if can_fork():
            self.pid = self._fork(job, far_end)
        else:
            self._spawned = _spawn(far_end)
            self.pid = self._spawned.pid
        far_end.close()
        try:
            with contextlib.suppress(OSError, EOFError):  # an early death shows at the next reading too
                self.connection.recv()  # it must not be paused before it has tied its life to ours
                if self._spawned:
                    self.connection.send(job)
        except BaseException:
            self.kill()
            raise

    def _fork(self, job: Job, far_end: Connection) -> int:
        """Start the job in a fork of this process, and return its process id."""
        parent = os.getpid()
        gc.freeze()  # or else the worker's collections would copy every page that it shares
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # see can_fork
            pid = os.fork()
        if not pid:
            self.connection.close()
            _serve(far_end, parent, job)
        gc.unfreeze()
        return pid

    def pause(self) -> None:
        if not self._is_paused:
            os.kill(self.pid, signal.SIGSTOP)
            self._is_paused = True

    def resume(self) -> None:
        if self._is_paused:
            os.kill(self.pid, signal.SIGCONT)
            self._is_paused = False

    def kill(self) -> None:
        """Kill the process, wait until it is gone, and close the connection."""
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self.pid, signal.SIGKILL)
            if self._spawned:
                self._spawned.wait()
            else:
                os.waitpid(self.pid, 0)
        self.connection.close()


def can_fork() -> bool:
    """Return whether a worker may be a fork, which starts at once and shares the task for free.

    A fork has only the thread that made it, so it hangs if it ever waits for another: for a solver's pool of
    threads, or for a lock that was held. Threads that run no code which a worker uses are harmless, such as
    a notebook's. So are those of NumPy's BLAS, which ends them before a fork.
    """
    if sys.platform != "linux":
        return False
    watchdogs = {thread.ident for thread in threading.enumerate() if isinstance(thread, Watchdog)}
    tops = sys._current_frames()
    for thread in tops.keys() - watchdogs - {threading.get_ident()}:
        frame = tops.get(thread)
        while frame is not None:
            if str(frame.f_globals.get("__name__")).startswith(_MODULES_WITH_LOCKS):
                return False
            frame = frame.f_back
    if not any(name in sys.modules for name in _SOLVERS_WITH_THREAD_POOLS):
        return True
    return len(os.listdir("/proc/self/task")) <= len(tops)


def _spawn(far_end: Connection) -> subprocess.Popen[bytes]:
    """Start a new Python that runs this module, and waits for its job on the connection."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(far_end.fileno()), str(os.getpid())],
        pass_fds=[far_end.fileno()],
        stdin=subprocess.DEVNULL,
        process_group=0,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _serve(connection: Connection, parent: int, job: Job | None = None) -> NoReturn:
    """Run the job, which a spawned worker first has to receive, and end the process."""
    try:
        _detach(parent)
        connection.send("ready")
        sys.set_int_max_str_digits(0)  # solvers exchange numbers as text, and plans can make them long
        (job or connection.recv())(connection)
        connection.send(("done",))
    except InputError as error:
        connection.send(("refused", str(error)))
    except Exception as error:
        connection.send(("failed", f"{type(error).__name__}: {error}"))
    finally:
        os._exit(0)


def _detach(parent: int) -> None:
    """Leave the signals that end a run, and standard output, to the parent."""
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    die_with(parent)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
