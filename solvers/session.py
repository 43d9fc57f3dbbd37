"""One run of engines on a task: prepare it, supervise them, certify the verdict and report."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from ..tasks.bounds import extract_bounds, no_bounds
from ..tasks.bounds.budget import QUICK
from ..tasks.bounds.result import Bounds, least_step_cost
from ..tasks.inputs.errors import InputError
from ..tasks.numbers import as_text
from ..tasks.relevance import relevant_part
from ..tasks.task import Task
from .explaining import explain_refutation
from .explanations import Cause, Explanation
from .result import Result
from .runtime.board import Board
from .runtime.run_limits import LimitReached, Limits, TimeLimitReached, enforced
from .runtime.supervisor import Ending, Entry, Progress, Supervisor

if TYPE_CHECKING:
    from .certificates import Certificate

_CERTIFICATE_SECONDS = 120.0
"""How long to look for a certificate when there is no time limit."""
_ENGINES_SHARE = 0.6
_ACTIONS_SIFTED_PER_SECOND = 4000
"""Of the time that is left. With more actions, finding the relevant ones would take a large part of it."""


class Session:
    def __init__(
        self,
        task: Task,
        limits: Limits,
        on_progress: Callable[[Progress], None] | None,
        certify: bool = False,
        certify_bound: bool = False,
    ) -> None:
        self._whole_limits, self._certifies_bound = limits, certify_bound
        if certify_bound and limits.seconds_left() < float("inf"):  # a gap would leave no time for it
            limits = replace(limits, deadline=time.monotonic() + _ENGINES_SHARE * limits.seconds_left())
        self.board = Board(task, limits.seconds_left())
        self.board.wants_witnesses = certify or certify_bound
        self._task, self._limits, self._on_progress = task, limits, on_progress
        self._started = time.monotonic()
        self._ending = Ending()
        self._warnings = self.board.warnings
        self._explanation: Explanation | None = None

    def run(
        self,
        task: Task,
        choose: Callable[[Task], Sequence[Entry]],
        is_done: Callable[[], bool],
        use_bounds: bool = True,
        has_same_costs: bool = True,
    ) -> None:
        """Runs the chosen engines on ``task``, whose plans are the session's, until ``is_done``.

        If a plan contradicts an engine, the others start again without it: they may have built on its claim.
        """
        discredited: set[str] = set()

        def trusted(relevant: Task) -> list[Entry]:
            return [entry for entry in choose(relevant) if entry.name not in discredited]

        while True:
            self._run_once(task, trusted, is_done, use_bounds and "bounds" not in discredited)
            if not has_same_costs:
                self.board.lower_bound = self.board.bound_proof = None
            culprits = self._withdraw_contradicted_claims()
            if culprits <= discredited or is_done() or self._ending.stopped_by:
                return
            discredited |= culprits

    def _run_once(
        self,
        task: Task,
        choose: Callable[[Task], Sequence[Entry]],
        is_done: Callable[[], bool],
        use_bounds: bool,
    ) -> None:
        board = self.board
        try:
            with enforced(self._limits):
                if len(task.actions) <= _ACTIONS_SIFTED_PER_SECOND * self._limits.seconds_left():
                    task = relevant_part(task)
                bounds = extract_bounds(task, work=QUICK) if use_bounds else no_bounds(task)
        except (LimitReached, KeyboardInterrupt) as stop:
            self._ending.stopped_by = describe_stop(stop)
            return
        board.engine = "bounds"
        if bounds.unsolvable:
            board.refute("exact", bounds.unsolvable)
        elif least_step_cost(bounds) >= 0:
            board.offer_lower_bound(0, "exact", "no step has a negative cost")
        if task.is_goal(task.initial_state):
            board.offer_plan(())
        entries = choose(task)
        self._ending = Supervisor(task, bounds, board, self._limits).run(entries, is_done, self._on_progress)
        if entries and len(self._ending.refusals) == len(entries) and not is_done():
            raise InputError(self._ending.refusals[0])
        self._warnings += self._ending.failures
        if self._ending.stopped_by is None and "stopped_by" in board.statistics:
            self._ending.stopped_by = str(board.statistics["stopped_by"])

    def explain(self) -> None:
        """Looks for the cause of a refutation."""
        if refutation := self.board.refutation:
            self._explanation = explain_refutation(self._task, refutation.reason, self._limits, self._started)
            self._warnings += self._explanation.warnings

    def certify(self) -> None:
        """Looks for a certificate of a settled verdict, on the task as it was read, or else of the bound."""
        board, limits = self.board, self._whole_limits
        bound = board.lower_bound if self._certifies_bound and not board.refutation else None
        was_interrupted = self._ending.stopped_by == describe_stop(KeyboardInterrupt())
        if not board.is_settled and (bound is None or was_interrupted):
            return
        if self._explanation and self._explanation.was_interrupted:
            return
        if limits.seconds_left() == float("inf"):
            limits = replace(limits, deadline=time.monotonic() + _CERTIFICATE_SECONDS)
        proof = board.refutation or board.bound_proof
        claim: dict[str, Any] = {"plan": board.plan, "bound": bound, "is_settled": board.is_settled}
        entry = Entry("certificate", partial(_run_certify, witness=proof and proof.witness, **claim))
        board.deadline = time.monotonic() + limits.seconds_left()
        supervisor = Supervisor(self._task, no_bounds(self._task), board, limits)
        ending = supervisor.run([entry], lambda: self._is_certified, self._on_progress)
        self._warnings += ending.failures + ending.refusals
        if board.certificate is None or (board.is_settled and not self._is_certified):
            cause = f" before {ending.stopped_by}" if ending.stopped_by else ""
            self._warnings.append(f"no certificate was found{cause}; the verdict rests on other evidence")

    @property
    def _is_certified(self) -> bool:
        """Whether the certificate covers all that the board claims."""
        found = cast("Certificate | None", self.board.certificate)
        return found is not None and (not found.is_bound or found.cost == self.board.lower_bound)

    def result(self) -> Result:
        """The board as ``solve`` reports it."""
        board = self.board
        proof = board.refutation or board.bound_proof
        metric = self._task.metric
        result = Result(
            status="unknown" if board.plan is None else "satisficing",
            reason=self._why_unsettled(),
            plan=board.plan,
            cost=board.cost,
            metric_value=metric.value(board.cost) if metric and board.cost is not None else None,
            lower_bound=None if board.refutation else board.lower_bound,
            engine=board.plan_engine or (proof.engine if proof else None),
            evidence="certificate" if self._is_certified else proof.evidence if proof else None,
            certificate=cast("Certificate | None", board.certificate),
            statistics={**board.statistics, "seconds": round(time.monotonic() - self._started, 3)},
            warnings=tuple(self._warnings),
        )
        if loop := board.unbounded:
            return replace(
                result, unbounded=True, reason=loop.reason, engine=loop.engine, evidence=loop.evidence
            )
        if not board.is_settled or proof is None:
            return result
        explanation = self._explanation or Explanation((Cause("proof", proof.reason),))
        return replace(
            result,
            status="unsolvable" if board.refutation else "optimal",
            reason=explanation.reason,
            causes=explanation.causes if board.refutation else (),
            engine=board.plan_engine if proof.engine == "bounds" and board.plan else proof.engine,
        )

    def _why_unsettled(self) -> str:
        if self._ending.stopped_by:
            return f"stopped by {self._ending.stopped_by}"
        return "the engines ended without a proof that covers plans of every length"

    def _withdraw_contradicted_claims(self) -> set[str]:
        """A replayed plan outranks any proof. This is a defect, so it is reported loudly. Returns whose."""
        board = self.board
        if board.cost is None:
            return set()
        too_high = board.lower_bound is not None and (board.lower_bound > board.cost or board.unbounded)
        wrong = list(filter(None, (board.refutation, board.bound_proof if too_high else None)))
        for proof in wrong:
            self._warnings.append(
                f"DEFECT: a valid plan of cost {as_text(board.cost)} contradicts engine {proof.engine} "
                f"({proof.reason}); its claim is withdrawn"
            )
        board.refutation = None
        if wrong:
            board.lower_bound = board.bound_proof = None
        return {proof.engine for proof in wrong}


def describe_stop(stop: BaseException) -> str:
    if isinstance(stop, KeyboardInterrupt):
        return "an interrupt"
    return "the time limit" if isinstance(stop, TimeLimitReached) else "the memory limit"


def _run_certify(task: Task, bounds: Bounds, board: Board, **claim: Any) -> None:
    from .certificates.making import run_certify

    run_certify(task, bounds, board, **claim)
