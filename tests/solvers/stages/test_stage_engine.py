"""The stage engine and its certificates, on problems of operations research and on random tasks."""

import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support.random_tasks import explore, optimal_cost
from support.staged_tasks import clocked_task, operations_task

from boxplan.experiments import textbook
from boxplan.models import encode
from boxplan.solvers.certificates import check
from boxplan.solvers.certificates.question import Question
from boxplan.solvers.certificates.stages import StageCertificates
from boxplan.solvers.runtime.board import Board
from boxplan.solvers.stages import run_stages
from boxplan.tasks import load_task
from boxplan.tasks.bounds import extract_bounds

sys.path.insert(0, str(Path(__file__).parents[2] / "operations"))
from operations_problems import FAMILIES, write_problem

CLOCKED = {
    "expansion",
    "lot-sizing-backlog",
    "ordering",
    "replacement",
    "scheduling",
    "storage",
    "tardiness",
    "workforce",
}
EXACT = {
    "assignment",
    "blending",
    "expansion",
    "facility-location",
    "lot-sizing-backlog",
    "projects",
    "set-cover",
}
EXACT |= {"shifts", "storage", "tardiness", "warehouses", "workforce"}


def small_problem(folder, family):
    path = write_problem(folder, family, 0)
    return load_task(path.with_name("domain.pddl"), path), path.with_suffix(".lp")


def solved(task, **options):
    board = Board(task, 60, **options)
    run_stages(task, extract_bounds(task), board, insist=True)
    return board


def accepted_certificate(task, cost):
    for draft in StageCertificates(Question(task, extract_bounds(task), cost)).certificates(float("inf")):
        certificate = replace(draft, cost=cost, is_bound=True)
        if check(task, certificate).status == "accepted":
            return certificate
    return None


@pytest.mark.parametrize("family", FAMILIES)
def test_the_derived_file_has_the_textbooks_optimum_and_decodes(family, tmp_path):
    task, lp_file = small_problem(tmp_path, family)
    reference, derived, agrees = textbook.compare(task, lp_file, 60)
    assert agrees and derived.optimum == pytest.approx(reference.optimum)
    encoding = encode(task)
    assert (encoding.horizon > 1, not encoding.is_relaxed) == (family in CLOCKED, family in EXACT)


@pytest.mark.parametrize("family", ["workforce", "lot-sizing-backlog", "facility-location", "set-ups"])
def test_the_engine_settles_a_task_and_only_its_bound_is_certified(family, tmp_path):
    task, lp_file = small_problem(tmp_path, family)
    board = solved(task)
    assert board.cost == board.lower_bound == pytest.approx(textbook.run_highs(lp_file, 60).optimum)
    assert solved(task, cheaper_than=board.cost).is_settled
    certificate = accepted_certificate(task, board.cost)
    assert certificate is not None
    assert check(task, replace(certificate, cost=board.cost + 1)).status == "rejected"


@pytest.mark.parametrize("source", [clocked_task, operations_task])
def test_the_engines_bounds_hold_against_exhaustive_search(source, long):
    settled = 0
    for seed in range(600 if long else 14):
        task = source(seed)
        if explore(task, 400)[1] and (best := optimal_cost(task)) != float("-inf"):
            board = solved(task)
            assert board.refutation is None or best is None, seed
            assert best is None or board.lower_bound is None or board.lower_bound <= best, seed
            settled += board.is_settled
    assert settled > 3


def test_the_comparison_prints_a_row_for_each_task_and_the_total(tmp_path, capsys):
    write_problem(tmp_path, "shifts", 0)
    textbook.main([str(tmp_path)])
    *_, row, total = capsys.readouterr().out.splitlines()
    assert row.startswith("| shifts/small | 5 x 6 |") and row.endswith("| yes |") and "1 of 1" in total
