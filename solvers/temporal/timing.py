"""The times of a sequence of steps of the restriction, worked out one step at a time, in floats.

Each variable remembers when it was last written and last read. A new step starts as soon as those times
allow, so steps that share nothing overlap. These times only guide the search: the exact scheduler has the
last word.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...tasks.linear import variables_of
from ...tasks.task import Action, State, changed_by
from ...tasks.temporal.restriction import Restriction, Step
from ...tasks.temporal.snap_actions import read_by
from ...tasks.temporal.timed_task import TimedTask
from ...tasks.temporal.windows import Allowed, earliest_fit, find_windows

SLACK = 1e-7
"""What rounding may add to a time."""
_MOST_DELAYS = 4
"""How often one step may delay envelopes, before the sequence counts as having no schedule."""


class Touch(NamedTuple):
    """What a snap action reads, what it writes, and what it only adds to, which commutes."""

    reads: tuple[int, ...] = ()
    writes: tuple[int, ...] = ()
    sums: tuple[int, ...] = ()


@dataclass(slots=True)
class Move:
    """An action of the restriction with what its timing needs.

    ``envelope`` names one that it opens or closes.
    """

    action: Action
    step: Step
    first: Touch
    kept: tuple[int, ...]
    last: Touch
    allowed: Allowed | None
    duration: float | None
    envelope: str | None = None
    opens: bool = False
    fixed_time: float | None = None


class Opening(NamedTuple):
    """A running envelope: the depth and the move of its start, and between which times it must end."""

    depth: int
    move: Move
    earliest_end: float
    latest_end: float


@dataclass(slots=True, eq=False)
class Node:
    """A sequence of moves, with the state and the times that it leads to.

    ``start`` is that of its last move.
    """

    state: State
    written: list[float]
    read: list[float]
    makespan: float
    cost: float
    running: dict[str, Opening]
    parent: Node | None = None
    move: Move | None = None
    depth: int = 0
    start: float = 0.0

    def lineage(self) -> list[Node]:
        """Return the nodes after each move of the sequence, in order."""
        nodes, node = [], self
        while node.parent:
            nodes.append(node)
            node = node.parent
        return nodes[::-1]

    def moves(self) -> list[Move]:
        """Return the moves of the sequence, in order."""
        return [node.move for node in self.lineage() if node.move]


class Timing:
    """Extends sequences by one move."""

    def __init__(self, timed: TimedTask, restriction: Restriction) -> None:
        self.gap, self.time_weight = float(timed.epsilon), float(timed.time_weight)
        self._ignored = {*find_windows(timed).facts, timed.duration_variable}
        snaps = [*timed.chosen_snaps(), *[event.action for event in timed.events]]
        self._assigned = {v for s in snaps for e in s.effects for v, by in e.increments if by.weight(v)}
        self._times = [float(event.time) for event in timed.events]
        self.moves = [
            self._move(action, restriction.steps[action.name]) for action in restriction.task.actions
        ]
        self.events = [move for move in self.moves if move.fixed_time is not None]
        never = [-self.gap] * len(restriction.task.variables)
        self.root = Node(restriction.task.initial_state, never, never, 0.0, 0.0, {})

    def _touch(self, snap: Action, more_reads: Sequence[int] = ()) -> Touch:
        """Return the variables that the snap action uses, apart from the facts of time windows."""
        sums = {v for effect in snap.effects for v, _ in effect.increments} - self._assigned
        reads, writes = {*read_by(snap), *more_reads} - self._ignored, changed_by(snap) - sums - self._ignored
        return Touch(tuple(reads), tuple(writes), tuple(sums))

    def _move(self, action: Action, step: Step) -> Move:
        """Return the action with its windows, its duration and the variables that it uses."""
        allowed = None
        if step.allowed != Allowed():
            allowed = Allowed(*[[(float(a), float(b) + SLACK) for a, b in spans] for spans in step.allowed])
        duration = None if step.duration.terms else float(step.duration.constant)
        move = Move(action, step, Touch(), (), Touch(), allowed, duration)
        if (activity := step.activity) is None:
            move.first = self._touch(step.snaps[0])
            move.fixed_time = self._times[int(step.name)] if step.phases == ("timed",) else None
            return move
        move.first = self._touch(
            activity.start, [v for b in (*activity.least, *activity.most) for v, _ in b.terms]
        )
        move.kept, move.last = (
            tuple(variables_of(activity.invariant) - self._ignored),
            self._touch(activity.end),
        )
        if len(step.phases) == 1:
            move.envelope, move.opens = activity.label(""), step.phases == ("start",)
        return move

    def extended(self, node: Node, move: Move) -> Node | None:
        """Return the sequence with the move, which must apply, or None if that seems to have no schedule.

        If a running envelope would now have to end too late, its start is delayed and the rest timed again.
        """
        child = self._child(node, move, 0.0)
        if child is None or not node.running:
            return child
        tried: dict[int, float] = {}
        for _ in range(_MOST_DELAYS):
            late = next(self._delays(child), None)
            if late is None:
                return child
            depth, delay = late
            # If a delay has gained nothing, then what holds up the end moves with the start.
            if (
                delay > tried.get(depth, math.inf) - SLACK
                or (child := self._retimed(child, depth, delay)) is None
            ):
                break
            tried[depth] = delay
        return None

    def _delays(self, node: Node) -> Iterator[tuple[int, float]]:
        """Yield the depth of each envelope that cannot end in time, with the delay that it needs."""
        assert node.parent and node.move
        for name, opening in node.parent.running.items():
            end = self._ready(node, opening.move.last) if name in node.running else node.start
            if end > opening.latest_end + SLACK:
                yield opening.depth, end - opening.latest_end

    def _retimed(self, node: Node, depth: int, delay: float) -> Node | None:
        """Return the same sequence with the move at this depth delayed, and all later ones timed again."""
        old = node.lineage()[depth - 1 :]
        new = old[0].parent
        for former in old:
            assert new and former.move
            new = self._child(new, former.move, former.start + (delay if former is old[0] else 0), former)
            if new is None:
                return None
        return new

    def _ready(self, node: Node, touch: Touch) -> float:
        """Return the earliest time of a snap action that comes after the sequence wherever they interfere."""
        written, read, latest = node.written, node.read, -self.gap
        for variable in touch.reads:
            if written[variable] > latest:
                latest = written[variable]
        for variable in touch.writes:
            latest = max(latest, written[variable], read[variable])
        for variable in touch.sums:
            latest = max(latest, read[variable])
        return latest + self.gap

    def _child(self, node: Node, move: Move, release: float, former: Node | None = None) -> Node | None:
        """Return the sequence with the move, at ``release`` or later.

        A ``former`` node has its state already.
        """
        closes = move.envelope is not None and not move.opens
        length = 0.0 if closes else move.duration
        duration = float(move.step.duration.value(node.state)) if length is None else length
        running = node.running
        if move.envelope and closes:
            running = dict(running)
            start = max(release, self._ready(node, move.last), running.pop(move.envelope).earliest_end)
        else:
            start = max(release, self._ready(node, move.first), *[node.written[v] for v in move.kept])
            if not move.opens:
                start = max(start, self._ready(node, move.last) - duration)
            if move.allowed:
                start = earliest_fit(move.allowed, start, duration, self.gap)
        if move.fixed_time is not None:
            start = move.fixed_time if start <= move.fixed_time + SLACK else math.inf
        if start == math.inf:
            return None
        end = start + duration
        written, read = node.written.copy(), node.read.copy()
        stamps = [] if closes else [(move.first, start)]
        for touch, time in stamps if move.opens else (*stamps, (move.last, end)):
            for variable in touch.reads:
                read[variable] = max(read[variable], time)
            for variable in (*touch.writes, *touch.sums):
                written[variable] = max(written[variable], time)
        for variable in move.kept:  # an invariant may be lost at the very end
            read[variable] = max(read[variable], end - self.gap)
        if move.envelope and move.opens:
            assert move.step.activity
            longest = min((float(b.value(node.state)) for b in move.step.activity.most), default=math.inf)
            latest = end if move.step.activity.reads_duration else start + longest
            running = {**running, move.envelope: Opening(node.depth + 1, move, end, latest)}
        if former:
            state, cost = former.state, former.cost
        else:
            state, price = move.action.apply(node.state)
            cost = node.cost + float(price) - self.time_weight * duration
        makespan = node.makespan if move.fixed_time is not None else max(node.makespan, end)
        return Node(state, written, read, makespan, cost, running, node, move, node.depth + 1, start)

    def misses_an_event(self, node: Node) -> bool:
        """Return whether a variable was used after the time of a literal that is still to change it."""
        return any(
            not node.state[move.action.effect.adds[-1]] and self._ready(node, move.first) > time + SLACK
            for move in self.events
            if (time := move.fixed_time) is not None
        )

    def value(self, node: Node) -> float:
        """Return the cost of the sequence as a timed plan."""
        return node.cost + self.time_weight * node.makespan
