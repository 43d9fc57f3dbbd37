"""Partial-order reduction by stubborn sets (after Alkhazraji, Wehrle, Mattmüller and Helmert, 2012).

In a state that is no goal, the set starts with the actions that can help one unmet goal, so every plan uses a
member. A member that does not apply brings in those that can help one of its unmet conditions, so the first
member in any plan applies now. A member that applies brings in its *rivals*: the actions whose precondition
it can harm, whose effects or cost read what it changes, that change what its own effects or cost read, or
that set a proposition the other way. So that first member can move to the front, and the plan keeps its cost
and its length. Only members are applied.

This reads no bounds, so it holds in mirror images too. It keeps a shortest cheapest plan from every state,
which is all that symmetry and dominance rely on.
"""

from dataclasses import dataclass

from ....tasks.linear import variables_of
from ....tasks.relevance import helping, moves
from ....tasks.task import Action, Task
from ..kernels.bundles import Bundle, Indices, Lists, Numbers, entry, kernel
from ..kernels.linear_tables import Forms, Tests, numbered_conjuncts, passes
from ..pauses import ITEMS_PER_PAUSE, Pausing
from ..states.backends import Backend
from ..states.transitions import Transitions, find_applicable

_MOVERS, _WANTERS, _READERS, _KINDS = 0, 2, 4, 5
"""Each variable has five groups of actions. The first two kinds come in pairs: down, then up."""

_TRIAL_CALLS, _TRIAL_WORK = 2000, 3_000_000
"""Stubborn sets are judged after so many states, or after so many members, whichever comes first."""
_LEAST_SAVING = 0.15
"""They must then have left out this part of the applicable actions, to be worth their time."""


@dataclass
class StubbornSets(Bundle):
    """The tables for stubborn sets, and the set of the state at hand.

    ``needs`` lists the conjuncts of each action's precondition, and last those of the goal. ``helpers`` has
    the groups of actions that can help each conjunct, and ``rivals`` those that interfere with each action. A
    group or an action is in the set if its mark is ``calls``. ``pending`` lists the members.
    """

    transitions: Transitions
    tests: Tests
    goal: int
    needs: Lists
    rivals: Lists
    test: Indices
    helpers: Lists
    members: Lists
    group_mark: Numbers
    action_mark: Numbers
    applies_mark: Numbers
    pending: Indices
    size: int = 0
    left_out: int = 0
    calls: int = 0
    seen: int = 0
    kept: int = 0
    work: int = 0

    @property
    def is_in_vain(self) -> bool:
        """Whether they have had their trial, and save too few successors."""
        is_tried = self.calls > _TRIAL_CALLS or self.work > _TRIAL_WORK
        return is_tried and self.kept > (1 - _LEAST_SAVING) * self.seen


def tabulate_stubborn_sets(task: Task, transitions: Transitions, backend: Backend) -> Pausing[StubbornSets]:
    """Return the tables for the task's stubborn sets."""
    parts, needs = numbered_conjuncts([*[action.precondition for action in task.actions], task.goal])
    wishes = [{_KINDS * variable + up for variable, up in helping(part)} for part in parts]
    members: list[list[int]] = [[] for _ in range(_KINDS * len(task.variables))]
    rivals = []
    for index, action in enumerate(task.actions):
        groups, opposed = _groups_and_rivals(action, task)
        for group in groups.union([wish + _WANTERS for part in needs[index] for wish in wishes[part]]):
            members[group].append(index)
        rivals.append(opposed)
        if index % ITEMS_PER_PAUSE == 0:
            yield
    # One order for all conditions, fewest helpers first, makes members wait for the same things.
    rank = [(sum(len(members[group]) for group in groups), part) for part, groups in enumerate(wishes)]
    tests = Tests(Forms())
    nodes = [tests.add(part) for part in parts]
    return StubbornSets(
        transitions,
        backend.tests(tests),
        len(task.actions),
        Lists.of([sorted(needed, key=rank.__getitem__) for needed in needs]),
        Lists.of([[group for group in opposed if members[group]] for opposed in rivals]),
        nodes,
        Lists.of([[group for group in groups if members[group]] for groups in wishes]),
        Lists.of(members),
        group_mark=[0] * len(members),
        action_mark=[0] * len(task.actions),
        applies_mark=[0] * len(task.actions),
        pending=[0] * len(task.actions),
    )


def _groups_and_rivals(action: Action, task: Task) -> tuple[set[int], set[int]]:
    """Return the groups that the action's effects put it in, and the groups that hold its rivals."""
    groups, rivals = set[int](), set[int]()
    for effect in action.effects:
        for variable, up in moves(effect):
            first = _KINDS * variable
            groups.add(first + _MOVERS + up)
            rivals.update((first + _WANTERS + (not up), first + _READERS))
            if task.variables[variable].is_proposition:
                rivals.add(first + _MOVERS + (not up))
        read = [v for _, by in effect.increments for v, _ in by.terms] + [v for v, _ in effect.cost.terms]
        for variable in read if effect is action.effect else [*read, *variables_of(effect.condition)]:
            groups.add(_KINDS * variable + _READERS)
            rivals.update((_KINDS * variable + _MOVERS, _KINDS * variable + _MOVERS + 1))
    return groups, rivals


@entry
def stubborn_applicable(sets: StubbornSets, state: Numbers) -> int:
    """Fill ``transitions.applicable`` with the applicable members of a stubborn set, and return how many."""
    applicable = sets.transitions.applicable
    count = find_applicable(sets.transitions, state)
    sets.calls += 1
    sets.seen += count
    sets.size, sets.left_out = 0, count
    for position in range(count):
        sets.applies_mark[applicable[position]] = sets.calls
    if count > 1:
        _enable(sets, sets.goal, state)
    visited = 0
    while visited < sets.size and sets.left_out:
        action = sets.pending[visited]
        visited += 1
        if sets.applies_mark[action] == sets.calls:
            _include(sets, sets.rivals, action)
        else:
            _enable(sets, action, state)
    sets.work += sets.size
    kept = 0
    for position in range(count):
        if count == 1 or sets.action_mark[applicable[position]] == sets.calls:
            applicable[kept] = applicable[position]
            kept += 1
    sets.kept += kept
    return kept


@kernel
def _enable(sets: StubbornSets, action: int, state: Numbers) -> None:
    """Include the helpers of one of the action's unmet conjuncts, unless those of one are all in."""
    chosen = -1
    for position in range(sets.needs.start[action], sets.needs.start[action + 1]):
        part = sets.needs.item[position]
        if not passes(sets.tests, sets.test[part], state):
            helper, end = sets.helpers.start[part], sets.helpers.start[part + 1]
            while helper < end and sets.group_mark[sets.helpers.item[helper]] == sets.calls:
                helper += 1
            if helper == end:
                return
            chosen = part if chosen < 0 else chosen
    if chosen >= 0:
        _include(sets, sets.helpers, chosen)


@kernel
def _include(sets: StubbornSets, groups: Lists, index: int) -> None:
    """Add to the set the actions of all the groups in one of the lists."""
    for position in range(groups.start[index], groups.start[index + 1]):
        group = groups.item[position]
        if sets.group_mark[group] != sets.calls:
            sets.group_mark[group] = sets.calls
            for place in range(sets.members.start[group], sets.members.start[group + 1]):
                action = sets.members.item[place]
                if sets.action_mark[action] != sets.calls:
                    sets.action_mark[action], sets.pending[sets.size] = sets.calls, action
                    sets.size += 1
                    sets.left_out -= sets.applies_mark[action] == sets.calls
