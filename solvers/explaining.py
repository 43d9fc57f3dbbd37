"""Runs the explanation in a process of its own, for a small share of the time, and lends it the engines.

So whatever happens there, the verdict stands. Its changed tasks are solved in that same process, which loads
each engine only once.
"""

import contextlib
import math
import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, cast

from ..tasks.bounds.result import Bounds
from ..tasks.inputs.errors import InputError
from ..tasks.task import Task
from .explanations import Cause, Explanation
from .explanations.causes import of_proof
from .portfolio import proving_entries
from .runtime.board import Board
from .runtime.run_limits import Limits
from .runtime.supervisor import Entry, Supervisor

if TYPE_CHECKING:
    from .explanations.trials import Outcome

_SHARE = 0.15
_MOST_SECONDS = 10.0
_SECONDS_WITHOUT_A_LIMIT = 4.0
_TURNS = {
    "greedy": (0.5, 0.25),
    "reachability": (0.6, 0.1),
    "facts": (0.3, 0.1),
    "invariants": (0.5, 0.2),
    "counts": (1.0, 0.6),
}
"""Each engine's part of what is left of a trial, and about how many seconds it takes to load.

Most changed tasks have a plan, so the search for one goes first.
"""


def explain_refutation(
    task: Task, reason: str, limits: Limits, started: float, bounds: Bounds | None = None
) -> Explanation:
    """``limits`` are those of the run that began at ``started``. ``bounds`` spare extracting them again."""
    allowed = limits.deadline - started
    seconds = _SECONDS_WITHOUT_A_LIMIT if allowed == math.inf else min(_SHARE * allowed, _MOST_SECONDS)
    # Half of what is left stays for the certificate and the report.
    limits = replace(limits, deadline=time.monotonic() + min(seconds, limits.seconds_left() / 2))
    board = Board(task)
    # Engines get a task without its source, so this one brings its own.
    entry = Entry("explanation", partial(_post_drafts, whole=task, reason=reason, known=bounds))
    stopped_by, warnings = None, []
    with contextlib.suppress(RecursionError):  # of pickling, where a process cannot be forked
        ending = Supervisor(task, Bounds((), (), ()), board, limits).run([entry], lambda: False)
        stopped_by, warnings = ending.stopped_by, ending.failures
    causes = cast("tuple[Cause, ...] | None", board.certificate) or (of_proof(reason),)
    return Explanation(causes, tuple(warnings), was_interrupted=stopped_by == "an interrupt")


def _post_drafts(_: Task, __: Bounds, board: Board, whole: Task, reason: str, known: Bounds | None) -> None:
    from .explanations.explainer import drafts
    from .explanations.trials import Trials

    trials = Trials(Engines(board.memory_limit), board.deadline)
    with contextlib.suppress(
        InputError, RecursionError
    ):  # explaining can pass a limit that grounding kept to
        for draft in drafts(whole, reason, trials, known):
            board.attach(tuple(draft))


class _FirstPlan(Board):
    def should_stop(self) -> bool:
        return self.plan is not None or super().should_stop()


@dataclass(frozen=True)
class Engines:
    """Gives a changed task to the engines of ``prove``, one after another."""

    memory_limit: int | None = None
    _loaded: set[str] = field(default_factory=set)

    def __call__(self, task: Task, bounds: Bounds, deadline: float) -> "Outcome":
        from .explanations.trials import Outcome

        engines = {entry.name: entry.engine for entry in proving_entries(task)}
        for position, (name, (part, loading)) in enumerate(_TURNS.items()):
            seconds, extra = part * (deadline - time.monotonic()), loading * (name not in self._loaded)
            # The searches are always worth loading, and the trial that does so is not charged for it.
            if name not in engines or seconds <= (extra if position > 1 else 0):
                continue
            self._loaded.add(name)
            board, deadline = _FirstPlan(task, seconds + extra, self.memory_limit), deadline + extra
            with contextlib.suppress(InputError):
                engines[name](task, bounds, board)
            if board.plan is not None:
                return Outcome(board.plan)
            if board.refutation:
                return Outcome(refutation=board.refutation.reason)
        return Outcome()
