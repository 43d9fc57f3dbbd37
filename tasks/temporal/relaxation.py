"""The split relaxation: an ordinary task in which every timed plan is a plan, without its times.

A durative action becomes a start and an end, with a record that it is running. The goal needs all to have
ended. Timed literals become actions that run once each, in order. So ``(sail a b)`` gives::

    (sail a b) at start:  needs (moored a);             deletes it, and sets (running (sail a b))
    (sail a b) at end:    needs (running (sail a b));   clears it, and adds (moored b)

Whatever holds for all plans of this task holds for all schedules: boxes, that there is no plan, and bounds on
the cost apart from the makespan. Its own plans may have no schedule. Stored certificates speak of this task,
so what it is made of must not change.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..linear import (
    FALSE,
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    conjuncts,
    holds,
    merged,
    variables_of,
)
from ..numbers import Number
from ..task import Action, Effect, Task, Variable, changed_by
from .snap_actions import (
    consumed,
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
from .timed_task import Activity, Snap, TimedTask
from .tokens import Tokens, find_tokens

_MOST_GUARDS = 20_000
"""For one literal: its falsifiers times the invariants that need it. Beyond this they get no guards."""


@dataclass(frozen=True)
class Relaxation:
    """An ordinary task that has all timed plans, and what its actions stand for.

    ``snaps`` has the meaning of each action that has one, and ``owners`` the activity of each start and end.
    ``idle[a]`` says that activity ``a`` is not running. The ``forgotten`` variables mean nothing here.
    """

    task: Task
    snaps: dict[str, Snap]
    owners: dict[str, int]
    idle: Sequence[Condition]
    tokens: Tokens
    forgotten: frozenset[int]

    def sequence(self, plan: Sequence[str]) -> list[Snap]:
        """Return the snap actions of a plan of this task."""
        return [self.snaps[name] for name in plan if name in self.snaps]


def split_relaxation(timed: TimedTask) -> Relaxation:
    """Return the split relaxation. It is made once for each task."""
    return timed.made_once("split_relaxation", lambda: _Splitter(timed).relaxation())


class _Splitter:
    """Builds the split relaxation. Its variables are the task's own, and after them those that it adds."""

    def __init__(self, timed: TimedTask) -> None:
        self._timed, self._tokens = timed, find_tokens(timed)
        self._variables = list(timed.variables)
        self._unknown = timed.duration_variable
        if any(activity.reads_duration for activity in timed.activities):
            self._new("?duration", False)
        self._activities = [self._remembering(a, activity) for a, activity in enumerate(timed.activities)]
        self._invariants = _Invariants(self._activities, self._tokens)
        self._running = [
            self._new(f"(running {activity.label('').strip()})", not self._is_counted(a))
            for a, activity in enumerate(self._activities)
        ]
        self._idle: list[Condition] = [
            Literal(v, False) if self._variables[v].is_proposition else Linear.of(v) <= 0
            for v in self._running
        ]
        self._snaps: dict[str, Snap] = {}
        self._owners: dict[str, int] = {}

    def _new(self, name: str, is_proposition: bool, initial: Number = 0) -> int:
        """Add a variable, and return its number."""
        self._variables.append(Variable(name, is_proposition, initial))
        return len(self._variables) - 1

    def relaxation(self) -> Relaxation:
        """Return the relaxation, with the meaning of its actions."""
        timed = self._timed
        actions = [snap for a in range(len(self._activities)) for snap in self._split(a)]
        for action in timed.instants:
            actions.append(extended(action, action.name, self._guards(action)))
            self._snaps[action.name] = Snap("instant", action.name)
        all_past, events = self._events()
        goal = all_of([timed.goal, timed.always, *self._idle, all_past])
        task = Task(
            timed.problem.name,
            tuple(self._variables),
            tuple(action for action in (*actions, *events) if action.precondition is not FALSE),
            goal if holds(timed.always, timed.initial_state) else FALSE,
        )
        forgotten: frozenset[int] = frozenset()
        if any(activity.reads_duration for activity in timed.activities):
            task, forgotten = _forgetting(task, self._unknown)
        return Relaxation(task, self._snaps, self._owners, self._idle, self._tokens, forgotten)

    def _remembering(self, index: int, activity: Activity) -> Activity:
        """Return the activity with a fluent that keeps its fixed duration, if it never overlaps itself."""
        if not activity.reads_duration:
            return activity
        parts = [part for part in conjuncts(activity.invariant) if self._unknown not in variables_of(part)]
        activity, fixed = replace(activity, invariant=all_of(parts)), activity.fixed_duration
        if fixed is None or not self._tokens.held[index]:
            return activity
        memory = self._new(f"(duration {activity.label('').strip()})", False)
        end = substituted(activity.end, {self._unknown: Linear.of(memory)})
        return replace(
            activity,
            start=extended(activity.start, activity.name, (), Effect(increments=((memory, fixed),))),
            end=extended(end, activity.name, (), Effect(increments=((memory, -Linear.of(memory)),))),
        )

    def _is_counted(self, index: int) -> bool:
        """Return whether the running copies are counted, rather than marked by one proposition.

        A proposition is exact for the holder of a token. It also serves where a further start would be free
        and use nothing up, as a count would then only make the states infinite. Any number of ends may
        follow.
        """
        start, end = self._activities[index].start, self._activities[index].end
        is_priced = any(effect.cost != ZERO for effect in (*start.effects, *end.effects))
        is_used_up = bool(consumed(start)) or any(effect.increments for effect in start.effects)
        return not self._tokens.held[index] and (is_priced or is_used_up)

    def _split(self, index: int) -> Iterator[Action]:
        """Yield the start and the end. Every start has its end, so the end's constant cost is paid early."""
        activity, running = self._activities[index], self._running[index]
        price = ZERO + activity.end.effect.cost.constant
        after_start, before_end = self._invariants.checks(index)
        start_needs = [after_start, *self._guards(activity.start)]
        end_needs = [before_end, *self._guards(activity.end, index)]
        if self._variables[running].is_proposition:
            opening, closing = Effect(adds=(running,), cost=price), Effect(deletes=(running,), cost=-price)
            end_needs.append(Literal(running))
        else:
            opening = Effect(increments=((running, ZERO + 1),), cost=price)
            closing = Effect(increments=((running, ZERO - 1),), cost=-price)
            end_needs.append(Linear.of(running) >= 1)
        start = extended(activity.start, activity.label("at start"), start_needs, opening)
        ends = [extended(activity.end, activity.label("at end"), end_needs, closing)]
        if self._variables[running].is_proposition and not self._tokens.held[index]:
            ends.append(extended(activity.end, activity.label("at end, with more running"), end_needs))
        self._snaps[start.name] = Snap("start", activity.name)
        self._snaps |= {end.name: Snap("end", activity.name) for end in ends}
        for action in (start, *ends):
            self._owners[action.name] = index
            yield Action(action.name, merged(action.precondition), action.effect, action.conditional)

    def _guards(self, action: Action, ending: int | None = None) -> list[Condition]:
        """Return that nothing runs whose invariant the action would break.

        It may be ``ending`` an activity.
        """
        return [self._idle[a] for a in self._invariants.broken_by(action, ending)]

    def _events(self) -> tuple[Condition, list[Action]]:
        """Return the condition that all timed literals have happened, and their actions."""
        if not self._timed.events:
            return TRUE, []
        stages = [
            self._new(f"(timed literals past: {k})", True, int(k == 0))
            for k in range(len(self._timed.events) + 1)
        ]
        actions = []
        for position, event in enumerate(self._timed.events):
            needs = [Literal(stages[position]), *self._guards(event.action)]
            advance = Effect(adds=(stages[position + 1],), deletes=(stages[position],))
            actions.append(extended(event.action, f"the timed literals at {event.time}", needs, advance))
            self._snaps[actions[-1].name] = Snap("timed", str(position))
        return Literal(stages[-1]), actions


