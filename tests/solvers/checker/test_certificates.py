"""The checker accepts true certificates, and never one whose claim exhaustive search refutes."""

import json
import pickle
import random
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pytest
import z3
from support.folders import TESTS
from support.random_tasks import explore, optimal_cost, random_task, remaining_costs

from boxplan.scripts.check import main
from boxplan.solvers.certificates import Certificate, certify, check, read_certificate, write_certificate
from boxplan.solvers.certificates.checking import parse_certificate
from boxplan.solvers.certificates.question import cheaper_task
from boxplan.solvers.certificates.writing import certificate_text
from boxplan.solvers.drafts.format import Table, variable_names
from boxplan.solvers.unsolvability.spacer import ask_spacer
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.congruence import Congruence
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.linear import FALSE, TRUE, ZERO, Linear, Literal, all_of, conjuncts
from boxplan.tasks.pddl import load_task
from boxplan.tasks.plans.replay import validate
from boxplan.tasks.task import Action, Effect, Task, Variable

EXAMPLE = [TESTS.parent / "tasks/examples/pickup" / name for name in ("domain.pddl", "example.pddl")]
OPTIMAL, UNSOLVABLE = (
    TESTS / "samples" / f"certificate-v1-{claim}.json" for claim in ("optimal", "unsolvable")
)
X = Linear.of(0)


def files(family):
    return [TESTS / "unsolvable" / family / name for name in ("domain.pddl", "p1.pddl")]


def cheapest_plan(task):
    remaining, graph = remaining_costs(task), explore(task)[0]
    queue, seen = [(task.initial_state, ())], set()
    for state, plan in queue:
        if task.is_goal(state) and remaining[state] == 0:
            return plan
        for action, after, cost in graph[state]:
            if after not in seen and remaining.get(after) == remaining[state] - cost:
                seen.add(after)
                queue.append((after, (*plan, action.name)))


def is_true(task, certificate):
    best = optimal_cost(task)
    return best == certificate.cost and (best is None or validate(task, certificate.plan).cost == best)


def reread(certificate):
    return parse_certificate(certificate_text(certificate))


@pytest.fixture(scope="module")
def certified():
    """Random tasks with their certificates; a third allow negative costs."""
    found = []
    for seed in range(60):
        task = random_task(seed, negative_costs=seed % 3 == 0)
        if seed % 4 == 1:  # few random tasks are unsolvable by themselves
            task = replace(task, goal=task.goal & X.equals(seed % 7 - 2))
        if (best := optimal_cost(task)) != float("-inf"):
            plan = None if best is None else cheapest_plan(task)
            found.append((task, certify(task, extract_bounds(task), plan, seconds=20)))
    return found


def test_true_claims_get_certificates_that_cvc5_confirms(certified):
    assert sum(certificate is None for _, certificate in certified) <= 2
    for task, certificate in certified:
        if certificate:
            assert is_true(task, certificate)
            assert check(task, reread(certificate), solver="cvc5", seconds=30).status == "accepted"


def mutate_task(task, rng):
    actions, variables = list(task.actions), list(task.variables)
    index = rng.randrange(len(actions))
    action, effect = actions[index], actions[index].effect
    match rng.randrange(5):
        case 0:
            return replace(task, goal=all_of(conjuncts(task.goal)[1:]))
        case 1:
            v = rng.randrange(len(variables))
            value = 1 - variables[v].initial if variables[v].is_proposition else rng.randint(-2, 4)
            variables[v] = replace(variables[v], initial=value)
        case 2:
            actions[index] = replace(action, effect=replace(effect, cost=effect.cost - 1))
        case 3:
            actions[index] = replace(action, precondition=all_of(conjuncts(action.precondition)[1:]))
        case 4:
            jump = Effect(increments=((0, rng.randint(-3, 5) - X),), cost=ZERO + rng.randint(0, 1))
            actions.append(Action("(jump)", TRUE, jump))
    return replace(task, variables=tuple(variables), actions=tuple(actions))


def mutate_certificate(certificate, rng):
    """Changes a number or a relation, or drops an item, somewhere in the invariant."""
    data = json.loads(certificate_text(certificate))
    places, pending = [], [data[key] for key in ("lemmas", "columns", "rows", "otherwise") if key in data]
    for node in pending:
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            places.append((node, key))
            pending += [node[key]] if isinstance(node[key], dict | list) else []
    if places:
        node, key = rng.choice(places)
        if node[key] in ("=", "<=", ">=", ">"):
            node[key] = rng.choice(["=", ">=", ">" if key == "relation" else "<="])
        elif isinstance(node, list):
            del node[key]
        elif isinstance(node[key], str):
            node[key] = str(rng.randint(1, 6) * rng.choice([1, 1, -1]))
    try:
        return parse_certificate(json.dumps(data))
    except InputError:
        return certificate


