"""Minimises a model: exactly with CP-SAT if its variables are whole and bounded, else with HiGHS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...models.model import Model
from ...tasks.numbers import Number, exact
from ...translators.live.cpsat_proto import NotWhole, WholeProgram, to_cpsat
from ..runtime.board import Board, Evidence
from .highs import MilpStatus, safe_lower_bound, solve_milp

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
_NODES_PER_EFFORT = 500


@dataclass(frozen=True, slots=True)
class Minimum:
    """No solution costs less than ``bound``. With numerical evidence, ``values`` are only approximate."""

    status: MilpStatus
    evidence: Evidence
    values: Sequence[Number] | None = None
    bound: Number | None = None


def minimise(
    model: Model,
    board: Board,
    step: Number | None,
    *,
    effort: float = math.inf,
    with_cuts: bool = True,
    on_bound: Callable[[Number], None] = lambda bound: None,
    is_enough: Callable[[Sequence[Number]], bool] = lambda values: False,
) -> Minimum:
    """Costs are multiples of ``step``, if given. ``effort`` is a limit on work, in about seconds.

    Cutting planes settle some models and swamp others: ``with_cuts`` is the first guess, and ever longer
    turns try both. ``on_bound`` gets exact bounds as they rise. ``is_enough`` sees each better solution,
    and may end the run.
    """
    try:
        program = to_cpsat(model)
    except NotWhole:
        return _with_highs(model, board, step, effort, is_enough)
    is_over = False

    def note(values: Sequence[Number]) -> bool:
        nonlocal is_over
        is_over = is_over or is_enough(values)
        return is_over

    turn = _FIRST_TURN
    while True:
        settings = f"max_deterministic_time:{min(turn, effort)} cut_level:{int(with_cuts)}"
        minimum = _with_cpsat(program, len(model.variables), board, settings, on_bound, note)
        if minimum.status != "unknown" or is_over or effort <= turn or board.should_stop():
            return minimum
        turn, with_cuts = 2 * turn, not with_cuts


def _with_cpsat(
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
    status = response.status.name
    if status == "INFEASIBLE":
        return Minimum("infeasible", "exact")
    if status == "MODEL_INVALID":
        raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")
    if status not in ("OPTIMAL", "FEASIBLE"):
        return Minimum("unknown", "exact")
    values, bound = list(response.solution)[:size], cost(response.inner_objective_lower_bound)
    return Minimum("optimal" if status == "OPTIMAL" else "unknown", "exact", values, bound)


def _with_highs(
    model: Model,
    board: Board,
    step: Number | None,
    effort: float,
    is_enough: Callable[[Sequence[Number]], bool],
) -> Minimum:
    verdicts = [False]
    outcome = solve_milp(
        model,
        board.seconds_left(),
        on_solution=lambda values: verdicts.append(is_enough(_exactly(values))),
        should_stop=lambda: verdicts[-1] or board.should_stop(),
        options={} if effort == math.inf else {"mip_max_nodes": math.ceil(effort * _NODES_PER_EFFORT)},
    )
    values = None if outcome.values is None else _exactly(outcome.values)
    bound = None if outcome.lower_bound is None else safe_lower_bound(outcome.lower_bound, step)
    return Minimum(outcome.status, "numerical", values, bound)


def _exactly(values: Sequence[float]) -> list[Number]:
    return [exact(Fraction(value)) for value in values]
