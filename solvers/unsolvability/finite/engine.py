"""The engine ``facts``: tries h², potentials and parities, the cheap ones first, and words the one that
works.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ....tasks.abstraction.finite_domains import FiniteTask, Operator, finite_task
from ....tasks.abstraction.h2 import MOST_FACTS, clash, is_refuted, sharpened, sweeps_of
from ....tasks.bounds.result import Bounds
from ....tasks.describe import describe_expression
from ....tasks.linear import Linear
from ....tasks.switches import is_on
from ....tasks.task import Task
from ...runtime.board import Board, Witness
from ..queries import step_back
from .features import Changes, Pair, TooLarge, Weights, linked_pairs, plain_variables
from .parity import find_parity
from .potentials import find_potential

_MOST_PAIRS = 20_000
"""Of variables, for parities over all pairs."""
_MOST_TERMS = 2_000_000
"""In the equations for weights, which Python builds at about a million a second."""
_MOST_TERMS_FOR_HIGHS = 400_000
"""A larger program over pairs takes HiGHS minutes."""
_TERMS_IN_A_REASON = 8


class Weighting(NamedTuple):
    """Weights on facts and pairs. No step raises their sum, or if it ``is_parity``, changes it modulo 2."""

    weights: Weights
    is_parity: bool


@dataclass(frozen=True)
class FactWitness(Witness):
    """The proof was by h², potentials or parities. A certificate finds the pairs and weights again."""


def run_fact_arguments(task: Task, bounds: Bounds, board: Board) -> None:
    """Post that there is no plan, if one of the arguments shows it. They read only the propositions."""
    if not 0 < sum(variable.is_proposition for variable in task.variables) <= MOST_FACTS:
        return
    finite = sharpened(finite_task(task, bounds))
    weighting = None
    for sweeps, finite in enumerate(sweeps_of(finite, board.should_stop)):  # noqa: B020
        # Most pairs fall in the first sweep.
        if sweeps == 1 and not is_refuted(finite) and (weighting := weigh_facts(finite, board.deadline)):
            break
    if is_refuted(finite):
        board.refute("exact", _describe_clash(task, finite), FactWitness())
        return
    if weighting is None and sweeps != 1:
        weighting = weigh_facts(finite, board.deadline)
    if weighting := weighting or weigh_pairs(finite, board.deadline, lambda: step_back(board)):
        board.refute("exact", _describe_weights(task, finite, weighting), FactWitness())


def weigh_facts(finite: FiniteTask, deadline: float) -> Weighting | None:
    """Return a potential or a parity over single facts that excludes the goal, if there is one."""
    changes = _changes(finite, (), _MOST_TERMS)
    return _potential(changes, deadline) or _parity(changes, deadline)


def weigh_pairs(
    finite: FiniteTask, deadline: float, on_long_shot: Callable[[], None] = lambda: None
) -> Weighting | None:
    """Return a parity or a potential over pairs of facts that excludes the goal, if one is found.

    Parities get all pairs if those are few. Otherwise, and for potentials, only pairs that an action links
    count. ``on_long_shot`` is called before that slow part.
    """
    plain = plain_variables(finite)
    linked, changes = linked_pairs(finite, plain), None
    if len(plain) > 1 and len(plain) ** 2 <= 2 * _MOST_PAIRS:
        changes = _changes(finite, list(itertools.combinations(plain, 2)), _MOST_TERMS)
    if found := _parity(changes, deadline):
        return found
    on_long_shot()
    smaller = _changes(finite, linked, _MOST_TERMS_FOR_HIGHS) if linked else None
    return (None if changes else _parity(smaller, deadline)) or _potential(smaller, deadline)


def _changes(finite: FiniteTask, pairs: Sequence[Pair], most_terms: int) -> Changes | None:
    """Return how the actions change the facts and these pairs of facts, or None if that is too large."""
    try:
        return Changes(finite, pairs, most_terms)
    except TooLarge:
        return None


def _potential(changes: Changes | None, deadline: float) -> Weighting | None:
    """Return a dead-end potential that separates the start from the goal, if one is found in time."""
    if changes is None or time.monotonic() >= deadline or not is_on("fact-potentials"):
        return None
    weights = find_potential(changes, deadline)
    return Weighting(weights, is_parity=False) if weights else None


def _parity(changes: Changes | None, deadline: float) -> Weighting | None:
    """Return a parity that no action changes and that the goal contradicts, if one is found in time."""
    if changes is None or not is_on("parities"):
        return None
    weights = find_parity(changes, lambda: time.monotonic() > deadline)
    return Weighting(weights, is_parity=True) if weights else None


def _describe_clash(task: Task, finite: FiniteTask) -> str:
    """Return the reason of a proof by h²."""
    for end, name in (
        (finite.goal, "the goal needs"),
        (Operator(-1, finite.initial), "the initial state has"),
    ):
        if facts := clash(finite, end.needs):
            words = " together with ".join(
                _describe_fact(task, finite, fact) for fact in dict.fromkeys(facts)
            )
            return f"{name} {words}, which no state on the way to the goal can have"
    return "no goal state can be reached, as each has two facts that exclude each other"


def _describe_fact(task: Task, finite: FiniteTask, fact: int) -> str:
    """Return a value of a finite-domain variable in the user's names."""
    domains = finite.domains
    if (proposition := domains.proposition[fact]) is not None:
        return task.variables[proposition].name
    first, *others = (task.variables[p].name for p in domains.groups[domains.variable[fact]].propositions)
    return f"none of {first} and its {len(others)} alternatives" if others else f"(not {first})"


def _describe_weights(task: Task, finite: FiniteTask, weighting: Weighting) -> str:
    """Return the reason of a proof by a potential or a parity."""
    weights, is_parity = weighting
    if pairs := sum(one != other for one, other in weights):
        subject = f"a sum over {len(weights) - pairs} facts and {pairs} pairs of facts"
    else:
        total = Linear.combine((weight, finite.domains.indicator(f)) for (f, _), weight in weights.items())
        is_short = len(total.terms) <= _TERMS_IN_A_REASON
        subject = describe_expression(Linear(total.terms), task.variables) if is_short else ""
        subject = subject or f"a weighted sum of {len(total.terms)} facts"
    if is_parity:
        return (
            f"no step of a plan changes whether {subject} is odd, but the goal differs in that from the start"
        )
    return f"no step of a plan raises {subject}, but the goal needs it higher than it starts"
