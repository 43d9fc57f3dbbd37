"""The sequential restriction: an ordinary task that runs most durative actions from start to end at once.

``(sail a b)`` becomes one action that needs ``(moored a)`` and gives ``(moored b)``, and costs its duration
if the metric reads the makespan. Scheduling then lets independent actions overlap. An *envelope* is an action
that others need to be running, such as a match that gives light only while it burns. It keeps its start and
its end. Time windows are left to the scheduler. Some timed plans have no counterpart here, so this task finds
plans and proves nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..compilations.always import enforce_always
from ..linear import FALSE, TRUE, ZERO, Condition, Linear, Literal, all_of, conjuncts, implies, merged
from ..task import Action, Effect, Task, Variable, changed_by
from .snap_actions import (
    Images,
    ensured,
    extended,
    helpful_to,
    images_after,
    is_hidden_by,
    possible_changes,
    read_by,
    regressed,
    required,
    rewritten,
    substituted,
)
from .timed_task import Activity, Phase, Snap, TimedTask
from .windows import ANY_TIME, Allowed, find_windows

_TRIAL_DURATIONS = (1, 10)
"""Tried besides the bounds, where effects read a duration that may be chosen and that has no upper bound."""


@dataclass(frozen=True, slots=True)
class Step:
    """What an action of the restriction stands for: the ``phases`` of an activity, or another snap action.

    ``snaps`` has the snap action of each phase, and ``duration`` reads the state before the step.
    """

    name: str
    phases: tuple[Phase, ...]
    snaps: tuple[Action, ...]
    allowed: Allowed = ANY_TIME
    activity: Activity | None = None
    duration: Linear = ZERO


@dataclass(frozen=True)
class Restriction:
    """An ordinary task, and the step that each of its actions stands for, by name."""

    task: Task
    steps: dict[str, Step]

    def sequence(self, plan: Sequence[str]) -> list[Snap]:
        """Return the snap actions of a plan of this task."""
        state, snaps = self.task.initial_state, []
        for name in plan:
            step = self.steps[name]
            duration = step.duration.value(state) if step.activity and step.activity.reads_duration else None
            snaps += [Snap(phase, step.name, duration) for phase in step.phases]
            state = self.task.actions[self.task.action_index[name]].apply(state)[0]
        return snaps


def sequential_restriction(timed: TimedTask, with_budgets: bool) -> Restriction:
    """Return the restriction.

    ``with_budgets``, the actions that need an envelope must fit into it one after another. That lets a search
    which knows nothing of time find plans that have a schedule.
    """
    with_budgets = with_budgets and bool(find_envelopes(timed))
    return timed.made_once(
        f"restriction {with_budgets}", lambda: _Restrictor(timed, with_budgets).restriction()
    )


def temporary_literals(activity: Activity) -> set[int]:
    """Return the codes of the changes that the activity's start may make and its end may undo."""
    return possible_changes(activity.start) & {code ^ 1 for code in possible_changes(activity.end)}


def find_envelopes(timed: TimedTask) -> dict[int, set[int]]:
    """Return the activities during which others may have to run, with the temporary changes they need."""
    return timed.made_once("envelopes", lambda: _envelopes(timed))


def _envelopes(timed: TimedTask) -> dict[int, set[int]]:
    """Return what ``find_envelopes`` does. An action whose end waits for another's effect counts too."""
    needs: defaultdict[int, set[int]] = defaultdict(set)
    awaited = []
    for index, activity in enumerate(timed.activities):
        own = ensured(activity.start)
        during, last = helpful_to(activity.invariant) - own, helpful_to(activity.end.precondition) - own
        for code in helpful_to(activity.start.precondition) | during | last:
            needs[code].add(index)
        awaited.append(last - during - (required(activity.start.precondition) - {code ^ 1 for code in own}))
    for index, action in enumerate(timed.instants, len(timed.activities)):
        for code in helpful_to(action.precondition):
            needs[code].add(index)
    supplied = {code for action in timed.chosen_snaps() for code in possible_changes(action)}
    envelopes = {}
    for index, activity in enumerate(timed.activities):
        early = {code for code in possible_changes(activity.start) if needs.get(code, set()) - {index}}
        taken = {code ^ 1 for code in ensured(activity.start)}
        waits = awaited[index] & supplied
        if (offered := early & temporary_literals(activity)) or (waits and (early or waits & taken)):
            envelopes[index] = offered
    return envelopes


