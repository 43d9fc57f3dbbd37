"""One seeded slip of each kind is planted in solvable tasks, and the explanation must name 90% of them.

Without ``--long`` no engine runs and no clock matters. With it, each task gets ``prove`` and the explanation
of a 10 s limit; ``-s`` shows the counts and the misses.
"""

import time
from collections import Counter
from itertools import product
from pathlib import Path

import pytest
from support.folders import ROOT, SHARED
from support.slips import KINDS, shuffled

from boxplan.solvers import prove
from boxplan.solvers.explaining import explain_refutation
from boxplan.solvers.explanations import Explanation
from boxplan.solvers.explanations.explainer import drafts
from boxplan.solvers.explanations.trials import Outcome, Trials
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
"""
_MOST_TRIES = 4


def texts(problem, old="", new=""):
    return (problem.parent / "domain.pddl").read_text(), problem.read_text().replace(old, new)


def without_engines():
    return Trials(lambda *_: Outcome(), time.monotonic() + 600)


def decide(task, seconds):
    if seconds is None:
        return without_engines().run(task)
    result = prove(task, time_limit=seconds, jobs=1, explain=False)
    return Outcome(result.plan, result.reason if result.status == "unsolvable" else None)


def explain(task, reason, seconds):
    if seconds is None:
        return Explanation(tuple(list(drafts(task, reason, without_engines()))[-1]))
    return explain_refutation(task, reason, Limits.from_now(seconds, None, 1), time.monotonic())


def planted(domain, problem, seed, seconds, kinds=KINDS):
    """For each kind, the first slip that leaves the task unsolvable, and its explanation."""
    outcomes = [decide(parse_task(domain, problem), seconds)]
    assert outcomes[0].refutation is None
    for kind in kinds:
        tries = 0
        for slip in shuffled(kind, domain, problem, seed):
            try:
                task = parse_task(slip.domain, slip.problem)
            except InputError:  # the reader names this one
                continue
            if any(known.plan is not None and validate(task, known.plan).is_valid for known in outcomes):
                continue
            outcomes.append(decide(task, seconds and seconds / 3))
            if reason := outcomes[-1].refutation:
                yield slip, explain(task, reason, seconds)
            if reason or (tries := tries + 1) == _MOST_TRIES:
                break


def check(explained):
    total, named = Counter(), Counter()
    for slip, explanation in explained:
        assert explanation.warnings == ()
        total[slip.kind] += 1
        named[slip.kind] += slip.is_named_by(explanation.causes)
        if not slip.is_named_by(explanation.causes):
            print(f"missed {slip.what}: {explanation.reason}")
    print(*[f"{kind}: {named[kind]} of {total[kind]}" for kind in total], sep="\n")
    assert len(total) == len(KINDS) and named.total() >= 0.9 * total.total()


def test_slips_in_our_own_tasks_are_named(long):
    runs = product(MENDED, range(3 if long else 1))
    check(each for mended, seed in runs for each in planted(*texts(*mended), seed, 10 if long else None))


@pytest.mark.skipif(not (SHARED / "benchmarks").is_dir(), reason="the benchmarks are absent")
def test_slips_in_benchmark_tasks_are_named(long):
    tasks = [texts(SHARED / "benchmarks" / f"{name}.pddl") for name in BENCHMARKS.split()]
    if long:
        check(each for task in tasks for each in planted(*task, 1, 10))
    else:
        pairs = [(task, (KINDS * 4)[2 * n : 2 * n + 2]) for n, task in enumerate(tasks[:8])]
        check(each for task, kinds in pairs for each in planted(*task, 1, None, kinds))
