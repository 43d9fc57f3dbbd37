"""Cartesian abstractions, cost partitioning and inherited cuts, against exhaustive search."""

import math
import pickle
import random
from collections import Counter
from dataclasses import replace
from functools import partial

import pytest
from support.random_tasks import explore, optimal_cost, random_task, remaining_costs
from support.search_tasks import (
    accelerating_task,
    backend_for,
    built,
    fading_task,
    fuelled_task,
    huge_task,
    loosely_coupled_task,
    mirrored_task,
    number,
    searched,
    small_tasks,
    space_of,
    use_small_tables,
)

from boxplan.solvers.runtime.board import Board
from boxplan.solvers.search.heuristics.abstractions.box_actions import tabulate_box_actions
from boxplan.solvers.search.heuristics.abstractions.cartesian import cartesian_abstractions
from boxplan.solvers.search.heuristics.lookups import Lookups, Source
from boxplan.solvers.search.heuristics.relaxed import lm_cut
from boxplan.solvers.search.heuristics.samples import draw_samples
from boxplan.solvers.search.optimal.race import search_with
from boxplan.solvers.search.optimal.runner import Runner
from boxplan.solvers.search.pauses import finished
from boxplan.solvers.search.space import Pruning
from boxplan.solvers.search.states.backends import INTERPRETED
from boxplan.solvers.search.states.stores import load_packed
from boxplan.solvers.search.tree import DEAD_END
from boxplan.tasks.builder import TaskBuilder
from boxplan.tasks.linear import TRUE, Literal, all_of
from boxplan.tasks.task import Action, Effect, Task, Variable


def twin_errands(seed):
    return mirrored_task(seed, fuelled_task)


def partitions(space, backend, work):
    actions = finished(tabulate_box_actions(space.scaled, space.lasting_mutex_groups(), backend.magnitudes))
    goals, costs = [*actions.goal_parts, actions.whole_goal], space.scaled.whole_least_costs
    return finished(cartesian_abstractions(actions, goals, costs, backend, work))[0]


@pytest.mark.parametrize(
    "family", [random_task, fuelled_task, accelerating_task, fading_task, huge_task, loosely_coupled_task]
)
def test_every_step_between_two_boxes_is_an_edge_wherever_refinement_stops(family, long):
    crossings = 0
    for seed, task in enumerate(small_tasks(family, 400 if long else 20)):
        space = space_of(task, with_bounds=seed % 4 > 0)
        if space.scaled.has_negative_costs:
            continue
        backend = backend_for(space, compiled=seed % 5 > 0) or INTERPRETED
        states = list(explore(space.task)[0])[:40]
        for partition in partitions(space, backend, random.Random(seed).choice([200, 2000, 8000])):
            edges = {
                (partition.source[edge], partition.label[edge], target)
                for target in range(partition.nodes)
                for edge in range(partition.first_in[target], partition.first_in[target + 1])
            }
            for state in states:
                source = partition.locate(list(map(math.floor, state)), 0)
                assert partition.is_goal[source] or not space.task.is_goal(state), task.name
                for label, action in enumerate(space.task.actions):
                    if not partition.is_goal[source] and action.is_applicable(state):
                        target = partition.locate(action.apply(state)[0], 0)
                        assert source == target or (source, label, target) in edges, (task.name, state)
                        crossings += source != target
    assert crossings >= 10


def initial_estimate(name, task):
    space = space_of(task)
    return built(name, space, INTERPRETED).estimate(space.scratch_state(INTERPRETED))


def test_a_sum_that_conditions_read_is_a_dimension_of_its_own():
    """The lead must rise to 6, and only the dear action raises it. Neither fluent alone shows that."""
    builder = TaskBuilder("lead")
    ours, theirs = builder.fluent("ours"), builder.fluent("theirs")
    builder.action("draw", increase={ours: 3, theirs: 3}, cost=1)
    builder.action("win", increase={ours: 2, theirs: 1}, cost=5)
    assert initial_estimate("cegar", builder.build(goal=ours - theirs >= 6)) == 30


def test_refinement_sees_what_is_used_up():
    """The relaxation crosses the toll bridge three times on one coin."""
    builder = TaskBuilder("tolls")
    coins, crossings = builder.fluent("coins"), builder.fluent("crossings")
    builder.action("earn", coins <= 1, increase={coins: 1}, cost=10)
    builder.action("cross", coins >= 1, increase={coins: -1, crossings: 1}, cost=1)
    task = builder.build(goal=crossings >= 3)
    assert (initial_estimate("lmcut", task), initial_estimate("cegar", task)) == (13, 33)


def test_boxes_from_which_no_edge_leads_to_the_goal_show_that_there_is_no_plan():
    builder = TaskBuilder("one ticket")
    ticket, trips = builder.proposition("ticket", True), builder.fluent("trips")
    builder.action("ride", ticket, delete=[ticket], increase={trips: 1})
    space = space_of(builder.build(goal=trips >= 2), with_bounds=False)
    assert built("cegar", space, INTERPRETED).estimate(space.scratch_state(INTERPRETED)) == DEAD_END


