"""Puts a stage model together: the clock, the boxes, and then the rows of each stage in turn."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from ...tasks.bounds.interval import Interval
from ...tasks.linear import ZERO, Linear
from ...tasks.numbers import Number
from ...tasks.switches import is_on
from .analysis.folding import COST, Move, read_variables
from .analysis.outline import Outline
from .analysis.pruning import useful_limits
from .analysis.stage_boxes import Limits, Stage, find_stages
from .ordering import fixed_order
from .rows.conditions import require_implied_bounds, require_inner_conditions
from .rows.counts import Firing, StageCounts
from .rows.demand import add_demand_rows
from .rows.program import ONE, Program, Value
from .rows.routes import add_flows
from .rows.states import States
from .rows.thresholds import add_threshold_rows
from .rows.ticks import add_ticks, require_tick_conditions, tick_step
from .rows.values import fluents_to_split, split_inner_moves, split_ticks


class Derivation:
    """The stage model of an outlined task, with all that went into it.

    Plans that cost more than ``cap`` may be left out. With ``prune``, so may plans that another beats or
    equals; ``limits`` then says which. ``orders[t]`` has the inner moves of stage ``t``, in an order that
    executes unless the program has gaps. ``costs`` has what is paid on the way to each point.
    """

    def __init__(self, outline: Outline, cap: Number | None = None, prune: bool = True) -> None:
        self.outline, self.folder, self.clock = outline, outline.folder, outline.clock
        folder, self.stages = outline.folder, outline.stages
        self.limits: Limits = useful_limits(folder, self.stages) if prune and is_on("useful-runs") else {}
        if self.limits or cap is not None:
            self.stages = find_stages(folder, self.clock, cap, self.limits)
        self.program = Program()
        self.states = States(folder, self.program, _boxes_at_points(self.stages))
        self.counts: list[StageCounts] = []
        self.orders: list[list[Move]] = []
        self.has_routes = False
        self._split = fluents_to_split(folder, self.stages) if is_on("value-networks") else []
        self.costs: dict[int, Linear] = {}
        self._arrivals: dict[int, list[Linear]] = defaultdict(list)
        if self.stages:
            self._add_stages()
        else:
            self.program.at_least_zero(-ONE, "the boxes show that there is no plan")

    def _add_stages(self) -> None:
        """Add each stage's columns and rows, then the goal and the cuts, and look for each stage's order."""
        program, guards, rows = self.program, dict[Linear, Linear](), []
        for number, stage in enumerate(self.stages):
            first, program.point = len(program.rows), 2 * number + 1
            visited = ONE if stage.is_forced else Linear.sum(self._arrivals[number])
            counts = StageCounts(self.folder, program, self.states, stage, number, visited)
            self.counts.append(counts)
            for variable in self._split:
                split_inner_moves(counts, variable)
            self._add_inner_changes(counts)
            guards |= require_inner_conditions(counts)
            require_implied_bounds(counts)
            if is_on("threshold-rows"):
                add_threshold_rows(counts)
            if is_on("route-flows"):
                self.has_routes |= add_flows(counts)
            rows.append(program.rows[first:])
            if stage.ticks:
                program.point += 1
                self._add_ticks(counts)
        program.point = 2 * len(self.stages)
        self.states.require(self.folder.goal, self.counts[-1].end, ZERO, "goal")
        program.objective = Linear.sum(self.costs.values())
        if is_on("demand-rows"):
            add_demand_rows(self.counts, guards)
        read = read_variables(self.folder.task)
        for counts, own in zip(self.counts, rows, strict=True):
            order = None if program.gaps else fixed_order(counts, own, read)
            if order is None and not program.gaps:
                program.note_gap("no one order of a stage's actions is known to suit all counts")
            self.orders.append(list(counts.stage.limits) if order is None else order)

    def _add_inner_changes(self, counts: StageCounts) -> None:
        """Add the state equation from the stage's start to its end."""
        folder, states, point = self.folder, self.states, counts.end
        for variable, firings in sorted(counts.changers.items()):
            if folder.is_proposition(variable) and any(f.part.increments[variable].terms for f in firings):
                _add_set_fact(counts, variable)
                continue
            step = Linear.sum(counts.total(firing, firing.part.increments[variable]) for firing in firings)
            if variable == COST:
                self.costs[point] = step
            else:
                states.add(variable, point, step, self._is_bounded_later(variable, point))
        for dimension in sorted({d for move in counts.stage.limits for d in move.changes}):
            if dimension >= len(folder.task.variables):
                states.bound_form(dimension, point)

    def _add_ticks(self, counts: StageCounts) -> None:
        """Add the choice of a tick, its precondition, and the state equation to the next stage's start."""
        firings = add_ticks(counts)
        require_tick_conditions(counts, firings)
        for variable in self._split:
            split_ticks(counts, firings, variable)
        changers: dict[int, list[Firing]] = defaultdict(list)
        for firing in firings:
            if firing.part is firing.move.parts[0]:
                self._arrivals[counts.stage.ticks[firing.move]].append(firing.times)
            for variable in firing.part.increments:
                changers[variable].append(firing)
        point = counts.end + 1
        for variable, movers in sorted(changers.items()):
            if variable == COST:
                self.costs[point] = tick_step(counts, movers, COST)
            elif (value := self._value_after_reset(counts, variable)) is not None:
                self.states.replace(variable, point, Linear((), value))
            else:
                # The choice of ticks keeps the clock itself within its box.
                is_bounded = variable in self.clock.variables or self._is_bounded_later(variable, point)
                self.states.add(variable, point, tick_step(counts, movers, variable), is_bounded)

    def _value_after_reset(self, counts: StageCounts, variable: int) -> Number | None:
        """Return the value that every tick assigns to the variable, if they agree and one is certain."""
        if not counts.stage.has_sure_exit:
            return None
        values = {tick.assigned_value(variable) for tick in counts.stage.ticks}
        return values.pop() if len(values) == 1 else None

    def _is_bounded_later(self, variable: int, point: int) -> bool:
        """Return whether the variable's box at the point follows from that at its last change.

        It does if all steps go one way, and the box is no tighter than then on that side, or than the
        initial value on the other.
        """
        sign, last = self._directions.get(variable, (0, 0))
        if not sign or point >= last or variable in self.clock.variables:
            return False
        box, initial = self.states.boxes[point][variable], self.folder.task.initial_state[variable]
        needed = Interval(initial, initial).hull(self.states.boxes[last][variable])
        return box.meet(needed) == needed

    @cached_property
    def _directions(self) -> dict[int, tuple[int, int]]:
        """For each variable, the sign of all its increments, or 0, and the last point at which it changes."""
        found: dict[int, tuple[int, int]] = {}
        for number, stage in enumerate(self.stages):
            for point, moves in ((2 * number + 1, stage.limits), (2 * number + 2, stage.ticks)):
                for variable, increment in (
                    pair for m in moves for p in m.parts for pair in p.increments.items()
                ):
                    sign = 0 if increment.terms else 1 if increment.constant > 0 else -1
                    found[variable] = sign if found.get(variable, (sign,))[0] == sign else 0, point
        return found


