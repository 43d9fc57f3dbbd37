"""Solves the action-count relaxation, orders its counts, and refines it while they have no order."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...models.counts.checkpoints import checkpoint_family
from ...models.counts.operators import Operators
from ...models.counts.relaxation import CountModel, Relaxation, count_model
from ...models.counts.split import Split, split_rates
from ...tasks.bounds import extract_bounds
from ...tasks.bounds.interval import Interval
from ...tasks.bounds.result import Bounds
from ...tasks.linear import ZERO, conjuncts, holds
from ...tasks.numbers import Number
from ...tasks.task import Plan, Task
from ..drivers.minimiser import Minimum, minimise
from ..runtime.board import Board
from .candidates import Candidate, read_candidate
from .caps import Caps
from .components import run_components
from .ordering import Ordering, find_order
from .waypoints import contract_walks

_PLAIN_EFFORT = 0.1
_PEAK_EFFORT = 0.5
_LIMITED_EFFORT = 1.5
_FREE_REPEATS = 100
_STATES_TO_ORDER = 3000
_FEW_VALUES, _MANY_VALUES = 16, 100


def run_counts(task: Task, bounds: Bounds, board: Board) -> None:
    """Posts lower bounds from the relaxation, and plans from its solutions."""
    operators = Operators(task, bounds)
    refiner = _Refiner(operators, board, {action.name: (action.name,) for action in task.actions})
    if refiner.try_plain() and not board.should_stop():
        run_components(task, bounds, board)
        contraction = contract_walks(task, bounds)
        if contraction.task is not task:
            operators = Operators(contraction.task, extract_bounds(contraction.task))
            refiner = _Refiner(operators, board, contraction.expansions)
        refiner.strengthen()
        while not board.should_stop() and refiner.try_full():
            pass
    if refiner.seems_unsolvable and board.plan is None and not board.should_stop():
        _try_refuting(task, bounds, board)


def _try_refuting(task: Task, bounds: Bounds, board: Board) -> None:
    """Without a cap, and in exact arithmetic."""
    from ..drivers.z3_driver import solve_smt

    model = replace(count_model(task, bounds).model, objective=ZERO)
    if solve_smt(model, board.seconds_left()).status == "infeasible":
        board.refute("exact", "however often each action runs, their effects do not add up to a goal state")


class _Refiner:
    """``expansions`` gives the steps, in the board's task, that each action stands for."""

    def __init__(self, operators: Operators, board: Board, expansions: Mapping[str, Plan]) -> None:
        self._expansions = expansions
        self._original, self._board, self._caps = operators, board, Caps(operators, board)
        self._relaxation = Relaxation.plain(operators)
        self._origins: dict[str, str] = {}
        self._zones_seen: set[frozenset[int]] = set()
        self._next_quick_order = 0.0
        self._fruitless_cap: Number | None = None
        self._splits_peaks = False
        self._split_cap: Number | None = None
        self.seems_unsolvable = False

    def try_plain(self) -> bool:
        """A short try with the balances alone, which settles the easy tasks. Returns whether to go on."""
        while not self._board.should_stop():
            cap = self._caps.generous()
            built = self._build(cap)
            minimum = self._minimise(built, cap, _PLAIN_EFFORT)
            if minimum.status == "infeasible":
                self.seems_unsolvable = True
                self._caps.post_infeasible(cap, minimum.evidence)
                return False
            if minimum.values is None:
                break
            candidate = self._read(built, minimum.values)
            if not self._add_missed_goals(candidate):
                self._order(candidate, states=200)
                break
        return True

    def strengthen(self) -> None:
        """Goes from the plain relaxation to the full one."""
        self._adopt(split_rates(self._original, _FEW_VALUES))

    def try_full(self) -> bool:
        """One round with the full relaxation. Returns whether another could tell more."""
        cap = self._caps.tight() if self._splits_peaks else self._caps.wide()
        if self._splits_peaks and cap is not None and cap != self._split_cap:
            self._split_peaks(cap)
        if self._try_limited():
            return True
        built = self._build(cap)
        minimum = self._minimise(built, cap, math.inf)
        if minimum.status == "infeasible":
            self.seems_unsolvable = not self._caps.post_infeasible(cap, minimum.evidence)
            return not self.seems_unsolvable
        if minimum.values is None:
            return False
        candidate = self._read(built, minimum.values)
        is_optimum = minimum.status == "optimal" or self._caps.is_least(candidate.cost)
        return is_optimum and self._refine(candidate, is_optimum=True)

    def _try_limited(self) -> bool:
        """Looks for counts at the lower bound, with a limit on the free actions that have none.

        That gives them a big-M. It proves nothing, but may give a plan. Returns whether it found counts.
        """
        operators, cap = self._relaxation.operators, self._caps.tight()
        if cap is None or cap == self._fruitless_cap or operators.has_negative_costs:
            return False
        if math.inf not in operators.count_limits(cap).values():
            return False
        built = self._build(cap, _FREE_REPEATS)
        found = minimise(built.model, self._board, None, effort=_LIMITED_EFFORT, is_enough=lambda _: True)
        if found.values is None:
            self._fruitless_cap = cap
            return False
        return self._refine(self._read(built, found.values), is_optimum=False)

    def _refine(self, candidate: Candidate, *, is_optimum: bool) -> bool:
        """Orders the counts if it can, and else adds the most general constraint that they violate."""
        relaxation = self._relaxation
        operators = relaxation.operators
        if self._board.should_stop() or self._add_missed_goals(candidate):
            return True
        zones = relaxation.facts.isolated_zones(set(candidate.counts)) - relaxation.zones
        relaxation.zones |= zones | self._zones_seen
        if zones:
            return True
        ordering = self._order(candidate, _STATES_TO_ORDER)
        if family := checkpoint_family(operators, ordering.stuck) - set(relaxation.checkpoints):
            relaxation.checkpoints += sorted(family)
            return True
        if candidate.guide.rates and not self._splits_peaks and self._can_split_peaks():
            self._splits_peaks = True
            return True
        # The exclusion also covers fewer runs of these actions. If each has a fixed price, those counts
        # cost less than the optimum just found, and so are no plan's.
        prices = [operators[index].bounds.cost for index in candidate.counts]
        is_priced = operators.cost_step is not None and all(0 < least == most for least, most in prices)
        is_proved = is_optimum and is_priced and ordering.is_exhausted and ordering.plan is None
        relaxation.excluded.append(candidate.counts)
        self._board.yield_time()
        return is_proved or self._caps.set_aside()

    def _add_missed_goals(self, candidate: Candidate) -> bool:
        operators, present = self._original, set(self._relaxation.goal)
        goal = conjuncts(operators.sharpened(operators.task.goal))
        missed = [part for part in goal if part not in present and not holds(part, candidate.end)]
        self._relaxation.goal += missed
        return bool(missed)

    def _can_split_peaks(self) -> bool:
        """Caps then rise a step at a time, which needs costs that are coarse."""
        step, bound = self._original.cost_step, self._caps.bound
        return step is not None and bound is not None and 0 < bound <= _MANY_VALUES * step

    def _split_peaks(self, cap: Number) -> None:
        """Splits also by the rates that only the cap keeps small. The result holds up to that cap alone."""
        operators, self._split_cap = self._original, cap
        self._board.yield_time()  # split models are large, and each raises the bound by only one step
        built = Relaxation(operators, self._relaxation.goal, has_facts=True).build(cap)
        box = list(operators.bounds.box)
        for peak in built.peaks:
            model = replace(built.model, objective=-peak.height)
            highest = minimise(model, self._board, None, effort=_PEAK_EFFORT)
            if highest.evidence == "exact" and highest.bound is not None:
                box[peak.rate] = box[peak.rate].meet(Interval(upper=-highest.bound))
        capped = Operators(operators.task, replace(operators.bounds, box=tuple(box)))
        self._adopt(split_rates(capped, _MANY_VALUES))

    def _adopt(self, split: Split) -> None:
        is_new = split.task is not self._original.task
        operators = Operators(split.task, split.bounds) if is_new else self._original
        self._relaxation = Relaxation(operators, self._relaxation.goal, has_facts=True, has_flows=True)
        self._origins, self._zones_seen = split.origins, set()

    def _build(self, cap: Number | None, most_repeats: float = math.inf) -> CountModel:
        built = self._relaxation.build(cap, most_repeats)
        self._board.report(variables=len(built.model.variables), constraints=len(built.model.constraints))
        return built

    def _minimise(self, built: CountModel, cap: Number | None, effort: float) -> Minimum:
        minimum = minimise(
            built.model,
            self._board,
            self._original.cost_step,
            effort=effort,
            with_cuts=not self._relaxation.has_routes,
            on_bound=lambda bound: self._caps.post(bound, cap),
            is_enough=lambda values: self._take_in(self._read(built, values)),
        )
        if minimum.bound is not None:
            self._caps.post(minimum.bound, cap, minimum.evidence)
        return minimum

    def _take_in(self, candidate: Candidate) -> bool:
        """Learns from a passing solution, in up to a tenth of the time. Says whether it is a cheapest."""
        started = time.process_time()
        if started >= self._next_quick_order:
            relaxation = self._relaxation
            zones = relaxation.facts.isolated_zones(set(candidate.counts)) if relaxation.has_facts else set()
            self._zones_seen |= zones
            if not zones:
                self._order(candidate, states=0)
            self._next_quick_order = started + 10 * (time.process_time() - started)
        return self._caps.is_least(candidate.cost)

    def _read(self, built: CountModel, values: Sequence[Number]) -> Candidate:
        return read_candidate(built, values, self._original.cost_step)

    def _order(self, candidate: Candidate, states: int) -> Ordering:
        ordering = find_order(
            self._relaxation.operators.task,
            candidate.counts,
            states,
            target=candidate.cost,
            guide=candidate.guide,
            should_stop=self._board.should_stop,
        )
        if ordering.plan is not None:
            names = [self._origins.get(name, name) for name in ordering.plan]
            self._board.offer_plan([step for name in names for step in self._expansions[name]])
        return ordering
