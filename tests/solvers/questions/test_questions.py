"""``never`` and ``why-not``: what users read, and agreement with exhaustive search on seeded random tasks."""

import json
import random
from collections import Counter
from dataclasses import replace

import pytest
from support.folders import TESTS
from support.random_tasks import explore, optimal_cost, random_task

from boxplan.scripts import check as check_command
from boxplan.scripts import never as never_command
from boxplan.scripts import why_not as why_not_command
from boxplan.solvers.certificates import check
from boxplan.solvers.questions import never, why_not
from boxplan.tasks import InputError, TaskBuilder, load_task, parse_task, validate
from boxplan.tasks.linear import holds, leaves

PATROL = [
    str(TESTS / "solvers/linting/cases/lint-dead-action" / name) for name in ("domain.pddl", "problem.pddl")
]
PICNIC = """(define (domain picnic) (:constants loaf melon) (:predicates (has ?t) (paid)) (:functions (bill))
    (:action buy :parameters (?t) :precondition (and (not (has ?t)) (not (paid)))
     :effect (and (has ?t) (increase (bill) 3)))
    (:action pay :effect (paid)))"""


def picnic(goal, more=""):
    return parse_task(
        PICNIC, f"(define (problem p) (:domain picnic) (:init (= (bill) 0)) (:goal {goal}) {more})"
    )


def run(command, capsys, *words):
    code = command.main([*PATROL, *map(str, words), "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_violation_has_a_shortest_trace_with_its_values(capsys):
    code, answer = run(never_command, capsys, "(< (battery_level r1) 0)", "--jobs", 1)
    assert (code, answer["status"], len(answer["plan"])) == (1, "violated", 5)
    assert answer["reason"] == "(< (battery_level r1) 0) is true after 5 steps, and no sooner"
    levels = [int(values["(battery_level r1)"]) for values in answer["trace"]]
    assert len(levels) == 6 and levels[0] == 60 and levels[-1] < 0 <= levels[-2]


def test_a_property_that_holds_has_a_certificate_for_that_property_alone(capsys, tmp_path):
    file, twice = tmp_path / "safe.json", "(and (robot_at r1 lab) (robot_at r1 hall))"
    code, answer = run(never_command, capsys, twice, "--certificate", file, "--jobs", 1)
    assert (code, answer["status"], answer["evidence"]) == (0, "holds", "certificate")
    assert "the condition" in answer["reason"] and "goal" not in answer["reason"]
    code, verdict = run(check_command, capsys, file)
    assert (code, verdict["status"], verdict["claim"]) == (0, "accepted", "never")
    file.write_text(file.read_text().replace(twice, "(robot_at r1 lab)"))
    assert run(check_command, capsys, file)[1]["status"] == "rejected"


def test_never_ignores_what_a_plan_must_achieve_but_keeps_what_it_must_avoid():
    task = picnic(
        "(preference p (paid))", "(:constraints (sometime (> (bill) 99))) (:metric minimize (is-violated p))"
    )
    answer = never(task, "(has melon)", jobs=1)
    assert (answer.status, answer.plan, bool(answer)) == ("violated", ("(buy melon)",), False)
    assert str(answer).endswith("1     (buy melon)  (has melon)")
    ordered = picnic("(paid)", "(:constraints (sometime-before (has melon) (has loaf)))")
    assert never(ordered, "(has melon)").plan == ("(buy loaf)", "(buy melon)")
    safe = never(
        ordered, ordered.proposition("has melon") & (ordered.fluent("bill") / 2 < -0.5), certify=True, jobs=1
    )
    assert safe and check(ordered, safe.certificate).status == "accepted"


def test_never_on_a_built_task_keeps_its_constraint_in_the_last_state():
    builder = TaskBuilder()
    x = builder.fluent("x", 0)
    builder.action("step").when(x <= 5, increase={x: 1})
    builder.always(x <= 2)
    task = builder.build(x >= 1)
    assert never(task, x >= 3, jobs=1).status == "holds"
    assert never(task, x <= 0, jobs=1).reason == "(x) <= 0 is true in the initial state"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda task: never(task, "(dockd r1)"),
            r"condition:1:1: undeclared predicate dockd \(did you mean docked",
        ),
        (lambda task: never(task, "(docked r1) (docked r2)"), "expected one condition"),
        (lambda task: why_not(task, "mvoe"), r"no action mvoe \(did you mean move"),
        (lambda task: why_not(task, "(move r1 base)"), "move takes 3 arguments, not 2"),
        (lambda task: why_not(task, "(recharge r3)"), "no object r3"),
        (lambda task: why_not(task, " "), "expected an action"),
    ],
)
def test_a_bad_question_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(load_task(*PATROL))


