"""Works out, for each stage, its box, its actions, and how often each can run.

The boxes go forwards: a stage starts where the ticks into it end, and within the stage a dimension can only
get as far as the stage's own moves push it. A move that takes 5 from a room of 76 runs at most 15 times.
These limits are the model's big-M, and in turn bound what the moves add up to.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ....tasks.bounds.interval import End, Interval
from ....tasks.bounds.narrowing import narrow
from ....tasks.bounds.result import least_step_cost
from ....tasks.linear import FALSE, Condition, Linear, Literal, all_of, conjuncts
from ....tasks.numbers import Number
from .clock import Clock, box_at
from .folding import EMPTY, Folder, Move, interval_sum

Limits = Mapping[tuple[int, int], End]
"""The most runs, for pairs of a reading's position in the clock and an action."""

_ROUNDS = 5
"""Each round of tightening is sound by itself, and later ones seldom gain anything."""


@dataclass
class Stage:
    """The part of a plan during which the clock has reading number ``reading``, as ``condition`` says.

    If a plan visits the stage, it enters within ``start`` and stays within ``box``. ``limits`` has the moves
    that leave the clock alone, with the most runs of each. ``ticks`` has the others, with the position of
    the stage that follows. ``final`` is the box of the goal states, or None if no plan ends here.
    """

    reading: int
    condition: Condition
    start: list[Interval]
    box: list[Interval]
    limits: dict[Move, End]
    ticks: dict[Move, int] = field(default_factory=dict)
    final: list[Interval] | None = None
    is_forced: bool = False
    """Whether every plan visits the stage."""

    @property
    def has_sure_exit(self) -> bool:
        """Whether every plan visits the stage, and leaves it by a tick."""
        return self.is_forced and self.final is None


def find_stages(folder: Folder, clock: Clock, cap: Number | None, limits: Limits) -> list[Stage]:
    """Return the stages through which a plan can pass, in order. The list is empty if there is no plan.

    Plans that cost more than ``cap``, or that exceed the ``limits``, may be left out.
    """
    if least_step_cost(folder.bounds) < 0:
        cap = None  # a plan may then cost more than the cap on its way
    initial = [form.value(folder.task.initial_state) for form in folder.forms]
    first = [Interval(value, value) for value in initial]
    starts = {0: [first[d] if folder.is_tracked(d) else whole for d, whole in enumerate(folder.box)]}
    if any(start.meet(whole).is_empty for start, whole in zip(first, folder.box, strict=True)):
        return []
    stages: list[Stage] = []
    for reading, values in enumerate(clock.readings):
        if reading not in starts:
            continue
        start = box_at(starts.pop(reading), clock.variables, values)
        box = box_at(folder.box, clock.variables, values)
        actions = [i for i in _candidates(folder, clock, box) if i not in clock.ticks[reading]]
        most = {index: limits.get((reading, index), math.inf) for index in actions}
        stage = Stage(reading, reading_condition(folder, clock, reading), start, box, {})
        _tighten(stage, folder, most, cap)
        for index, target in clock.ticks[reading].items():
            if (tick := folder.fold(index, stage.box)) is not None:
                stage.ticks[tick] = target
        if folder.simplified(folder.goal, stage.box) != FALSE:
            final = folder.narrowed(folder.goal, dict(enumerate(stage.box)))
            stage.final = None if final is None else list(final.values())
        if folder.looks_ahead and stage.final is None and _cut_by_ticks(stage, folder):
            _tighten(stage, folder, most, cap)
        for tick, target in stage.ticks.items():
            after = _box_after(tick, stage.box)
            known = starts.get(target, after)
            starts[target] = [a if a is b else a.hull(b) for a, b in zip(known, after, strict=True)]
        stages.append(stage)
    return _on_paths_to_the_goal(stages)


def within_goal(folder: Folder, moves: Sequence[Move]) -> list[Interval]:
    """Return the folder's box, cut by the goal where a dimension cannot come back.

    If spending never falls and must end at 100 or less, it is at most 100 throughout every plan.
    """
    final = folder.narrowed(folder.goal, dict(enumerate(folder.box)))
    if final is None:
        return folder.box
    rising = {d for move in moves for d, change in move.changes.items() if change.step.upper > 0}
    falling = {d for move in moves for d, change in move.changes.items() if change.step.lower < 0}
    return [
        Interval(
            whole.lower if d in rising else final[d].lower, whole.upper if d in falling else final[d].upper
        )
        for d, whole in enumerate(folder.box)
    ]


def total_step(step: Interval, runs: End) -> Interval:
    """Return the range of the sum of at most so many steps from the interval."""

    def times(end: End) -> End:
        if not end or not runs:
            return 0
        if isinstance(end, float) or isinstance(runs, float):
            return math.inf if end > 0 else -math.inf
        return end * runs

    return Interval(times(min(step.lower, 0)), times(max(step.upper, 0)))


def _candidates(folder: Folder, clock: Clock, box: Sequence[Interval]) -> list[int]:
    """Return the actions whose literals on the clock hold in the box. This only saves folding the others."""
    own = set(clock.variables)
    return [
        index
        for index in folder.live
        if all(
            part.positive in box[part.variable]
            for part in conjuncts(folder.task.actions[index].precondition)
            if isinstance(part, Literal) and part.variable in own
        )
    ]


