"""A horizon model as live pySMT formulas, in pySMT's current environment."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Sort
from ...tasks.linear import And, Comparison, Condition, Linear, Literal, all_of
from ...tasks.numbers import Number
from ...tasks.task import Plan
from ..files.smtlib import is_whole, logic_of, without_fractions
from ..lowering.clauses import to_clauses
from ..names import symbols


class PysmtModel:
    """The models of ``formula`` are plans, and ``cost`` is a term for their cost.

    Give ``logic`` to pySMT's solver: left to guess, it may pick one in which Z3 answers unknown.
    """

    def __init__(self, encoding: Encoding, environment: Any = None) -> None:
        from pysmt import typing as sorts
        from pysmt.environment import get_env

        self.encoding = encoding
        self._make = (environment or get_env()).formula_manager
        plain = to_clauses(encoding.model, keep_sorts=True)
        self._sorts = [variable.sort for variable in plain.variables]
        types = {Sort.BOOL: sorts.BOOL, Sort.INT: sorts.INT, Sort.REAL: sorts.REAL}
        self._symbols = [
            self._make.Symbol(name, types[sort])
            for name, sort in zip(symbols(plain.variables), self._sorts, strict=True)
        ]
        self._is_all_real = logic_of(plain) == "QF_LRA"
        self._comparisons: dict[Comparison, Any] = {}
        domains = [
            side
            for index, variable in enumerate(plain.variables)
            if variable.sort is not Sort.BOOL
            for side in _sides(Linear.of(index), *variable.domain)
        ]
        self.logic: str = logic_of(plain).replace("QF_LIRA", "QF_UFLIRA")
        self.formula: Any = self._formula(all_of((*domains, *plain.constraints)))
        self.cost: Any = self._term(plain.objective, self._is_real(plain.objective))

    def fluent(self, name: str, step: int) -> Any:
        """A term for the fluent's value after ``step`` steps: Int if that is known to be whole, else Real."""
        value = self.encoding.fluent(name, step)
        if not value.terms:  # a constant takes the sort that the fluent has once it varies
            later = self.encoding.fluent(name, self.encoding.horizon)
            return self._term(value, self._is_real(later) or not is_whole(value))
        return self._term(value, self._is_real(value))

    def proposition(self, name: str, step: int) -> Any:
        """A formula that says that the proposition holds after ``step`` steps."""
        return self._is_positive(self.encoding.proposition(name, step))

    def action(self, name: str, step: int) -> Any:
        """A formula that says that the action runs in a step, counting from 0."""
        return self._is_positive(self.encoding.action(name, step))

    def count(self, name: str, step: int) -> Any:
        """A term for how often the action runs in a step."""
        return self._term(self.encoding.action(name, step), self._is_all_real)

    def plan(self, solution: Any) -> Plan:
        """The plan in a pySMT model, or in a solver that has just answered sat."""
        counters = [variable for step in self.encoding.runs for variable in step.values()]
        return self.encoding.plan({v: int(solution.get_py_value(self._symbols[v])) for v in counters})

    def _is_positive(self, value: Linear) -> Any:
        is_boolean = value.terms and self._sorts[value.terms[0][0]] is Sort.BOOL
        return self._formula(Literal(value.terms[0][0]) if is_boolean else value >= 1)

    def _formula(self, condition: Condition) -> Any:
        if isinstance(condition, Literal):
            symbol = self._symbols[condition.variable]
            return symbol if condition.positive else self._make.Not(symbol)
        if isinstance(condition, Comparison):
            if condition not in self._comparisons:
                self._comparisons[condition] = self._comparison(condition)
            return self._comparisons[condition]
        join = self._make.And if isinstance(condition, And) else self._make.Or
        return join([self._formula(part) for part in condition.parts])

    def _comparison(self, comparison: Comparison) -> Any:
        expression = without_fractions(comparison.expression)
        is_real = self._is_real(expression)
        relate = {">=": self._make.GE, ">": self._make.GT, "=": self._make.Equals}[comparison.relation]
        return relate(
            self._term(Linear(expression.terms), is_real), self._number(-expression.constant, is_real)
        )

    def _is_real(self, expression: Linear) -> bool:
        reads_real = any(self._sorts[variable] is Sort.REAL for variable, _ in expression.terms)
        return self._is_all_real or reads_real or not is_whole(expression)

    def _term(self, expression: Linear, is_real: bool) -> Any:
        parts = [self._product(variable, weight, is_real) for variable, weight in expression.terms]
        if expression.constant or not parts:
            parts.append(self._number(expression.constant, is_real))
        return self._make.Plus(parts)

    def _product(self, variable: int, weight: Number, is_real: bool) -> Any:
        symbol, factor = self._symbols[variable], self._number(weight, is_real)
        if self._sorts[variable] is Sort.BOOL:
            return self._make.Ite(symbol, factor, self._number(0, is_real))
        symbol = self._make.ToReal(symbol) if is_real else symbol
        return symbol if weight == 1 else self._make.Times(factor, symbol)

    def _number(self, value: Number, is_real: bool) -> Any:
        return self._make.Real(Fraction(value)) if is_real else self._make.Int(int(value))


def to_pysmt(encoding: Encoding, environment: Any = None) -> PysmtModel:
    """The encoding as pySMT formulas, to which you can add your own."""
    return PysmtModel(encoding, environment)


def _sides(value: Linear, lower: Number | float, upper: Number | float) -> list[Condition]:
    sides = [] if isinstance(lower, float) else [value >= lower]
    return sides if isinstance(upper, float) else [*sides, value <= upper]
