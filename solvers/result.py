"""What ``solve``, ``verify`` and ``prove`` answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from ..tasks.numbers import Number
from ..tasks.task import Plan
from .explanations import Cause
from .runtime.board import Evidence, Statistic

if TYPE_CHECKING:
    from .certificates import Certificate

Status = Literal["optimal", "satisficing", "unsolvable", "unknown", "suboptimal", "invalid", "solvable"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """``optimal``, ``unsolvable`` and ``lower_bound`` speak of plans of every length; see ``evidence``.

    Every plan here has been replayed exactly. From ``verify``, ``plan`` is the one that was given;
    ``better_plan`` is a cheaper one, and ``failing_step`` counts from 1. ``causes`` has the lines of the
    ``reason`` of an unsolvable task as data. If plans are ``unbounded``, they get cheaper without end, and
    the ``reason`` gives the loop.
    """

    status: Status
    reason: str
    unbounded: bool = False
    causes: tuple[Cause, ...] = ()
    plan: Plan | None = None
    cost: Number | None = None
    metric_value: Number | None = None
    lower_bound: Number | None = None
    engine: str | None = None
    evidence: Evidence | None = None
    better_plan: Plan | None = None
    better_cost: Number | None = None
    failing_step: int | None = None
    certificate: "Certificate | None" = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
