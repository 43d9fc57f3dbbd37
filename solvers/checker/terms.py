"""A symbolic state, and formulas about it as SMT-LIB 2.6 text."""

import json
import math
from collections.abc import Mapping, Sequence

from ...tasks.congruence import Congruence
from ...tasks.linear import And, Linear, Literal, Or
from ...tasks.numbers import Number, divide
from .format import Lemma
from .steps import as_comparison

Valuation = Mapping[int, Linear]
"""Each variable's value, as a linear expression over terms."""


class Terms:
    """SMT-LIB terms of sort Int or Real, numbered so that expressions can refer to them."""

    def __init__(self) -> None:
        self.declarations: list[str] = []
        self._terms: list[tuple[str, bool]] = []

    def declare(self, variable: int, name: str, is_proposition: bool, grid: Congruence | None) -> Linear:
        """Any value of the variable that meets ``grid``, a congruence over that variable alone."""
        symbol, is_whole = f"v{variable}", is_proposition or grid is not None
        value, meaning = self._add(symbol, is_whole), symbol
        if grid and not is_proposition:
            value = (value * grid.modulus - grid.expression.constant) * divide(1, grid.expression.terms[0][1])
            meaning = f"{value.terms[0][1]} * {symbol} + {value.constant}"
        sort, bit = "Int" if is_whole else "Real", f"(assert (<= 0 {symbol} 1))\n" * is_proposition
        self.declarations.append(f"(declare-const {symbol} {sort}) ; {json.dumps(name)} is {meaning}\n{bit}")
        return value

    def choose(self, condition: str, value: Linear) -> Linear:
        """The value where the condition holds, and 0 elsewhere."""
        scale, is_whole = denominator(value), self._is_whole(value)
        text = f"(ite {condition} {self._sum(value * scale, is_whole)} {numeral(0, is_whole)})"
        return self._add(text, is_whole) * divide(1, scale)

    def formula(self, lemma: Lemma, state: Valuation) -> str:
        if isinstance(lemma, And | Or):
            return join(type(lemma).__name__.lower(), [self.formula(part, state) for part in lemma.parts])
        if isinstance(lemma, Literal):
            lemma = as_comparison(lemma)
        value = lemma.expression.substitute(state)
        if isinstance(lemma, Congruence):
            return self._is_integer(value * divide(1, lemma.modulus))
        return self._compare(value, lemma.relation)

    def _add(self, text: str, is_whole: bool) -> Linear:
        self._terms.append((text, is_whole))
        return Linear.of(len(self._terms) - 1)

    def _is_whole(self, value: Linear) -> bool:
        return all(self._terms[term][1] for term, _ in value.terms)

    def _compare(self, value: Linear, relation: str) -> str:
        scale, is_whole = denominator(value), self._is_whole(value)
        value = value if scale == 1 else value * scale
        return f"({relation} {self._sum(Linear(value.terms), is_whole)} {numeral(-value.constant, is_whole)})"

    def _is_integer(self, value: Linear) -> str:
        if not self._is_whole(value):
            return f"(is_int {self._sum(value, is_whole=False)})"
        # Whole multiples of whole terms make no difference, and solvers are slow to see that.
        rest = Linear.from_weights({term: weight % 1 for term, weight in value.terms}, value.constant % 1)
        scale = denominator(rest)
        return f"(= (mod {self._sum(rest * scale, is_whole=True)} {scale}) 0)" if scale > 1 else "true"

    def _sum(self, value: Linear, is_whole: bool) -> str:
        parts = []
        for term, weight in value.terms:
            text, term_is_whole = self._terms[term]
            text = f"(to_real {text})" if term_is_whole and not is_whole else text
            parts.append(text if weight == 1 else f"(* {numeral(weight, is_whole)} {text})")
        return join("+", parts + [numeral(value.constant, is_whole)] * bool(value.constant or not parts))


def join(operator: str, parts: Sequence[str]) -> str:
    if not parts:
        return {"and": "true", "or": "false"}[operator]
    return parts[0] if len(parts) == 1 else f"({operator} {' '.join(parts)})"


def numeral(value: Number, is_whole: bool) -> str:
    if value < 0:
        return f"(- {numeral(-value, is_whole)})"
    if value.denominator > 1:
        return f"(/ {value.numerator}.0 {value.denominator}.0)"
    return str(value) if is_whole else f"{value}.0"


def denominator(value: Linear) -> int:
    """The least factor that makes the weights and the constant whole."""
    return math.lcm(value.constant.denominator, *[weight.denominator for _, weight in value.terms])
