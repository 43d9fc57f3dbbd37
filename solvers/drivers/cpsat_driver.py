"""Minimises a model of whole, bounded variables with CP-SAT, which decides in integers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...tasks.numbers import Number, exact
from ...translators.live.cpsat_proto import WholeProgram
from ..runtime.board import Board
from .minimum import Minimum, Request

_CPSAT_PARAMETERS = (
    "num_workers:1 linearization_level:2 catch_sigint_signal:false "
    # Count models are small and solved many times over, so a long presolve does not pay.
    "cp_model_probing_level:0 symmetry_level:0 max_presolve_iterations:1 "
    # In OR-Tools 9.15 one of these rules sums weights in 32 bits, and then proves false optima.
    "presolve_inclusion_work_limit:0 "
    # The gap is measured in floats, where it can vanish too soon.
    "absolute_gap_limit:0"
)
_FIRST_TURN = 2.0


def minimise_whole(program: WholeProgram, size: int, board: Board, request: Request) -> Minimum:
    """In ever longer turns, with cuts and without. The model has the first ``size`` variables."""
    is_over = False

    def note(values: Sequence[Number]) -> bool:
        nonlocal is_over
        is_over = is_over or request.is_enough(values)
        return is_over

    turn, with_cuts, work = _FIRST_TURN, request.with_cuts, 0.0
    while True:
        left = request.effort - work
        settings = f"max_deterministic_time:{min(turn, left)} cut_level:{int(with_cuts)}"
        minimum = _solve(program, size, board, settings, request.on_bound, note)
        work += minimum.work
        if (
            minimum.status != "unknown"
            or is_over
            or left <= turn
            or work >= request.effort
            or board.should_stop()
        ):
            return replace(minimum, work=work)
        turn, with_cuts = 2 * turn, not with_cuts


def _solve(
    program: WholeProgram,
    size: int,
    board: Board,
    settings: str,
    on_bound: Callable[[Number], None],
    is_enough: Callable[[Sequence[Number]], bool],
) -> Minimum:
    # The friendlier `cp_model` wraps these same classes, but takes most of a second to import pandas.
    from ortools.sat.python import cp_model_helper as sat

    proto, parameters, solver = sat.CpModelProto(), sat.SatParameters(), sat.SolveWrapper()
    limits = f"max_time_in_seconds:{board.seconds_left()} {settings}"
    if not (
        proto.parse_text_format(program.text)
        and parameters.parse_text_format(f"{_CPSAT_PARAMETERS} {limits}")
    ):
        raise RuntimeError("CP-SAT cannot read the model")

    def cost(whole: int) -> Number:
        return exact(program.constant + program.unit * whole)

    def note_bound(rough: float) -> None:
        on_bound(cost(math.floor(rough) - program.drift))
        if board.should_stop():
            solver.stop_search()

    def note_solution(callback: Any) -> None:
        if is_enough(list(callback.Response().solution)[:size]) or board.should_stop():
            solver.stop_search()

    listener = type("Listener", (sat.SolutionCallback,), {"OnSolutionCallback": note_solution})()
    solver.set_parameters(parameters)
    solver.add_best_bound_callback(note_bound)
    solver.add_solution_callback(listener)
    response = solver.solve(proto)
    status, work = response.status.name, response.deterministic_time
    if status == "INFEASIBLE":
        return Minimum("infeasible", work=work)
    if status == "MODEL_INVALID":
        raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")
    if status not in ("OPTIMAL", "FEASIBLE"):
        return Minimum("unknown", work=work)
    values, bound = list(response.solution)[:size], cost(response.inner_objective_lower_bound)
    return Minimum("optimal" if status == "OPTIMAL" else "unknown", values, bound, work=work)
