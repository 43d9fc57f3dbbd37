"""Time windows: the facts that only timed literals change, and when they let an action run.

With ``(at 10 (tide-out))`` and ``(at 20 (not (tide-out)))``, an action that needs ``(tide-out)`` over all
must lie within [10, 20]. Such a fact need not be part of the state. A planner can ignore it, and the
scheduler puts each action into the first window that fits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..linear import TRUE, Condition, Literal, conjuncts, variables_of
from ..numbers import Number
from ..task import changed_by
from .snap_actions import required
from .timed_task import TimedTask

Span = tuple[Number | float, Number | float]
"""From when to when something holds. It opens at minus infinity if it holds initially."""
Spans = Sequence[Span]
ALL_TIME: Spans = ((-math.inf, math.inf),)


class Allowed(NamedTuple):
    """The windows of an action. Its start and its end must lie strictly inside theirs."""

    start: Spans = ALL_TIME
    during: Spans = ALL_TIME
    end: Spans = ALL_TIME


ANY_TIME = Allowed()


@dataclass(frozen=True)
class Windows:
    """``spans`` has the windows of each literal of the ``facts``, by its code."""

    facts: frozenset[int]
    spans: dict[int, Spans]

    def of(self, start: Condition, during: Condition = TRUE, end: Condition = TRUE) -> Allowed:
        """Return the windows of an action with these conditions."""
        if not self.facts:
            return Allowed()
        return Allowed(*map(self._of_condition, (start, during, end)))

    def _of_condition(self, condition: Condition) -> Spans:
        """Return the spans in which all the condition's conjuncts on time windows hold."""
        spans = ALL_TIME
        for code in required(condition) & self.spans.keys():
            overlaps = [(max(a, c), min(b, d)) for a, b in spans for c, d in self.spans[code]]
            spans = tuple(span for span in overlaps if span[0] < span[1])
        return spans


def find_windows(timed: TimedTask) -> Windows:
    """Return the windows of the facts that no action changes, and that actions read only as conjuncts."""
    facts = {v for event in timed.events for v in (*event.action.effect.adds, *event.action.effect.deletes)}
    if not facts:
        return Windows(frozenset(), {})
    facts -= variables_of(timed.always)
    for action in timed.chosen_snaps():
        facts -= changed_by(action)
        for effect in action.conditional:
            facts -= variables_of(effect.condition)
    for part in (part for condition in timed.conditions() for part in conjuncts(condition)):
        if not isinstance(part, Literal):
            facts -= variables_of(part)
    spans: dict[int, list[Span]] = {code: [] for fact in facts for code in (2 * fact, 2 * fact + 1)}
    since: dict[int, Number | float] = {2 * v + int(timed.initial_state[v]): -math.inf for v in facts}
    for event in timed.events:
        effect = event.action.effect
        for code in (*[2 * v + 1 for v in effect.adds], *[2 * v for v in effect.deletes]):
            if code ^ 1 in since:
                spans[code ^ 1].append((since.pop(code ^ 1), event.time))
                since[code] = event.time
    for code, opening in since.items():
        spans[code].append((opening, math.inf))
    return Windows(frozenset(facts), {code: tuple(found) for code, found in spans.items()})


def earliest_fit(allowed: Allowed, start: Any, duration: Any, gap: Any) -> Any:
    """Return the first time from ``start`` on at which an action fits its windows, or infinity.

    ``gap`` is the distance that its start and its end keep from the edges. The numbers are all exact, or all
    floats.
    """
    while True:
        before = start
        start = _first_fit(allowed.start, start, 0, gap)
        start = _first_fit(allowed.during, start, duration, 0)
        end = _first_fit(allowed.end, start + duration, 0, gap)
        if end > start + duration:
            start = max(start, end - duration)
        if start in (before, math.inf):
            return start


def _first_fit(spans: Spans, time: Any, length: Any, gap: Any) -> Any:
    """Return the first time from ``time`` on at which the length fits a span, ``gap`` from its edges."""
    for opening, closing in spans:
        fit = max(time, opening + gap)
        if fit + length + gap <= closing:
            return fit
    return math.inf
