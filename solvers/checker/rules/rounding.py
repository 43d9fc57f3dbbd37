"""Rounding an inequality to the grids of its variables: for a whole ``x``, ``x > 1/2`` becomes ``x >= 1``.

Rule. If all variables of ``e >= 0`` or ``e > 0`` have grids, ``e`` only takes the values ``offset + k *
step`` for whole ``k``. The inequality becomes ``e >= least``, for the least such value that meets it.

Soundness. The two say the same of every state that is on the grids, as every reachable state is.
"""

import math
from collections.abc import Mapping

from ..formulas import Comparison, Condition, Congruence, divide, number


def rounded(formula: Condition, grids: Mapping[int, Congruence]) -> Condition:
    """Return an inequality rounded, if all its variables have grids. Any other formula stays as it is."""
    if not isinstance(formula, Comparison) or formula.relation == "=" or not formula.expression.terms:
        return formula
    offset, steps = formula.expression.constant, []
    for variable, weight in formula.expression.terms:
        if variable not in grids:
            return formula
        # The grid says that g * x + c = modulus * k, so weight * x = (weight / g) * (modulus * k - c).
        grid = grids[variable]
        ratio = divide(weight, grid.expression.terms[0][1])
        offset -= ratio * grid.expression.constant
        steps.append(ratio * grid.modulus)
    step = divide(math.gcd(*[s.numerator for s in steps]), math.lcm(*[s.denominator for s in steps]))
    least = offset % step
    if least == 0 and formula.relation == ">":
        least = step
    return Comparison(formula.expression - number(least), ">=")
