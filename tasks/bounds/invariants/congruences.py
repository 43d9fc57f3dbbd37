"""Congruences over sums, such as ``x + y ≡ 0 (mod 2)`` for a bishop.

Every reachable state differs from the initial one by a point of the lattice that the flows generate. With a
triangular basis ``B`` of it, ``d`` is such a point only if ``d·B⁻¹`` is whole: a congruence per column.
"""

from collections.abc import Iterator, Sequence

from ...congruence import Congruence
from ...linear import ZERO, Linear
from ...numbers import Number, common_divisor, divide
from ...task import Task
from ..result import Grids
from .flows import Flow

_WORK = 2_000_000
"""Machine words handled, about two seconds' worth.

The entries of a triangular basis can grow exponentially.
"""


def find_congruences(task: Task, flows: Sequence[Flow], grids: Grids) -> list[Congruence]:
    """Return the congruences that the grids do not imply, or none if the lattice takes too much work."""
    steps = {variable: grid.step for variable, grid in enumerate(grids) if grid and grid.step}
    lattice = _Lattice()
    for generator in dict.fromkeys(_generators(flows, grids)):
        lattice.add(Linear.from_weights({v: divide(w, steps[v]) for v, w in generator.terms if v in steps}))
        if lattice.work > _WORK:
            return []
    found = []
    for column in lattice.dual_columns():
        modulus = divide(1, common_divisor([1, *column.values()]))
        total = Linear.from_weights({v: divide(weight * modulus, steps[v]) for v, weight in column.items()})
        found.append(Congruence(total - total.value(task.initial_state) % modulus, modulus))
    return found


def _generators(flows: Sequence[Flow], grids: Grids) -> Iterator[Linear]:
    """Yield vectors of which every flow is a combination with whole factors."""
    for flow in flows:
        base: list[tuple[Number, Linear]] = [(1, Linear(flow.constant))]
        for slope in flow.slopes:
            # A fluent without a grid only feeds others without one, and those are left out.
            step, offset = (1, 0) if slope.fluent is None else grids[slope.fluent] or (0, 0)
            base.append((offset, Linear(slope.direction)))
            yield Linear(slope.direction) * step
        yield Linear.combine(base)


class _Lattice:
    """A triangular basis: ``rows[v]`` is the vector whose first variable is ``v``."""

    def __init__(self) -> None:
        self.rows: dict[int, Linear] = {}
        self.work = 0

    def add(self, vector: Linear) -> None:
        """Extend the lattice by the vector, keeping the basis triangular."""
        while vector.terms and self.work <= _WORK:
            first = vector.terms[0][0]
            row = self.rows.get(first, ZERO)
            while amount := vector.weight(first):  # Euclid's algorithm on the first entries
                if not row.terms or amount**2 < row.terms[0][1] ** 2:
                    row, vector = vector, row
                else:
                    vector = Linear.combine(((1, vector), (-(amount // row.terms[0][1]), row)))
                    self.work += len(row.terms) + sum(
                        w.numerator.bit_length() // 64 + 1 for _, w in vector.terms
                    )
            self.rows[first] = row

    def dual_columns(self) -> Iterator[dict[int, Number]]:
        """Yield the columns of ``B⁻¹`` that are not whole, modulo 1, by back substitution."""
        order = sorted(self.rows, reverse=True)
        for position, start in enumerate(order):
            if abs(self.rows[start].terms[0][1]) == 1 or self.work > _WORK:
                continue
            column: dict[int, Number] = {}
            for variable in order[position:]:
                (_, diagonal), *rest = self.rows[variable].terms
                known = sum(weight * column[v] for v, weight in rest if v in column)
                self.work += len(rest)
                if entry := divide((variable == start) - known, diagonal) % 1:
                    column[variable] = entry
            yield column
