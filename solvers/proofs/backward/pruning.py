"""Rules out boxes that no reachable state is in, by invariants and by the state equation.

If no counts of actions lead from the initial state into a box, the box need not be searched (Blondin et al.,
TACAS 2016). HiGHS proposes the reason: a weighted sum that no action raises, and that is higher all over the
box than at the start. That is checked exactly, and then kept as one more invariant.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ....models.counts.operators import Operators
from ....tasks.bounds.facts import group_fact
from ....tasks.bounds.interval import End, value_range
from ....tasks.bounds.narrowing import narrow
from ....tasks.linear import Comparison, Linear
from ....tasks.switches import is_on
from ...drivers.highs_solver import FloatRow, HighsSolver
from .regression import Box

_LARGEST = 10**12
"""HiGHS sees no number beyond this. What it proposes is checked, so a rough program does no harm."""
_LARGEST_DENOMINATOR = 1000
"""Of a proposed weight, relative to the largest."""


class Pruning:
    """``sums`` has the invariants that were learnt. Each is inductive, given the task's bounds."""

    def __init__(self, operators: Operators) -> None:
        self._operators, bounds = operators, operators.bounds
        self.sums: list[Comparison] = []
        self._invariants: dict[int, list[Comparison]] = {}
        for invariant in (*bounds.invariants, *map(group_fact, bounds.mutex_groups)):
            self._keep(invariant)
        self._equation = _StateEquation(operators) if is_on("backward-state-equation") else None

    def contradicts_invariants(self, box: Box) -> bool:
        """Return whether the known invariants leave no state in the box. This is quick."""
        narrowed, grids = box.copy(), self._operators.bounds.grids
        related = {id(each): each for variable in box for each in self._invariants.get(variable, ())}
        return not all(narrow(invariant, narrowed, grids) for invariant in related.values())

    def contradicts_state_equation(self, box: Box) -> bool:
        """Return whether a sum was learnt that leaves no state in the box."""
        start = self._operators.task.initial_state
        for total in self._equation.propose(box) if self._equation else ():
            if value_range(total, box).lower > total.value(start) and self._never_rises(total):
                self.sums.append(Comparison(total.value(start) - total, ">="))
                self._keep(self.sums[-1])
                return True
        return False

    def _keep(self, invariant: Comparison) -> None:
        for variable, _ in invariant.expression.terms:
            self._invariants.setdefault(variable, []).append(invariant)

    def _never_rises(self, total: Linear) -> bool:
        operators = self._operators
        for index in {index for variable, _ in total.terms for index in operators.changers[variable]}:
            changes = operators[index].changes
            if value_range(Linear(tuple([t for t in total.terms if t[0] in changes])), changes).upper > 0:
                return False
        return True


class _StateEquation:
    """A linear program with a column for each variable's final value, and then one for each
    action's count.
    """

    def __init__(self, operators: Operators) -> None:
        self._whole, size = operators.bounds.box, len(operators.task.variables)
        column = {index: position for position, index in enumerate(operators, size)}
        ranges = [(_rough(lower), _rough(upper)) for lower, upper in self._whole]
        self._highs = HighsSolver([*ranges, *[(0, math.inf)] * len(column)], {"presolve": "off"})
        self._variable_of_row: list[int] = []
        rows = []
        for variable, changers in enumerate(operators.changers):
            start = _rough(operators.task.initial_state[variable])
            # The value is at least what the least changes add up to, and at most what the greatest do.
            for side, limits in enumerate([(start, math.inf), (-math.inf, start)]):
                terms = [(column[i], -_rough(operators[i].changes[variable][side])) for i in changers]
                if all(math.isfinite(weight) for _, weight in terms):
                    rows.append(FloatRow([(variable, 1), *terms], *limits))
                    self._variable_of_row.append(variable)
        self._highs.add_rows(rows)

    def propose(self, box: Box) -> Iterator[Linear]:
        """Yield sums that may separate the box from the initial state, if the program seems infeasible."""
        for variable, (lower, upper) in box.items():
            self._highs.set_range(variable, _rough(lower), _rough(upper))
        ray = self._highs.ray() if self._highs.run() == "kInfeasible" else None
        for variable in box:
            self._highs.set_range(variable, *map(_rough, self._whole[variable]))
        if ray and any(ray):
            total = self._weighted(ray)
            yield from (-total, total)

    def _weighted(self, ray: Sequence[float]) -> Linear:
        largest = max(map(abs, ray))
        return Linear.combine(
            (Fraction(y / largest).limit_denominator(_LARGEST_DENOMINATOR), Linear.of(variable))
            for y, variable in zip(ray, self._variable_of_row, strict=True)
            if y
        )


def _rough(number: End) -> float:
    return number if isinstance(number, float) else float(max(-_LARGEST, min(number, _LARGEST)))
