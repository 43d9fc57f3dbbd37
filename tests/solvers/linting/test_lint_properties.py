"""On seeded random PDDL, whatever ``lint`` says is never or always so agrees with the interpreter."""

from collections import Counter

import pytest
from support.random_pddl import random_pddl
from support.random_pddl3 import FEATURES, random_pddl3
from support.worlds import calls, explore_worlds

from boxplan.solvers.linting import lint, states
from boxplan.solvers.linting.conditions import Conditions
from boxplan.tasks import InputError, parse_task
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.pddl.syntax import conjuncts_of

MAKERS = {
    "plain": random_pddl,
    "compiled": lambda seed: random_pddl3(seed, FEATURES[seed % 3 :: 1 + seed % 2]),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_what_lint_proves_is_true(kind, long, monkeypatch):
    monkeypatch.setattr(states, "_LISTING_WORK", 4000)
    monkeypatch.setattr(states, "_SEARCH_WORK", 1000)
    seen = Counter()
    for seed in range(1500 if long else 30):
        try:
            task = parse_task(*MAKERS[kind](seed))
        except InputError:  # a product whose factors have too many values
            continue
        problem, report = task.source, lint(task)
        assert report.status in ("clean", "warnings") and not report.reason, seed
        worlds, applied = explore_worlds(problem)
        dead = {each.message.split()[0] for each in report if each.code == "dead-action"}
        assert dead.isdisjoint(name for name, _ in applied), seed
        if any(each.code == "unreachable-goal" for each in report):
            assert all(world.why_no_plan_ends_here() for world in worlds), seed
        listed = states.States(task, extract_bounds(task))
        reach = listed.reachability
        conditions, schemas = Conditions(reach), problem.schemas.values()
        idle = {
            id(part): only for schema in schemas for part, only in conditions._guards_that_always_hold(schema)
        }
        for schema, row in calls(problem):
            name, binding, parts = schema.name.lower(), schema.bind(row), conjuncts_of(schema.precondition)
            assert (name, row) not in applied or row in reach.live_calls[name], seed
            for world in worlds:
                false = [part for part in parts if not world.holds(part, binding)]
                assert not false or any(id(part) not in idle for part in false), seed
                assert all(idle.get(id(part), True) for part in false), seed
                assert all(part in false or not reach.unmet(part, binding) for part in parts), seed
                assert false or reach.may_hold(schema.precondition, binding), seed
        seen.update(each.code for each in report)
        seen["listed"] += listed.are_all_listed
    assert min(seen[code] for code in ("dead-action", "always-true", "dead-effect", "listed")) >= 2, seen
