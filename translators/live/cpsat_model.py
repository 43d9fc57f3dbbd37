"""An encoding as a live ``CpModel`` of OR-Tools' CP-SAT."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ...models.encoding import Encoding
from ...models.model import Model, ModelVariable, Sort
from ...models.side_constraints import lone_variable
from ...tasks.bounds.interval import Interval
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import FilePath
from ...tasks.linear import Condition, Linear, substitute
from ...tasks.numbers import divide
from ...tasks.task import Plan
from ..files.smtlib import is_whole
from ..lowering.whole import to_whole
from ..names import symbols
from ..starts import DOES_NOT_FIT
from . import cpsat_proto

_LARGEST = 2**53
# CP-SAT says OPTIMAL once the objective is within 1e-4 of its bound. Twice that leaves room for rounding.
_FINEST_OBJECTIVE_STEP = Fraction(2, 10**4)
# From this sum of weights on, a rule of CP-SAT's presolve can overflow.
_OVERFLOWING_WEIGHT = 2**31
# Completing a start should take no search. This ends one that does, in CP-SAT's deterministic seconds.
_WORK_FOR_A_START = 10.0


class CpsatModel:
    """An encoding as a ``CpModel``, ``model``, which minimises the cost. Solve it with ``solver()``.

    A plan's cost is the solver's ``objective_value`` times ``objective_unit``. That unit is 1, unless two
    costs can be so close that CP-SAT's default gap would take them for equal; then it is ``cost_unit``.

    CP-SAT takes only whole weights, so the expression ``cost`` counts in units of ``cost_unit``, which is 1
    unless the costs have fractions. A quantity that is known in advance comes as a constant variable.
    """

    def __init__(self, encoding: Encoding) -> None:
        from ortools.sat.python import cp_model

        self.encoding = copy.copy(encoding)
        plain = to_whole(encoding.model)
        program = _program(plain)
        self.model: Any = cp_model.CpModel()
        self._merge(program)
        proto = self.model.proto
        for index, symbol in enumerate(symbols(plain.variables)):
            proto.variables[index].name = symbol
        self._variables = plain.variables
        # Each of the encoding's variables in terms of CP-SAT's, which counts a fractional one in its units.
        self._in_units = [Linear.of(i) * (v.unit or 1) for i, v in enumerate(encoding.model.variables)]
        # A constant that was first asked for after solving would have no value in the solution.
        states = (*encoding.states, *encoding.inner_states)
        known = {value.constant for state in states for value in state if not value.terms}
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
        self.cost: Any = (
            self._expression(whole) if whole.terms else cp_model.LinearExpr.constant(whole.constant)
        )
        if encoding.start_plan is not None:
            self.start(encoding.start_plan)

    def solver(self) -> Any:
        """Return a ``CpSolver`` without the gap and the presolve rule that can make OPTIMAL false."""
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        if not solver.parameters.merge_text_format(cpsat_proto.SAFE_PARAMETERS):
            raise RuntimeError("CP-SAT cannot read its parameters")
        return solver

    def fluent(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return the variable or expression for the fluent's value after ``step`` steps."""
        value = self.encoding.fluent(name, step, before_tick=before_tick)
        if not is_whole(value.substitute(self._in_units)):
            raise InputError(
                f"CP-SAT needs whole numbers, but {name} need not be whole at step {step}; "
                "constrain it with `always`, or on the encoding"
            )
        return self._expression(value)

    def proposition(self, name: str, step: int, *, before_tick: bool = False) -> Any:
        """Return what is 1 if the proposition holds then: a Boolean variable, or in a stage maybe a sum."""
        return self._expression(self.encoding.proposition(name, step, before_tick=before_tick))

    def action(self, name: str, step: int) -> Any:
        """Return the variable for how often the action runs in a step: a Boolean if it cannot repeat."""
        return self._expression(self.encoding.action(name, step))

    def count(self, name: str, step: int | None = None) -> Any:
        """Return the expression for how often the action runs in the whole plan, or in one step."""
        return self._expression(self.encoding.count(name, step))

    def always(self, condition: str | Condition) -> None:
        """Add constraints under which the condition holds in every state, as ``Encoding.always`` does."""
        constraints = [substitute(each, self._in_units) for each, _ in self.encoding.keep(condition)]
        declared = len(self.model.proto.variables)
        # Variables that were added since keep their positions, and the constraints do not read them.
        spare = ModelVariable("", Sort.BOOL, Interval(0, 1))
        further = Model([*self._variables, *[spare] * (declared - len(self._variables))], constraints)
        self._merge(_program(further, declared))

    def start(self, plan: Sequence[str] | FilePath) -> None:
        """Hint a value for every variable from a valid plan, in place of any earlier hints."""
        from ortools.sat.python import cp_model

        self.encoding.start(plan)
        assert self.encoding.start_plan is not None
        trial, solver = self.model.clone(), self.solver()
        trial.clear_hints()
        for index, times in self.encoding.run_values(self.encoding.start_plan).items():
            runs = trial.get_int_var_from_proto_index(index)
            # A pruned model may lack the plan itself, if some of its runs are wasted.
            trial.add(runs <= times if self.encoding.is_pruned else runs == times)
        solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, _WORK_FOR_A_START
        if solver.solve(trial) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise InputError(DOES_NOT_FIT)
        self.model.clear_hints()
        for index, value in enumerate(solver.response_proto.solution):
            self.model.add_hint(self.model.get_int_var_from_proto_index(index), value)

    def plan(self, solver: Any) -> Plan:
        """Return the plan in a ``CpSolver`` that has found a solution, or in a solution callback."""
        values = list(solver.response_proto.solution)
        if len(values) < len(self._variables):
            raise InputError("the CP-SAT solver holds no solution to this model; check the status of `solve`")
        return self.encoding.plan(values)

    def _merge(self, program: cpsat_proto.WholeProgram) -> None:
        """Add the program's variables and constraints to ``model``."""
        if not self.model.proto.merge_text_format(program.text):
            raise RuntimeError("CP-SAT cannot read the model")
        if program.heaviest_row >= _OVERFLOWING_WEIGHT:
            warnings.warn(
                "with weights this large, CP-SAT's default presolve can prove a false optimum; "
                "solve with the solver that `solver()` returns",
                stacklevel=4,
            )

    def _expression(self, value: Linear) -> Any:
        """Return CP-SAT's form of an expression with whole weights: a lone variable as that variable."""
        from ortools.sat.python import cp_model

        if not value.terms:
            if value.constant not in self._constants:
                raise InputError(f"CP-SAT cannot hold the number {value.constant}")
            return self._constants[value.constant]
        if (index := lone_variable(value)) is None:
            variables = [self._expression(Linear.of(variable)) for variable, _ in value.terms]
            return cp_model.LinearExpr.weighted_sum(variables, [w for _, w in value.terms]) + value.constant
        if self._variables[index].sort is Sort.BOOL:
            return self.model.get_bool_var_from_proto_index(index)
        return self.model.get_int_var_from_proto_index(index)


def _program(plain: Model, declared: int = 0) -> cpsat_proto.WholeProgram:
    """Return the model in CP-SAT's text form, or raise an InputError that names the widest variable."""
    try:
        return cpsat_proto.to_cpsat(plain, declared)
    except cpsat_proto.NotWhole as error:
        widest = max(plain.variables, key=lambda v: max(-v.domain.lower, v.domain.upper))
        raise InputError(
            f"CP-SAT cannot hold this model: {error}, and {widest.name} has the largest values; "
            "an SMT model has no such limit"
        ) from None


def to_cpsat(encoding: Encoding) -> CpsatModel:
    """Return the encoding as a CP-SAT model, to which you can add your own constraints."""
    return CpsatModel(encoding)
