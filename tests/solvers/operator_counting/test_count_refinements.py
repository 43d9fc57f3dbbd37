"""Generated families that each need one refinement of the counts, held against exhaustive search."""

import random

import pytest
from support.count_families import anchorages, catalysis, garden, hiring, pollution, rescue, shuttle
from support.random_tasks import optimal_cost

from boxplan.models.counts.macros import contract_walks
from boxplan.models.counts.operators import Operators
from boxplan.models.counts.relaxation import Relaxation
from boxplan.solvers.drivers.minimiser import minimise
from boxplan.solvers.drivers.minimum import Request
from boxplan.solvers.operator_counting import order_counts, run_counts
from boxplan.solvers.runtime.board import Board
from boxplan.tasks import validate
from boxplan.tasks.bounds import extract_bounds


@pytest.mark.parametrize("family", [shuttle, rescue, hiring, catalysis, garden, pollution, anchorages])
def test_refinement_closes_a_gap_that_plain_counts_leave(family):
    gaps = 0
    for seed in range(6):
        task = family(random.Random(seed))
        bounds, best, board = extract_bounds(task), optimal_cost(task), Board(task)
        plain = Relaxation.plain(Operators(task, bounds)).build(1000).model
        gaps += minimise(plain, board, Request(1)).bound < best
        run_counts(task, bounds, board)
        assert (board.lower_bound, board.cost, board.bound_proof.evidence) == (best, best, "exact"), seed
    assert gaps >= 4


def test_contracting_walks_keeps_the_optimum():
    for seed in range(25):
        task = garden(random.Random(seed))
        contraction = contract_walks(task, extract_bounds(task))
        assert contraction.task is not task
        assert optimal_cost(contraction.task) == optimal_cost(task), seed


def test_counts_are_ordered_only_if_they_can_be():
    task = catalysis(random.Random(0))
    makes = {task.action_index[name]: 4 for name in task.action_index if "make" in name}
    assert order_counts(task, makes) is None
    buy = next(index for name, index in task.action_index.items() if "buy1" in name)
    assert validate(task, order_counts(task, makes | {buy: 1})).is_valid


@pytest.mark.parametrize(
    ("switch", "family", "name"),
    [
        ("count-landmarks", catalysis, "held "),
        ("count-flows", shuttle, "count sum "),
        ("count-peaks", hiring, "digit "),
        ("count-first-use", anchorages, "runs "),
        ("count-restoring", anchorages, "restore "),
        ("count-last-use", pollution, "by a deadline"),
        ("count-macros", garden, "final at waypoint"),
    ],
)
def test_a_switch_takes_its_family_out_and_leaves_the_bound_sound(switch, family, name, monkeypatch):
    task, names, build = family(random.Random(1)), set(), Relaxation.build

    def recording(relaxation, *arguments):
        built = build(relaxation, *arguments)
        names.update(variable.name for variable in built.model.variables)
        return built

    monkeypatch.setattr(Relaxation, "build", recording)
    others = "count-splits,count-peak-splits,count-exclusions,count-set-aside"
    for off in (others, f"{others},{switch}"):
        monkeypatch.setenv("BOXPLAN_OFF", off)
        board = Board(task)
        names.clear()
        run_counts(task, extract_bounds(task), board)
        assert board.lower_bound <= optimal_cost(task)
        assert any(each.startswith(name) for each in names) == (switch not in off)
