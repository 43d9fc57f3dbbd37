"""Exclusions are certified, and a certificate takes over what the engine's witness names."""

import math
import random
from dataclasses import replace

import pytest
from support.count_families import catalysis, pollution, rescue
from support.random_tasks import optimal_cost, random_task

from boxplan.models.counts.families.exclusions import justify_exclusion
from boxplan.models.counts.operators import Operators
from boxplan.models.counts.relaxation import Relaxation
from boxplan.models.counts.tally import Tally, plain_view
from boxplan.solvers.certificates import check
from boxplan.solvers.certificates.counting.following import CountCertifier
from boxplan.solvers.certificates.counting.ledger import Ledger
from boxplan.solvers.certificates.question import Question
from boxplan.solvers.operator_counting import run_counts
from boxplan.solvers.runtime.board import Board
from boxplan.tasks import TaskBuilder
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.linear import all_of


def witness_of(task):
    board = Board(task)
    board.wants_witnesses = True
    run_counts(task, extract_bounds(task), board)
    assert board.lower_bound == optimal_cost(task)
    return board.bound_proof.witness


def rivals():
    """Each cheap job spoils what the other needs, which counts without an order cannot see."""
    builder = TaskBuilder()
    fresh = [builder.proposition(f"fresh{n}", True) for n in range(2)]
    done = [builder.proposition(f"done{n}") for n in range(2)]
    for n in range(2):
        builder.action(f"cheap{n}", fresh[n], add=[done[n]], delete=[fresh[1 - n]])
        builder.action(f"dear{n}", add=[done[n]], cost=3)
    return builder.build(all_of(done))


@pytest.mark.parametrize("has_witness", [True, False])
def test_a_proof_by_exclusions_is_certified(has_witness):
    task = rivals()
    witness = witness_of(task)
    assert {"(cheap0)": 1, "(cheap1)": 1} in witness.excluded
    counts = CountCertifier(Question(task, extract_bounds(task), 4), witness if has_witness else None)
    found = next(counts.certificates(math.inf))
    assert any("ran over" in name for name in found.names)
    verdicts = [check(task, replace(found, cost=cost, is_bound=True)).status for cost in (4, 5)]
    assert verdicts == ["accepted", "rejected"]


def test_counts_are_excluded_exactly_if_they_hold_no_cheaper_plan():
    task = rivals()
    for counts, cost, is_excluded in [
        ({0: 1, 2: 1}, 9, True),
        ({0: 1, 3: 1}, 4, True),
        ({0: 1, 3: 1}, 5, False),
    ]:
        tally = Tally(
            Ledger(task, extract_bounds(task), cost), plain_view(Operators(task, extract_bounds(task)))
        )
        assert justify_exclusion(tally, counts) == is_excluded


def test_exclusions_on_random_tasks_pass_the_checker(long):
    excluded = 0
    for seed in range(1000 if long else 14):
        task = random_task(seed, zero_costs=False)
        if best := optimal_cost(task):
            for found in CountCertifier(Question(task, extract_bounds(task), best), None).certificates(
                math.inf
            ):
                if found.proof and any("ran over" in name for name in found.names):
                    excluded += 1
                    assert check(task, replace(found, is_bound=True)).status == "accepted", seed
                break
    assert excluded


@pytest.mark.parametrize(
    ("family", "field"), [(catalysis, "subtours"), (rescue, "first_uses"), (pollution, "last_uses")]
)
def test_the_witness_names_the_refinements(family, field):
    def restored(task):
        witness = witness_of(task)
        operators = Operators(task, extract_bounds(task))
        if field == "first_uses":  # prefixes need steps of a constant size, which the split task has
            return witness.first_uses and witness.first_uses <= task.action_index.keys()
        relaxation = Relaxation.full(operators)
        witness.restore(relaxation, dict(enumerate(task.action_index)))
        return getattr(relaxation, field)

    assert any(restored(family(random.Random(seed))) for seed in range(6))
