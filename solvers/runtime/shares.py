"""How an engine's share of the time follows what it has achieved so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...tasks.numbers import Number
from .scheduler import Claim

_STALE_LEAD = 4
"""A best bound is stale once the run is this many times as long as it was when the bound last rose.

Each step of a bound takes a few times as long as all before it, so a longer wait is no sign of progress.
"""
_KEPT_ON_YIELDING, _LEAST_PROSPECTS = 0.6, 0.05
"""An engine that yields time keeps this much of its share, but never so little that it could not finish."""
_FRACTION_FOR_COMPILING = 0.85
"""Of one core. A kernel is kept for later runs only once it is finished, so compiling should be quick."""
_SECONDS_AFTER_COMPILING = 2.0
"""An engine keeps that fraction for about as long as a kernel takes to compile, to make use of the last."""


@dataclass(frozen=True, kw_only=True)
class EngineClaim(Claim):
    """An engine's claim on the cores.

    It gets ``leading_share`` in place of ``share`` while its lower bound is the best, while the best bound is
    stale, and when there is more than one core. Until a plan is known, it gets at least
    ``fraction_without_plan`` of one core.
    """

    leading_share: float | None = None
    fraction_without_plan: float = 0.0


@dataclass(eq=False)
class Standing:
    """What decides one engine's share: its claim, its own best bound, and whether it is compiling."""

    claim: EngineClaim
    lower_bound: Number | None = None
    prospects: float = 1.0
    is_compiling: bool = False
    seconds_since_compiling: float = math.inf

    def note_turn(self, seconds: float) -> None:
        self.seconds_since_compiling += seconds

    def note_compiling(self, is_compiling: bool) -> None:
        self.is_compiling, self.seconds_since_compiling = is_compiling, 0.0

    def yield_time(self) -> None:
        self.prospects = max(_LEAST_PROSPECTS, self.prospects * _KEPT_ON_YIELDING)


@dataclass
class RunState:
    """What the shares depend on in the run as a whole. Times are seconds since the run began."""

    jobs: int
    seconds: float = 0.0
    has_plan: bool = False
    lower_bound: Number | None = None
    bound_rose_at: float = 0.0


def shares(standings: Sequence[Standing], run: RunState) -> list[float]:
    """Return each engine's present share of the time.

    Of the engines that are compiling, the first ones get most of a core each, and the others nearly wait.
    So a short first run finishes the kernels of its most important engine, and not half of each engine's.
    """
    compiling = [
        s for s in standings if s.is_compiling or s.seconds_since_compiling < _SECONDS_AFTER_COMPILING
    ]
    favoured, waiting = compiling[: run.jobs], compiling[run.jobs :]
    parts = [_parts(each, run) * (_LEAST_PROSPECTS if each in waiting else 1) for each in standings]

    def at_least_a_fraction(standing: Standing, own_parts: float) -> float:
        if standing in favoured:
            fraction = _FRACTION_FOR_COMPILING
        else:
            fraction = 0 if run.has_plan or standing in waiting else standing.claim.fraction_without_plan
        others_per_core = (sum(parts) - own_parts) / run.jobs
        return max(own_parts, others_per_core * fraction / (1 - fraction))

    return [at_least_a_fraction(*pair) for pair in zip(standings, parts, strict=True)]


def _parts(standing: Standing, run: RunState) -> float:
    """Return the engine's parts of the time by its claim, its lead and its prospects."""
    claim = standing.claim
    leads = standing.lower_bound is not None and standing.lower_bound == run.lower_bound
    is_stale = run.seconds > _STALE_LEAD * run.bound_rose_at
    if claim.leading_share is not None and (leads or is_stale or run.jobs > 1):
        return standing.prospects * claim.leading_share
    return standing.prospects * claim.share
