"""Runs an ordinary engine on a compilation of a timed task, and passes on what follows for that task."""

from collections.abc import Callable, Sequence

from ...tasks.bounds import extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.bounds.result import least_step_cost
from ...tasks.numbers import Number
from ...tasks.plans.replay import validate
from ...tasks.relevance import relevant_part
from ...tasks.task import Task
from ...tasks.temporal.clocks import relaxation_named
from ...tasks.temporal.plans.scheduling import Scheduler
from ...tasks.temporal.pruning import helpful_part
from ...tasks.temporal.restriction import sequential_restriction
from ...tasks.temporal.timed_task import Snap, TimedTask
from ..runtime.board import Board, Evidence, Statistic, Witness
from ..runtime.relaxed_witness import RelaxedWitness
from ..runtime.remote_board import Engine

_MOST_SIFTED = 5000
"""With more actions, finding the relevant ones costs more than it gains: the unhelpful are gone already."""
_OWN_NAMES = ("(running ", "(timed literals", "(duration ", "(unused ", ") at start", ") at end")
"""A reason that has one of these speaks of the compilation, and would mean little to the user."""
_ARGUMENTS = {
    "split": "however the actions are timed",
    "critical": "adding the longest chain of actions to the least of the other costs",
    "load": "adding up the durations of actions that cannot overlap",
    "clocked": "with a timer for each running action",
    "ticking": "with a timer for each running action",
}


def offer_sequence(board: Board, scheduler: Scheduler, sequence: Sequence[Snap]) -> bool:
    """Schedule the snap actions and offer the timed plan. Return whether it is valid."""
    plan = scheduler.schedule(sequence)
    return plan is not None and board.offer_plan(plan)


class _InnerBoard(Board):
    """The board of a compilation. It hands each plan to the ``outer`` board, scheduled."""

    def __init__(
        self, task: Task, timed: TimedTask, sequence: Callable[[Sequence[str]], list[Snap]], outer: Board
    ) -> None:
        super().__init__(task, outer.seconds_left(), outer.memory_limit, outer.engine)
        self._outer, self._sequence, self._scheduler = outer, sequence, Scheduler(timed)

    def _pass_on(self, plan: Sequence[str]) -> bool:
        """Schedule a plan of the compilation and offer it to the outer board.

        Return whether it is valid there.
        """
        return offer_sequence(self._outer, self._scheduler, self._sequence(plan))

    def yield_time(self) -> None:
        self._outer.yield_time()

    def report(self, **statistics: Statistic) -> None:
        super().report(**statistics)
        self._outer.report(**statistics)

    def should_stop(self) -> bool:
        return self._outer.should_stop() or super().should_stop()


class RestrictionBoard(_InnerBoard):
    """Bounds and refutations say nothing of the timed task.

    If it ``needs_schedules``, a plan that has none is rejected, and the engine looks for another.
    """

    needs_schedules = False

    def offer_plan(self, plan: Sequence[str]) -> bool:
        """Pass the plan on, scheduled, and keep it. Return whether the engine may build on it."""
        replayed = validate(self.task, plan)
        if replayed.cost is None or (not self._pass_on(replayed.plan) and self.needs_schedules):
            return False
        self.keep_replayed(replayed.plan, replayed.cost)
        return True


class RelaxationBoard(_InnerBoard):
    """Every plan of the relaxation counts here. Its bounds hold for the timed task."""

    def __init__(self, timed: TimedTask, name: str, outer: Board) -> None:
        relaxation = relaxation_named(timed, name)
        super().__init__(relaxation.task, helpful_part(timed), relaxation.sequence, outer)
        self._name = name
        self.wants_witnesses = outer.wants_witnesses
        self.should_stop()

    def offer_plan(self, plan: Sequence[str]) -> bool:
        """Keep a valid plan of the relaxation, and pass it on in case it has a schedule."""
        is_valid = super().offer_plan(plan)
        if is_valid:
            self._pass_on(plan)
        return is_valid

    def offer_lower_bound(
        self, bound: Number, evidence: Evidence, reason: str, witness: Witness | None = None
    ) -> None:
        """Keep the bound, and pass it on with the name of the relaxation if it is news there."""
        super().offer_lower_bound(bound, evidence, reason, witness)
        known = self._outer.lower_bound
        if known is None or bound > known or (bound == known and witness is not None):
            reason = f"no schedule costs less, {_ARGUMENTS[self._name.split()[0]]}"
            self._outer.offer_lower_bound(bound, evidence, reason, RelaxedWitness(self._name, witness))

    def refute(self, evidence: Evidence, reason: str, witness: Witness | None = None) -> None:
        """Pass the refutation on, with a reason that names nothing of the compilation."""
        super().refute(evidence, reason, witness)
        if self._name in ("clocked", "ticking"):
            reason = "no schedule fits the durations and the timed literals"
        elif any(name in reason for name in _OWN_NAMES):
            reason = "no order of the actions' starts and ends reaches the goal"
        self._outer.refute(evidence, reason, RelaxedWitness(self._name, witness))

    def should_stop(self) -> bool:
        is_over = self._outer.should_stop()
        self.cheaper_than = self._outer.cost
        return is_over or Board.should_stop(self)


def run_on(engine: Engine, board: Board) -> None:
    """Run the engine on the board's task, prepared as a session would prepare it."""
    task = relevant_part(board.task) if len(board.task.actions) <= _MOST_SIFTED else board.task
    bounds = extract_bounds(task, work=QUICK)
    if bounds.unsolvable:
        board.refute("exact", bounds.unsolvable)
    elif least_step_cost(bounds) >= 0:
        board.offer_lower_bound(0, "exact", "no step has a negative cost")
    if not board.should_stop():
        engine(task, bounds, board)


def run_on_restriction(engine: Engine, timed: TimedTask, board: Board, needs_schedules: bool = False) -> None:
    """Run the engine on the sequential restriction, for plans alone."""
    timed = helpful_part(timed)
    restriction = sequential_restriction(timed, with_budgets=True)
    inner = RestrictionBoard(restriction.task, timed, restriction.sequence, board)
    inner.needs_schedules = needs_schedules
    run_on(engine, inner)


def run_until_scheduled(engine: Engine, timed: TimedTask, board: Board) -> None:
    """Run an engine on the sequential restriction that can go on when a plan is rejected."""
    run_on_restriction(engine, timed, board, needs_schedules=True)
