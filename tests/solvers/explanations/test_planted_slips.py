"""One seeded slip of each kind is planted in solvable tasks, and the explanation must name 90% of them.

``--long`` plants more and prints a table, with ``-s``.
"""

import time
from collections import Counter
from pathlib import Path

import pytest
from support.folders import ROOT, SHARED
from support.slips import KINDS, shuffled

from boxplan.solvers import prove
from boxplan.solvers.explaining import explain_refutation
from boxplan.solvers.runtime.run_limits import Limits
from boxplan.tasks import InputError, parse_task, validate

CASES = Path(__file__).parent / "cases"
MENDED = [
    (CASES / "why-conflicting-goals/problem.pddl", "(dance-ready)", ""),
    (CASES / "why-forgotten-fact/problem.pddl", "(:init", "(:init (gripper-free)"),
    (CASES / "why-missing-value/problem.pddl", "(:init", "(:init (= (batches-run stone-oven) 0)"),
    (CASES / "why-numeric-guard/problem.pddl", "900", "950"),
    (CASES / "why-wrong-type/problem.pddl", "frost-van - flatbed", "- flatbed frost-van - reefer"),
    (ROOT / "tests/unsolvable/courier/p1.pddl", "162", "163"),
    (ROOT / "tests/cases/derived-reachability/problem.pddl", "", ""),
    (ROOT / "tasks/examples/pickup/example.pddl", "", ""),
]
BENCHMARKS = """
    ipc2023/delivery/pfile1 ipc2023/rover/pfile1 ipc2023/zenotravel/pfile2 ipc2023/tpp/pfile1
    ipc2023/mprime/pfile1 ipc2023/drone/pfile1 ipc2026/onlycraft-opt/P01_opt more-numeric/depots/pfile1
    ipc2023/counters/pfile1 ipc2023/expedition/pfile1 ipc2023/farmland/pfile13 ipc2023/hydropower/pfile1
    ipc2023/pathwaysmetric/pfile1 ipc2023/sugar/pfile1 ipc2026/factory-robot/pfile1 ipc2026/gear-car/p000
    more-numeric/satellite/pfile1 more-numeric/petrobras/2_2 more-numeric/worksworld/batch01-2e
"""
_MOST_TRIES = 4


def texts(problem, old="", new=""):
    return (problem.parent / "domain.pddl").read_text(), problem.read_text().replace(old, new)


def planted(domain, problem, seed, seconds):
    """For each kind, the first slip that leaves the task unsolvable, and its explanation."""
    plans = [prove(parse_task(domain, problem), jobs=1).plan]
    for kind in KINDS:
        tries = 0
        for slip in shuffled(kind, domain, problem, seed):
            try:
                task = parse_task(slip.domain, slip.problem)
            except InputError:  # the reader names this one
                continue
            if any(validate(task, plan).is_valid for plan in plans):
                continue
            result, tries = prove(task, time_limit=seconds / 3, jobs=1, explain=False), tries + 1
            plans += [result.plan] * (result.plan is not None)
            if result.status == "unsolvable":
                limits = Limits.from_now(seconds, None, 1)
                yield slip, explain_refutation(task, result.reason, limits, time.monotonic())
            if result.status == "unsolvable" or tries == _MOST_TRIES:
                break


def check(tasks, seeds, seconds):
    total, named, missed = Counter(), Counter(), []
    for domain, problem in tasks:
        for seed in seeds:
            for slip, explanation in planted(domain, problem, seed, seconds):
                assert explanation.warnings == ()
                total[slip.kind] += 1
                named[slip.kind] += slip.is_named_by(explanation.causes)
                missed += [f"{slip.what}: {explanation.reason}"] * (not slip.is_named_by(explanation.causes))
    print(*missed, *[f"{kind}: {named[kind]} of {total[kind]}" for kind in total], sep="\n")
    assert len(total) == len(KINDS) and named.total() >= 0.9 * total.total()


def test_slips_in_our_own_tasks_are_named(long):
    check([texts(*mended) for mended in MENDED], range(5 if long else 1), 10)


@pytest.mark.skipif(not (SHARED / "benchmarks").is_dir(), reason="the benchmarks are absent")
def test_slips_in_benchmark_tasks_are_named(long):
    names = BENCHMARKS.split()[: None if long else 8]
    check([texts(SHARED / "benchmarks" / f"{name}.pddl") for name in names], range(3 if long else 1), 10)
