"""Certificates that there is no plan, made by the method that the engine's witness names."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...tasks.abstraction.causal_graph import CausalGraph
from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.bounds.facts import group_fact
from ...tasks.bounds.interval import UNBOUNDED
from ...tasks.bounds.invariants.chains import Chain
from ...tasks.bounds.invariants.mutexes import literals
from ...tasks.bounds.result import ActionBounds
from ...tasks.linear import ZERO, Linear, any_of, negate, substitute
from ...tasks.numbers import Number
from ...tasks.pddl.counters import find_counters, with_counters_as_fluents
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.syntax import Problem
from ...tasks.task import Task
from ..drafts.format import Certificate, Ghost, Table, Update, variable_names
from ..drafts.rows import RowSpace
from ..drafts.steps import System
from ..unsolvability.backward.engine import BackwardWitness, search_backward
from ..unsolvability.cegar import PatternWitness
from ..unsolvability.finite.certificates import fact_certificates
from ..unsolvability.finite.engine import FactWitness
from ..unsolvability.queries import bound_lemmas
from ..unsolvability.resources import falling_chains, spare_amounts
from .checking import check_problem
from .exploration import decode, explore

_MOST_CELLS = 30_000_000
"""In a table of states. That is about as much as a check can hold in memory."""


def refutation_certificates(
    task: Task, bounds: Bounds, deadline: float, witness: object
) -> Iterator[Certificate]:
    """Yield candidates that follow the witness's method, for the caller to check."""
    if isinstance(witness, FactWitness):
        yield from fact_certificates(task, bounds, deadline)
    elif isinstance(witness, BackwardWitness):
        yield from _backward_certificates(task, bounds, deadline, witness)
    elif isinstance(witness, PatternWitness):
        pattern = {v for v, variable in enumerate(task.variables) if variable in witness.variables}
        # The search left out the actions that the bounds rule out. Other variables may be what stops them.
        for columns in (pattern, range(len(task.variables))):
            yield from _pattern_certificates(task, bounds, deadline, columns)


def counter_certificate(problem: Problem) -> Certificate | None:
    """Return a checked certificate that the bounds exclude the goal once the problem's counters are fluents.

    The problem itself is never ground. Return None if it has no counters, or if the checker does not agree.
    """
    if (relaxed := with_counters_as_fluents(problem)) is None:
        return None
    task = ground(relaxed)
    certificate = Certificate(
        variable_names(task),
        tuple(bound_lemmas(task, extract_bounds(task, work=QUICK))),
        undefined_is_zero=problem.undefined_is_zero,
        counters=tuple((name, order) for name, (order, _) in find_counters(problem).items()),
    )
    return certificate if check_problem(problem, certificate).status == "accepted" else None


def _backward_certificates(
    task: Task, bounds: Bounds, deadline: float, witness: BackwardWitness
) -> Iterator[Certificate]:
    """Yield the engine's own invariant, and then that of a new search.

    The engine saw only the relevant part of the task, and the other actions may break what it found.
    """
    position = {variable: Linear.of(index) for index, variable in enumerate(task.variables)}

    def certificate(found: BackwardWitness) -> Certificate:
        images = [position[variable] for variable in found.variables]
        lemmas = [substitute(lemma, images) for lemma in found.lemmas]
        return Certificate(variable_names(task), (*bound_lemmas(task, bounds), *lemmas))

    if position.keys() >= set(witness.variables):
        yield certificate(witness)
    if isinstance(
        found := search_backward(task, bounds, lambda: time.monotonic() > deadline), BackwardWitness
    ):
        yield certificate(found)


def _pattern_certificates(
    task: Task, bounds: Bounds, deadline: float, columns: Iterable[int]
) -> Iterator[Certificate]:
    """Yield a table of the states of the projection onto the columns, unless there are too many.

    Each chain is replaced by a ghost that is never below its level.
    """
    chains, names = falling_chains(task, bounds), variable_names(task)
    ghosts = tuple([_ghost(task, chain, variable) for variable, chain in enumerate(chains, len(names))])
    names += tuple([f"ghost level-{number}" for number in range(1, len(chains) + 1)])
    lemmas = [
        group_fact(g) for g in bounds.mutex_groups if any(g.propositions[0] in c.levels for c in chains)
    ]
    levels = [Linear.of(ghost.variable) >= chain.value for ghost, chain in zip(ghosts, chains, strict=True)]
    otherwise = any_of([Linear.of(ghost.variable) < 0 for ghost in ghosts])
    resources = [*spare_amounts(task), *[ghost.variable for ghost in ghosts]]
    pattern = _closure(task, bounds, columns)
    sides = dict.fromkeys(sorted(pattern.difference(*[chain.levels for chain in chains])), 0)
    sides |= dict.fromkeys(resources, 1)
    system = System(task, ghosts, len(names))
    while True:
        table = Table(tuple(sides.items()), (), otherwise)
        space = RowSpace(system, table, {}, [negate(otherwise), task.goal])
        if not (misordered := space.misordered()):
            break
        sides |= dict.fromkeys(misordered, 0)
    start = tuple([system.initial[variable] for variable in sides])
    rows = explore(space, start, None, _MOST_CELLS // max(1, len(sides)), deadline)
    if rows is not None:
        yield Certificate(names, (*lemmas, *levels), replace(table, rows=decode(space, rows)), ghosts=ghosts)


def _closure(task: Task, bounds: Bounds, variables: Iterable[int]) -> frozenset[int]:
    """Return the variables with their inputs. A table must be closed even under actions that never apply."""
    actions = (ActionBounds({}, {}, {}, UNBOUNDED),) * len(task.actions)
    return CausalGraph(task, replace(bounds, actions=actions)).closure(variables, with_groups=False)


def _ghost(task: Task, chain: Chain, variable: int) -> Ghost:
    """Return the ghost for a chain: each action takes off the least by which it lowers the level."""
    spenders: dict[Number, list[str]] = defaultdict(list)
    for action in task.actions:
        before, after = (
            max([chain.levels.get(p, 0) for p in each], default=0)
            for each in (literals(action.precondition, True), action.effect.adds)
        )
        spenders[before - after].append(action.name)
    updates = [Update(tuple(names), ZERO - amount) for amount, names in spenders.items() if amount]
    return Ghost(variable, chain.value.value(task.initial_state), tuple(updates))
