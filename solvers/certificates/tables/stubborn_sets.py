"""Chooses a stubborn set for each of many states at once, by the rule of ``checker/rules/stubborn_sets.py``.

A set of states is a whole number, with one bit for each.
"""

from collections import defaultdict

import numpy as np

from ....tasks.linear import Condition, holds
from ....tasks.task import State, Task
from ...checker.rules.stubborn_sets import Group, Interference, union
from ...drafts.conversion import condition_from_checker, table_for_checker, task_for_checker
from ...drafts.format import Table
from ...drafts.rows import Array, RowSpace
from ..exploration import Pruning


class StubbornSets(Pruning):
    """Starts from the helpers of one unmet goal, and adds what each member needs to wait or to lead."""

    def __init__(self, task: Task, table: Table) -> None:
        self._interference = interference = Interference(task_for_checker(task), table_for_checker(table))
        self._decided = {interference.conjuncts[c]: condition_from_checker(c) for c in interference.decided}
        self._members: dict[Group, list[int]] = defaultdict(list)
        for action, profile in enumerate(interference.profiles):
            for group in profile.groups:
                self._members[group].append(action)
        # One order for all conditions, fewest helpers first, makes members wait for the same things.
        rank = [
            (sum(len(self._members[g]) for g in groups), at) for at, groups in enumerate(interference.helpers)
        ]
        self._goal = sorted(interference.goal, key=rank.__getitem__)
        self._needs = [sorted(profile.decided, key=rank.__getitem__) for profile in interference.profiles]

    def allowed_moves(self, space: RowSpace, states: Array) -> Array:
        """Return for each move and each state whether the move is to be followed there."""
        count, known = states.shape[1], dict[Condition, Array]()
        false = {
            at: _as_bits(~space.holds(conjunct, states, known)) for at, conjunct in self._decided.items()
        }
        leading = self._leading(false, (1 << count) - 1)
        allowed = np.zeros((len(space.moves), count), dtype=bool)
        for move, (_, _, steps) in enumerate(space.moves):
            if chosen := union(leading[step] for step in steps):
                octets = np.frombuffer(chosen.to_bytes((count + 7) // 8, "little"), dtype=np.uint8)
                allowed[move] = np.unpackbits(octets, count=count, bitorder="little")
        return allowed

    def leading_in(self, state: State) -> list[int]:
        """Return for each action 1 if it is to be followed in one state of the task, and else 0."""
        return self._leading({at: int(not holds(each, state)) for at, each in self._decided.items()}, 1)

    def _leading(self, false: dict[int, int], everywhere: int) -> list[int]:
        """Return for each action the states in which it is a member that leads."""
        interference = self._interference
        included: dict[Group, int] = defaultdict(int)
        member, leading = [0] * len(self._needs), [0] * len(self._needs)
        pending: dict[int, int] = defaultdict(int)  # for an action, where it has just become a member

        def include(groups: set[Group] | frozenset[Group], where: int) -> None:
            """Make all actions of the groups members, in these states."""
            for group in groups:
                if fresh := where & ~included[group]:
                    included[group] |= fresh
                    for action in self._members[group]:
                        if new := fresh & ~member[action]:
                            member[action] |= new
                            pending[action] |= new

        def wait(needs: list[int], where: int) -> int:
            """Include the helpers of a false conjunct, and return the states in which none is false."""
            for conjunct in needs:  # one whose helpers are members already costs nothing
                complete = everywhere
                for group in interference.helpers[conjunct]:
                    complete &= included[group]
                where &= ~(false[conjunct] & complete)
            for conjunct in needs:
                if chosen := where & false[conjunct]:
                    include(interference.helpers[conjunct], chosen)
                    where &= ~chosen
            return where

        without_set = wait(self._goal, everywhere)
        while pending:
            action = next(iter(pending))
            if leads := wait(self._needs[action], pending.pop(action)):
                leading[action] |= leads
                profile = interference.profiles[action]
                include(profile.rivals, leads)
                for conjunct in profile.undecided:
                    include(interference.helpers[conjunct], leads)
        return [where | without_set for where in leading]


def _as_bits(truths: Array) -> int:
    """Return the whole number that has these bits, the lowest first."""
    return int.from_bytes(np.packbits(truths, bitorder="little").tobytes(), "little")
