"""Runs engines side by side on a given number of cores, and gathers their results on one board.

With more engines than cores they take turns: the one furthest behind its share of the time runs, and
the others are paused. So no engine loses its work, and none has to know of the others.
"""

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from multiprocessing.connection import wait

from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from .board import Board, Statistic
from .run_limits import Limits, deferred_interrupts, memory_in_use
from .worker import Engine, Job, Worker

_TURN_SECONDS = 0.05
_LONG_RUN_SECONDS = 10.0
"""After this it says little whose bound leads, as it has had its chance. All then count as leading."""
_DIMMING, _LEAST_PROSPECTS = 0.6, 0.05


@dataclass(frozen=True, kw_only=True)
class Claim:
    """An engine's claim on the cores.

    It gets ``share`` parts of the time, or ``leading_share`` while its lower bound is the best or there are
    cores to spare. Until a plan is known, it gets at least ``fraction_without_plan`` of one core. Before the
    sharing begins, engines have their ``head_start`` of seconds in order of ``rank``. A negative one makes
    the engine wait until the others have had that long for each of their parts.
    """

    share: float = 1.0
    leading_share: float | None = None
    fraction_without_plan: float = 0.0
    head_start: float = 0.0
    rank: int = 0


@dataclass(frozen=True)
class Entry(Claim):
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


@dataclass
class Ending:
    """Why a run was cut short, if it was, and what went wrong with single engines."""

    stopped_by: str | None = None
    failures: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


@dataclass(eq=False)
class _Runner:
    entry: Entry
    credit_used: float
    worker: Worker | None = None
    seconds: float = 0.0
    prospects: float = 1.0
    lower_bound: Number | None = None


class Supervisor:
    """Engines see ``task``; their plans are replayed on the board's, which may be a larger one."""

    def __init__(self, task: Task, bounds: Bounds, board: Board, limits: Limits) -> None:
        self._task, self._bounds, self._board, self._limits = (
            replace(task, source=None),
            bounds,
            board,
            limits,
        )
        self._runners: list[_Runner] = []
        self._ending = Ending()

    def run(
        self,
        entries: Sequence[Entry],
        is_done: Callable[[], bool],
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Ending:
        self._runners = [_Runner(entry, -entry.head_start) for entry in entries]
        with deferred_interrupts() as interrupts:
            try:
                while self._has_work() and not (is_done() or interrupts) and self._limits.seconds_left():
                    running = self._take_turn(is_done)
                    memory, board = self._hold_memory_limit(), self._board
                    if on_progress:
                        on_progress(
                            Progress(
                                board.cost, board.lower_bound, running, board.statistics, memory, board.plan
                            )
                        )
            finally:
                for runner in list(self._runners):
                    self._retire(runner)
        if not is_done() and (interrupts or not self._limits.seconds_left()):
            self._ending.stopped_by = "an interrupt" if interrupts else "the time limit"
        return self._ending

    def _has_work(self) -> bool:
        for runner in [r for r in self._runners if r.entry.ends_with_a_plan and self._board.plan is not None]:
            self._retire(runner)
        return bool(self._runners)

    def _take_turn(self, is_done: Callable[[], bool]) -> tuple[str, ...]:
        ranked = sorted(
            self._runners,
            key=lambda r: (r.entry.rank if r.credit_used < 0 else math.inf, r.credit_used),
        )
        chosen = ranked[: self._limits.jobs]
        for runner in ranked[len(chosen) :]:
            if runner.worker:
                runner.worker.pause()
        started = time.monotonic()
        listening = {}
        for runner in chosen:
            runner.worker = runner.worker or Worker(self._job(runner.entry))
            runner.worker.resume()
            listening[runner.worker.connection] = runner
        # Only running workers are read: a paused one may have stopped in the middle of a message.
        turn_ends = min(started + _TURN_SECONDS, self._limits.deadline)
        while all(runner.worker for runner in chosen) and not is_done() and time.monotonic() < turn_ends:
            ready = wait(list(listening), max(0.0, turn_ends - time.monotonic()))
            for connection, runner in listening.items():
                if connection in ready:
                    self._receive(runner)
        elapsed = time.monotonic() - started
        for runner in chosen:
            runner.seconds += elapsed
            runner.credit_used += elapsed / self._share(runner)
            self._board.statistics[f"{runner.entry.name}_seconds"] = round(runner.seconds, 3)
        return tuple(runner.entry.name for runner in chosen)

    def _share(self, runner: _Runner) -> float:
        if runner.credit_used < 0:
            return 1.0
        fraction = runner.entry.fraction_without_plan if self._board.plan is None else 0
        others = sum(self._parts(other) for other in self._runners if other is not runner) / self._limits.jobs
        return max(self._parts(runner), others * fraction / (1 - fraction))

    def _parts(self, runner: _Runner) -> float:
        claim, has_a_core = runner.entry, self._limits.jobs > 1
        is_leading = runner.lower_bound is not None and runner.lower_bound == self._board.lower_bound
        is_long = sum(other.seconds for other in self._runners) > _LONG_RUN_SECONDS
        return runner.prospects * (
            ((is_leading or has_a_core or is_long) and claim.leading_share) or claim.share
        )

    def _job(self, entry: Entry) -> Job:
        limits, flags = self._limits, (self._board.trusts_floats, self._board.wants_witnesses)
        return Job(entry.engine, self._task, self._bounds, limits.deadline, limits.memory, *flags)

    def _receive(self, runner: _Runner) -> None:
        assert runner.worker
        board, connection = self._board, runner.worker.connection
        board.engine = runner.entry.name
        try:
            match connection.recv():
                case "sync", known:
                    is_news = board.cost is not None and (known is None or board.cost < known)
                    connection.send(((board.plan, board.cost) if is_news else None, board.lower_bound))
                case "plan", plan:
                    board.offer_plan(plan)
                case "bound", bound, evidence, reason, witness:
                    runner.lower_bound = (
                        bound if runner.lower_bound is None else max(bound, runner.lower_bound)
                    )
                    board.offer_lower_bound(bound, evidence, reason, witness)
                case "refute", evidence, reason, witness:
                    board.refute(evidence, reason, witness)
                case "unbounded", reason, plan:
                    board.show_unbounded(reason, plan)
                case "warn", message:
                    board.warn(message)
                case "attach", certificate:
                    board.attach(certificate)
                case ("yield",):
                    runner.prospects = max(_LEAST_PROSPECTS, runner.prospects * _DIMMING)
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
        runners = {runner.worker.pid: runner for runner in self._runners if runner.worker}
        sizes = memory_in_use([os.getpid(), *runners], self._limits.memory)
        if runners and sum(sizes.values()) > self._limits.memory:
            self._retire(runners[max(runners, key=sizes.__getitem__)], "ran out of memory")
            self._ending.stopped_by = "the memory limit"
        return sum(sizes.values())

    def _retire(self, runner: _Runner, failure: str | None = None) -> None:
        self._runners.remove(runner)
        if runner.worker:
            runner.worker.kill()
            runner.worker = None
        if failure:
            self._ending.failures.append(f"engine {runner.entry.name} {failure}")
