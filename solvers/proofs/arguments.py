"""The cheap arguments for unsolvability. Each adds invariants, and Z3 holds the goal against all of them."""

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
from ...tasks.task import Task
from ..drafts.format import Lemma, mentioned
from ..runtime.board import Board
from .counting import count_lemmas
from .potentials import Potentials
from .queries import Core, bound_lemmas, is_classical, is_grid, meet_goal, share_of, step_back

_MOST_SUMS = 20
_MOST_CLASSICAL_ACTIONS = 300
_STAGE_SECONDS = 20


class Argument(NamedTuple):
    """An inductive invariant, and the part of it that excludes the goal."""

    lemmas: list[Lemma]
    core: Core


def run_arguments(task: Task, bounds: Bounds, board: Board) -> None:
    """Tries Corollary 1, congruences, monotone sums and action counts."""
    if is_classical(task):
        if len(task.actions) > _MOST_CLASSICAL_ACTIONS:
            return
        step_back(board)
    if bounds.unsolvable:
        board.refute("exact", bounds.unsolvable)
    elif argument := argue_from_sums(task, bounds, board.deadline):
        board.refute("exact", describe_core(task, argument))
    elif not board.should_stop() and board.plan is None:
        lemmas = [*bound_lemmas(task, bounds), *count_lemmas(task, bounds)]
        if isinstance(core := meet_goal(task, lemmas, share_of(board.deadline, 1, _STAGE_SECONDS)), Core):
            board.refute("exact", describe_core(task, Argument(lemmas, core)))


def argue_from_sums(task: Task, bounds: Bounds, deadline: float = math.inf) -> Argument | None:
    """Adds congruences to the bounds, then monotone sums that cut off goal states, until none is left."""
    flows = distinct_flows(task, bounds)
    lemmas = bound_lemmas(task, bounds)
    congruences = find_congruences(task, flows, bounds.grids)
    deadline = share_of(deadline, 1, _STAGE_SECONDS)
    answer = meet_goal(task, [*lemmas, *congruences], share_of(deadline, 0.5, _STAGE_SECONDS))
    lemmas += congruences if answer is not None else []
    has_cases = any(isinstance(part, Or) for part in conjuncts(task.goal))
    for attempt in range(_MOST_SUMS):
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
    needed = replace(task, goal=all_of(argument.core.goal_parts))
    return not isinstance(meet_goal(needed, argument.core.lemmas, share_of(math.inf, 1, 1), trim=False), Core)


def _describe_congruence(task: Task, congruence: Congruence) -> str:
    total = describe_expression(Linear(congruence.expression.terms), task.variables)
    return f"{total} ≡ {-congruence.expression.constant % congruence.modulus} (mod {congruence.modulus})"
