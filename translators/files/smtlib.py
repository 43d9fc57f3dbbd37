"""Writes a model as SMT-LIB 2.6 text, exactly.

Comparisons have no negative numbers: ``x - 2y + 1 >= 0`` is ``(>= (+ x 1) (* 2 y))``. One that reads a
real has real numerals and explicit ``to_real``, and the others have whole numbers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from ...models.model import Model, ModelVariable, Sort
from ...tasks.linear import And, Comparison, Condition, Linear, Literal
from ...tasks.numbers import Number, as_text
from ..lowering.clauses import to_clauses
from ..names import decimal, symbols

OBJECTIVE = "cost"
_SORTS = {Sort.BOOL: "Bool", Sort.INT: "Int", Sort.REAL: "Real"}


def smtlib_lines(model: Model, *, comments: Iterable[str] = (), minimize: bool = False) -> Iterator[str]:
    """Yield a script with one ``check-sat``. It defines ``cost``, which ``minimize`` has Z3 minimise."""
    plain = to_clauses(model, for_any_solution=not minimize)
    printer = Printer(plain.variables, symbols([*model.variables, *plain.variables[len(model.variables) :]]))
    is_real = printer.is_real(plain.objective)
    yield from (f"; {comment}\n" for comment in comments)
    yield "(set-info :smt-lib-version 2.6)\n(set-option :produce-models true)\n"
    yield f"(set-logic {logic_of(plain)})\n"
    yield from printer.assertions(plain.constraints)
    cost = printer.term(plain.objective, is_real)
    yield f"(define-fun {OBJECTIVE} () {'Real' if is_real else 'Int'} {cost})\n"
    if minimize:
        yield f"(minimize {OBJECTIVE})\n"
    yield "(check-sat)\n"


def logic_of(model: Model) -> str:
    """Return the name of the narrowest SMT-LIB logic that holds the model."""
    sorts = {variable.sort for variable in model.variables}
    if Sort.REAL not in sorts and is_whole(model.objective):
        return "QF_LIA"
    return "QF_LIRA" if Sort.INT in sorts else "QF_LRA"


def is_whole(expression: Linear) -> bool:
    """Return whether the expression's weights and constant are all integers."""
    return expression.constant.denominator == 1 and all(w.denominator == 1 for _, w in expression.terms)


def without_fractions(expression: Linear) -> Linear:
    """Return the least positive multiple of the expression that has whole numbers only."""
    scale = math.lcm(expression.constant.denominator, *[w.denominator for _, w in expression.terms])
    return expression if scale == 1 else expression * scale


