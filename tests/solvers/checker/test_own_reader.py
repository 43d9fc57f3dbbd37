"""The checker's own reader means what boxplan's does, and catches it where it does not."""

import json
import random
from dataclasses import replace

import pytest
from support.folders import TESTS
from support.forging import DOMAIN, OPTIMUM, PROBLEM
from support.random_pddl import random_pddl
from support.random_rules import RuleTask
from support.random_tasks import optimal_cost
from support.two_readers import checkers_task, disagreement

from boxplan.scripts.check import main
from boxplan.solvers.certificates import Certificate, check, read_certificate, write_certificate
from boxplan.solvers.certificates.making import certify_bounds
from boxplan.solvers.checker.failures import Clock, Unsupported
from boxplan.solvers.checker.formulas import holds
from boxplan.solvers.checker.pddl.grounding import ground
from boxplan.solvers.checker.pddl.parsing import parse_problem
from boxplan.solvers.checker.pddl.words import decode
from boxplan.tasks import InputError, load_task, parse_task
from boxplan.tasks.bounds import extract_bounds
from boxplan.tasks.linear import ZERO, Linear, Literal, all_of


def run(tmp_path, capsys, domain, problem, certificate, *options):
    """The JSON answer of ``check``. The certificate is an object, or JSON data."""
    paths = [tmp_path / name for name in ("d.pddl", "p.pddl", "c.json")]
    paths[0].write_text(domain)
    paths[1].write_text(problem)
    if isinstance(certificate, Certificate):
        write_certificate(paths[2], certificate)
    else:
        paths[2].write_text(json.dumps({"format": "boxplan-certificate", "version": 3, **certificate}))
    main([*map(str, paths), "--json", *options])
    return json.loads(capsys.readouterr().out)


def test_the_two_readers_agree_on_random_tasks(long):
    steps = 0
    for seed in range(5000 if long else 80):
        texts = random_pddl(seed)
        try:
            task = parse_task(*texts, undefined="zero" if seed % 7 == 0 else None)
        except InputError:
            continue
        difference, compared = disagreement(task, checkers_task(*texts, task), 200 if long else 12)
        assert difference is None, (seed, difference)
        steps += compared
    assert steps > 1200


def test_the_two_readers_agree_on_the_stored_cases():
    taken = 0
    for folder in sorted(path.parent for path in (TESTS / "cases").glob("*/domain.pddl")):
        files = folder / "domain.pddl", folder / "problem.pddl"
        try:
            task = load_task(*files)
            own = checkers_task(*[decode(file.read_bytes()) for file in files], task)
        except (InputError, Unsupported):
            continue
        assert disagreement(task, own, 5)[0] is None, folder.name
        taken += 1
    assert taken >= 25


def settled(task, state):
    while step := next(
        (a for a in task.actions if a.name in task.rule_steps and holds(a.precondition, state)), None
    ):
        state = step.apply(state)[0]
    return state


@pytest.mark.parametrize(
    "names", [[], ["proposition [derived facts are outdated]"]], ids=["unfolded", "steps"]
)
def test_derived_predicates_mean_their_least_fixed_point(names, long):
    """Against a meaning worked out by brute force. A state that breaks ``always`` may be a dead end."""
    steps = with_rule_steps = 0
    for seed in range(400 if long else 12):
        meaning = RuleTask(seed)
        task = ground(parse_problem(*meaning.texts()), names, False, Clock())
        with_rule_steps += bool(task.rule_steps)
        pairs = {meaning.start: task.initial_state()}
        queue = list(meaning.graph)[:1]
        for state in queue:
            assert holds(task.goal, pairs[state]) == meaning.is_goal(state), seed
            found = {
                a.name: a.apply(pairs[state]) for a in task.actions if holds(a.precondition, pairs[state])
            }
            for name, (after, cost) in meaning.graph[state].items():
                ground_after, ground_cost = found.pop(name)
                assert ground_cost == cost, seed
                steps += 1
                if after not in pairs:
                    pairs[after] = settled(task, ground_after)
                    queue.append(after)
            for after in (settled(task, after) for after, _ in found.values()):
                assert not any(
                    holds(c, after) for c in (task.goal, *[a.precondition for a in task.actions])
                ), seed
    assert steps > 200 and (with_rule_steps >= 6 if names else with_rule_steps == 0)


