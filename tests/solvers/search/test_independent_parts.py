"""Two random tasks side by side cost the sum of their optima."""

import math
from dataclasses import replace

from support.random_tasks import optimal_cost, random_task

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search.separately import run_separately
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.linear import Linear, substitute
from boxplan.tasks.task import Action, Effect, Task


def side_by_side(first, second):
    shift = len(first.variables)
    images = {variable: Linear.of(variable + shift) for variable in range(len(second.variables))}

    def moved(effect):
        return Effect(
            substitute(effect.condition, images),
            tuple(p + shift for p in effect.adds),
            tuple(p + shift for p in effect.deletes),
            tuple((fluent + shift, by.substitute(images)) for fluent, by in effect.increments),
            effect.cost.substitute(images),
        )

    actions = [
        Action(
            f"(other-{n})",
            substitute(a.precondition, images),
            moved(a.effect),
            tuple(map(moved, a.conditional)),
        )
        for n, a in enumerate(second.actions)
    ]
    variables = [replace(variable, name=f"(other-{n})") for n, variable in enumerate(second.variables)]
    goal = first.goal & substitute(second.goal, images)
    return Task("both", (*first.variables, *variables), (*first.actions, *actions), goal)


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
