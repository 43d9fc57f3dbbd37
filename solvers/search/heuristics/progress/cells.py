"""A coarse projection for progress tables: fluents are cut into cells, and each step has a gain.

With the width 10, a speed of 37 is in cell 3. A condition holds in a cell if it can hold somewhere in it, and
an action has one variant for each cell that it can lead to. Its *gain* is the most by which it can raise a
given expression from that cell. So every real step is matched by one here that gains at least as much.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from .....tasks.bounds.interval import finite, value_range
from .....tasks.linear import TRUE, And, Comparison, Condition, Linear, Literal, all_of, any_of
from .....tasks.numbers import divide
from .....tasks.task import Action, Effect, changed_by
from ...states.scaling import ScaledTask
from ...states.transitions import Transitions, tabulate
from ...states.units import normal_comparison

_MOST_VARIANTS = 12
"""A projection in which an action can lead to more cells than this is too vague to be of use."""


@dataclass(frozen=True)
class CellProjection:
    """The successor tables over cells. A step's cost there is minus its gain, rounded down.

    ``origin`` has the task's action for each variant.
    """

    transitions: Transitions
    origin: list[int]


class Cells:
    """A choice of cells: the width for each variable that is kept. A whole one of width 1 is exact."""

    def __init__(self, scaled: ScaledTask, widths: Mapping[int, int]) -> None:
        self.scaled, self.widths = scaled, widths
        self.spread = {v: 0 if scaled.whole[v] and width == 1 else width for v, width in widths.items()}

    def highest(self, expression: Linear) -> Linear | None:
        """Return an upper bound on the expression in terms of cell numbers, or None if there is none.

        Fluents that are not kept range over their boxes.
        """
        kept = tuple([term for term in expression.terms if term[0] in self.widths])
        rest = finite(value_range(expression - Linear(kept), self.scaled.box).upper)
        if rest is None:
            return None
        top = rest + sum([weight * self.spread[v] for v, weight in kept if weight > 0])
        return Linear.from_weights({v: weight * self.widths[v] for v, weight in kept}, top)

    def relaxed(self, condition: Condition) -> Condition:
        """Return a condition on cell numbers that holds for every cell in which this one can."""
        if isinstance(condition, Literal):
            return condition if condition.variable in self.widths else TRUE
        if isinstance(condition, Comparison):
            if (highest := self.highest(condition.expression)) is None:
                return TRUE
            return normal_comparison(highest, condition.relation, (True,) * len(self.scaled.box))
        return (all_of if isinstance(condition, And) else any_of)(map(self.relaxed, condition.parts))

    def moves(self, fluent: int, increment: Linear) -> list[Linear] | None:
        """Return expressions whose floors are all the numbers of cells by which the increment can move the
        fluent.

        Return None if there are too many.
        """
        after = (Linear.of(fluent) + increment) * divide(1, self.widths[fluent])
        high, negated_low = self.highest(after), self.highest(-after)
        if high is None or negated_low is None or high.constant + negated_low.constant > _MOST_VARIANTS:
            return None
        lower = [-negated_low + step for step in range(math.ceil(high.constant + negated_low.constant))]
        return [each - Linear.of(fluent) for each in (*lower, high)]

    def project(self, progress: Linear, goal: Condition) -> CellProjection | None:
        """Return the projection with gains in ``progress``.

        Return None if some action's gain has no bound, or it leads to too many cells.
        """
        scaled, cost = self.scaled, len(self.scaled.box)
        watched = {*self.widths, *[fluent for fluent, _ in progress.terms]}
        variants: list[tuple[int, dict[int, Linear]]] = []
        for index in sorted({index for variable in watched for index in scaled.changers[variable]}):
            action = scaled.task.actions[index]
            if any(watched & changed_by(Action("", TRUE, effect)) for effect in action.conditional):
                return None
            increments = action.effect.increments
            gain = self.highest(Linear.combine([(progress.weight(fluent), by) for fluent, by in increments]))
            moves = {v: self.moves(v, by) for v, by in increments if v in self.widths}
            options = [found for found in moves.values() if found]
            if gain is None or len(options) < len(moves) or math.prod(map(len, options)) > _MOST_VARIANTS:
                return None
            for chosen in itertools.product(*options):
                variants.append((index, {cost: -gain, **dict(zip(moves, chosen, strict=True))}))
        return CellProjection(self._table(variants, goal), [index for index, _ in variants])

    def _table(self, variants: list[tuple[int, dict[int, Linear]]], goal: Condition) -> Transitions:
        """Return the successor tables of the variants, each of which is an action and its updates.

        An update must be rounded down. So its sum goes to a digit that no store keeps, whose carry is the
        floor.
        """
        variables = len(self.scaled.box)
        sums = [each for _, updates in variants for each in updates.values()]
        base = math.lcm(*[weight.denominator for each in sums for _, weight in each.terms])
        targets = sorted({target for _, updates in variants for target in updates})
        digit = {target: variables + 1 + position for position, target in enumerate(targets)}
        actions = []
        for index, updates in variants:
            action = self.scaled.task.actions[index]
            effect = Effect(
                adds=tuple([fact for fact in action.effect.adds if fact in self.widths]),
                deletes=tuple([fact for fact in action.effect.deletes if fact in self.widths]),
                increments=tuple([(digit[v], _floored(each * base)) for v, each in updates.items()]),
            )
            actions.append(Action("", self.relaxed(action.precondition), effect))
        alive = self.relaxed(self.scaled.within_box(self.widths.keys() - self.scaled.caps.keys()))
        table = tabulate(variables, actions, self.relaxed(goal), alive, {})
        table.tests.forms.base, table.width = base, variables + 1 + len(targets)
        table.digits, table.digit, table.above = len(targets), list(digit.values()), targets
        return table


def _floored(expression: Linear) -> Linear:
    """Return the expression with its constant rounded down."""
    return Linear(expression.terms, math.floor(expression.constant))
