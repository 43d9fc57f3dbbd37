"""Reads a formula of Z3 back as lemmas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, TRUE, Condition, Linear, Literal, all_of, any_of, conjuncts, implies
from ..drafts.format import Lemma
from .queries import number_of

if TYPE_CHECKING:
    import z3

_COMPARISONS = {
    "<=": Linear.__le__,
    "<": Linear.__lt__,
    ">=": Linear.__ge__,
    ">": Linear.__gt__,
    "=": Linear.equals,
}


class NotLinear(Exception):
    """The formula has a part that a certificate cannot hold."""


def lemmas_of(formula: z3.BoolRef, meanings: Mapping[str, Linear]) -> list[Lemma]:
    """Return the formula's conjuncts as lemmas.

    ``meanings`` has each of its constants in the task's terms.
    """
    import z3

    if z3.is_and(formula):
        return [lemma for part in formula.children() for lemma in lemmas_of(part, meanings)]
    if congruence := _congruence(formula, meanings):
        return [congruence]
    return list(conjuncts(_condition(formula, meanings)))


def _congruence(formula: z3.BoolRef, meanings: Mapping[str, Linear]) -> Congruence | None:
    """Return the formula as a congruence, if it has the form ``term mod m = r``."""
    import z3

    for remainder, value in (formula.children(), formula.children()[::-1]) if z3.is_eq(formula) else ():
        if z3.is_mod(remainder) and z3.is_int_value(value) and z3.is_int_value(remainder.arg(1)):
            modulus = number_of(remainder.arg(1))
            if 0 <= number_of(value) < modulus:
                return Congruence(_expression(remainder.arg(0), meanings) - number_of(value), modulus)
    return None


def _condition(formula: z3.BoolRef, meanings: Mapping[str, Linear]) -> Condition:
    """Return Z3's formula as a condition, or raise NotLinear."""
    import z3

    if not z3.is_app(formula):
        raise NotLinear
    name, children = formula.decl().name(), formula.children()
    if name in meanings:
        return Literal(meanings[name].terms[0][0])
    if name in _COMPARISONS and not z3.is_bool(children[0]):
        return _COMPARISONS[name](*[_expression(child, meanings) for child in children])
    match name, [_condition(child, meanings) for child in children]:
        case "true" | "false", _:
            return TRUE if name == "true" else FALSE
        case "and" | "or", parts:
            return all_of(parts) if name == "and" else any_of(parts)
        case "not", [part]:
            return ~part
        case "=>", [premise, conclusion]:
            return implies(premise, conclusion)
        case "=", [one, other]:
            return implies(one, other) & implies(other, one)
        case "if", [test, then, otherwise]:
            return implies(test, then) & (test | otherwise)
    raise NotLinear


def _expression(term: z3.ArithRef, meanings: Mapping[str, Linear]) -> Linear:
    """Return Z3's term as a linear expression, or raise NotLinear."""
    import z3

    if z3.is_int_value(term) or z3.is_rational_value(term):
        return Linear((), number_of(term))
    if not z3.is_app(term):
        raise NotLinear
    name = term.decl().name()
    if name in meanings:
        return meanings[name]
    match name, [_expression(child, meanings) for child in term.children()]:
        case "+" | "to_real", parts:
            return Linear.sum(parts)
        case "-", [first, *rest]:
            return first - Linear.sum(rest) if rest else -first
        case "*", [Linear((), factor), other] | [other, Linear((), factor)]:
            return other * factor
        case "if", [proposition, Linear((), then), Linear((), otherwise)]:
            return proposition * (then - otherwise) + otherwise
    raise NotLinear
