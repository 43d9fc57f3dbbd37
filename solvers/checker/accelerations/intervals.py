"""Interval arithmetic over the box, which is enough to show that most steps keep most lemmas.

For instance, ``x >= 0`` is kept by a step that adds ``y`` to ``x`` if the box, narrowed by the step's
precondition, has ``y >= 0``. Every answer here is "surely" or "cannot tell", and the solver gets the latter.
"""

from bisect import bisect
from collections.abc import Mapping, Sequence

from ..box import Box
from ..context import Context
from ..formulas import And, Condition, Congruence, Lemma, Linear, Literal, Or, as_comparison, negation
from ..steps import Step, change_in

_Changes = Mapping[int, Linear]


def not_plainly_kept(
    context: Context, step: Step, lemmas: Sequence[Lemma], positions: Sequence[int], backward: bool
) -> list[int]:
    """Return those of the positions at which the box does not show that the step keeps the lemma."""
    box, mark = context.box, context.box.mark()
    box.narrow(step.precondition)
    left = []
    if not _is_sure(box, step.precondition, False, {}):
        for position in positions:
            lemma = lemmas[position]
            if isinstance(lemma, Congruence):
                change = Congruence(_change(lemma.expression, step.changes), lemma.modulus)
                is_kept = context.text(change) == "true"
            else:
                is_kept = _is_kept(box, lemma, step.changes, backward)
            if not is_kept:
                left.append(position)
    box.undo(mark)
    return left


def has_sign(box: Box, expression: Linear, sign: int, strictly: bool = False) -> bool:
    """Return whether ``sign * expression`` is at least 0 all over the box, or ``strictly`` more."""
    least = sign * expression.constant
    for variable, weight in expression.terms:
        bound = box.lower(variable) if sign * weight > 0 else box.upper(variable)
        if bound is None:
            return False
        least += sign * weight * bound
    return least > 0 if strictly else least >= 0


def _change(expression: Linear, changes: _Changes) -> Linear:
    """Return ``change_in(expression, changes)``. In a long expression, the changed terms are looked up."""
    terms = expression.terms
    if len(terms) > 4 * len(changes):
        places = {bisect(terms, (variable,)) for variable in changes}
        expression = Linear(tuple(terms[place] for place in sorted(places) if place < len(terms)))
    return change_in(expression, changes)


def _is_sure(box: Box, formula: Condition, truth: bool, changes: _Changes) -> bool:
    """Return whether the formula has that truth value after the changes, from anywhere in the box."""
    if isinstance(formula, And | Or):
        needs_all = isinstance(formula, And) == truth  # a true conjunction, or a false disjunction
        answers = (_is_sure(box, part, truth, changes) for part in formula.parts)
        return all(answers) if needs_all else any(answers)
    comparison = as_comparison(formula)
    value = comparison.expression
    if changes:
        value += _change(value, changes)
    if comparison.relation == "=":
        if truth:
            return has_sign(box, value, 1) and has_sign(box, value, -1)
        return has_sign(box, value, 1, strictly=True) or has_sign(box, value, -1, strictly=True)
    if truth:
        return has_sign(box, value, 1, strictly=comparison.relation == ">")
    return has_sign(box, value, -1, strictly=comparison.relation == ">=")


def _is_kept(box: Box, formula: Condition, changes: _Changes, backward: bool) -> bool:
    """Return whether the formula's truth surely carries over the step, in that direction."""
    if isinstance(formula, Or) and len(formula.parts) == 2:
        literal, rest = formula.parts
        if isinstance(literal, Literal) and literal.variable not in changes:
            # The literal is the same at both ends, so the rest matters only where it is false.
            mark = box.mark()
            box.narrow(negation(literal))
            is_rest_kept = _is_kept(box, rest, changes, backward)
            box.undo(mark)
            return is_rest_kept or _is_sure(box, literal, True, {})
    if isinstance(formula, And | Or):
        if all(_is_kept(box, part, changes, backward) for part in formula.parts):
            return True
    else:
        comparison = as_comparison(formula)
        change = _change(comparison.expression, changes)
        if comparison.relation == "=":
            if has_sign(box, change, 1) and has_sign(box, change, -1):
                return True
        elif has_sign(box, change, -1 if backward else 1):
            return True
    # It is also kept if it is false at the end where it is assumed, or true at the other end anyway.
    if backward:
        return _is_sure(box, formula, True, {}) or _is_sure(box, formula, False, changes)
    return _is_sure(box, formula, False, {}) or _is_sure(box, formula, True, changes)
