"""Two random tasks side by side cost the sum of their optima."""

import math

from support.paired_tasks import side_by_side
from support.random_tasks import optimal_cost, random_task

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search.separately import run_separately
from boxplan.tasks.bounds import extract_bounds


def test_parts_agree_with_exhaustive_search(long):
    verdicts = []
    for seed in range(0, 1000 if long else 80, 2):
        halves = [random_task(seed), random_task(seed + 1, negative_costs=seed % 10 == 0)]
        costs, task = list(map(optimal_cost, halves)), side_by_side(*halves)
        board = Board(task)
        run_separately(task, extract_bounds(task), board)
        if None in costs:
            assert board.plan is None, seed
        else:
            assert board.refutation is None and board.cost in (None, sum(costs)), seed
            assert (-math.inf if board.lower_bound is None else board.lower_bound) <= sum(costs), seed
        if board.is_settled:
            verdicts.append(board.refutation is None)
    assert verdicts.count(True) >= 5 and verdicts.count(False) >= 2
