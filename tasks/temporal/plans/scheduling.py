"""Turns a sequence of snap actions into a timed plan that is as early as its orderings allow."""

from collections import defaultdict, deque
from collections.abc import Sequence
from fractions import Fraction

from ...numbers import Number, round_up
from ...pddl.interpreter import Inapplicable
from ...pddl.syntax import Atom
from ...plans.plan_files import words_of
from ...task import Plan
from ..timed_task import Snap, TimedTask
from ..windows import ALL_TIME, Allowed, find_windows
from .execution import Event, Execution, Item, Run
from .lines import TimedStep, time_text
from .network import ordered_by_interference, spans_of_runs

_ROUNDING = Fraction(1, 1000)
"""A duration whose decimals never end is written rounded up, to this fraction of the separation."""


class Scheduler:
    """Schedules sequences of one task. It does not test their conditions, so its plans must be replayed."""

    def __init__(self, timed: TimedTask) -> None:
        self._timed, self._windows = timed, find_windows(timed)
        problem, variables = timed.problem, timed.variables
        in_the_state = {
            x.name for v, x in enumerate(variables) if x.is_proposition and v not in self._windows.facts
        }
        facts = [c.key for event in timed.timeline.timed for c in event.changes if isinstance(c, Atom)]
        self._ignored: set[Item] = {
            (True, key) for key in facts if problem.spell_atom(key) not in in_the_state
        }
        self._allowed: dict[str, Allowed] = {}
        if self._windows.facts:
            self._allowed = {action.name: self._windows.of(action.precondition) for action in timed.instants}
            for activity in timed.activities:
                during = ALL_TIME if activity.may_be_instant else self._windows.of(activity.invariant).start
                allowed = self._windows.of(activity.start.precondition, end=activity.end.precondition)
                self._allowed[activity.name] = allowed._replace(during=during)

    def schedule(self, sequence: Sequence[Snap]) -> Plan | None:
        """Return the earliest timed plan in which interfering steps keep their order, if there is one."""
        execution = Execution(self._timed.problem)
        try:
            events = self._executed(sequence, execution)
        except Inapplicable:
            return None
        network = ordered_by_interference(events, execution, self._ignored)
        runs = spans_of_runs(events)
        for run, (start, end) in runs.items():
            allowed = self._allowed.get(run.call, Allowed())
            if allowed != Allowed():
                network.confine(start, start, allowed.start, apart=True)
                network.confine(start, end, allowed.during)
                network.confine(end, end, allowed.end, apart=True)
        times = network.earliest(self._timed.epsilon)
        if times is None:
            return None
        steps = [
            TimedStep(
                times[start], tuple(words_of(run.call)), times[end] - times[start] if run.action else None
            )
            for run, (start, end) in runs.items()
        ]
        return tuple(step.line() for step in sorted(steps, key=lambda step: step.time))

    def _executed(self, sequence: Sequence[Snap], execution: Execution) -> list[Event]:
        """Apply the sequence, and return its events with their uses and their written durations."""
        events: list[Event] = []
        open_runs: defaultdict[tuple[str, int], deque[Run]] = defaultdict(deque)
        for number, snap in enumerate(sequence, 1):
            if snap.phase == "timed":
                event = execution.timed_event(int(snap.name))
            elif snap.phase == "end":
                if not open_runs[snap.name, snap.copy]:
                    raise Inapplicable("an end has no start")
                event = Event.of(open_runs[snap.name, snap.copy].popleft(), "end")
            else:
                run = execution.run_of(number, tuple(words_of(snap.name)))
                if run.action:
                    execution.bound_duration(run)
                    self._choose_duration(run, snap.duration)
                    open_runs[snap.name, snap.copy].append(run)
                event = Event.of(run, snap.phase)
            execution.apply(event)
            events.append(event)
        if any(open_runs.values()):
            raise Inapplicable("a start has no end")
        for run in spans_of_runs(events):
            is_fixed = not run.is_flexible
            run.duration, run.least = self._written(run.duration), self._written(run.least)
            run.most = run.least if is_fixed else run.most and max(run.least, -self._written(-run.most))
        return events

    def _choose_duration(self, run: Run, wanted: Number | None) -> None:
        """Give the run the wanted duration, or else its least one, within its upper bound."""
        epsilon = self._timed.epsilon
        if wanted is None:
            wanted = run.least + epsilon * run.strict[0]
        run.duration = wanted if run.most is None else min(wanted, run.most - epsilon * run.strict[1])

    def _written(self, duration: Number) -> Number:
        """Return the duration as a plan file can have it: rounded up if its decimals never end."""
        is_decimal = "/" not in time_text(duration)
        return duration if is_decimal else round_up(duration, self._timed.epsilon * _ROUNDING)


def sequence_of(timed: TimedTask, steps: Sequence[TimedStep]) -> list[Snap]:
    """Return the snap actions of a timed plan by time, with each happening in the order of ``timed_task``."""
    ranked = [(event.time, 1, Snap("timed", str(position))) for position, event in enumerate(timed.events)]
    for copy, step in enumerate(steps):
        if step.words[0].lower() in timed.timeline.durative:
            duration = step.duration or 0
            is_read = timed.timeline.durative[step.words[0].lower()].reads_duration
            ranked.append(
                (
                    step.time,
                    2 if duration else 1,
                    Snap("start", step.call, duration if is_read else None, copy),
                )
            )
            ranked.append((step.time + duration, 0 if duration else 1, Snap("end", step.call, copy=copy)))
        else:
            ranked.append((step.time, 1, Snap("instant", step.call)))
    return [snap for _, _, snap in sorted(ranked, key=lambda item: item[:2])]
