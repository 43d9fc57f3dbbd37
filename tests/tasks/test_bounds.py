"""Bounds hold in every reachable state, and are as tight as the paper and the manual say."""

import json
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from math import inf

import pytest
import z3
from support.folders import ROOT
from support.random_tasks import explore, random_task

from boxplan.models.model import ModelVariable, Sort
from boxplan.scripts.bounds import main
from boxplan.solvers.certificates import Certificate, check
from boxplan.solvers.drafts.format import variable_names
from boxplan.solvers.unsolvability.queries import bound_lemmas, to_z3
from boxplan.solvers.unsolvability.state_equation import count_lemmas
from boxplan.tasks.bounds import box_history, extract_bounds, no_bounds
from boxplan.tasks.bounds.interval import UNBOUNDED
from boxplan.tasks.bounds.invariants.congruences import find_congruences
from boxplan.tasks.bounds.invariants.flows import distinct_flows
from boxplan.tasks.bounds.simplex import find_conflict
from boxplan.tasks.linear import FALSE, TRUE, ZERO, Comparison, Linear, Literal, all_of, holds
from boxplan.tasks.pddl import load_task
from boxplan.tasks.task import Action, Effect, Task, Variable

EXAMPLE = [ROOT / "tasks/examples/pickup" / name for name in ("domain.pddl", "example.pddl")]
X, Y = Linear.of(0), Linear.of(1)

METHODS = {
    "default": extract_bounds,
    "paper": lambda task: extract_bounds(task, paper=True),
    "early": lambda task: extract_bounds(task, iterations=2),
    "none": no_bounds,
}


def inside(value, interval):
    return interval.lower <= value <= interval.upper


def assert_state_is_covered(bounds, state):
    for value, interval, grid in zip(state, bounds.box, bounds.grids, strict=True):
        assert inside(value, interval)
        assert grid is None or (
            value == grid.offset if not grid.step else (value - grid.offset) % grid.step == 0
        )
    assert all(holds(invariant, state) for invariant in bounds.invariants)
    for group in bounds.mutex_groups:
        assert group.exhaustive <= sum(state[p] for p in group.propositions) <= 1


def assert_step_is_covered(ranges, state, after, cost):
    assert ranges is not None
    assert inside(cost, ranges.cost)
    assert all(inside(state[v], interval) for v, interval in ranges.precondition.items())
    assert all(inside(after[v] - state[v], interval) for v, interval in ranges.increments.items())
    assert all(inside(after[v], interval) for v, interval in ranges.assignments.items())


@pytest.mark.parametrize("finite", [True, False])
def test_no_reachable_state_leaves_the_bounds(finite):
    for seed in range(250):
        task = random_task(seed, finite=finite, negative_costs=True)
        graph, _ = explore(task, limit=40)
        for method in METHODS.values():
            bounds = method(task)
            for state, steps in graph.items():
                assert_state_is_covered(bounds, state)
                assert not (bounds.unsolvable and task.is_goal(state))
                for action, after, cost in steps:
                    assert_step_is_covered(bounds.actions[task.action_index[action.name]], state, after, cost)


def test_boxes_only_shrink_and_end_at_the_result():
    for seed in range(40):
        task = random_task(seed, finite=False)
        history = box_history(task)
        assert history[-1] == extract_bounds(task).box
        for count in range(1, min(4, len(history))):
            assert history[count] == extract_bounds(task, iterations=count).box
            assert all(
                new.meet(old) == new for old, new in zip(history[count - 1], history[count], strict=True)
            )


def ranges(task, **options):
    box = extract_bounds(task, **options).box
    return {variable.name: tuple(box[v]) for v, variable in enumerate(task.variables)}


def numeric_task(initial, *actions, goal=TRUE):
    """Fluents x, y and z, and actions given as a precondition and increments by fluent."""
    variables = tuple(Variable(name, False, value) for name, value in zip("xyz", initial, strict=False))
    built = tuple(
        Action(f"(a{i})", when, Effect(increments=tuple((v, ZERO + e) for v, e in changes.items())))
        for i, (when, changes) in enumerate(actions)
    )
    return Task("numeric", variables, built, goal)


def test_the_papers_example():
    task = load_task(*EXAMPLE)
    fluents = ("(carried)", "(loaded)", "(delivered)")
    assert [ranges(task, paper=True)[name] for name in fluents] == [(0, 1), (0, 2), (0, inf)]
    assert [ranges(task)[name] for name in fluents] == [(0, 1), (0, 2), (0, 2)]
    assert [ranges(task, paper=True, iterations=0)[name] for name in fluents] == [(-inf, inf)] * 3
    paper = extract_bounds(task, paper=True)
    assert not paper.invariants and not paper.mutex_groups
    deliver = paper.actions[task.action_index["(deliver d)"]]
    assert sorted(deliver.increments.values())[:2] == [(-2, -1), (1, 2)]


