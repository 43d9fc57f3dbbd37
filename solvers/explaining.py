"""Runs the explanation in a process of its own, for a small share of the time, and lends it the engines.

So whatever happens there, the verdict stands. Its changed tasks are solved in that same process, which loads
each engine only once.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from ..tasks.bounds.result import Bounds
from ..tasks.inputs.errors import InputError
from ..tasks.task import Task
from .explanations import Cause, Explanation
from .explanations.causes import of_proof
from .portfolio import proving_entries
from .runtime.board import Board
from .runtime.isolation import Ending, last_result
from .runtime.run_limits import INTERRUPT, Limits
from .runtime.scheduler import Slot, share_of, slots

if TYPE_CHECKING:
    from .explanations.trials import Outcome

_SHARE = 0.15
"""Of the run's whole time limit. The user asked for a verdict, and the explanation is an extra."""
_MOST_SECONDS = 10.0
_SECONDS_WITHOUT_A_LIMIT = 4.0
"""Someone is waiting at a terminal for a verdict that is already known."""
_ENGINES = (
    Slot("greedy", 0.5),
    Slot("reachability", 0.6),
    Slot("facts", 0.3),
    Slot("invariants", 0.5),
    Slot("counts", 1.0),
)
"""Who gets a changed task, in turn. Most changed tasks have a plan, so the search for one goes first."""
_SECONDS_TO_LOAD = {"greedy": 0.25, "reachability": 0.1, "facts": 0.1, "invariants": 0.2, "counts": 0.6}
"""About how long each engine's imports take."""
_ALWAYS_LOADED = ("greedy", "reachability")


def explain_refutation(
    task: Task, reason: str, limits: Limits, started: float, bounds: Bounds | None = None
) -> Explanation:
    """Return the best explanation found in time of why the task has no plan. ``reason`` is the proof's own.

    ``limits`` are those of the run that began at ``started``. Given ``bounds`` are not extracted again.
    """
    allowed = limits.deadline - started
    seconds = _SECONDS_WITHOUT_A_LIMIT if allowed == math.inf else min(_SHARE * allowed, _MOST_SECONDS)
    # Half of what is left stays for the certificate and the report.
    limits = replace(limits, deadline=share_of(limits.deadline, 0.5, seconds))
    causes, ending = None, Ending()
    with contextlib.suppress(RecursionError):  # of pickling, where a process cannot be forked
        causes, ending = last_result("explanation", partial(_drafts, task, reason, bounds, limits), limits)
    return Explanation(causes or (of_proof(reason),), tuple(ending.failures), ending.stopped_by == INTERRUPT)


def _drafts(task: Task, reason: str, bounds: Bounds | None, limits: Limits) -> Iterator[tuple[Cause, ...]]:
    """Yield ever better explanations. This runs in the explanation's process."""
    from .explanations.explainer import drafts
    from .explanations.trials import Trials

    trials = Trials(Engines(limits.memory), limits.deadline)
    # Explaining can pass a limit on size or on nesting that grounding kept to.
    with contextlib.suppress(InputError, RecursionError):
        if task.timed:
            from .temporal.explaining import timed_drafts

            yield from map(tuple, timed_drafts(task, reason, trials))
        else:
            yield from map(tuple, drafts(task, reason, trials, bounds))


@dataclass(frozen=True)
class Engines:
    """Gives a changed task to the engines of ``prove``, one after another, in this process."""

    memory_limit: int | None = None
    _loaded: set[str] = field(default_factory=set)

    def __call__(self, task: Task, bounds: Bounds, deadline: float) -> "Outcome":
        """Return the first plan or refutation that an engine finds before the deadline.

        The trial that first needs an engine is not charged for loading it: its clock is set back instead.
        """
        from .explanations.trials import Outcome

        engines = {entry.name: entry.engine for entry in proving_entries(task)}
        loading = 0.0

        def clock() -> float:
            return time.monotonic() - loading

        for name, own_deadline in slots([s for s in _ENGINES if s.method in engines], deadline, clock):
            if name not in self._loaded:
                if name not in _ALWAYS_LOADED and own_deadline - clock() <= _SECONDS_TO_LOAD[name]:
                    continue
                self._loaded.add(name)
                loading += _SECONDS_TO_LOAD[name]
            board = Board(task, own_deadline - clock(), self.memory_limit, stops_at_first_plan=True)
            with contextlib.suppress(InputError):
                engines[name](task, bounds, board)
            if board.plan is not None:
                return Outcome(board.plan)
            if board.refutation:
                return Outcome(refutation=board.refutation.reason)
        return Outcome()