def reading_condition(folder: Folder, clock: Clock, reading: int) -> Condition:
    """Return the condition that the clock has this reading."""
    return all_of(
        Literal(variable, bool(value))
        if folder.is_proposition(variable)
        else Linear.of(variable).equals(value)
        for variable, value in zip(clock.variables, clock.readings[reading], strict=True)
    )


def _cut_by_ticks(stage: Stage, folder: Folder) -> bool:
    """Cut the box to what some tick allows, where a dimension cannot come back. Return whether it shrank.

    If the hours used only rise within a period, and closing it needs at most 40, they never exceed 40.
    """
    steps: dict[int, Interval] = defaultdict(lambda: Interval(0, 0))
    for move in stage.limits:
        for dimension, change in move.changes.items():
            steps[dimension] = steps[dimension].hull(change.step)
    allowed = dict.fromkeys(steps, EMPTY)
    for tick in stage.ticks if steps else ():
        box = list(stage.box)
        if narrow(tick.precondition, box, folder.grids):
            allowed = {dimension: interval.hull(box[dimension]) for dimension, interval in allowed.items()}
    before = list(stage.box)
    for dimension, (lower, upper) in allowed.items():
        step, whole = steps[dimension], stage.box[dimension]
        cut = Interval(whole.lower if step.upper > 0 else lower, whole.upper if step.lower < 0 else upper)
        # The start stays inside, so that a box is never empty.
        stage.box[dimension] = whole.meet(cut.hull(stage.start[dimension]))
    return stage.box != before


def _tighten(stage: Stage, folder: Folder, most: dict[int, End], cap: Number | None) -> None:
    """Shrink the stage's box and its limits in turns. ``most`` has each action's limit so far."""
    for is_last in [False] * _ROUNDS + [True]:
        folded = (folder.fold(index, stage.box) for index, runs in most.items() if runs)
        moves = [move for move in folded if move is not None]
        changers: dict[int, list[Move]] = defaultdict(list)
        for move in moves:
            for dimension in move.changes:
                changers[dimension].append(move)
        before = dict(most)
        for move in moves:
            price = folder.bounds.actions[move.index]
            if cap is not None and price is not None and price.cost.lower > 0:
                most[move.index] = min(most[move.index], max(0, cap // price.cost.lower))
        box = list(stage.start)
        for dimension, movers in changers.items():
            box[dimension] = stage.box[dimension].meet(
                _extent(dimension, stage.start[dimension], movers, most)
            )
            if folder.looks_ahead:
                box[dimension] = box[dimension].meet(
                    _extent_after_jumps(dimension, stage.start[dimension], movers, most)
                )
        stage.limits = {move: most[move.index] for move in moves if most[move.index]}
        if is_last or (box == stage.box and most == before):
            return
        stage.box = box


def _extent(dimension: int, start: Interval, movers: Sequence[Move], most: dict[int, End]) -> Interval:
    """Return how far the movers can take the dimension, and cut each one's limit to its room."""
    steps = [total_step(move.changes[dimension].step, most[move.index]) for move in movers]
    travelled, reached = interval_sum([start, *steps]), start
    for move in movers:
        step, after, reach = move.changes[dimension]
        reached = reached.hull(reach)
        if step.upper < 0:
            highest, lowest, size = travelled.upper, after.lower, -step.upper
        else:
            highest, lowest, size = after.upper, travelled.lower, step.lower
        if size > 0 and not isinstance(highest, float) and not isinstance(lowest, float):
            most[move.index] = min(most[move.index], max(0, (highest - lowest) // size))
    return travelled.meet(reached)


def _extent_after_jumps(
    dimension: int, start: Interval, movers: Sequence[Move], most: Mapping[int, End]
) -> Interval:
    """Return how far the dimension gets, where some movers have a bounded reach and the others few runs.

    After the last wait for a release date, the time is at most that date plus the lengths of all jobs.
    """
    ends = []
    for side in (0, 1):
        base, steps = start, []
        for move in movers:
            step, _, reach = move.changes[dimension]
            if isinstance(reach[side], float):
                steps.append(total_step(step, most[move.index]))
            else:
                base = base.hull(Interval(reach[side], reach[side]))
        ends.append(interval_sum([base, *steps])[side])
    return Interval(*ends)


def _box_after(tick: Move, box: Sequence[Interval]) -> list[Interval]:
    """Return a box that holds the states after the tick, from those of the given box."""
    after = list(box)
    for dimension, interval in tick.box.items():
        after[dimension] = interval
    for dimension, change in tick.changes.items():
        after[dimension] = change.after
    for dimension in tick.box:
        step = tick.changes[dimension].step if dimension in tick.changes else Interval(0, 0)
        moved = after[dimension].meet(interval_sum([box[dimension], step]))
        after[dimension] = after[dimension] if moved.is_empty else moved
    return after


def _on_paths_to_the_goal(stages: Sequence[Stage]) -> list[Stage]:
    """Return the stages from which a plan can end, with their ticks renumbered and ``is_forced`` set."""
    useful: set[int] = set()
    for stage in reversed(stages):
        if stage.final is not None or not useful.isdisjoint(stage.ticks.values()):
            useful.add(stage.reading)
    kept = [stage for stage in stages if stage.reading in useful]
    position = {stage.reading: number for number, stage in enumerate(kept)}
    result, furthest = [], 0
    for number, stage in enumerate(kept):
        ticks = {tick: position[target] for tick, target in stage.ticks.items() if target in useful}
        result.append(replace(stage, ticks=ticks, is_forced=furthest <= number))
        furthest = max(furthest, *ticks.values(), number if stage.final is None else len(kept))
    return result