class _Invariants:
    """Decides where a sequence must keep the ``over all`` conditions, which hold only between happenings.

    Two actions may end together and each break the other's invariant, or start together and each supply the
    other's. No order of the two keeps both. So a happening is put in this order: the ends that harm no
    invariant of an action that may overlap theirs; the other ends; what takes no time; the starts that help
    such an invariant; the other starts. A conjunct is checked wherever that order guarantees it.
    """

    def __init__(self, activities: Sequence[Activity], tokens: Tokens) -> None:
        self._activities, self._tokens = activities, tokens
        self._kept = [TRUE if activity.may_be_instant else activity.invariant for activity in activities]
        self._wanters: defaultdict[int, list[int]] = defaultdict(list)
        self._keepers: defaultdict[int, list[int]] = defaultdict(list)
        for index, invariant in enumerate(self._kept):
            for code in helpful_to(invariant):
                self._wanters[code].append(index)
            for code in required(invariant):
                self._keepers[code].append(index)
        self._starts: defaultdict[int, list[int]] = defaultdict(list)
        self._ends: defaultdict[int, list[int]] = defaultdict(list)
        self._harms, self._helps = [], []
        for index, activity in enumerate(activities):
            early, late = possible_changes(activity.start), possible_changes(activity.end)
            for code in early:
                self._starts[code].append(index)
            for code in late:
                self._ends[code].append(index)
            self._helps.append(any(self._may_meet(index, self._wanters[code]) for code in early))
            self._harms.append(any(self._may_meet(index, self._wanters[code ^ 1]) for code in late))

    def _may_meet(self, index: int, others: list[int]) -> bool:
        """Return whether the activity shares no token with one of the others, so that they may overlap."""
        return not all(self._tokens.exclude(index, other) for other in others)

    def checks(self, index: int) -> tuple[Condition, Condition]:
        """Return what the invariant adds to the preconditions of the start and of the end."""
        start = self._activities[index].start
        after_start, before_end = [], []
        for part in conjuncts(self._kept[index]):
            codes = helpful_to(part)
            is_supplied_later = self._helps[index] and any(
                self._may_meet(index, self._starts[c]) for c in codes
            )
            if not is_supplied_later and not is_hidden_by(start, [code >> 1 for code in codes]):
                after_start.append(part)
            if not (self._harms[index] and any(self._may_meet(index, self._ends[c ^ 1]) for c in codes)):
                before_end.append(part)
        early = regressed(all_of(after_start), images_after(start.effect)) if after_start else TRUE
        return early, all_of(before_end)

    def broken_by(self, action: Action, ending: int | None) -> list[int]:
        """Return the activities that cannot be running when the action makes one of their literals false."""
        broken: set[int] = set()
        for code in ensured(action):
            keepers = self._keepers.get(code ^ 1, ())
            if len(keepers) * (len(self._starts[code]) + len(self._ends[code])) <= _MOST_GUARDS:
                broken.update(keepers)
        if ending is None:
            return sorted(broken)
        return [a for a in sorted(broken) if not self._harms[a] and not self._tokens.exclude(a, ending)]


