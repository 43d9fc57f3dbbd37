"""A model as the text form of CP-SAT's ``CpModelProto``.

CP-SAT reasons in 64-bit integers, so it takes only models whose variables are whole and bounded. Each
comparison is scaled to whole weights, and a condition under a Boolean needs no big-M.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...models.model import Model, Sort
from ...tasks.linear import And, Comparison, Condition, Linear, Literal
from ...tasks.numbers import Number, common_divisor

_LARGEST = 2**53
"""No sum may reach this, which keeps well inside 64 bits."""

_TRUSTED_BITS = 40
"""Of a float's 53. The others are room for errors that add up."""

SAFE_PARAMETERS = (
    # In OR-Tools 9.15 one of these presolve rules sums weights in 32 bits, and then proves false optima.
    "presolve_inclusion_work_limit:0 "
    # The gap is measured in floats, where it can vanish too soon.
    "absolute_gap_limit:0"
)
"""The settings without which CP-SAT's OPTIMAL or INFEASIBLE can be wrong, in the text form of parameters."""


class NotWhole(Exception):
    """The model has a real or an unbounded variable, or numbers that are too large."""


@dataclass(frozen=True)
class WholeProgram:
    """The model's objective is ``constant + unit *`` the program's. The model's variables come first.

    A bound that CP-SAT reports as a float may be too high by ``drift``: its presolve adds multiples of rows
    to the objective, and sums their constants in floating point. With ordinary numbers that is 0.
    ``heaviest_row`` is the largest sum of the sizes of the weights in one constraint or the objective.
    """

    text: str
    unit: Number
    constant: Number
    drift: int
    heaviest_row: int = 0


def to_cpsat(model: Model, declared: int = 0) -> WholeProgram:
    """Return the text of a model that has plain constraints only, or raise NotWhole.

    The text leaves out the first ``declared`` variables, so that it can be merged into a proto that has them.
    """
    writer = _Writer(model, declared)
    for constraint in model.constraints:
        writer.enforce(constraint, ())
    unit, terms, _ = writer.whole_terms(model.objective)
    writer.lines.append(f"objective{{{terms}}}" if model.objective.terms else "")
    heaviest = max((abs(weight // unit) for _, weight in model.objective.terms), default=0)
    drift = heaviest * writer.longest_reach >> _TRUSTED_BITS
    return WholeProgram("\n".join(writer.lines), unit, model.objective.constant, drift, writer.heaviest_row)


class _Writer:
    """Collects the lines of the text, and the largest sums that they can give rise to."""

    def __init__(self, model: Model, declared: int) -> None:
        self._declared = declared
        self.lines: list[str] = []
        self.longest_reach = 0
        self.heaviest_row = 0
        self._sizes: list[int] = []
        self._selectors: dict[Condition, int] = {}
        for variable in model.variables:
            lower, upper = variable.domain
            if variable.sort is Sort.REAL or isinstance(lower, float) or isinstance(upper, float):
                raise NotWhole(variable.name)
            if max(-lower, upper, lower, -upper) >= _LARGEST:
                raise NotWhole("the domains are too wide")
            self._declare(math.ceil(lower), math.floor(upper))
        if sum(self._sizes) >= _LARGEST:
            raise NotWhole("the domains are too wide")

    def enforce(self, condition: Condition, guards: Sequence[int]) -> None:
        """Add constraints under which the condition holds wherever all of the guards do."""
        if isinstance(condition, And):
            for part in condition.parts:
                self.enforce(part, guards)
        elif isinstance(condition, Comparison):
            self._compare(condition, guards)
        elif isinstance(condition, Literal):
            self._add(f"bool_or{{literals:{_reference(condition)}}}", guards)
        else:
            options = [_reference(part) for part in condition.parts if isinstance(part, Literal)]
            others = [part for part in condition.parts if not isinstance(part, Literal)]
            if len(others) == 1:
                self.enforce(others[0], [*guards, *(~option for option in options)])
            else:
                self._add(
                    f"bool_or{{literals:{options + [self._selector(part) for part in others]}}}", guards
                )

    def whole_terms(self, expression: Linear) -> tuple[Number, str, int]:
        """Return a unit, the text of the terms in that unit, and a number above the size of their sum."""
        unit = common_divisor(weight for _, weight in expression.terms) or 1
        variables = [variable for variable, _ in expression.terms]
        weights = [weight // unit for _, weight in expression.terms]
        reach = 1 + sum([abs(w) * self._sizes[v] for v, w in zip(variables, weights, strict=True)])
        if reach >= _LARGEST:
            raise NotWhole("the weights are too large")
        self.longest_reach = max(self.longest_reach, reach)
        self.heaviest_row = max(self.heaviest_row, sum(map(abs, weights)))
        return unit, f"vars:{variables} coeffs:{weights}", reach

    def _compare(self, comparison: Comparison, guards: Sequence[int]) -> None:
        """Add the comparison as a linear constraint whose sum must lie in a domain."""
        unit, terms, reach = self.whole_terms(comparison.expression)
        below, remainder = divmod(-comparison.expression.constant, unit)
        least = below + 1 if remainder or comparison.relation == ">" else below
        lower, upper = max(least, -reach), min(below, reach) if comparison.relation == "=" else reach
        self._add(f"linear{{{terms} domain:[{lower},{upper}]}}" if lower <= upper else "bool_or{}", guards)

    def _selector(self, condition: Condition) -> int:
        """Return a Boolean variable that implies the condition."""
        if condition not in self._selectors:
            self._selectors[condition] = self._declare(0, 1)
            self.enforce(condition, [self._selectors[condition]])
        return self._selectors[condition]

    def _declare(self, lower: int, upper: int) -> int:
        """Declare a variable, and return its index. An empty domain makes the model infeasible."""
        if lower > upper:
            self._add("bool_or{}", ())
        if len(self._sizes) >= self._declared:
            self.lines.append(f"variables{{domain:[{lower},{max(lower, upper)}]}}")
        self._sizes.append(max(1, abs(lower), abs(upper)))
        return len(self._sizes) - 1

    def _add(self, body: str, guards: Sequence[int]) -> None:
        """Add a constraint that is enforced where all of the guards hold."""
        self.lines.append(f"constraints{{enforcement_literal:{list(guards)} {body}}}")


def _reference(literal: Literal) -> int:
    """Return CP-SAT's number for a literal: the variable's index, or its complement for a negation."""
    return literal.variable if literal.positive else ~literal.variable