def test_no_mutant_with_a_false_claim_is_accepted(certified):
    rng, obligations = random.Random(0), Counter()
    for task, certificate in certified:
        for _ in range(16 if certificate else 0):
            mutant = mutate_task(task, rng)
            if not explore(mutant, limit=150)[1]:
                continue
            forged = mutate_certificate(certificate, rng) if rng.random() < 0.6 else certificate
            if forged.cost is not None and rng.random() < 0.15:
                forged = replace(forged, cost=None, plan=())
            elif forged.cost is not None and (replayed := validate(mutant, forged.plan)).is_valid:
                forged = replace(forged, cost=replayed.cost)
            if not is_true(mutant, forged):
                verdict = check(mutant, reread(forged), solver=rng.choice(["z3", "cvc5"]), seconds=2)
                assert verdict.status != "accepted", task.name
                obligations[verdict.obligation.split()[0]] += verdict.status == "rejected"
    assert all(obligations[kind] >= 5 for kind in ("initial", "step", "goal", "plan")), obligations


def test_a_false_claim_gets_no_certificate(certified):
    solvable = [task for task, certificate in certified if certificate and certificate.plan][:6]
    for task in solvable:
        assert certify(task, extract_bounds(task), None, seconds=2) is None
    task, plan = load_task(*EXAMPLE), read_certificate(OPTIMAL).plan
    assert certify(task, extract_bounds(task), plan[:-1]) is None
    assert certify(task, extract_bounds(task), ("(load-all d)", *plan), seconds=1) is None


@pytest.mark.parametrize("solver", ["z3", "cvc5"])
def test_the_checkers_steps_are_the_tasks_steps(solver):
    """The reachable states are closed under the checker's steps, and no smaller set is."""
    rng = random.Random(1)
    for seed in range(40):
        task = replace(random_task(seed), goal=FALSE)
        graph, is_complete = explore(task, limit=25)
        columns, rows = tuple((v, 0) for v in range(len(task.variables))), list(graph)
        for expected in ("accepted", "rejected") if is_complete else ():
            certificate = Certificate(variable_names(task), (), Table(columns, rows))
            assert check(task, certificate, solver=solver).status == expected, seed
            rows.pop(rng.randrange(len(rows))) if rows else None


def test_a_row_cannot_stand_for_states_in_which_less_is_better():
    variables = (Variable("x", False, 0), Variable("done", True, 0))
    finish = Action("(finish)", X <= 0, Effect(adds=(1,)))
    task = Task("trap", variables, (finish,), Literal(1))
    certificate = Certificate(variable_names(task), (), Table(((0, 1), (1, 0)), [(5, 0)]))
    assert check(task, certificate).reason == "step (finish): it leads out of the table"


def test_a_negative_cost_after_the_goal_is_seen():
    variables = (Variable("x", False, 0),)
    climb = Action("(climb)", X <= 1, Effect(increments=((0, ZERO + 1),), cost=ZERO + 1))
    refund = Action("(refund)", X.equals(2), Effect(increments=((0, ZERO + 1),), cost=ZERO - 5))
    task = Task("refund", variables, (climb, refund), X >= 1)
    assert certify(task, extract_bounds(task), ["(climb)"], seconds=2) is None
    assert certify(task, extract_bounds(task), ["(climb)", "(climb)", "(refund)"]).cost == -3


def test_a_proposition_and_a_fluent_may_share_a_name():
    variables = (Variable("(level)", False, 0), Variable("(level)", True, 1))
    task = Task(
        "twins", variables, (Action("(up)", Literal(1), Effect(increments=((0, ZERO + 2),))),), X.equals(3)
    )
    certificate = Certificate(("fluent (level)",), (Congruence(X, 2),))
    assert check(task, certificate).status == "accepted"
    assert check(task, replace(certificate, names=("proposition (level)",))).obligation == "initial state"


def test_spacers_invariants_are_certificates():
    task = load_task(*files("courier"))
    lemmas = ask_spacer(task, extract_bounds(task), float("inf")).lemmas
    assert check(task, reread(Certificate(variable_names(task), tuple(lemmas)))).status == "accepted"