class _Restrictor:
    """Builds the restriction. Its variables are the task's own, and after them those that it adds."""

    def __init__(self, timed: TimedTask, with_budgets: bool) -> None:
        self._timed, self._windows = timed, find_windows(timed)
        self._variables = list(timed.variables)
        self._envelopes = find_envelopes(timed)
        self._steps: dict[str, Step] = {}
        self._actions: list[Action] = []
        self._invariants: list[Condition] = []
        self._keepers: defaultdict[int, list[int]] = defaultdict(list)
        self._budgets = self._new_budgets() if with_budgets else {}

    def _new(self, name: str, is_proposition: bool = True) -> int:
        """Add a variable that starts at 0, and return its number."""
        self._variables.append(Variable(name, is_proposition, 0))
        return len(self._variables) - 1

    def _new_budgets(self) -> dict[int, int]:
        """Return a fluent for each literal that holds only within envelopes: how long it will still hold."""
        timed = self._timed
        offered = {code for codes in self._envelopes.values() for code in codes}
        lasting = {code for action in timed.instants for code in possible_changes(action)}
        lasting |= {code for event in timed.events for code in possible_changes(event.action)}
        for index, activity in enumerate(timed.activities):
            is_bounded = activity.fixed_duration is not None
            temporary = self._envelopes.get(index, set()) if is_bounded else set()
            lasting |= (possible_changes(activity.start) - temporary) | possible_changes(activity.end)
        return {
            code: self._new(f"(time left for {timed.variables[code >> 1].name})", False)
            for code in sorted(offered - lasting)
            if timed.variables[code >> 1].is_proposition and timed.initial_state[code >> 1] != code & 1
        }

    def restriction(self) -> Restriction:
        """Return the restriction, with the meaning of its actions."""
        timed, first_own = self._timed, len(self._variables)
        for index, activity in enumerate(timed.activities):
            for number, duration in enumerate(_durations(activity)):
                self._add_activity(index, activity, duration, f", duration {number}" if number else "")
        for action in timed.instants:
            allowed = self._windows.of(action.precondition)
            self._add(self._without_windows(action), Step(action.name, ("instant",), (action,), allowed))
        nothing_runs = [Literal(flag, False) for flag in range(first_own, len(self._variables))]
        final = Images({fact: ZERO + self._final_value(fact) for fact in self._windows.facts})
        goal = all_of([regressed(timed.goal, final), *nothing_runs, self._add_events()])
        task = Task(
            timed.problem.name, tuple(self._variables), tuple(map(self._guarded, self._actions)), goal
        )
        return Restriction(enforce_always(task, all_of([timed.always, *self._invariants])), self._steps)

    def _final_value(self, fact: int) -> int:
        """Return 1 if the fact of a time window holds after all timed literals, and else 0."""
        return int(any(closing == float("inf") for _, closing in self._windows.spans[2 * fact + 1]))

    def _without_windows(self, action: Action) -> Action:
        """Return the action without its conditions on time windows."""
        return (
            replace(action, precondition=self._in_state(action.precondition))
            if self._windows.facts
            else action
        )

    def _in_state(self, condition: Condition) -> Condition:
        """Return the condition without its conjuncts on time windows."""
        facts = self._windows.facts
        return all_of(
            [p for p in conjuncts(condition) if not (isinstance(p, Literal) and p.variable in facts)]
        )

    def _add(self, action: Action, step: Step) -> None:
        """Add the action, unless it never applies or has no window."""
        if action.precondition is not FALSE and all(step.allowed):
            self._actions.append(action)
            self._steps[action.name] = step

    def _guarded(self, action: Action) -> Action:
        """Return the action with the condition that no envelope runs whose literal it ever breaks."""
        step = self._steps[action.name]
        if not self._keepers:
            return action
        flags = {
            flag for snap in step.snaps for code in ensured(snap) for flag in self._keepers.get(code ^ 1, ())
        }
        return extended(action, action.name, [Literal(f, False) for f in sorted(flags - changed_by(action))])

    def _add_activity(self, index: int, activity: Activity, duration: Linear, suffix: str) -> None:
        """Add the activity with this duration as one step, and as two if it is an envelope or must be."""
        start, end = self._without_windows(activity.start), self._without_windows(activity.end)
        is_instant = duration == ZERO
        invariant = TRUE if is_instant else self._in_state(activity.invariant)
        allowed = self._windows.of(activity.start.precondition, activity.invariant, activity.end.precondition)
        whole = Step(activity.name, ("start", "end"), (start, end), allowed, activity, duration)
        limits = [duration >= low for low in activity.least] + [duration <= high for high in activity.most]
        limits += [] if activity.may_be_instant else [duration > 0]
        known = {self._timed.duration_variable: duration}
        if activity.reads_duration:
            start = substituted(start, known)
        if (
            in_one := _in_one_step(start, invariant, end, known if activity.reads_duration else {})
        ) is not None:
            needs, payment = self._spending(activity, duration)
            price = Effect(increments=payment, cost=duration * self._timed.time_weight)
            self._add(
                extended(in_one, activity.label("as a whole") + suffix, [*limits, *needs], price), whole
            )
        if (index in self._envelopes or in_one is None) and not (activity.reads_duration and duration.terms):
            if activity.reads_duration:
                invariant, end = regressed(invariant, Images(known)), substituted(end, known)
            self._add_envelope(index, replace(whole, snaps=(start, end)), invariant, limits, suffix)

    def _spending(
        self, activity: Activity, duration: Linear
    ) -> tuple[list[Condition], tuple[tuple[int, Linear], ...]]:
        """Return the conditions and the increments by which an action takes its time out of envelopes."""
        if not self._budgets:
            return [], ()
        both_ends = required(activity.start.precondition) & required(activity.end.precondition)
        codes = (required(activity.invariant) | both_ends) - ensured(activity.start)
        budgets = [self._budgets[code] for code in sorted(codes & self._budgets.keys())]
        return [Linear.of(left) > duration for left in budgets], tuple((left, -duration) for left in budgets)

    def _add_envelope(
        self, index: int, whole: Step, invariant: Condition, limits: list[Condition], suffix: str
    ) -> None:
        """Add the start and the end of an activity, of which one copy can run at a time."""
        (start, end), activity, duration = whole.snaps, whole.activity, whole.duration
        assert activity
        running = self._new(f"(running {activity.label('').strip()}{suffix})")
        budgets = [self._budgets[c] for c in sorted(self._envelopes.get(index, set()) & self._budgets.keys())]
        needs, payment = self._spending(activity, duration)
        refills = tuple((left, duration - Linear.of(left)) for left in budgets)
        cost = duration * self._timed.time_weight
        opening = Effect(adds=(running,), increments=(*payment, *refills), cost=cost)
        closing = Effect(deletes=(running,), increments=tuple((left, -Linear.of(left)) for left in budgets))
        literals = [part for part in conjuncts(invariant) if isinstance(part, Literal)]
        for code in required(invariant):
            self._keepers[code].append(running)
        needs += [*limits, Literal(running, False), regressed(all_of(literals), images_after(start.effect))]
        self._invariants += [implies(Literal(running), p) for p in conjuncts(invariant) if p not in literals]
        first = extended(start, activity.label("at start") + suffix, needs, opening)
        last = extended(end, activity.label("at end") + suffix, [Literal(running), *literals], closing)
        self._add(first, replace(whole, phases=("start",), snaps=(start,)))
        self._add(last, replace(whole, phases=("end",), snaps=(end,)))

    def _add_events(self) -> Condition:
        """Add the timed literals that are no windows, in their order.

        Return that all of them have happened.
        """
        last: Condition = TRUE
        for position, event in enumerate(self._timed.events):
            if changed_by(event.action) <= self._windows.facts:
                continue
            past = self._new(f"(past {event.time})")
            name = f"the timed literals at {event.time}"
            action = extended(event.action, name, [last, Literal(past, False)], Effect(adds=(past,)))
            self._add(action, Step(str(position), ("timed",), (event.action,)))
            last = Literal(past)
        return last


