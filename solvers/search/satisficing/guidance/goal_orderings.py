"""Reasonable orderings of goals (Koehler and Hoffmann, JAIR 2000): which goals are best met before which.

To build the tower a-b-c, putting a on b first is no progress, since b cannot then be lifted onto c. So a goal
comes before another if every action that achieves it undoes the other, or needs a proposition that a mutex
group keeps apart from the other. Greedy search counts a goal as met only when those before it are met too.
That only steers the search: all goals are met just if all count as met.
"""

from collections import defaultdict

from .....tasks.bounds.result import Bounds
from .....tasks.linear import Literal, conjuncts
from .....tasks.task import Task
from ..model.conditions import ALL
from ..model.world import Actions

_MOST_GOALS = 1000
"""The orderings can be quadratically many, so a task with more goals than this gets none."""


def ordered_goals(actions: Actions) -> list[int]:
    """Return the goal's facts in their order, each joined with the facts of the goals that come before it."""
    facts = actions.facts
    joined = {}
    for goal, earlier in earlier_goals(actions.task, actions.bounds).items():
        parts = [facts.literal(proposition, True) for proposition in (goal, *earlier)]
        joined[parts[0]] = facts.joined(ALL, parts)
    return [joined.get(fact, fact) for fact in actions.goal]


def earlier_goals(task: Task, bounds: Bounds) -> dict[int, list[int]]:
    """Return, for each proposition of the goal that has any, the others that come before it.

    The lists are closed under transitivity. Two goals that would each come before the other are not ordered.
    """
    goals = {part.variable for part in conjuncts(task.goal) if isinstance(part, Literal) and part.positive}
    if not 1 < len(goals) <= _MOST_GOALS:
        return {}
    later = _directly_later(_clashes(goals, task, bounds))
    for middle in goals:  # Warshall's algorithm
        for following in later.values() if later.get(middle) else ():
            if middle in following:
                following |= later[middle]
    earlier = defaultdict(list)
    for first in sorted(later):
        for second in sorted(later[first]):
            if first not in later.get(second, ()):
                earlier[second].append(first)
    return dict(earlier)


def _directly_later(clashes: dict[int, set[frozenset[int]]]) -> dict[int, set[int]]:
    """Return, for each goal, the goals with which all its achievers clash.

    An achiever that clashes with an earlier goal does not count, unless all do. So the deepest slot of an
    aisle comes first, and then each next one, although that could also be filled from the far side.
    """
    later: dict[int, set[int]] = {goal: set() for goal in clashes}
    earlier: defaultdict[int, set[int]] = defaultdict(set)
    pending = sorted(clashes)
    for goal in pending:
        first, *others = [each for each in clashes[goal] if each.isdisjoint(earlier[goal])] or clashes[goal]
        for following in sorted(first.intersection(*others) - later[goal]):
            later[goal].add(following)
            earlier[following].add(goal)
            pending += [following] if following in clashes else []
    return later


def _clashes(goals: set[int], task: Task, bounds: Bounds) -> dict[int, set[frozenset[int]]]:
    """Return, for each goal that some action adds, the goals that each such action needs false or undoes."""
    rivals: defaultdict[int, set[int]] = defaultdict(set)
    for group in bounds.mutex_groups:
        if among_goals := goals.intersection(group.propositions):
            for proposition in group.propositions:
                rivals[proposition] |= among_goals - {proposition}
    found: defaultdict[int, set[frozenset[int]]] = defaultdict(set)
    for action, limits in zip(task.actions, bounds.actions, strict=True):
        for effect in action.effects if limits else ():
            for goal in goals.intersection(effect.adds):
                needs = [
                    p.variable for p in conjuncts(action.precondition) if type(p) is Literal and p.positive
                ]
                clashing = goals.intersection(effect.deletes).union(*[rivals[need] for need in needs])
                found[goal].add(frozenset(clashing.difference(effect.adds)))
    return dict(found)
