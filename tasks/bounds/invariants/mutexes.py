"""Mutex groups: sets of propositions of which at most one is true, such as the places of one truck.

Think of one token, which actions pass on or lose but never copy. A group grows from a *seed*, a proposition
that is true initially. An effect that adds a member must delete one, and in an exhaustive group (exactly one
is true) the converse holds too. This is the balance test of Helmert (AIJ 2009), on the ground task. The
search only proposes groups; ``_verify`` decides.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...linear import Condition, Literal, conjuncts
from ...task import Action, Task
from ...work import WorkBudget
from ..result import MutexGroup

_WORK_PER_TASK = 3_000_000
"""Steps of the search for all seeds together: about a second."""
_BRANCHES_PER_SEED = 200
"""Real groups follow from propagation with few choices, so a longer search rarely finds one."""
_GROUPS_PER_SEED = 3
"""One fact is seldom in more groups that are not mere variants of each other."""
_MOST_REFUSALS = 3
"""A proposition that fits none of this many seeds' groups is unlikely to fit another."""
_STEPS_PER_UNIT = 8
"""The growth's steps are small beside the budget's unit."""


class _Move(NamedTuple):
    """What one effect needs true and false, adds and deletes, together with the unconditional effect."""

    required: frozenset[int]
    forbidden: frozenset[int]
    adds: frozenset[int]
    deletes: frozenset[int]


_Moves = tuple[_Move, ...]
_Need = tuple[int, ...]
"""Propositions of which the group needs one."""
_NONE: frozenset[int] = frozenset()


