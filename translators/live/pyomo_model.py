"""An encoding as a live Pyomo ``ConcreteModel``."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Model, Sort
from ...models.side_constraints import lone_variable
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath
from ...tasks.linear import Condition, Linear
from ...tasks.numbers import Number
from ...tasks.task import Plan
from ..files.milp_files import for_floats
from ..lowering.big_m import LinearProgram, to_rows
from ..names import symbols
from ..starts import start_values


class PyomoModel:
    """An encoding as a MILP: ``model`` has the variables ``x``, the ``rows`` and the objective ``cost``.

    The variables are indexed by their symbols. A quantity that is known in advance comes as a fixed
    variable, since Pyomo refuses a constraint on plain numbers.
    """

    def __init__(self, encoding: Encoding) -> None:
        import pyomo.environ as pyomo

        self.encoding = copy.copy(encoding)
        program = for_floats(to_rows(encoding.model))
        self.model: Any = pyomo.ConcreteModel(name="boxplan")
        self.model.known = pyomo.Var(pyomo.Any, dense=False)
        self._columns = self._add_program(self.model, program, [])
        self.model.cost = pyomo.Objective(expr=_sum(program.objective.terms, self._columns))
        # The program and all that `always` has added to it, from which a start is completed.
        self._program = program
        if encoding.start_plan is not None:
            self.start(encoding.start_plan)

    def fluent(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return the variable or expression for the fluent's value after ``step`` steps."""
        return self._expression(self.encoding.fluent(name, step, before_tick=before_tick))

    def proposition(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return the variable or expression that is 1 if the proposition holds then, and else 0."""
        return self._expression(self.encoding.proposition(name, step, before_tick=before_tick))

    def action(self, name: str, step: int) -> Any:
        """Return the variable for how often the action runs in a step, counting from 0."""
        return self._expression(self.encoding.action(name, step))

    def count(self, name: str, step: int | None = None) -> Any:
        """Return the expression for how often the action runs in the whole plan, or in one step."""
        return self._expression(self.encoding.count(name, step))

    def always(self, condition: str | Condition) -> None:
        """Add a block of rows under which the condition holds in every state, as ``Encoding.always`` does."""
        import pyomo.environ as pyomo

        # Columns that this model's own lowering added must keep their positions, so they count as variables.
        own = self.encoding.model.variables
        further = Model([*own, *self._program.columns[len(own) :]])
        for constraint, name in self.encoding.keep(condition):
            further.require(constraint, name)
        program, block = for_floats(to_rows(further)), pyomo.Block(concrete=True)
        self.model.add_component(f"always_{len(self.encoding.kept)}", block)
        self._columns = self._add_program(block, program, self._columns)
        self._program.columns += program.columns[len(self._program.columns) :]
        self._program.rows += program.rows

    def start(self, plan: Sequence[str] | FilePath) -> None:
        """Give every variable its value in a valid plan, for a solver's warm start."""
        self.encoding.start(plan)
        assert self.encoding.start_plan is not None
        values = start_values(self.encoding, self._program, self.encoding.start_plan)
        for variable, value in zip(self._columns, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def plan(self) -> Plan:
        """Return the plan in the solution that has been loaded into ``model``."""
        values = [variable.value for variable in self._columns]
        if all(value is None for value in values):
            raise InputError("the Pyomo model holds no solution; solve it, and load the solution, first")
        # A solver gives no value to a variable that is in no row. Any value in its domain will do.
        resting = [min(max(0, column.domain.lower), column.domain.upper) for column in self._program.columns]
        return self.encoding.plan([rest if v is None else v for v, rest in zip(values, resting, strict=True)])

    @staticmethod
    def _add_program(block: Any, program: LinearProgram, existing: Sequence[Any]) -> list[Any]:
        """Add the program's rows and its columns beyond the existing ones, and return all its columns."""
        import pyomo.environ as pyomo

        names = symbols(program.columns)[len(existing) :]
        block.x = pyomo.Var(names)
        domains = {Sort.BOOL: pyomo.Binary, Sort.INT: pyomo.Integers, Sort.REAL: pyomo.Reals}
        for name, column in zip(names, program.columns[len(existing) :], strict=True):
            block.x[name].domain = domains[column.sort]
            block.x[name].bounds = tuple(
                None if isinstance(end, float) else float(end) for end in column.domain
            )
        columns = [*existing, *[block.x[name] for name in names]]
        block.rows = pyomo.ConstraintList()
        for terms, bound, is_equation in program.rows:
            block.rows.add((float(bound), _sum(terms, columns), float(bound) if is_equation else None))
        return columns

    def _expression(self, value: Linear) -> Any:
        """Return Pyomo's form of an expression: a variable itself where it is only that, or a constant."""
        if (variable := lone_variable(value)) is not None:
            return self._columns[variable]
        if value.terms:
            return _sum(value.terms, self._columns) + float(value.constant)
        known = self.model.known[str(value.constant)]
        known.fix(float(value.constant))
        return known


def _sum(terms: Sequence[tuple[int, Number]], columns: Sequence[Any]) -> Any:
    """Return the weighted sum of the columns. Building it directly is many times faster than ``sum``."""
    from pyomo.core.expr import LinearExpression

    weights = [float(weight) for _, weight in terms]
    return LinearExpression(constant=0, linear_coefs=weights, linear_vars=[columns[c] for c, _ in terms])


def to_pyomo(encoding: Encoding) -> PyomoModel:
    """Return the encoding as a MILP in Pyomo, to which you can add your own constraints."""
    return PyomoModel(encoding)
