"""The settings of one greedy search, and the features of a task by which they become weights."""

import math
import random
import statistics
from dataclasses import dataclass

from .....tasks.numbers import divide
from ..guidance.relaxed_plan import RESOLUTION
from ..model.conditions import FINE, NONE, as_float
from ..model.world import Actions

_UP, _DOWN = 1, -1
_NARROW = 24
"""A fluent whose box has no more strides than this is never cut into coarser cells."""


@dataclass(frozen=True)
class Strategy:
    """How one greedy search estimates states, makes successors and orders them."""

    relaxes: bool = False
    """The estimate is the relaxed plan's length, and not the distance to the goal's conditions."""
    balances: bool = False
    """The relaxed plan makes up for what it spends."""
    cautious: bool = False
    """A state is dropped if it would run out of something on the way to more."""
    lookaheads: int = 0
    """How many goals are pursued from a state. With several, only their ends are preferred."""
    climbs: bool = False
    """The search is breadth first from the best state on the way to a node."""
    rolls: bool = False
    """Long runs of one action are successors too."""
    by_rarity: bool = False
    """One queue is ordered by how rare a state's values are."""
    pairs: bool = False
    """Rarity also looks at pairs of values."""
    by_crowding: bool = False
    """One queue is ordered by how many states were seen in the same coarse cell."""
    slope: float = 1.0
    """The weight of a goal's gap in the distance."""
    goal_weight: int = 0
    """The steps that each unmet goal adds to a node's rank."""
    priced: float = 0.0
    """The share of an action's weight that follows its cost."""
    frugal: float = 0.0
    """The share of an action's weight that follows what it uses up."""
    pace: float = 0.0
    """The weight of the way so far. At 1, spending the whole budget weighs as much as the first estimate.

    The budget is the cutoff, or without one the resources that nothing renews.
    """
    noise: float = 0.0
    """Weights are multiplied by random factors from 1 up to 1 plus this."""


