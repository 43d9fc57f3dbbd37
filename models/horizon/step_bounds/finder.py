"""Finds the step bounds for a horizon: it narrows them by boxes and by abstractions until nothing changes."""

import math
from collections.abc import Sequence

from ....tasks.bounds.interval import End
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.numbers import Number
from ....tasks.switches import is_on
from ....tasks.task import Task
from ....tasks.work import WorkBudget
from ..step_boxes import StepBox
from .abstraction import Abstraction
from .collection import Collection
from .cost_boxes import cut_by_cost
from .reachability import backwards, forwards
from .result import IDLE, NoPlan, StepBounds

# One unit of effort buys work in proportion to the model, which has a *slot* for each action or variable and
# step, up to about a tenth of a second.
_WORK_PER_SLOT = 200
_MOST_WORK = 100_000
_PROPAGATION_PER_SLOT = 10
"""The work of carrying the boxes over one slot."""
_MOST_ROUNDS = 6
"""Boxes can shrink by a little in each of very many rounds, and the first few bring nearly all."""
_MOST_LONGER_TRIES = 4
"""So many longer horizons are tried for the advice on one that is too short."""

_Cutter = tuple[Abstraction, Sequence[Abstraction]]
"""An abstraction that has narrowed the bounds, with those that are additive with it."""


