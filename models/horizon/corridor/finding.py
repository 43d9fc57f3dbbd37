"""Finds the corridor for a horizon: boxes forwards and backwards, and the views, until nothing changes."""

import math
from collections.abc import Sequence

from ....tasks.bounds.interval import End
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.numbers import Number
from ....tasks.task import Task
from ..step_boxes import StepBox
from .cost_boxes import cut_by_cost
from .limits import IDLE, Corridor, NoPlan, Work
from .passes import backwards, forwards
from .patterns import Views
from .views import View

# The work is in proportion to the model, up to a point.
_WORK_PER_SLOT = 200
_MOST_WORK = 100_000
_MOST_ROUNDS = 6
_MOST_LONGER_TRIES = 4


class Corridors:
    """The corridors of a task, for horizons of about the given size."""

    def __init__(self, task: Task, bounds: Bounds, horizon: int, effort: int) -> None:
        self._task, self._bounds = task, bounds
        self._allowance = effort * min(
            _MOST_WORK, _WORK_PER_SLOT * (horizon + 1) * (len(task.actions) + len(task.variables))
        )
        self._views = Views(
            task, bounds, Work(min(self._allowance, max(self._allowance // 5, _MOST_WORK // 3)))
        )
        self._least_length = math.inf if bounds.unsolvable else self._views.least_length()
        self.reach = StepBox(task, bounds)

    def within(self, horizon: int, cap: Number | None = None) -> Corridor | None:
        """For the plans that cost at most ``cap``, if given. None if it shows that there is none."""
        least_cost, longest = least_step_cost(self._bounds), horizon
        if cap is not None and 0 < least_cost < math.inf:
            longest = min(horizon, int(cap // least_cost))
        if self._least_length > longest:
            return None
        windows = [0 if known is None else (1 << longest) - 1 for known in self._bounds.actions]
        windows.append((1 << horizon) - (1 << int(self._least_length)))
        corridor = Corridor([list(self._bounds.box) for _ in range(horizon + 1)], windows)
        try:
            self._narrow(corridor, cap)
        except NoPlan:
            return None
        return corridor

    def least_horizon(self, too_short: int, cap: Number | None) -> End:
        """No plan fits a shorter horizon than this one. It is infinite if none fits any."""
        least, least_cost = max(too_short + 1, self._least_length), least_step_cost(self._bounds)
        if cap is not None and 0 < least_cost < math.inf and least > cap // least_cost:
            return math.inf
        reach, work = self.reach.restarted(), Work(self._allowance)
        slot_work = 10 * (len(self._task.actions) + len(self._task.variables))
        steps = 0
        while least < math.inf and not reach.meets_goal() and work.spend(slot_work):
            reach.grow(reach.outcomes(reach.live))
            steps += 1
        least, work = max(least, steps), Work(self._allowance * 2)
        for _ in range(_MOST_LONGER_TRIES):
            if (
                isinstance(least, float)
                or not work.spend(int(least) * slot_work)
                or self.within(int(least), cap)
            ):
                break
            least += 1
        return least

    def _narrow(self, corridor: Corridor, cap: Number | None) -> None:
        work = Work(self._allowance // 3)
        round_work = 10 * corridor.horizon * (len(corridor.windows) + len(self._task.variables))
        views = self._first_views(corridor, cap, work)
        for _ in range(_MOST_ROUNDS):
            if cap is not None:
                cut_by_cost(corridor, self._task, self._bounds, cap)
            forwards(corridor, reach := self.reach.restarted())
            before = corridor.cuts
            backwards(corridor, reach, Work(self._allowance + _MOST_WORK // 10))
            for view, partners in views:
                view.narrow(corridor, partners, work)
            if corridor.cuts == before:
                break
            if not work.spend(round_work):
                forwards(corridor, self.reach.restarted())
                break
        # Idle steps come last, so none comes before a step that cannot be idle.
        corridor.keep([IDLE], -1 << (~corridor.windows[IDLE] & (1 << corridor.horizon) - 1).bit_length())

    def _first_views(
        self, corridor: Corridor, cap: Number | None, work: Work
    ) -> list[tuple[View, Sequence[View]]]:
        """Narrows by the largest view of each ladder that the work allows, and returns those that cut."""
        tried: dict[View, bool] = {}
        helpful: list[tuple[View, Sequence[View]]] = []
        is_priced = cap is not None and len({known.cost for known in self._bounds.actions if known}) > 1

        def narrow(view: View, parts: int = 3) -> bool:
            if view not in tried:
                partners = self._views.partners(view) if parts > 1 else []
                before, share = corridor.cuts, Work(work.left // parts)
                if sum(partner.least for partner in partners) > corridor.horizon:
                    raise NoPlan
                work.left -= share.left + len(self._views.ladders)
                tried[view] = view.narrow(corridor, partners, share)
                work.left += share.left
                helpful.extend([(view, partners)] if corridor.cuts > before else [])
            return tried[view]

        ladders = sorted(filter(None, self._views.ladders), key=lambda ladder: -ladder[-1].least)
        done = [next(filter(narrow, reversed(ladder)), None) for ladder in ladders if work.left > 0]
        for view in self._views.summands():
            narrow(view)
        work.left += self._allowance // 2
        whole = self._views.whole(corridor, [view for view in tried if tried[view]], work)
        if whole is not None and narrow(whole, 1):
            done = [whole]
        for view in {view.projection: view for view in done if view}.values():
            if cap is not None and is_priced and (priced := self._views.with_budget(view, cap, work)):
                narrow(priced)
        return helpful