def _forgetting(task: Task, unknown: int) -> tuple[Task, frozenset[int]]:
    """Return the task without the variables that depend on an unknown duration, and those variables.

    A test of one counts as true. A cost that reads one counts as its least value, if the signs give that.
    Otherwise a further action lowers the cost at will, so that the task bounds nothing.
    """
    lost = {unknown}
    size = 0
    while size < len(lost):
        size = len(lost)
        for effect in (effect for action in task.actions for effect in action.effects):
            if not lost.isdisjoint(variables_of(effect.condition)):
                lost |= changed_by(Action("", TRUE, effect))
            lost.update(v for v, by in effect.increments if not lost.isdisjoint(dict(by.terms)))

    def weakened(condition: Condition) -> Condition:
        if isinstance(condition, Literal | Comparison):
            return condition if lost.isdisjoint(variables_of(condition)) else TRUE
        return (all_of if isinstance(condition, And) else any_of)(map(weakened, condition.parts))

    def least(amount: Linear) -> Linear:
        return Linear(tuple(term for term in amount.terms if term[0] not in lost), amount.constant)

    actions, is_bounded = [], True
    for action in task.actions:
        if lost.isdisjoint(read_by(action) | changed_by(action)):
            actions.append(action)
            continue
        known = [effect for effect in action.effects if lost.isdisjoint(variables_of(effect.condition))]
        for effect in action.effects:
            if effect in known:
                is_bounded &= all(v not in lost or (v == unknown and w > 0) for v, w in effect.cost.terms)
            else:
                is_bounded &= not effect.cost.terms and effect.cost.constant >= 0
        plain = replace(action, conditional=tuple(known[1:]))
        actions.append(rewritten(plain, weakened, least, lambda v: None if v in lost else v))
    if not is_bounded:
        actions.append(Action("a gain that depends on a duration", TRUE, Effect(cost=ZERO - 1)))
    variables = [
        Variable(f"(unused {v})", False, 0) if v in lost else x for v, x in enumerate(task.variables)
    ]
    return Task(task.name, tuple(variables), tuple(actions), weakened(task.goal)), frozenset(lost)