def changing(name, change):
    def fault(task):
        return replace(task, actions=tuple(change(task, a) if a.name == name else a for a in task.actions))

    return fault


def number_of(task, name):
    return [variable.name for variable in task.variables].index(name)


def halved(task, action):
    effects = [
        replace(e, increments=tuple((v, by * 0.5) for v, by in e.increments)) for e in action.conditional
    ]
    return replace(action, conditional=tuple(effects))


FAULTS = {
    "a lost action": lambda task: replace(task, actions=tuple(a for a in task.actions if a.name != "(dial)")),
    "a lost conditional effect": changing("(burn)", lambda _, a: replace(a, conditional=())),
    "a wrong amount": changing("(burn)", halved),
    "a value that stays undefined": changing(
        "(dial)", lambda _, a: replace(a, effect=replace(a.effect, adds=()))
    ),
    "a lost delete": changing("(close a)", lambda _, a: replace(a, effect=replace(a.effect, deletes=()))),
    "a wrong cost": changing("(dial)", lambda _, a: replace(a, effect=replace(a.effect, cost=ZERO + 2))),
    "a wrong comparison": changing(
        "(burn)",
        lambda t, a: replace(a, precondition=a.precondition & (Linear.of(number_of(t, "(heat)")) < 2)),
    ),
    "a wrong goal": lambda task: replace(
        task, goal=all_of([task.goal, Literal(number_of(task, "(open a)"))])
    ),
    "a wrong initial value": lambda task: replace(
        task, variables=tuple(replace(v, initial=-2) if v.name == "(heat)" else v for v in task.variables)
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_boxplans_grounder_is_caught(fault, tmp_path, capsys):
    """The prover gets a task that is wrongly ground, and proves of it what is false of the files."""
    task = parse_task(DOMAIN, PROBLEM)
    faulty = FAULTS[fault](task)
    assert optimal_cost(task) == OPTIMUM
    certificate = next(certify_bounds(faulty, extract_bounds(faulty), OPTIMUM + 1, seconds=100))
    assert certificate.cost == OPTIMUM + 1 and check(faulty, certificate).status == "accepted"
    answer = run(tmp_path, capsys, DOMAIN, PROBLEM, certificate)
    assert (answer["status"], answer["reader"]) == ("rejected", "independent")


def test_a_lost_scaling_is_caught(tmp_path, capsys):
    domain = """(define (domain d) (:constants a b) (:predicates (fired)) (:functions (gain))
      (:action fire :precondition (not (fired)) :effect (and (fired) (forall (?s) (scale-up (gain) 2)))))"""
    problem = "(define (problem p) (:domain d) (:init (= (gain) 1)) (:goal (>= (gain) 4)))"
    table = {"columns": [["proposition (fired)", "="], ["fluent (gain)", "="]], "rows": ["0 1", "1 2"]}
    certificate = {"claim": "unsolvable", "lemmas": [], "stages": [table]}
    assert run(tmp_path, capsys, domain, problem, certificate)["obligation"] == "step (fire)"
    assert run(tmp_path, capsys, domain.replace("a b", "a"), problem, certificate)["status"] == "accepted"


PRODUCT = """(define (domain d) (:functions (x) (rate))
  (:action grow :precondition (<= (x) 4) :effect (increase (x) (* (rate) (x))))
  (:action tune :precondition (< (rate) 1) :effect (assign (rate) 2)))"""
START = "(define (problem p) (:domain d) (:init (= (x) 1) (= (rate) 1)) (:goal (= (x) 3)))"
POWERS = {"columns": [["fluent (x)", "="]], "rows": ["1", "2", "4", "8"]}


@pytest.mark.parametrize(
    ("more", "obligation"),
    [
        ({"lemmas": [{"sum": {"fluent (rate)": "1"}, "relation": "=", "value": "1"}]}, "variables"),
        ({"claim": "never", "condition": "(> (* (x) (x)) 99)"}, "condition"),
        ({"claim": "never", "condition": "(preference p (> (x) 9))"}, "condition"),
        ({"counters": {"x": "rate"}}, "counters"),
        ({"relaxation": "split"}, "task"),
    ],
)
def test_a_certificate_cannot_ask_for_the_shared_reader(more, obligation, tmp_path, capsys):
    certificate = {"claim": "unsolvable", "lemmas": [], "stages": [POWERS]}
    assert run(tmp_path, capsys, PRODUCT, START, certificate)["status"] == "accepted"
    answer = run(tmp_path, capsys, PRODUCT, START, certificate | more)
    assert (answer["status"], answer["reader"], answer["obligation"]) == (
        "rejected",
        "independent",
        obligation,
    )


def test_files_that_it_does_not_take_are_read_by_boxplan_and_it_says_so(tmp_path, capsys):
    certificate = {"claim": "unsolvable", "lemmas": [], "stages": [POWERS]}
    fenced, bundle = f"```\n{PRODUCT}\n```", tmp_path / "bundle"
    answer = run(tmp_path, capsys, fenced, START, certificate, "--bundle", str(bundle))
    assert (answer["status"], answer["reader"], answer["bundle"]) == ("accepted", "shared", None)
    assert any("trusts boxplan's reader" in warning for warning in answer["warnings"]) and not bundle.exists()
    assert run(tmp_path, capsys, fenced, START.replace("3", "4"), certificate)["status"] == "rejected"
    assert (
        "did you mean rate?"
        in run(tmp_path, capsys, PRODUCT.replace("* (rate)", "* (rat)"), START, certificate)["message"]
    )


def test_the_warnings_on_the_files_come_with_an_independent_verdict(tmp_path, capsys):
    domain = "(define (domain d) (:functions (x)) (:action grow :effect (increase (x) 1)))"
    problem = "(define (problem p) (:domain d) (:init) (:goal (>= (x) 1)))"
    answer = run(tmp_path, capsys, domain, problem, {"claim": "unsolvable", "lemmas": []})
    assert (answer["status"], answer["reader"]) == ("accepted", "independent")
    assert answer["warnings"] == list(load_task(tmp_path / "d.pddl", tmp_path / "p.pddl").warnings) != []


def test_a_never_claim_is_about_its_own_condition(tmp_path, capsys):
    certificate = {"claim": "never", "condition": "(> (x) 8) ; or 1\n", "lemmas": [], "stages": [POWERS]}
    with_end = START.replace("(:goal", "(:constraints (at end (< (x) 0))) (:goal")
    assert (
        run(tmp_path, capsys, PRODUCT, with_end, certificate)["reason"]
        == "no reachable state meets (> (x) 8)"
    )
    assert (
        run(tmp_path, capsys, PRODUCT, with_end, certificate | {"condition": "(> (x) 7)"})["status"]
        == "rejected"
    )


def test_an_action_that_can_never_apply_may_be_named(tmp_path, capsys):
    lemma = {"sum": {"count (TUNE)": "1"}, "relation": "=", "value": "0"}
    certificate = {"claim": "unsolvable", "lemmas": [lemma], "stages": [POWERS]}
    assert run(tmp_path, capsys, PRODUCT, START, certificate)["status"] == "accepted"
    assert (
        run(tmp_path, capsys, PRODUCT.replace("tune", "trim"), START, certificate)["obligation"]
        == "variables"
    )


BAGS = """(define (domain bags) (:types room number)
  (:predicates (count ?r - room ?n - number) (next ?a ?b - number))
  (:action move :parameters (?x ?y - room ?a ?b ?c ?d - number)
    :precondition (and (not (= ?x ?y)) (count ?x ?b) (next ?a ?b) (count ?y ?c) (next ?c ?d))
    :effect (and (not (count ?x ?b)) (count ?x ?a) (not (count ?y ?c)) (count ?y ?d))))"""
TWO_BALLS = """(define (problem p) (:domain bags) (:objects a b - room n0 n1 n2 n3 - number)
  (:init (next n0 n1) (next n1 n2) (next n2 n3) (count a n2) (count b n0)) (:goal (count b n3)))"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(not (= ?x ?y))", ""),
        ("(not (count ?x ?b))", ""),
        ("(and (not (= ?x ?y)) (count ?x ?b)", "(and (not (= ?x ?y))"),
        ("(next ?c ?d)", ""),
        ("(next ?a ?b) (count", "(next ?b ?a) (count"),
        ("(count ?y ?d))", "(count ?y ?d) (next ?c ?b))"),
        ("(next n2 n3)", "(next n2 n3) (next n0 n3)"),
        ("(next n2 n3)", "(next n2 n3) (next n3 n0)"),
        ("(count b n0)", "(count b n0) (count b n2)"),
        ("(count b n0)", "(count b n1)"),
        ("(count b n3)", "(or (count b n3) (count b n2))"),
    ],
)
def test_counters_before_grounding_need_every_condition_of_their_rule(old, new, tmp_path, capsys):
    sample = json.loads((TESTS / "samples" / "certificate-v3-counters.json").read_text())
    assert run(tmp_path, capsys, BAGS, TWO_BALLS, sample)["status"] == "accepted"
    assert (BAGS + TWO_BALLS).count(old) == 1
    assert (
        run(tmp_path, capsys, BAGS.replace(old, new), TWO_BALLS.replace(old, new), sample)["status"]
        == "rejected"
    )


@pytest.mark.parametrize("dash", ["\u2013", "\u2212", "\ufffd"])
def test_a_typographic_dash_is_not_taken_for_an_object(dash):
    with pytest.raises(Unsupported, match="characters"):
        parse_problem(BAGS, TWO_BALLS.replace("- room", f"{dash} room"))
    assert "é" in parse_problem(BAGS, TWO_BALLS.replace("a b -", "a b É -")).objects


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(next n2 n3)", "(nxet n2 n3)"),
        ("n3 - number", "n3 - numbre"),
        ("(count b n0)", "(count b 0)"),
        ("(count b n0)", "(count ?r n0)"),
        ("(count b n0)", "(= (count b n0) 1)"),
        ("(:domain bags) (:objects a b - room n0 n1 n2 n3 - number)", "(:domain bags (:objects a b - room))"),
        ("(count b n0))", "(count b n0) (:metric minimize total-time))"),
    ],
)
def test_no_proof_rests_on_a_slip_in_the_files(old, new):
    parse_problem(BAGS, TWO_BALLS.replace("(next n2 n3)", "(next n2 n3) (nxet n2 n3) (weather)"))
    with pytest.raises(Unsupported):
        parse_problem(BAGS, TWO_BALLS.replace(old, new))


def test_counters_prove_nothing_about_costs():
    sample = read_certificate(TESTS / "samples" / "certificate-v3-counters.json")
    task = parse_task(BAGS, TWO_BALLS)
    assert check(task, sample).status == "accepted"
    for other in (replace(sample, cost=1, is_bound=True), replace(sample, never="(count a n2)")):
        assert check(task, other).obligation == "counters"


@pytest.mark.parametrize("lemmas", [[], [{"or": ["proposition (d1)", "not proposition (d1)"]}]])
def test_deep_rules_do_not_let_the_names_choose_the_reader(lemmas, tmp_path, capsys):
    """Unfolded, these rules nest deeper than Python's stack allows."""

    def body(level):
        return "(or (q) (and (p) " * 5 + f"(d{level - 1})" + "))" * 5

    rules = " ".join(f"(:derived (d{level}) {body(level)})" for level in range(1, 90))
    declared = " ".join(f"(d{level})" for level in range(90))
    domain = f"""(define (domain d) (:predicates (p) (q) {declared}) {rules}
      (:action a :effect (and (p) (d0))) (:action b :effect (q)))"""
    problem = "(define (problem p) (:domain d) (:init) (:goal (d89)))"
    answer = run(tmp_path, capsys, domain, problem, {"claim": "unsolvable", "lemmas": lemmas})
    assert answer["status"] in ("rejected", "unknown") and answer["reader"] == "independent"


def test_damaged_files_are_read_or_refused():
    """With a word left out or doubled, the reader raises nothing but Unsupported."""
    rng, outcomes = random.Random(0), set()
    for _ in range(400):
        texts = [text.replace("(", " ( ").replace(")", " ) ").split() for text in (DOMAIN, PROBLEM)]
        words = rng.choice(texts)
        at = rng.choice([at for at, word in enumerate(words) if word not in "()"])
        words[at] = rng.choice(
            ["", "()", f"({words[at]})", f"{words[at]} {words[at]}", rng.choice(words), "-"]
        )
        try:
            outcomes.add(type(ground(parse_problem(*map(" ".join, texts)), (), False, Clock())).__name__)
        except Unsupported:
            outcomes.add("refused")
    assert outcomes == {"Task", "refused"}
