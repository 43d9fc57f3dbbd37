"""Bounds the plans beyond a horizon, once no plan of at most N actions is cheaper than the best known.

The *length threshold*: if each action costs at least c >= 0, they cost at least (N + 1)·c. The *relaxed
tail*: each is N exact steps, then a rest that satisfies the action-count relaxation (compare Leofante et
al., IJCAI 2020). If that model is infeasible, there is no longer plan at all.

HiGHS only proposes. Its bounds are `exact` once confirmed in exact arithmetic, and else `numerical`, which
the board takes only if the user asked for this engine by name.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from ...models.costs import cost_granularity
from ...models.counts import count_model
from ...models.horizon.sequential import prefix_model
from ...tasks.bounds.result import least_step_cost
from ...tasks.numbers import Number, as_text, exact, round_up
from ..drivers.interface import SMT, Solved
from .within import Job, improve, minimise

_MANY_REPEATS = 10_000
"""The runs of an action in a rolled step, where the user has given the horizon."""
_LEAST_SECONDS_FOR_TAIL = 10.0
"""The relaxed tail gets twice the time that the horizon took, and at least this."""
# Time for confirming, as a multiple of the solver's: the bound that ends the run is worth the most.
_TIME_FOR_LAST, _TIME_FOR_OTHERS = 5.0, 0.25


def settle(job: Job, horizon: int, steps: str) -> None:
    """Solve one horizon to the end, and then bound the cost of the longer plans."""
    started = time.monotonic()
    solved = improve(job, horizon, steps, _MANY_REPEATS, math.inf)
    if solved.is_final:
        bound_longer_plans(
            job, horizon, solved, max(_LEAST_SECONDS_FOR_TAIL, 2 * (time.monotonic() - started))
        )


def bound_longer_plans(job: Job, horizon: int, within: Solved, seconds: float) -> None:
    """Post lower bounds for plans of every length, by the length threshold and by the relaxed tail.

    The floor of ``within`` must bound the cost of the plans of at most ``horizon`` actions.
    """
    shorter = f"of at most {horizon} actions"
    if (least := least_step_cost(job.bounds)) >= 0:
        why = (
            f"each action costs at least {as_text(exact(least))}" if least < math.inf else "no action applies"
        )
        threshold = Solved((horizon + 1) * least)
        _post(job, horizon, (within, threshold), f"no plan {shorter} is cheaper, and {why}", seconds)
    if job.board.should_stop():
        return
    tail = _relaxed_tail(job, horizon, seconds)
    exact_steps = f"{horizon} exact steps followed by relaxed action counts"
    reason = f"no plan {shorter} is cheaper, nor are {exact_steps}"
    if min(within.floor, tail.floor) == math.inf:
        reason = f"there is no plan {shorter}, and {exact_steps} cannot reach the goal"
    _post(job, horizon, (within, tail), reason, seconds)


def _relaxed_tail(job: Job, horizon: int, seconds: float) -> Solved:
    """Minimise the cost of ``horizon`` exact steps followed by the operator-counting relaxation."""
    prefix = prefix_model(job.task, job.bounds, horizon)
    tail = count_model(
        job.task, job.bounds, cap=job.board.cutoff, model=prefix.model, start=prefix.states[-1]
    )
    step = cost_granularity(job.task, job.bounds)
    return minimise(job, tail.model, step, time.monotonic() + seconds, None)


def _post(job: Job, horizon: int, cases: Sequence[Solved], reason: str, seconds: float) -> None:
    """Post the least of the cases' bounds, or a refutation. Every plan must fall under one of the cases."""
    board, floor = job.board, min(case.floor for case in cases)
    if floor == math.inf and job.back_end is SMT:
        board.refute("exact", reason)
    elif floor == math.inf:  # floating point is never the last word on unsolvability
        settle(replace(job, back_end=SMT), horizon, "sequential")
    elif not isinstance(floor, float):
        step = cost_granularity(job.task, job.bounds)
        bound = round_up(floor, step) if step else exact(floor)
        if board.lower_bound is None or bound > board.lower_bound:
            board.offer_lower_bound(
                bound, "exact" if _is_confirmed(job, cases, bound, seconds) else "numerical", reason
            )


def _is_confirmed(job: Job, cases: Sequence[Solved], bound: Number, seconds: float) -> bool:
    """Return whether the bound could be proved for every case in exact arithmetic, in the time allowed."""
    is_last = job.board.cutoff is not None and bound >= job.board.cutoff
    # Under a time limit, some must be left for posting the bound as it is.
    allowed = min(seconds * (_TIME_FOR_LAST if is_last else _TIME_FOR_OTHERS), job.board.seconds_left() / 2)
    deadline = time.monotonic() + allowed

    def should_stop() -> bool:
        return time.monotonic() > deadline or job.board.should_stop()

    return all(case.confirm is None or case.confirm(bound, should_stop) for case in cases)
