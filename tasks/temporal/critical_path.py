"""A lower bound on the makespan from the longest chain of actions that the goal needs.

If the goal needs a 6-hour harvest, which needs calm bees, which take an hour of smoke, no plan ends before 7.
A condition that is false initially cannot hold before some change that helps it, so the earliest time of each
change follows as for h^max with durations for costs. Time windows delay an action
or rule it out. A second pass finds for each change the earliest time by which all that it rests on has ended.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ..linear import Condition, conjuncts, holds, variables_of
from ..numbers import Number, exact
from .snap_actions import helpful_to, possible_changes
from .timed_task import TimedTask
from .windows import ALL_TIME, Allowed, earliest_fit, find_windows

Time = Number | float
"""An exact time, or infinity."""
_Need = frozenset[int]
"""Changes, by their codes, of which one must have happened."""
_GOAL = -1
_RULES_PER_ACTIVITY = 3
"""For the effects of its start, for the time at which its end is due, and for the effects of its end."""


class _Rule(NamedTuple):
    """Once its needs are met at some time, it gives changes at the time that ``finish`` makes of that."""

    needs: set[_Need]
    gives: Iterable[int]
    finish: Callable[[Time], Time]


def critical_path(timed: TimedTask) -> Number | None:
    """Return a time before which no plan ends, or None if the goal cannot be reached in time at all."""
    rules, lasts = _rules(timed)
    _, finished = _earliest(rules)
    ends = [finished.get(last, math.inf) for last in lasts] + [0] * len(timed.events)
    second = [_Rule(rule.needs, rule.gives, partial(max, end)) for rule, end in zip(rules, ends, strict=True)]
    times, _ = _earliest([*second, _Rule(_needs(timed, timed.goal), [_GOAL], lambda time: time)])
    return exact(times[_GOAL]) if _GOAL in times else None


def release_times(timed: TimedTask) -> list[Time]:
    """Return for each activity a time before which it never starts. It is made once."""

    def find() -> list[Time]:
        finished = _earliest(_rules(timed)[0])[1]
        due = (
            finished.get(_RULES_PER_ACTIVITY * index + 1, math.inf) for index in range(len(timed.activities))
        )
        return [end - activity.shortest for end, activity in zip(due, timed.activities, strict=True)]

    return timed.made_once("release times", find)


def ready_times(timed: TimedTask) -> dict[int, Number]:
    """Return for each activity when its conditions, apart from its own windows, can first hold, if ever."""
    times, _ = _earliest(_rules(timed)[0])
    facts, starts = find_windows(timed).facts, {}
    for index, activity in enumerate(timed.activities):
        needs = _needs(timed, activity.start.precondition & activity.invariant)
        own = possible_changes(activity.start)
        waits = [need for need in needs if need.isdisjoint(own) and not any(c >> 1 in facts for c in need)]
        ready = max(
            (min((times.get(c, math.inf) for c in need), default=math.inf) for need in waits), default=0
        )
        if ready < math.inf:
            starts[index] = exact(ready)
    return starts


def _needs(timed: TimedTask, condition: Condition) -> set[_Need]:
    """Return, for each conjunct that is false initially, the changes that can help it."""
    parts = [part for part in conjuncts(condition) if timed.duration_variable not in variables_of(part)]
    return {frozenset(helpful_to(part)) for part in parts if not holds(part, timed.initial_state)}


def _rules(timed: TimedTask) -> tuple[list[_Rule], list[int]]:
    """Return rules for all actions, and for each rule the position of the one that ends its action."""
    windows = find_windows(timed)
    kept = [set() if a.may_be_instant else _needs(timed, a.invariant) for a in timed.activities]
    wanted = Counter(code for needs in kept for need in needs for code in need)
    rules: list[_Rule] = []
    lasts: list[int] = []
    for index, (activity, during) in enumerate(zip(timed.activities, kept, strict=True)):
        first, early = _needs(timed, activity.start.precondition), possible_changes(activity.start)
        allowed = windows.of(activity.start.precondition, activity.invariant, activity.end.precondition)
        is_rigid = activity.fixed_duration is not None and not activity.floor.terms
        allowed = Allowed(
            allowed.start,
            ALL_TIME if activity.may_be_instant else allowed.during,
            allowed.end if is_rigid else ALL_TIME,
        )
        # Starts may supply each other's invariants at one instant, so such a start does not wait for its own.
        before = first if any(code in wanted for code in early) else first | during
        is_due = -2 - index
        rules += [
            _Rule(before, early, partial(_fit, allowed, activity.shortest, 0)),
            _Rule(first | during, [is_due], partial(_fit, allowed, activity.shortest, activity.shortest)),
            _Rule(
                {frozenset([is_due]), *_needs(timed, activity.end.precondition)},
                possible_changes(activity.end),
                partial(_fit, windows.of(activity.end.precondition), 0, 0),
            ),
        ]
        lasts += [len(rules) - 1] * _RULES_PER_ACTIVITY
    for action in timed.instants:
        finish = partial(_fit, windows.of(action.precondition), 0, 0)
        rules.append(_Rule(_needs(timed, action.precondition), possible_changes(action), finish))
        lasts.append(len(rules) - 1)
    for event in timed.events:
        rules.append(_Rule(set(), possible_changes(event.action), partial(max, event.time)))
    return rules, lasts


def _fit(allowed: Allowed, duration: Number, delay: Number, time: Time) -> Time:
    """Return the first start from ``time`` on that fits the windows, plus the delay."""
    start: Time = time if allowed == Allowed() else earliest_fit(allowed, time, duration, 0)
    return start + delay


def _earliest(rules: list[_Rule]) -> tuple[dict[int, Time], dict[int, Time]]:
    """Return the earliest time of each change, and that at which each rule finishes.

    All numbers are exact.
    """
    missing = [len(rule.needs) for rule in rules]
    waiting: defaultdict[_Need, list[int]] = defaultdict(list)
    for position, rule in enumerate(rules):
        for need in rule.needs:
            waiting[need].append(position)
    needs_with: defaultdict[int, list[_Need]] = defaultdict(list)
    for need in waiting:
        for code in need:
            needs_with[code].append(need)
    queue = sorted((rule.finish(0), position) for position, rule in enumerate(rules) if not rule.needs)
    times: dict[int, Time] = {}
    finished: dict[int, Time] = {}
    while queue and queue[0][0] < math.inf:
        time, position = heapq.heappop(queue)
        finished[position] = time
        for code in rules[position].gives:
            times.setdefault(code, time)
            for other in (other for need in needs_with.pop(code, ()) for other in waiting.pop(need, ())):
                missing[other] -= 1
                if not missing[other]:
                    heapq.heappush(queue, (rules[other].finish(time), other))
    return times, finished
