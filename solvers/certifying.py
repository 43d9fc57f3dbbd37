"""The job of making a certificate for a run's verdict, which the session gives to a process of its own."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..tasks.bounds import extract_bounds
from ..tasks.numbers import Number
from ..tasks.task import Plan, Task
from .runtime.board import Witness

if TYPE_CHECKING:
    from .certificates import Certificate

_VERDICTS_SHARE = 0.7
"""Of the time, if a certificate of a lower bound would do in its place."""


@dataclass(frozen=True, kw_only=True)
class CertificateRequest:
    """A settled verdict is that ``plan`` is optimal, or without one, that the task is unsolvable.

    ``bound`` is a lower bound to certify if there is no such verdict, or no certificate of it.
    """

    task: Task
    is_settled: bool
    plan: Plan | None
    bound: Number | None
    witness: Witness | None
    deadline: float

    def __call__(self) -> Iterator["Certificate"]:
        """Yield a checked certificate of the verdict, or failing that, those of ever higher lower bounds."""
        from .certificates.making import certify, certify_bounds

        bounds = extract_bounds(self.task)
        if self.is_settled:
            seconds = (1 if self.bound is None else _VERDICTS_SHARE) * (self.deadline - time.monotonic())
            if found := certify(self.task, bounds, self.plan, seconds, self.witness):
                yield found
                return
        if self.bound is not None:
            seconds = self.deadline - time.monotonic()
            yield from certify_bounds(self.task, bounds, self.bound, seconds, self.witness)
