"""Says why a task with time has no plan, in the user's names.

If the task has no plan even with each durative action taken as one step, the ordinary explanation of those
outlines is used. Otherwise the timing is to blame, and this looks for an action that fits into none of its
time windows, or that outlasts the action that it needs.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...tasks.describe import describe_condition
from ...tasks.linear import Literal, conjuncts
from ...tasks.numbers import Number, exact
from ...tasks.task import Task
from ...tasks.temporal.critical_path import critical_path, ready_times
from ...tasks.temporal.pruning import helpful_part
from ...tasks.temporal.restriction import find_envelopes
from ...tasks.temporal.snap_actions import ensured, literal_of, possible_changes, required
from ...tasks.temporal.timed_task import Activity, TimedTask
from ...tasks.temporal.windows import Spans, earliest_fit, find_windows
from ..explanations.causes import Cause, Kind, listing, numeral, of_proof
from ..explanations.explainer import drafts
from ..explanations.trials import Trials

_MOST_LINES = 3
_SHARE_FOR_OUTLINES = 0.4


def timed_drafts(task: Task, reason: str, trials: Trials) -> Iterator[list[Cause]]:
    """Yield ever better explanations. ``reason`` is the proof's own."""
    assert task.timed
    timed = helpful_part(task.timed)
    if misfits := [*_missed_windows(timed), *_short_envelopes(timed)][:_MOST_LINES]:
        yield [_headline(timed, reason), *misfits]
    outlines = trials.grounded(replace(task.source or timed.problem, time=None))
    refutation = trials.run(outlines, _SHARE_FOR_OUTLINES).refutation
    # An outline cannot show what happens within an action, so its proof counts only where nothing can.
    has_overlap = bool(find_envelopes(timed))
    if outlines is None or refutation is None or (has_overlap and critical_path(timed) is not None):
        return
    for draft in drafts(outlines, refutation, trials):
        yield [_untimed(cause) for cause in draft] if timed.events or has_overlap else draft


def _untimed(cause: Cause) -> Cause:
    """Return the cause without its promise of a plan, as the outlines' plan may have no schedule."""
    if cause.kind not in ("repair", "threshold"):
        return cause
    text = f"{cause.text.rstrip('.')}, if durations and times are ignored."
    return replace(cause, kind="unconfirmed-repair", text=text)


def _headline(timed: TimedTask, reason: str) -> Cause:
    """Return the first line: a goal that cannot be reached in time, or else the proof's own reason."""
    for part in conjuncts(timed.goal) if critical_path(timed) is None else ():
        if critical_path(replace(timed, goal=part)) is None:
            goal = describe_condition(part, timed.variables)
            return Cause("unreachable-goal", f"no schedule makes {goal} true in time", condition=goal)
    return of_proof(reason)


def _cause(timed: TimedTask, kind: Kind, activity: Activity, complaint: str, condition: str) -> Cause:
    """Return a line about the activity, with the file and the line of its action."""
    place = timed.timeline.durative[activity.name[1:-1].split()[0].lower()].start.place
    line = place.source.text.count("\n", 0, place.start) + 1
    return Cause(kind, f"{activity.name} {complaint}", activity.name, condition, place.source.name, line)


def _missed_windows(timed: TimedTask) -> Iterator[Cause]:
    """Yield the actions whose other conditions can be met, but too late for any of their windows."""
    windows = find_windows(timed)
    for index, ready in ready_times(timed).items() if windows.facts else ():
        activity = timed.activities[index]
        if activity.may_be_instant or activity.fixed_duration != activity.floor or activity.floor.terms:
            continue
        parts = activity.start.precondition, activity.invariant, activity.end.precondition
        if earliest_fit(windows.of(*parts), ready, activity.shortest, 0) < math.inf:
            continue
        codes = sorted({code for part in parts for code in required(part) if code in windows.spans})
        names = [describe_condition(literal_of(code), timed.variables) for code in codes]
        needs = [
            f"{name}, which holds {_when(windows.spans[c])}" for name, c in zip(names, codes, strict=True)
        ]
        lasts = f"cannot start before {numeral(ready)} and lasts {numeral(activity.shortest)}"
        yield _cause(timed, "blocked-action", activity, f"{lasts}, but it needs {listing(needs)}", names[0])


def _when(spans: Spans) -> str:
    """Return the windows in words, such as "only from 10 until 20"."""

    def span(opening: Number | float, closing: Number | float) -> str:
        since = [] if opening == -math.inf else [f"from {numeral(exact(opening))}"]
        until = [] if closing == math.inf else [f"until {numeral(exact(closing))}"]
        return " ".join(since + until)

    return f"only {listing([span(*each) for each in spans])}" if spans else "at no time"


def _short_envelopes(timed: TimedTask) -> Iterator[Cause]:
    """Yield the actions that need a fact throughout, and outlast every action that gives it."""
    givers: dict[int, list[Activity]] = {}
    lasting = {code for action in timed.instants for code in possible_changes(action)}
    lasting |= {code for event in timed.events for code in possible_changes(event.action)}
    for activity in timed.activities:
        is_bounded = any(not bound.terms for bound in activity.most)
        undone = {code ^ 1 for code in ensured(activity.end)} if is_bounded else set()
        lasting |= (possible_changes(activity.start) - undone) | possible_changes(activity.end)
        for code in possible_changes(activity.start) & undone:
            givers.setdefault(code, []).append(activity)
    for activity in timed.activities:
        for code in sorted((required(activity.invariant) & givers.keys()) - lasting):
            literal: Literal = literal_of(code)
            longest, name = max(
                (min(b.constant for b in g.most if not b.terms), g.name) for g in givers[code]
            )
            if (
                longest < activity.shortest
                and bool(timed.initial_state[literal.variable]) != literal.positive
            ):
                fact = describe_condition(literal, timed.variables)
                needs = f"lasts {numeral(activity.shortest)} and needs {fact} over all"
                complaint = f"{needs}, but {name} gives that for only {numeral(longest)}"
                yield _cause(timed, "blocked-action", activity, complaint, fact)
