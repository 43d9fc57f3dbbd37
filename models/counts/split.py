"""Splits actions by the value of a *rate*: a fluent with few values on which increments or costs depend.

``x += 3·v`` with ``v`` in {1, 2} becomes two actions, ``x += 3`` where ``v = 1`` and ``x += 6`` where
``v = 2``. The values form an exactly-one group. Counts of the copies are exact where counts of the
original only had a range, and using a rate now costs the steps that lead to it.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ...tasks.bounds.interval import Interval
from ...tasks.bounds.narrowing import snap
from ...tasks.bounds.result import ActionBounds, Bounds, Grid, MutexGroup
from ...tasks.linear import FALSE, ZERO, Linear, Literal, all_of, substitute, variables_of
from ...tasks.numbers import Number, exact
from ...tasks.switches import is_on
from ...tasks.task import Action, Effect, Task, Variable
from ..ghosts import Update
from .operators import Operators
from .proof_log import ProofLog
from .tally import Event, View

FEW_VALUES = 16
"""A rate with no more values than this is always worth a split."""
_MOST_ACTIONS = 5000
"""A split that would give more actions makes the model too slow to solve many times."""


@dataclass(frozen=True)
class Split:
    """A task with the same plans, and its bounds. ``origins`` gives each action's name in the original.

    ``markers`` has, for each rate and each of its values, the proposition that the rate has that value.
    """

    task: Task
    bounds: Bounds
    origins: dict[str, str]
    markers: dict[int, dict[Number, int]] = field(default_factory=dict)


def split_rates(operators: Operators, most_values: int) -> Split:
    """Return the task split by each rate that has at most so many values. That may be the task itself."""
    split = Split(operators.task, operators.bounds, {a.name: a.name for a in operators.task.actions})
    for rate in operators.rates if is_on("count-splits") else ():
        values = _values(operators.bounds, rate, most_values)
        users = sum(rate in _mentions(action) for action in split.task.actions)
        if len(values) > 1 and len(split.task.actions) + users * (len(values) - 1) <= _MOST_ACTIONS:
            split = _split(split, rate, values)
    return split


def split_view(log: ProofLog, view: View, split: Split) -> View:
    """Return the view of the split task, tied to the real steps by lemmas in the log.

    Each marker is a ghost that says whether its rate has that value, and so picks the copy that runs.
    """
    if not split.markers:
        return view
    operators, size = Operators(split.task, split.bounds), len(view.images)
    images = [*view.images, *[log.new_ghost(v.name) for v in split.task.variables[size:]]]
    events: dict[int, list[Event]] = {}
    updates: dict[int, list[Update]] = defaultdict(list)
    for index in operators:
        action = operators[index].action
        case = substitute(all_of(Literal(p) for p in operators[index].literals if p >= size), images)
        origin = view.operators.task.action_index[split.origins[action.name]]
        events[index] = [(name, guard & case) for name, guard in view.events[origin]]
        for switched, amount in ((action.effect.adds, 1), (action.effect.deletes, -1)):
            for marker in switched:
                updates[marker] += [Update((name,), ZERO + amount, when) for name, when in events[index]]
    for rate, markers in split.markers.items():
        for marker in markers.values():
            log.define(images[marker], updates[marker], split.task.initial_state[marker])
            log.basic(images[marker] >= 0)
            log.basic(images[marker] <= 1)
        log.basic(Linear.sum(images[marker] for marker in markers.values()).equals(1))
        log.basic(images[rate].equals(Linear.combine((value, images[m]) for value, m in markers.items())))
    return View(operators, images, events, view.cost, view.ties)


def with_group(bounds: Bounds, markers: tuple[int, ...], actions: Iterable[ActionBounds]) -> Bounds:
    """Return the bounds of a task with new actions, and a new exactly-one group after its old variables."""
    return replace(
        bounds,
        box=bounds.box + (Interval(0, 1),) * len(markers),
        grids=bounds.grids + (Grid(1, 0),) * len(markers),
        actions=tuple(actions),
        mutex_groups=(*bounds.mutex_groups, MutexGroup(markers, exhaustive=True)),
    )


def _values(bounds: Bounds, rate: int, most: int) -> list[Number]:
    """Return the rate's values, or none if there are more than ``most``."""
    grid = bounds.grids[rate]
    lower, upper = snap(bounds.box[rate], grid)
    if grid is None or not grid.step or isinstance(lower, float) or isinstance(upper, float):
        return []
    count = (upper - lower) // grid.step + 1
    return [exact(lower + k * grid.step) for k in range(count)] if count <= most else []


