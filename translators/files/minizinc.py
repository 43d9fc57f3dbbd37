"""Writes a model as MiniZinc text, with the symbols of the other formats as quoted identifiers.

A Boolean is an integer from 0 to 1. MiniZinc 2.6 prints no value for a ``var bool`` that a sum has fixed.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from ...models.model import Model
from ...tasks.inputs.errors import InputError
from ...tasks.linear import And, Comparison, Condition, Linear, Literal, leaves
from ...tasks.numbers import Number, as_text
from ..names import symbols
from .smtlib import without_fractions

LARGEST_IN_32_BITS = 2**31 - 2
_LARGEST = 2**62


def minizinc_lines(plain: Model, comments: Iterable[str] = ()) -> Iterator[str]:
    """Yield the text of a model from ``to_whole``. It minimises ``cost``, scaled to whole numbers."""
    names = [f"'{symbol}'" for symbol in symbols(plain.variables)]
    yield from (f"% {comment}\n" for comment in comments)
    for name, variable in zip(names, plain.variables, strict=True):
        lower, upper = math.ceil(variable.domain.lower), math.floor(variable.domain.upper)
        yield f"var {lower}..{max(lower, upper)}: {name};\n" + (
            "constraint false;\n" if lower > upper else ""
        )
    for constraint in plain.constraints:
        yield f"constraint {_formula(constraint, names)};\n"
    cost = without_fractions(plain.objective)
    if cost != plain.objective:
        scale = math.lcm(
            plain.objective.constant.denominator, *[w.denominator for _, w in plain.objective.terms]
        )
        yield f"% The cost is counted in units of 1/{scale}.\n"
    yield f"var int: cost = {_sum(cost, names)} + {as_text(cost.constant)};\nsolve minimize cost;\n"


def largest_number(plain: Model) -> Number:
    """Return a number that no sum in the file exceeds. One beyond MiniZinc's integers raises InputError."""
    sizes = [max(1, math.ceil(max(-v.domain.lower, v.domain.upper))) for v in plain.variables]
    compared = [leaf for part in plain.constraints for leaf in leaves(part) if isinstance(leaf, Comparison)]
    sums = [plain.objective, *map(Linear.of, range(len(sizes))), *[leaf.expression for leaf in compared]]
    largest: Number = 0
    for whole in map(without_fractions, sums):
        largest = max(
            largest,
            max(whole.constant, -whole.constant) + sum([max(w, -w) * sizes[v] for v, w in whole.terms]),
        )
        if largest >= _LARGEST:
            name = (
                plain.variables[max(whole.terms, key=lambda t: max(t[1], -t[1]) * sizes[t[0]])[0]].name
                if whole.terms
                else "the cost"
            )
            raise InputError(
                f"{name} needs numbers beyond MiniZinc's 64 bits; an SMT model has no such limit"
            )
    return largest


def _formula(condition: Condition, names: Sequence[str]) -> str:
    """Return the condition in MiniZinc's syntax."""
    if isinstance(condition, Literal):
        return f"{names[condition.variable]} = {int(condition.positive)}"
    if isinstance(condition, Comparison):
        whole = without_fractions(condition.expression)
        return f"{_sum(whole, names)} {condition.relation} {as_text(-whole.constant)}"
    joint, empty = (" /\\ ", "true") if isinstance(condition, And) else (" \\/ ", "false")
    parts = [_formula(part, names) for part in condition.parts]
    if len(parts) > 8:  # MiniZinc recurses on a chain of operators
        return f"{'forall' if isinstance(condition, And) else 'exists'}([{', '.join(parts)}])"
    return f"({joint.join(parts)})" if parts else empty


def _sum(expression: Linear, names: Sequence[str]) -> str:
    """Return the expression's terms in MiniZinc's syntax, without its constant."""
    parts = [names[v] if weight == 1 else f"{as_text(weight)} * {names[v]}" for v, weight in expression.terms]
    return f"sum([{', '.join(parts)}])" if len(parts) > 8 else " + ".join(parts) or "0"
