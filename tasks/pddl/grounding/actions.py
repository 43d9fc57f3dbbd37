"""Builds all the ground actions of one schema, a column at a time.

The calls of a schema are the rows of a table. Each part of the action gives one column, made by
``parameter_choices``.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import compress, count, repeat
from operator import attrgetter, is_, is_not, itemgetter, not_

from ...linear import FALSE, TRUE, And, Condition, all_of, merged
from ...task import Action, Effect, action_of
from ..syntax import (
    Atom,
    Formula,
    Junction,
    Key,
    Problem,
    Schema,
    When,
    conjuncts_of,
    most_instances,
)
from .effects import EffectGrounder, Outcome
from .folding import Folder
from .forecast import foresee
from .parameter_choices import ParameterSubset, build, sorted_by_rank, spelled, terms_in
from .requirements import RequirementGrounder
from .sharing import distinct_parts

_Propositions = tuple[int, ...]
_NONE = -1
"""Stands for an atom that is no variable. It sorts before the numbers of those that are."""


class ActionGrounder:
    """Grounds schemas. The folder makes their conditions, and the other two their effects and preferences."""

    def __init__(
        self, problem: Problem, folder: Folder, effects: EffectGrounder, requirements: RequirementGrounder
    ) -> None:
        self._requirements = requirements
        self._problem, self._folder, self._effects = problem, folder, effects

    def in_order(self, calls: Collection[Key]) -> list[Key]:
        """Return the calls sorted by the order in which their objects are declared."""
        return sorted_by_rank(list(calls), self._folder.ranks)

    def preconditions(self, schema: Schema, rows: list[Key]) -> tuple[list[Key], list[Condition]]:
        """Return the calls whose precondition is not FALSE, and those preconditions."""
        columns: list[list[Condition]] = []
        for part in conjuncts_of(schema.precondition):
            if isinstance(part, Atom):
                keys = ParameterSubset(schema.names, schema.names).instances(part.key, rows)
                column = list(self._folder.atom_conditions(keys, part.positive))
            else:
                view = self._view(schema, part, rows)
                column = list(view.spread(rows, view.results(rows, partial(self._folder.condition, part))))
            if not all(map(is_, column, repeat(TRUE))):
                columns.append(column)
            if not all(possible := list(map(is_not, column, repeat(FALSE)))):
                rows = list(compress(rows, possible))
                columns = [list(compress(column, possible)) for column in columns]
        return rows, _conjunctions(len(rows), columns)

    def ground(self, schema: Schema, calls: Collection[Key]) -> list[Action]:
        """Return the ground actions of those calls that can ever apply."""
        rows, preconditions = self.preconditions(schema, self.in_order(calls))
        if not rows:
            return []
        rest = When(Junction(True, ()), tuple([c for c in schema.changes if not isinstance(c, Atom)]))
        view, names = self._view(schema, rest, rows), spelled(schema.name, rows, self._problem.objects)
        choices = list(map(view.pick, rows))
        named = dict(zip(reversed(choices), reversed(names), strict=True))
        by_choice = {
            choice: self._effects.ground(schema, rest.changes, view.bind(choice), named[choice])
            for choice in dict.fromkeys(choices)
        }
        outcomes = list(map(by_choice.__getitem__, choices))
        if any(outcome.needs for outcome in by_choice.values()):
            preconditions = list(map(_with_needs, preconditions, outcomes))
        sure = list(map(attrgetter("sure"), outcomes))
        adds, deletes = (self._switched(schema, rows, positive) for positive in (True, False))
        if any(outcome.sure.adds or outcome.sure.deletes for outcome in by_choice.values()):
            adds = list(map(_union, adds, map(attrgetter("adds"), sure)))
            deletes = list(map(_union, deletes, map(attrgetter("deletes"), sure)))
        for index in _where(map(not_, map(set.isdisjoint, map(set, adds), deletes))):
            deletes[index] = tuple([p for p in deletes[index] if p not in adds[index]])
        numeric = map(attrgetter("increments"), sure), map(attrgetter("cost"), sure)
        effects = build(Effect, len(rows), repeat(TRUE), adds, deletes, *numeric)
        actions = build(
            Action, len(rows), names, preconditions, effects, map(attrgetter("conditional"), outcomes)
        )
        if schema.preferences:
            actions = [
                self._with_penalties(schema, row, action) for row, action in zip(rows, actions, strict=True)
            ]
        return list(compress(actions, map(is_not, preconditions, repeat(FALSE))))

    def _with_penalties(self, schema: Schema, row: Key, action: Action) -> Action:
        """Return the action with a cost for each preference of its precondition that it violates."""
        penalties = self._requirements.penalties(schema.preferences, schema.bind(row))
        return action_of(action.name, action.precondition, [*action.effects, *penalties])

    def _view(self, schema: Schema, node: Formula | When, rows: list[Key]) -> ParameterSubset:
        """Return the projection onto the parameters that the node reads, if its quantifiers
        fit the budget.
        """
        view = ParameterSubset(schema.names, terms_in(node))
        if most_instances(node):
            foresee([(node, view.names, view.choices(rows))], self._folder.quantifiers, self._folder.decides)
        return view

    def _switched(self, schema: Schema, rows: list[Key], positive: bool) -> list[_Propositions]:
        """Return, for each call, the propositions that it adds outright, or those that it deletes."""
        atoms = [
            change for change in schema.changes if isinstance(change, Atom) and change.positive == positive
        ]
        if not atoms:
            return [()] * len(rows)
        view = ParameterSubset(schema.names, terms_in(*atoms))
        choices = view.choices(rows)
        # Reachability has shown that an effect on anything but a variable leaves it as it is.
        columns = [
            map(self._folder.propositions.get, view.instances(a.key, choices), repeat(_NONE)) for a in atoms
        ]
        numbers: list[_Propositions] = list(zip(*columns, strict=True))
        if len(atoms) > 1:
            numbers = list(map(tuple, map(sorted, map(set, numbers))))
        for index in _where(map(_NONE.__eq__, map(itemgetter(0), numbers))):
            numbers[index] = numbers[index][1:]
        return list(view.spread(rows, dict(zip(choices, numbers, strict=True))))


def _conjunctions(size: int, columns: Sequence[list[Condition]]) -> list[Condition]:
    """Return, for each of ``size`` rows, the flat conjunction of its conditions in the columns.

    Most rows need no more than an ``And`` round them. The others have a conjunction, or a condition that is
    in two columns. Equal conditions are one object, so their ids tell.
    """
    if len(columns) < 2:
        return columns[0] if columns else [TRUE] * size
    conjunctions: list[Condition] = [*build(And, size, zip(*columns, strict=True))]
    irregular: set[int] = set()
    earlier: list[tuple[list[Condition], set[int]]] = []
    for column in columns:
        irregular.update(_where(map(is_, map(type, column), repeat(And))))
        ids = set(map(id, column))
        for other, other_ids in earlier if size > len(columns) else ():
            if not ids.isdisjoint(other_ids):
                irregular.update(_where(map(is_, column, other)))
        earlier.append((column, ids))
    # With more columns than rows, it is quicker to look at every row than at every pair of columns.
    for index in irregular if size > len(columns) else range(size):
        parts = distinct_parts(True, [column[index] for column in columns]) or ()
        conjunctions[index] = And(parts) if len(parts) > 1 else all_of(parts)
    return conjunctions


def _where(flags: Iterable[bool]) -> Iterable[int]:
    """Yield the positions of the flags that are true."""
    return compress(count(), flags)


def _with_needs(precondition: Condition, outcome: Outcome) -> Condition:
    """Return the precondition together with what the outcome's effects need in order to apply."""
    return merged(all_of([precondition, *outcome.needs])) if outcome.needs else precondition


def _union(some: _Propositions, others: _Propositions) -> _Propositions:
    """Return the sorted union of two sorted tuples of propositions."""
    return tuple(sorted({*some, *others})) if others else some
