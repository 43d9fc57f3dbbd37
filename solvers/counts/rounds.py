"""The rounds of counting: build the relaxation up to a cap, minimise it, post the bound, and refine."""

import math
import time
from collections.abc import Sequence

from ...models.counts.relaxation import CountModel
from ...models.counts.split import split_rates
from ...models.model import Sort
from ...tasks.numbers import Number
from ..drivers.minimiser import is_whole
from ..drivers.minimum import Minimum, Request
from .candidates import Candidate, read_candidate
from .counting import Counting
from .refinements import GOALS, Trial, refine, split_peaks

_PLAIN_EFFORT = 0.1
_LIMITED_EFFORT = 1.5
_FREE_REPEATS = 100
_FEW_VALUES = 16


class Rounds:
    def __init__(self, counting: Counting) -> None:
        self._counting, self._board, self._caps = counting, counting.board, counting.caps
        self._next_quick_order = 0.0
        self._fruitless_cap: Number | None = None
        self.seems_unsolvable = False

    def try_plain(self) -> bool:
        """A short try with the balances alone, which settles the easy tasks. Returns whether to go on."""
        while not self._board.should_stop():
            cap, built = self._build_generously()
            minimum = self._minimise(built, cap, _PLAIN_EFFORT)
            if minimum.status == "infeasible":
                self.seems_unsolvable = not self._caps.rise_past(cap)
                return not self.seems_unsolvable
            if minimum.values is None:
                break
            candidate = self._read(built, minimum.values)
            if not GOALS.apply(Trial(self._counting, candidate)):
                self._counting.order(candidate, states=200)
                break
        return True

    def strengthen(self) -> None:
        """Goes from the plain relaxation to the full one."""
        self._counting.adopt(split_rates(self._counting.unsplit, _FEW_VALUES))

    def try_full(self) -> bool:
        """One round with the full relaxation. Returns whether another could tell more."""
        counting, best_cost = self._counting, self._board.cost
        cap = self._caps.tight() if counting.splits_peaks else self._caps.wide()
        if counting.splits_peaks and cap is not None and cap != counting.split_cap:
            split_peaks(counting, cap)
        if self._try_limited():
            return True
        built = self._build(cap)
        minimum = self._minimise(built, cap, math.inf)
        if minimum.status == "infeasible" or minimum.guess == math.inf:
            if self._caps.rise_past(cap) or self._board.cost != best_cost:
                return True
            self.seems_unsolvable = True
            self._try_without_set_asides(cap)
            return False
        if minimum.values is None:
            return False
        candidate = self._read(built, minimum.values)
        if (
            minimum.status != "optimal"
            and minimum.guess is None
            and not self._caps.seems_least(candidate.cost)
        ):
            return False
        return self._refine(Trial(counting, candidate, self._caps.is_least(candidate.cost), best_cost))

    def _try_without_set_asides(self, cap: Number | None) -> None:
        """What has been learnt since, or a cheaper plan, may have made them needless."""
        counting = self._counting
        if (
            counting.first_set_aside is not None
            and self._board.cost is not None
            and not self._board.should_stop()
        ):
            counting.take_back()
            self._minimise(self._build(cap), cap, math.inf)

    def _try_limited(self) -> bool:
        """Looks for counts at the lower bound, with a limit on the free actions that have none.

        That gives them a big-M. It proves nothing, but may give a plan. Returns whether it found counts.
        """
        operators, cap = self._counting.relaxation.operators, self._caps.tight()
        if cap is None or cap == self._fruitless_cap or operators.has_negative_costs:
            return False
        if math.inf not in operators.count_limits(cap).values():
            return False
        built, best_cost = self._build(cap, _FREE_REPEATS), self._board.cost
        request = Request(effort=_LIMITED_EFFORT, is_enough=lambda _: True, worth=lambda _: 0)
        found = self._counting.minimise(built.model, request)
        if found.values is None:
            self._fruitless_cap = cap
            return False
        return self._refine(Trial(self._counting, self._read(built, found.values), best_cost=best_cost))

    def _refine(self, trial: Trial) -> bool:
        return self._board.should_stop() or refine(trial)

    def _build_generously(self) -> tuple[Number | None, CountModel]:
        """Under the widest cap that keeps the numbers within CP-SAT's reach, if any does."""
        *wider, last = self._caps.generous()
        for cap in wider:
            built = self._build(cap)
            variables = built.model.variables
            is_hopeless = any(
                v.sort is Sort.REAL or math.inf in (-v.domain.lower, v.domain.upper) for v in variables
            )
            if is_hopeless or is_whole(built.model):
                return cap, built
        return last, self._build(last)

    def _build(self, cap: Number | None, most_repeats: float = math.inf) -> CountModel:
        built = self._counting.relaxation.build(cap, most_repeats)
        self._board.report(variables=len(built.model.variables), constraints=len(built.model.constraints))
        return built

    def _minimise(self, built: CountModel, cap: Number | None, effort: float) -> Minimum:
        request = Request(
            self._counting.unsplit.cost_step,
            effort,
            with_cuts=not self._counting.relaxation.has_routes,
            on_bound=lambda bound: self._caps.post(bound, cap),
            is_enough=lambda values: self._take_in(self._read(built, values)),
            worth=lambda proposal: self._caps.worth(proposal, cap),
        )
        minimum = self._counting.minimise(built.model, request)
        if (bound := math.inf if minimum.status == "infeasible" else minimum.bound) is not None:
            self._caps.post(bound, cap)
        if minimum.guess is not None:
            self._caps.guess(minimum.guess, cap)
        return minimum

    def _take_in(self, candidate: Candidate) -> bool:
        """Learns from a passing solution, in up to a tenth of the time. Says whether it is a cheapest."""
        started, has_clock = time.process_time(), self._counting.effort == math.inf
        if started >= self._next_quick_order or not has_clock:
            relaxation = self._counting.relaxation
            zones = relaxation.facts.isolated_zones(set(candidate.counts)) if relaxation.has_facts else set()
            self._counting.zones_seen |= zones
            if has_clock and not zones:
                self._counting.order(candidate, states=0)
            self._next_quick_order = started + 10 * (time.process_time() - started)
        return self._caps.seems_least(candidate.cost)

    def _read(self, built: CountModel, values: Sequence[Number]) -> Candidate:
        return read_candidate(built, values, self._counting.unsplit.cost_step)
