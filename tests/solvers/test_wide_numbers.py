"""No verdict rests on floating point: tasks that mix small numbers with large, against exhaustive search.

With ``--long`` it draws 20,000 tasks, in parts that ``-k`` or ``-n`` can pick.
"""

import random
from fractions import Fraction

import pytest
from support.random_tasks import optimal_cost

from boxplan.solvers import solve, verify
from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.operator_counting.ordering import find_order
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search import run_astar  # noqa: F401  (forked workers then need not import it)
from boxplan.tasks import TaskBuilder
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.linear import TRUE, all_of, any_of, compare


def wide_task(seed):
    """Weights from 1e-7 to 1e13. Halving takes away granularity, and some costs read the state."""
    rng, builder = random.Random(seed), TaskBuilder(f"wide-{seed}")
    scales = [Fraction(10) ** rng.randint(-7, 12) for _ in range(2)] + [1, 10 ** rng.randint(4, 6)]

    def number():
        scale = rng.choice(scales)
        return rng.randint(1, 9) * scale + rng.choice([0, 0, 1, -1]) * min(1, scale / Fraction(10))

    x, y, z = (builder.fluent(name, rng.choice([0, 1, number()])) for name in "xyz")
    steps = builder.fluent("steps", rng.choice([2, 3, 3]))
    has_granularity, reads_the_state = rng.random() < 0.5, rng.random() < 0.4
    for index in range(rng.randint(3, 5)):
        increase = {v: number() * rng.choice([1, 1, -1]) for v in rng.sample([x, y], rng.randint(1, 2))}
        if rng.random() < 0.3:
            increase[rng.choice([x, y])] = z * number()
        if rng.random() < 0.3:
            increase[z] = rng.choice([1, 3, number()])
        cost = rng.choice([1, 2, 3, 5, number()]) + (z * rng.choice([1, number()]) if reads_the_state else 0)
        needs = (steps >= 1) & rng.choice([TRUE, TRUE, TRUE, x >= number(), y <= number()])
        builder.action(f"a{index}", needs, increase=increase | {steps: -1}, cost=cost)
    if not has_granularity:
        halved = rng.choice([x, y, z])
        builder.action("halve", steps >= 1, increase={halved: halved * Fraction(-1, 2), steps: -1})
    shortcut = builder.proposition("shortcut")
    builder.action("shortcut", ~shortcut, add=[shortcut], cost=rng.choice([30, 100_000, number()]))
    aimless = builder.build(TRUE)
    end = aimless.initial_state
    for action in rng.choices(aimless.actions[:-1], k=4):
        end = action.apply(end)[0] if action.is_applicable(end) else end
    misses = rng.choice([0, 0, 0, min(scales) / Fraction(10)])
    targets = [compare(v - end[i] - misses, rng.choice(["=", "=", ">="])) for i, v in enumerate([x, y])]
    return builder.build(any_of([all_of(targets), *[shortcut] * (rng.random() < 0.6)]))


@pytest.mark.parametrize("part", range(20))
def test_verdicts_on_wide_numbers_are_true(part, long):
    tasks = [wide_task(seed) for seed in range(1000 * part, 1000 * part + (1000 if long else 2))]
    cases = [(task, optimal_cost(task)) for task in tasks]
    for task, best in cases if long or part < 3 else ():
        result = solve(task, jobs=1, explain=False, time_limit=10 if long else None)
        assert (result.status, result.cost) == ("unsolvable" if best is None else "optimal", best), task.name
        assert (result.evidence, result.warnings) == ("exact", ()), task.name
    # Search settles these first, so the counts also run alone, for a few rounds.
    for task, best in cases[:: 4 if long else 1]:
        board = FewRounds(task, 1)
        run_counts(task, extract_bounds(task), board)
        assert best is None or (board.refutation is None and (board.lower_bound or 0) <= best), task.name


class FewRounds(Board):
    rounds = 0

    def report(self, **statistics):
        self.rounds += 1

    def should_stop(self):
        return self.rounds > 4 or super().should_stop()


def lost_by_highs(shortcut_cost):
    builder = TaskBuilder()
    w, x, y, z = (builder.fluent(*pair) for pair in [("w", 1), ("x", 30_000), ("y", 5), ("z", 1)])
    p = builder.proposition("p")
    builder.action("a0", increase={x: 200_001}, cost=3)
    builder.action("a1", increase={x: 2, y: -9999})
    builder.action("a2", increase={z: 300_003, x: 200_000})
    builder.action("a3", increase={x: 1}, cost=5)
    builder.action("a4", increase={y: 699_999, x: z * 100_000, z: 3}, cost=2)
    builder.action("shortcut", add=[p], cost=shortcut_cost)
    builder.action("halve", w <= 8, assign={w: w * 0.5})
    return builder.build((w <= 0.6) & (p | (x.equals(330_001) & y.equals(700_004) & (z <= 4))))


@pytest.mark.parametrize(("shortcut_cost", "jobs"), [(30, 1), (30, 2), (100_000, 1)])
def test_a_solution_that_highs_loses_is_found(shortcut_cost, jobs):
    task = lost_by_highs(shortcut_cost)
    for engine in ("auto", "counts"):
        result = solve(task, engine=engine, jobs=jobs)
        assert (result.status, result.cost, result.evidence, result.warnings) == ("optimal", 6, "exact", ())
    assert verify(task, ["(shortcut)", "(halve)"], jobs=jobs).status == "suboptimal"


@pytest.mark.parametrize("price", [1, 10**12])
def test_counts_settle_a_short_plan_among_huge_numbers(price):
    builder = TaskBuilder()
    x = builder.fluent("x")
    builder.action("leap", increase={x: 10**13 + 1}, cost=price)
    builder.action("back", increase={x: -(10**13)}, cost=2)
    result = solve(builder.build(x.equals(10**13 + 2)), engine="counts")
    assert (result.status, result.cost) == ("optimal", 2 * price + 2)


def test_billions_of_runs_get_their_bound_and_are_not_spelt_out():
    builder = TaskBuilder()
    x, rate = builder.fluent("x"), builder.fluent("rate", 1)
    builder.action("work", increase={x: rate})
    builder.action("hire", rate <= 99, increase={rate: 1})
    task = builder.build(x >= 10**6)
    assert find_order(task, {0: 10**10, 1: 99}, states=10).plan is None
    board = FewRounds(builder.build(x >= 10**12))
    run_counts(board.task, extract_bounds(board.task), board)
    assert 0 < board.lower_bound <= 10**10 + 99