def _add_set_fact(counts: StageCounts, fact: int) -> None:
    """Add the rows for a proposition that some move sets or clears without testing it.

    Each such run may or may not change it. Where nothing in the stage goes the other way, one run decides it.
    """
    folder, states, program = counts.folder, counts.states, counts.program
    steps = [(f, folder.span(f.part.increments[fact], f.part.box)) for f in counts.changers[fact]]
    name = f"{folder.task.variables[fact].name} at end @{counts.number}"
    before = states.value(fact, counts.start)
    after = program.decision(name, Value(counts.end, Linear.of(fact)), states.boxes[counts.end][fact])
    states.replace(fact, counts.end, after)
    least, most = (Linear.combine((int(step[side]), f.times) for f, step in steps) for side in (0, 1))
    program.at_least_zero(before + most - after, f"achievers of {name}")
    program.at_least_zero(after - before - least, f"deleters of {name}")
    is_rising, is_falling = all(s.lower >= 0 for _, s in steps), all(s.upper <= 0 for _, s in steps)
    for firing, step in steps:
        if step.lower == step.upper:
            continue
        if not (is_rising or is_falling) or isinstance(firing.limit, float):
            program.note_gap(f"{folder.task.variables[fact].name} can be set again and again within a stage")
        else:
            changed = after if is_rising else 1 - after
            action = folder.task.actions[firing.move.index].name
            program.at_least_zero(changed * firing.limit - firing.times, f"{action} decides {name}")


def _boxes_at_points(stages: Sequence[Stage]) -> list[Sequence[Interval]]:
    """Return a box for each point. Where a plan can skip a stage, it also holds the states that pass."""

    def hull(
        first: Sequence[Interval] | None, second: Sequence[Interval] | None
    ) -> Sequence[Interval] | None:
        if first is None or second is None:
            return first or second
        return [a if a is b else a.hull(b) for a, b in zip(first, second, strict=True)]

    coming: list[Sequence[Interval] | None] = [None] * len(stages)
    for number in reversed(range(len(stages) - 1)):
        later = stages[number + 1]
        coming[number] = hull(later.start, None if later.is_forced else coming[number + 1])
    boxes: list[Sequence[Interval]] = []
    ended: Sequence[Interval] | None = None
    for stage, ahead in zip(stages, coming, strict=True):
        passing = None if stage.is_forced else hull(ended, ahead)
        boxes += [hull(stage.start, passing) or (), hull(stage.box, passing) or ()]
        if stage.final is not None:
            ended = hull(ended, stage.box)
    return boxes
