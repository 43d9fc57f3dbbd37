"""A horizon model as a live Pyomo ``ConcreteModel``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Sort
from ...tasks.inputs.errors import InputError
from ...tasks.linear import Linear
from ...tasks.numbers import Number
from ...tasks.task import Plan
from ..files.milp_files import for_floats
from ..lowering.big_m import to_rows
from ..names import symbols


class PyomoModel:
    """``model`` has the variables ``x``, indexed by their symbols, the ``rows`` and the objective ``cost``.

    A quantity that is known in advance comes as a fixed variable, since Pyomo refuses a constraint on
    plain numbers.
    """

    def __init__(self, encoding: Encoding) -> None:
        import pyomo.environ as pyomo

        self.encoding = encoding
        program = for_floats(to_rows(encoding.model))
        names = symbols(program.columns)
        self.model: Any = pyomo.ConcreteModel(name="boxplan")
        self.model.x = pyomo.Var(names)
        self.model.known = pyomo.Var(pyomo.Any, dense=False)
        self._columns = [self.model.x[name] for name in names]
        domains = {Sort.BOOL: pyomo.Binary, Sort.INT: pyomo.Integers, Sort.REAL: pyomo.Reals}
        for variable, column in zip(self._columns, program.columns, strict=True):
            variable.domain = domains[column.sort]
            variable.bounds = tuple(None if isinstance(end, float) else float(end) for end in column.domain)
        self.model.rows = pyomo.ConstraintList()
        for terms, bound, is_equation in program.rows:
            self.model.rows.add((float(bound), self._sum(terms), float(bound) if is_equation else None))
        self.model.cost = pyomo.Objective(expr=self._sum(program.objective.terms), sense=pyomo.minimize)

    def fluent(self, name: str, step: int) -> Any:
        """The variable for the fluent's value after ``step`` steps."""
        return self._variable(self.encoding.fluent(name, step))

    def proposition(self, name: str, step: int) -> Any:
        """The variable that is 1 if the proposition holds after ``step`` steps, and else 0."""
        return self._variable(self.encoding.proposition(name, step))

    def action(self, name: str, step: int) -> Any:
        """The variable for how often the action runs in a step, counting from 0."""
        return self._variable(self.encoding.action(name, step))

    def plan(self) -> Plan:
        """The plan in the solution that has been loaded into ``model``."""
        values = [variable.value for variable in self._columns]
        if all(value is None for value in values):
            raise InputError("the Pyomo model holds no solution; solve it, and load the solution, first")
        return self.encoding.plan([value or 0 for value in values])

    def _variable(self, value: Linear) -> Any:
        if value.terms:
            return self._columns[value.terms[0][0]]
        known = self.model.known[str(value.constant)]
        known.fix(float(value.constant))
        return known

    def _sum(self, terms: Sequence[tuple[int, Number]]) -> Any:
        from pyomo.core.expr import LinearExpression

        weights = [float(weight) for _, weight in terms]
        return LinearExpression(
            constant=0, linear_coefs=weights, linear_vars=[self._columns[c] for c, _ in terms]
        )


def to_pyomo(encoding: Encoding) -> PyomoModel:
    """The encoding as a MILP in Pyomo, to which you can add your own constraints."""
    return PyomoModel(encoding)
