"""The columns and rows of a stage model, each with what it means for a plan.

Time in the model is a series of *points*. Point ``2t`` is the start of stage ``t``, and point ``2t + 1`` is
its end, before the tick. A stage that a plan skips leaves the state as it is.

Each column has a *meaning*, which gives it a value for every plan, and each row holds for those values. That
is why the model is complete. The tests check it on random plans, and certificates turn it into lemmas.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ....tasks.bounds.interval import Interval, value_range
from ....tasks.bounds.narrowing import snap
from ....tasks.bounds.result import Grid
from ....tasks.linear import FALSE, TRUE, Condition, Linear, compare, conjuncts
from ....tasks.numbers import common_divisor, divide
from ...model import Model, ModelVariable, Sort

ONE = Linear((), 1)
WHOLE = Grid(1, 0)


class Total(NamedTuple):
    """The sum of ``amount`` over the runs of the actions in a stage, read before each run ``when`` holds."""

    stage: int
    actions: tuple[int, ...]
    amount: Linear = ONE
    when: Condition = TRUE


class Value(NamedTuple):
    """The value of ``amount`` at a point if ``when`` holds there, and otherwise 0."""

    point: int
    amount: Linear = ONE
    when: Condition = TRUE


Meaning = Total | Value


class Column(NamedTuple):
    """The variable's own domain holds once a plan has reached ``point``."""

    variable: ModelVariable
    meaning: Meaning
    point: int


class Row(NamedTuple):
    """``expression >= 0``, or ``= 0``, which holds once a plan has reached ``point``.

    A row that ``is_cut`` only tightens the linear relaxation. One with an ``escape`` need not hold where that
    whole number is positive. It has no big-M, and so no place in a MILP.
    """

    expression: Linear
    is_equation: bool
    name: str
    point: int
    is_cut: bool = False
    escape: Linear | None = None

    @property
    def condition(self) -> Condition:
        plain = compare(self.expression, "=" if self.is_equation else ">=")
        return plain if self.escape is None else (self.escape >= 1) | plain


class Flow(NamedTuple):
    """At each moment of a stage, ``left`` is the cargo's value if the route is at the place, and else 0."""

    stage: int
    place: int
    cargo: Linear
    left: Linear


class Program:
    """A MILP that grows point by point. ``domains`` has the bounds that rows over one column have set.

    ``gaps`` has the reasons why a solution may fail to be a plan.
    """

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.domains: list[Interval] = []
        self.grids: list[Grid | None] = []
        self.rows: list[Row] = []
        self.objective = Linear()
        self.gaps: dict[str, None] = {}
        self.flows: list[Flow] = []
        self.point = 0
        self._written: set[tuple[Linear, bool]] = set()

    def decision(self, name: str, meaning: Meaning, domain: Interval) -> Linear:
        """Add a whole column on which a solver branches, and return it."""
        sort = Sort.BOOL if domain == (0, 1) else Sort.INT
        return self._add(ModelVariable(name, sort, domain), meaning)

    def quantity(self, name: str, meaning: Meaning, domain: Interval, grid: Grid | None) -> Linear:
        """Add a column for a number that follows from the decisions, and return that number.

        On a grid of fractions the column counts the grid's units, so that it is whole.
        """
        if grid is None:
            return self._add(ModelVariable(name, Sort.REAL, domain, may_be_real=True), meaning)
        scale = common_divisor(grid).denominator
        scaled = snap(Interval(*[end if isinstance(end, float) else end * scale for end in domain]), WHOLE)
        variable = ModelVariable(name if scale == 1 else f"{scale} times {name}", Sort.INT, scaled, True)
        return self._add(variable, meaning._replace(amount=meaning.amount * scale)) * divide(1, scale)

    @contextmanager
    def at_point(self, point: int) -> Iterator[None]:
        """Add columns and rows that hold from another point on than the present one."""
        now, self.point = self.point, point
        yield
        self.point = now

    def span(self, expression: Linear) -> Interval:
        """Return the range of the expression over the columns' domains."""
        return value_range(expression, self.domains)

    def at_least_zero(self, expression: Linear, name: str, is_cut: bool = False) -> None:
        """Require ``expression >= 0``, unless the domains already ensure it."""
        if self.span(expression).lower < 0:
            self._require(Row(expression, False, name, self.point, is_cut))

    def equal_zero(self, expression: Linear, name: str) -> None:
        """Require ``expression = 0``, unless the domains already ensure it."""
        if self.span(expression) != (0, 0):
            self._require(Row(expression, True, name, self.point))

    def confine(self, expression: Linear, interval: Interval, factor: Linear, name: str) -> None:
        """Keep the expression between the interval's finite ends times ``factor``."""
        lower, upper = interval
        if lower == upper and not isinstance(lower, float):
            self.equal_zero(expression - factor * lower, name)
            return
        if not isinstance(lower, float):
            self.at_least_zero(expression - factor * lower, f"least {name}")
        if not isinstance(upper, float):
            self.at_least_zero(factor * upper - expression, f"most {name}")

    def without_big_m(self, expression: Linear, escape: Linear, name: str, reason: str) -> None:
        """Record that ``expression >= 0`` unless the escape is positive, and why that has no big-M."""
        self.rows.append(Row(expression, False, name, self.point, escape=escape))
        self.note_gap(reason)

    def note_gap(self, reason: str) -> None:
        """Record that the rows say less than the task does."""
        self.gaps[reason] = None

    def to_model(self) -> Model:
        """Return the model. Rows over one column become its bounds, and rows that those imply go."""
        model = Model(objective=self.objective, has_continuous_derived=True)
        for column, domain in zip(self.columns, self.domains, strict=True):
            name, sort, may_be_real = column.variable.name, column.variable.sort, column.variable.may_be_real
            if domain.is_empty:
                model.require(FALSE, f"no value for {name}")
                domain = Interval(0, 0)
            sort = Sort.INT if sort is Sort.BOOL and domain != (0, 1) else sort
            model.variables.append(ModelVariable(name, sort, domain, may_be_real))
        for row in self.rows:
            least, most = self.span(row.expression)
            if row.escape is not None:
                model.lemmas += conjuncts(row.condition)
            elif least < 0 or (row.is_equation and most > 0):
                model.require(row.condition, row.name)
        return model

    def _add(self, variable: ModelVariable, meaning: Meaning) -> Linear:
        """Add the variable as a column, and return it as an expression."""
        self.columns.append(Column(variable, meaning, self.point))
        self.domains.append(variable.domain)
        self.grids.append(None if variable.sort is Sort.REAL else WHOLE)
        return Linear.of(len(self.columns) - 1)

    def _require(self, row: Row) -> None:
        """Add the row unless it is there already. If it has one column, tighten that column's domain."""
        if row[:2] in self._written:
            return
        self._written.add(row[:2])
        self.rows.append(row)
        if len(row.expression.terms) == 1:
            ((column, weight),) = row.expression.terms
            limit = divide(-row.expression.constant, weight)
            side = Interval(limit) if weight > 0 else Interval(upper=limit)
            bound = self.domains[column].meet(Interval(limit, limit) if row.is_equation else side)
            self.domains[column] = snap(bound, self.grids[column])
