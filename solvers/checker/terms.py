"""Writes formulas about an unknown state as SMT-LIB 2.6 text.

A variable's value is a linear expression over *terms*, which are SMT-LIB constants or ``ite`` expressions. A
variable on a grid, such as ``x ≡ 1 (mod 2)``, is ``2 * k + 1`` for a constant ``k`` of sort Int. No text of a
certificate reaches the solver outside a comment: numbers are printed anew, and constants are numbered.
"""

import json
from collections.abc import Mapping, Sequence

from .formulas import (
    And,
    Congruence,
    Lemma,
    Linear,
    Number,
    Or,
    as_comparison,
    divide,
    from_weights,
    number,
    term,
)

Valuation = Mapping[int, Linear]
"""Each variable's value, as a linear expression over terms."""


class Terms:
    """SMT-LIB terms of sort Int or Real, numbered so that expressions can refer to them."""

    def __init__(self) -> None:
        self.declarations: list[str] = []
        self._texts: list[str] = []
        self._is_int: list[bool] = []

    def declare(self, variable: int, name: str, is_proposition: bool, grid: Congruence | None) -> Linear:
        """Return an unknown value for the variable. ``grid`` is a congruence over that variable alone."""
        symbol, is_int = f"v{variable}", is_proposition or grid is not None
        value, meaning = self._add(symbol, is_int), symbol
        if grid is not None and not is_proposition:
            # weight * x + constant = modulus * k, solved for x.
            ((_, weight),) = grid.expression.terms
            value = (value * grid.modulus - number(grid.expression.constant)) * divide(1, weight)
            meaning = f"{value.terms[0][1]} * {symbol} + {value.constant}"
        sort = "Int" if is_int else "Real"
        self.declarations.append(f"(declare-const {symbol} {sort}) {comment(f'{name} is {meaning}')}")
        if is_proposition:
            self.declarations.append(f"(assert (<= 0 {symbol} 1))\n")
        return value

    def if_then(self, condition: str, value: Linear) -> Linear:
        """Return what equals the value where the condition holds, and 0 elsewhere."""
        scale, is_int = value.denominator(), self._has_only_ints(value)
        text = f"(ite {condition} {self._sum(value * scale, is_int)} {_numeral(0, is_int)})"
        return self._add(text, is_int) * divide(1, scale)

    def formula(self, lemma: Lemma, state: Valuation) -> str:
        """Return the text that says that the lemma holds in the state."""
        if isinstance(lemma, And):
            return conjunction([self.formula(part, state) for part in lemma.parts])
        if isinstance(lemma, Or):
            return disjunction([self.formula(part, state) for part in lemma.parts])
        if isinstance(lemma, Congruence):
            return self._is_whole(lemma.expression.substituted(state) * divide(1, lemma.modulus))
        comparison = as_comparison(lemma)
        value = comparison.expression.substituted(state)
        value, is_int = value * value.denominator(), self._has_only_ints(value)
        left, right = self._sum(Linear(value.terms), is_int), _numeral(-value.constant, is_int)
        return f"({comparison.relation} {left} {right})"

    def _add(self, text: str, is_int: bool) -> Linear:
        """Give a new term the next number, and return it as an expression."""
        self._texts.append(text)
        self._is_int.append(is_int)
        return term(len(self._texts) - 1)

    def _has_only_ints(self, value: Linear) -> bool:
        """Return whether all terms of the value have the sort Int."""
        return all(self._is_int[each] for each, _ in value.terms)

    def _is_whole(self, value: Linear) -> str:
        """Return the text that says that the value is a whole number."""
        if not self._has_only_ints(value):
            return f"(is_int {self._sum(value, as_int=False)})"
        # Whole multiples of whole terms make no difference, and solvers are slow to see that.
        rest = from_weights({each: weight % 1 for each, weight in value.terms}, value.constant % 1)
        scale = rest.denominator()
        if scale == 1:
            return "true"
        return f"(= (mod {self._sum(rest * scale, as_int=True)} {scale}) 0)"

    def _sum(self, value: Linear, as_int: bool) -> str:
        """Return the value as a term of sort Real, or if all its parts are whole, ``as_int``."""
        parts = []
        for each, weight in value.terms:
            text = self._texts[each]
            if self._is_int[each] and not as_int:
                text = f"(to_real {text})"
            parts.append(text if weight == 1 else f"(* {_numeral(weight, as_int)} {text})")
        if value.constant or not parts:
            parts.append(_numeral(value.constant, as_int))
        return _joined("+", parts)


def conjunction(parts: Sequence[str]) -> str:
    """Return the SMT-LIB text that says that all parts hold."""
    return _joined("and", parts) if parts else "true"


def disjunction(parts: Sequence[str]) -> str:
    """Return the SMT-LIB text that says that some part holds."""
    return _joined("or", parts) if parts else "false"


def comment(text: str) -> str:
    """Return any text as a comment of one line. Line ends and all beyond ASCII are escaped."""
    return f"; {json.dumps(text)[1:-1]}\n"


def _joined(operator: str, parts: Sequence[str]) -> str:
    """Return the operator applied to the parts, or the only part alone."""
    return parts[0] if len(parts) == 1 else f"({operator} {' '.join(parts)})"


def _numeral(value: Number, as_int: bool) -> str:
    """Return a number as SMT-LIB text, of sort Real unless ``as_int``."""
    if value < 0:
        return f"(- {_numeral(-value, as_int)})"
    if value.denominator > 1:
        return f"(/ {value.numerator}.0 {value.denominator}.0)"
    return str(value) if as_int else f"{value}.0"