def test_two_abstractions_share_an_action_that_serves_both():
    builder = TaskBuilder("bundle")
    tea, milk = builder.fluent("tea"), builder.fluent("milk")
    builder.action("buy-tea", increase={tea: 1}, cost=3)
    builder.action("buy-milk", increase={milk: 1}, cost=3)
    builder.action("buy-both", increase={tea: 1, milk: 1}, cost=5)
    space = space_of(builder.build(goal=(tea >= 2) & (milk >= 2)), pruning=Pruning.NONE)
    tree = Runner(
        "blind", built("blind", space, INTERPRETED), space, INTERPRETED, Board(space.task)
    ).search.tree
    lookups = Lookups(space, INTERPRETED)
    finished(lookups.improve(Source.BOXES_FOR_EACH_GOAL, 1000, draw_samples(tree, INTERPRETED)))
    assert lookups.estimate(space.scratch_state(INTERPRETED)) == 2 * 3 + 2 * (5 - 3)


def test_a_mutex_group_is_not_used_where_a_mirror_image_breaks_it():
    """Two alike tracks, of which only the first has a single token."""
    variables = tuple(Variable(f"(at p{p})", True, int(p in (0, 3, 4))) for p in range(6))
    moves = [(first + a, first + b) for first in (0, 3) for a in range(3) for b in range(3) if a != b]
    actions = tuple(
        Action(f"(move p{a} p{b})", Literal(a), Effect(TRUE, (b,), (a,), (), number(1))) for a, b in moves
    )
    space = space_of(Task("tracks", variables, actions, all_of([Literal(2), Literal(5)])))
    assert (0, 1, 2) in space.lasting_mutex_groups()
    finished(space.compare_states(INTERPRETED))
    assert any((0, 3) in swap.variables or (0, 4) in swap.variables for swap in space.swaps)
    assert space.lasting_mutex_groups() == []


@pytest.mark.parametrize("name", ["lmcut", "cegar"])
@pytest.mark.parametrize("family", [mirrored_task, twin_errands])
def test_no_node_of_an_orbit_search_is_overestimated(family, name, long, monkeypatch):
    """Its states are mirror images, which may be unreachable. LM-cut carries its cuts across the swaps."""
    use_small_tables(monkeypatch, 2000)
    seen = Counter()
    for task in small_tasks(family, 500 if long else 30):
        space = space_of(task, pruning=Pruning.SYMMETRIC)
        backend = backend_for(space, compiled=True)
        if space.scaled.has_negative_costs or not backend or backend.digits.places or space.scaled.caps:
            continue
        finished(space.compare_states(backend))
        runner = Runner(name, built(name, space, backend), space, backend, Board(task, seconds=60))
        while runner.advance():
            pass
        tree, remaining = runner.search.tree, {}
        for node in range(min(tree.size, 30) if space.swaps else 0):
            values = list(tree.state)
            load_packed(*tree.store.load.args, node, values)
            state = tuple(values[:-1])
            if state not in remaining:
                variables = [replace(v, initial=x) for v, x in zip(space.task.variables, state, strict=True)]
                remaining |= {state: math.inf} | remaining_costs(
                    replace(space.task, variables=tuple(variables))
                )
            assert (math.inf if tree.h[node] == DEAD_END else tree.h[node]) <= remaining[state], task.name
            seen["mirrored"] += tree.trace[node] > 0 and tree.h[node] > tree.cheapest_step
    assert seen["mirrored"] >= 3


def test_a_node_looks_only_for_the_cuts_that_it_does_not_inherit(monkeypatch):
    builder = TaskBuilder("chores")
    done = [builder.proposition(f"done c{chore}") for chore in range(8)]
    for chore, fact in enumerate(done):
        builder.action(f"do c{chore}", add=[fact], cost=1 + chore)
    space = space_of(builder.build(goal=all_of(done)), pruning=Pruning.NONE)
    runner = Runner("lmcut", built("lmcut", space, INTERPRETED), space, INTERPRETED, Board(space.task))
    cuts_found = []
    pay_for_cut = lm_cut.pay_for_cut
    monkeypatch.setattr(lm_cut, "pay_for_cut", lambda *cut: cuts_found.append(1) or pay_for_cut(*cut))
    while runner.advance():
        pass
    assert (runner.bound, runner.search.evaluated, len(cuts_found)) == (36, 8, 8)


def test_a_verdict_comes_with_a_witness_of_what_search_used(monkeypatch):
    use_small_tables(monkeypatch, 2000)
    task = next(task for task in small_tasks(fuelled_task, 16) if optimal_cost(task))
    space, board = space_of(task), Board(task, seconds=60)
    board.wants_witnesses = True
    searched(partial(search_with, "lmcut"), task, space, backend_for(space, compiled=True), board)
    witness = pickle.loads(pickle.dumps(board.bound_proof.witness))
    assert (witness.heuristics, witness.expanded) == (("lmcut",), board.statistics["expanded"])
