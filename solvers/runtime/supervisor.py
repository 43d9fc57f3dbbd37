"""Runs engines side by side on a given number of cores, and gathers their results on one board.

With more engines than cores they take turns: the one furthest behind its share of the time runs, and
the others are paused. So no engine loses its work, and none has to know of the others.
"""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import wait

from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from .board import Board, Statistic
from .interrupts import deferred_interrupts
from .isolation import TURN_SECONDS, Ending
from .machine import memory_in_use
from .remote_board import Engine, EngineJob
from .run_limits import INTERRUPT, MEMORY_LIMIT, TIME_LIMIT, LimitReached, Limits, describe_stop
from .scheduler import Scheduler
from .shares import EngineClaim, RunState, Standing, shares
from .worker import Worker


@dataclass(frozen=True)
class Entry(EngineClaim):
    """An engine and its claim. One that only looks for a refutation ``ends_with_a_plan``."""

    name: str
    engine: Engine
    ends_with_a_plan: bool = False


@dataclass(frozen=True, slots=True)
class Progress:
    """A snapshot for a live display. ``memory`` is in bytes, and ``plan`` is the best so far."""

    cost: Number | None
    lower_bound: Number | None
    running: tuple[str, ...]
    statistics: dict[str, Statistic]
    memory: int
    plan: Plan | None = None

    @staticmethod
    def of(board: Board, running: tuple[str, ...], memory: int) -> "Progress":
        return Progress(board.cost, board.lower_bound, running, board.statistics, memory, board.plan)


@dataclass(eq=False)
class _Runner:
    """An engine in the run. It gets its worker at its first turn."""

    entry: Entry
    standing: Standing
    worker: Worker | None = None


