"""The simple temporal network of a sequence of events, and its earliest solution.

A node is an event's time, and an edge says that one time is at least another plus a constant. The earliest
solution is that of longest paths, and there is none if a cycle has a positive length. Any solution of the
network of ``ordered_by_interference`` is a valid plan if the sequence was: events that interfere keep their
order, so each reads what it read before.
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from fractions import Fraction

from ...numbers import Number, exact
from ..windows import Span, Spans
from .execution import Event, Execution, Item, Run, Use


class Network:
    """Times from 0 up. An edge may ask for a separation besides its length."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._edges: list[tuple[int, int, Number, bool]] = []
        self._windows: list[tuple[int, int, Spans, bool]] = []

    def order(self, first: int, second: int, length: Number = 0, apart: bool = False) -> None:
        """Require the second time to follow the first by ``length``, plus a separation if ``apart``."""
        self._edges.append((first, second, length, apart))

    def confine(self, first: int, last: int, spans: Spans, apart: bool = False) -> None:
        """Require both times to lie in one of the spans, and a separation from its edges if ``apart``."""
        self._windows.append((first, last, spans, apart))

    def earliest(self, epsilon: Number | None) -> list[Number] | None:
        """Return the earliest solution with separations of ``epsilon``, or None if there is none.

        Without an epsilon, return the limit of the earliest solution as the separations shrink.
        """
        edges = [
            edge for span in self._windows for pair in span[2] for edge in pair if not isinstance(edge, float)
        ]
        numbers = [*edges, *[edge[2] for edge in self._edges], epsilon or 1]
        unit = math.lcm(*{Fraction(number).denominator for number in numbers})
        # A path has fewer separations than this, so together they stay below any true difference.
        finer = 1 if epsilon else 2 * (self._size + 2)
        times = self._longest_paths(unit * finer, int(epsilon * unit) if epsilon else 1)
        return None if times is None else [exact(Fraction(time // finer, unit)) for time in times]

    def _longest_paths(self, scale: int, gap: int) -> list[int] | None:
        """Return the earliest times in whole units of ``1 / scale``, with separations of ``gap`` units."""

        def scaled(span: Span, margin: int) -> Span:
            opening, closing = (edge if isinstance(edge, float) else int(edge * scale) for edge in span)
            return opening + margin, closing - margin

        successors: list[list[tuple[int, int]]] = [[] for _ in range(self._size)]
        for first, second, length, apart in self._edges:
            successors[first].append((second, int(length * scale) + gap * apart))
        windows = [(a, b, [scaled(s, gap * apart) for s in spans]) for a, b, spans, apart in self._windows]
        times = [0] * self._size
        late = list(range(self._size))
        while late:
            if not _propagate(successors, times, late):
                return None
            late = []
            for first, last, spans in windows:
                opening = next((opening for opening, closing in spans if times[last] <= closing), None)
                if opening is None:
                    return None
                if times[first] < opening:
                    times[first] = int(opening)
                    late.append(first)
        return times


def _propagate(successors: list[list[tuple[int, int]]], times: list[int], changed: list[int]) -> bool:
    """Push the times forward along the edges. Return false if a cycle would push them for ever."""
    queue, is_queued = deque(changed), set(changed)
    hops = [0] * len(times)
    while queue:
        node = queue.popleft()
        is_queued.discard(node)
        for successor, length in successors[node]:
            if times[node] + length > times[successor]:
                times[successor], hops[successor] = times[node] + length, hops[node] + 1
                if hops[successor] >= len(times):
                    return False
                if successor not in is_queued:
                    is_queued.add(successor)
                    queue.append(successor)
    return True


def spans_of_runs(events: Sequence[Event]) -> dict[Run, tuple[int, int]]:
    """Return the positions of the first and the last event of each run."""
    found: dict[Run, tuple[int, int]] = {}
    for position, event in enumerate(events):
        if event.run:
            found[event.run] = found.get(event.run, (position,))[0], position
    return found


def with_durations(events: Sequence[Event]) -> Network:
    """Return the network of the events' durations and fixed times alone."""
    network = Network(len(events))
    for run, (start, end) in spans_of_runs(events).items():
        least, most = (run.least, run.most) if run.is_flexible else (run.duration, run.duration)
        network.order(start, end, least, run.is_flexible and run.strict[0])
        if most is not None:
            network.order(end, start, -most, run.is_flexible and run.strict[1])
    for position, event in enumerate(events):
        if event.run is None:
            network.confine(position, position, [(event.time, event.time)])
    return network


def ordered_by_time(events: Sequence[Event]) -> Network:
    """Return the network in which the events keep the order of their times, ties included."""
    network = with_durations(events)
    for position, (one, following) in enumerate(itertools.pairwise(events)):
        network.order(position, position + 1, apart=one.time < following.time)
        if one.time == following.time:
            network.order(position + 1, position)
    return network


def ordered_by_interference(
    events: Sequence[Event], execution: Execution, ignored: Collection[Item] = (), are_timed: bool = False
) -> Network:
    """Return the network that keeps only the orderings that the applied events need.

    The ``ignored`` items are left to the caller. If the events ``are_timed``, those of one happening stay
    together where an invariant may hold only before and after them all.
    """
    network = with_durations(events)
    groups: dict[Item, tuple[list[int], list[int], Use]] = {}
    writers: defaultdict[Item, list[int]] = defaultdict(list)
    pairs = set()
    for position, event in enumerate(events):
        for item, use in event.uses.items():
            if item in ignored:
                continue
            previous, current, current_use = groups.get(item, ([], [], "exclusive"))
            if use != current_use or use == "exclusive":
                previous, current = current, []
            pairs.update([(other, position) for other in previous if event.run or events[other].run])
            current.append(position)
            groups[item] = previous, current, use
            if use != "read":
                writers[item].append(position)
    for first, second in sorted(pairs):
        network.order(first, second, apart=True)

    def keep_order(first: int, second: int) -> None:
        network.order(first, second)
        if are_timed and events[first].time == events[second].time:
            network.order(second, first)

    def protect(items: set[Item], start: int, end: int) -> None:
        """Keep each change of the items before, between or after the two events, as it is in the sequence."""
        changes = sorted({position for item in items for position in writers.get(item, ())})
        inside = [position for position in changes if start < position < end]
        chain = [position for position in (start, *inside, end) if 0 <= position < len(events)]
        for first, second in itertools.pairwise(chain) if inside else ():
            keep_order(first, second)
        for position in changes:
            if position < start:
                keep_order(position, start)
            elif position > end:
                keep_order(end, position)

    for run, (start, end) in spans_of_runs(events).items():
        if run.action:
            # A run that took no time never had its invariant tested, so it must not stretch.
            keep_order(start, end)
            protect(execution.items_in(run.action.invariant, run.binding), start, end)
    protect(execution.items_in(execution.problem.always, {}), -1, len(events))
    return network
