"""Progress tables of any coarseness, and capped fluents under all pruning, against exhaustive search."""

import heapq
import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import partial

from support.random_tasks import explore, remaining_costs
from support.search_tasks import backend_for, mirrored_task, number, searched, space_of, use_small_tables

from boxplan.solvers.search.heuristics.progress.cells import Cells
from boxplan.solvers.search.heuristics.progress.tables import _build, least_budget
from boxplan.solvers.search.heuristics.progress.targets import targets_of
from boxplan.solvers.search.optimal.race import search_with
from boxplan.solvers.search.pauses import finished
from boxplan.tasks.linear import TRUE, Linear, Literal, all_of, holds
from boxplan.tasks.task import Action, Effect, Task, Variable


def steered_task(seed):
    """A position that two rates move either way. They are raised, reset, reversed and fed by each other."""
    rng = random.Random(seed)
    position, *rates, clock = map(Linear.of, range(4))
    size = rng.choice([1, 1, 7, 10**7, 10**17])
    weights = [1, 1, -1, 2, *[Fraction(1, 2), Fraction(-2, 3)] * (seed % 2)]
    variables = [Variable(f"(x{v})", False, rng.choice([0, 1, -2]) * size * (v < 3)) for v in range(4)]

    def affine():
        return rng.choice(rates) * rng.choice(weights) + rng.randint(-2, 3) * size

    actions = []
    for index in range(3):
        changes = [(0, affine())] * (rng.random() < 0.7)
        for fluent, rate in enumerate(rates, 1):
            by = rng.choice([number(size), number(-size), affine() - rate, rate * -2])
            changes += [(fluent, by)] * (rng.random() < 0.4)
        effect = Effect(increments=(*changes, (3, number(1))), cost=number(rng.choice([0, 1, 2, 5])))
        actions.append(Action(f"(a{index})", (clock <= 3) & rng.choice([TRUE, TRUE, affine() > 0]), effect))
    task = Task(f"steered-{seed}", (*variables, Variable("(stopped)", True, 0)), tuple(actions), TRUE)
    end = rng.choice(sorted(explore(task)[0])[-12:])
    slow = affine() >= 0
    there = rng.choice([position >= end[0], position.equals(end[0])]) & (slow if holds(slow, end) else TRUE)
    if rng.random() < 0.5:
        return replace(task, goal=there)
    stop = Action("(stop)", there, Effect(adds=(4,), cost=number(rng.randint(0, 3))))
    return replace(task, actions=(*actions, stop), goal=Literal(4))


def test_a_progress_table_never_overestimates_however_it_is_cut(long):
    seen = Counter()
    for seed in range(600 if long else 50):
        rng, space = random.Random(seed), space_of(steered_task(seed))
        remaining, backend = remaining_costs(space.task), backend_for(space, compiled=True)
        for target in list(targets_of(space.scaled)) * 3:
            extents = {v: max(abs(state[v]) for state in remaining) for v in (1, 2, 3) if rng.random() < 0.85}
            widths = {
                v: 2 ** (extent // rng.choice([1, 4, 20])).bit_length() for v, extent in extents.items()
            }
            limits = rng.choice([5, 3000]), rng.choice([30, 3000, 30_000])
            if found := finished(_build(target, Cells(space.scaled, widths), space, backend, *limits)):
                for state, cost in remaining.items():
                    estimate = least_budget(found[0], list(map(math.floor, state)))
                    assert 0 <= estimate <= cost, (seed, widths, state)
                    seen["exact"] += 0 < estimate == cost
                seen["coarse"] += found[1] > 0 and max(widths.values(), default=1) > 1
    assert seen["exact"] > 100 and seen["coarse"] > 10


def ratchet_task(seed):
    """Two counters that move one way without end, a store that is spent and topped up, and two flags."""
    rng = random.Random(seed)
    signs = [rng.choice([1, -1]) for _ in range(3)]
    variables = [Variable(f"(x{v})", False, rng.choice([0, 1, Fraction(1, 2)])) for v in range(3)]
    variables += [Variable(f"(p{v})", True, rng.randint(0, 1)) for v in (3, 4)]
    store = Linear.of(2) * signs[2]

    def test():
        if (variable := rng.randrange(5)) > 2:
            return Literal(variable, rng.random() < 0.6)
        excess = Linear.of(variable) * signs[variable] - rng.randint(1, 3)
        return rng.choice([excess >= 0, excess >= 0, excess > 0, excess <= 0, excess.equals(0)])

    def change(condition, cost):
        counter, flag = rng.randrange(2), rng.choice([3, 4])
        count = {"increments": ((counter, number(signs[counter] * rng.randint(1, 3))),)}
        kind = rng.choice([count, count, {"adds": (flag,)}, {"deletes": (flag,)}, {}])
        return Effect(condition, cost=number(cost), **kind)

    actions = []
    for index in range(rng.randint(4, 7)):
        effect, limit = change(TRUE, rng.choice([0, 1, 1, 2, 3])), TRUE
        if rng.random() < 0.5:
            by, limit = rng.choice([(number(1), store < 2), (2 - store, store < 2), (number(-1), store >= 1)])
            effect = replace(effect, increments=(*effect.increments, (2, by * signs[2])))
        conditional = (change(test(), rng.randint(0, 1)),) * (rng.random() < 0.2)
        precondition = limit & rng.choice([TRUE, TRUE, test(), test() | test()])
        actions.append(Action(f"(a{index})", precondition, effect, conditional))
    task = Task(f"ratchet-{seed}", tuple(variables), tuple(actions), TRUE)
    end, tests = list(explore(task, limit=60)[0])[-1], [test() for _ in range(8)]
    return replace(task, goal=all_of([each for each in tests if holds(each, end)] + tests[: 3 * (seed % 2)]))


def cheapest_ratchet_plan(task):
    """No test tells values beyond 4 apart, and only the counters get there."""
    queue, closed = [(0, task.initial_state)], set()
    while queue:
        cost, state = heapq.heappop(queue)
        if task.is_goal(state):
            return cost
        if state not in closed:
            closed.add(state)
            for after, price in (a.apply(state) for a in task.actions if a.is_applicable(state)):
                heapq.heappush(queue, (cost + price, tuple(max(-4, min(value, 4)) for value in after)))
    return None


def test_capped_fluents_keep_the_optimal_cost_under_all_pruning(long, monkeypatch):
    use_small_tables(monkeypatch, 2000)
    seen = Counter()
    for seed in range(400 if long else 20):
        task = mirrored_task(seed, ratchet_task) if seed % 3 == 0 else ratchet_task(seed)
        space, cost = space_of(task), cheapest_ratchet_plan(task)
        for name in ("blind", "lmcut", "pdb", "cegar"):
            board = searched(partial(search_with, name), task, space, backend_for(space, compiled=True))
            assert cost is None or board.cost == board.lower_bound == cost, (seed, name)
            assert (board.refutation is not None) == (cost is None), (seed, name)
        if space.scaled.caps:
            seen.update(swaps=bool(space.swaps), resources=bool(space.resources), no_plan=cost is None)
    assert min(seen["swaps"], seen["resources"], seen["no_plan"]) >= 3