def test_an_action_that_never_applies_gets_the_chain_to_its_cause(capsys):
    code, answer = run(why_not_command, capsys, "recharge")
    assert (code, answer["status"], answer["can_apply"]) == (1, "impossible", False)
    first, second, third = answer["reason"].split("\n")
    assert first == "recharge can never apply"
    assert second == "  recharge (domain.pddl:19) needs (docked r1), which only dock adds"
    assert third.startswith("  dock (domain.pddl:15) needs (docked r1), its own effect")
    assert why_not(load_task(*PATROL), "(MOVE r1 base lab)").causes[-1].condition == "(connected base lab)"


def test_the_cost_of_using_an_action_is_set_against_the_optimum(capsys):
    code, answer = run(why_not_command, capsys, "(inspect ?r base)", "--jobs", 1)
    assert (code, answer["status"], answer["cost"], answer["optimal_cost"]) == (0, "possible", "6", "5")
    assert answer["reason"].endswith("costs 6, which is 1 more than the optimum of 5")
    assert "(inspect r1 base)" in answer["plan"] and validate(load_task(*PATROL), answer["plan"]).cost == 6


def test_an_action_that_spoils_the_goal_is_told_from_a_task_without_a_plan():
    answer = why_not(picnic("(and (has loaf) (< (bill) 5))"), "buy melon", jobs=1)
    assert (answer.status, answer.can_apply, bool(answer)) == ("impossible", True, False)
    assert "it can apply in the initial state, but" in answer.reason
    assert "the task has no plan at all" in why_not(picnic("(> (bill) 6)"), "pay", jobs=1).reason


def test_the_cost_of_using_an_action_includes_preferences():
    task = picnic(
        "(and (has loaf) (preference p (not (has melon))))",
        "(:metric minimize (+ (bill) (* 5 (is-violated p))))",
    )
    answer = why_not(task, "(buy melon)", jobs=1)
    assert (answer.cost, answer.optimal_cost, sorted(answer.plan)) == (11, 3, ["(buy loaf)", "(buy melon)"])


def test_never_agrees_with_exhaustive_search(long, monkeypatch):
    seen = Counter()
    for seed in range(400 if long else 10):
        task, rng = random_task(seed), random.Random(seed)
        monkeypatch.setenv("BOXPLAN_OFF", "never-search" if seed % 2 else "")
        tests = [leaf for action in task.actions for leaf in leaves(action.precondition)] + leaves(task.goal)
        condition = rng.choice(tests) & ~rng.choice(tests)
        depth = {task.initial_state: 0}
        for state, edges in explore(task)[0].items():
            for _, after, _ in edges:
                depth.setdefault(after, depth[state] + 1)
        shortest = min((steps for state, steps in depth.items() if holds(condition, state)), default=None)
        answer = never(task, condition, jobs=1)
        assert answer.status == ("holds" if shortest is None else "violated"), seed
        if shortest is not None:
            assert validate(replace(task, goal=condition), answer.plan).is_valid, seed
            assert "no sooner" not in answer.reason or len(answer.plan) == shortest, seed
        seen[answer.status] += 1
    assert len(seen) == 2


def test_why_not_agrees_with_exhaustive_search(long):
    seen = Counter()
    for seed in range(400 if long else 10):
        task = random_task(seed)
        step = random.Random(seed).choice(task.actions)
        graph = explore(task)[0]
        least, pending = {(task.initial_state, False): 0}, [(task.initial_state, False)]
        for state, used in pending:  # Bellman and Ford's method, on pairs of a state and whether it was used
            for action, after, cost in graph[state]:
                node = after, used or action.name == step.name
                if node not in least or least[state, used] + cost < least[node]:
                    least[node] = least[state, used] + cost
                    pending.append(node)
        cheapest = min(
            (cost for (state, used), cost in least.items() if used and task.is_goal(state)), default=None
        )
        answer = why_not(task, step.name, jobs=1)
        assert (answer.status, answer.cost) == ("impossible" if cheapest is None else "possible", cheapest), (
            seed
        )
        assert answer.can_apply == any(map(step.is_applicable, graph)), seed
        if cheapest is not None:
            assert step.name in answer.plan and validate(task, answer.plan).cost == cheapest, seed
            assert answer.optimal_cost == optimal_cost(task), seed
        seen[answer.status, answer.can_apply] += 1
    assert len(seen) >= 2
