"""The causal graph of a task: for each variable, the variables on which its changes depend.

Take an action with the precondition ``at-depot`` and the effect ``fuel += rate``. Then ``rate`` is an *input*
of ``fuel``, as it decides the next value, and ``at-depot`` is a *precondition* of ``fuel``, as it only
decides whether the change may happen. A *pattern* is a set of variables. It is *closed* if it holds the
inputs of all its variables, so that their next values can be computed from the pattern alone.
"""

import math
from collections.abc import Iterable
from functools import cached_property

from ..bounds.interval import Interval
from ..bounds.narrowing import snap
from ..bounds.result import Bounds, Grid
from ..linear import variables_of
from ..task import Action, Task, changed_by

Pattern = frozenset[int]

_LARGEST_SIZE = 10**100
"""Sizes are only compared with limits, so they stop growing here and never overflow a float."""


class CausalGraph:
    """The dependencies among a task's variables, through the actions that the bounds do not rule out.

    Actions and variables are given by their positions in the task. Each table is built on first use.
    """

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self.task, self.bounds = task, bounds
        self.live_actions = [index for index, known in enumerate(bounds.actions) if known is not None]
        self._needs: dict[int, set[int]] = {}
        self._inputs: dict[int, set[int]] = {}

    @cached_property
    def box(self) -> dict[int, Interval]:
        """The range of each variable over all reachable states."""
        return dict(enumerate(self.bounds.box))

    @cached_property
    def changers(self) -> list[list[int]]:
        """For each variable, the actions that may change it."""
        found: list[list[int]] = [[] for _ in self.task.variables]
        for index in self.live_actions:
            for variable in changed_by(self.task.actions[index]):
                found[variable].append(index)
        return found

    @cached_property
    def readers(self) -> list[list[int]]:
        """For each variable, the actions whose preconditions read it."""
        found: list[list[int]] = [[] for _ in self.task.variables]
        for index in self.live_actions:
            for variable in self.needs(index):
                found[variable].append(index)
        return found

    @cached_property
    def group_of(self) -> list[Pattern]:
        """For each variable, its mutex group, or the variable alone. Larger groups take their members first.

        A whole group adds few states to a pattern, and says far more than one of its propositions does.
        """
        found = [Pattern([variable]) for variable in range(len(self.task.variables))]
        for group in sorted(self.bounds.mutex_groups, key=lambda group: -len(group.propositions)):
            free = Pattern(proposition for proposition in group.propositions if len(found[proposition]) == 1)
            for proposition in free:
                found[proposition] = free
        return found

    @cached_property
    def _exhaustive(self) -> set[Pattern]:
        return {Pattern(group.propositions) for group in self.bounds.mutex_groups if group.exhaustive}

    def needs(self, action: int) -> set[int]:
        """Return the variables that the action's precondition reads."""
        if action not in self._needs:
            self._needs[action] = variables_of(self.task.actions[action].precondition)
        return self._needs[action]

    def inputs(self, variable: int) -> set[int]:
        """Return the variables that decide how some action changes this one."""
        if variable not in self._inputs:
            changers = [self.task.actions[index] for index in self.changers[variable]]
            is_fluent = not self.task.variables[variable].is_proposition
            actions = [action for action in changers if is_fluent or action.conditional]
            self._inputs[variable] = set().union(*[effect_inputs(action, variable) for action in actions])
        return self._inputs[variable]

    def changers_of(self, variables: Iterable[int]) -> set[int]:
        """Return the actions that may change one of the variables."""
        return set().union(*[self.changers[variable] for variable in variables])

    def preconditions_of(self, variables: Iterable[int]) -> set[int]:
        """Return the variables that are read by the preconditions of the actions that change these."""
        return set().union(*map(self.needs, self.changers_of(variables)))

    def closure(self, variables: Iterable[int], with_groups: bool = True) -> Pattern:
        """Return the least closed pattern with these variables and, ``with_groups``, whole mutex groups."""
        found = set(variables)
        pending = list(found)
        while pending:
            variable = pending.pop()
            new = self.inputs(variable) - found
            if with_groups:
                new |= self.group_of[variable] - found
            found |= new
            pending += new
        return Pattern(found)

    def ancestors(self, variables: Iterable[int]) -> Pattern:
        """Return the variables with all that they depend on. The projection onto that loses nothing."""
        pattern = new = self.closure(variables)
        while new:
            new = self.closure(self.preconditions_of(new) - pattern) - pattern
            pattern |= new
        return pattern

    def value_count(self, variable: int) -> float:
        """Return how many values the variable can take, going by its box and its grid."""
        return count_values(self.bounds.box[variable], self.bounds.grids[variable])

    def size(self, variables: Iterable[int]) -> float:
        """Return an upper bound on the number of states of the projection onto the variables."""
        size, left = 1.0, set(variables)
        while left:
            variable = left.pop()
            group = self.group_of[variable]
            if len(group) > 1:  # one of the members is true, or perhaps none is
                members = 1 + len(left & group)
                factor = members + (0.0 if members == len(group) and group in self._exhaustive else 1.0)
            else:
                factor = self.value_count(variable)
            if factor == math.inf:
                return math.inf
            size, left = min(size * factor, _LARGEST_SIZE), left - group
        return size


def count_values(interval: Interval, grid: Grid | None) -> float:
    """Return how many points of the grid lie in the interval. Without a grid there are infinitely many."""
    lower, upper = snap(interval, grid)
    if grid is None or isinstance(lower, float) or isinstance(upper, float):
        return math.inf
    return max(0, min((upper - lower) // (grid.step or 1) + 1, _LARGEST_SIZE))


def effect_inputs(action: Action, variable: int) -> set[int]:
    """Return the variables that decide how the action changes this one: by a condition or an increment."""
    read: set[int] = set()
    for effect in action.effects:
        increments = [increment for fluent, increment in effect.increments if fluent == variable]
        if increments or variable in effect.adds or variable in effect.deletes:
            read |= variables_of(effect.condition)
            read.update(fluent for increment in increments for fluent, _ in increment.terms)
    return read
