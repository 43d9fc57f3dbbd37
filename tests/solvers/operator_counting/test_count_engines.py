"""The count engines against exhaustive search, and each refinement on a task that needs it."""

from collections import Counter

import pytest
from support.paired_tasks import side_by_side
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.operator_counting.parts import run_parts
from boxplan.solvers.runtime.board import Board
from boxplan.tasks.bounds import extract_bounds, no_bounds
from boxplan.tasks.linear import all_of, any_of


class Impatient(Board):
    """Stops an engine after a number of polls, so that a test's work does not depend on the clock."""

    def __init__(self, task, polls):
        super().__init__(task)
        self.polls = polls

    def should_stop(self):
        self.polls -= 1
        return self.polls < 0 or self.is_settled


def agrees(board, best):
    if board.refutation:
        return best is None
    return best is None or board.lower_bound is None or board.lower_bound <= best


@pytest.mark.parametrize(
    "kind", [{}, {"simple": True}, {"negative_costs": True}, {"zero_costs": False}], ids=str
)
def test_counts_never_contradict_exhaustive_search(kind):
    outcomes = Counter()
    for seed in range(90):
        task = random_task(seed, **kind)
        if not explore(task, 300)[1]:
            continue
        board = Impatient(task, 80)
        run_counts(task, extract_bounds(task) if seed % 4 else no_bounds(task), board)
        assert agrees(board, optimal_cost(task)), seed
        outcomes["refuted" if board.refutation else "optimal" if board.is_settled else "open"] += 1
    assert outcomes["optimal"] > 30 and outcomes["refuted"] > 3


def test_independent_components_agree_with_exhaustive_search():
    settled = 0
    for seed in range(60):
        one, other = random_task(seed), random_task(seed + 1000)
        costs = [optimal_cost(one), optimal_cost(other)]
        known = [cost for cost in costs if cost is not None]
        for join, best in [
            (all_of, None if None in costs else sum(known)),
            (any_of, min(known, default=None)),
        ]:
            task = side_by_side(one, other, join)
            board = Board(task)
            run_parts(task, extract_bounds(task), board)
            assert agrees(board, best), seed
            settled += board.is_settled
    assert settled > 30
