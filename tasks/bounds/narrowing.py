"""Cutting a box down to the part in which a condition can hold (the paper's equations 1 to 3)."""

from fractions import Fraction

from ..linear import And, Comparison, Condition, Linear, Literal, all_of, any_of, variables_of
from ..numbers import Number, divide, round_down, round_up
from .interval import Interval
from .result import Grid, Grids, sharpen

MutableBox = list[Interval] | dict[int, Interval]
TRUTH = (Interval(0, 0), Interval(1, 1))


def narrow(condition: Condition, box: MutableBox, grids: Grids) -> bool:
    """Shrink the box in place towards the points that meet the condition, in one pass.

    Return False if no point of the box meets it. The box is then meaningless.
    """
    if isinstance(condition, Comparison):
        expression = condition.expression
        if not _narrow_nonnegative(expression, condition.relation == ">", box, grids):
            return False
        return condition.relation != "=" or _narrow_nonnegative(-expression, False, box, grids)
    if isinstance(condition, Literal):
        lower, upper = box[condition.variable]
        box[condition.variable] = TRUTH[condition.positive]
        return lower <= condition.positive <= upper
    if isinstance(condition, And):
        return all(narrow(part, box, grids) for part in condition.parts)
    branches = [(part, {v: box[v] for v in variables_of(part)}) for part in condition.parts]
    possible = [branch for part, branch in branches if narrow(part, branch, grids)]
    # A branch that does not read a variable leaves it all of its range.
    for variable in set(possible[0]).intersection(*possible) if possible else ():
        ranges = [branch[variable] for branch in possible]
        box[variable] = Interval(min(lower for lower, _ in ranges), max(upper for _, upper in ranges))
    return bool(possible)


def _narrow_nonnegative(expression: Linear, strict: bool, box: MutableBox, grids: Grids) -> bool:
    """Shrink the box by ``expression >= 0``, or ``> 0`` if strict. Return False if nothing is left.

    Each term must be large enough for the sum to reach 0 when all other terms are at their greatest.
    """
    greatest: Number = expression.constant
    unbounded = None
    for term in expression.terms:
        end = box[term[0]][term[1] > 0]
        if not isinstance(end, float):
            greatest += term[1] * end
        elif unbounded is None:
            unbounded = term
        else:
            return True
    if unbounded is None and (greatest < 0 or (strict and greatest == 0)):
        return False
    for variable, weight in expression.terms if unbounded is None else (unbounded,):
        lower, upper = box[variable]
        end = upper if weight > 0 else lower
        limit = (0 if isinstance(end, float) else end) - divide(greatest, weight)
        if limit > lower if weight > 0 else limit < upper:
            cut = Interval(limit, upper) if weight > 0 else Interval(lower, limit)
            box[variable] = cut = snap(cut, grids[variable])
            if cut.is_empty:
                return False
    return True


def snap(interval: Interval, grid: Grid | None) -> Interval:
    """Return the interval with its ends moved inwards onto the grid."""
    if grid is None:
        return interval
    step, offset = grid
    if not step:
        return interval.meet(Interval(offset, offset))
    lower, upper = interval
    if step == 1 and not offset and type(lower) is not Fraction and type(upper) is not Fraction:
        return interval
    return Interval(
        lower if isinstance(lower, float) else round_up(lower, step, offset),
        upper if isinstance(upper, float) else round_down(upper, step, offset),
    )


def sharpen_all(condition: Condition, grids: Grids) -> Condition:
    """Return the condition with every comparison rounded to the grids, as ``sharpen`` does."""
    if isinstance(condition, Literal):
        return condition
    if isinstance(condition, Comparison):
        return sharpen(condition, grids)
    join = all_of if isinstance(condition, And) else any_of
    return join([sharpen_all(part, grids) for part in condition.parts])
