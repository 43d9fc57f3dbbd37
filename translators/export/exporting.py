"""Chooses what of a task is exported."""

from collections import defaultdict
from dataclasses import dataclass, replace

from ...tasks.bounds.result import Bounds
from ...tasks.compilations.plain_names import plain_action_names
from ...tasks.inputs.errors import InputError
from ...tasks.linear import variables_of
from ...tasks.task import Action, Task, action_of, conditions_of
from .implied_conditions import with_implied_conditions
from .pddl_text import PddlWriter


@dataclass(frozen=True)
class Export:
    """The text of the two files, how many actions they have, and how many were left out as dead."""

    domain: str
    problem: str
    actions: int
    dead_actions: int


def export(task: Task, bounds: Bounds, with_bounds: bool = False) -> Export:
    """Return the task as PDDL 2.1 with the same plans and costs, less the actions that the bounds show dead.

    ``with_bounds`` adds what the bounds know as further conditions, which change no plan.
    """
    if task.timed:
        raise InputError(f"{task.name}: a task with durative actions or timed literals cannot be exported")
    names = dict(zip([action.name for action in task.actions], plain_action_names(task), strict=True))
    pairs = zip(task.actions, bounds.actions, strict=True)
    live = replace(task, actions=tuple([action for action, known in pairs if known is not None]))
    read = _read_variables(live)
    if with_bounds:
        live = with_implied_conditions(task, bounds, read)
    writer = PddlWriter(replace(live, actions=tuple([_keeping(action, read) for action in live.actions])))
    return Export(
        writer.domain(names), writer.problem(), len(live.actions), len(task.actions) - len(live.actions)
    )


def _read_variables(task: Task) -> set[int]:
    """Return the variables on which a condition or a cost depends, directly or through effects."""
    pending = [variable for condition in conditions_of(task) for variable in variables_of(condition)]
    feeding: defaultdict[int, set[int]] = defaultdict(set)
    for effect in (effect for action in task.actions for effect in action.effects):
        pending += [variable for variable, _ in effect.cost.terms]
        for fluent, increment in effect.increments:
            feeding[fluent].update([variable for variable, _ in increment.terms])
    read = set()
    while pending:
        variable = pending.pop()
        read.add(variable)
        pending += feeding.pop(variable, ())
    return read


def _keeping(action: Action, read: set[int]) -> Action:
    """Return the action without its effects on fluents that are not read.

    Such a fluent, as the metric's own usually is, would only keep a planner from recognising equal states.
    """
    effects = [
        replace(e, increments=tuple([p for p in e.increments if p[0] in read])) for e in action.effects
    ]
    return action_of(action.name, action.precondition, effects)