class StepBoundFinder:
    """Finds step bounds for horizons of about the given size. No plan is shorter than ``least_length``.

    ``effort`` scales the work for each horizon.
    """

    def __init__(self, task: Task, bounds: Bounds, horizon: int, effort: int) -> None:
        self._task, self._bounds = task, bounds
        self._slots_per_step = len(task.actions) + len(task.variables)
        self._allowance = effort * min(_MOST_WORK, _WORK_PER_SLOT * (horizon + 1) * self._slots_per_step)
        # Choosing abstractions gets a fifth of the work, and more of a small allowance.
        for_choosing = min(self._allowance, max(self._allowance // 5, _MOST_WORK // 3))
        self._collection = Collection(
            task, bounds, WorkBudget(for_choosing if is_on("step-projections") else 0)
        )
        self.least_length = math.inf if bounds.unsolvable else self._collection.least_length()
        self.reach = StepBox(task, bounds)

    def within(
        self, horizon: int, cap: Number | None = None, meter: WorkBudget | None = None
    ) -> StepBounds | None:
        """Return the bounds of the plans within the horizon and the cap on cost, or None if there is none.

        The work is also charged to the ``meter``, which does not limit it.
        """
        least_cost, longest = least_step_cost(self._bounds), horizon
        if cap is not None and 0 < least_cost < math.inf:
            longest = min(horizon, int(cap // least_cost))
        if self.least_length > longest:
            return None
        windows = [0 if known is None else (1 << longest) - 1 for known in self._bounds.actions]
        windows.append((1 << horizon) - (1 << int(self.least_length)))
        step_bounds = StepBounds([list(self._bounds.box) for _ in range(horizon + 1)], windows)
        try:
            self._narrow(step_bounds, cap, meter)
        except NoPlan:
            return None
        return step_bounds

    def shortest(self, horizon: int, cap: Number | None) -> StepBounds | None:
        """Return the bounds for the least horizon below this one that is not ruled out, if the work allows.

        Horizons are tried upwards, as in iterative deepening. Each one that is ruled out raises
        ``least_length``, which from then on holds only for the plans within this cap.
        """
        work = WorkBudget(self._allowance)
        while self.least_length < horizon:
            if not work.affords(_PROPAGATION_PER_SLOT * int(self.least_length) * self._slots_per_step):
                return None
            if (step_bounds := self.within(int(self.least_length), cap, work)) is not None:
                return step_bounds
            self.least_length += 1
        return None

    def least_horizon(self, too_short: int, cap: Number | None) -> End:
        """Return a horizon below which no plan fits. It is infinite if none fits in any."""
        least, least_cost = max(too_short + 1, self.least_length), least_step_cost(self._bounds)
        if cap is not None and 0 < least_cost < math.inf and least > cap // least_cost:
            return math.inf
        reach, work = self.reach.restarted(), WorkBudget(self._allowance)
        step_work, steps = _PROPAGATION_PER_SLOT * self._slots_per_step, 0
        while least < math.inf and not reach.meets_goal() and work.affords(step_work):
            reach.grow(reach.outcomes(reach.live))
            steps += 1
        least, work = max(least, steps), WorkBudget(self._allowance * 2)
        for _ in range(_MOST_LONGER_TRIES):
            if (
                isinstance(least, float)
                or not work.affords(int(least) * step_work)
                or self.within(int(least), cap)
            ):
                break
            least += 1
        return least

    def _narrow(self, step_bounds: StepBounds, cap: Number | None, meter: WorkBudget | None) -> None:
        """Narrow the bounds in rounds until nothing changes. Raise NoPlan if they become empty."""
        work = WorkBudget(self._allowance // 3, meter)
        round_work = _PROPAGATION_PER_SLOT * step_bounds.horizon * (self._slots_per_step + 1)
        cutters = self._narrow_by_abstractions(step_bounds, cap, work)
        for _ in range(_MOST_ROUNDS):
            if cap is not None and is_on("cost-boxes"):
                cut_by_cost(step_bounds, self._task, self._bounds, cap)
            forwards(step_bounds, reach := self.reach.restarted())
            before = step_bounds.cuts
            if is_on("backward-boxes"):
                backwards(step_bounds, reach, WorkBudget(self._allowance + _MOST_WORK // 10, meter))
            for abstraction, additive in cutters:
                abstraction.narrow(step_bounds, additive, work)
            if step_bounds.cuts == before:
                break
            if not work.affords(round_work):
                forwards(step_bounds, self.reach.restarted())
                break
        # Idle steps come last, so none comes before a step that cannot be idle.
        busy = ~step_bounds.windows[IDLE] & (1 << step_bounds.horizon) - 1
        step_bounds.end_no_sooner_than(busy.bit_length())

    def _narrow_by_abstractions(
        self, step_bounds: StepBounds, cap: Number | None, work: WorkBudget
    ) -> list[_Cutter]:
        """Narrow by the largest abstraction of each chain that the work allows, and return those that cut.

        Then narrow by the pruned projection, and under a cap by the same projections with the cost as their
        resource.
        """
        collection = self._collection
        succeeded: dict[Abstraction, bool] = {}
        cutters: list[_Cutter] = []

        def narrow(abstraction: Abstraction, is_last: bool = False) -> bool:
            """Narrow by it with a third of the work left, or all of it, and return whether that sufficed."""
            if abstraction not in succeeded:
                additive = [] if is_last else collection.additive_with(abstraction)
                if sum(other.least for other in additive) > step_bounds.horizon:
                    raise NoPlan
                before, share = step_bounds.cuts, work.share(1 if is_last else 1 / 3)
                work.spend(len(collection.chains))
                succeeded[abstraction] = abstraction.narrow(step_bounds, additive, share)
                cutters.extend([(abstraction, additive)] if step_bounds.cuts > before else [])
            return succeeded[abstraction]

        chains = sorted(filter(None, collection.chains), key=lambda chain: -chain[-1].least)
        best = [next(filter(narrow, reversed(chain)), None) for chain in chains if not work.is_spent]
        for abstraction in collection.summands():
            narrow(abstraction)
        work.left += self._allowance // 2
        if is_on("step-projections") and is_on("pruned-projection"):
            largest = collection.largest(step_bounds, [each for each in succeeded if succeeded[each]], work)
            if largest is not None and narrow(largest, is_last=True):
                best = [largest]
        # Where all actions cost the same, a cap on cost is one on length, which the windows have already.
        if cap is not None and len({known.cost for known in self._bounds.actions if known}) > 1:
            for abstraction in {each.graph: each for each in best if each}.values():
                if priced := collection.with_cost_limit(abstraction, cap, work):
                    narrow(priced)
        return cutters