def test_the_workers_place_is_an_exhaustive_group():
    task = load_task(*EXAMPLE)
    groups = extract_bounds(task).mutex_groups
    exhaustive = [
        {task.variables[p].name for p in group.propositions} for group in groups if group.exhaustive
    ]
    assert exhaustive == [{"(at d)", "(at c1)", "(at c2)"}]


def test_ascent_bounds_fluents_that_feed_each_other():
    task = numeric_task((1, 1), (TRUE, {0: Y}), (TRUE, {1: X}), (X <= 0, {1: -5}))
    assert ranges(task, paper=True) == {"x": (-inf, inf), "y": (-inf, inf)}
    assert ranges(task) == {"x": (1, inf), "y": (1, inf)}
    assert extract_bounds(task).actions[2] is None


def test_grids_round_bounds_and_give_up_on_shrinking_steps():
    task = numeric_task((1, 1), (X < 10, {0: 4}), (TRUE, {1: Y * Fraction(-1, 10)}))
    assert extract_bounds(task).grids == ((4, 1), None)
    assert ranges(task) == {"x": (1, 13), "y": (0, 1)}
    assert ranges(task, paper=True)["x"] == (1, 14)


def test_a_precondition_bounds_an_effect_of_the_same_form():
    buy_all = ((Y > 0) & (X + Y <= 7), {0: Y, 1: -Y})
    buy_rest = (X + Y > 7, {0: 7 - X, 1: X - 7})
    assert ranges(numeric_task((0, 9), buy_all, buy_rest), paper=True) == {"x": (0, 7), "y": (0, 9)}


def test_a_monotone_sum_bounds_what_a_lossy_transfer_fills():
    task = numeric_task((10, 0), (X >= 4, {0: -4, 1: 2}), (Y >= 1, {0: 1, 1: -1}))
    assert ranges(task, paper=True)["y"] == (0, inf)
    assert ranges(task)["y"][1] <= 10


def test_corollary_one_takes_the_goal_as_a_whole():
    moves = [(X <= 4, {0: 1}), (Y <= 4, {1: 1})]
    tight = numeric_task((0, 0), *moves, goal=(X - Y >= 3) & (X + Y * 2 >= 9))
    assert extract_bounds(tight, paper=True).unsolvable is None
    strict = numeric_task((0, 0), *moves, goal=(X - Y >= 3) & (X + Y * 2 > 9))
    assert extract_bounds(strict, paper=True).unsolvable == (
        "in every reachable state x <= 5, but the goal needs x >= y + 3 and x + 2 y > 9"
    )


def test_no_bounds_leaves_every_fluent_unbounded():
    task = load_task(*EXAMPLE)
    bounds = no_bounds(task)
    assert {box for box, v in zip(bounds.box, task.variables, strict=True) if not v.is_proposition} == {
        (-inf, inf)
    }
    assert all(bounds.grids) and not bounds.invariants


def test_the_simplex_agrees_with_z3_and_its_conflicts_are_conflicts():
    def feasible(rows):
        reals = [ModelVariable("v", Sort.REAL, UNBOUNDED)] * 4
        solver = z3.SimpleSolver()
        solver.add(to_z3(reals, rows, solver.ctx)[1])
        return solver.check() == z3.sat

    rng, conflicts = random.Random(0), 0
    for _ in range(250):
        rows = []
        for _ in range(rng.randint(2, 9)):
            weights = {v: rng.choice([-2, -1, 1, 3]) for v in rng.sample(range(4), rng.randint(1, 3))}
            rows.append(
                Comparison(
                    Linear.from_weights(weights, rng.randint(-2, 2)), rng.choice([">=", ">=", ">", "="])
                )
            )
        conflict = find_conflict(rows, [rng.randint(-2, 2) for _ in range(4)])
        conflicts += bool(conflict)
        assert not feasible([rows[i] for i in conflict]) if conflict else feasible(rows)
    assert 50 < conflicts < 200


def token_task(seed):
    """Propositions that mostly pass tokens on, now and then sloppily or under a condition."""
    rng = random.Random(seed)
    places = range(6)

    def effect(is_sure):
        source, target, other = rng.sample(places, 3)
        needs = [Literal(source)] * (rng.random() < 0.85) + [Literal(other, rng.random() < 0.5)] * (
            rng.random() < 0.3
        )
        adds = (target,) * (rng.random() < 0.85)
        deletes = (source,) * (rng.random() < 0.9) + (other,) * (rng.random() < 0.15)
        counted = ((6, ZERO + rng.choice([1, -1])),) * (rng.random() < 0.3)
        return all_of(needs), Effect(TRUE if is_sure else all_of(needs), adds, deletes, counted)

    actions = tuple(
        Action(f"(a{i})", *effect(True), tuple(effect(False)[1] for _ in range(rng.choice([0, 0, 0, 1, 2]))))
        for i in range(rng.randint(2, 5))
    )
    true = rng.sample(places, rng.randint(1, 2))
    variables = (*[Variable(f"(p{p})", True, int(p in true)) for p in places], Variable("(x)", False, 0))
    return Task("tokens", variables, actions, TRUE)


