"""Forward and backward reachability on boxes, which narrows the step bounds.

Forwards, a state must be the result of a step from the box before. Backwards, it must have a step that leads
into the next box. With ``x += 2`` and the goal ``x >= 9``, the last boxes are …, [5, ∞), [7, ∞), [9, ∞). An
action that cannot lead there is too late for that step.
"""

from collections import Counter

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.narrowing import TRUTH, narrow, snap
from ....tasks.bounds.shapes import Outcome
from ....tasks.linear import Literal, conjuncts
from ....tasks.task import Action
from ....tasks.work import WorkBudget
from ..step_boxes import StepBox, distance
from .result import NoPlan, StepBounds

_WORK_PER_ACTION = 20
_EITHER = Interval(0, 1)


def forwards(step_bounds: StepBounds, reach: StepBox) -> None:
    """Narrow each box to what one step can reach from the box before, and drop actions that cannot apply.

    ``reach`` must start at the initial state. A plan can end only in a box that meets the goal.
    """
    for step, box in enumerate(step_bounds.boxes):
        if not reach.cut(box):
            raise NoPlan
        for variable, interval in enumerate(reach.box):
            if interval != box[variable]:
                step_bounds.cut(step, variable, interval)
        if step < step_bounds.horizon:
            if step_bounds.may_idle(step) and not reach.meets_goal():
                step_bounds.end_no_sooner_than(step + 1)
            actions = step_bounds.actions(step)
            outcomes = reach.outcomes(actions)
            step_bounds.keep([action for action in actions if action not in outcomes], ~(1 << step))
            reach.grow(outcomes)


def backwards(step_bounds: StepBounds, reach: StepBox, work: WorkBudget) -> None:
    """Narrow the last box to the goal, and each earlier one to the states that have a step into the next.

    ``reach`` must have been through ``forwards``, so that its grids hold in every state.
    """
    last = list(step_bounds.boxes[-1])
    if not narrow(reach.goal, last, reach.grids):
        raise NoPlan
    for variable, interval in enumerate(last):
        step_bounds.cut(step_bounds.horizon, variable, interval)
    for step in reversed(range(step_bounds.horizon)):
        before, after = step_bounds.boxes[step], step_bounds.boxes[step + 1]
        # Little is to be learnt from a box that holds all of the one before.
        is_narrower = any(b.lower < a.lower or b.upper > a.upper for b, a in zip(before, after, strict=True))
        if is_narrower and work.affords(_WORK_PER_ACTION * len(step_bounds.actions(step))):
            _regress(step_bounds, step, reach)


def _regress(step_bounds: StepBounds, step: int, reach: StepBox) -> None:
    """Narrow the box before a step to the hull of the states from which an option leads into the next box.

    The options are the step's actions and idling. A variable that an option does not mention keeps its value.
    """
    before, after = step_bounds.boxes[step], step_bounds.boxes[step + 1]
    staying = [old.meet(new) for old, new in zip(before, after, strict=True)]
    must_change = {variable for variable, interval in enumerate(staying) if interval.is_empty}
    if must_change:
        step_bounds.end_no_sooner_than(step + 1)
    reach.move_to(before)
    actions = step_bounds.actions(step)
    outcomes = reach.outcomes(actions)
    options = int(step_bounds.may_idle(step))
    hulls: dict[int, Interval] = {}
    mentions: Counter[int] = Counter()
    for index in actions:
        action, outcome = reach.task.actions[index], outcomes.get(index)
        sources = None if outcome is None else _sources(action, outcome, before, after)
        if sources is None or not must_change <= sources.keys():
            step_bounds.keep([index], ~(1 << step))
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
            step_bounds.cut(step, variable, snap(interval, reach.bounds.grids[variable]))


def _sources(
    action: Action, outcome: Outcome, before: list[Interval], after: list[Interval]
) -> dict[int, Interval] | None:
    """Return where each variable that the action reads or changes must be, for it to lead into ``after``.

    It is None if the action cannot lead there from ``before``.
    """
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
