"""Chooses the variable to branch on, by reliability branching (Achterberg, Koch and Martin, 2005).

A variable's *pseudo-cost* is how much a branch on it has raised the LP's value so far, on average. Until that
average is reliable, both sides are tried for a few pivots, which is called strong branching.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ....tasks.numbers import Number
from .refutations import Column
from .relaxed_lp import LpStatus, RelaxedLp

Ends = tuple[list[Number | None], list[Number | None]]
"""The variables' lower and upper ends. Side 0 of a branch raises the one, and 1 lowers the other."""

_WHOLE = 1e-6
"""A value this near to an integer counts as one."""
_TRIALS, _TRIAL_PIVOTS, _RELIABLE = 8, 60, 4
"""Strong branching tries so many variables, for so many pivots, until each has so many samples."""


class Branch(NamedTuple):
    """One side of a branch on a variable that was ``at`` a fraction while the LP had that ``value``."""

    variable: int
    side: int
    at: float
    value: float

    @property
    def end(self) -> int:
        """The variable's new lower bound on side 0, or its new upper bound on side 1."""
        return math.floor(self.at) + 1 - self.side


class Chooser:
    """Keeps the pseudo-costs, and picks branches by them. ``derived`` variables are only a last resort."""

    def __init__(
        self, lp: RelaxedLp, columns: Sequence[Column], ends: Ends, derived: Collection[int]
    ) -> None:
        self._lp, self._ends, self._derived = lp, ends, derived
        self._whole = [variable for variable, column in enumerate(columns) if column.is_whole]
        self._gains: dict[tuple[int, int], tuple[float, int]] = {}
        self._usual = [[1.0] * len(columns), [1.0] * len(columns)]

    def choose(self, point: Sequence[float], cutoff: float) -> Branch | None:
        """Return the branch to take first, or None if the point's integer variables are whole.

        A side that seems to reach the ``cutoff`` comes first, and otherwise the side that gains less.
        """
        value, (up, down) = self._lp.highs.value(), self._usual
        candidates = [
            v for v in self._whole if _WHOLE < point[v] % 1 < 1 - _WHOLE and self._splits(v, point[v])
        ]
        scores = {
            v: [max(1e-6, (1 - point[v] % 1) * up[v]), max(1e-6, point[v] % 1 * down[v])]
            for v in [v for v in candidates if v not in self._derived] or candidates
        }
        ranked = sorted(scores, key=lambda variable: -math.prod(scores[variable]))
        for variable in [v for v in ranked if self._gains.get((v, 0), (0, 0))[1] < _RELIABLE][:_TRIALS]:
            sides = [Branch(variable, side, point[variable], value) for side in (0, 1)]
            scores[variable] = [self._try(branch, cutoff) for branch in sides]
            if math.inf in scores[variable]:
                return sides[scores[variable].index(math.inf)]
        if not ranked:
            return None
        best = max(ranked, key=lambda variable: math.prod(scores[variable]))
        return Branch(best, int(scores[best][1] < scores[best][0]), point[best], value)

    def learn(self, branch: Branch, status: LpStatus, cutoff: float) -> float:
        """Record and return how much the branch raised the LP just solved: infinity if it seems closed."""
        reached, key = self._lp.highs.value(), (branch.variable, branch.side)
        is_closed = status == "infeasible" or (status == "optimal" and reached >= cutoff)
        gain = max(1e-6, min(cutoff - branch.value, 1e3) if is_closed else reached - branch.value)
        total, trials = self._gains.get(key, (0.0, 0))
        total, trials = self._gains[key] = total + gain / abs(branch.end - branch.at), trials + 1
        self._usual[branch.side][branch.variable] = total / trials
        return math.inf if is_closed else gain

    def _splits(self, variable: int, value: float) -> bool:
        """Return whether the value lies strictly between the variable's bounds."""
        lower, upper = self._ends[0][variable], self._ends[1][variable]
        return (lower is None or lower < value) and (upper is None or value < upper)

    def _try(self, branch: Branch, cutoff: float) -> float:
        """Solve the branch for a few pivots, undo it, and return what it gained."""
        variable = branch.variable
        lower, upper = self._ends[0][variable], self._ends[1][variable]
        self._lp.confine(variable, *((lower, branch.end) if branch.side else (branch.end, upper)))
        gain = self.learn(branch, self._lp.solve(_TRIAL_PIVOTS, cutoff), cutoff)
        self._lp.confine(variable, lower, upper)
        return gain
