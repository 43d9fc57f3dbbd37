"""Finds objects that lack an initial value which similar objects have.

If ``:init`` gives ``(fuel truck1)`` but not ``(fuel truck2)``, the second truck can never drive. Only values
that some action could read count: with ``(road ?a ?b)`` in a precondition, ``(distance a b)`` is missed only
where there is a road.
"""

from collections import defaultdict
from collections.abc import Iterator

from ...tasks.pddl.s_expressions import counted
from ...tasks.pddl.syntax import (
    Atom,
    Expression,
    Fluent,
    Key,
    Parameter,
    Problem,
    Schema,
    bound,
    conjuncts_of,
    fluents_in,
)
from ..explanations.causes import listing
from ..explanations.lifted import bindings, changing_predicates, durations_of, nodes, unify
from ..explanations.locations import Locations
from ..explanations.near_misses import achievers_of
from .diagnostics import Diagnostic

_MOST_GAPS = 0.5
"""If more than this share of the values is missing, those given are more likely to be all that were meant."""
_MOST_GAPS_IN_A_TABLE = 0.25
"""A function of several arguments often has gaps on purpose, such as the price of what is not on sale."""


def check_missing_values(locations: Locations) -> Iterator[Diagnostic]:
    """Yield a warning for each function that has a value for most objects of some type, but not for all."""
    problem = locations.problem
    if problem.undefined_is_zero:
        return
    alike: defaultdict[object, list[Key]] = defaultdict(list)
    for key in _fluents_in_use(problem):
        if len(set(key[1:])) == len(key) - 1:  # (distance a a) is commonly left out
            alike[key[0], *[locations.types.get(item) for item in key[1:]]].append(key)
    for keys in alike.values():
        lacking = [key for key in keys if key not in problem.values]
        is_table = len(keys[0]) > 2 and len(lacking) > 1
        if lacking and len(lacking) <= len(keys) * (_MOST_GAPS_IN_A_TABLE if is_table else _MOST_GAPS):
            names = listing([problem.spell_fluent(key) for key in lacking])
            example = problem.spell_fluent(next(key for key in keys if key in problem.values))
            others = len(keys) - len(lacking) - 1
            peers = f"{example} and {counted(others, 'other')} like it have" if others else f"{example} has"
            message = f":init gives no value to {names}, although {peers} one"
            yield Diagnostic.at(locations.place((), ":init"), "warning", "missing-value", message)


def _fluents_in_use(problem: Problem) -> dict[Key, None]:
    """Return the ground fluents that an action reads or increases, for arguments that static facts allow."""
    changing = changing_predicates(problem)
    facts: defaultdict[str, list[Key]] = defaultdict(list)
    for key in problem.atoms:
        facts[key[0]].append(key)
    found: dict[Key, None] = {}
    for schema in problem.schemas.values():
        static = [
            part.key
            for part in conjuncts_of(schema.precondition)
            if isinstance(part, Atom) and part.positive and part.key[0] not in changing
        ]
        for pattern, parameters in _patterns(schema, durations_of(problem, schema)).items():
            if pattern[0] not in problem.functions:
                continue
            allowed = {}
            for atom in static:
                shared = tuple(term for term in atom[1:] if term in pattern[1:] and term[0] == "?")
                matches = [unify(atom, fact) for fact in facts[atom[0]]] if shared else [{}]
                allowed[atom, shared] = {bound(shared, match) for match in matches if match is not None}
            for binding in bindings(parameters, pattern) or ():
                if all(bound(shared, binding) in rows for (_, shared), rows in allowed.items()):
                    found[bound(pattern, binding)] = None
    return found


def _patterns(schema: Schema, durations: list[Expression]) -> dict[Key, tuple[Parameter, ...]]:
    """Return each fluent that the action needs a value of, as written, with the parameters in its scope.

    One under a quantifier in a condition is left out.
    """
    found = dict.fromkeys(fluents_in(*durations), schema.parameters)
    for achiever in achievers_of(schema):
        for fluent in nodes(achiever.conditions, Fluent):
            if {term for term in fluent.key if term[0] == "?"} <= {p.name for p in achiever.parameters}:
                found[fluent.key] = achiever.parameters
    return found