class Supervisor:
    """Engines see ``task``; their plans are replayed on the board's, which may be a larger one."""

    def __init__(self, task: Task, bounds: Bounds, board: Board, limits: Limits) -> None:
        self._task = replace(task, source=None)
        self._bounds, self._board, self._limits = bounds, board, limits
        self._scheduler = Scheduler[_Runner]()
        self._state = RunState(limits.jobs)
        self._ending = Ending()

    def run(
        self,
        entries: Sequence[Entry],
        is_done: Callable[[], bool],
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Ending:
        """Run the engines until ``is_done``, a limit, an interrupt or their end. No process is left."""
        for entry in entries:
            self._scheduler.add(_Runner(entry, Standing(entry)), entry)
        with deferred_interrupts() as interrupts:
            try:
                while self._has_work() and not (is_done() or interrupts) and self._limits.seconds_left():
                    running = self._take_turn(is_done)
                    memory = self._hold_memory_limit()
                    if on_progress:
                        on_progress(Progress.of(self._board, running, memory))
            except LimitReached as stop:  # while a long plan was replayed, say
                self._ending.stopped_by = describe_stop(stop)
            finally:
                for runner in self._scheduler.contenders:
                    self._retire(runner)
        if not is_done() and (interrupts or not self._limits.seconds_left()):
            self._ending.stopped_by = INTERRUPT if interrupts else TIME_LIMIT
        return self._ending

    def _has_work(self) -> bool:
        """Retire the engines that a plan has made useless, and return whether any is left."""
        for runner in self._scheduler.contenders:
            if runner.entry.ends_with_a_plan and self._board.plan is not None:
                self._retire(runner)
        return bool(self._scheduler.contenders)

    def _take_turn(self, is_done: Callable[[], bool]) -> tuple[str, ...]:
        """Let one engine for each core run for a turn, and return their names."""
        ranked = self._scheduler.ranking()
        chosen, waiting = ranked[: self._limits.jobs], ranked[self._limits.jobs :]
        for runner in waiting:
            if runner.worker:
                runner.worker.pause()
        started = time.monotonic()
        listening = {}
        for runner in chosen:
            runner.worker = runner.worker or Worker(self._job(runner.entry))
            runner.worker.resume()
            listening[runner.worker.connection] = runner
        # Only running workers are read: a paused one may have stopped in the middle of a message.
        turn_ends = min(time.monotonic() + TURN_SECONDS, self._limits.deadline)
        while all(runner.worker for runner in chosen) and not is_done() and time.monotonic() < turn_ends:
            ready = wait(list(listening), max(0.0, turn_ends - time.monotonic()))
            for connection, runner in listening.items():
                if connection in ready:
                    self._receive(runner)
        self._charge(chosen, time.monotonic() - started)
        return tuple(runner.entry.name for runner in chosen)

    def _charge(self, chosen: Sequence[_Runner], seconds: float) -> None:
        """Bring the shares up to date, and charge the engines that have just had a turn."""
        board, state, runners = self._board, self._state, self._scheduler.contenders
        state.seconds += seconds
        state.has_plan = board.plan is not None
        if board.lower_bound != state.lower_bound:
            state.lower_bound, state.bound_rose_at = board.lower_bound, state.seconds
        for runner, share in zip(runners, shares([r.standing for r in runners], state), strict=True):
            self._scheduler.set_share(runner, share)
        for runner in chosen:
            board.add_seconds(runner.entry.name, seconds)
            runner.standing.note_turn(seconds)
            if runner in runners:
                self._scheduler.charge(runner, seconds)
        if any(runner.standing.is_compiling for runner in chosen):
            board.add_seconds("compiling", seconds)

    def _job(self, entry: Entry) -> EngineJob:
        limits, flags = self._limits, (self._board.trusts_floats, self._board.wants_witnesses)
        return EngineJob(entry.engine, self._task, self._bounds, limits.deadline, limits.memory, *flags)

    def _receive(self, runner: _Runner) -> None:
        """Read one message from the engine's ``_RemoteBoard`` or its worker, and act on it."""
        assert runner.worker
        board, connection, standing = self._board, runner.worker.connection, runner.standing
        board.engine = runner.entry.name
        try:
            match connection.recv():
                case "sync", known:
                    is_news = board.cost is not None and (known is None or board.cost < known)
                    connection.send(((board.plan, board.cost) if is_news else None, board.lower_bound))
                case "plan", plan:
                    board.offer_plan(plan)
                case "bound", bound, evidence, reason, witness:
                    if standing.lower_bound is None or bound > standing.lower_bound:
                        standing.lower_bound = bound
                    board.offer_lower_bound(bound, evidence, reason, witness)
                case "refute", evidence, reason, witness:
                    board.refute(evidence, reason, witness)
                case "unbounded", reason, plan:
                    board.show_unbounded(reason, plan)
                case "warn", message:
                    board.warn(message)
                case ("yield",):
                    standing.yield_time()
                case "compiling", is_compiling:
                    standing.note_compiling(is_compiling)
                case "report", statistics:
                    board.report(**statistics)
                case "refused", message:
                    self._ending.refusals.append(message)
                    self._retire(runner)
                case "failed", message:
                    self._retire(runner, f"failed ({message})")
                case _:
                    self._retire(runner)
        except (EOFError, OSError):
            self._retire(runner, "crashed")

    def _hold_memory_limit(self) -> int:
        """End the largest engine if all processes together are over the limit. Return the bytes in use."""
        runners = {runner.worker.pid: runner for runner in self._scheduler.contenders if runner.worker}
        sizes = memory_in_use([os.getpid(), *runners], self._limits.memory)
        if runners and sum(sizes.values()) > self._limits.memory:
            self._retire(runners[max(runners, key=sizes.__getitem__)], "ran out of memory")
            self._ending.stopped_by = MEMORY_LIMIT
        return sum(sizes.values())

    def _retire(self, runner: _Runner, failure: str | None = None) -> None:
        """Kill the engine's worker and take it out of the run. A ``failure`` says what went wrong with it."""
        if runner.worker:
            runner.worker.kill()
            runner.worker = None
        self._scheduler.remove(runner)
        if failure:
            self._ending.failures.append(f"engine {runner.entry.name} {failure}")
