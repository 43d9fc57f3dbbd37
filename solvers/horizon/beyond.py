"""Bounds the plans beyond a horizon, once no plan of at most N actions is cheaper than the best known.

The *length threshold*: if each action costs at least c >= 0, they cost at least (N + 1)·c. The *relaxed
tail*: each is N exact steps, then a rest that satisfies the action-count relaxation (compare Leofante et
al., IJCAI 2020). If that model is infeasible, there is no longer plan at all.
"""

import math
import time
from dataclasses import replace

from ...models.costs import cost_granularity
from ...models.counts import count_model
from ...models.horizon.sequential import prefix_model
from ...tasks.bounds.interval import End
from ...tasks.bounds.result import least_step_cost
from ...tasks.numbers import as_text, exact, round_up
from ..drivers.interface import SMT
from .within import Job, improve, minimise

_MANY_REPEATS = 10_000


def settle(job: Job, horizon: int, steps: str) -> None:
    """Solves one horizon to the end, and then bounds the longer plans."""
    started = time.monotonic()
    solved = improve(job, horizon, steps, _MANY_REPEATS, math.inf)
    if solved.is_final:
        bound_longer_plans(job, horizon, solved.floor, max(10.0, 2 * (time.monotonic() - started)))


def bound_longer_plans(job: Job, horizon: int, floor: End, seconds: float) -> None:
    """``floor`` bounds the cost of plans of at most ``horizon`` actions; infinity means none."""
    shorter, exact_steps = (
        f"of at most {horizon} actions",
        f"{horizon} exact steps followed by relaxed action counts",
    )
    if (least := least_step_cost(job.bounds)) >= 0:
        why = (
            f"each action costs at least {as_text(exact(least))}" if least < math.inf else "no action applies"
        )
        _post(job, horizon, min(floor, (horizon + 1) * least), f"no plan {shorter} is cheaper, and {why}")
    if job.board.should_stop():
        return
    if (bound := min(floor, _relaxed_tail(job, horizon, seconds))) == math.inf:
        _post(job, horizon, bound, f"there is no plan {shorter}, and {exact_steps} cannot reach the goal")
    else:
        _post(job, horizon, bound, f"no plan {shorter} is cheaper, nor are {exact_steps}")


def _relaxed_tail(job: Job, horizon: int, seconds: float) -> End:
    prefix = prefix_model(job.task, job.bounds, horizon)
    tail = count_model(job.task, job.bounds, cap=job.board.cost, model=prefix.model, start=prefix.states[-1])
    step = cost_granularity(job.task, job.bounds)
    return minimise(job, tail.model, step, time.monotonic() + seconds, None).floor


def _post(job: Job, horizon: int, bound: End, reason: str) -> None:
    if bound == math.inf and job.back_end is SMT:
        job.board.refute("exact", reason)
    elif bound == math.inf:  # floating point is never the last word on unsolvability
        settle(replace(job, back_end=SMT), horizon, "sequential")
    elif not isinstance(bound, float):
        step = cost_granularity(job.task, job.bounds)
        job.board.offer_lower_bound(
            round_up(bound, step) if step else exact(bound), job.back_end.evidence, reason
        )
