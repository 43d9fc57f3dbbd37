"""The cap on cost in each round of counting, and the bounds that follow from the rounds.

Counts need upper bounds, for big-Ms and for CP-SAT, so a round looks only at plans up to a *cap*. Its
optimum still bounds all plans, as those above the cap cost more anyway. If it has no solution, the cap is
itself a lower bound, and the next one is higher.
"""

from ...models.counts.operators import Operators
from ...tasks.numbers import Number, round_up
from ..runtime.board import Board, Evidence

_REASON = "no cheaper choice of how often to run each action can reach the goal"
_GENEROUS_STEPS = 10**5


class Caps:
    """``bound`` holds for the counts still in the relaxation, and ``ceiling`` for those set aside."""

    def __init__(self, operators: Operators, board: Board) -> None:
        self._board, self._step = board, operators.cost_step or 0
        self._has_negative_costs = operators.has_negative_costs
        least_costs = (operators[index].bounds.cost.lower for index in operators)
        self._prices = [c for c in least_costs if not isinstance(c, float) and c > 0] or [self._step or 1]
        self._wide: Number | None = None
        self.bound: Number | None = None
        self.ceiling: Number | None = None

    def generous(self) -> Number | None:
        """A cap far above any plan that could be written down."""
        return self._below_best(self._best_bound() + _GENEROUS_STEPS * max(self._prices))

    def wide(self) -> Number | None:
        """A cap that doubles whenever the bound has passed it."""
        if self._best_bound() == self.ceiling:
            return self.tight()
        if self._wide is None or self._wide < self._best_bound():
            self._wide = 2 * self._best_bound() + 2 * min(self._prices)
        return self._below_best(self._wide)

    def tight(self) -> Number | None:
        """The least cap that may have a solution."""
        return self._below_best(self._best_bound())

    def post(self, bound: Number, cap: Number | None, evidence: Evidence = "exact") -> None:
        """Takes in that no solution up to the cap costs less than ``bound``."""
        if cap is not None:
            bound = min(bound, cap + self._step)
        self.bound = bound if self.bound is None else max(bound, self.bound)
        if self.ceiling is not None:
            bound = min(bound, self.ceiling)
        if self._board.lower_bound is None or bound > self._board.lower_bound:
            self._board.offer_lower_bound(bound, evidence, _REASON)

    def post_infeasible(self, cap: Number | None, evidence: Evidence) -> bool:
        """Returns whether a higher cap is worth a try."""
        if cap is None:
            return False
        self.post(cap + self._step, cap, evidence)
        self._wide = None
        if self._board.cost is not None and cap + self._step >= self._board.cost:
            return False
        return cap < _GENEROUS_STEPS * max(self._prices) and (bool(self._step) or cap != self.ceiling)

    def set_aside(self) -> bool:
        """Counts are about to be excluded without proof. They may hide a plan, so the bound can rise no more.

        Returns False if there is no bound yet that could cover them.
        """
        if self.ceiling is None:
            self.ceiling = self._board.lower_bound
        return self.ceiling is not None

    def is_least(self, cost: Number) -> bool:
        return any(known is not None and cost <= known for known in (self.bound, self._board.lower_bound))

    def _best_bound(self) -> Number:
        return max(self.bound or 0, self._board.lower_bound or 0)

    def _below_best(self, guess: Number) -> Number | None:
        """Every cap is a multiple of the step, so that no plan costs between it and one step more.

        The board's numbers need not be: they may come from actions that this engine does not see. Where a
        step can have negative cost, a cap limits no count, and so there is no use in guessing.
        """
        below = None if self._board.cost is None else self._rounded(self._board.cost) - self._step
        if self._has_negative_costs:
            return below
        return self._rounded(guess) if below is None else min(self._rounded(guess), below)

    def _rounded(self, cost: Number) -> Number:
        return round_up(cost, self._step) if self._step else cost
