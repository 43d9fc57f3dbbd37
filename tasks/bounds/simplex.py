"""Exact feasibility of linear comparisons, by the general simplex of Dutertre and de Moura (CAV 2006).

Corollary 1 needs one small LP on every run, and loading a solver would take longer than solving it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..linear import Comparison
from ..numbers import Number, divide

_Value = tuple[Number, Number]
"""``(a, b)`` is ``a + b·ε`` for an infinitesimal ε, which makes strict comparisons exact."""


class _Limit(NamedTuple):
    """A bound on a variable, and the position of the comparison that gives it."""

    value: _Value
    source: int


def find_conflict(
    comparisons: Sequence[Comparison], start: Sequence[Number], work: float = math.inf
) -> list[int]:
    """Return the positions of some comparisons that have no common real solution.

    The list is empty if all have one, or if ``work`` runs out. The search begins at the point ``start``.
    """
    tableau = _Tableau(start, work)
    for position, comparison in enumerate(comparisons):
        tableau.add(comparison, position)
    return sorted(set(tableau.solve()))


class _Tableau:
    """A simplex tableau. ``rows`` gives each basic variable in terms of the others.

    Slack variables have negative numbers.
    """

    def __init__(self, start: Sequence[Number], work: float) -> None:
        self.start = start
        self.work = work
        self.rows: dict[int, dict[int, Number]] = {}
        self.values: dict[int, _Value] = {}
        self.limits: dict[tuple[int, int], _Limit] = {}
        """By variable and side: 1 for the upper limit, -1 for the lower."""

    def add(self, comparison: Comparison, position: int) -> None:
        """Add a comparison: as a bound on its only variable, or else on a new slack variable."""
        terms, constant = comparison.expression.terms, comparison.expression.constant
        self.values.update({variable: (self.start[variable], 0) for variable, _ in terms})
        if len(terms) == 1:
            variable, weight = terms[0]
        else:
            variable, weight = -1 - position, 1
            self.rows[variable] = dict(terms)
        side = -1 if weight > 0 else 1
        value = (divide(-constant, weight), -side if comparison.relation == ">" else 0)
        for each in (side, -side) if comparison.relation == "=" else (side,):
            old = self.limits.get((variable, each))
            if old is None or _beyond(old.value, value, each):
                self.limits[variable, each] = _Limit(value, position)

    def solve(self) -> list[int]:
        """Pivot until every bound is met.

        Return the positions of conflicting comparisons, if any are found.
        """
        for (variable, side), limit in self.limits.items():
            opposite = self.limits.get((variable, -side))
            if opposite and _beyond(opposite.value, limit.value, side):
                return [limit.source, opposite.source]
            if variable >= 0 and _beyond(self.values[variable], limit.value, side):
                self.values[variable] = limit.value
        for basic, row in self.rows.items():
            real, tiny = (sum(weight * self.values[v][part] for v, weight in row.items()) for part in (0, 1))
            self.values[basic] = (real, tiny)
        # Always taking the greatest variable is Bland's rule, which rules out cycling.
        while self.work > 0 and (violation := self._violation()):
            basic, side = violation
            needs = {v: -side if weight > 0 else side for v, weight in self.rows[basic].items()}
            movable = [variable for variable, way in needs.items() if self._has_room(variable, way)]
            if not movable:
                return [self.limits[key].source for key in (violation, *needs.items())]
            self._pivot(basic, max(movable), self.limits[violation].value)
        return []

    def _violation(self) -> tuple[int, int] | None:
        """Return the greatest basic variable that is beyond a bound, and that bound's side; or None."""
        self.work -= len(self.rows)
        for basic in sorted(self.rows, reverse=True):
            for side in (1, -1):
                limit = self.limits.get((basic, side))
                if limit and _beyond(self.values[basic], limit.value, side):
                    return basic, side
        return None

    def _has_room(self, variable: int, side: int) -> bool:
        """Return whether a non-basic variable can move towards that side."""
        limit = self.limits.get((variable, side))
        return limit is None or limit.value != self.values[variable]

    def _pivot(self, leaving: int, entering: int, target: _Value) -> None:
        """Set the basic variable ``leaving`` to the target, and make ``entering`` basic in its place."""
        row = self.rows.pop(leaving)
        pivot = row.pop(entering)
        solved = {leaving: divide(1, pivot)} | {v: divide(-weight, pivot) for v, weight in row.items()}
        real, tiny = (divide(target[part] - self.values[leaving][part], pivot) for part in (0, 1))
        self.values[leaving] = target
        self.rows[entering] = {entering: 1}
        for basic, other in self.rows.items():
            if factor := other.pop(entering, 0):
                self.values[basic] = (
                    self.values[basic][0] + factor * real,
                    self.values[basic][1] + factor * tiny,
                )
                self.work -= len(solved)
                for variable, weight in solved.items():
                    if total := other.pop(variable, 0) + factor * weight:
                        other[variable] = total


def _beyond(value: _Value, limit: _Value, side: int) -> bool:
    """Return whether the value is above an upper limit (side 1), or below a lower one (side -1)."""
    return value > limit if side > 0 else value < limit
