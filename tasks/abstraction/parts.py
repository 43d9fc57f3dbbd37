"""The independent parts of a task: groups of actions that share no variable.

Two machines that have no fluent in common are two parts. Steps of different parts commute, so each part can
be searched alone, and only the goal can tie them together.
"""

from collections.abc import Iterable, Set
from dataclasses import replace
from typing import NamedTuple

from ..bounds.result import Bounds, least_step_cost
from ..linear import Condition, all_of, conjuncts, variables_of
from ..relevance import relevant_part
from ..task import Action, Task, changed_by

_MOST_TASKS = 200
"""Each independent task costs a pass over all variables, and a search that has to be set up."""


class Part(NamedTuple):
    """Some variables, and the positions of all the actions that read or change them."""

    variables: set[int]
    actions: list[int]


def read_by_effects(action: Action) -> set[int]:
    """Return the variables that the action's effects read, in conditions, increments or costs."""
    read: set[int] = set()
    for effect in action.effects:
        expressions = [effect.cost, *(increment for _, increment in effect.increments)]
        read |= variables_of(effect.condition) | {v for e in expressions for v, _ in e.terms}
    return read


def scope(action: Action) -> set[int]:
    """Return the variables that the action reads or changes."""
    return variables_of(action.precondition) | read_by_effects(action) | changed_by(action)


def connected_sets(links: Iterable[set[int]]) -> list[set[int]]:
    """Return the disjoint sets that remain when all the sets that overlap are merged."""
    home: dict[int, set[int]] = {}
    for link in filter(None, links):
        parts = sorted({id(home[v]): home[v] for v in link if v in home}.values(), key=len)
        largest = parts.pop() if parts else set()
        for variable in link.union(*parts):
            largest.add(variable)
            home[variable] = largest
    return sorted({id(part): part for part in home.values()}.values(), key=min)


def independent_parts(task: Task, ties: Iterable[set[int]] = (), among: Set[int] | None = None) -> list[Part]:
    """Return the smallest parts such that no action has variables in two, and no set of ``ties`` has.

    If ``among`` is given, other variables are ignored. An action without any variable is in no part.
    """
    scopes = [
        scope(action) if among is None else scope(action).intersection(among) for action in task.actions
    ]
    parts = [Part(variables, []) for variables in connected_sets([*scopes, *ties])]
    home = {variable: part for part in parts for variable in part.variables}
    for index, variables in enumerate(scopes):
        if variables:
            home[min(variables)].actions.append(index)
    return parts


def independent_tasks(task: Task, bounds: Bounds) -> list[Task]:
    """Return two or more tasks whose cheapest plans, one after another, are a cheapest plan of this one.

    They share no variable and no conjunct of the goal. The list is empty if the task does not split so, or
    if a step may cost less than 0, as a part without a goal could then still be worth running.
    """
    goals = [(goal, variables_of(goal)) for goal in conjuncts(task.goal)]
    if least_step_cost(bounds) < 0 or not all(read for _, read in goals):
        return []
    parts = independent_parts(task, ties=[read for _, read in goals])
    home = {variable: number for number, part in enumerate(parts) for variable in part.variables}
    own_goals: dict[int, list[Condition]] = {}
    for goal, read in goals:
        own_goals.setdefault(home[min(read)], []).append(goal)
    if not 2 <= len(own_goals) <= _MOST_TASKS:
        return []
    return [
        relevant_part(
            replace(task, actions=tuple(task.actions[i] for i in parts[n].actions), goal=all_of(own))
        )
        for n, own in own_goals.items()
    ]