def find_mutex_groups(task: Task, alive: Sequence[bool], budget: WorkBudget) -> tuple[MutexGroup, ...]:
    """Return mutex groups of the task, given which of its actions may apply."""
    actions = list(dict.fromkeys(_moves(a) for a, live in zip(task.actions, alive, strict=True) if live))
    touching: dict[int, list[int]] = defaultdict(list)
    for index, moves in enumerate(actions):
        for proposition in {p for move in moves for p in move.adds | move.deletes}:
            touching[proposition].append(index)
    seeds = [p for p in sorted(touching) if task.initial_state[p]]
    work = int(min(_WORK_PER_TASK, budget.left * _STEPS_PER_UNIT))
    finder = _GroupSearch(actions, seeds, work)
    # Exhaustive groups are worth more and found sooner, so they have the first claim on the work.
    proposals = {seed: finder.exhaustive(seed) for seed in seeds}
    groups = []
    for seed, exhaustive in proposals.items():
        for members in exhaustive or [finder.at_most_one(seed)]:
            touched = {index for member in members for index in touching[member]}
            if len(members) > 1 and (group := _verify(members, [actions[index] for index in touched])):
                groups.append(group)
    budget.spend((work - finder.work) // _STEPS_PER_UNIT)
    return tuple(dict.fromkeys(groups))


def literals(condition: Condition, positive: bool) -> frozenset[int]:
    """Return the propositions that a conjunct of the condition needs true, or false if not ``positive``."""
    return frozenset(
        [c.variable for c in conjuncts(condition) if type(c) is Literal and c.positive == positive]
    )


def _moves(action: Action) -> _Moves:
    """Return a move for the action's unconditional effect, and one for each conditional add or delete."""
    adds, deletes = frozenset(action.effect.adds), frozenset(action.effect.deletes)
    required = literals(action.precondition, True)
    if not action.conditional and deletes <= required and (deletes or not adds):
        # Forgetting the rest of the precondition lets many actions share one move.
        return (_Move(deletes, _NONE, adds - required, deletes),)
    sure = _Move(required, literals(action.precondition, False), adds, deletes)
    optional = [
        _Move(
            required | literals(effect.condition, True),
            sure.forbidden | literals(effect.condition, False),
            adds.union(effect.adds),
            deletes.union(effect.deletes),
        )
        for effect in action.conditional
        if effect.adds or effect.deletes
    ]
    return (sure, *optional)


def _verify(members: frozenset[int], actions: Sequence[_Moves]) -> MutexGroup | None:
    """Return the group if no action can make two members true where at most one was, and else None."""
    exhaustive = True
    for moves in actions:
        if (
            len(moves) == 1
            and len(moves[0].adds & members) == 1
            and not members.isdisjoint(moves[0].required & moves[0].deletes)
        ):
            continue  # the usual case: the token is passed on
        possible = [move for move in moves if len(move.required & members) < 2]
        adding = [move for move in possible if not members.isdisjoint(move.adds)]
        for position, move in enumerate(adding):
            added, held = move.adds & members, move.required & members
            if len(added) > 1 or not (held or members) <= added | move.deletes | move.forbidden:
                return None
            for other in adding[:position]:
                if other.adds & members != added and len(held | (other.required & members)) < 2:
                    return None
        for move in possible:
            if members.isdisjoint(move.adds) and not members.isdisjoint(move.deletes):
                held = move.required & members
                exhaustive &= bool(held) and all(held.isdisjoint(other.deletes) for other in possible)
    return MutexGroup(tuple(sorted(members)), exhaustive)


class _GroupSearch:
    """Backtracking search for balanced sets: where an action adds a member, it deletes one."""

    def __init__(self, actions: Sequence[_Moves], seeds: Sequence[int], work: int) -> None:
        self._seeds = frozenset(seeds)
        self._sources: dict[int, set[_Need]] = defaultdict(set)
        self._targets: dict[int, set[_Need]] = defaultdict(set)
        self._rivals: dict[int, set[int]] = defaultdict(set)
        self._refusals: Counter[int] = Counter()
        self.work = work
        self._branches = 0
        for moves in actions:
            for move in moves:
                consumed = tuple(sorted(move.deletes & move.required or move.deletes))
                produced = tuple(sorted(move.adds - move.required))
                for proposition in produced:
                    self._sources[proposition].add(consumed)
                    self._rivals[proposition].update(produced)
                for proposition in consumed:
                    self._targets[proposition].add(produced)

    def exhaustive(self, seed: int) -> list[frozenset[int]]:
        """Return a few sets around the seed in which every action that deletes a member also adds one."""
        self._branches = _BRANCHES_PER_SEED
        search = self._complete(seed, set(), [(seed,)], exhaustive=True)
        return [members for _, members in zip(range(_GROUPS_PER_SEED), search, strict=False)]

    def at_most_one(self, seed: int) -> frozenset[int]:
        """Return a large set around the seed whose members may also be deleted without replacement.

        A proposition that several seeds have refused is not tried again.
        """
        members = _NONE
        candidates, tried = [seed], {seed}
        for candidate in candidates:
            if candidate in members or (members and self._refusals[candidate] >= _MOST_REFUSALS):
                continue
            self._branches = _BRANCHES_PER_SEED
            larger = next(self._complete(seed, set(members), [(candidate,)], exhaustive=False), members)
            self._refusals[candidate] += larger is members
            fresh = {p for member in larger - members for need in self._targets[member] for p in need} - tried
            candidates += sorted(fresh)
            tried |= fresh
            members = larger
        return members

    def _complete(
        self, seed: int, members: set[int], needs: list[_Need], exhaustive: bool
    ) -> Iterator[frozenset[int]]:
        """Yield supersets of ``members`` that contain a proposition of every need, by branching on needs."""
        self.work -= len(members)
        open_needs = self._propagate(seed, members, needs, exhaustive)
        if open_needs is None:
            return
        if not open_needs:
            yield frozenset(members)
            return
        for choice in min(open_needs, key=lambda need: (len(need), need)):
            self._branches -= 1
            if self._branches > 0:
                yield from self._complete(seed, set(members), [*open_needs, (choice,)], exhaustive)

    def _propagate(
        self, seed: int, members: set[int], needs: list[_Need], exhaustive: bool
    ) -> list[_Need] | None:
        """Add the members that are forced. Return the needs that leave a choice, or None at a dead end."""
        while True:
            size, undecided = len(members), []
            while needs:
                need = needs.pop()
                self.work -= 1
                if not members.isdisjoint(need):
                    continue
                options = tuple(
                    [
                        p
                        for p in need
                        if (p == seed or p not in self._seeds) and members.isdisjoint(self._rivals[p])
                    ]
                )
                if not options or self.work < 0:
                    return None
                if len(options) > 1:
                    undecided.append(options)
                    continue
                members.add(options[0])
                needs += self._sources[options[0]]
                needs += self._targets[options[0]] if exhaustive else ()
            if len(members) == size:
                return undecided
            needs = undecided


def groups_by_member(groups: Sequence[MutexGroup]) -> dict[int, list[int]]:
    """Return, for each proposition, the positions of the groups that it is in."""
    found: dict[int, list[int]] = {}
    for index, group in enumerate(groups):
        for proposition in group.propositions:
            found.setdefault(proposition, []).append(index)
    return found


def needs_two_of_a_group(condition: Condition, membership: dict[int, list[int]]) -> bool:
    """Return whether the condition needs two propositions of one mutex group, so that it never holds."""
    needed = {c.variable for c in conjuncts(condition) if type(c) is Literal and c.positive}
    if len(needed) < 2:
        return False
    met = [index for proposition in needed for index in membership.get(proposition, ())]
    return len(met) > len(set(met))
