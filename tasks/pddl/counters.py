"""Turns counters that are spelt out with objects, as in ``(count ?room ?n)`` and ``(next ?n ?m)``, into
fluents.

Such a domain has a ground action for every combination of its counters' values. The problem made here has one
for them all. It is a relaxation: conditions that it cannot translate are left out, so it keeps every plan. If
it has no plan, the problem as written has none.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from .syntax import (
    ALWAYS_TRUE,
    Atom,
    Change,
    Compare,
    Fluent,
    Formula,
    Junction,
    Key,
    Problem,
    Quantified,
    Same,
    Schema,
    Update,
    conjuncts_of,
    parameters_in,
    simple_changes,
)

_Levels = Mapping[str, int]


def find_counters(problem: Problem) -> dict[str, tuple[str, _Levels]]:
    """Return each predicate that is a counter, with the predicate that orders its values, and their levels.

    A counter's value is the last argument of its atoms, and the other arguments name its *place*.
    """
    changes = [change for schema in problem.schemas.values() for change in schema.changes]
    if problem.rules or problem.time or not all(isinstance(change, Atom | Update) for change in changes):
        return {}
    changing = {change.key[0] for change in changes if isinstance(change, Atom)}
    facts: dict[str, list[Key]] = defaultdict(list)
    for atom in problem.atoms:
        facts[atom[0]].append(atom)
    orders = {name: _levels(atoms) for name, atoms in sorted(facts.items()) if name not in changing}
    return {
        name: (order, levels)
        for name in sorted(changing.difference(problem.functions))
        for order, levels in orders.items()
        if levels and _is_counter(problem, facts[name], order, levels)
    }


def with_counters_as_fluents(problem: Problem, least_saving: int = 1) -> Problem | None:
    """Return the relaxed problem, or None unless some schema has ``least_saving`` combinations of values."""
    counters = find_counters(problem)
    savings = [
        math.prod(
            [
                len(levels) ** len(_steps(schema, name, order) or ())
                for name, (order, levels) in counters.items()
            ]
        )
        for schema in problem.schemas.values()
    ]
    if not counters or max(savings) < least_saving:
        return None
    translator = _Translator(counters)
    schemas = {name: translator.schema(schema) for name, schema in problem.schemas.items()}
    if translator.has_failed:
        return None
    values = {
        atom[:-1]: counters[atom[0]][1][atom[-1]] for atom in sorted(problem.atoms) if atom[0] in counters
    }
    return replace(
        problem,
        functions={**problem.functions, **{name: problem.predicates[name] for name in counters}},
        schemas=schemas,
        atoms=frozenset([atom for atom in problem.atoms if atom[0] not in counters]),
        values={**problem.values, **values},
        goal=Junction(True, tuple(translator.conditions(conjuncts_of(problem.goal), ()))),
        always=ALWAYS_TRUE,
        objective=None,
        constraints=(),
        preferences=(),
    )


def _levels(atoms: Sequence[Key]) -> _Levels:
    """Return each object's position in the row, if the atoms say which follows which in a single row."""
    following = {atom[1]: atom[2] for atom in atoms if len(atom) == 3}
    row = list(following.keys() - following.values())
    if len(row) != 1 or not len(atoms) == len(following) == len(set(following.values())):
        return {}
    while row[-1] in following:
        row.append(following[row[-1]])
    return {name: level for level, name in enumerate(row)} if len(row) > len(atoms) else {}


def _is_counter(problem: Problem, start: Sequence[Key], order: str, levels: _Levels) -> bool:
    """Return whether each place starts with at most one value, and every change moves one by
    a single step.
    """
    if not start or len({atom[:-1] for atom in start}) < len(start):
        return False
    if not all(len(atom) > 1 and atom[-1] in levels for atom in start):
        return False
    return all(_steps(schema, start[0][0], order) is not None for schema in problem.schemas.values())


