"""Builds all the ground actions of one schema, a column at a time."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import compress, count, repeat
from operator import attrgetter, is_not, itemgetter, not_

from ...linear import FALSE, TRUE, And, Condition, all_of, merged
from ...task import Action, Effect, action_of
from ..syntax import (
    Atom,
    Binding,
    Formula,
    Junction,
    Key,
    Problem,
    Schema,
    When,
    bound,
    conjuncts_of,
    most_instances,
)
from .effects import EffectGrounder, Outcome
from .folding import Folder
from .forecast import foresee
from .projections import Projection, build, terms_in
from .requirements import RequirementGrounder

_Propositions = tuple[int, ...]


class ActionGrounder:
    def __init__(
        self, problem: Problem, folder: Folder, effects: EffectGrounder, requirements: RequirementGrounder
    ) -> None:
        self._requirements = requirements
        self._problem, self._folder, self._effects = problem, folder, effects
        self._ranks = folder.ranks

    def in_order(self, calls: Collection[Key]) -> list[Key]:
        """By the order in which the objects are declared."""
        rows, keys = list(calls), [0] * len(calls)
        for position in range(len(rows[0]) if len(rows) > 1 else 0):
            ranks = map(self._ranks.__getitem__, map(itemgetter(position), rows))
            keys = list(map(int.__add__, map(len(self._ranks).__mul__, keys), ranks))
        return list(map(rows.__getitem__, sorted(range(len(rows)), key=keys.__getitem__)))

    def preconditions(self, schema: Schema, rows: list[Key]) -> tuple[list[Key], list[Condition]]:
        """The calls whose precondition is not FALSE, and those preconditions."""
        columns = []
        for part in conjuncts_of(schema.precondition):
            view = self._view(schema, part, rows)
            results = view.results(rows, partial(self._folder.condition, part))
            if any(result is FALSE for result in results.values()):
                rows = list(compress(rows, map(is_not, view.spread(rows, results), repeat(FALSE))))
            usable = {choice: result for choice, result in results.items() if result is not FALSE}
            if any(result is not TRUE for result in usable.values()):
                columns.append((view, usable))
        return rows, _conjunctions(rows, columns)

    def ground(self, schema: Schema, calls: Collection[Key]) -> list[Action]:
        """The actions that can ever apply."""
        rows, preconditions = self.preconditions(schema, self.in_order(calls))
        if not rows:
            return []
        rest = When(Junction(True, ()), tuple([c for c in schema.changes if not isinstance(c, Atom)]))
        view, names = self._view(schema, rest, rows), self._names(schema, rows)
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

    def _view(self, schema: Schema, node: Formula | When, rows: list[Key]) -> Projection:
        view = Projection(schema.names, terms_in(node))
        if most_instances(node):
            foresee([(node, view.names, view.choices(rows))], self._folder.quantifiers, self._folder.decides)
        return view

    def _names(self, schema: Schema, rows: list[Key]) -> list[str]:
        spell = self._problem.objects.__getitem__
        columns = [map(spell, map(itemgetter(position), rows)) for position in range(len(schema.names))]
        words = zip(repeat(schema.name, len(rows)), *columns, strict=True)
        return list(map("(%s)".__mod__, map(" ".join, words)))

    def _switched(self, schema: Schema, rows: list[Key], positive: bool) -> list[_Propositions]:
        """For each call, the propositions that it adds outright, or deletes."""
        atoms = [
            change for change in schema.changes if isinstance(change, Atom) and change.positive == positive
        ]
        numbers = self._folder.propositions

        def switched(binding: Binding) -> _Propositions:
            # Reachability has shown that effects on anything but a variable leave it as it is.
            keys = [bound(atom.key, binding) for atom in atoms]
            return tuple(sorted({numbers[key] for key in keys if key in numbers}))

        view = Projection(schema.names, terms_in(*atoms))
        return list(view.spread(rows, view.results(rows, switched)))


def _conjunctions(
    rows: list[Key], columns: Sequence[tuple[Projection, dict[Key, Condition]]]
) -> list[Condition]:
    """For each row, ``merged(all_of(...))`` of its results. Only a few rows need that done."""
    spread = [list(view.spread(rows, results)) for view, results in columns]
    if len(spread) < 2:
        return spread[0] if spread else [TRUE] * len(rows)
    conjunctions: list[Condition] = [*build(And, len(rows), zip(*spread, strict=True))]
    first_column: dict[Condition, int] = {}
    irregular: set[int] = set()
    for number, (_, results) in enumerate(columns):
        for result in results.values():
            if isinstance(result, And) or first_column.setdefault(result, number) != number:
                irregular.add(id(result))
    for index in {i for column in spread for i in _where(map(irregular.__contains__, map(id, column)))}:
        conjunctions[index] = merged(all_of([column[index] for column in spread]))
    return conjunctions


def _where(flags: Iterable[bool]) -> Iterable[int]:
    return compress(count(), flags)


def _with_needs(precondition: Condition, outcome: Outcome) -> Condition:
    return merged(all_of([precondition, *outcome.needs])) if outcome.needs else precondition


def _union(some: _Propositions, others: _Propositions) -> _Propositions:
    return tuple(sorted({*some, *others})) if others else some
