"""Groups of actions that share no variable."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from .bounds.result import Bounds, least_step_cost
from .linear import all_of, conjuncts, variables_of
from .relevance import relevant_part
from .task import Action, Task, changed_by

_MOST_PARTS = 200


def read_by_effects(action: Action) -> set[int]:
    read: set[int] = set()
    for effect in action.effects:
        expressions = [effect.cost, *(increment for _, increment in effect.increments)]
        read |= variables_of(effect.condition) | {v for e in expressions for v, _ in e.terms}
    return read


def scope(action: Action) -> set[int]:
    """All that the action reads or changes."""
    return variables_of(action.precondition) | read_by_effects(action) | changed_by(action)


def connected_sets(links: Iterable[set[int]]) -> list[set[int]]:
    """The unions of the sets that overlap."""
    home: dict[int, set[int]] = {}
    for link in filter(None, links):
        parts = sorted({id(home[v]): home[v] for v in link if v in home}.values(), key=len)
        largest = parts.pop() if parts else set()
        for variable in link.union(*parts):
            largest.add(variable)
            home[variable] = largest
    return sorted({id(part): part for part in home.values()}.values(), key=min)


def independent_tasks(task: Task, bounds: Bounds) -> list[Task]:
    """Tasks that share no variable, and no part of the goal. There are none unless there are two.

    Nor are there any if a step may cost less than 0. So a cheapest plan is a cheapest plan of each in turn.
    """
    if least_step_cost(bounds) < 0:
        return []
    actions, goals = (
        [(action, scope(action)) for action in task.actions],
        [(goal, variables_of(goal)) for goal in conjuncts(task.goal)],
    )
    groups = connected_sets(variables for _, variables in (*actions, *goals))
    if len(groups) < 2 or not all(variables for _, variables in goals):
        return []
    home = {variable: number for number, group in enumerate(groups) for variable in group}
    own_actions, own_goals = defaultdict(list), defaultdict(list)
    for action, variables in actions:
        own_actions[home[min(variables)] if variables else None].append(action)
    for goal, variables in goals:
        own_goals[home[min(variables)]].append(goal)
    parts = [replace(task, actions=tuple(own_actions[n]), goal=all_of(own_goals[n])) for n in own_goals]
    return [relevant_part(part) for part in parts] if 2 <= len(parts) <= _MOST_PARTS else []
