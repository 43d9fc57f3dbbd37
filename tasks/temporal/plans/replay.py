"""Exact replay of a timed plan, one happening at a time."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence

from ...inputs.places import excerpt
from ...numbers import Number, exact
from ...pddl.interpreter import Inapplicable, evaluate
from ...pddl.syntax import STEP_COUNT
from ...plans.replay import Validation
from ..timed_task import DEFAULT_EPSILON, TimedTask
from .execution import Event, Execution, Run
from .lines import PlanWithEpsilon, TimedStep, parse_step, respelled, time_text
from .network import ordered_by_interference, ordered_by_time

Watcher = Callable[[Number, Execution], None]
"""Sees the time of each happening, and the state after it."""


class _Failure(Exception):
    """The plan is invalid. The arguments are the reason, and the number of the step that is to blame."""


def validate_timed(
    timed: TimedTask, plan: Sequence[str], watch: Watcher | None = None, any_separation: bool = False
) -> Validation:
    """Replay the plan, and say at what time which action and which condition fail.

    The metric's value is that of the plan as written. The cost is the least that the order of its happenings
    allows, as the separations shrink to 0. With ``any_separation``, steps that interfere need only be apart.
    """
    steps = [parse_step(line) for line in plan]
    for number, (step, line) in enumerate(zip(steps, plan, strict=True), 1):
        if step is None:
            cause = "expected a timed step such as 0.000: (move a b) [5.000]"
            return Validation(
                tuple(plan), reason=f"step {number}, {excerpt(line, 200)}: {cause}", step=number
            )
    named = [respelled(timed, step) for step in steps if step]
    lines = tuple(step.line() for step in named)
    epsilon = 0 if any_separation else timed.epsilon
    if isinstance(plan, PlanWithEpsilon) and not (any_separation or timed.is_epsilon_given):
        epsilon, lines = plan.epsilon, PlanWithEpsilon.of(lines, plan.epsilon)
    try:
        return _Replay(timed, epsilon, watch).validation(named, lines)
    except _Failure as failure:
        return Validation(lines, reason=failure.args[0], step=failure.args[1])


class _Replay:
    """One replay. ``_recent`` has the events of the last epsilon, which a new one must not interfere with."""

    def __init__(self, timed: TimedTask, epsilon: Number, watch: Watcher | None) -> None:
        self._timed, self._watch = timed, watch
        self._epsilon: Number = epsilon
        self._world = Execution(timed.problem)
        self._running: dict[Run, None] = {}
        self._recent: deque[Event] = deque()

    def validation(self, steps: list[TimedStep], lines: tuple[str, ...]) -> Validation:
        """Return the verdict on a valid plan, or raise the first failure."""
        world, problem = self._world, self._timed.problem
        events = self._events(steps)
        before = self._metric(0)
        if failure := world.unmet(problem.always, None):
            raise _Failure(f"in the initial state, the always constraint needs {failure}", None)
        for time, happening in itertools.groupby(events, key=lambda event: event.time):
            self._happen(time, list(happening))
        if failure := world.unmet(problem.goal, None):
            raise _Failure(f"the goal needs {failure}", None)
        if problem.objective is None:
            return Validation(lines, self._least_makespan(events) if world.timeline.durative else len(steps))
        gain = self._metric(self._least_makespan(events)) - before
        written = self._metric(max((event.time for event in events if event.run), default=0))
        return Validation(lines, exact(-gain if problem.objective.maximize else gain), written)

    def _events(self, steps: list[TimedStep]) -> list[Event]:
        """Return the events by time, and within a happening in the order that ``timed_task`` describes."""
        world = self._world
        ranked = [(1, world.timed_event(position)) for position in range(len(world.timeline.timed))]
        for number, step in enumerate(steps, 1):
            try:
                run = world.run_of(number, step.words)
                if run.action and step.duration is None:
                    raise Inapplicable("it is a durative action, so it needs a duration such as [5.000]")
            except Inapplicable as cause:
                raise _Failure(f"step {number}, {excerpt(step.call, 200)}: {cause}", number) from None
            if run.action:
                run.duration = step.duration or 0
                ranked.append((2 if run.duration else 1, Event.of(run, "start", step.time)))
                ranked.append((0 if run.duration else 1, Event.of(run, "end", step.time + run.duration)))
            else:
                ranked.append((1, Event.of(run, "instant", step.time)))
        return [event for _, event in sorted(ranked, key=lambda pair: (pair[1].time, pair[0]))]

    def _happen(self, time: Number, happening: list[Event]) -> None:
        """Test all events in the state before the happening, then apply them, then test the invariants."""
        world = self._world
        while self._recent and time >= self._recent[0].time + self._epsilon:
            self._recent.popleft()
        try:
            for event in happening:
                if event.phase == "start":
                    self._settle_duration(event)
                world.prepare(event)
                self._keep_apart(event)
            for event in happening:
                if failure := world.unmet(event.condition, event.run):
                    raise Inapplicable(f"it needs {failure}")
            for event in happening:
                world.apply(event)
                if event.run and event.phase == "start":
                    self._running[event.run] = None
                elif event.run:
                    self._running.pop(event.run, None)
        except Inapplicable as cause:
            raise _failure(event, str(cause)) from None
        when = f"just after time {time_text(time)}"
        for run in self._running:
            if run.action and (failure := world.unmet(run.action.invariant, run)):
                raise _Failure(f"{when}, step {run.number}, {run.call}, needs over all {failure}", run.number)
        if failure := world.unmet(world.problem.always, None):
            culprit = next((event.run.number for event in happening if event.run), None)
            raise _Failure(f"{when}, the always constraint needs {failure}", culprit)
        if self._watch:
            self._watch(time, world)

    def _settle_duration(self, event: Event) -> None:
        """Replace the written duration, which may have been rounded, by the nearest one that is allowed."""
        run = event.run
        assert run
        self._world.bound_duration(run)
        written, least, most = run.duration, run.least, run.most
        allowed = max(least, written if most is None else min(written, most))
        is_excluded = (run.strict[0] and allowed == least) or (run.strict[1] and allowed == most)
        tolerance = max(self._timed.epsilon, DEFAULT_EPSILON)
        is_close = -tolerance <= written - allowed <= tolerance and (written > 0 or allowed == 0)
        if is_excluded or not is_close or (most is not None and most < least):
            limits = [f"{'above' if run.strict[0] else 'at least'} {time_text(least)}"]
            limits += [] if most is None else [f"{'below' if run.strict[1] else 'at most'} {time_text(most)}"]
            wanted = time_text(least) if least == most and not any(run.strict) else " and ".join(limits)
            raise Inapplicable(f"its duration must be {wanted}, not {time_text(written)}")
        run.duration = allowed

    def _keep_apart(self, event: Event) -> None:
        """Raise an error if the event interferes with a recent one. Otherwise it becomes a recent one."""
        for other in self._recent:
            if (event.run or other.run) and (item := event.clash_with(other)):
                when = "at the same time" if other.time == event.time else f"at time {time_text(other.time)}"
                complaint = (
                    f"it interferes on {self._world.spell(item)} with {_name(other)} {when}; "
                    f"they must be at least {time_text(self._epsilon)} apart (see --epsilon)"
                )
                if event.run:
                    raise Inapplicable(complaint)
                raise _failure(event, complaint, other.run)
        self._recent.append(event)

    def _least_makespan(self, events: list[Event]) -> Number:
        """Return the makespan as the separations shrink, with the exact durations.

        Rounded durations can put unrelated happenings into an order that exact ones forbid. Then only the
        orderings that interference needs are kept.
        """
        times = ordered_by_time(events).earliest(None)
        if times is None:
            times = ordered_by_interference(events, self._world, are_timed=True).earliest(None)
        if times is None:
            raise _Failure(
                "the plan works only with its rounded durations: the exact ones have no schedule", None
            )
        return max((time for time, event in zip(times, events, strict=True) if event.run), default=0)

    def _metric(self, makespan: Number) -> Number:
        """Return the metric's value in the present state with this makespan, or 0 if there is no metric."""
        objective, values = self._timed.problem.objective, self._world.values
        values[STEP_COUNT] = makespan
        return (evaluate(objective.expression, {}, values) or 0) if objective else 0


def _name(event: Event) -> str:
    """Return the event in words, such as "the end of step 2, (wade)"."""
    if event.run is None:
        return "a timed literal"
    moment = "" if event.phase == "instant" else f"the {event.phase} of "
    return f"{moment}step {event.run.number}, {excerpt(event.run.call, 200)}"


def _failure(event: Event, cause: str, culprit: Run | None = None) -> _Failure:
    """Return the failure of the event, which is blamed on its own step unless there is another culprit."""
    run = culprit or event.run
    return _Failure(f"at time {time_text(event.time)}, {_name(event)}: {cause}", run and run.number)
