"""Regression of boxes: from which states can one action lead into a box?

Before ``x -= 2``, the box ``x >= 3`` is ``x >= 5``. Before ``x += y`` it is ``x + y >= 3``, which for natural
numbers is four boxes, from ``x >= 0, y >= 3`` to ``x >= 3``. Where a condition is no union of a few boxes,
the boxes hold more states than it does. That can make a proof fail, but never makes one wrong.
"""

import itertools
from collections.abc import Iterator, Sequence

from ....models.counts.operators import Operators
from ....tasks.bounds.interval import Interval, value_range
from ....tasks.bounds.narrowing import narrow, snap
from ....tasks.linear import (
    TRUE,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    compare,
    conjuncts,
    satisfies,
)
from ....tasks.task import Action, Effect, combined

_MOST_CASES = 256
"""A condition is split into no more boxes than this. What is then left of it counts as met."""
_MOST_CONDITIONAL_EFFECTS = 4
"""Each doubles the cases. With more of them on a box, the variables that they change may have any value."""


class Box(dict[int, Interval]):
    """A range for some variables. Any other has its range in the ``whole`` box of all reachable states."""

    def __init__(self, whole: Sequence[Interval], ranges: dict[int, Interval] | None = None) -> None:
        super().__init__(ranges or {})
        self.whole = whole

    def __missing__(self, variable: int) -> Interval:
        return self.whole[variable]

    def copy(self) -> "Box":
        return Box(self.whole, self)

    def limits(self) -> Iterator[tuple[int, int, Linear]]:
        """Yield the ends that are narrower than in the whole box.

        Each is a variable, the sign 1 for a lower end or -1 for an upper, and an expression that is at least
        0.
        """
        for variable, interval in self.items():
            for sign, end, widest in zip((1, -1), interval, self.whole[variable], strict=True):
                if end != widest and not isinstance(end, float):
                    yield variable, sign, Linear(((variable, sign),), -sign * end)


def boxes_before(operators: Operators, box: Box) -> Iterator[tuple[int, Box]]:
    """Yield actions with boxes, which hold every reachable state outside ``box`` that has a step into it."""
    limits = list(box.limits())
    entering = {
        index
        for variable, sign, _ in limits
        for index in operators.changers[variable]
        if sign * operators[index].changes[variable][sign > 0] > 0
    }
    for index in sorted(entering):
        action = operators[index].action
        for trigger, effect, free in _outcomes(action, {variable for variable, _, _ in limits}):
            wanted = [
                _regressed(operators, effect, v, sign, limit) for v, sign, limit in limits if v not in free
            ]
            for before in covering_boxes(operators, all_of([action.precondition, trigger, *wanted])):
                yield index, before


def _outcomes(action: Action, variables: set[int]) -> Iterator[tuple[Condition, Effect, set[int]]]:
    """Yield each way in which the action can change the variables: when, how, and which are left unknown."""
    optional = [effect for effect in action.conditional if _changed(effect) & variables]
    if len(optional) > _MOST_CONDITIONAL_EFFECTS:
        yield TRUE, action.effect, set().union(*map(_changed, optional))
        return
    for fires in itertools.product((True, False), repeat=len(optional)):
        trigger = all_of(e.condition if on else ~e.condition for e, on in zip(optional, fires, strict=True))
        fired = list(itertools.compress(optional, fires))
        yield trigger, combined(TRUE, [action.effect, *fired]) if fired else action.effect, set()


def _changed(effect: Effect) -> set[int]:
    return {*effect.adds, *effect.deletes, *dict(effect.increments)}


def _regressed(operators: Operators, effect: Effect, variable: int, sign: int, limit: Linear) -> Condition:
    """Return the condition under which the variable keeps to the limit after the effect."""
    if variable in effect.adds or variable in effect.deletes:
        return compare(Linear((), limit.value({variable: int(variable in effect.adds)})), ">=")
    if operators.task.variables[variable].is_proposition:
        return Literal(variable, sign > 0)
    increment = dict(effect.increments).get(variable)
    return compare(limit if increment is None else limit + increment * sign, ">=")


def covering_boxes(operators: Operators, condition: Condition) -> Iterator[Box]:
    """Yield boxes that together hold every reachable state which meets the condition."""
    pending, cases = [(Box(operators.bounds.box), operators.sharpened(condition))], 1
    while pending:
        box, condition = pending.pop()
        if not narrow(condition, box, operators.bounds.grids):
            continue
        # One pass settles literals, and comparisons of a single variable.
        parts = [part for part in conjuncts(condition) if not _is_settled(part, box)]
        while parts and cases < _MOST_CASES:
            if options := _cases(operators, parts.pop(), box):
                pending += [(box.copy(), all_of([*parts, option])) for option in options]
                cases += len(options) - 1
                break
        else:
            yield box


def _is_settled(condition: Condition, box: Box) -> bool:
    """Return whether a box that was narrowed by this conjunct has nothing more to learn from it."""
    if isinstance(condition, Comparison) and len(condition.expression.terms) > 1:
        lower, upper = value_range(condition.expression, box)
        is_fixed = condition.relation != "=" or lower == upper
        return is_fixed and not isinstance(lower, float) and satisfies(lower, condition.relation)
    return not isinstance(condition, Or)


def _cases(operators: Operators, condition: Condition, box: Box) -> Sequence[Condition]:
    """Return simpler conditions of which one holds wherever this one does in the box, or none if it cannot.

    For a sum, one variable either has its worst value, so that the others must do the rest, or a better one.
    """
    if not isinstance(condition, Comparison):
        return condition.parts if isinstance(condition, Or) else ()
    expression = condition.expression
    if condition.relation == "=":
        return [(expression >= 0) & (expression <= 0)]
    if isinstance(value_range(expression, box).lower, float):
        return ()
    for variable, weight in expression.terms:
        grid = operators.bounds.grids[variable]
        interval = snap(box[variable], grid)
        worst = interval[weight < 0]
        if grid and grid.step and interval.lower < interval.upper and not isinstance(worst, float):
            gain = (Linear.of(variable) - worst) * weight
            is_better = gain >= max(weight, -weight) * grid.step
            return [condition & is_better, compare(expression - gain, condition.relation)]
    return ()
