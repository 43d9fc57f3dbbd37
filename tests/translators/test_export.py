"""The exported task, read again, has the plans and costs of the original."""

import json
import re

import pytest
from support.folders import TESTS
from support.random_pddl import random_pddl
from support.random_pddl3 import FEATURES, random_pddl3

from boxplan.scripts import export as command
from boxplan.tasks import TaskBuilder, load_task, parse_task, read_plan, validate
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.compilations.plain_names import plain_action_names, plain_names
from boxplan.tasks.derived import compilation
from boxplan.translators.export import export

PICNIC = [str(path) for path in sorted((TESTS / "cases" / "preferences-and-trajectories").glob("*.pddl"))]


def moves(task, state, names):
    return {
        name: a.apply(state) for name, a in zip(names, task.actions, strict=True) if a.is_applicable(state)
    }


def compare_states(task, with_bounds, most):
    """Walks both tasks breadth first, and returns how many steps it compared."""
    written = export(task, extract_bounds(task), with_bounds)
    twin = parse_task(written.domain, written.problem)
    assert twin.warnings == ()
    assert not re.search(
        r"\((forall|exists|imply|preference|scale-\w+|:derived|:constraints) ", written.domain
    )
    names, twin_names = [f"({word})" for word in plain_action_names(task)], [a.name for a in twin.actions]
    pending, seen, steps = [(task.initial_state, twin.initial_state)], set(), 0
    for state, twin_state in pending:
        assert task.is_goal(state) == twin.is_goal(twin_state)
        ours, theirs = moves(task, state, names), moves(twin, twin_state, twin_names)
        assert {n: cost for n, (_, cost) in ours.items()} == {n: cost for n, (_, cost) in theirs.items()}
        steps += len(ours)
        for name, (after, _) in ours.items():
            if after not in seen and len(seen) < most:
                seen.add(after)
                pending.append((after, theirs[name][0]))
    return steps


@pytest.mark.parametrize("with_bounds", [False, True])
def test_the_export_has_the_same_steps_costs_and_goals(with_bounds, long, monkeypatch):
    steps = 0
    for seed in range(2_000 if long else 20):
        monkeypatch.setattr(compilation, "MOST_LEAVES", 0 if seed % 2 else 10_000)
        for texts in (random_pddl(seed), random_pddl3(seed, FEATURES)):
            steps += compare_states(parse_task(*texts), with_bounds, 25)
    assert steps > 2_000


def test_bounds_are_added_and_dead_actions_left_out():
    builder = TaskBuilder("2 tanks")
    a, b, spent = builder.fluent("a", 3), builder.fluent("max", 0.25), builder.fluent("spent", 0)
    builder.action("pour", a >= 1, increase={a: -1, b: 1, spent: 1})
    builder.action("spill", a >= 4, assign={b: 0})
    task = builder.build(goal=b >= a + 1)
    plain, bounded = (export(task, extract_bounds(task), flag) for flag in (False, True))
    assert (plain.actions, plain.dead_actions) == (1, 1) and "spill" not in plain.domain
    assert "spent" not in plain.domain and "(= (max_2) 0.25)" in plain.problem
    assert "(<= (a) 3)" in bounded.domain and "(<= (a) 3)" not in plain.domain
    assert "(>= (max_2) 1.2495)" in bounded.problem  # loosened, as it is not whole
    assert "(>= (+ (a) (max_2)) 3.249)" in bounded.problem


def test_names_are_distinct_and_legal():
    names = ["(go a b)", "(go_a_b)", "(go a_b)", "(GO A B)", "(and)", "(3d é)", "[end the plan]", "(fly x)"]
    assert plain_names(names, reserved=["fly_x"]) == [
        *("go_a_b_2", "go_a_b", "go_a_b_3", "GO_A_B_4"),
        *("and_2", "x_3d", "end_the_plan", "fly_x_2"),
    ]


@pytest.mark.parametrize("line", ["({})", "0.0: ({})", "{} (1)", "{}"])
def test_a_plan_of_the_export_is_a_plan_of_the_original(line, tmp_path):
    steps = ["BUY_LOAF", "end_the_plan", "preference_savoury_is_violated", "preference_sweet_is_violated"]
    (tmp_path / "plan").write_text("\n".join(map(line.format, steps)))
    task = load_task(*PICNIC)
    verdict = validate(task, read_plan(tmp_path / "plan", task))
    assert (verdict.plan, verdict.cost) == (("(buy loaf)",), 11)


def test_the_command_replaces_only_its_own_files(tmp_path, capsys):
    def status(*words):
        command.main([*words, "-o", str(tmp_path / "out"), "--json"])
        return json.loads(capsys.readouterr().out)["status"]

    assert status(*PICNIC) == status(*PICNIC, "--with-bounds") == "written"
    files = [tmp_path / "out" / name for name in ("domain.pddl", "problem.pddl")]
    assert len(load_task(*files).actions) == 8
    assert status(*map(str, files), "--force") == "error"
    files[0].write_text("my own")
    assert status(*PICNIC) == "error" and files[0].read_text() == "my own"
    assert status(*PICNIC, "--force") == "written"
