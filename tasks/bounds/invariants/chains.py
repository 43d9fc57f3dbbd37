"""Finds numbers that a task spells out as chains of objects, such as ``(fuel level0)`` to ``(fuel level9)``.

A mutex group is a *chain* if its members can be given distinct levels, such that actions which differ only in
the member that they start from all move by the same amount. Any levels would be sound to reason with, as they
only define a weighted sum of propositions. These are the ones under which sums are conserved.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...linear import Linear, Literal, conjuncts
from ...numbers import Number, common_divisor, divide
from ...task import Action, Task
from ..result import MutexGroup
from .mutexes import groups_by_member
from .null_space import NullSpace

_WORK_PER_GROUP = 200_000
"""Terms handled in the elimination.

A true chain needs a few for each member, so this only ends other groups.
"""

Move = tuple[int, int]
"""The member that an action needs, and the one that is true after it."""


class Chain(NamedTuple):
    """The level of each proposition, from 0.

    Each of the ``kinds`` has the moves of actions that are alike.
    """

    levels: dict[int, Number]
    kinds: list[frozenset[Move]]

    @property
    def value(self) -> Linear:
        """The number that the chain stands for, as a weighted sum of its propositions."""
        return Linear.from_weights(self.levels)


def find_chains(task: Task, actions: Iterable[Action], groups: Sequence[MutexGroup]) -> list[Chain]:
    """Return the groups that are chains under these actions. No two chains share a proposition."""
    candidates = [group for group in groups if len(group.propositions) > 2]
    chains, taken = [], set[int]()
    for number, kinds in _kinds_of_move(task, actions, candidates).items() if candidates else ():
        members = candidates[number].propositions
        if taken.isdisjoint(members) and (levels := _levels(members, kinds)):
            chains.append(Chain(levels, kinds))
            taken.update(members)
    return chains


def _kinds_of_move(
    task: Task, actions: Iterable[Action], groups: Sequence[MutexGroup]
) -> dict[int, list[frozenset[Move]]]:
    """Return each group's moves, in sets whose actions are the same apart from the move.

    A group is left out if an action sets a member without needing one, or sets it conditionally. The rest of
    an action is recognised by a sum of random numbers. A collision can spoil the levels, but not soundness.
    """
    rng, membership = random.Random(0), groups_by_member(groups)
    forbidding, needing, adding, deleting = ([rng.getrandbits(50) for _ in task.variables] for _ in range(4))
    moves: dict[int, dict[int, set[Move]]] = {number: defaultdict(set) for number in range(len(groups))}
    for action in actions:
        effect, needed, whole = action.effect, {}, 0
        for part in conjuncts(action.precondition):
            if type(part) is not Literal:
                whole += hash(part)
            elif part.positive:
                whole += needing[part.variable]
                for number in membership.get(part.variable, ()):
                    needed[number] = part.variable
            else:
                whole += forbidding[part.variable]
        whole += sum([adding[p] for p in effect.adds]) + sum([deleting[p] for p in effect.deletes])
        for new in effect.adds:
            for number in membership.get(new, ()):
                if (old := needed.get(number)) is None:
                    moves.pop(number, None)
                elif old != new and number in moves:
                    moves[number][whole - needing[old] - deleting[old] - adding[new]].add((old, new))
        for optional in action.conditional:
            for number in [n for p in (*optional.adds, *optional.deletes) for n in membership.get(p, ())]:
                moves.pop(number, None)
        if not moves:
            break
    return {number: list(dict.fromkeys(map(frozenset, found.values()))) for number, found in moves.items()}


def _levels(members: Sequence[int], kinds: Sequence[frozenset[Move]]) -> dict[int, Number] | None:
    """Return distinct levels under which all moves of a kind have the same size, or None.

    They must be unique up to scale and shift. The sign is chosen so that most kinds of move go down.
    """
    if any(len({old for old, _ in kind}) < len(kind) for kind in kinds):
        return None
    space = NullSpace()
    space.require_zero(((members[0], 1),))
    for kind in sorted(kinds, key=len, reverse=True):
        (first_old, first_new), *others = sorted(kind)
        for old, new in others:
            if len(space.solved) < len(members) - 1 and space.work < _WORK_PER_GROUP:
                space.require_zero(((new, 1), (old, -1), (first_new, -1), (first_old, 1)))
    if len(space.solved) != len(members) - 1:
        return None
    weights = dict(space.solution(next(p for p in members if p not in space.solved)).terms)
    levels = {p: weights.get(p, 0) for p in members}
    steps = [{levels[new] - levels[old] for old, new in kind} for kind in kinds]
    if len(set(levels.values())) < len(members) or any(len(amounts) > 1 for amounts in steps):
        return None
    falls = sum(min(amounts) < 0 for amounts in steps)
    unit = common_divisor(levels.values()) * (1 if 2 * falls >= len(steps) else -1)
    lowest = min(divide(level, unit) for level in levels.values())
    return {p: divide(level, unit) - lowest for p, level in levels.items()}
