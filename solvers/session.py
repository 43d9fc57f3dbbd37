"""One run of engines on a task: prepare it, supervise them, certify the verdict and report."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..tasks.bounds import extract_bounds, no_bounds
from ..tasks.bounds.budget import QUICK
from ..tasks.bounds.result import Bounds, least_step_cost
from ..tasks.inputs.errors import InputError
from ..tasks.numbers import as_text
from ..tasks.plans.replay import validate
from ..tasks.relevance import relevant_part
from ..tasks.task import Task
from .certifying import CertificateRequest
from .explaining import explain_refutation
from .explanations import Cause, Explanation
from .result import Result
from .runtime.board import Board
from .runtime.isolation import Ending, last_result
from .runtime.run_limits import INTERRUPT, LimitReached, Limits, describe_stop, enforced
from .runtime.scheduler import share_of
from .runtime.supervisor import Entry, Progress, Supervisor

if TYPE_CHECKING:
    from .certificates import Certificate

_CERTIFICATE_SECONDS = 120.0
"""How long to look for a certificate when there is no time limit."""
_ENGINES_SHARE = 0.6
"""Of the time, if a lower bound is to be certified. At a gap the engines would else leave none for that."""
_NOTABLE_COMPILING = 0.1
"""The share of the time from which on a user should learn that it went into compiling."""
_ACTIONS_SIFTED_PER_SECOND = 4000
"""Of the time that is left. With more actions, finding the relevant ones would take a large part of it."""


class Session:
    """Call ``run``, then ``explain`` and ``certify`` if they are wanted, and then ``result``."""

    def __init__(
        self,
        task: Task,
        limits: Limits,
        on_progress: Callable[[Progress], None] | None,
        certify: bool = False,
        certify_bound: bool = False,
    ) -> None:
        self._whole_limits, self._certifies_bound = limits, certify_bound
        if certify_bound:
            limits = replace(limits, deadline=share_of(limits.deadline, _ENGINES_SHARE, math.inf))
        self.board = Board(task, limits.seconds_left())
        self.board.wants_witnesses = certify or certify_bound
        self._task, self._limits, self._on_progress = task, limits, on_progress
        self._started = time.monotonic()
        self._ending = Ending()
        self._warnings = self.board.warnings
        self._explanation: Explanation | None = None
        self._certificate: Certificate | None = None

    def run(
        self,
        task: Task,
        choose: Callable[[Task], Sequence[Entry]],
        is_done: Callable[[], bool],
        use_bounds: bool = True,
        has_same_costs: bool = True,
    ) -> None:
        """Run the chosen engines on ``task``, whose plans are the session's, until ``is_done``.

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
        """Cut the task down to its relevant part, extract its bounds, and supervise the engines on it."""
        board = self.board
        try:
            with enforced(self._limits):
                if task.timed:  # each engine has a compilation of its own, and finds the bounds of that
                    bounds = Bounds((), (), ())
                else:
                    if len(task.actions) <= _ACTIONS_SIFTED_PER_SECOND * self._limits.seconds_left():
                        task = relevant_part(task)
                    bounds = extract_bounds(task, work=QUICK) if use_bounds else no_bounds(task)
        except (LimitReached, KeyboardInterrupt) as stop:
            self._ending.stopped_by = describe_stop(stop)
            return
        board.engine = "bounds"
        if bounds.unsolvable:
            board.refute("exact", bounds.unsolvable)
        elif not task.timed and least_step_cost(bounds) >= 0:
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
        """Look for the cause of a refutation."""
        if refutation := self.board.refutation:
            self._explanation = explain_refutation(self._task, refutation.reason, self._limits, self._started)
            self._warnings += self._explanation.warnings

    def certify(self) -> None:
        """Look for a certificate of a settled verdict, on the task as it was read, or else of the bound."""
        board, limits = self.board, self._whole_limits
        bound = board.lower_bound if self._certifies_bound and not board.refutation else None
        if not board.is_settled and (bound is None or self._ending.stopped_by == INTERRUPT):
            return
        if self._explanation and self._explanation.was_interrupted:
            return
        if limits.deadline == math.inf:
            limits = replace(limits, deadline=time.monotonic() + _CERTIFICATE_SECONDS)
        proof = board.refutation or board.bound_proof
        request = CertificateRequest(
            task=replace(self._task, source=None),
            is_settled=board.is_settled,
            plan=board.plan,
            bound=bound,
            witness=proof.witness if proof else None,
            deadline=limits.deadline,
        )
        started = time.monotonic()
        self._certificate, ending = last_result("the certificate", request, limits, self._show_certifying)
        board.add_seconds("certificate", time.monotonic() - started)
        self._warnings += ending.failures + ending.refusals
        if self._certificate is None or (board.is_settled and not self._is_certified):
            cause = f" before {ending.stopped_by}" if ending.stopped_by else ""
            self._warnings.append(f"no certificate was found{cause}; the verdict rests on other evidence")

    def _show_certifying(self, memory: int) -> None:
        if self._on_progress:
            self._on_progress(Progress.of(self.board, ("certificate",), memory))

    @property
    def _is_certified(self) -> bool:
        """Return whether the certificate covers all that the board claims."""
        found = self._certificate
        return found is not None and (not found.is_bound or found.cost == self.board.lower_bound)

    def result(self) -> Result:
        """Return what is on the board, as ``solve`` reports it."""
        board = self.board
        proof = board.refutation or board.bound_proof
        metric = self._task.metric
        value = metric.value(board.cost) if metric and board.cost is not None else None
        if self._task.timed and board.plan is not None:  # the plan as written has separations
            value = validate(self._task, board.plan).metric_value
        result = Result(
            task=self._task,
            status="unknown" if board.plan is None else "satisficing",
            reason=self._why_unsettled(),
            plan=board.plan,
            cost=board.cost,
            metric_value=value,
            lower_bound=None if board.refutation else board.lower_bound,
            engine=board.plan_engine or (proof.engine if proof else None),
            evidence="certificate" if self._is_certified else proof.evidence if proof else None,
            certificate=self._certificate,
            statistics={**board.statistics, "seconds": round(time.monotonic() - self._started, 3)},
            warnings=(*self._warnings, *self._compiling_note()),
        )
        if loop := board.unbounded:
            return replace(result, unbounded=True, reason=loop.reason, engine=loop.engine, evidence="exact")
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

    def _compiling_note(self) -> list[str]:
        """Return a warning if compiling took a real share of the time limit, or without one, of the run."""
        seconds = float(self.board.statistics.get("compiling_seconds", 0))
        end = self._whole_limits.deadline if self._whole_limits.deadline < math.inf else time.monotonic()
        if seconds <= _NOTABLE_COMPILING * (end - self._started):
            return []
        return [
            f"{seconds:.1f} s of this run went into compiling search kernels. Those that were finished are "
            "kept for later runs, and `boxplan warm-up` compiles them all"
        ]

    def _why_unsettled(self) -> str:
        if self._ending.stopped_by:
            return f"stopped by {self._ending.stopped_by}"
        return "the engines ended without a proof that covers plans of every length"

    def _withdraw_contradicted_claims(self) -> set[str]:
        """Withdraw the claims that the best plan contradicts, and return the engines that made them.

        A replayed plan outranks any proof. A contradiction is a defect of ours, so it is reported loudly.
        """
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
