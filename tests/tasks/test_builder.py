"""Tasks built in code, and generated ones."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from support.random_tasks import explore, optimal_cost, optimal_cost_within

from boxplan.scripts.main import main
from boxplan.tasks import InputError, TaskBuilder, load_task, validate
from boxplan.tasks.linear import FALSE, TRUE, And, Or


def test_effects_and_costs_read_the_state_before():
    builder = TaskBuilder()
    x, y, done = builder.fluent("x", 0.1), builder.fluent("y", 2), builder.proposition("done")
    swap = builder.action("swap x y", ~done, assign={x: y, y: x}, add=[done], delete=[done], cost=x + 1)
    swap.when(y > 1, cost=10).when(y > 5, cost=100)
    task = builder.build(done & x.equals(2) & y.equals(0.1))
    assert validate(task, ["(SWAP x y)"]).cost == Fraction(111, 10)


@pytest.mark.parametrize("kind", [np.int8, np.uint16, np.int64, np.float32, np.float64])
def test_numpy_numbers_build_the_same_task_as_plain_ones(kind):
    def build(number):
        builder = TaskBuilder()
        x = builder.fluent("x", number(100))
        builder.action("add", number(3) <= x, increase={x: number(100)}, cost=number(2))
        builder.action("scale", x < number(7), assign={x: number(3) * x / number(2) - number(1)})
        return builder.build(x.equals(number(100)))

    assert repr(build(kind).actions) == repr(build(int).actions) and build(kind) == build(int)
    assert validate(build(kind), ["(add)"] * 3).reason.endswith("(x) = 400")


def test_numpy_numbers_become_exact_and_never_overflow():
    builder = TaskBuilder()
    x = builder.fluent("x", Fraction(np.int64(2**62), np.int64(3)))
    y = builder.fluent("y", np.float32(0.1))
    builder.action("add", increase={x: np.array([6, 10]) @ np.array([x, y])})
    task = builder.build(x >= 0)
    assert task.actions[0].apply(task.initial_state)[0][0] == Fraction(7 * 2**62, 3) + 1


def test_expressions_and_conditions_print_by_name():
    builder = TaskBuilder()
    x, y, p = builder.fluent("x"), builder.fluent("load a"), builder.proposition("p")
    assert repr(x / 2 - y + 1) == "1/2 (x) - (load a) + 1"
    assert repr((x <= 3) & ~p | (x > y)) == "[(x) <= 3 and not (p)] or (x) > (load a)"


def test_always_holds_in_every_state():
    def cost(conditional):
        builder = TaskBuilder()
        x = builder.fluent("x")
        builder.action("leap", x <= 3, increase={x: 3}, cost=5)
        if conditional:
            builder.action("step").when(x <= 5, increase={x: 1})
        else:
            builder.action("step", x <= 5, increase={x: 1})
        builder.always(~x.equals(2))
        return optimal_cost(builder.build(x.equals(4)))

    assert cost(conditional=False) == cost(conditional=True) == 6


def test_conflicting_effects_block_the_action():
    builder = TaskBuilder()
    x = builder.fluent("x")
    builder.action("go").when(x <= 2, increase={x: 1}).when(x >= 2, assign={x: 9})
    assert set(explore(builder.build(x >= 9))[0]) == {(0,), (1,), (2,)}


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda b, x, p: b.fluent("X"), "already a variable"),
        (lambda b, x, p: b.fluent("y", math.inf), "finite number"),
        (lambda b, x, p: b.fluent("y", x), "must be a number"),
        (lambda b, x, p: b.proposition("a;b"), "no semicolon"),
        (lambda b, x, p: [b.action("a"), b.action("(A)")], "already an action"),
        (lambda b, x, p: b.action("a", x == 1), "write x.equals"),
        (lambda b, x, p: b.action("a", add=[~p]), "take propositions"),
        (lambda b, x, p: b.action("a", increase={x + 1: 1}), "take fluents"),
        (lambda b, x, p: b.action("a", increase={x: 1}, assign={x: 1}).build(), "conflict"),
        (lambda b, x, p: TaskBuilder().build(p), "another TaskBuilder"),
        (lambda b, x, p: b.build(TaskBuilder().fluent("z") >= 1), r"\(z\) comes from another"),
        (lambda b, x, p: x * (x + 1), r"the product of \(x\) and \(x\) \+ 1 is not linear"),
        (lambda b, x, p: 1 / x, r"a division by \(x\) is not linear"),
        (lambda b, x, p: b.build([p, x >= 1]), r"not \[\(p\), \(x\) >= 1\]; join several conditions with &"),
        (lambda b, x, p: b.build(x), "compare it with something"),
        (lambda b, x, p: b.action("a", add=p), r"write \[\(p\)\]"),
        (lambda b, x, p: b.fluent("y", np.float32("nan")), "finite number"),
        (lambda b, x, p: x + p, r"linear expression, not \(p\)"),
    ],
)
def test_misuse(misuse, message):
    builder = TaskBuilder()
    with pytest.raises(InputError, match=message):
        misuse(builder, builder.fluent("x"), builder.proposition("p"))


def generate(capsys, *words):
    code = main(["generate", "pickup", *map(str, words), "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_the_example_costs_49(tmp_path, capsys):
    _, report = generate(capsys, "--example", "-o", tmp_path / "new")
    assert optimal_cost_within(load_task(report["domain"], *report["problems"]), 9) == 49


def test_the_papers_suite_follows_its_recipe(tmp_path, capsys):
    _, report = generate(capsys, "--paper", "-o", tmp_path)
    assert len(set(report["problems"])) == 20
    values = load_task(report["domain"], tmp_path / "n13-q5-c3.pddl").source.values
    distances = {key[1:]: value for key, value in values.items() if key[0] == "distance"}
    assert (values["truck-capacity",], values["worker-capacity",], len(distances)) == (5, 3, 14 * 14)
    assert (values["load-cost",], values["drive-cost",]) == (
        math.ceil(1000 * 2**0.5),
        math.ceil(5000 * 2**0.5),
    )
    assert all(0 < d == distances[b, a] <= 1415 for (a, b), d in distances.items() if a != b)


def test_the_seed_picks_the_instance(tmp_path, capsys):
    def values(seed):
        _, report = generate(capsys, "--customers", 3, "--seed", seed, "-o", tmp_path)
        return load_task(report["domain"], *report["problems"]).source.values

    assert values(1) == values(1) != values(2)


def test_generating_never_replaces_a_users_file(tmp_path, capsys):
    (tmp_path / "domain.pddl").write_text("mine")
    assert generate(capsys, "--example", "-o", tmp_path)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert generate(capsys, "--example", "-o", tmp_path, "--force")[0] == 0


def test_true_and_false_stay_the_same_objects_in_another_process():
    both = pickle.loads(pickle.dumps(And((TRUE, Or((FALSE, TRUE))))))
    assert both.parts[0] is TRUE and both.parts[1].parts[0] is FALSE
