"""The engine ``invariants``: linear invariants that together exclude every goal state.

If every move changes ``x + y`` by 2, a goal with an odd sum is out of reach. Each argument adds invariants to
those of the bounds, and Z3 then looks for a goal state that meets them all.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ...tasks.bounds import Bounds
from ...tasks.bounds.facts import describe_facts, explain
from ...tasks.bounds.invariants.congruences import find_congruences
from ...tasks.bounds.invariants.flows import distinct_flows
from ...tasks.congruence import Congruence
from ...tasks.describe import describe_expression
from ...tasks.linear import Linear, Or, all_of, conjuncts
from ...tasks.switches import is_on
from ...tasks.task import Task
from ..drafts.format import Lemma, mentioned
from ..runtime.board import Board
from ..runtime.scheduler import share_of
from .potentials import Potentials
from .queries import Core, bound_lemmas, is_classical, is_grid, meet_goal, step_back
from .state_equation import count_lemmas

_MOST_SUMS = 20
"""A disjunctive goal may need a monotone sum for each of its cases. This many are tried."""
_MOST_CLASSICAL_ACTIONS = 300
"""On a larger task without fluents, Z3 is too slow for what little it adds."""
_STAGE_SECONDS = 20
"""Z3 answers these questions soon or never. Without a time limit, this ends each of them."""


class Argument(NamedTuple):
    """An inductive invariant, and the part of it that excludes the goal."""

    lemmas: list[Lemma]
    core: Core


def run_arguments(task: Task, bounds: Bounds, board: Board) -> None:
    """Try the bounds, then congruences, monotone sums, and the state equation over whole counts."""
    if is_classical(task):
        if len(task.actions) > _MOST_CLASSICAL_ACTIONS:
            return
        step_back(board)
    if bounds.unsolvable:
        board.refute("exact", bounds.unsolvable)
    elif argument := argue_from_sums(task, bounds, board.deadline):
        board.refute("exact", describe_core(task, argument))
    elif not board.should_stop() and board.plan is None and is_on("state-equation"):
        lemmas = [*bound_lemmas(task, bounds), *count_lemmas(task, bounds)]
        if isinstance(core := meet_goal(task, lemmas, share_of(board.deadline, 1, _STAGE_SECONDS)), Core):
            board.refute("exact", describe_core(task, Argument(lemmas, core)))


def argue_from_sums(task: Task, bounds: Bounds, deadline: float = math.inf) -> Argument | None:
    """Return an invariant that excludes the goal, made of the bounds, congruences and monotone sums.

    Each sum is chosen to cut off a goal state that the lemmas so far allow.
    """
    flows = distinct_flows(task, bounds)
    lemmas = bound_lemmas(task, bounds)
    congruences = find_congruences(task, flows, bounds.grids) if is_on("congruences") else []
    deadline = share_of(deadline, 1, _STAGE_SECONDS)
    answer = meet_goal(task, [*lemmas, *congruences], share_of(deadline, 0.5, _STAGE_SECONDS))
    lemmas += congruences if answer is not None else []
    has_cases = any(isinstance(part, Or) for part in conjuncts(task.goal))
    for attempt in range(_MOST_SUMS if is_on("monotone-sums") else 0):
        if isinstance(answer, Core):
            break
        # A sum that does without the goal's disjunctions settles all their cases at once.
        found = Potentials(task, bounds, flows).separating_sum(deadline) if attempt == 0 else None
        if found is None and answer is not None and has_cases:
            found = Potentials(task, bounds, flows, answer).separating_sum(deadline)
        if found is None:
            return None
        lemmas.append(found)
        answer = meet_goal(task, lemmas, deadline)
    return Argument(lemmas, answer) if isinstance(answer, Core) else None


def describe_core(task: Task, argument: Argument) -> str:
    """Return the argument's core as a sentence, in the user's names."""
    lemmas, goal_parts = argument.core
    size = len(task.variables)
    of_states = [lemma for lemma in lemmas if max(mentioned(lemma), default=0) < size]
    congruences = [lemma for lemma in of_states if isinstance(lemma, Congruence)]
    facts = [_describe_congruence(task, congruence) for congruence in congruences]
    facts += describe_facts(task, [lemma for lemma in of_states if not isinstance(lemma, Congruence)])
    if len(of_states) < len(lemmas):
        counted = sorted(
            {v for lemma in lemmas if lemma not in of_states for v in mentioned(lemma) if v < size}
        )
        names = ", ".join(task.variables[v].name for v in counted)
        facts.insert(0, f"the changes to {names} add up from whole numbers of actions")
    elif not congruences and _needs_grids(task, argument):
        read = set().union(*map(mentioned, [*lemmas, *goal_parts]))
        grids = [
            g for g in argument.lemmas if isinstance(g, Congruence) and is_grid(g) and mentioned(g) <= read
        ]
        facts += [_describe_congruence(task, grid) for grid in grids]
    return explain(task, facts, goal_parts)


def _needs_grids(task: Task, argument: Argument) -> bool:
    """Return whether the core excludes the goal only because fluents keep to their grids."""
    needed = replace(task, goal=all_of(argument.core.goal_parts))
    return not isinstance(meet_goal(needed, argument.core.lemmas, share_of(math.inf, 1, 1), trim=False), Core)


def _describe_congruence(task: Task, congruence: Congruence) -> str:
    total = describe_expression(Linear(congruence.expression.terms), task.variables)
    return f"{total} ≡ {-congruence.expression.constant % congruence.modulus} (mod {congruence.modulus})"
