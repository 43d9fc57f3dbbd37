"""Where engines post what they have found: the best plan, the best lower bound, or a refutation.

An engine is a function of a task, its bounds and a board. It posts results as it gets them, may prune
with what others have posted, and returns when ``board.should_stop()`` or when it can do no more.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...tasks.numbers import Number
from ...tasks.plans.replay import validate
from ...tasks.task import Plan, Task

Evidence = Literal["certificate", "exact", "numerical"]
Statistic = int | float | str


@dataclass(frozen=True, slots=True)
class Proof:
    """Who established a claim about plans of every length, and on what grounds.

    ``witness`` is the engine's own picklable account of its argument, from which a certificate can be made.
    """

    engine: str
    evidence: Evidence
    reason: str
    witness: object = field(default=None, compare=False, repr=False)


class Board:
    """``memory_limit`` is in bytes. ``engine`` labels whatever is posted next.

    A numerical bound is dropped unless the board ``trusts_floats``, and a numerical refutation always is.
    Unless it ``wants_witnesses``, no certificate will be made, and engines need not build any.
    """

    def __init__(
        self, task: Task, seconds: float = math.inf, memory_limit: int | None = None, engine: str = ""
    ) -> None:
        self.task = task
        self.deadline = time.monotonic() + seconds
        self.memory_limit = memory_limit
        self.engine = engine
        self.trusts_floats = False
        self.wants_witnesses = False
        self.plan: Plan | None = None
        self.plan_engine = ""
        self.cost: Number | None = None
        self.lower_bound: Number | None = None
        self.bound_proof: Proof | None = None
        self.refutation: Proof | None = None
        self.unbounded: Proof | None = None
        self.certificate: object = None
        self.statistics: dict[str, Statistic] = {}
        self.warnings: list[str] = []

    def offer_plan(self, plan: Sequence[str]) -> bool:
        """Replays the plan exactly, keeps it if it is the cheapest so far, and says whether it is valid."""
        replayed = validate(self.task, plan)
        if replayed.cost is None:
            return False
        if self.cost is None or replayed.cost < self.cost:
            self.plan, self.cost, self.plan_engine = replayed.plan, replayed.cost, self.engine
        return True

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: object = None
    ) -> None:
        """Records that no plan, of any length, costs less than ``bound``."""
        if evidence == "numerical" and not self.trusts_floats:
            return
        # An engine that only meets the bound, perhaps by pruning with it, must not displace its witness.
        has_witness = self.bound_proof is not None and self.bound_proof.witness is not None
        if (
            self.lower_bound is None
            or bound > self.lower_bound
            or (bound == self.lower_bound and evidence != "numerical" and not has_witness)
        ):
            self.lower_bound, self.bound_proof = bound, Proof(self.engine, evidence, reason, witness)

    def refute(self, evidence: Evidence, reason: str, witness: object = None) -> None:
        """Records that no plan, of any length, exists."""
        if evidence != "numerical":
            self.refutation = Proof(self.engine, evidence, reason, witness)

    def show_unbounded(self, reason: str, plan: Plan) -> None:
        """Records an exact proof that plans get cheaper without end. ``plan`` takes the loop."""
        self.unbounded = Proof(self.engine, "exact", reason, plan)

    def attach(self, certificate: object) -> None:
        """Records a checked certificate of the verdict."""
        self.certificate = certificate

    def yield_time(self) -> None:
        """Says that the engine's prospects have dimmed, so that others may have some of its time."""

    def warn(self, message: str) -> None:
        """Tells the user once, however many engines say the same."""
        if message not in self.warnings:
            self.warnings.append(message)

    def report(self, **statistics: Statistic) -> None:
        self.statistics.update(statistics)

    @property
    def is_settled(self) -> bool:
        if self.refutation is not None:
            return True
        return self.cost is not None and self.lower_bound is not None and self.lower_bound >= self.cost

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def should_stop(self) -> bool:
        """Also the moment at which ``cost`` and ``lower_bound`` catch up with other engines' results."""
        return self.is_settled or self.unbounded is not None or not self.seconds_left()