def _steps(schema: Schema, counter: str, order: str) -> dict[Key, int] | None:
    """Return what the schema adds to the counter in each place: 1 or -1. Return None if it does anything
    else.

    Two changes must never meet in one place, which would then get two values.
    """
    needed = {
        part.key for part in conjuncts_of(schema.precondition) if isinstance(part, Atom) and part.positive
    }
    touched = [c for c in simple_changes(schema.changes) if isinstance(c, Atom) and c.key[0] == counter]
    olds, news = ({c.key[:-1]: c.key[-1] for c in touched if c.positive == adds} for adds in (False, True))
    if olds.keys() != news.keys() or len(touched) != 2 * len(olds):
        return None
    if not all(_never_meet(schema, *places) for places in itertools.combinations(olds, 2)):
        return None
    steps = {}
    for place, old in olds.items():
        rises, falls = (order, old, news[place]) in needed, (order, news[place], old) in needed
        if (*place, old) not in needed or rises == falls:
            return None
        steps[place] = 1 if rises else -1
    return steps


def _never_meet(schema: Schema, one: Key, other: Key) -> bool:
    """Return whether the types or the precondition keep two places of the schema from being the same."""
    objects = {parameter.name: parameter.objects for parameter in schema.parameters}
    unequal = [p for p in conjuncts_of(schema.precondition) if isinstance(p, Same) and not p.positive]
    return any(
        set(objects.get(a, (a,))).isdisjoint(objects.get(b, (b,)))
        or any({part.left, part.right} == {a, b} for part in unequal)
        for a, b in zip(one[1:], other[1:], strict=True)
    )


class _Translator:
    """Rewrites schemas and conditions. ``counters`` is the result of ``find_counters``.

    It ``has_failed`` if a parameter that stands for a value is still needed elsewhere.
    """

    def __init__(self, counters: Mapping[str, tuple[str, _Levels]]) -> None:
        self._counters = counters
        self.has_failed = False

    def schema(self, schema: Schema) -> Schema:
        """Return the schema without the parameters that stand for values, and with
        numeric effects instead.
        """
        parts = conjuncts_of(schema.precondition)
        atoms = [part for part in parts if isinstance(part, Atom)]
        orders = {order for order, _ in self._counters.values()}
        gone = {atom.key[-1] for atom in atoms if atom.key[0] in self._counters}
        gone |= {name for atom in atoms if atom.key[0] in orders for name in atom.key[1:]}
        gone &= set(schema.names)
        conditions = list(self.conditions(parts, gone))
        changes: list[Change] = [
            c
            for c in simple_changes(schema.changes)
            if isinstance(c, Update) or c.key[0] not in self._counters
        ]
        for counter, (order, levels) in self._counters.items():
            for place, step in (_steps(schema, counter, order) or {}).items():
                changes.append(Update(False, place, step, parameters_in([place])))
                limit = ("<=", len(levels) - 2) if step > 0 else (">=", 1)
                conditions.append(Compare(limit[0], Fluent(place), limit[1], parameters_in([place])))
        used = {name for part in (*conditions, *changes) for name in _names(part)}
        self.has_failed |= not used.isdisjoint(gone)
        parameters = tuple([parameter for parameter in schema.parameters if parameter.name in used])
        return Schema(
            schema.name, parameters, Junction(True, tuple(conditions)), tuple(changes), schema.place
        )

    def conditions(self, parts: Sequence[Formula], gone: Collection[str]) -> Iterator[Formula]:
        """Yield the parts that can be translated. Those that read the parameters that are ``gone`` cannot."""
        for part in parts:
            if isinstance(part, Junction | Quantified) or any(name in gone for name in _names(part)):
                continue
            if not isinstance(part, Atom) or part.key[0] not in self._counters:
                yield part
            elif part.positive and (level := self._counters[part.key[0]][1].get(part.key[-1])) is not None:
                yield Compare("=", Fluent(part.key[:-1]), level, parameters_in([part.key[:-1]]))


def _names(part: Formula | Change) -> Key:
    """Return the objects and parameters in a part that has no inner parts."""
    if isinstance(part, Same):
        return part.left, part.right
    if isinstance(part, Update):
        return (*part.key[1:], *part.parameters)
    return part.parameters if isinstance(part, Compare) else part.key[1:] if isinstance(part, Atom) else ()
