"""Makes a certificate from the proof that was found, or else from another. The checker has the last word."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.numbers import Number, common_divisor, divide, round_down
from ...tasks.plans.replay import validate
from ...tasks.task import Task
from ..counts.witness import CountWitness, PartsWitness
from ..drafts.format import Certificate
from ..proofs.arguments import argue_from_sums
from ..proofs.counting import count_lemmas
from ..proofs.queries import Core, bound_lemmas, meet_goal, share_of
from ..proofs.spacer import Invariant, ask_spacer
from ..runtime.board import Board
from .checking import check
from .counting.following import Counts
from .question import Question
from .refutations import refutation_certificates
from .tables.parts import part_certificates
from .tables.searching import Searches
from .writing import fits_the_format

_MOST_COUNTED_ACTIONS, _FEW_ACTIONS = 1000, 300
_FEW_CELLS, _BISECTIONS = 60_000, 6
_FIRST_ROUND, _LAST_ROUND = 20, 2000
_Method = Callable[[float], Iterator[Certificate]]


def certify(
    task: Task, bounds: Bounds, plan: Sequence[str] | None, seconds: float = math.inf, witness: object = None
) -> Certificate | None:
    """A checked certificate that the plan is optimal, or without a plan, that the task is unsolvable.

    ``witness`` is an engine's account of its proof.
    """
    cost = None if plan is None else validate(task, plan).cost
    if plan is not None and cost is None:
        return None
    return _answer(Question(task, bounds, cost, None if plan is None else tuple(plan)), seconds, witness)


def certify_bounds(
    task: Task, bounds: Bounds, bound: Number, seconds: float = math.inf, witness: object = None
) -> Iterator[Certificate]:
    """Checked certificates of ever higher lower bounds, up to ``bound``, which is tried first."""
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


def run_certify(
    task: Task,
    _: Bounds,
    board: Board,
    plan: Sequence[str] | None,
    bound: Number | None,
    witness: object,
    is_settled: bool,
) -> None:
    """Attaches a certificate of the settled verdict, or failing that, of lower bounds up to ``bound``."""
    bounds, share = extract_bounds(task), 1 if bound is None else 0.7
    if is_settled and (found := certify(task, bounds, plan, share * board.seconds_left(), witness)):
        board.attach(found)
    elif bound is not None:
        for found in certify_bounds(task, bounds, bound, board.seconds_left(), witness):
            board.attach(found)


def _answer(question: Question, seconds: float, witness: object) -> Certificate | None:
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


def _candidates(question: Question, witness: object, deadline: float) -> Iterator[Certificate]:
    """With much time, every method first gets a short try."""
    searches, seconds = Searches(question), _FIRST_ROUND
    counting = Counts(question, witness if isinstance(witness, CountWitness) else None).certificates
    while (now := time.monotonic()) < deadline:
        is_last = deadline - now < 3 * seconds or seconds >= _LAST_ROUND
        end = min(deadline, now + seconds * (3 if is_last else 1))
        for method, share, most in _methods(question, witness, searches, counting):
            if time.monotonic() < end:
                yield from method(share_of(end, share, most))
        if is_last or time.monotonic() - now < seconds / 20:  # no method ran out of time
            return
        seconds *= 10


def _methods(
    question: Question, witness: object, searches: Searches, counting: _Method
) -> Iterator[tuple[_Method, float, float]]:
    """Each with its share of the time that is left, and the most seconds that it is worth.

    What version 1 can state comes first, then the witness's own method, and then the others.
    """
    size, counts = len(question.task.actions), witness if isinstance(witness, CountWitness) else None
    is_refined = isinstance(witness, PartsWitness) or (counts is not None and counts.is_refined)
    is_plain = not is_refined and (counts is not None or question.cost is None)
    if question.cost is None:
        yield partial(refutation_certificates, question.task, question.bounds, witness=witness), 0.9, math.inf
    if is_plain or size <= _FEW_ACTIONS:
        yield partial(_sums, question), 0.2, 10 if is_plain else 0.5
    if not is_refined and size <= _MOST_COUNTED_ACTIONS:
        yield partial(_balances, question), 0.35, 60
    if size <= _FEW_ACTIONS:
        yield partial(searches.plain, most_cells=_FEW_CELLS), 0.1, 1
        if question.cost is None:
            yield partial(_spacer, question), 0.1, 2
    if counts:
        yield counting, 0.85 if counts.has_macros else 0.7, math.inf
    yield partial(part_certificates, question), 0.4, math.inf
    if not counts:
        yield counting, 0.2, 5
    yield searches.guided, 0.55, math.inf
    if not counts:
        yield counting, 0.6, math.inf
    yield searches.plain, 0.5, math.inf
    yield partial(_spacer, question), 0.9, math.inf


def _sums(question: Question, deadline: float) -> Iterator[Certificate]:
    if argument := argue_from_sums(*question.as_unsolvability, deadline):
        yield from question.with_bounds(argument.core.lemmas, lemmas=argument.lemmas)


def _balances(question: Question, deadline: float) -> Iterator[Certificate]:
    """Equations between the state and the counts. The solver does the integer reasoning."""
    task, bounds = question.as_unsolvability
    counted = [*bound_lemmas(task, bounds), *count_lemmas(task, bounds)]
    if isinstance(meet_goal(task, counted, deadline, trim=False), Core):
        yield question.invariant(counted)


def _spacer(question: Question, deadline: float) -> Iterator[Certificate]:
    answer = ask_spacer(*question.as_unsolvability, deadline)
    if isinstance(answer, Invariant) and answer.lemmas is not None:
        yield question.invariant(answer.lemmas)
