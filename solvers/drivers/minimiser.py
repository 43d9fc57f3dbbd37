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
from ...translators.live.cpsat_proto import NotWhole, to_cpsat
from ..runtime.board import Board
from .cpsat_driver import minimise_whole
from .exact.confirmation import Confirmer
from .highs import MilpOutcome, safe_lower_bound, solve_milp
from .minimum import Minimum, Request

_NODES_PER_EFFORT = 500
_PIVOTS_PER_EFFORT = 30_000
_FIRST_TURN = 0.25
_WIDE = 10**9


def minimise(model: Model, board: Board, request: Request) -> Minimum:
    try:
        program = to_cpsat(model)
    except NotWhole:
        return _propose_and_confirm(model, board, request)
    return minimise_whole(program, len(model.variables), board, request)


def is_whole(model: Model) -> bool:
    """Whether CP-SAT takes it."""
    try:
        to_cpsat(model)
    except NotWhole:
        return False
    return True


def _propose_and_confirm(model: Model, board: Board, request: Request) -> Minimum:
    is_unlimited, is_wide = request.effort == math.inf, _is_wide(model)
    effort = min(request.effort, _FIRST_TURN) if is_wide else request.effort
    verdicts = [False]
    outcome = solve_milp(
        model,
        min(board.seconds_left(), effort if is_wide and is_unlimited else math.inf),
        on_solution=lambda values: verdicts.append(request.is_enough(_exactly(values))),
        should_stop=lambda: verdicts[-1] or board.should_stop(),
        options={} if effort == math.inf else {"mip_max_nodes": math.ceil(effort * _NODES_PER_EFFORT)},
    )
    proposal = _proposal(outcome, request.step, board.cost)
    is_final = outcome.status in ("optimal", "infeasible")
    best = Minimum(
        "unknown",
        None if outcome.values is None else _exactly(outcome.values),
        guess=proposal if is_final else None,
        work=effort / 5,  # HiGHS stops at a number of nodes, and does not say how many it needed
    )
    worth = 0 if proposal is None else min(request.worth(proposal), request.effort)
    confirmer = Confirmer(model, request.step) if worth else None
    turn = _FIRST_TURN
    # With wide numbers, HiGHS's word is not even worth following.
    insists = is_unlimited and (worth == math.inf or (is_wide and not verdicts[-1]))
    while not board.should_stop():
        if confirmer is not None and proposal is not None and not confirmer.last_attempt.is_stuck:
            allowed = turn if insists else worth
            found = confirmer.confirm(proposal, allowed * _PIVOTS_PER_EFFORT, board.should_stop)
            if found is not None:
                if isinstance(proposal, float):
                    return Minimum("infeasible", work=best.work)
                return Minimum("optimal" if is_final else "unknown", best.values, proposal, work=best.work)
            if best.bound is None and (root := confirmer.confirm_root()) is not None:
                best = replace(best, bound=finite(root.bound))
            best = replace(best, work=best.work + allowed)
        if not insists:
            break
        is_alone = confirmer is None or confirmer.last_attempt.is_stuck
        best, is_over = _with_z3(model, board, request, best, math.inf if is_alone else turn / 2)
        if is_over:
            break
        turn *= 2
    return best


def _proposal(outcome: MilpOutcome, step: Number | None, known_cost: Number | None) -> End | None:
    """Without a step to round to, a bound that is near a known cost most likely stands for it."""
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
    """Also says whether more time would change nothing."""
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
        return Minimum(outcome.status, outcome.values, outcome.lower_bound, work=best.work), True
    bounds = [bound for bound in (best.bound, outcome.lower_bound) if bound is not None]
    best = replace(best, bound=max(bounds, default=None))
    is_over = time.monotonic() < deadline - 0.05
    if is_over and outcome.values is not None:
        best = replace(best, values=outcome.values, guess=model.objective.value(outcome.values))
    return best, is_over


def _is_wide(model: Model) -> bool:
    """Whether it has numbers that HiGHS would drop, or lose among its tolerances."""
    rows = [leaf.expression for c in model.constraints for leaf in leaves(c) if isinstance(leaf, Comparison)]
    numbers = {weight for row in (*rows, model.objective) for _, weight in row.terms}
    numbers |= {row.constant for row in rows} | {
        finite(end) or 0 for v in model.variables for end in v.domain
    }
    sizes = [max(number, -number) for number in numbers if number] or [1]
    return max(sizes) > _WIDE * min(1, *sizes)


def _exactly(values: Sequence[float]) -> list[Number]:
    return [exact(Fraction(value)) for value in values]