class TaskFeatures:
    """What strategies need to know of a task.

    ``stride`` is a variable's usual change. ``sign`` is the one direction in which it helps conditions, or 0.
    A *resource* is a fluent with a sign that some action may move against it. ``budget`` is the stock of the
    resources that nothing renews.
    """

    def __init__(self, actions: Actions) -> None:
        self.actions, facts = actions, actions.facts
        self.is_proposition = [variable.is_proposition for variable in actions.task.variables]
        amounts: list[list[float]] = [[] for _ in range(len(facts.unit) + 1)]
        varying = {change.target for change in actions.changes if change.sum != NONE}
        for change in actions.changes:
            if change.sum == NONE and change.constant:
                amounts[change.target].append(change.constant)
        self.stride = [
            max(1.0, statistics.median_low(map(abs, found))) if found else 1.0 if is_whole else FINE / 8
            for found, is_whole in zip(amounts, facts.is_whole, strict=False)
        ]
        self._is_wide = [
            upper - lower > _NARROW * unit * int(stride) if math.inf not in (upper, -lower) else True
            for (lower, upper), unit, stride in zip(actions.bounds.box, facts.unit, self.stride, strict=True)
        ]
        self.sign = self._signs()
        self.resources = [
            v
            for v, sign in enumerate(self.sign)
            if sign and (v in varying or any(a * sign < 0 for a in amounts[v]))
        ]
        sizes = [abs(change.constant) + abs(change.factor) for change in actions.changes]
        prices = [sizes[actions.price[effect]] for effect in actions.first_effect[:-1]]
        self._usual_price = _usual(prices)
        self._prices = [price / self._usual_price for price in prices]
        self._usage, self.budget = self._uses(amounts, varying)

    def can_roll(self) -> list[bool]:
        """Return, for each action, whether a second run in a row might help."""
        actions = self.actions
        helps = [
            change.target < len(self.sign)
            and not change.resets
            and (change.sum != NONE or change.constant * self.sign[change.target] >= 0)
            for change in actions.changes
        ]
        return [
            any(map(helps.__getitem__, actions.changes_of[effect])) and not actions.effects[effect].deletes
            for effect in actions.first_effect[:-1]
        ]

    def action_weights(self, strategy: Strategy, chance: random.Random, cutoff: float) -> list[float]:
        """Return each action's weight, which is about 1, and a last one of 0 for joins.

        An action that alone costs as much as the cutoff gets an infinite weight.
        """
        priced, frugal, noise, draw = strategy.priced, strategy.frugal, strategy.noise, chance.random
        flat, dearest = 1 - priced - frugal, cutoff / self._usual_price
        weights = [
            (flat + priced * price + frugal * use) * (1 + noise * draw()) if price < dearest else math.inf
            for price, use in zip(self._prices, self._usage, strict=True)
        ]
        return [*weights, 0.0]

    def goal_weights(self, strategy: Strategy, chance: random.Random) -> tuple[list[float], list[float]]:
        """Return what each goal counts while it is unmet, and what it counts for each unit of its gap."""
        facts, flat, slope = self.actions.facts, [], []
        for fact in self.actions.goal:
            terms = facts.terms[facts.sum[fact]] if facts.sum[fact] >= 0 else ()
            stride = max([1.0, *[abs(as_float(weight)) * self.stride[v] for v, weight in terms]])
            flat.append(RESOLUTION * (1 + strategy.noise * chance.random()))
            slope.append(flat[-1] * strategy.slope / stride)
        return flat, slope

    def cells(self, in_goal: list[bool], chance: random.Random) -> tuple[list[float], list[float]]:
        """Return, for each variable, the cells to a unit of it, and what a unit adds to a state's wealth.

        Cells ignore the goal's propositions and the fluents with a sign: progress and wealth stand for those.
        """
        coarseness = chance.choice((1, 1, 2, 4))
        fineness = [
            float(not in_goal[v])
            if is_proposition
            else 0.0
            if self.sign[v]
            else 1 / (self.stride[v] * (coarseness if self._is_wide[v] else 1))
            for v, is_proposition in enumerate(self.is_proposition)
        ]
        worth = [0.0] * len(fineness)
        for fluent in self.resources:
            worth[fluent] = self.sign[fluent] / self.stride[fluent]
        return fineness, worth

    def _signs(self) -> list[int]:
        """Return, for each variable, 1 if conditions only want more of it, -1 if only less, and else 0."""
        facts = self.actions.facts
        directions: list[set[int]] = [set() for _ in facts.unit]
        sides = {
            (total, side)
            for total, ends in zip(facts.sum, facts.ends, strict=True)
            for side, end in zip((_UP, _DOWN), ends, strict=True)
            if total >= 0 and math.isfinite(end)
        }
        for total, side in sides:
            for variable, weight in facts.terms[total]:
                directions[variable].add(side if weight > 0 else -side)
        return [
            0 if is_fact else sum(found)
            for found, is_fact in zip(directions, self.is_proposition, strict=True)
        ]

    def _uses(self, amounts: list[list[float]], varying: set[int]) -> tuple[list[float], float]:
        """Return what each action takes of the resources, and the stock of those that nothing renews.

        These count ten times as much as the others.
        """
        actions, rate, budget = self.actions, [0.0] * len(amounts), 0.0
        for v in self.resources:
            is_renewed = v in varying or any(amount * self.sign[v] > 0 for amount in amounts[v])
            rate[v] = -self.sign[v] / self.stride[v] * (1 if is_renewed else 10)
            end = actions.bounds.box[v][self.sign[v] < 0]
            if not is_renewed and not isinstance(end, float):
                stock = divide(actions.task.variables[v].initial - end, actions.facts.unit[v])
                budget += abs(as_float(stock) * rate[v])
        taken = [max(0.0, c.constant * rate[c.target]) if c.sum == NONE else 0.0 for c in actions.changes]
        uses = [
            sum(map(taken.__getitem__, actions.changes_of[effect])) for effect in actions.first_effect[:-1]
        ]
        usual = _usual(uses)
        return [use / usual for use in uses], budget / usual


def _usual(amounts: list[float]) -> float:
    """Return the mean of the amounts that are not 0, or 1 if there are none."""
    return statistics.fmean([amount for amount in amounts if amount] or [1.0])
