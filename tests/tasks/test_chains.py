"""Numbers that are spelt out with objects: as chains in the ground task, and as counters before grounding."""

import json
import random

import pytest
from support.classical_tasks import bags, tiles
from support.random_tasks import explore

from boxplan.scripts.main import main
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.bounds.counters import refute_by_counters
from boxplan.tasks.bounds.invariants.chains import find_chains
from boxplan.tasks.inputs.places import Source
from boxplan.tasks.linear import holds
from boxplan.tasks.pddl.counters import with_counters_as_fluents
from boxplan.tasks.pddl.grounding.grounder import ground
from boxplan.tasks.pddl.reading.reader import read_problem

CARRY = """(:action carry :parameters (?a ?b - room ?n ?fewer ?m ?more - number)
  :precondition (and {apart} (count ?a ?n) (next ?fewer ?n) (count ?b ?m) (next ?m ?more) {guard})
  :effect (and (not (count ?a ?n)) (count ?a ?fewer) (not (count ?b ?m)) (count ?b ?more) {effect}))"""
SPAWN = """(:action spawn :parameters (?a - room ?n ?more - number)
  :precondition (and (count ?a ?n) (next ?n ?more) {guard})
  :effect (and {delete} (count ?a ?more) (not (lit))))"""


def texts(start, goal, most, *schemas):
    domain = f"""(define (domain rooms) (:types room number) (:constants n0 n1 - number)
      (:predicates (count ?r - room ?n - number) (next ?n ?m - number) (lit) (seen ?n - number))
      {" ".join(schemas)})"""
    numbers = " ".join(f"n{n}" for n in range(2, most + 1))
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


def test_counters_as_fluents_keep_every_plan(long):
    translated = refuted = 0
    for seed in range(2000 if long else 60):
        rng = random.Random(seed)
        guards = [
            "",
            "",
            "(lit)",
            "(not (= ?n n1))",
            "(count ?a n1)",
            "(not (count ?a n1))",
            "(or (lit) (count ?a n1))",
        ]
        apart = rng.choice(["(not (= ?a ?b))"] * 5 + [""])
        schemas = [
            CARRY.format(
                apart=apart, guard=rng.choice(guards), effect=rng.choice(["", "(lit)", "(lit)", "(seen ?n)"])
            )
        ]
        delete = rng.choice(["(not (count ?a ?n))"] * 3 + [""])
        schemas += [SPAWN.format(guard=rng.choice(guards), delete=delete)] * (rng.random() < 0.3)
        goal = " ".join(f"(count r{r} n{rng.randint(0, 2)})" for r in rng.sample(range(3), rng.randint(2, 3)))
        problem = rooms([rng.randint(0, 2) for _ in range(rng.randint(2, 3))], goal, 2, *schemas)
        if numeric := with_counters_as_fluents(problem):
            written, relaxed = (any(map(t.is_goal, explore(t)[0])) for t in map(ground, (problem, numeric)))
            assert relaxed or not written, seed
            translated, refuted = translated + 1, refuted + (not relaxed)
    assert translated > 25 and 10 < refuted < translated - 4


def test_a_large_task_is_refuted_without_grounding_it():
    carry = CARRY.format(apart="(not (= ?a ?b))", guard="", effect="")
    reason = refute_by_counters(rooms((900, 99, 0), "(count r2 n1000)", 1000, carry))
    assert "(count r0) + (count r1) + (count r2) = 999" in reason
    assert refute_by_counters(rooms((900, 100, 0), "(count r2 n1000)", 1000, carry)) is None
    assert refute_by_counters(rooms((1, 1, 0), "(count r2 n3)", 3, carry)) is None


@pytest.mark.parametrize(("command", "code"), [("prove", 0), ("solve", 1)])
def test_the_commands_answer_from_the_counters(command, code, tmp_path, capsys):
    carry = CARRY.format(apart="(not (= ?a ?b))", guard="", effect="")
    files = [tmp_path / "domain.pddl", tmp_path / "problem.pddl"]
    for file, text in zip(files, texts((900, 99, 0), "(count r2 n1000)", 1000, carry), strict=True):
        file.write_text(text)
    assert main([command, *map(str, files), "--json", "--time-limit", "60"]) == code
    assert json.loads(capsys.readouterr().out)["engine"] == "counters"
