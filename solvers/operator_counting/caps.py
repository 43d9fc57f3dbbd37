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
from ...tasks.work import WORK_PER_SECOND
from ..runtime.board import Board, Witness

_REASON = "no cheaper choice of how often to run each action can reach the goal"
_MOST_STEPS, _FEW_STEPS = 10**5, 300
"""The first cap leaves room for plans of this many steps, or of a few if the numbers get too large."""
_LIGHT_WORK = 0.1 * WORK_PER_SECOND
"""For confirming a bound that would not settle the task."""


class Caps:
    """Chooses the caps, and posts the bounds.

    ``bound`` holds for the counts that are still in the relaxation. If some were set aside without proof,
    ``ceiling`` is the bound that held for them, and nothing higher is posted. If it ``is_fixed``, every cap
    is just below the board's cutoff.
    """

    def __init__(
        self, operators: Operators, board: Board, witness: Callable[[], Witness | None], is_fixed: bool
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
        """Return a cap far above any plan that could be written down, and then smaller ones."""
        cheapest, dearest = min(self._prices), max(self._prices)
        rooms = (_MOST_STEPS * dearest, _FEW_STEPS * dearest, _FEW_STEPS * cheapest)
        return list(dict.fromkeys(self._below_best(self.level + room) for room in rooms))

    def wide(self) -> Number | None:
        """Return a cap that doubles whenever the bound has passed it."""
        if self.level == self._level_set_aside:
            return self.tight()
        if self._wide is None or self._wide < self.level:
            self._wide = 2 * self.level + 2 * min(self._prices)
        return self._below_best(self._wide)

    def tight(self) -> Number | None:
        """Return the least cap that may have a solution."""
        return self._below_best(self.level)

    @property
    def level(self) -> Number:
        """The best lower bound, confirmed or not."""
        return max(self.bound or 0, self._guess, self._board.lower_bound or 0)

    def post(self, bound: End, cap: Number | None) -> None:
        """Record and post the proof that no solution up to the cap costs less than ``bound``."""
        if isinstance(bound := self._within(bound, cap), float):
            return
        self.bound = bound if self.bound is None else max(bound, self.bound)
        if self.ceiling is not None:
            bound = min(bound, self.ceiling)
        if self._board.lower_bound is None or bound > self._board.lower_bound:
            self._board.offer_lower_bound(bound, "exact", _REASON, self._witness())

    def guess(self, bound: End, cap: Number | None) -> None:
        """Record a bound that is not confirmed. It only chooses later caps."""
        if not isinstance(bound := self._within(bound, cap), float):
            self._guess = max(self._guess, bound)

    def worth(self, proposal: End, cap: Number | None) -> float:
        """Return the work to spend on confirming a proposed bound: all it takes if that settles the task."""
        bound, board = self._within(proposal, cap), self._board
        if isinstance(bound, float) or self.ceiling is not None:
            return 0
        if board.lower_bound is not None and bound <= board.lower_bound:
            return 0
        return math.inf if board.cutoff is not None and bound >= board.cutoff else _LIGHT_WORK

    def rise_past(self, cap: Number | None) -> bool:
        """Note that the cap seems to have no solution, and return whether a higher one is worth a try."""
        self._wide = None
        if cap is None or (self._board.cutoff is not None and cap + self._step >= self._board.cutoff):
            return False
        return cap < _MOST_STEPS * max(self._prices) and (bool(self._step) or cap != self._level_set_aside)

    def set_aside(self) -> bool:
        """Freeze the posted bound, as counts that may hide a plan are about to be excluded without proof.

        Return False if there is no bound yet that could cover them.
        """
        if self.ceiling is None:
            self.ceiling, self._level_set_aside = self._board.lower_bound, self.level
        return self.ceiling is not None

    def take_back(self) -> None:
        """Let the posted bound rise again, as the counts that were set aside are back in the relaxation."""
        self.bound, self.ceiling, self._level_set_aside = self.ceiling, None, None

    def is_least(self, cost: Number) -> bool:
        """Return whether it is proved that no counts in the relaxation are those of a cheaper plan."""
        return any(known is not None and cost <= known for known in (self.bound, self._board.lower_bound))

    def seems_least(self, cost: Number) -> bool:
        """Return whether that is proved, or at least guessed."""
        return self.is_least(cost) or 0 < cost <= self._guess

    def below(self, cost: Number) -> Number:
        """Return the least cap that covers every plan which is cheaper than the cost."""
        return self._rounded(cost) - self._step

    def _within(self, bound: End, cap: Number | None) -> End:
        """Return what a bound on the plans up to the cap says of all plans."""
        return bound if cap is None else min(bound, cap + self._step)

    def _below_best(self, guess: Number) -> Number | None:
        """Return the cap for a guess: a multiple of the step, and below the board's cutoff.

        So no plan costs between the cap and one step more. The board's own numbers need not be multiples, as
        they may come from actions that this engine does not see. Where a step can have negative cost, a cap
        limits no count, so the guess is ignored.
        """
        below = None if self._board.cutoff is None else self.below(self._board.cutoff)
        if self._takes_all:
            return below
        return self._rounded(guess) if below is None else min(self._rounded(guess), below)

    def _rounded(self, cost: Number) -> Number:
        return round_up(cost, self._step) if self._step else cost