class Printer:
    """Prints conditions over the given variables. ``names`` replaces the readable symbols."""

    def __init__(self, variables: Sequence[ModelVariable], names: Sequence[str] | None = None) -> None:
        self.variables = variables
        self.names = symbols(variables) if names is None else names
        self._sorts = [variable.sort for variable in variables]
        self._has_integers = Sort.INT in self._sorts
        self._is_all_real = Sort.REAL in self._sorts and not self._has_integers
        # Models share comparisons. Each is kept here, so that no other object can take its id.
        self._printed: dict[int, tuple[str, Comparison]] = {}

    def assertions(self, constraints: Iterable[Condition]) -> Iterator[str]:
        """Yield the declarations of the variables, and an assertion for each constraint."""
        yield from self.declarations()
        for constraint in constraints:
            yield f"(assert {self.formula(constraint)})\n"

    def declarations(self) -> Iterator[str]:
        """Yield the declaration of each variable, and assertions of its bounds."""
        for name, variable in zip(self.names, self.variables, strict=True):
            yield f"(declare-const {name} {_SORTS[variable.sort]})\n"
            if variable.sort is not Sort.BOOL:
                yield from self._domain(name, variable)

    def formula(self, condition: Condition) -> str:
        """Return the condition as an SMT-LIB formula."""
        if type(condition) is Literal:
            name = self.names[condition.variable]
            return name if condition.positive else f"(not {name})"
        if isinstance(condition, Comparison):
            known = self._printed.get(id(condition))
            if known is None:
                known = self._printed[id(condition)] = (self._comparison(condition), condition)
            return known[0]
        assert not isinstance(condition, Literal)
        parts = [self.formula(part) for part in condition.parts]
        return _apply("and", parts, "true") if isinstance(condition, And) else _apply("or", parts, "false")

    def is_real(self, expression: Linear) -> bool:
        """Return whether the expression's value needs the sort Real."""
        return self._reads_real(expression) or not is_whole(expression)

    def term(self, expression: Linear, is_real: bool) -> str:
        """Return the expression as an SMT-LIB term of the sort Real, or else Int."""
        parts = [self._product(variable, weight, is_real) for variable, weight in expression.terms]
        parts += [self._numeral(expression.constant, is_real)] if expression.constant else []
        return _apply("+", parts, self._numeral(0, is_real))

    def _domain(self, name: str, variable: ModelVariable) -> Iterator[str]:
        """Yield an assertion for each finite bound of a numeric variable."""
        is_real = variable.sort is Sort.REAL
        lower, upper = variable.domain
        if not isinstance(lower, float):
            yield f"(assert (>= {name} {self._numeral(lower if is_real else math.ceil(lower), is_real)}))\n"
        if not isinstance(upper, float):
            yield f"(assert (<= {name} {self._numeral(upper if is_real else math.floor(upper), is_real)}))\n"

    def _reads_real(self, expression: Linear) -> bool:
        """Return whether a variable of the expression has the sort Real, or all numbers of the model have."""
        return self._is_all_real or Sort.REAL in [self._sorts[variable] for variable, _ in expression.terms]

    def _comparison(self, comparison: Comparison) -> str:
        """Return the comparison with each term on the side where its weight is positive."""
        is_real = self._reads_real(comparison.expression)
        expression = comparison.expression if is_real else without_fractions(comparison.expression)
        left, right = [], []
        for variable, weight in expression.terms:
            if weight > 0:
                left.append(self._product(variable, weight, is_real))
            else:
                right.append(self._product(variable, -weight, is_real))
        if (constant := expression.constant) > 0:
            left.append(self._numeral(constant, is_real))
        elif constant:
            right.append(self._numeral(-constant, is_real))
        zero = "0.0" if is_real else "0"
        return f"({comparison.relation} {_apply('+', left, zero)} {_apply('+', right, zero)})"

    def _product(self, variable: int, weight: Number, is_real: bool) -> str:
        """Return the term for a weight times a variable, where a Boolean counts as 0 or 1."""
        name, sort = self.names[variable], self._sorts[variable]
        if sort is Sort.BOOL:
            return f"(ite {name} {self._numeral(weight, is_real)} {self._numeral(0, is_real)})"
        if is_real and sort is Sort.INT:
            name = f"(to_real {name})"
        return name if weight == 1 else f"(* {self._numeral(weight, is_real)} {name})"

    def _numeral(self, value: Number, is_real: bool) -> str:
        """Return the number as a term of the sort Real, or else Int.

        QF_LRA allows only numerals in a quotient. Where there are integers, ``/`` needs decimals.
        """
        size = -value if value < 0 else value
        if size.denominator == 1:
            text = as_text(size) + (".0" if is_real else "")
        elif (digits := decimal(size)) is not None:
            text = digits
        else:
            parts = [self._numeral(part, self._has_integers) for part in (value.numerator, value.denominator)]
            return f"(/ {parts[0]} {parts[1]})"
        return f"(- {text})" if value < 0 else text


def _apply(operator: str, parts: list[str], empty: str) -> str:
    """Return the operator applied to the parts, a lone part as it is, or ``empty`` for none."""
    return f"({operator} {' '.join(parts)})" if len(parts) > 1 else parts[0] if parts else empty
