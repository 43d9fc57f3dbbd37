"""The first look at a task: its clock, its stages, and whether a stage model is likely to be tight."""

from functools import cached_property

from ....tasks.bounds.result import Bounds
from ....tasks.switches import is_on
from ....tasks.task import Task
from .clock import NO_CLOCK, find_clock, is_acyclic
from .folding import Folder
from .implied_bounds import implied_bounds
from .stage_boxes import Stage, find_stages, within_goal
from .transfers import parcel_size


class Outline:
    """A task's ``moves`` and ``clock``. If it ``looks_ahead``, its boxes leave out some dead ends."""

    def __init__(self, task: Task, bounds: Bounds, looks_ahead: bool = True) -> None:
        self.folder = folder = Folder(task, bounds, looks_ahead)
        self.moves = folder.fold_all()
        if looks_ahead and (box := within_goal(folder, self.moves)) != folder.box:
            folder.assume(box, {})
            self.moves = folder.fold_all()
        self.clock = find_clock(folder, self.moves) if is_on("stage-clock") else NO_CLOCK

    @cached_property
    def stages(self) -> list[Stage]:
        """The stages of all plans, folded with the implied bounds, which the folder keeps from here on."""
        folder = self.folder
        if is_on("implied-bounds") and (implied := implied_bounds(folder, self.moves, self.clock.variables)):
            folder.assume(folder.box, implied)
        return find_stages(folder, self.clock, None, {})

    @cached_property
    def is_promising(self) -> bool:
        """Whether the task has a clock, or else nothing that goes both ways but routes, cargo and goods.

        Where facts come and go freely, counts seldom have an order, and operator counting does better.
        """
        if len(self.clock.readings) > 2:
            return True
        folder, moves = self.folder, self.moves
        rising = {d for move in moves for d, change in move.changes.items() if change.step.upper > 0}
        falling = {d for move in moves for d, change in move.changes.items() if change.step.lower < 0}
        loose = {d for d in rising & falling if d < len(folder.task.variables)}
        taken: set[int] = set()
        for group in folder.bounds.mutex_groups:
            movers = [move for move in moves if not move.changes.keys().isdisjoint(group.propositions)]
            if is_acyclic(group.propositions, movers):
                loose -= set(group.propositions)
            elif group.exhaustive:
                if not taken.isdisjoint(move.index for move in movers):
                    return False
                taken.update(move.index for move in movers)
                cargo = {v for move in movers for v in move.changes if not folder.is_proposition(v)}
                loose -= {*group.propositions, *cargo}
        # A fluent that is only reset and used up can be followed through a network of its values.
        loose -= {
            v
            for move in moves
            for v in move.changes
            if move.assigned_value(v) is not None and not folder.is_proposition(v) and not taken
        }
        return all(
            parcel_size(move, folder) is not None for move in moves if not loose.isdisjoint(move.changes)
        )
