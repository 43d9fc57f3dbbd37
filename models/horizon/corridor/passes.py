"""Carries the corridor's boxes forwards from the initial state, and backwards from the goal.

Backwards, a state must have a step that leads into the next box. With ``x += 2`` and the goal ``x >= 9``,
the last boxes are …, [5, ∞), [7, ∞), [9, ∞). An action that cannot lead there is too late for that step.
"""

from collections import Counter

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.narrowing import TRUTH, narrow, snap
from ....tasks.bounds.shapes import Outcome
from ....tasks.linear import Literal, conjuncts
from ....tasks.task import Action
from ..step_boxes import StepBox, distance
from .limits import IDLE, Corridor, NoPlan, Work

_WORK_PER_ACTION = 20
_EITHER = Interval(0, 1)


def forwards(corridor: Corridor, reach: StepBox) -> None:
    """``reach`` starts at the initial state. A plan can end only in a box that meets the goal."""
    for step, box in enumerate(corridor.boxes):
        if not reach.cut(box):
            raise NoPlan
        for variable, interval in enumerate(reach.box):
            if interval != box[variable]:
                corridor.cut(step, variable, interval)
        if step < corridor.horizon:
            if corridor.may_idle(step) and not reach.meets_goal():
                corridor.keep([IDLE], -1 << step + 1)
            actions = corridor.actions(step)
            outcomes = reach.outcomes(actions)
            corridor.keep([action for action in actions if action not in outcomes], ~(1 << step))
            reach.grow(outcomes)


def backwards(corridor: Corridor, reach: StepBox, work: Work) -> None:
    """``reach`` has been through ``forwards``, so its grids hold in every state."""
    last = list(corridor.boxes[-1])
    if not narrow(reach.goal, last, reach.grids):
        raise NoPlan
    for variable, interval in enumerate(last):
        corridor.cut(corridor.horizon, variable, interval)
    for step in reversed(range(corridor.horizon)):
        before, after = corridor.boxes[step], corridor.boxes[step + 1]
        # Little is to be learnt from a box that holds all of the one before.
        is_narrower = any(b.lower < a.lower or b.upper > a.upper for b, a in zip(before, after, strict=True))
        if is_narrower and work.spend(_WORK_PER_ACTION * len(corridor.actions(step))):
            _regress(corridor, step, reach)


def _regress(corridor: Corridor, step: int, reach: StepBox) -> None:
    before, after = corridor.boxes[step], corridor.boxes[step + 1]
    staying = [old.meet(new) for old, new in zip(before, after, strict=True)]
    must_change = {variable for variable, interval in enumerate(staying) if interval.is_empty}
    if must_change:
        corridor.keep([IDLE], -1 << step + 1)
    reach.move_to(before)
    actions = corridor.actions(step)
    outcomes = reach.outcomes(actions)
    options = int(corridor.may_idle(step))
    hulls: dict[int, Interval] = {}
    mentions: Counter[int] = Counter()
    for index in actions:
        action, outcome = reach.task.actions[index], outcomes.get(index)
        sources = None if outcome is None else _sources(action, outcome, before, after)
        if sources is None or not must_change <= sources.keys():
            corridor.keep([index], ~(1 << step))
            continue
        options += 1
        mentions.update(sources.keys())
        for variable, interval in sources.items():
            if hulls.setdefault(variable, interval) != interval:
                hulls[variable] = hulls[variable].hull(interval)
    if not options:
        raise NoPlan
    for variable, interval in enumerate(staying):
        if variable in hulls:
            interval = hulls[variable] if mentions[variable] == options else hulls[variable].hull(interval)
        if interval != before[variable]:
            corridor.cut(step, variable, snap(interval, reach.bounds.grids[variable]))


def _sources(
    action: Action, outcome: Outcome, before: list[Interval], after: list[Interval]
) -> dict[int, Interval] | None:
    """Where the variables that the action reads or changes must be, for it to lead into ``after``."""
    sources = dict(outcome.precondition)
    for part in conjuncts(action.precondition):
        if type(part) is Literal:
            sources[part.variable] = TRUTH[part.positive]
    targets = dict.fromkeys(action.effect.deletes, TRUTH[0])
    targets |= {p: _EITHER for effect in action.conditional for p in (*effect.adds, *effect.deletes)}
    targets |= dict.fromkeys(action.effect.adds, TRUTH[1]) | outcome.assignments
    for variable, target in targets.items():
        if target.meet(after[variable]).is_empty:
            return None
        sources.setdefault(variable, before[variable])
    for variable, source in sources.items():
        lower, upper = wanted = after[variable]
        if (change := outcome.increments.get(variable)) is not None:
            wanted = Interval(-distance(lower, change.upper), distance(change.lower, upper))
        elif variable in targets:
            continue
        sources[variable] = source = source.meet(wanted)
        if source.is_empty:
            return None
    return sources
