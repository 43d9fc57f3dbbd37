"""Numbers that are spelt out with objects: as chains in the ground task, and as counters before grounding."""

import json
from collections import Counter
from dataclasses import replace

import pytest
from support.classical_tasks import bags, random_chains, tiles
from support.random_counters import random_counters
from support.random_tasks import explore

from boxplan.scripts.main import main
from boxplan.tasks.bounds import counters, extract_bounds
from boxplan.tasks.bounds.counters import refute_by_counters
from boxplan.tasks.bounds.invariants.chains import find_chains
from boxplan.tasks.inputs.places import Source
from boxplan.tasks.linear import holds
from boxplan.tasks.pddl.counters import with_counters_as_fluents
from boxplan.tasks.pddl.grounding.grounder import ground
from boxplan.tasks.pddl.reading.reader import read_problem
from boxplan.tasks.pddl.syntax import Atom, Junction

CARRY = """(:action carry :parameters (?a ?b - room ?n ?fewer ?m ?more - number)
  :precondition (and (not (= ?a ?b)) (count ?a ?n) (next ?fewer ?n) (count ?b ?m) (next ?m ?more))
  :effect (and (not (count ?a ?n)) (count ?a ?fewer) (not (count ?b ?m)) (count ?b ?more)))"""


def texts(start, goal, most):
    domain = f"""(define (domain rooms) (:types room number)
      (:predicates (count ?r - room ?n - number) (next ?n ?m - number))
      {CARRY})"""
    numbers = " ".join(f"n{n}" for n in range(most + 1))
    facts = [f"(next n{n} n{n + 1})" for n in range(most)] + [
        f"(count r{r} n{n})" for r, n in enumerate(start)
    ]
    problem = f"""(define (problem p) (:domain rooms) (:objects r0 r1 r2 - room {numbers} - number)
      (:init {" ".join(facts)}) (:goal (and {goal})))"""
    return domain, problem


def rooms(*arguments):
    return read_problem(*[Source("text", text) for text in texts(*arguments)], False)


def test_chains_give_a_conserved_sum_that_excludes_the_goal():
    task = bags((3, 2, 0), {1: 3, 2: 3}, 4)
    bounds = extract_bounds(task)
    assert (
        len(bounds.invariants) == 1 and "but the goal needs (count 1 3) and (count 2 3)" in bounds.unsolvable
    )
    assert all(holds(bounds.invariants[0], state) for state in explore(task)[0])
    assert extract_bounds(bags((3, 2, 0), {1: 3, 2: 2}, 4)).unsolvable is None


def test_places_are_no_chain():
    task = tiles((0, 2, 1, 3, 4, 5), 3)
    assert find_chains(task, task.actions, extract_bounds(task).mutex_groups) == []


def test_sums_of_chains_hold_in_every_reachable_state(long):
    with_sums = refuted = 0
    for seed in range(3000 if long else 250):
        task = random_chains(seed)
        bounds, states = extract_bounds(task), explore(task)[0]
        assert all(holds(invariant, state) for invariant in bounds.invariants for state in states), seed
        assert not (bounds.unsolvable and any(map(task.is_goal, states))), seed
        with_sums += bool(bounds.invariants)
        refuted += bool(bounds.invariants and " = " in (bounds.unsolvable or ""))
    assert with_sums > 15 and refuted > 3


def test_counters_as_fluents_keep_every_plan(long, monkeypatch):
    """Both for the problem's own goal, and for the goal of being in a state that search has reached."""
    monkeypatch.setattr(counters, "_LEAST_SAVING", 1)
    seen = Counter()
    for seed in range(2500 if long else 120):
        problem = read_problem(*[Source("text", text) for text in random_counters(seed)], seed % 3 == 0)
        if not with_counters_as_fluents(problem):
            continue
        task = ground(problem)
        states = list(explore(task, limit=300)[0])
        if refute_by_counters(problem):
            assert not any(map(task.is_goal, states)), seed
            seen["refuted"] += 1
        reached = [
            Atom(tuple(variable.name[1:-1].split()), bool(value))
            for variable, value in zip(task.variables, states[-1], strict=True)
            if variable.is_proposition and not variable.name.startswith("(defined")
        ]
        numeric = ground(with_counters_as_fluents(replace(problem, goal=Junction(True, tuple(reached)))))
        assert any(map(numeric.is_goal, explore(numeric)[0])), seed
        seen["moved"] += len(states) > 1
    assert seen["refuted"] > 10 and seen["moved"] > 10, seen


def test_a_large_task_is_refuted_without_grounding_it():
    reason = refute_by_counters(rooms((900, 99, 0), "(count r2 n1000)", 1000))
    assert "(count r0) + (count r1) + (count r2) = 999" in reason
    assert refute_by_counters(rooms((900, 100, 0), "(count r2 n1000)", 1000)) is None
    assert refute_by_counters(rooms((1, 1, 0), "(count r2 n3)", 3)) is None


@pytest.mark.parametrize(
    ("effect", "wanted", "is_refuted"),
    [
        ("(increase (trips) 1)", "n1", False),
        ("(assign (trips) 1) (assign (trips) 2)", "n1", False),
        ("(increase (trips) 1)", "n2", True),
    ],
)
def test_a_verdict_that_needs_a_warning_is_left_to_the_ground_task(effect, wanted, is_refuted):
    """Nothing gives ``(trips)`` a value. The one ball cannot become two, whatever is made of that."""
    domain, problem = texts((1, 0, 0), f"(count r1 {wanted})", 100)
    domain = domain.replace("(:action", "(:functions (trips)) (:action")
    domain = domain.replace(":effect (and", f":effect (and {effect}")
    read = read_problem(Source("domain", domain), Source("problem", problem), False)
    assert bool(refute_by_counters(read)) == is_refuted


@pytest.mark.parametrize(("command", "code"), [("prove", 0), ("solve", 1)])
def test_the_commands_answer_from_the_counters(command, code, tmp_path, capsys):
    files = [tmp_path / "domain.pddl", tmp_path / "problem.pddl"]
    for file, text in zip(files, texts((900, 99, 0), "(count r2 n1000)", 1000), strict=True):
        file.write_text(text)
    assert main([command, *map(str, files), "--json", "--time-limit", "60"]) == code
    assert json.loads(capsys.readouterr().out)["engine"] == "counters"
