"""An encoding as live pySMT formulas, in pySMT's current environment."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Sort
from ...models.side_constraints import in_state
from ...tasks.inputs.files import FilePath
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

        self.encoding = copy.copy(encoding)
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

    def fluent(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return a term for the fluent after ``step`` steps: Int if it is known to be whole, else Real."""
        value = self.encoding.fluent(name, step, before_tick=before_tick)
        if not value.terms:  # a constant takes the sort that the fluent has once it varies
            later = self.encoding.fluent(name, self.encoding.horizon)
            return self._term(value, self._is_real(later) or not is_whole(value))
        return self._term(value, self._is_real(value))

    def proposition(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return a formula that says that the proposition holds after ``step`` steps."""
        return self._is_positive(self.encoding.proposition(name, step, before_tick=before_tick))

    def action(self, name: str, step: int) -> Any:
        """Return a formula that says that the action runs in a step, counting from 0."""
        return self._is_positive(self.encoding.action(name, step))

    def count(self, name: str, step: int | None = None) -> Any:
        """Return a term for how often the action runs in the whole plan, or in one step."""
        return self._term(self.encoding.count(name, step), self._is_all_real)

    def always(self, condition: str | Condition) -> Any:
        """Add to ``formula`` that the condition holds in every state, as ``Encoding.always`` does.

        Return the added part, for a solver that already has the formula.
        """
        added = self._formula(all_of(constraint for constraint, _ in self.encoding.keep(condition)))
        self.formula = self._make.And(self.formula, added)
        return added

    def start(self, plan: Sequence[str] | FilePath) -> Any:
        """Return a formula that says that the solution is this valid plan, to solve under as an assumption.

        pySMT has no warm starts. This gives a first model at once, whose cost can then be undercut.
        """
        self.encoding.start(plan)
        assert self.encoding.start_plan is not None
        runs = self.encoding.run_values(self.encoding.start_plan).items()
        if self.encoding.is_pruned:  # it may lack the plan itself, if some of its runs are wasted
            return self._formula(all_of(Linear.of(variable) <= times for variable, times in runs))
        return self._formula(all_of(Linear.of(variable).equals(times) for variable, times in runs))

    def plan(self, solution: Any) -> Plan:
        """Return the plan in a pySMT model, or in a solver that has just answered sat."""
        counters = [variable for step in self.encoding.runs for variable in step.values()]
        return self.encoding.plan({v: int(solution.get_py_value(self._symbols[v])) for v in counters})

    def _is_positive(self, value: Linear) -> Any:
        """Return the formula that says that a truth value or a count is 1 or more."""
        return self._formula(in_state(Literal(0), [value], self.encoding.model))

    def _formula(self, condition: Condition) -> Any:
        """Return the model's condition as a pySMT formula."""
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
        """Return the comparison as a pySMT formula, multiplied out so that it has no fractions."""
        expression = without_fractions(comparison.expression)
        is_real = self._is_real(expression)
        relate = {">=": self._make.GE, ">": self._make.GT, "=": self._make.Equals}[comparison.relation]
        return relate(
            self._term(Linear(expression.terms), is_real), self._number(-expression.constant, is_real)
        )

    def _is_real(self, expression: Linear) -> bool:
        """Return whether the expression's term needs the sort Real."""
        reads_real = any(self._sorts[variable] is Sort.REAL for variable, _ in expression.terms)
        return self._is_all_real or reads_real or not is_whole(expression)

    def _term(self, expression: Linear, is_real: bool) -> Any:
        """Return the expression as a pySMT term of the sort Real, or else Int."""
        parts = [self._product(variable, weight, is_real) for variable, weight in expression.terms]
        if expression.constant or not parts:
            parts.append(self._number(expression.constant, is_real))
        return self._make.Plus(parts)

    def _product(self, variable: int, weight: Number, is_real: bool) -> Any:
        """Return the term for a weight times a variable, where a Boolean counts as 0 or 1."""
        symbol, factor = self._symbols[variable], self._number(weight, is_real)
        if self._sorts[variable] is Sort.BOOL:
            return self._make.Ite(symbol, factor, self._number(0, is_real))
        symbol = self._make.ToReal(symbol) if is_real else symbol
        return symbol if weight == 1 else self._make.Times(factor, symbol)

    def _number(self, value: Number, is_real: bool) -> Any:
        """Return the number as a pySMT constant of the sort Real, or else Int."""
        return self._make.Real(Fraction(value)) if is_real else self._make.Int(int(value))


def to_pysmt(encoding: Encoding, environment: Any = None) -> PysmtModel:
    """Return the encoding as pySMT formulas, to which you can add your own."""
    return PysmtModel(encoding, environment)


def _sides(value: Linear, lower: Number | float, upper: Number | float) -> list[Condition]:
    """Return a comparison for each finite bound of the value."""
    sides = [] if isinstance(lower, float) else [value >= lower]
    return sides if isinstance(upper, float) else [*sides, value <= upper]