def test_mutex_groups_and_sums_survive_sloppy_and_conditional_moves():
    groups = sums = 0
    for seed in range(800):
        task = token_task(seed)
        bounds = extract_bounds(task)
        congruences = find_congruences(task, distinct_flows(task, bounds), bounds.grids)
        groups, sums = groups + len(bounds.mutex_groups), sums + len(bounds.invariants)
        for state in explore(task, limit=60)[0]:
            assert_state_is_covered(bounds, state)
            assert all(each.expression.value(state) % each.modulus == 0 for each in congruences)
    assert groups > 200 and sums > 50


def test_all_that_is_derived_is_inductive():
    tasks = [random_task(seed, finite=seed % 2 == 0) for seed in range(120)] + [*map(token_task, range(60))]
    for number, task in enumerate(tasks):
        bounds = extract_bounds(task, paper=number % 7 == 0, iterations=[None, None, 1, 3, None][number % 5])
        congruences = find_congruences(task, distinct_flows(task, bounds), bounds.grids)
        lemmas = (*bound_lemmas(task, bounds), *congruences, *count_lemmas(task, bounds))
        verdict = check(replace(task, goal=FALSE), Certificate(variable_names(task), lemmas), seconds=20)
        assert verdict.status == "accepted", (number, verdict)


def test_the_check_of_inductiveness_rejects_a_false_lemma_although_the_goal_is_false():
    task = numeric_task([0], (TRUE, {0: 1}), goal=FALSE)
    assert check(task, Certificate(variable_names(task), (Linear.of(0) <= 5,))).status == "rejected"


def test_bounds_that_a_budget_cuts_short_are_weaker_but_inductive():
    weaker = 0
    for seed in range(60):
        task = token_task(seed) if seed % 3 == 0 else random_task(seed, finite=seed % 2 == 0)
        bounds = extract_bounds(task, work=seed * 3)
        weaker += bounds != extract_bounds(task)
        certificate = Certificate(variable_names(task), tuple(bound_lemmas(task, bounds)))
        assert check(replace(task, goal=FALSE), certificate, seconds=20).status == "accepted", seed
    assert 10 < weaker < 55


def test_the_command_prints_boxes_and_action_boxes(capsys):
    assert main([*map(str, EXAMPLE), "--paper", "--actions", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["status"] == "bounded"
    assert report["variables"]["(delivered)"] == {"lower": "0", "upper": None}
    assert report["actions"]["(deliver d)"]["increments"]["(delivered)"] == {"lower": "1", "upper": "2"}
    assert main([*map(str, EXAMPLE), "--actions"]) == 0
    assert "(waiting c1) + (waiting c2) + (carried) + (loaded) + (delivered) = 2" in capsys.readouterr().out
    assert main([*map(str, EXAMPLE), "--iterations", "-1"]) == 2


def test_the_command_gives_invariants_and_mutex_groups_as_data(capsys):
    assert main([*map(str, EXAMPLE), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["linear_invariants"] == [
        {
            "fluents": {"(carried)": "1", "(loaded)": "1", "(delivered)": "1"},
            "propositions": {"(waiting c1)": "1", "(waiting c2)": "1"},
            "relation": "=",
            "constant": "2",
        }
    ]
    assert {"propositions": ["(at d)", "(at c1)", "(at c2)"], "exactly_one": True} in report["mutex_groups"]
    assert {"propositions": ["(at c1)", "(waiting c1)"], "exactly_one": False} in report["mutex_groups"]


def test_the_command_reports_an_unsolvable_task_without_loading_a_solver(tmp_path):
    problem = tmp_path / "three.pddl"
    problem.write_text(EXAMPLE[1].read_text().replace("(>= (delivered) 2)", "(>= (delivered) 3)"))
    program = (
        "import sys; from boxplan.scripts.bounds import main; code = main(sys.argv[1:]);"
        "assert not {'z3', 'numpy', 'highspy', 'pyomo', 'numba'} & set(sys.modules); sys.exit(code)"
    )
    run = subprocess.run(
        [sys.executable, "-c", program, EXAMPLE[0], problem, "--json"], capture_output=True, check=True
    )
    report = json.loads(run.stdout)
    assert report["status"] == "unsolvable"
    assert "(delivered) = 2" in report["reason"] and "needs (delivered) >= 3" in report["reason"]