def _mentions(action: Action) -> set[int]:
    """Return what the precondition and the unconditional effect read or change."""
    expressions = [action.effect.cost, *(increment for _, increment in action.effect.increments)]
    changed = {fluent for fluent, _ in action.effect.increments}
    return variables_of(action.precondition) | changed | {v for e in expressions for v, _ in e.terms}


def _split(split: Split, rate: int, values: list[Number]) -> Split:
    """Return the task split by one more rate. Conditional effects stay as they are."""
    task, bounds = split.task, split.bounds
    marker = {value: len(task.variables) + position for position, value in enumerate(values)}
    name, start = task.variables[rate].name, task.initial_state[rate]
    copies: list[tuple[Action, ActionBounds]] = []
    origins = {}
    for action, known in zip(task.actions, bounds.actions, strict=True):
        if known is None:
            continue
        cases = (
            [_copy(action, known, rate, v, marker) for v in values]
            if rate in _mentions(action)
            else [(action, known)]
        )
        for copy, copy_bounds in filter(None, cases):
            # The position keeps names distinct, whatever the user's are.
            copies.append((replace(copy, name=f"{len(copies)} {copy.name}"), copy_bounds))
            origins[copies[-1][0].name] = split.origins[action.name]
    markers = tuple(Variable(f"{name} = {value}", True, int(value == start)) for value in values)
    return Split(
        Task(task.name, task.variables + markers, tuple(action for action, _ in copies), task.goal),
        with_group(bounds, tuple(marker.values()), [known for _, known in copies]),
        origins,
        {**split.markers, rate: marker},
    )


def _copy(
    action: Action, known: ActionBounds, rate: int, value: Number, marker: dict[Number, int]
) -> tuple[Action, ActionBounds] | None:
    """Return the action for one value of the rate, with its bounds. None if it cannot apply at that value."""
    images = _Images(None, {rate: Linear((), value)})
    precondition = substitute(action.precondition, images)
    increments = {fluent: increment.substitute(images) for fluent, increment in action.effect.increments}
    after = exact(value + increments.get(rate, ZERO).constant)
    if precondition == FALSE or after not in marker:
        return None
    adds, deletes = action.effect.adds, action.effect.deletes
    if after != value:
        adds, deletes = (*adds, marker[after]), (*deletes, marker[value])
    effect = Effect(
        adds=adds,
        deletes=deletes,
        increments=tuple(
            (fluent, increment) for fluent, increment in increments.items() if increment != ZERO
        ),
        cost=action.effect.cost.substitute(images),
    )
    steps, cost = dict(known.increments), known.cost
    if not action.conditional:
        steps |= {
            f: Interval(step.constant, step.constant) for f, step in increments.items() if not step.terms
        }
        steps = {fluent: step for fluent, step in steps.items() if step != (0, 0)}
        cost = cost if effect.cost.terms else Interval(effect.cost.constant, effect.cost.constant)
    copy = Action(
        f"{action.name} at {value}",
        all_of([Literal(marker[value]), precondition]),
        effect,
        action.conditional,
    )
    return copy, ActionBounds(
        {**known.precondition, rate: Interval(value, value)}, steps, known.assignments, cost
    )


class _Images(defaultdict[int, Linear]):
    """A substitution that leaves the variables it does not mention as they are."""

    def __missing__(self, variable: int) -> Linear:
        return Linear.of(variable)
