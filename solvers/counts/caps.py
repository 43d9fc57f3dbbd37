"""The cap on cost in each round of counting, and the bounds that follow from the rounds.

Counts need upper bounds, for big-Ms and for CP-SAT, so a round looks only at plans up to a *cap*. Its
optimum still bounds all plans, as those above the cap cost more anyway. If it has no solution, the cap is
itself a lower bound, and the next one is higher. Any cap is sound, so guesses may choose it.
"""

import math
from collections.abc import Callable

from ...models.counts.operators import Operators
from ...tasks.bounds.interval import End
from ...tasks.numbers import Number, round_up
from ..runtime.board import Board

_REASON = "no cheaper choice of how often to run each action can reach the goal"
_MOST_STEPS = 10**5
_LIGHT_EFFORT = 0.1


class Caps:
    """``bound`` holds for the counts still in the relaxation, and ``ceiling`` for those set aside.

    If it ``is_fixed``, every cap is just below the board's cost.
    """

    def __init__(
        self, operators: Operators, board: Board, witness: Callable[[Number | None], object], is_fixed: bool
    ) -> None:
        self._board, self._step, self._witness = board, operators.cost_step or 0, witness
        self._takes_all = is_fixed or operators.has_negative_costs
        least_costs = (operators[index].bounds.cost.lower for index in operators)
        self._prices = [c for c in least_costs if not isinstance(c, float) and c > 0] or [self._step or 1]
        self._wide: Number | None = None
        self._guess: Number = 0
        self._level_set_aside: Number | None = None
        self.bound: Number | None = None
        self.ceiling: Number | None = None

    def generous(self) -> list[Number | None]:
        """A cap far above any plan that could be written down, and smaller ones for large numbers."""
        rooms = (_MOST_STEPS * max(self._prices), 300 * max(self._prices), 300 * min(self._prices))
        return list(dict.fromkeys(self._below_best(self.level + room) for room in rooms))

    def wide(self) -> Number | None:
        """A cap that doubles whenever the bound has passed it."""
        if self.level == self._level_set_aside:
            return self.tight()
        if self._wide is None or self._wide < self.level:
            self._wide = 2 * self.level + 2 * min(self._prices)
        return self._below_best(self._wide)

    def tight(self) -> Number | None:
        """The least cap that seems to have a solution."""
        return self._below_best(self.level)

    @property
    def level(self) -> Number:
        """The best bound, confirmed or not."""
        return max(self.bound or 0, self._guess, self._board.lower_bound or 0)

    def post(self, bound: End, cap: Number | None) -> None:
        """Takes in that no solution up to the cap costs less than ``bound``, which is exact."""
        if isinstance(bound := self._within(bound, cap), float):
            return
        self.bound = bound if self.bound is None else max(bound, self.bound)
        if self.ceiling is not None:
            bound = min(bound, self.ceiling)
        if self._board.lower_bound is None or bound > self._board.lower_bound:
            self._board.offer_lower_bound(bound, "exact", _REASON, self._witness(cap))

    def guess(self, bound: End, cap: Number | None) -> None:
        """Takes in a bound that is not confirmed."""
        if not isinstance(bound := self._within(bound, cap), float):
            self._guess = max(self._guess, bound)

    def worth(self, proposal: End, cap: Number | None) -> float:
        """The effort to spend on confirming a bound: all it takes if that settles the task."""
        bound, board = self._within(proposal, cap), self._board
        if isinstance(bound, float) or self.ceiling is not None:
            return 0
        if board.lower_bound is not None and bound <= board.lower_bound:
            return 0
        return math.inf if board.cost is not None and bound >= board.cost else _LIGHT_EFFORT

    def rise_past(self, cap: Number | None) -> bool:
        """The cap seems to have no solution. Returns whether a higher one is worth a try."""
        self._wide = None
        if cap is None or (self._board.cost is not None and cap + self._step >= self._board.cost):
            return False
        return cap < _MOST_STEPS * max(self._prices) and (bool(self._step) or cap != self._level_set_aside)

    def set_aside(self) -> bool:
        """Counts are about to be excluded without proof. They may hide a plan, so the bound can rise no more.

        Returns False if there is no bound yet that could cover them.
        """
        if self.ceiling is None:
            self.ceiling, self._level_set_aside = self._board.lower_bound, self.level
        return self.ceiling is not None

    def take_back(self) -> None:
        """The counts that were set aside are in the relaxation again."""
        self.bound, self.ceiling, self._level_set_aside = self.ceiling, None, None

    def is_least(self, cost: Number) -> bool:
        """Whether it is proved that no counts in the relaxation are a cheaper plan's."""
        return any(known is not None and cost <= known for known in (self.bound, self._board.lower_bound))

    def seems_least(self, cost: Number) -> bool:
        return self.is_least(cost) or 0 < cost <= self._guess

    def below(self, cost: Number) -> Number:
        """The least cap that covers every cheaper plan."""
        return self._rounded(cost) - self._step

    def _within(self, bound: End, cap: Number | None) -> End:
        return bound if cap is None else min(bound, cap + self._step)

    def _below_best(self, guess: Number) -> Number | None:
        """Every cap is a multiple of the step, so that no plan costs between it and one step more.

        The board's numbers need not be: they may come from actions that this engine does not see. Where a
        step can have negative cost, a cap limits no count, and so there is no use in guessing.
        """
        below = None if self._board.cost is None else self.below(self._board.cost)
        if self._takes_all:
            return below
        return self._rounded(guess) if below is None else min(self._rounded(guess), below)

    def _rounded(self, cost: Number) -> Number:
        return round_up(cost, self._step) if self._step else cost
