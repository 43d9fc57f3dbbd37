"""A horizon model as a live ``CpModel`` of OR-Tools' CP-SAT."""

from __future__ import annotations

import math
import warnings
from fractions import Fraction
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Sort
from ...tasks.inputs.errors import InputError
from ...tasks.linear import Linear
from ...tasks.numbers import divide
from ...tasks.task import Plan
from ..lowering.whole import to_whole
from ..names import symbols
from . import cpsat_proto

_LARGEST = 2**53
# CP-SAT says OPTIMAL once the objective is within 1e-4 of its bound. Twice that leaves room for rounding.
_FINEST_OBJECTIVE_STEP = Fraction(2, 10**4)
# From this sum of weights on, a rule of CP-SAT's presolve can overflow.
_OVERFLOWING_WEIGHT = 2**31


class CpsatModel:
    """An encoding as a ``CpModel``, ``model``, which minimises the cost. Solve it with ``solver()``.

    A plan's cost is the solver's ``objective_value`` times ``objective_unit``. That unit is 1, unless two
    costs can be so close that CP-SAT's default gap would take them for equal; then it is ``cost_unit``.

    CP-SAT takes only whole weights, so the expression ``cost`` counts in units of ``cost_unit``, which is 1
    unless the costs have fractions. A quantity that is known in advance comes as a constant variable.
    """

    def __init__(self, encoding: Encoding) -> None:
        from ortools.sat.python import cp_model

        self.encoding = encoding
        plain = to_whole(encoding.model)
        try:
            program = cpsat_proto.to_cpsat(plain)
        except cpsat_proto.NotWhole as error:
            widest = max(plain.variables, key=lambda v: max(-v.domain.lower, v.domain.upper))
            raise InputError(
                f"CP-SAT cannot hold this model: {error}, and {widest.name} has the largest values; "
                "an SMT model has no such limit"
            ) from None
        self.model: Any = cp_model.CpModel()
        proto = self.model.proto
        if not proto.parse_text_format(program.text):
            raise RuntimeError("CP-SAT cannot read the model")
        for index, symbol in enumerate(symbols(plain.variables)):
            proto.variables[index].name = symbol
        if program.heaviest_row >= _OVERFLOWING_WEIGHT:
            warnings.warn(
                "with weights this large, CP-SAT's default presolve can prove a false optimum; "
                "solve with the solver that `solver()` returns",
                stacklevel=3,
            )
        self._sorts = [variable.sort for variable in plain.variables]
        # A constant that was first asked for after solving would have no value in the solution.
        known = {value.constant for state in encoding.states for value in state if not value.terms}
        self._constants = {
            number: self.model.new_constant(int(number))
            for number in sorted({0, *known})
            if number.denominator == 1 and -_LARGEST < number < _LARGEST
        }
        numbers = [plain.objective.constant, *[weight for _, weight in plain.objective.terms]]
        self.cost_unit = divide(1, math.lcm(*[number.denominator for number in numbers]))
        self.objective_unit = 1 if program.unit >= _FINEST_OBJECTIVE_STEP else self.cost_unit
        if plain.objective.terms:
            if not -_LARGEST < program.constant / program.unit < _LARGEST:
                raise InputError("CP-SAT cannot hold the constant part of the cost; an SMT model can")
            proto.objective.scaling_factor = float(divide(program.unit, self.objective_unit))
            proto.objective.offset = float(program.constant / program.unit)
        whole = plain.objective * self.cost_unit.denominator
        variables = [self._variable(Linear.of(variable)) for variable, _ in whole.terms]
        self.cost: Any = (
            cp_model.LinearExpr.weighted_sum(variables, [w for _, w in whole.terms]) + whole.constant
        )

    def solver(self) -> Any:
        """Return a ``CpSolver`` without the gap and the presolve rule that can make OPTIMAL false."""
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        if not solver.parameters.merge_text_format(cpsat_proto.SAFE_PARAMETERS):
            raise RuntimeError("CP-SAT cannot read its parameters")
        return solver

    def fluent(self, name: str, step: int) -> Any:
        """The variable for the fluent's value after ``step`` steps."""
        value = self.encoding.fluent(name, step)
        if value.constant.denominator != 1:
            raise InputError(f"CP-SAT needs whole numbers, but {name} is {value.constant} at step {step}")
        return self._variable(value)

    def proposition(self, name: str, step: int) -> Any:
        """The Boolean variable that says that the proposition holds after ``step`` steps."""
        return self._variable(self.encoding.proposition(name, step))

    def action(self, name: str, step: int) -> Any:
        """The variable for how often the action runs in a step, counting from 0. Boolean unless rolled."""
        return self._variable(self.encoding.action(name, step))

    count = action

    def plan(self, solver: Any) -> Plan:
        """The plan in a ``CpSolver`` that has found a solution, or in a solution callback."""
        values = list(solver.response_proto.solution)
        if len(values) < len(self._sorts):
            raise InputError("the CP-SAT solver holds no solution to this model; check the status of `solve`")
        return self.encoding.plan(values)

    def _variable(self, value: Linear) -> Any:
        if not value.terms:
            if value.constant not in self._constants:
                raise InputError(f"CP-SAT cannot hold the number {value.constant}")
            return self._constants[value.constant]
        index = value.terms[0][0]
        if self._sorts[index] is Sort.BOOL:
            return self.model.get_bool_var_from_proto_index(index)
        return self.model.get_int_var_from_proto_index(index)


def to_cpsat(encoding: Encoding) -> CpsatModel:
    """The encoding as a CP-SAT model, to which you can add your own constraints."""
    return CpsatModel(encoding)
