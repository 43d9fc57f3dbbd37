"""Stubborn sets: of steps whose order does not matter, a table needs to follow only one order.

If two trucks must each drive somewhere, and neither gets in the other's way, it is enough to list the states
in which the first has driven first.

Call a conjunct of a precondition or of the goal *decided* if it reads only ``=`` columns. An action *helps* a
conjunct if it may move one of its variables in the direction that makes it true. Action b is a *rival* of a
if a may move a variable against b's precondition, if the effects of one read what the other changes, or if
one sets a proposition that the other clears.

Rule. In a table that is marked ``stubborn`` and shows nothing, steps may lead from a row out of the table, if
there is a set of actions such that:

1. Some decided conjunct of the goal is false at the row, and all that help it are members.
2. Each member either *waits*: a decided conjunct of its precondition is false at the row, and all that help
it are members; or *leads*: all its rivals, and all that help its undecided conjuncts, are members, its
decided conjuncts are true, and it does not lead from the row out of the table.

Soundness. Take a counterexample whose k-th state matches the row. By 1, the rest of it has a member; take the
first. It does not wait, as nothing before it helps the false conjunct. So it leads, and it applies at once,
as nothing before it helps its undecided conjuncts. None of the steps before it is a rival, so it can be moved
in front of them: they still apply, and end in the same state at the same cost. That gives a counterexample of
the same length whose next state is covered too. By induction there is one whose last state is covered, which
the rule for tables forbids. Lemmas hold on every counterexample, and so on the reordered ones.

The certificate does not list the sets. The union of all sets that meet 2 meets it too, so the checker starts
from all actions, and takes out those that break 2 until none does. It does so for many rows at once: a set of
rows is a whole number, with one bit for each.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..certificate import EQUAL, Table
from ..failures import Clock
from ..formulas import Condition, as_comparison, conjuncts, leaves, variables_of
from ..task import Action, Task

Group = tuple[str, int, int]
"""A kind of action, by a variable and a sign: those that ``move`` the variable that way, those that ``want``
it that way for their precondition, or those whose effects ``read`` it (with the sign 0)."""


@dataclass(frozen=True)
class Profile:
    """An action's groups, those of its rivals, and the numbers of its precondition's conjuncts."""

    groups: frozenset[Group]
    rivals: frozenset[Group]
    decided: list[int]
    undecided: list[int]


class Interference:
    """How the actions of a task bear on each other. ``conjuncts`` numbers those of all their conditions."""

    def __init__(self, task: Task, table: Table) -> None:
        self._fixed = {variable for variable, side in table.columns if side == EQUAL}
        self.conjuncts: dict[Condition, int] = {}
        self.goal, _ = self._numbered(task.goal)
        self.profiles = [self._profile(task, action) for action in task.actions]
        self.helpers: list[set[Group]] = [
            {("move", *wish) for wish in _wishes(conjunct)} for conjunct in self.conjuncts
        ]
        self.decided = [conjunct for conjunct in self.conjuncts if variables_of(conjunct) <= self._fixed]

    def _numbered(self, condition: Condition) -> tuple[list[int], list[int]]:
        """Return the numbers of the condition's decided conjuncts, and of its other ones."""
        decided, undecided = list[int](), list[int]()
        for conjunct in conjuncts(condition):
            position = self.conjuncts.setdefault(conjunct, len(self.conjuncts))
            (decided if variables_of(conjunct) <= self._fixed else undecided).append(position)
        return decided, undecided

    def _profile(self, task: Task, action: Action) -> Profile:
        """Return the groups that the action is in, and those whose actions are its rivals."""
        moves, reads = set[tuple[int, int]](), set[int]()
        for effect in action.effects:
            moves.update((proposition, 1) for proposition in effect.adds)
            moves.update((proposition, -1) for proposition in effect.deletes)
            reads |= variables_of(effect.condition) | effect.cost.variables()
            for fluent, amount in effect.increments:
                reads |= amount.variables()
                moves.update((fluent, sign) for sign in (1, -1) if amount.terms or sign * amount.constant > 0)
        groups = {("want", *wish) for wish in _wishes(action.precondition)}
        rivals = set()
        for variable, sign in moves:
            groups.add(("move", variable, sign))
            rivals.update([("want", variable, -sign), ("read", variable, 0)])
            if task.variables[variable].is_proposition:
                rivals.add(("move", variable, -sign))
        for variable in reads:
            groups.add(("read", variable, 0))
            rivals.update([("move", variable, 1), ("move", variable, -1)])
        return Profile(frozenset(groups), frozenset(rivals), *self._numbered(action.precondition))

    def rows_with_a_set(
        self, rows: int, holding: Iterable[int], exits: Mapping[int, int], clock: Clock
    ) -> int:
        """Return those of the rows that have a set as the rule asks for.

        ``holding`` has for each of ``decided`` the rows where it holds. ``exits`` has, by the position of an
        action, the rows from which it leads out of the table.
        """
        false = {self.conjuncts[c]: rows & ~true for c, true in zip(self.decided, holding, strict=True)}
        taken_out = [0] * len(self.profiles)
        incomplete: dict[Group, int] = defaultdict(int)  # where some action of the group has been taken out

        def unhelped(conjunct: int) -> int:
            """Return the rows where not all that help the conjunct are members."""
            return union(incomplete[group] for group in self.helpers[conjunct])

        is_changed = True
        while is_changed:
            is_changed = False
            for action, profile in enumerate(self.profiles):
                clock.check("stubborn sets")
                waits = union(false[conjunct] & ~unhelped(conjunct) for conjunct in profile.decided)
                cannot_lead = exits.get(action, 0) | union(incomplete[group] for group in profile.rivals)
                cannot_lead |= union(false[conjunct] for conjunct in profile.decided)
                cannot_lead |= union(unhelped(conjunct) for conjunct in profile.undecided)
                breaking = rows & cannot_lead & ~waits
                if breaking & ~taken_out[action]:
                    taken_out[action] |= breaking
                    is_changed = True
                    for group in profile.groups:
                        incomplete[group] |= breaking
        return union(false[conjunct] & ~unhelped(conjunct) for conjunct in self.goal)


def union(sets: Iterable[int]) -> int:
    """Return the union of sets of rows."""
    total = 0
    for each in sets:
        total |= each
    return total


def _wishes(condition: Condition) -> set[tuple[int, int]]:
    """Return each variable with the sign of the changes to it that may make the condition true."""
    wishes: set[tuple[int, int]] = set()
    for comparison in map(as_comparison, leaves(condition)):
        for variable, weight in comparison.expression.terms:
            wishes.update(
                (variable, sign) for sign in (1, -1) if comparison.relation == "=" or sign * weight > 0
            )
    return wishes
