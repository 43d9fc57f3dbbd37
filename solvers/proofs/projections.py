"""A task over some of its variables. Conditions on the others count as met, so it keeps every plan."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...tasks.bounds.invariants.mutexes import groups_by_member
from ...tasks.bounds.result import Bounds
from ...tasks.linear import (
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    substitute,
    variables_of,
)
from ...tasks.task import Action, Effect, Task


class Patterns:
    """Completes sets of variables: with what decides their next values, and with their mutex groups."""

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self._inputs: dict[int, set[int]] = defaultdict(set)
        for effect in [effect for action in task.actions for effect in action.effects]:
            tested = variables_of(effect.condition)
            for proposition in (*effect.adds, *effect.deletes) if tested else ():
                self._inputs[proposition] |= tested
            for fluent, increment in effect.increments:
                self._inputs[fluent] |= tested.union([read for read, _ in increment.terms])
        groups = [group.propositions for group in bounds.mutex_groups]
        self._group = {
            p: min([groups[number] for number in numbers], key=len)
            for p, numbers in groups_by_member(bounds.mutex_groups).items()
        }

    def completed(self, variables: Iterable[int]) -> set[int]:
        return self.closed(member for v in variables for member in self._group.get(v, (v,)))

    def closed(self, variables: Iterable[int]) -> set[int]:
        found = set(variables)
        pending = list(found)
        while pending:
            fresh = self._inputs[pending.pop()] - found
            found |= fresh
            pending += fresh
        return found


def project(task: Task, pattern: Iterable[int]) -> tuple[Task, dict[str, list[Action]]]:
    """The smaller task, and the actions that each of its own stands for.

    The pattern is closed, and the costs are constants of the sure effects.
    """
    position = {variable: index for index, variable in enumerate(sorted(pattern))}
    images = {variable: Linear.of(index) for variable, index in position.items()}

    def restricted(effect: Effect) -> Effect | None:
        adds = tuple([position[p] for p in effect.adds if p in position])
        deletes = tuple([position[p] for p in effect.deletes if p in position])
        increments = tuple(
            [(position[v], e.substitute(images)) for v, e in effect.increments if v in position]
        )
        if not (adds or deletes or increments):
            return None
        return Effect(_relaxed(effect.condition, images), adds, deletes, increments, effect.cost)

    alike: dict[tuple[Condition, Effect, tuple[Effect, ...]], list[Action]] = defaultdict(list)
    for action in task.actions:
        sure, optional = restricted(action.effect), tuple(filter(None, map(restricted, action.conditional)))
        if sure or optional:
            sure = sure or Effect(cost=action.effect.cost)
            alike[_relaxed(action.precondition, images), sure, optional].append(action)
    smaller = replace(
        task,
        variables=tuple([task.variables[variable] for variable in position]),
        actions=tuple([Action(actions[0].name, *parts) for parts, actions in alike.items()]),
        goal=_relaxed(task.goal, images),
        rule_steps=(),  # with part of their conditions gone, they would never come to rest
    )
    return smaller, {actions[0].name: actions for actions in alike.values()}


def _relaxed(condition: Condition, images: Mapping[int, Linear]) -> Condition:
    """Conditions have no negation above their leaves, so making a leaf true can only weaken them."""
    if isinstance(condition, Literal | Comparison):
        return substitute(condition, images) if variables_of(condition) <= images.keys() else TRUE
    join = all_of if isinstance(condition, And) else any_of
    return join([_relaxed(part, images) for part in condition.parts])