def test_the_cheaper_task_has_a_plan_exactly_below_the_optimum():
    task = load_task(*EXAMPLE)
    plan = read_certificate(OPTIMAL).plan
    assert [validate(cheaper_task(task, cost), plan).is_valid for cost in (49, 50)] == [False, True]


@pytest.mark.parametrize("family", sorted(path.name for path in (TESTS / "unsolvable").iterdir()))
def test_every_family_gets_a_certificate_that_cvc5_confirms(family, tmp_path):
    task = load_task(*files(family))
    write_certificate(
        tmp_path / "proof.json", pickle.loads(pickle.dumps(certify(task, extract_bounds(task), None)))
    )
    assert main([*map(str, files(family)), str(tmp_path / "proof.json"), "--solver", "cvc5"]) == 0


def test_the_papers_example_gets_a_certificate():
    task = load_task(*EXAMPLE)
    assert certify(task, extract_bounds(task), read_certificate(OPTIMAL).plan).cost == 49


@pytest.mark.parametrize(("task_files", "sample"), [(EXAMPLE, OPTIMAL), (files("bishop"), UNSOLVABLE)])
def test_version_1_is_still_read_and_its_obligations_are_all_unsat(task_files, sample, tmp_path, capsys):
    script = tmp_path / "obligations.smt2"
    assert main([*map(str, task_files), str(sample), "--smtlib", str(script), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "accepted"
    context = z3.Context()
    answers = z3.Z3_eval_smtlib2_string(context.ref(), script.read_text()).split()
    assert answers == ["unsat"] * script.read_text().count("(check-sat)") and len(answers) > 3


def test_the_command_names_the_obligation_that_fails(tmp_path, capsys):
    def outcome(old, new, *options):
        assert old in OPTIMAL.read_text()
        (tmp_path / "damaged.json").write_text(OPTIMAL.read_text().replace(old, new, 1))
        code = main([*map(str, EXAMPLE), str(tmp_path / "damaged.json"), *options])
        return code, "".join(capsys.readouterr())

    assert outcome('"cost": "49"', '"cost": "48"') == (1, "rejected: plan: it costs 49, not 48\n")
    assert "did you mean fluent (carried)?" in outcome("(carried)", "(caried)")[1]
    assert outcome("version", "version", "--time-limit", "1e-9") == (
        3,
        "unknown: reading the certificate: the time ran out\n",
    )
    assert outcome('"version": 1', '"version": 4')[0] == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "2:9: not a certificate"),
        ("boxplan-certificate", "other", "not a certificate"),
        ('"version": 1', '"version": true', "1 to 3, not True"),
        ('"version": 1', '"version": 1, "version": 1', "occurs twice"),
        ('"version": 1', '"version": 1, "cost": "3"', "'cost' is out of place"),
        ('"version": 1', '"version": ' + "1" * 5000, "digits"),
        ('"unsolvable"', '"optimal"', "'cost' is missing"),
        ('"modulus": "2"', '"modulus": "0"', "must be positive"),
        ('"modulus": "2"', '"modulus": 2', "expected a string"),
        ('"modulus": "2"', '"modulus": "1/0"', "expected a number"),
        ('"modulus": "2"', '"modulus": "2) (assert false"', "expected a number"),
        ('"modulus": "2"', '"relation": "<"', "expected one of"),
        ('"lemmas": [', '"lemmas": [' + '{"or": [' * 60 + "]}" * 60 + ",", "nested"),
        ('"lemmas": [', '"lemmas": [' + "[" * 100_000, "nested"),
        (
            '"lemmas"',
            '"columns": [["cost", "="]], "rows": ["1 2"], "otherwise": {"or": []}, "lemmas"',
            "1 numbers",
        ),
    ],
    ids=range(15),
)
def test_a_malformed_file_is_refused_with_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_certificate(UNSOLVABLE.read_text().replace(old, new, 1))


def test_check_loads_nothing_that_it_must_not_trust():
    program = "import sys; from boxplan.scripts.main import main; print(main(sys.argv[1:]), *sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", program, "check", *EXAMPLE, OPTIMAL], capture_output=True, text=True
    )
    code, *modules = run.stdout.splitlines()[-1].split()
    parts = {tuple(name.split(".")[1:3]) for name in modules if name.startswith("boxplan.")}
    assert code == "0"
    assert {part for part in parts if part[0] == "solvers"} <= {
        ("solvers",),
        *[("solvers", part) for part in ("checker", "certificates", "runtime")],
    }
    assert not {part[0] for part in parts} & {"models", "translators"} and ("tasks", "bounds") not in parts
