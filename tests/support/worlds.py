"""Reachable states of a PDDL problem, found by the interpreter alone, without grounding."""

import copy
import itertools

from boxplan.tasks.pddl.interpreter import Inapplicable, World


def calls(problem):
    for schema in problem.schemas.values():
        yield from ((schema, row) for row in itertools.product(*[p.objects for p in schema.parameters]))


def explore_worlds(problem, limit=12):
    """The first states in breadth-first order, and the calls that apply in those that were expanded."""
    start = World(problem)
    if not start.holds(problem.always, {}) or start.broken_constraint():
        return [], set()
    found, seen, applied = [start], set(), set()
    for world in found:
        for schema, row in calls(problem) if len(found) < limit else ():
            if not world.holds(schema.precondition, schema.bind(row)):
                continue
            after = copy.copy(world)
            for name, value in vars(world).items():
                if isinstance(value, dict | set | list):
                    setattr(after, name, copy.copy(value))
            try:
                after.step([schema.name, *row])
            except Inapplicable:
                continue
            applied.add((schema.name.lower(), row))
            state = (
                frozenset(after.atoms),
                frozenset(v for v in after.values.items() if "total" not in v[0][0]),
            )
            if state not in seen:
                seen.add(state)
                found.append(after)
    return found[:limit], applied
