"""Landmark cuts: a state needs no row if the cuts that still lie ahead cost too much, as LM-cut finds.

Say that the goal needs ``(delivered)``, which only ``drop`` adds, at cost 2; and that ``drop`` needs
``(loaded)``, which only ``load`` adds, at cost 3. From a state with neither, the cut {delivered} is worth 2
and the cut {delivered, loaded} is worth 3. Different actions pay for them, so a plan still costs at least 5.

Rule. A *fact* is an inequality ``e >= 0`` over ``=`` columns, with a positive *gap*. It is *far* in a state
if ``e <= -gap`` there. A *cut* is a set of facts with a price, of which the goal must need one. It lies
*ahead* if all its facts are far. Leave out each effect that needs one of the cut's facts, by its own
condition or its action's precondition. An action's *share* in the cut is then the price times the largest
part of a gap, up to the whole, that its other effects can close. An *estimate* is a list of cuts in which no
action has shares beyond its cost. All costs must be constants, and at least 0. A step may lead from a row out
of the table if the cost so far, plus the prices of an estimate's cuts that lie ahead, is too much for a bad
state.

Soundness. Take a path to the goal from a state where a cut lies ahead. Some fact of the cut holds at its end,
so take the first to hold. Until then no effect that was left out fires. So the other effects close that
fact's whole gap, and the shares of the steps add up to at least the price. This holds for each cut, and no
step pays more shares than it costs. So the path costs at least the sum of the prices, and is no part of a
counterexample. The same is true of each state that matches the row, as they agree in the facts, and have cost
no less.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..certificate import AT_MOST, EQUAL, Cut, Landmarks
from ..context import Context
from ..failures import Rejected
from ..formulas import (
    TRUE,
    Comparison,
    Condition,
    Congruence,
    Linear,
    Literal,
    Number,
    as_comparison,
    compare,
    conjuncts,
    divide,
    holds,
    number,
    term,
)
from ..task import Action, Effect
from .dominance import TableView
from .evaluation import PlainEvaluator
from .rounding import rounded


def inequalities(condition: Condition, grids: Mapping[int, Congruence]) -> Iterator[Linear]:
    """Yield expressions that are at least 0 wherever the condition holds.

    Each is scaled so that its largest weight is 1 in size, whatever the order of the variables.
    """
    for conjunct in conjuncts(condition):
        if isinstance(conjunct, Comparison):
            conjunct = rounded(conjunct, grids)
        if (
            isinstance(conjunct, Literal | Comparison)
            and (comparison := as_comparison(conjunct)).expression.terms
        ):
            largest = max(max(weight, -weight) for _, weight in comparison.expression.terms)
            expression = comparison.expression * divide(1, largest)
            yield expression
            if comparison.relation == "=":
                yield -expression


def most_gain(effect: Effect, weights: Mapping[int, Number]) -> Number | float:
    """Return at least 0, and at least what the effect can add to a weighted sum. It may be ``math.inf``."""
    gain: Number = 0
    for fluent, amount in effect.increments:
        if fluent in weights:
            if amount.terms:
                return math.inf
            gain += weights[fluent] * amount.constant
    gain += sum(max(0, weights.get(proposition, 0)) for proposition in effect.adds)
    gain += sum(max(0, -weights.get(proposition, 0)) for proposition in effect.deletes)
    return max(0, gain)


def least_cost(action: Action) -> Number | None:
    """Return what the action costs at least, or None unless all its costs are constants from 0 up."""
    if any(effect.cost.terms or effect.cost.constant < 0 for effect in action.effects):
        return None
    return sum(effect.cost.constant for effect in action.effects if effect.condition == TRUE)


class LandmarkRule:
    """Checks a table's cuts and estimates as it is made.

    A set of facts is a whole number, with a bit for each.
    """

    def __init__(self, context: Context, view: TableView, landmarks: Landmarks) -> None:
        self._context, self._view, self._landmarks = context, view, landmarks
        self._cost = context.system.cost
        if context.cost is None or view.sides.get(self._cost, AT_MOST) == AT_MOST:
            raise Rejected("landmarks", 'they need a claim with a cost, and the cost as a ">=" or "=" column')
        self._is_cheap = rounded(compare(number(context.cost) - term(self._cost), ">"), context.grids)
        self._check_numbers()
        self._readers = defaultdict(list)
        self._by_terms = defaultdict(list)
        for position, (expression, _) in enumerate(landmarks.facts):
            self._by_terms[expression.terms].append(position)
            for variable in expression.variables():
                if view.sides.get(variable) != EQUAL or variable >= self._cost:
                    raise Rejected("landmarks", 'a fact may read only the task\'s variables in "=" columns')
                self._readers[variable].append(position)
        self._members = [sum(1 << fact for fact in set(cut.facts)) for cut in landmarks.cuts]
        self._check_estimates()
        self._evaluator = PlainEvaluator(view)

    def _check_numbers(self) -> None:
        """Raise Rejected unless prices and gaps are positive, and every position refers to something."""
        landmarks = self._landmarks
        if any(gap <= 0 for _, gap in landmarks.facts) or any(cut.price <= 0 for cut in landmarks.cuts):
            raise Rejected("landmarks", "gaps and prices must be positive")
        references = [
            ([cut.facts for cut in landmarks.cuts], len(landmarks.facts)),
            (landmarks.estimates, len(landmarks.cuts)),
            (landmarks.hints, len(landmarks.estimates)),
        ]
        is_in_range = all(0 <= at < count for lists, count in references for each in lists for at in each)
        if not is_in_range or len(landmarks.hints) != len(self._view.table.rows):
            raise Rejected(
                "landmarks", "a position is out of range, or the hints are not one list for each row"
            )

    def _needed(self, condition: Condition) -> int:
        """Return the facts that a conjunct of the condition implies."""
        found = 0
        for expression in inequalities(condition, self._context.grids):
            for position in self._by_terms.get(expression.terms, ()):
                if self._landmarks.facts[position][0].constant >= expression.constant:
                    found |= 1 << position
        return found

    def _check_estimates(self) -> None:
        """Raise Rejected unless the goal needs a fact of each cut, and no estimate overcharges an action."""
        task, landmarks, clock = self._context.task, self._landmarks, self._context.clock
        weights = [dict(expression.terms) for expression, _ in landmarks.facts]
        # For each fact, the effects that can raise it: the action, the facts that are needed, and the gain.
        raisers: list[list[tuple[int, int, Number | float]]] = [[] for _ in landmarks.facts]
        costs = []
        for position, action in enumerate(task.actions):
            clock.check("landmarks")
            cost = least_cost(action)
            if cost is None:
                raise Rejected("landmarks", f"the cost of {action.name} is not a constant from 0 up")
            costs.append(cost)
            for effect in action.effects:
                needed = self._needed(action.precondition) | self._needed(effect.condition)
                for fact in {
                    fact for variable in effect.changed() for fact in self._readers.get(variable, ())
                }:
                    if gain := most_gain(effect, weights[fact]):
                        raisers[fact].append((position, needed, gain))
        goal, shares = self._needed(task.goal), []
        for position, (cut, members) in enumerate(zip(landmarks.cuts, self._members, strict=True)):
            clock.check("landmarks")
            if not goal & members:
                raise Rejected("landmarks", f"the goal needs no fact of cut {position}")
            shares.append(self._shares(cut, members, raisers))
        for position, estimate in enumerate(landmarks.estimates):
            clock.check("landmarks")
            paid: dict[int, Number] = defaultdict(int)
            for each in estimate:
                for payer, share in shares[each].items():
                    paid[payer] += share
            for payer, total in paid.items():
                if total > costs[payer]:
                    raise Rejected("landmarks", f"estimate {position} overcharges {task.actions[payer].name}")

    def _shares(
        self, cut: Cut, members: int, raisers: list[list[tuple[int, int, Number | float]]]
    ) -> dict[int, Number]:
        """Return the share in the cut of each action that has one."""
        shares: dict[int, Number] = {}
        for fact in cut.facts:
            gap = self._landmarks.facts[fact][1]
            closed: dict[int, Number] = {}
            for action, needed, gain in raisers[fact]:
                if not needed & members:
                    closed[action] = (
                        gap if isinstance(gain, float) else min(gap, closed.get(action, 0) + gain)
                    )
            for action, amount in closed.items():
                shares[action] = max(shares.get(action, 0), divide(cut.price * amount, gap))
        return shares

    def _near(self, facts: list[int] | range, values: Mapping[int, Number]) -> int:
        """Return those of the facts that are not far."""
        pairs = self._landmarks.facts
        return sum(1 << fact for fact in facts if pairs[fact][0].value(values) > -pairs[fact][1])

    def remaining_exits(self, rows: range, exits: Mapping[int, int]) -> dict[int, int]:
        """Return the exits, as ``Evaluator.exits`` gives them, less those that a row's hints excuse."""
        remaining = dict(exits)
        leaving = defaultdict(list)
        for move, bits in exits.items():
            while bits:
                leaving[(bits & -bits).bit_length() - 1].append(move)
                bits &= bits - 1
        for at, moves in leaving.items():
            self._context.clock.check("landmarks")
            before = self._evaluator.values_before(rows[at])
            near = self._near(range(len(self._landmarks.facts)), before)
            for move in moves:
                changed = {
                    variable: value.value(before) for variable, value in self._view.moves[move].results
                }
                touched = list({fact for variable in changed for fact in self._readers.get(variable, ())})
                after = before | changed
                near_after = near & ~sum(1 << fact for fact in touched) | self._near(touched, after)
                if any(
                    self._exceeds_bound(e, near_after, after[self._cost])
                    for e in self._landmarks.hints[rows[at]]
                ):
                    remaining[move] &= ~(1 << at)
        return remaining

    def _exceeds_bound(self, estimate: int, near: int, cost: Number) -> bool:
        """Return whether the cost and the prices of the cuts ahead are too much for a bad state."""
        cuts, members = self._landmarks.cuts, self._members
        total = cost + sum(
            cuts[cut].price for cut in self._landmarks.estimates[estimate] if not members[cut] & near
        )
        return not holds(self._is_cheap, {self._cost: total})
