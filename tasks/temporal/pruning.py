"""Drops the actions of a timed task that cannot help any plan.

This is the argument of ``tasks/relevance.py`` with both ends of an action taken together, which that cannot
do: to it, every end helps, as the goal needs all actions to have ended.
"""

from collections import defaultdict
from dataclasses import replace

from ..linear import Linear, substitute, variables_of
from ..task import Action, changed_by
from .snap_actions import helpful_to, possible_changes, read_by, rewritten
from .timed_task import Activity, TimedTask


def helpful_part(timed: TimedTask) -> TimedTask:
    """Return a task with the same optimal cost, whose plans are plans of ``timed``. It is made once.

    Working back from the goal, collect the changes that can help. An action that makes none, and never costs
    less than 0, can be cut out of a plan: every later state is then as good, and no other step has to move.
    """
    part = timed.made_once("helpful_part", lambda: _pruned(timed))
    return part.made_once("helpful_part", lambda: part)


def _pruned(timed: TimedTask) -> TimedTask:
    """Return the task with only the actions that make a helpful change or may cost less than 0."""
    units = [(a.start, a.end) for a in timed.activities] + [(action,) for action in timed.instants]
    makers: defaultdict[int, list[int]] = defaultdict(list)
    pending = []
    for index, snaps in enumerate(units):
        for code in {code for snap in snaps for code in possible_changes(snap)}:
            makers[code].append(index)
        if any(e.cost.terms or e.cost.constant < 0 for snap in snaps for e in snap.effects):
            pending.append(index)

    def want(codes: set[int]) -> None:
        for code in codes:
            pending.extend(makers.pop(code, ()))

    want(helpful_to(timed.goal) | helpful_to(timed.always))
    for event in timed.events:
        want(_needs(event.action))
    kept: set[int] = set()
    while pending:
        if (index := pending.pop()) in kept:
            continue
        kept.add(index)
        for snap in units[index]:
            want(_needs(snap))
        if index < len(timed.activities):
            activity = timed.activities[index]
            want(helpful_to(activity.invariant) | _either_way(*activity.least, *activity.most))
    if len(kept) == len(units):
        return timed
    activities = tuple(activity for index, activity in enumerate(timed.activities) if index in kept)
    instants = tuple(
        action for index, action in enumerate(timed.instants, len(timed.activities)) if index in kept
    )
    return _without_unused_variables(replace(timed, activities=activities, instants=instants))


def _without_unused_variables(timed: TimedTask) -> TimedTask:
    """Return the task without the variables that nothing in it mentions, if those are most of them."""
    used = variables_of(timed.goal) | variables_of(timed.always)
    for action in (*timed.chosen_snaps(), *[event.action for event in timed.events]):
        used |= read_by(action) | changed_by(action)
    for activity in timed.activities:
        used |= variables_of(activity.invariant) | {
            c >> 1 for c in _either_way(*activity.least, *activity.most)
        }
    kept = sorted(used - {timed.duration_variable})
    if 2 * len(kept) > len(timed.variables):
        return timed
    numbers = {variable: number for number, variable in enumerate([*kept, timed.duration_variable])}
    images = {variable: Linear.of(number) for variable, number in numbers.items()}

    def snap(action: Action) -> Action:
        return rewritten(
            action, lambda test: substitute(test, images), lambda by: by.substitute(images), numbers.get
        )

    def renumbered(activity: Activity) -> Activity:
        least, most = (tuple(b.substitute(images) for b in side) for side in (activity.least, activity.most))
        start, invariant, end = (
            snap(activity.start),
            substitute(activity.invariant, images),
            snap(activity.end),
        )
        return replace(activity, start=start, invariant=invariant, end=end, least=least, most=most)

    return replace(
        timed,
        variables=tuple(timed.variables[variable] for variable in kept),
        activities=tuple(map(renumbered, timed.activities)),
        instants=tuple(map(snap, timed.instants)),
        events=tuple(replace(event, action=snap(event.action)) for event in timed.events),
        goal=substitute(timed.goal, images),
        always=substitute(timed.always, images),
    )


def _needs(action: Action) -> set[int]:
    """Return the changes that help the action, and any change that alters what it does."""
    codes = helpful_to(action.precondition)
    for effect in action.effects:
        codes |= {2 * variable + rises for variable in variables_of(effect.condition) for rises in (0, 1)}
        codes |= _either_way(effect.cost, *[amount for _, amount in effect.increments])
    return codes


def _either_way(*amounts: Linear) -> set[int]:
    """Return the codes of both a rise and a fall of each fluent that the amounts read."""
    return {2 * variable + rises for amount in amounts for variable, _ in amount.terms for rises in (0, 1)}
