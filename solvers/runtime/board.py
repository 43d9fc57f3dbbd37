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


class Witness:
    """What an engine used for a proof, from which a certificate can be made without solving again.

    Each method has a subclass of its own, which must pickle. A witness is never trusted: the checker decides.
    """


@dataclass(frozen=True, slots=True)
class Proof:
    """Which engine established a claim about plans of every length, and on what grounds."""

    engine: str
    evidence: Evidence
    reason: str
    witness: Witness | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class ImprovingLoop:
    """An exact proof that plans get cheaper without end. ``plan`` is a plan that takes the loop."""

    engine: str
    reason: str
    plan: Plan


class Board:
    """The results of a run so far. ``memory_limit`` is in bytes. ``engine`` labels whatever is posted next.

    A numerical bound is dropped unless the board ``trusts_floats``, and a numerical refutation always is.
    Unless it ``wants_witnesses``, no certificate will be made, and engines need not build any.

    A board for a narrower question may ask only for plans ``cheaper_than`` a cost, or be content with
    the first plan.
    """

    def __init__(
        self,
        task: Task,
        seconds: float = math.inf,
        memory_limit: int | None = None,
        engine: str = "",
        *,
        cheaper_than: Number | None = None,
        stops_at_first_plan: bool = False,
    ) -> None:
        self.task = task
        self.deadline = time.monotonic() + seconds
        self.memory_limit = memory_limit
        self.engine = engine
        self.cheaper_than, self.stops_at_first_plan = cheaper_than, stops_at_first_plan
        self.trusts_floats = False
        self.wants_witnesses = False
        self.plan: Plan | None = None
        self.plan_engine = ""
        self.cost: Number | None = None
        self.lower_bound: Number | None = None
        self.bound_proof: Proof | None = None
        self.refutation: Proof | None = None
        self.unbounded: ImprovingLoop | None = None
        self.statistics: dict[str, Statistic] = {}
        self.warnings: list[str] = []

    def offer_plan(self, plan: Sequence[str]) -> bool:
        """Replay the plan exactly, keep it if it is the cheapest so far, and return whether it is valid."""
        replayed = validate(self.task, plan)
        if replayed.cost is None:
            return False
        self.keep_replayed(replayed.plan, replayed.cost)
        return True

    def keep_replayed(self, plan: Plan, cost: Number) -> None:
        """Keep a plan that ``validate`` has accepted at this cost, if it is the cheapest so far."""
        if self.cost is None or cost < self.cost:
            self.plan, self.cost, self.plan_engine = plan, cost, self.engine

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: Witness | None = None
    ) -> None:
        """Record that no plan, of any length, costs less than ``bound``."""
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

    def refute(self, evidence: Evidence, reason: str, witness: Witness | None = None) -> None:
        """Record that no plan, of any length, exists."""
        if evidence != "numerical":
            self.refutation = Proof(self.engine, evidence, reason, witness)

    def show_unbounded(self, reason: str, plan: Plan) -> None:
        """Record an exact proof that plans get cheaper without end. ``plan`` takes the loop."""
        self.unbounded = ImprovingLoop(self.engine, reason, plan)

    def yield_time(self) -> None:
        """Give some of the engine's share of the time to the others, as its prospects have dimmed."""

    def warn(self, message: str) -> None:
        """Warn the user once, however many engines say the same."""
        if message not in self.warnings:
            self.warnings.append(message)

    def report(self, **statistics: Statistic) -> None:
        self.statistics.update(statistics)

    def add_seconds(self, activity: str, seconds: float) -> None:
        """Add to the statistic ``ACTIVITY_seconds``."""
        key = f"{activity}_seconds"
        self.statistics[key] = round(float(self.statistics.get(key, 0)) + seconds, 3)

    @property
    def cutoff(self) -> Number | None:
        """Return the cost from which on plans are of no interest, so that engines may prune them."""
        return min((cost for cost in (self.cost, self.cheaper_than) if cost is not None), default=None)

    @property
    def is_settled(self) -> bool:
        """Return whether it is proved that no plan below the cutoff exists."""
        if self.refutation is not None:
            return True
        cutoff = self.cutoff
        return cutoff is not None and self.lower_bound is not None and self.lower_bound >= cutoff

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def should_stop(self) -> bool:
        """Return whether the question is answered or the time is up.

        This is also the moment at which ``cost`` and ``lower_bound`` catch up with other engines' results.
        """
        if self.stops_at_first_plan and self.plan is not None:
            return True
        return self.is_settled or self.unbounded is not None or not self.seconds_left()
