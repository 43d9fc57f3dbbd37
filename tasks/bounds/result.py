"""What is known to hold in every reachable state of a task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..linear import Comparison, Condition, Linear
from ..numbers import Number, common_divisor, exact, round_up
from .interval import End, Interval


class Grid(NamedTuple):
    """The values ``offset + k * step`` for whole ``k``. With step 0, the offset alone."""

    step: Number
    offset: Number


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


@dataclass(frozen=True)
class Bounds:
    """``box`` and ``grids`` follow the task's variables, and ``actions`` its actions.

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


def grid_of(expression: Linear, grids: Grids) -> Grid | None:
    """A grid that holds every value of the expression, if each of its variables has one."""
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
    """The same comparison on the grid, with its constant rounded and ``>`` turned into ``>=``."""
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
    """No action ever costs less. It is infinite if no action ever applies."""
    return min((known.cost.lower for known in bounds.actions if known is not None), default=math.inf)
