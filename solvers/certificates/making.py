"""Makes a certificate from the proof that was found, or else from another. The checker has the last word."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import tee

from ...models.stages.analysis.outline import Outline
from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.numbers import Number, common_divisor, divide, round_down
from ...tasks.plans.replay import validate
from ...tasks.task import Task
from ..drafts.format import Certificate
from ..operator_counting.witness import CountWitness, PartsWitness
from ..runtime.board import Witness
from ..runtime.scheduler import Slot, rounds, slots
from ..search.witness import SearchWitness
from ..stages import StageWitness
from ..unsolvability.arguments import argue_from_sums
from ..unsolvability.queries import Core, bound_lemmas, meet_goal
from ..unsolvability.spacer import Invariant, ask_spacer
from ..unsolvability.state_equation import count_lemmas
from .checking import check
from .counting.following import CountCertifier
from .question import Question
from .refutations import refutation_certificates
from .stages import StageCertificates
from .tables.landmark_cuts import landmark_certificates
from .tables.parts import part_certificates
from .tables.searching import Searches
from .writing import fits_the_format

_FEW_ACTIONS = 300
"""Up to here, the methods that give the shortest certificates are worth a brief try whatever the witness."""
_FEW_CELLS = 60_000
"""A table of this size is made in a moment, and needs no lookups."""
_MOST_COUNTED_ACTIONS = 1000
"""With more, Z3 rarely finishes the integer reasoning on the state equation."""
_FEW_STATES = 100_000
"""A search of this size is soon repeated in Python. For a larger one, listing its cuts is a last resort."""
_BISECTIONS = 6
"""Attempts at a lower bound. Each has half of the time that is left."""
_FIRST_ROUND_SECONDS, _GROWTH = 30, 10
"""With much time, or no limit, one method must not use it all where another would be quick."""
_MOST_SECONDS = 6000
"""Without a time limit, the search for a certificate ends after this."""
_IDLE_SHARE = 1 / 20
"""If a round takes less of its time than this, no method ran out of time, and a longer round is useless."""

_Method = Callable[[float], Iterator[Certificate]]
"""Yields candidates until a deadline."""


def certify(
    task: Task,
    bounds: Bounds,
    plan: Sequence[str] | None,
    seconds: float = math.inf,
    witness: Witness | None = None,
) -> Certificate | None:
    """Return a checked certificate that the plan is optimal, or without a plan, that the task is unsolvable.

    The answer is None if none is found in time. ``witness`` is an engine's account of its proof.
    """
    cost = None if plan is None else validate(task, plan).cost
    if plan is not None and cost is None:
        return None
    return _answer(Question(task, bounds, cost, None if plan is None else tuple(plan)), seconds, witness)


def certify_bounds(
    task: Task, bounds: Bounds, bound: Number, seconds: float = math.inf, witness: Witness | None = None
) -> Iterator[Certificate]:
    """Yield checked certificates of ever higher lower bounds, by bisection. ``bound`` is tried first."""
    deadline, low, high = time.monotonic() + seconds, min(bound, 0), bound
    step = common_divisor([bound, *[effect.cost.constant for a in task.actions for effect in a.effects]]) or 1
    guess, is_low_certified = bound, False
    for attempt in range(_BISECTIONS):
        if found := _answer(Question(task, bounds, guess), (deadline - time.monotonic()) / 2, witness):
            yield found
            low, is_low_certified = guess, True
        else:
            high = guess
        guess = round_down(divide(low + high, 2), step) if is_low_certified or attempt < 2 else low
        if guess == high or (guess <= low and is_low_certified):
            return


def _answer(question: Question, seconds: float, witness: Witness | None) -> Certificate | None:
    """Return the first candidate that the checker accepts, and whose file can be read back."""
    if question.task.timed:
        return _answer_timed(question, seconds, witness)
    task, deadline = question.task, time.monotonic() + seconds
    for candidate in _candidates(question, witness, deadline):
        certificate = replace(
            candidate,
            cost=question.cost,
            plan=question.plan or (),
            is_bound=question.cost is not None and question.plan is None,
            undefined_is_zero=task.undefined == "zero",
        )
        verdict = check(task, certificate, seconds=deadline - time.monotonic())
        if verdict.status == "accepted" and fits_the_format(certificate):
            return certificate
        if time.monotonic() > deadline:
            break
    return None


def _answer_timed(question: Question, seconds: float, witness: Witness | None) -> Certificate | None:
    """Return a certificate about a relaxation of the task with time, if one is found."""
    from .timed import relaxations_to_try, relaxed_task

    deadline, options = time.monotonic() + seconds, relaxations_to_try(question.task, witness)
    for position, (name, inner) in enumerate(options):
        relaxed = relaxed_task(question.task, name)
        share = (deadline - time.monotonic()) / (len(options) - position)
        if found := _answer(Question(relaxed, extract_bounds(relaxed), question.cost), share, inner):
            is_bound = found.is_bound and question.plan is None
            return replace(found, relaxation=name, plan=question.plan or (), is_bound=is_bound)
    return None


def _candidates(question: Question, witness: Witness | None, deadline: float) -> Iterator[Certificate]:
    """Yield candidate certificates in rounds, with ten times the time in each."""
    if deadline == math.inf:
        deadline = time.monotonic() + _MOST_SECONDS
    methods = _methods(question, witness)
    for end in rounds(deadline, _FIRST_ROUND_SECONDS, _GROWTH):
        started = time.monotonic()
        table, methods = tee(methods)  # each is set up once, when it is first reached
        for method, its_deadline in slots(table, end):
            yield from method(its_deadline)
        if time.monotonic() - started < _IDLE_SHARE * (end - started):
            return


def _methods(question: Question, witness: Witness | None) -> Iterator[Slot[_Method]]:
    """Yield the methods in their order, each with its share of the time that is then left.

    Those that give short certificates of version 1 come first, then the witness's own, and then the others.
    """
    counts = witness if isinstance(witness, CountWitness) else None
    search = witness if isinstance(witness, SearchWitness) else None
    searches, counting = Searches(question, search), CountCertifier(question, counts).certificates
    is_small = len(question.task.actions) <= _FEW_ACTIONS
    is_countable = len(question.task.actions) <= _MOST_COUNTED_ACTIONS
    is_refined = isinstance(witness, PartsWitness) or (counts is not None and counts.is_refined)
    is_plain = not is_refined and (counts is not None or question.cost is None)

    stages = StageCertificates(question).certificates
    if isinstance(witness, StageWitness):
        yield Slot(stages, 0.7)
    if question.cost is None:
        yield Slot(partial(refutation_certificates, question.task, question.bounds, witness=witness), 0.9)
    if is_plain or is_small:
        yield Slot(partial(_sums, question), 0.2, 10 if is_plain else 0.5)
    if not is_refined and is_countable:
        # Where search found the proof, the state equation alone seldom has one.
        yield Slot(partial(_balances, question), 0.35, 1 if search else 60)
    if is_small:
        yield Slot(partial(searches.plain, most_cells=_FEW_CELLS), 0.1, 1)
        if question.cost is None:
            yield Slot(partial(_spacer, question), 0.1, 2)

    # A* or operator counting may only have been a little quicker than the stage model.
    may_have_stages = is_countable and not isinstance(witness, StageWitness)
    is_short_search = search is not None and search.stored <= _FEW_STATES
    if may_have_stages and counts:
        yield Slot(counting, 0.25)  # often enough, and it goes on from there in its next slot
    if may_have_stages and not is_short_search:
        yield Slot(partial(_if_promising, question, stages), 0.4)
    if counts:
        yield Slot(counting, 0.85 if counts.has_macros else 0.7)
    yield Slot(partial(part_certificates, question), 0.4)
    if not counts and not search:
        yield Slot(counting, 0.2, 5)

    heuristics = search.heuristics if search else ()
    cuts = partial(landmark_certificates, question, is_stubborn=search is None or search.uses_stubborn_sets)
    is_by_cuts = is_short_search and "lmcut" in heuristics and "pdb" not in heuristics
    is_blind = heuristics == ("blind",)
    if is_by_cuts:
        yield Slot(cuts, 0.6)
    if is_blind:
        yield Slot(searches.plain, 0.5)
    yield Slot(searches.guided, 0.55)

    if may_have_stages and is_short_search:
        yield Slot(partial(_if_promising, question, stages), 0.4)
    if not counts:
        yield Slot(counting, 0.6)
    if not is_blind:
        yield Slot(searches.plain, 0.5)
    if not is_by_cuts:
        yield Slot(cuts, 0.6)
    yield Slot(partial(_spacer, question), 0.9)


def _if_promising(question: Question, stages: _Method, deadline: float) -> Iterator[Certificate]:
    """Yield the candidates of the stage model, if the task has the structure that it is meant for."""
    if Outline(question.task, question.bounds).is_promising:
        yield from stages(deadline)


def _sums(question: Question, deadline: float) -> Iterator[Certificate]:
    """Yield invariants made of bounds, congruences and sums that no step lowers."""
    if argument := argue_from_sums(*question.as_unsolvability, deadline):
        yield from question.with_bounds(argument.core.lemmas, lemmas=argument.lemmas)


def _balances(question: Question, deadline: float) -> Iterator[Certificate]:
    """Yield the state equation, between the state and the counts, if Z3 finds that it excludes the goal."""
    task, bounds = question.as_unsolvability
    counted = [*bound_lemmas(task, bounds), *count_lemmas(task, bounds)]
    if isinstance(meet_goal(task, counted, deadline, trim=False), Core):
        yield question.invariant(counted)


def _spacer(question: Question, deadline: float) -> Iterator[Certificate]:
    """Yield the invariant that Z3's Spacer finds, if any."""
    answer = ask_spacer(*question.as_unsolvability, deadline)
    if isinstance(answer, Invariant) and answer.lemmas is not None:
        yield question.invariant(answer.lemmas)
