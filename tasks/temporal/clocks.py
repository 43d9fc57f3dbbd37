"""Ordinary tasks whose cheapest plans bound the cost of every timed plan, makespan included.

All are the split relaxation with something added, and each has a name by which a certificate refers to it.

``split``
    Nothing is added, so the makespan counts as 0.
``critical path``
    One more action must run, which costs what the critical path adds. Without other costs, it is the only
    one.
``load T ...``
    The holders of one token never overlap, so the makespan is at least the sum of their durations. With
    several tokens it is at least the mean of those sums. Each start pays its share, and the time before any
    holder can start is paid once.
``clocked``
    Each token, and each activity without one, gets a timer. A start sets it to the duration, and the end
    needs it at 0. A *wait* lets time pass until the next timer runs out, and pays for that time. Timed
    literals have a timer too, and no wait passes one by. An end may come late here. By induction, each step
    of a timed plan can be taken no later than it really is, so the waits add up to no more than the makespan.
``ticking``
    As ``clocked``, but a wait is one tick, and an action with a fixed duration must end on time. All
    durations and times are whole numbers of ticks. The earliest schedule of a plan's order of happenings
    solves difference constraints with whole numbers, so it is whole too.

Stored certificates speak of these tasks, so what they are made of must not change.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..inputs.errors import InputError
from ..linear import FALSE, TRUE, ZERO, Condition, Linear, Literal, any_of
from ..numbers import Number, common_divisor, divide, exact
from ..task import Action, Effect, Task, Variable
from .critical_path import critical_path, release_times
from .pruning import helpful_part
from .relaxation import Relaxation, split_relaxation
from .restriction import find_envelopes
from .snap_actions import extended
from .timed_task import TimedTask

_MOST_TICKS = 30
"""In the longest action. Each tick is a step of the search, so with more it never gets far."""


def relaxation_named(timed: TimedTask, name: str) -> Relaxation:
    """Return the relaxation with this name, of the task's helpful part. Raise InputError if there is none."""
    timed = helpful_part(timed)
    split = split_relaxation(timed)
    kind, *numbers = name.split() or [""]
    if name == "split":
        return split
    if name == "critical path":
        return _with_critical_path(timed, split)
    if name == "clocked" or (name == "ticking" and tick_of(timed)):
        return _Clocks(timed, split, tick_of(timed) if name == "ticking" else None).relaxation()
    known = {str(token) for token in range(len(split.tokens.holders))}
    if kind == "load" and numbers and known.issuperset(numbers):
        return _with_load(timed, split, list(map(int, numbers)))
    raise InputError(f"the task has no relaxation {name!r}")


def clock_for(timed: TimedTask) -> str:
    """Return the name of the relaxation with timers.

    Ticks pay only where an action may be too short for others.
    """
    timed = helpful_part(timed)
    tick = tick_of(timed)
    longest = max((activity.shortest for activity in timed.activities), default=0)
    return "ticking" if tick and longest <= _MOST_TICKS * tick and find_envelopes(timed) else "clocked"


def tick_of(timed: TimedTask) -> Number | None:
    """Return the greatest common divisor of all durations and times, if they are constants."""
    if any(activity.floor.terms for activity in timed.activities):
        return None
    lengths = [activity.floor.constant for activity in timed.activities]
    return common_divisor([*lengths, *[event.time for event in timed.events]]) or None


def count_timers(timed: TimedTask) -> int:
    """Return how many timers the clocked relaxation has. Its size is their square."""
    timed = helpful_part(timed)
    return len(set(_timer_keys(split_relaxation(timed))))


def _known_floor(timed: TimedTask, split: Relaxation, index: int) -> Linear:
    """Return an expression over the relaxation's variables that the activity's duration is never below."""
    activity = timed.activities[index]
    is_known = split.forgotten.isdisjoint(variable for variable, _ in activity.floor.terms)
    # Of overlapping copies the first sets the timer, but one that starts later may be shorter and end sooner.
    return activity.floor if is_known and split.tokens.held[index] else ZERO + activity.shortest


