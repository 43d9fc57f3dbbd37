"""A proof before grounding has a certificate, which the checker's own reader accepts."""

from collections import Counter

from support.random_counters import random_counters
from support.random_tasks import explore

from boxplan.solvers.certificates.refutations import counter_certificate
from boxplan.tasks.bounds import counters
from boxplan.tasks.inputs.places import Source
from boxplan.tasks.pddl.grounding.grounder import ground
from boxplan.tasks.pddl.reading.reader import read_problem


def test_what_counters_refute_is_certified_and_nothing_with_a_plan_is(long, monkeypatch):
    monkeypatch.setattr(counters, "_LEAST_SAVING", 1)
    outcomes = Counter()
    for seed in range(1500 if long else 60):
        problem = read_problem(*[Source("text", text) for text in random_counters(seed)], seed % 3 == 0)
        certificate, is_refuted = counter_certificate(problem), bool(counters.refute_by_counters(problem))
        if certificate:
            task = ground(problem)
            assert certificate.counters and not any(map(task.is_goal, explore(task, limit=300)[0])), seed
        outcomes[is_refuted, bool(certificate)] += 1
    assert outcomes[True, True] >= 5 and not outcomes[True, False], outcomes
