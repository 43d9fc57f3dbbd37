"""A run as data that can travel to another process or machine, and how to carry out runs on this one."""

import functools
import pickle
import selectors
import subprocess
import sys
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

from .planners import Limits, Planner
from .results import Row, plain_text
from .suite import Entry, digest_of


@dataclass(frozen=True)
class Job:
    """One run. ``row`` has its names and settings, and ``plan`` is the file that it verifies, if any.

    The files travel with the job, so no disk is shared.
    """

    row: Row
    planner: Planner
    limits: Limits
    domain: bytes
    problem: bytes
    plan: bytes | None = None


@dataclass(frozen=True)
class Outcome:
    """What a run leaves. It ``is_cut_short`` if the process that watched it ended without an answer."""

    row: Row
    plan: str | None = None
    log: str = ""
    is_cut_short: bool = False
    certificate: bytes | None = None


def planned_row(entry: Entry, planner: Planner, limits: Limits) -> Row:
    """Return the row of a run that has not happened yet: its names and settings."""
    return Row(
        task=entry.name,
        domain=entry.group,
        planner=planner.name,
        time_limit=limits.seconds,
        memory_limit=limits.megabytes,
        jobs=limits.jobs,
        command=plain_text(planner.description),
        digest=entry.digest,
    )


def make_job(entry: Entry, planner: Planner, limits: Limits, plan: Path | None = None) -> Job:
    """Return the job of running the planner on the task, with the contents of its files."""
    row = planned_row(entry, planner, limits)
    files = entry.domain.read_bytes(), entry.problem.read_bytes()
    if plan is None:
        return Job(row, planner, limits, *files)
    statistics = {"plan_file": str(plan), "plan_digest": digest_of(plan)}
    return Job(replace(row, statistics=statistics), planner, limits, *files, plan.read_bytes())


@functools.cache
def warm_up() -> None:
    """Compile the search kernels into their cache, so that no timed run pays for it."""
    command = [sys.executable, "-P", "-m", "boxplan.scripts.main", "warm-up"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=False)


def run_here(jobs: Iterable[Job], workers: int) -> Generator[Outcome, None, None]:
    """Yield each outcome as its run ends. Closing the generator stops the runs under way."""
    with selectors.DefaultSelector() as running:
        try:
            for job in jobs:
                run = _Run(job)
                running.register(run.answers, selectors.EVENT_READ, run)
                if len(running.get_map()) >= workers:
                    yield _next_outcome(running)
            while running.get_map():
                yield _next_outcome(running)
        finally:
            for key in running.get_map().values():
                key.data.stop()


class _Run:
    """The process that looks after one job; see ``run.py``."""

    def __init__(self, job: Job) -> None:
        self._job = job
        # Its own session keeps the terminal's Ctrl-C from it: it stops when we close its input.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.run"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._orders = cast(IO[bytes], self._process.stdin)
        self.answers = cast(IO[bytes], self._process.stdout)
        with suppress(BrokenPipeError):
            pickle.dump(job, self._orders)
            self._orders.flush()

    def finish(self) -> Outcome:
        """Wait for the run's end, and return its outcome."""
        answer = self.answers.read()
        self.stop()
        try:
            return cast(Outcome, pickle.loads(answer))
        except (EOFError, pickle.UnpicklingError):
            message = f"the process that watched this run ended with code {self._process.returncode}"
            return Outcome(replace(self._job.row, status="error", message=message), is_cut_short=True)

    def stop(self) -> None:
        """End the run if it is still going, and wait until its process is gone."""
        with suppress(BrokenPipeError):
            self._orders.close()
        self.answers.close()
        self._process.wait()


def _next_outcome(running: selectors.BaseSelector) -> Outcome:
    key, _ = running.select()[0]
    running.unregister(key.fileobj)
    return cast(_Run, key.data).finish()
