"""Every engine with and without boxes on one task, and whether their claims agree."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

from ..solvers.result import Result
from ..solvers.runtime.supervisor import Progress
from ..solvers.verdicts import solve
from ..tasks.inputs.errors import InputError
from ..tasks.numbers import as_text
from ..tasks.task import Task

DEFAULT_SECONDS_A_RUN = 10.0
_ENGINES = ("astar", "smt", "milp", "counts")
"""Those that take any task, and can do without the boxes."""


@dataclass(frozen=True)
class Run:
    engine: str
    use_bounds: bool
    result: Result
    seconds: float

    @property
    def label(self) -> str:
        return f"{self.engine} {'with' if self.use_bounds else 'without'} boxes"


def run_every_engine(
    task: Task,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> list[Run]:
    """Run each engine with and without boxes, and return the runs.

    They go one at a time, so that their times compare. Each gets an equal part of the limit.
    """
    settings = list(product(_ENGINES, (True, False)))
    seconds = DEFAULT_SECONDS_A_RUN if time_limit is None else time_limit / len(settings)
    deadline = time.monotonic() + (float("inf") if time_limit is None else time_limit)
    runs = []
    for engine, use_bounds in settings:
        started = time.monotonic()
        try:
            result = solve(
                task,
                engine=engine,
                use_bounds=use_bounds,
                time_limit=max(0.0, min(seconds, deadline - started)),
                memory_limit=memory_limit,
                on_progress=on_progress,
            )
        except InputError as refusal:
            result = Result(status="unknown", reason=str(refusal), warnings=(str(refusal),))
        runs.append(Run(engine, use_bounds, replace(result, engine=engine), time.monotonic() - started))
        if result.reason.endswith("an interrupt"):
            break
    return runs


def disagreements(runs: Sequence[Run]) -> list[str]:
    """Return a sentence for each claim that a replayed plan contradicts."""
    found = [f"{run.label}: {w}" for run in runs for w in run.result.warnings if w.startswith("DEFECT")]
    for claimant, witness in permutations(runs, 2):
        claim, cost = claimant.result, witness.result.cost
        if cost is None:
            continue
        if claim.status == "unsolvable":
            found.append(f"{claimant.label} says unsolvable, but {witness.label} has a plan")
        elif claim.lower_bound is not None and claim.lower_bound > cost:
            found.append(
                f"{claimant.label} says that no plan costs less than {as_text(claim.lower_bound)}, "
                f"but {witness.label} has one that costs {as_text(cost)}"
            )
    return found
