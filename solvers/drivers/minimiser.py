"""Minimises a model exactly: with CP-SAT where it can, and else by confirming what HiGHS proposes.

A proposal is confirmed by exact branch and cut, or failing that by Z3. Until then it is only a guess.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...models.model import Model
from ...tasks.bounds.interval import End, finite
from ...tasks.linear import Comparison, leaves
from ...tasks.numbers import Number, exact
from ...tasks.work import WORK_PER_SECOND
from ...translators.live.cpsat_proto import NotWhole, to_cpsat
from ..runtime.board import Board
from .cpsat_driver import minimise_whole
from .exact.confirmation import Confirmer
from .highs import MilpOutcome, safe_lower_bound, solve_milp
from .minimum import Minimum, Request

_WORK_PER_NODE, _WORK_PER_PIVOT = WORK_PER_SECOND / 500, WORK_PER_SECOND / 30_000
"""About what a node of HiGHS's branch and bound takes, and a pivot of the exact one."""
_USUAL_SHARE_OF_NODES = 1 / 5
"""HiGHS gets a limit on nodes, and is charged this much of it."""
_FIRST_TURN = WORK_PER_SECOND / 4
"""Exact branch and cut and Z3 take turns, which start with this much work and then double."""
_WIDE = 10**9
"""HiGHS's tolerances cannot tell numbers apart whose sizes differ by this factor."""


def minimise(model: Model, board: Board, request: Request) -> Minimum:
    """Return the model's least cost, or a lower bound on it, as far as the request and the board allow."""
    try:
        program = to_cpsat(model)
    except NotWhole:
        return _propose_and_confirm(model, board, request)
    return minimise_whole(program, len(model.variables), board, request)


def is_whole(model: Model) -> bool:
    """Return whether all variables are bounded integers, with sums that CP-SAT can hold."""
    try:
        to_cpsat(model)
    except NotWhole:
        return False
    return True


def _propose_and_confirm(model: Model, board: Board, request: Request) -> Minimum:
    """Let HiGHS propose a solution and a bound, and try to prove the bound exactly."""
    most_work, is_wide = request.work.left, _is_wide(model)
    is_unlimited = most_work == math.inf
    work = min(most_work, _FIRST_TURN) if is_wide else most_work
    verdicts = [False]
    outcome = solve_milp(
        model,
        min(board.seconds_left(), work / WORK_PER_SECOND if is_wide and is_unlimited else math.inf),
        on_solution=lambda values: verdicts.append(request.is_enough(_exactly(values))),
        should_stop=lambda: verdicts[-1] or board.should_stop(),
        options={} if work == math.inf else {"mip_max_nodes": max(1, math.ceil(work / _WORK_PER_NODE))},
    )
    if work < math.inf:
        request.work.spend(work * _USUAL_SHARE_OF_NODES)
    proposal = _proposal(outcome, request.step, board.cost)
    is_final = outcome.status in ("optimal", "infeasible")
    best = Minimum(
        "unknown",
        None if outcome.values is None else _exactly(outcome.values),
        guess=proposal if is_final else None,
    )
    worth = 0 if proposal is None else min(request.worth(proposal), most_work)
    confirmer = Confirmer(model, request.step) if worth else None
    turn = _FIRST_TURN
    # With wide numbers, HiGHS's word is not even worth following.
    insists = is_unlimited and (worth == math.inf or (is_wide and not verdicts[-1]))
    while not board.should_stop():
        if confirmer is not None and proposal is not None and not confirmer.last_attempt.is_stuck:
            allowed = turn if insists else worth
            found = confirmer.confirm(proposal, allowed / _WORK_PER_PIVOT, board.should_stop)
            if found is not None:
                if isinstance(proposal, float):
                    return Minimum("infeasible")
                return Minimum("optimal" if is_final else "unknown", best.values, proposal)
            if best.bound is None and (root := confirmer.confirm_root()) is not None:
                best = replace(best, bound=finite(root.bound))
            request.work.spend(allowed)
        if not insists:
            break
        is_alone = confirmer is None or confirmer.last_attempt.is_stuck
        seconds = math.inf if is_alone else turn / 2 / WORK_PER_SECOND
        best, is_over = _with_z3(model, board, request, best, seconds)
        if is_over:
            break
        turn *= 2
    return best


def _proposal(outcome: MilpOutcome, step: Number | None, known_cost: Number | None) -> End | None:
    """Return the lower bound that is worth trying to prove, or infinity for "no solution".

    Without a step to round to, a bound that is near a known cost most likely stands for that cost.
    """
    if outcome.status == "infeasible":
        return math.inf
    if outcome.lower_bound is None:
        return None
    bound = safe_lower_bound(outcome.lower_bound, step)
    is_near = known_cost is not None and 0 <= known_cost - bound <= 2 * (
        Fraction(outcome.lower_bound) - bound
    )
    return known_cost if is_near and not step else bound


def _with_z3(
    model: Model, board: Board, request: Request, best: Minimum, seconds: float
) -> tuple[Minimum, bool]:
    """Give Z3 a turn. Return the improved result, and whether more time would change nothing."""
    from .z3_driver import solve_smt

    verdicts, deadline = [False], time.monotonic() + min(seconds, board.seconds_left())
    outcome = solve_smt(
        model,
        deadline - time.monotonic(),
        granularity=request.step,
        on_solution=lambda values: verdicts.append(request.is_enough(values)),
        should_stop=lambda: verdicts[-1] or board.should_stop(),
    )
    if outcome.status != "unknown":
        return Minimum(outcome.status, outcome.values, outcome.lower_bound), True
    bounds = [bound for bound in (best.bound, outcome.lower_bound) if bound is not None]
    best = replace(best, bound=max(bounds, default=None))
    is_over = time.monotonic() < deadline - 0.05
    if is_over and outcome.values is not None:
        best = replace(best, values=outcome.values, guess=model.objective.value(outcome.values))
    return best, is_over


def _is_wide(model: Model) -> bool:
    """Return whether the model has numbers that HiGHS would drop, or lose among its tolerances."""
    rows = [leaf.expression for c in model.constraints for leaf in leaves(c) if isinstance(leaf, Comparison)]
    numbers = {weight for row in (*rows, model.objective) for _, weight in row.terms}
    numbers |= {row.constant for row in rows} | {
        finite(end) or 0 for v in model.variables for end in v.domain
    }
    sizes = [max(number, -number) for number in numbers if number] or [1]
    return max(sizes) > _WIDE * min(1, *sizes)


def _exactly(values: Sequence[float]) -> list[Number]:
    return [exact(Fraction(value)) for value in values]
