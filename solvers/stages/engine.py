"""Minimises the stage model. Its optimum is a lower bound, and the task's optimum if it decodes to a plan.

CP-SAT decides where all columns are whole and bounded. Where they are not, HiGHS first proposes a plan, whose
cost usually bounds them. What is left goes to exact branch and cut. No bound rests on floating point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...models.costs import cost_granularity
from ...models.encoding import Encoding, cheaper_than
from ...models.model import Model, Sort
from ...models.stages.analysis.outline import Outline
from ...models.stages.building import Derivation
from ...models.stages.encoding import encoding_of
from ...tasks.bounds.narrowing import narrow
from ...tasks.bounds.result import Bounds, Grid
from ...tasks.inputs.errors import InputError
from ...tasks.numbers import Number, round_up
from ...tasks.task import Task
from ..runtime.board import Board, Witness

_PROPAGATION_ROUNDS = 4
"""A limit on cost reaches a free action through its opposite and the state between them in fewer."""
_PATIENCE = 3
"""After each of the first few solutions that are no plans, the engine gives up some of its time."""


@dataclass(frozen=True)
class StageWitness(Witness):
    """Says that the stage model proved the bound. The model follows from the task alone."""


def run_stages(task: Task, bounds: Bounds, board: Board, insist: bool = False) -> None:
    """Post the stage model's bounds and plans. Unless it should ``insist``, it skips unpromising tasks."""
    outline = Outline(task, bounds)
    if not (insist or outline.is_promising):
        return
    from ..drivers.minimiser import is_whole

    engine = _Engine(outline, board)
    while not board.should_stop():
        cutoff = board.cutoff
        encoding = engine.model_below(cutoff)
        if cutoff is None and not is_whole(encoding.model):
            engine.propose_plan(encoding)
            if board.cutoff is not None:
                continue
        engine.minimise(encoding, cutoff)
        # A cheaper plan gives smaller big-Ms, or some where there were none.
        if board.cutoff == cutoff or cutoff is not None:
            return


class _Engine:
    def __init__(self, outline: Outline, board: Board) -> None:
        self._outline, self._board = outline, board
        self._step = cost_granularity(outline.folder.task, outline.folder.bounds)
        self._failures = 0

    def model_below(self, cutoff: Number | None) -> Encoding:
        """Return the model of the plans that cost less than the cutoff, or of all plans."""
        step = self._step
        cap = cutoff if cutoff is None or step is None else round_up(cutoff, step) - step
        encoding = encoding_of(Derivation(self._outline, cap))
        if cutoff is not None:
            encoding.model.require(cheaper_than(encoding.model.objective, cutoff, step))
        _bound_columns(encoding.model)
        model = encoding.model
        self._board.report(stages=encoding.horizon, columns=len(model.variables), rows=len(model.constraints))
        return encoding

    def propose_plan(self, encoding: Encoding) -> None:
        """Let HiGHS look for a solution that is a plan."""
        from ..drivers.highs import solve_milp

        board = self._board
        outcome = solve_milp(
            encoding.model,
            board.seconds_left(),
            on_solution=lambda values: self._offer(encoding, values),
            should_stop=lambda: board.should_stop() or board.cutoff is not None,
        )
        if outcome.values is not None and board.cutoff is None:
            self._offer(encoding, outcome.values)

    def minimise(self, encoding: Encoding, cutoff: Number | None) -> None:
        """Minimise exactly, and post each bound and each plan on the way."""
        from ..drivers.minimiser import minimise
        from ..drivers.minimum import Request

        board = self._board

        def post(bound: Number) -> None:
            reason = "the stage model, which every plan satisfies, has no cheaper solution"
            board.offer_lower_bound(
                bound if cutoff is None else min(bound, cutoff), "exact", reason, StageWitness()
            )

        def note(values: Sequence[Number]) -> bool:
            self._offer(encoding, values)
            return False

        minimum = minimise(encoding.model, board, Request(self._step, on_bound=post, is_enough=note))
        if minimum.values is not None:
            self._offer(encoding, minimum.values)
        if minimum.status != "infeasible":
            if minimum.bound is not None:
                post(minimum.bound)
        elif cutoff is None:
            board.refute(
                "exact", "the stage model, which every plan satisfies, has no solution", StageWitness()
            )
        else:
            post(cutoff)

    def _offer(self, encoding: Encoding, values: Sequence[Number | float]) -> None:
        """Post the plan that the solution stands for, if there is one."""
        try:
            is_plan = self._board.offer_plan(encoding.plan(values))
        except InputError:  # too long to write down
            is_plan = False
        if not is_plan:
            self._failures += 1
            if self._failures <= _PATIENCE:
                self._board.yield_time()


def _bound_columns(model: Model) -> None:
    """Give unbounded columns the bounds that the rows imply, since CP-SAT needs them."""
    box = [variable.domain for variable in model.variables]
    grids = [None if variable.sort is Sort.REAL else Grid(1, 0) for variable in model.variables]
    for _ in range(_PROPAGATION_ROUNDS):
        if all(-math.inf < lower and upper < math.inf for lower, upper in box):
            break
        if not all(narrow(row, box, grids) for row in reversed(model.constraints)):
            return  # there is no solution, which the solver will find as well
    model.variables = [
        variable if variable.sort is Sort.BOOL else replace(variable, domain=domain)
        for variable, domain in zip(model.variables, box, strict=True)
    ]
