"""The bounds of a task with time, without what only its relaxation has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..bounds.interval import UNBOUNDED, Interval
from ..bounds.result import Bounds, MutexGroup
from ..linear import Comparison, Linear
from ..task import Task
from .relaxation import split_relaxation


def users_box(task: Task, box: Sequence[Interval]) -> tuple[Interval, ...]:
    """Return the intervals of the user's own variables, from a box of the task's split relaxation."""
    assert task.timed
    forgotten = split_relaxation(task.timed).forgotten
    unknown = [Interval(0, 1) if x.is_proposition else UNBOUNDED for x in task.timed.variables]
    return tuple(whole if v in forgotten else box[v] for v, whole in enumerate(unknown))


def users_view(task: Task, bounds: Bounds) -> tuple[Task, Bounds]:
    """Return the task and its bounds over the user's own variables. This task is only for printing.

    The bounds hold at every time of every schedule, while actions are running too.
    """
    assert task.timed
    own = set(range(len(task.timed.variables))) - split_relaxation(task.timed).forgotten

    def shown(ranges: Mapping[int, Interval]) -> dict[int, Interval]:
        return {variable: interval for variable, interval in ranges.items() if variable in own}

    snaps = split_relaxation(task.timed).snaps
    listed = [i for i, a in enumerate(task.actions) if a.name in snaps and "with more running" not in a.name]
    actions = [
        known
        and replace(
            known,
            precondition=shown(known.precondition),
            increments=shown(known.increments),
            assignments=shown(known.assignments),
        )
        for known in map(bounds.actions.__getitem__, listed)
    ]
    groups = [
        MutexGroup(members, group.exhaustive and members == group.propositions)
        for group in bounds.mutex_groups
        if len(members := tuple(v for v in group.propositions if v in own)) > 1
    ]
    invariants = [weaker for known in bounds.invariants for weaker in _over(own, known, bounds.box)]
    view = replace(
        bounds,
        box=users_box(task, bounds.box),
        grids=tuple(bounds.grids[v] if v in own else None for v in range(len(task.timed.variables))),
        actions=tuple(actions),
        invariants=tuple(dict.fromkeys(invariants)),
        mutex_groups=tuple(dict.fromkeys(groups)),
    )
    return replace(task, variables=task.timed.variables, actions=tuple(task.actions[i] for i in listed)), view


def _over(own: set[int], invariant: Comparison, box: Sequence[Interval]) -> Iterator[Comparison]:
    """Yield what the invariant says of the ``own`` variables, where the others can only lower its sum."""
    total = invariant.expression
    if own.issuperset(variable for variable, _ in total.terms):
        yield invariant
        return
    for side in (total, -total) if invariant.relation == "=" else (total,):
        kept = tuple(term for term in side.terms if term[0] in own)
        if len(kept) > 1 and all(w < 0 and box[v].lower >= 0 for v, w in side.terms if v not in own):
            yield Comparison(Linear(kept, side.constant), ">=")
