"""Each compilation, held against a direct interpreter on every short sequence of steps."""

import copy
from collections import Counter

import pytest
from support.direct_pddl import DirectTask
from support.random_pddl3 import FEATURES, random_pddl3

from boxplan.tasks import parse_task
from boxplan.tasks.compilations.helper_steps import close, settle
from boxplan.tasks.derived import compilation
from boxplan.tasks.pddl.interpreter import Inapplicable, World

DEPTH = 3


def step_of(task, reached, call):
    """The task's state and cost after the call, or None if it does not apply."""
    index = task.action_index.get(f"({' '.join(call)})")
    if reached is None or index is None or not task.actions[index].is_applicable(reached[0]):
        return None
    state, cost = task.actions[index].apply(reached[0])
    return settle(task, state)[0], reached[1] + cost


def metric_of(task, reached):
    if reached is None:
        return None
    state, penalties, _ = close(task, reached[0])
    return task.metric.value(reached[1] + penalties) if task.is_goal(state) else None


def world_after(world, call):
    if world is None:
        return None
    after = copy.copy(world)
    after.atoms, after.values = set(world.atoms), dict(world.values)
    try:
        after.step(list(call))
    except Inapplicable:
        return None
    return after


def compare_all_sequences(texts, seen, depth):
    """The compiled task and boxplan's own interpreter must have the direct one's plans and metrics."""
    direct, task = DirectTask(*texts), parse_task(*texts)
    start = World(task.source)
    start = start if start.holds(task.source.always, {}) else None
    pending = [((), [direct.initial], Counter(), (task.initial_state, 0), start)]
    for plan, states, violations, reached, world in pending:
        expected = direct.metric(states, violations)
        assert metric_of(task, reached) == expected, plan
        assert (world.metric_value() if world and not world.why_no_plan_ends_here() else None) == expected, (
            plan
        )
        seen[expected is not None] += 1
        for call in direct.calls if len(plan) < depth else ():
            after, outcome = step_of(task, reached, call), direct.step(states[-1], call)
            if outcome is None:
                assert metric_of(task, after) is None and world_after(world, call) is None, (*plan, call)
                assert after is None or not direct.meets(direct.parts[":constraints"][0], {}, states)
            else:  # even where the task has given the sequence up: no way to go on may then be a plan
                directly = [*states, outcome[0]], violations + outcome[1]
                pending.append(((*plan, call), *directly, after, world_after(world, call)))
    seen["closing steps"] += bool(task.closing_steps)
    seen["rule steps"] += bool(task.rule_steps)


@pytest.mark.parametrize(
    "features",
    [(name,) for name in FEATURES[:-1]] + [("constraints", "preferences", "rules"), FEATURES],
    ids="+".join,
)
def test_a_compiled_task_has_the_plans_and_metrics_of_its_pddl(features, long, monkeypatch):
    seen = Counter()
    for seed in range(2_000 if long else 14):
        monkeypatch.setattr(compilation, "MOST_LEAVES", 0 if seed % 2 else 10_000)
        texts = random_pddl3(seed, features)
        try:
            compare_all_sequences(texts, seen, DEPTH)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}\n" + "\n".join(texts)) from error
    assert seen[True] > 100 and seen[False] > 20
    assert seen["closing steps"] or "preferences" not in features
    assert seen["rule steps"] or "rules" not in features
