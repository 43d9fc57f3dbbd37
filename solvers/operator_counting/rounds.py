"""The counting loop (Davies et al., ICAPS 2015): solve the relaxation, order its counts, and refine it.

Each *round* builds the relaxation up to a cap on cost, minimises it, and posts the bound. If the optimal
counts can be put in an executable order, that plan is optimal. If not, the round adds constraints that cut
those counts off, and the next one tries again.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from ...models.counts.macros import contract_walks
from ...models.counts.operators import Operators
from ...models.counts.relaxation import CountModel, Relaxation
from ...models.counts.split import FEW_VALUES, split_rates
from ...models.model import Sort
from ...tasks.bounds.interval import Interval
from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.switches import is_on
from ...tasks.task import Task
from ...tasks.work import WORK_PER_SECOND, WorkBudget
from ..drivers.minimiser import is_whole
from ..drivers.minimum import Minimum, Request
from ..runtime.board import Board
from .candidates import Candidate, read_candidate
from .counting import Counting
from .ordering import Ordering

_PLAIN_WORK, _PLAIN_STATES = 0.1 * WORK_PER_SECOND, 200
"""The state equation alone settles a task at once or not at all, so it gets little solving and ordering."""
_STATES_TO_ORDER = 3000
"""Beyond these, another round usually tells more than a longer search for an order."""
_PEAK_WORK = 0.5 * WORK_PER_SECOND
"""For finding how high one rate can get below a cap."""
_MANY_VALUES = 100
"""The most values by which a rate is split below a cap, and the most caps for which that is done."""
_PAUSE_AFTER_LEARNING = 10
"""Passing solutions are looked at again only after so many times the time that the last one took."""


class Rounds:
    """The loop for one task. Call ``try_plain``, and if that returns True, ``refine``.

    Afterwards, ``seems_unsolvable`` says whether the relaxation had no solution below any cap that was tried.
    """

    def __init__(self, operators: Operators, board: Board, work: WorkBudget) -> None:
        self.counting, self._board = Counting(operators, board, work), board
        self.seems_unsolvable = False
        self._next_look = 0.0
        self._splits_peaks = False
        self._split_cap: Number | None = None

    def try_plain(self) -> bool:
        """Try the state equation alone, which settles the easy tasks. Return whether more is worth a try."""
        while not self._board.should_stop():
            cap, built = self._build_generously()
            minimum = self._minimise(built, cap, _PLAIN_WORK)
            if minimum.status == "infeasible":
                self.seems_unsolvable = not self.counting.caps.rise_past(cap)
                return not self.seems_unsolvable
            if minimum.values is None:
                break
            candidate = self._read(built, minimum.values)
            if not self.counting.relaxation.add_missed_goals(candidate.end):
                self.counting.order(candidate, _PLAIN_STATES)
                break
        return not self._board.should_stop()

    def refine(self, find_bounds: Callable[[Task], Bounds]) -> None:
        """Rewrite the task where that helps, and run rounds with all families until none can tell more."""
        operators = self.counting.unsplit
        contraction = contract_walks(operators.task, operators.bounds)
        if contraction.task is not operators.task:
            operators = Operators(contraction.task, find_bounds(contraction.task))
            self.counting = Counting(operators, self._board, self.counting.work, contraction.expansions)
        self.counting.adopt(split_rates(operators, FEW_VALUES))
        while not self._board.should_stop() and self._round():
            pass

    def _round(self) -> bool:
        """Run one round, and return whether another could tell more."""
        caps, cutoff = self.counting.caps, self._board.cutoff
        cap = caps.tight() if self._splits_peaks else caps.wide()
        if self._splits_peaks and cap is not None and cap != self._split_cap:
            self._split_by_peaks(cap)
        built = self._build(cap)
        minimum = self._minimise(built, cap)
        if minimum.status == "infeasible" or minimum.guess == math.inf:
            if caps.rise_past(cap) or self._board.cutoff != cutoff:
                return True
            self.seems_unsolvable = True
            self._try_without_set_asides(cap)
            return False
        if minimum.values is None:
            return False
        candidate = self._read(built, minimum.values)
        if minimum.status != "optimal" and minimum.guess is None and not caps.seems_least(candidate.cost):
            return False
        return self._learn_from(candidate, cutoff)

    def _learn_from(self, candidate: Candidate, cutoff: Number | None) -> bool:
        """Order the candidate's counts or cut them off. Return whether the next round will differ.

        ``cutoff`` was the board's when the round began.
        """
        counting = self.counting
        is_optimum = counting.caps.is_least(candidate.cost)

        @cache
        def ordering() -> Ordering:
            return counting.order(candidate, _STATES_TO_ORDER)

        def has_lower_cap() -> bool:
            """Return whether ordering gave a cheaper plan.

            That lowers the cap, which is refinement enough.
            """
            return ordering().plan is not None and self._board.cutoff != cutoff

        def stuck() -> Sequence[int]:
            return () if has_lower_cap() else ordering().stuck

        if self._board.should_stop() or counting.relaxation.refine(
            set(candidate.counts), candidate.end, stuck
        ):
            return True
        if has_lower_cap() or self._start_splitting_peaks(candidate):
            return True
        return self._exclude(candidate, is_optimum and ordering().is_exhausted and ordering().plan is None)

    def _exclude(self, candidate: Candidate, has_no_order: bool) -> bool:
        """Exclude the candidate's counts, with a proof or else for the time being. Return whether it could.

        An exclusion also covers fewer runs of these actions. If each has a fixed, positive cost, those counts
        cost less than the optimum, and so are no plan's either.
        """
        counting, relaxation = self.counting, self.counting.relaxation
        costs = [relaxation.operators[index].bounds.cost for index in candidate.counts]
        is_priced = relaxation.operators.cost_step is not None and all(0 < low == high for low, high in costs)
        if not (has_no_order and is_priced and is_on("count-exclusions")):
            # This only serves to find plans, so not where the relaxation itself is what is wanted.
            if counting.is_limited or not is_on("count-set-aside") or not counting.caps.set_aside():
                return False
            if counting.first_set_aside is None:
                counting.first_set_aside = len(relaxation.excluded)
        relaxation.excluded.append(candidate.counts)
        self._board.yield_time()
        return True

    def _start_splitting_peaks(self, candidate: Candidate) -> bool:
        """Decide to split by the rates that have peaks, and return whether that is new.

        Caps then rise by one step of cost at a time, so there must be few such steps.
        """
        step, bound = self.counting.unsplit.cost_step, self.counting.caps.level
        is_coarse = step is not None and 0 < bound <= _MANY_VALUES * step
        if self._splits_peaks or not (candidate.guide.rates and is_coarse and is_on("count-peak-splits")):
            return False
        self._splits_peaks = True
        return True

    def _split_by_peaks(self, cap: Number) -> None:
        """Split also by the rates that only the cap keeps small. The result holds up to that cap alone."""
        counting, operators, self._split_cap = self.counting, self.counting.unsplit, cap
        self._board.yield_time()  # split models are large, and each raises the bound by only one step
        built = Relaxation(operators, counting.relaxation.goal, has_facts=True).build(cap)
        box = list(operators.bounds.box)
        for peak in built.peaks:
            highest = counting.minimise(replace(built.model, objective=-peak.height), Request(), _PEAK_WORK)
            if highest.bound is not None:
                box[peak.rate] = box[peak.rate].meet(Interval(upper=-highest.bound))
        capped = Operators(operators.task, replace(operators.bounds, box=tuple(box)))
        counting.adopt(split_rates(capped, _MANY_VALUES))

    def _try_without_set_asides(self, cap: Number | None) -> None:
        """Solve once more without the unproved exclusions, which a cheaper plan may have made needless."""
        has_set_asides = self.counting.first_set_aside is not None
        if has_set_asides and self._board.cutoff is not None and not self._board.should_stop():
            self.counting.take_back()
            self._minimise(self._build(cap), cap)

    def _build_generously(self) -> tuple[Number | None, CountModel]:
        """Return the widest cap that keeps the numbers within CP-SAT's reach, if any does, and its model."""
        *wider, last = self.counting.caps.generous()
        for cap in wider:
            built = self._build(cap)
            is_never_whole = any(
                v.sort is Sort.REAL or math.inf in (-v.domain.lower, v.domain.upper)
                for v in built.model.variables
            )
            if is_never_whole or is_whole(built.model):
                return cap, built
        return last, self._build(last)

    def _build(self, cap: Number | None) -> CountModel:
        built = self.counting.relaxation.build(cap)
        self._board.report(variables=len(built.model.variables), constraints=len(built.model.constraints))
        return built

    def _minimise(self, built: CountModel, cap: Number | None, most_work: float = math.inf) -> Minimum:
        """Minimise the model that was built for this cap, and post the bounds that follow."""
        caps = self.counting.caps
        request = Request(
            self.counting.unsplit.cost_step,
            with_cuts=not self.counting.relaxation.has_routes,
            on_bound=lambda bound: caps.post(bound, cap),
            is_enough=lambda values: self._look_at(self._read(built, values)),
            worth=lambda proposal: caps.worth(proposal, cap),
        )
        minimum = self.counting.minimise(built.model, request, most_work)
        if (bound := math.inf if minimum.status == "infeasible" else minimum.bound) is not None:
            caps.post(bound, cap)
        if minimum.guess is not None:
            caps.guess(minimum.guess, cap)
        return minimum

    def _look_at(self, candidate: Candidate) -> bool:
        """Pool the subtours of a solution met in passing, or try to order it.

        Return whether it is optimal.
        """
        counting, started = self.counting, time.process_time()
        if started >= self._next_look or counting.is_limited:
            subtours = counting.relaxation.violated_subtours(set(candidate.counts))
            counting.relaxation.subtour_pool |= subtours
            if not subtours and not counting.is_limited:
                counting.order(candidate, states=0)
            self._next_look = started + _PAUSE_AFTER_LEARNING * (time.process_time() - started)
        return counting.caps.seems_least(candidate.cost)

    def _read(self, built: CountModel, values: Sequence[Number]) -> Candidate:
        return read_candidate(built, values, self.counting.unsplit.cost_step)
