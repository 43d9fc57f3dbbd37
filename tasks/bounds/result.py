"""What is known to hold in every reachable state of a task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..describe import describe_condition, find_variable
from ..linear import Comparison, Condition, Linear
from ..notebook.tables import Page, first_rows, page_html, page_text
from ..numbers import Number, as_text, common_divisor, exact, round_up
from ..task import Variable
from .interval import End, Interval, value_range


class Grid(NamedTuple):
    """The values ``offset + k * step`` for whole ``k``. With step 0, the offset alone."""

    step: Number
    offset: Number

    def describe(self) -> str:
        """Return text such as ``in steps of 2 from 1``, or no text for a single value."""
        if not self.step:
            return ""
        return f"in steps of {as_text(self.step)}" + (f" from {as_text(self.offset)}" if self.offset else "")


Grids = Sequence[Grid | None]


@dataclass(frozen=True, slots=True)
class ActionBounds:
    """Ranges over the reachable states in which one action applies, conditional effects included.

    ``precondition`` covers the fluents that the action reads or changes, and the other two maps those
    that it changes. ``assignments`` are the values after the action.
    """

    precondition: Mapping[int, Interval]
    increments: Mapping[int, Interval]
    assignments: Mapping[int, Interval]
    cost: Interval


@dataclass(frozen=True, slots=True)
class MutexGroup:
    """Propositions of which at most one is ever true; exactly one, if the group is ``exhaustive``."""

    propositions: tuple[int, ...]
    exhaustive: bool

    def describe(self, variables: Sequence[Variable]) -> str:
        """Return text such as ``exactly one of (at a), (at b)``."""
        names = ", ".join(variables[v].name for v in self.propositions)
        return f"{'exactly' if self.exhaustive else 'at most'} one of {names}"


@dataclass(frozen=True, repr=False)
class Bounds:
    """What holds in every reachable state of a task. ``bounds["(fuel)"]`` is the range of that variable.

    ``box`` and ``grids`` have an entry for each of the task's ``variables``, and ``actions`` for each action.
    A grid is None where none is known, and an action's entry is None if it never applies.
    ``invariants`` are linear, over fluents and propositions; the mutex groups are not repeated there.
    ``unsolvable`` says why no reachable state can meet the goal, if that was shown.
    ``is_baseline`` marks the result of ``no_bounds``, for which models leave out their tightening.
    """

    box: tuple[Interval, ...]
    grids: tuple[Grid | None, ...]
    actions: tuple[ActionBounds | None, ...]
    invariants: tuple[Comparison, ...] = ()
    mutex_groups: tuple[MutexGroup, ...] = ()
    unsolvable: str | None = None
    is_baseline: bool = False
    variables: tuple[Variable, ...] = field(default=(), compare=False)

    def __getitem__(self, item: str | Linear) -> Interval:
        """Return the range of the variable with this name, or of an expression over the box."""
        if isinstance(item, Linear):
            return value_range(item, self.box)
        if not isinstance(item, str):
            raise TypeError(f"bounds are looked up by a name or an expression, not by {item!r}")
        return self.box[find_variable(self.variables, item)]

    @property
    def fluents(self) -> dict[str, Interval]:
        """The range of each numeric fluent, by its name."""
        return {each.name: self.box[v] for v, each in enumerate(self.variables) if not each.is_proposition}

    def __repr__(self) -> str:
        return page_text(self._page())

    def _repr_html_(self) -> str:
        return page_html(self._page())

    def _page(self) -> Page:
        """Return tables of the fluents' ranges and of the invariants, and what the bounds rule out."""
        if len(self.variables) != len(self.box):
            return [f"Bounds(box={self.box!r})"]
        ranges = [
            (variable.name, str(interval), grid.describe() if grid else "")
            for variable, interval, grid in zip(self.variables, self.box, self.grids, strict=True)
            if not variable.is_proposition
        ]
        invariants = [(describe_condition(invariant, self.variables),) for invariant in self.invariants]
        invariants += [(group.describe(self.variables),) for group in self.mutex_groups]
        verdict = f"{self.actions.count(None):,} of {len(self.actions):,} actions are known never to apply"
        return [
            first_rows(("fluent", "range", "values"), iter(ranges), len(ranges)),
            first_rows(("in every reachable state",), iter(invariants), len(invariants)),
            verdict + (f"\nunsolvable: {self.unsolvable}" if self.unsolvable else ""),
        ]


def grid_of(expression: Linear, grids: Grids) -> Grid | None:
    """Return a grid that holds every value of the expression, or None if a variable of it has no grid."""
    steps: list[Number] = []
    offset = expression.constant
    for variable, weight in expression.terms:
        grid = grids[variable]
        if grid is None:
            return None
        steps.append(weight * grid.step)
        offset += weight * grid.offset
    return Grid(common_divisor(steps), exact(offset))


def sharpen(comparison: Comparison, grids: Grids) -> Condition:
    """Return a comparison that is equivalent on the grids, with a rounded constant and ``>=`` for ``>``.

    For a whole ``x``, both ``x > 2`` and ``x >= 2.5`` become ``x >= 3``.
    """
    grid = grid_of(comparison.expression, grids)
    if grid is None or not grid.step:
        return comparison
    least = round_up(0, grid.step, grid.offset)
    if comparison.relation == "=":
        return comparison if least == 0 else Linear().equals(1)
    if least == 0 and comparison.relation == ">":
        least = grid.step
    return Comparison(comparison.expression - least, ">=")


def least_step_cost(bounds: Bounds) -> End:
    """Return a lower bound on the cost of any step. It is infinite if no action ever applies."""
    return min((known.cost.lower for known in bounds.actions if known is not None), default=math.inf)
