"""The one way in which a command keeps its limits and ends.

1. At the time limit, a library call that knows of it returns what it has.
2. A moment later, or past the memory limit, a watchdog thread raises LimitReached in the command. Ctrl-C
   and SIGTERM raise KeyboardInterrupt. As these unwind, workers are killed and drafts of files removed.
3. Native code, such as a solver's, sees no exception. So the command runs in a child process, and if that
   does not end soon, its parent kills it, removes its drafts and answers ``unknown`` in its place.

A command that hands its limits to the engines *releases* the guard: they run their solvers in workers that
can be killed, and what they have found must not be lost for being a moment late.
"""

import atexit
import contextlib
import gc
import math
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn

from boxplan.solvers.runtime.interrupts import ECHO_SECONDS, SIGNALS, die_with
from boxplan.solvers.runtime.machine import memory_in_use
from boxplan.solvers.runtime.run_limits import MEGABYTE, MEMORY_LIMIT, TIME_LIMIT, Limits, Watchdog, enforced
from boxplan.tasks.inputs.files import DRAFT_SUFFIX

_SECONDS_TO_RETURN = 0.3
"""After the time limit, before the watchdog raises."""
_SECONDS_TO_END = 1.2
"""After a limit or a signal, before the parent kills. The manual promises an answer within 2 s."""
_POLL_SECONDS = 0.1
_RELEASED = 255
"""The child tells its parent this byte, or else its exit code once it has printed its report."""


class Guard:
    """``answer_unknown`` prints a report with the reason that it is given, and returns the exit code."""

    def __init__(self, answer_unknown: Callable[[str], int]) -> None:
        self._answer_unknown = answer_unknown
        self._to_parent: int | None = None
        self._watchdog: Watchdog | None = None
        self._exit_code: int | None = None

    def stand_by(self, seconds: float | None, megabytes: int | None) -> None:
        """Go on in a child process, while this one stands by to end it. Only the child returns."""
        if threading.active_count() > 1:  # another program has called us, and a fork would lose its threads
            return
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        from_child, to_parent = os.pipe()
        parent = os.getpid()
        gc.freeze()  # or else the child's collections would copy every page that it shares
        if child := os.fork():
            os.close(to_parent)
            _Parent(child, from_child, seconds, megabytes).wait(self._answer_unknown)
        os.close(from_child)
        self._to_parent = to_parent
        die_with(parent)
        atexit.register(self._leave)

    def _leave(self) -> None:
        """End the process if it has answered, as the last exit handler. Freeing each object takes long."""
        if self._exit_code is not None:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(self._exit_code)

    @contextlib.contextmanager
    def watching(self, seconds: float | None, megabytes: int | None) -> Iterator[None]:
        """Raise LimitReached in the block at these limits, unless the guard has been released."""
        limits = Limits.from_now(None if seconds is None else seconds + _SECONDS_TO_RETURN, megabytes, None)
        with enforced(limits) as self._watchdog:
            yield

    def release(self) -> None:
        """Leave the limits and signals to the command itself from now on."""
        if self._watchdog:
            self._watchdog.dismiss()
        self._tell_parent(_RELEASED)

    def finish(self, exit_code: int) -> int:
        """Note that the report has been printed, and return the exit code."""
        self._exit_code = exit_code
        self._tell_parent(exit_code)
        return exit_code

    def _tell_parent(self, byte: int) -> None:
        if self._to_parent is not None:
            os.write(self._to_parent, bytes([byte]))


class _Parent:
    """Waits for the command's process, passes signals on to it, and kills it if it is overdue."""

    def __init__(self, child: int, from_child: int, seconds: float | None, megabytes: int | None) -> None:
        self._child, self._from_child = child, from_child
        self._memory = math.inf if megabytes is None else megabytes * MEGABYTE
        self._kill_at = math.inf if seconds is None else time.monotonic() + seconds + _SECONDS_TO_END
        self._reason = f"stopped by {TIME_LIMIT}"
        self._is_released = False
        self._first_signal_at = math.inf
        self._exit_code: int | None = None

    def wait(self, answer_unknown: Callable[[str], int]) -> NoReturn:
        """End this process as the command ends, after answering for a command that could not."""
        for number in SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._pass_on)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        has_ended = self._listen()
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        if not has_ended:
            self._kill()
        code = os.waitstatus_to_exitcode(os.waitpid(self._child, 0)[1])
        if self._exit_code is None and code < 0:
            code = answer_unknown(f"killed by signal {-code}" if has_ended else self._reason)
        sys.stderr.flush()
        os._exit(code if self._exit_code is None else self._exit_code)

    def _listen(self) -> bool:
        """Return True when the child has ended, or False when it is overdue."""
        while time.monotonic() < self._kill_at:
            if select.select([self._from_child], [], [], _POLL_SECONDS)[0]:
                if not (told := os.read(self._from_child, 1)):
                    return True
                if told[0] == _RELEASED:
                    self._is_released, self._kill_at = True, math.inf
                else:  # only the exit handlers are left
                    self._exit_code, self._kill_at = told[0], time.monotonic() + _SECONDS_TO_RETURN
            elif self._memory < math.inf and self._is_over_memory():
                self._give_notice(f"stopped by {MEMORY_LIMIT}")
        return False

    def _is_over_memory(self) -> bool:
        return memory_in_use([self._child], math.inf)[self._child] > self._memory

    def _pass_on(self, number: int, _: object) -> None:
        """Pass a signal on. A later one overrules a release, since the command has not answered the first."""
        os.kill(self._child, number)
        self._first_signal_at = min(self._first_signal_at, time.monotonic())
        if time.monotonic() > self._first_signal_at + ECHO_SECONDS:
            self._is_released = False
        self._give_notice("interrupted")

    def _give_notice(self, reason: str) -> None:
        if not self._is_released and (kill_at := time.monotonic() + _SECONDS_TO_END) < self._kill_at:
            self._kill_at, self._reason = kill_at, reason

    def _kill(self) -> None:
        """Kill the child, whose workers die with it, and remove the drafts that it was writing."""
        import psutil

        os.kill(self._child, signal.SIGSTOP)
        with contextlib.suppress(psutil.Error, OSError):
            for file in psutil.Process(self._child).open_files():
                path = Path(file.path)
                if path.name.startswith(".") and path.suffix == DRAFT_SUFFIX:
                    path.unlink()
        os.kill(self._child, signal.SIGKILL)
