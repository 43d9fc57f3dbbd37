"""On seeded random tasks, each claim that an explanation can make agrees with exhaustive search."""

import time
from collections import Counter
from dataclasses import replace

import pytest
from support.random_pddl import random_pddl
from support.random_pddl3 import FEATURES, random_pddl3
from support.random_tasks import explore, random_task
from support.worlds import calls, explore_worlds

from boxplan.solvers.explanations.edits import edited
from boxplan.solvers.explanations.explainer import drafts
from boxplan.solvers.explanations.goal_conflicts import GoalConflicts, supports
from boxplan.solvers.explanations.lifted import lift
from boxplan.solvers.explanations.reachability import Reachability
from boxplan.solvers.explanations.repairs import RepairSearch
from boxplan.solvers.explanations.trials import Outcome, Trials
from boxplan.tasks import parse_task
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.compilations.helper_steps import with_helper_steps
from boxplan.tasks.linear import holds
from boxplan.tasks.pddl.grounding.grounder import ground
from boxplan.tasks.pddl.interpreter import World
from boxplan.tasks.pddl.syntax import conjuncts_of


def has_plan(task, limit=300):
    """None if the states are too many to tell."""
    graph, is_complete = explore(task, limit)
    return any(map(task.is_goal, graph)) or (False if is_complete else None)


def with_compilations(seed):
    return parse_task(*random_pddl3(seed, set(FEATURES) - {"products"}))


def test_what_is_said_never_to_hold_never_does(long):
    seen = Counter()
    for seed in range(1500 if long else 40):
        task = parse_task(*random_pddl(seed))
        problem = task.source
        if not World(problem).holds(problem.always, {}):
            continue
        reach, states = Reachability(problem, task, extract_bounds(task)), explore_worlds(problem)[0]
        conditions = [(p, s.bind(row)) for s, row in calls(problem) for p in conjuncts_of(s.precondition)]
        for part, binding in [*conditions, (problem.goal, {})]:
            truths = {world.holds(part, binding) for world in states}
            is_unmet, is_certain = bool(reach.unmet(part, binding)), reach.is_certain(part, binding)
            assert not (is_unmet and True in truths) and not (is_certain and False in truths), seed
            assert reach.may_hold(part, binding) or True not in truths, seed
            seen.update(unmet=is_unmet, certain=is_certain)
    assert min(seen.values()) > 30


def test_a_lifted_task_has_the_same_plans():
    for seed in range(30):
        task = random_task(seed)
        assert has_plan(ground(lift(task)), 20_000) == has_plan(task, 20_000), seed


@pytest.mark.parametrize(
    "make",
    [lambda seed: parse_task(*random_pddl(seed)), random_task, with_compilations],
    ids=["pddl", "built", "compiled"],
)
def test_repairs_thresholds_and_conflicts_are_true(make, long, monkeypatch):
    seen, faults = Counter(), []
    describe, of_conflict = RepairSearch.describe, GoalConflicts.describe

    def check(what, task, claim):
        if (truth := has_plan(task)) is not None:
            seen[what] += 1
            faults.extend([(seed, what)] * (truth != claim))

    def checked_attempt(repairs, attempt):
        problem = edited(repairs._locations, attempt.edits)
        if attempt.outcome.plan is not None:
            seen["plan"] += 1
            if not ground(problem).is_goal(end_of(ground(problem), attempt.outcome.plan)):
                faults.append((seed, "plan"))
        elif attempt.outcome.refutation:
            check("still none", ground(problem), False)
        if attempt.too_little is not None:
            fewer = [*attempt.edits[:-1], replace(attempt.edits[-1], amount=attempt.too_little)]
            check("too little", ground(edited(repairs._locations, fewer)), False)
        return describe(repairs, attempt)

    def checked_conflict(conflicts, conflict):
        check("conflict", conflicts.task(conflict.goals), False)
        for goal in conflict.goals if conflict.is_minimal else ():
            check("minimal", conflicts.task([other for other in conflict.goals if other is not goal]), True)
        task = conflicts._reach.task
        for fact in (v for v, variable in enumerate(task.variables) if variable.is_proposition):
            for other in supports(conflicts._reach, fact):
                faults.extend(
                    (seed, "support") for state in explore(task, 300)[0] if state[fact] > state[other]
                )
        return of_conflict(conflicts, conflict)

    monkeypatch.setattr(RepairSearch, "describe", checked_attempt)
    monkeypatch.setattr(GoalConflicts, "describe", checked_conflict)
    monkeypatch.setattr("boxplan.solvers.explanations.trials._SEARCH_WORK", 1000)
    for seed in range(1000 if long else 60):
        task = make(seed)
        # Few compiled tasks have few states, so there the bounds pick those without a plan.
        if extract_bounds(task).unsolvable if make is with_compilations else has_plan(task, 100) is False:
            told = list(drafts(task, "no plan", Trials(lambda *_: Outcome(), time.monotonic() + 600)))
            assert told and len(told[-1]) <= 12, seed
    assert faults == []
    assert seen["plan"] and (seen["too little"] or make is with_compilations)


def end_of(task, plan):
    state = task.initial_state
    for step in with_helper_steps(task, plan):
        action = task.actions[task.action_index[step]]
        assert holds(action.precondition, state)
        state = action.apply(state)[0]
    return state
