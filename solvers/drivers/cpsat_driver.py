"""Minimises a model of whole, bounded variables with CP-SAT, which decides in integers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...tasks.numbers import Number, exact
from ...tasks.work import WORK_PER_SECOND
from ...translators.live.cpsat_proto import SAFE_PARAMETERS, WholeProgram
from ..runtime.board import Board
from .minimum import Minimum, Request

_CPSAT_PARAMETERS = (
    "num_workers:1 linearization_level:2 catch_sigint_signal:false "
    # Count models are small and solved many times over, so a long presolve does not pay.
    "cp_model_probing_level:0 symmetry_level:0 max_presolve_iterations:1 "
    f"{SAFE_PARAMETERS}"
)
_FIRST_TURN = 2.0
"""In CP-SAT's deterministic seconds. Most count models are solved within it."""


def minimise_whole(program: WholeProgram, size: int, board: Board, request: Request) -> Minimum:
    """Minimise the program with CP-SAT, and return the values of its first ``size`` variables.

    It runs in ever longer turns, with cutting planes and without, as either can be far faster than the other.
    """
    is_over = False

    def note(values: Sequence[Number]) -> bool:
        nonlocal is_over
        is_over = is_over or request.is_enough(values)
        return is_over

    turn, with_cuts = _FIRST_TURN, request.with_cuts
    while True:
        left = request.work.left / WORK_PER_SECOND
        settings = f"max_deterministic_time:{max(0, min(turn, left))} cut_level:{int(with_cuts)}"
        minimum = _solve(program, size, board, settings, replace(request, is_enough=note))
        is_last = is_over or left <= turn or request.work.is_spent
        if minimum.status != "unknown" or is_last or board.should_stop():
            return minimum
        turn, with_cuts = 2 * turn, not with_cuts


def _solve(program: WholeProgram, size: int, board: Board, settings: str, request: Request) -> Minimum:
    """Run CP-SAT once, with these further settings."""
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
        request.on_bound(cost(math.floor(rough) - program.drift))
        if board.should_stop():
            solver.stop_search()

    def note_solution(callback: Any) -> None:
        if request.is_enough(list(callback.Response().solution)[:size]) or board.should_stop():
            solver.stop_search()

    listener = type("Listener", (sat.SolutionCallback,), {"OnSolutionCallback": note_solution})()
    solver.set_parameters(parameters)
    solver.add_best_bound_callback(note_bound)
    solver.add_solution_callback(listener)
    response = solver.solve(proto)
    status = response.status.name
    request.work.spend(response.deterministic_time * WORK_PER_SECOND)
    if status == "INFEASIBLE":
        return Minimum("infeasible")
    if status == "MODEL_INVALID":
        raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")
    if status not in ("OPTIMAL", "FEASIBLE"):
        return Minimum("unknown")
    values, bound = list(response.solution)[:size], cost(response.inner_objective_lower_bound)
    return Minimum("optimal" if status == "OPTIMAL" else "unknown", values, bound)