def _with_critical_path(timed: TimedTask, split: Relaxation) -> Relaxation:
    """Return the split relaxation with a first step that pays for the critical path."""
    length = critical_path(timed)
    if length is None:
        return replace(split, task=Task(split.task.name, (), (), FALSE))
    task = split.task if timed.has_other_costs else Task(split.task.name, (), (), TRUE)
    paid = Literal(len(task.variables))
    payment = Action(
        "the critical path", ~paid, Effect(adds=(paid.variable,), cost=ZERO + timed.time_weight * length)
    )
    # It is paid first, so that a search counts it from the start.
    actions = (payment, *[extended(action, action.name, [paid]) for action in task.actions])
    variables = (*task.variables, Variable("(the critical path is paid)", True, 0))
    return replace(split, task=Task(task.name, variables, actions, task.goal & paid))


def first_use(timed: TimedTask, tokens: Sequence[int]) -> Number:
    """Return a time before which no holder of the tokens starts."""
    holders, releases = split_relaxation(timed).tokens.holders, release_times(timed)
    first = min(releases[activity] for token in tokens for activity in holders[token])
    return 0 if first == math.inf else exact(first)


def _with_load(timed: TimedTask, split: Relaxation, tokens: Sequence[int]) -> Relaxation:
    """Return the split relaxation in which holders pay their durations, once the idle time is paid."""
    task, idle = split.task, timed.time_weight * first_use(timed, tokens)
    paid = Literal(len(task.variables))

    def priced(action: Action) -> Action:
        index = split.owners.get(action.name)
        if index is None or split.snaps[action.name].phase != "start":
            return action
        share = divide(sum(token in split.tokens.held[index] for token in tokens), len(tokens))
        cost = _known_floor(timed, split, index) * (share * timed.time_weight)
        return extended(action, action.name, [paid] if idle else [], Effect(cost=cost)) if share else action

    task = replace(task, actions=tuple(map(priced, task.actions)))
    if idle:
        waiting = Action("wait for the first use", ~paid, Effect(adds=(paid.variable,), cost=ZERO + idle))
        variables = (*task.variables, Variable("(the wait is paid)", True, 0))
        task = replace(task, variables=variables, actions=(waiting, *task.actions))
    return replace(split, task=task)


def _timer_keys(split: Relaxation) -> list[tuple[bool, int]]:
    """Return for each activity its largest token, or else itself. The flag says that it is a token."""
    holders = split.tokens.holders
    return [
        (True, max(sorted(held), key=lambda token: len(holders[token]))) if held else (False, index)
        for index, held in enumerate(split.tokens.held)
    ]


