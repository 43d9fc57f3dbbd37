"""A count relaxation as it is refined, and the way from its solutions back to plans."""

from collections.abc import Mapping

from ...models.counts.operators import Operators
from ...models.counts.relaxation import Relaxation
from ...models.counts.split import Split
from ...tasks.numbers import Number
from ...tasks.task import Plan
from ..runtime.board import Board
from .candidates import Candidate
from .caps import Caps
from .ordering import Ordering, find_order


class Counting:
    """``expansions`` gives the steps, in the board's task, that each action of ``unsplit`` stands for.

    ``zones_seen`` were isolated in passing solutions. While it ``splits_peaks``, the relaxation holds only
    up to ``split_cap``.
    """

    def __init__(self, operators: Operators, board: Board, expansions: Mapping[str, Plan]) -> None:
        self.unsplit, self.board, self.expansions = operators, board, expansions
        self.caps = Caps(operators, board)
        self.relaxation = Relaxation.plain(operators)
        self.origins: dict[str, str] = {}
        self.zones_seen: set[frozenset[int]] = set()
        self.splits_peaks = False
        self.split_cap: Number | None = None

    def adopt(self, split: Split) -> None:
        """Starts again from the full relaxation of the split task."""
        is_new = split.task is not self.unsplit.task
        operators = Operators(split.task, split.bounds) if is_new else self.unsplit
        self.relaxation = Relaxation(operators, self.relaxation.goal, has_facts=True, has_flows=True)
        self.origins, self.zones_seen = split.origins, set()

    def order(self, candidate: Candidate, states: int) -> Ordering:
        """Posts the plan, if one is found."""
        ordering = find_order(
            self.relaxation.operators.task,
            candidate.counts,
            states,
            target=candidate.cost,
            guide=candidate.guide,
            should_stop=self.board.should_stop,
        )
        if ordering.plan is not None:
            names = [self.origins.get(name, name) for name in ordering.plan]
            self.board.offer_plan([step for name in names for step in self.expansions[name]])
        return ordering