def _durations(activity: Activity) -> Iterator[Linear]:
    """Yield the durations to try. Where no effect reads it, the scheduler may still stretch it."""
    if activity.fixed_duration is not None:
        yield activity.fixed_duration
    elif not activity.reads_duration:
        is_constant = not any(bound.terms for bound in activity.least)
        shortest = ZERO + activity.shortest if is_constant else activity.least[0]
        yield (
            shortest
            if shortest != ZERO
            else ZERO + min([1, *[b.constant for b in activity.most if not b.terms]])
        )
    else:
        trials = [] if activity.most else [activity.floor + extra for extra in _TRIAL_DURATIONS]
        yield from dict.fromkeys([*activity.most, *activity.least, *trials])


def _in_one_step(start: Action, invariant: Condition, end: Action, known: dict[int, Linear]) -> Action | None:
    """Return the action that does the start and then the end, or None if conditional effects are in the way.

    ``known`` gives the duration's value, in the state before the start.
    """
    last = Action(end.name, all_of((invariant, end.precondition)), end.effect, end.conditional)
    if start.conditional and is_hidden_by(start, read_by(last) | changed_by(last)):
        return None
    if any(not set(effect.deletes).isdisjoint(start.effect.adds) for effect in end.conditional):
        return None
    images = Images(images_after(start.effect) | known)
    last = rewritten(last, lambda part: regressed(part, images), lambda amount: amount.substitute(images))
    adds = tuple([fact for fact in start.effect.adds if fact not in last.effect.deletes])
    first = Effect(TRUE, adds, start.effect.deletes, start.effect.increments, start.effect.cost)
    whole = extended(replace(start, effect=first), start.name, [last.precondition], *last.effects)
    return replace(whole, precondition=merged(whole.precondition))