class _Clocks:
    """The timer of the busiest token is paid for when it is set, so that heuristics see its durations."""

    def __init__(self, timed: TimedTask, split: Relaxation, tick: Number | None) -> None:
        self._timed, self._split, self._tick = timed, split, tick
        self._variables = list(split.task.variables)
        keys = _timer_keys(split)
        self._floors = [_known_floor(timed, split, index) for index in range(len(keys))]
        numbers = {key: self._new(f"(timer {n})", False) for n, key in enumerate(dict.fromkeys(keys))}
        self._timer_of = [numbers[key] for key in keys]
        self._timers = list(numbers.values())
        totals = {numbers[key]: 0.0 for key in numbers if key[0]}
        for timer, floor in zip(self._timer_of, self._floors, strict=True):
            if timer in totals:
                totals[timer] += float(min(floor.constant, 10**300))
        self._prepaid = max(totals, key=totals.__getitem__, default=None)
        self._on_time = {timer: self._new(f"(on time {timer})", True) for timer in totals} if tick else {}
        if timed.events:
            self._next_event = self._new("(timer of the timed literals)", False, timed.events[0].time)
            self._has_events = self._new("(timed literals are to come)", True, 1)
            self._is_over = self._new("(the plan is over)", True)

    def _new(self, name: str, is_proposition: bool, initial: Number = 0) -> int:
        """Add a variable, and return its number."""
        self._variables.append(Variable(name, is_proposition, initial))
        return len(self._variables) - 1

    def relaxation(self) -> Relaxation:
        """Return the split relaxation with the timers and the waits."""
        split, events = self._split, self._timed.events
        snaps = dict(split.snaps)
        actions, late = list(self._waits()), []
        for action in split.task.actions:
            snap = snaps.get(action.name)
            if snap and snap.phase == "timed":
                actions.append(self._event(action, int(snap.name)))
                # The makespan ends with the last action, so the timed literals after it take no time.
                late.append(
                    extended(action, f"{action.name}, after the plan", (), Effect(adds=(self._is_over,)))
                )
                snaps[late[-1].name] = snap
            elif snap and snap.phase != "instant":
                index = split.owners[action.name]
                actions.append(
                    self._start(action, index) if snap.phase == "start" else self._end(action, index)
                )
            else:
                actions.append(action)
        if events:
            actions = [extended(action, action.name, [Literal(self._is_over, False)]) for action in actions]
        task = replace(split.task, variables=tuple(self._variables), actions=(*actions, *late))
        return replace(split, task=task, snaps=snaps)

    def _start(self, action: Action, index: int) -> Action:
        """Return the start that sets its timer. Of overlapping copies only the first does."""
        timer, floor = self._timer_of[index], self._floors[index]
        if floor == ZERO:
            return action
        is_first = TRUE if self._split.tokens.held[index] else self._split.idle[index]
        cost = floor * self._timed.time_weight if timer == self._prepaid else ZERO
        is_fixed = timer in self._on_time and self._timed.activities[index].fixed_duration == floor
        setting = Effect(is_first, (self._on_time[timer],) if is_fixed else (), (), ((timer, floor),), cost)
        return extended(action, action.name, [floor >= 0], setting)

    def _end(self, action: Action, index: int) -> Action:
        """Return the end that waits for its timer."""
        timer = self._timer_of[index]
        release = [Effect(deletes=(self._on_time[timer],))] if timer in self._on_time else []
        return extended(action, action.name, [Linear.of(timer) <= 0], *release)

    def _event(self, action: Action, position: int) -> Action:
        """Return the timed literals that wait for their timer, and set it for the next ones."""
        events = self._timed.events
        if position + 1 < len(events):
            pause = ZERO + (events[position + 1].time - events[position].time)
            advance = Effect(increments=((self._next_event, pause),))
        else:
            advance = Effect(deletes=(self._has_events,))
        return extended(action, action.name, [Linear.of(self._next_event) <= 0], advance)

    def _waits(self) -> list[Action]:
        """Return the one wait of a tick, or else a wait for each timer."""
        timers = [*self._timers, self._next_event] if self._timed.events else self._timers
        if self._tick:
            return [
                self._wait("wait a tick", ZERO + self._tick, any_of(Linear.of(t) > 0 for t in timers), timers)
            ]
        return [
            self._wait(
                f"wait for {self._variables[timer].name}", Linear.of(timer), Linear.of(timer) > 0, timers
            )
            for timer in timers
        ]

    def _wait(self, name: str, length: Linear, is_useful: Condition, timers: Sequence[int]) -> Action:
        """Return the action that lets the time pass, if no timer runs out within it and nothing is due."""
        needs, effects = [is_useful], []
        for timer in timers:
            left = Linear.of(timer)
            if left == length:
                effects.append(Effect(increments=((timer, -length),)))
                continue
            effects.append(Effect(left > 0, increments=((timer, -length),)))
            if timer not in self._timers:
                needs.append(Literal(self._has_events, False) | (left >= length))
            elif timer in self._on_time:
                needs.append(Literal(self._on_time[timer], False) | (left >= length))
            elif not self._tick:
                needs.append((left <= 0) | (left >= length))
        price = length * self._timed.time_weight
        if self._prepaid is None:
            effects.append(Effect(cost=price))
        elif price != ZERO and Linear.of(self._prepaid) != length:
            effects.append(Effect(Linear.of(self._prepaid) <= 0, cost=price))
        return extended(Action(name, TRUE, Effect()), name, needs, *effects)
