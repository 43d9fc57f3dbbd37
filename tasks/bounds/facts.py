"""Bounds as conditions, and the paper's Corollary 1: if they exclude the goal, there is no plan."""

import math
from collections.abc import Iterable, Sequence

from ..describe import describe_condition
from ..linear import FALSE, Comparison, Condition, Linear, Literal, conjuncts, variables_of
from ..pddl.grounding.grounder import why_goal_is_false
from ..task import Task
from .interval import Box
from .narrowing import narrow, sharpen_all
from .result import Bounds, MutexGroup
from .simplex import find_conflict

_LISTED = 8
"""The most conditions that one sentence names."""
_SIMPLEX_WORK = 500_000
"""Tableau entries changed: a few tenths of a second. A harder LP is left to the engines."""


def box_facts(box: Box, variables: Iterable[int]) -> list[Comparison]:
    """Return the finite bounds of the variables, each as a comparison."""
    facts = []
    for variable in variables:
        lower, upper = box[variable]
        if not isinstance(lower, float):
            facts.append(Comparison(Linear.of(variable) - lower, ">="))
        if not isinstance(upper, float):
            facts.append(Comparison(upper - Linear.of(variable), ">="))
    return facts


def group_fact(group: MutexGroup) -> Comparison:
    """Return the mutex group as a comparison: the sum of its propositions is 1, or at most 1."""
    absent = Linear(tuple((proposition, -1) for proposition in group.propositions), 1)
    return Comparison(absent, "=" if group.exhaustive else ">=")


def linear_facts(task: Task, bounds: Bounds) -> list[Comparison]:
    """Return the box, the mutex groups and the invariants as comparisons.

    The grids are left out, and so is the fact that a proposition is 0 or 1.
    """
    limited = [
        v for v, each in enumerate(task.variables) if not each.is_proposition or bounds.box[v] != (0, 1)
    ]
    return [*box_facts(bounds.box, limited), *map(group_fact, bounds.mutex_groups), *bounds.invariants]


def as_comparison(leaf: Literal | Comparison) -> Comparison:
    """Return a literal as a comparison of its variable with 0 or 1. A comparison is returned as it is."""
    if isinstance(leaf, Comparison):
        return leaf
    return Comparison(Linear.of(leaf.variable) - 1 if leaf.positive else -Linear.of(leaf.variable), ">=")


def refute_goal(task: Task, bounds: Bounds, exhaustive: bool = False) -> str | None:
    """Return why no state within the bounds meets the goal, or None if that cannot be shown.

    Each conjunct is held against the box, and then all together against the invariants, by an exact LP.
    Unless ``exhaustive``, a very large LP is given up.
    """
    parts = conjuncts(task.goal)
    sharp = [sharpen_all(part, bounds.grids) for part in parts]
    for part, rounded in zip(parts, sharp, strict=True):
        if not narrow(rounded, {v: bounds.box[v] for v in variables_of(part)}, bounds.grids):
            return _explain_part(task, bounds, part)
    needs = [
        (part, as_comparison(s))
        for part, s in zip(parts, sharp, strict=True)
        if isinstance(s, Literal | Comparison)
    ]
    rows = [row for _, row in needs]
    wanted = {variable for row in rows for variable in variables_of(row)}
    read = wanted.union(*map(variables_of, bounds.invariants))
    shared = [
        group
        for group in bounds.mutex_groups
        if len(read.intersection(group.propositions)) > 1 and not wanted.isdisjoint(group.propositions)
    ]
    facts = [*bounds.invariants, *map(group_fact, shared)]
    facts += box_facts(bounds.box, sorted(wanted.union(*map(variables_of, facts))))
    conflict = find_conflict([*rows, *facts], task.initial_state, math.inf if exhaustive else _SIMPLEX_WORK)
    if not conflict:
        return None
    used = [facts[i - len(rows)] for i in conflict if i >= len(rows)]
    return explain(task, describe_facts(task, used), [needs[i][0] for i in conflict if i < len(rows)])


def _explain_part(task: Task, bounds: Bounds, part: Condition) -> str:
    """Return a sentence on the bounds or grids that exclude this one conjunct of the goal."""
    read = sorted(variables_of(part))
    if isinstance(part, Literal):
        return explain(
            task, [f"{task.variables[part.variable].name} is {str(not part.positive).lower()}"], [part]
        )
    facts = box_facts(bounds.box, read)
    if isinstance(part, Comparison) and (conflict := find_conflict([*facts, part], task.initial_state)):
        return explain(task, describe_facts(task, [facts[i] for i in conflict[:-1]]), [part])
    grids = [(task.variables[v], bounds.grids[v]) for v in read]
    steps = [
        f"{v.name} ≡ {g.offset} (mod {g.step})" for v, g in grids if g and g.step and not v.is_proposition
    ]
    on_grid_alone = not variables_of(sharpen_all(part, bounds.grids))
    return explain(task, steps + ([] if on_grid_alone else describe_facts(task, facts)), [part])


def describe_facts(task: Task, facts: Iterable[Condition]) -> list[str]:
    """Return the facts as text, without those that only say that a proposition is 0 or 1."""
    propositions = [v for v, variable in enumerate(task.variables) if variable.is_proposition]
    obvious = {Comparison(e, ">=") for v in propositions for e in (Linear.of(v), 1 - Linear.of(v))}
    return [describe_condition(fact, task.variables) for fact in facts if fact not in obvious]


def explain(task: Task, facts: Sequence[str], goal_parts: Sequence[Condition]) -> str:
    """Return a sentence that sets the facts, which always hold, against what the goal needs."""
    needs = listing([describe_condition(part, task.variables) for part in goal_parts])
    if task.goal == FALSE:
        return (task.source and why_goal_is_false(task.source)) or "the goal is false in every state"
    if not facts:
        return f"the goal needs {needs}, which no state meets"
    return f"in every reachable state {listing(facts)}, but the goal needs {needs}"


def listing(items: Sequence[str]) -> str:
    """Return ``a, b and c``, or for a long list the first few items and a count."""
    if len(items) > _LISTED:
        items = [*items[: _LISTED - 1], f"{len(items) - _LISTED + 1} more conditions"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
