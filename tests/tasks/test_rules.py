"""What the reader and the grounder make of ``:derived``, and of missing initial values."""

import json

import pytest
from support.folders import TESTS

from boxplan.scripts.main import main
from boxplan.solvers.certificates import check, read_certificate
from boxplan.tasks import InputError, load_task, parse_task, validate
from boxplan.tasks.compilations.helper_steps import with_helper_steps
from boxplan.tasks.derived.rules import components
from boxplan.tasks.linear import TRUE
from boxplan.tasks.plans.plan_files import parse_plan


def small(rules, init="", goal="(and)", **options):
    return parse_task(
        f"""(define (domain d) (:types red blue) (:constants a - red b - blue) (:functions (x) (f ?o))
            (:predicates (on) (Pp) (Qq) (rr) (lit ?o)) (:action switch :effect (on))\n{rules})""",
        f"(define (problem t) (:domain d) (:init {init}) (:goal {goal}))",
        **options,
    )


def grid(side, wires="(not (cut ?m))"):
    """Power spreads from one corner, and the other must go dark."""
    cells = [(row, column) for row in range(side) for column in range(side)]
    links = [(r, c, s, d) for r, c in cells for s, d in cells if abs(r - s) + abs(c - d) == 1]
    return parse_task(
        f"""(define (domain d) (:predicates (link ?a ?b) (source ?a) (cut ?a) (live ?a) (inner ?a))
            (:derived (live ?n) (or (source ?n) (exists (?m) (and (link ?m ?n) (live ?m) {wires}))))
            (:action cut :parameters (?n) :effect (cut ?n)
             :precondition (and (live ?n) (not (source ?n)))))""",
        f"""(define (problem t) (:domain d) (:objects {" ".join(f"c{r}-{c}" for r, c in cells)})
            (:init (source c0-0) {" ".join(f"(link c{r}-{c} c{s}-{d})" for r, c, s, d in links)})
            (:goal (not (live c{side - 1}-{side - 1}))))""",
    )


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("(:derived (pp) (not (pp)))", "a cycle passes through a negation: Pp needs not Pp"),
        (
            "(:derived (pp) (imply (qq) (on))) (:derived (qq) (or (on) (rr))) (:derived (rr) (pp))",
            "domain:3:11: the rules cannot be stratified, as a cycle passes through a negation: "
            "Pp needs not Qq, which needs rr, which needs Pp",
        ),
        ("(:derived (on) (pp))", "on is a derived predicate, so only its rules can set it"),
        ("(:derived (litt ?o) (on))", "undeclared predicate litt (did you mean lit?)"),
        ("(:derived (lit) (on))", "lit takes 1 argument, not 0"),
        ("(:derived (lit a) (on))", "expected a parameter"),
        ("(:derived (lit ?o) (lit ?u))", "undeclared parameter ?u"),
        ("(:derived (x) (on))", "only predicates can be derived"),
        ("(:derived (pp))", ":derived takes 2 arguments"),
        ("(:derived () (on))", "expected the name of a derived predicate"),
    ],
)
def test_faulty_rules(rules, message):
    with pytest.raises(InputError, match=r"^domain:\d+:\d+: ") as error:
        small(rules)
    assert message in str(error.value)


def test_the_initial_state_has_no_derived_atom():
    with pytest.raises(InputError, match=r"problem:1:\d+: Pp is a derived predicate"):
        small("(:derived (pp) (on))", init="(pp)")


def test_a_rule_may_declare_its_predicate():
    task = small("(:derived (glowing) (not (not (on))))", goal="(glowing)")
    assert "glowing is not declared" in task.warnings[0]
    assert [validate(task, plan).is_valid for plan in ([], ["(switch)"])] == [False, True]


def test_a_rule_covers_only_its_types():
    assert small("(:derived (lit ?o - red) (and))", goal="(and (lit a) (not (lit b)))").goal == TRUE


def test_a_rule_over_an_undefined_value_derives_nothing():
    task = small("(:derived (pp) (>= (x) 0)) (:action set :effect (assign (x) 1))", goal="(not (pp))")
    assert [validate(task, plan).is_valid for plan in ([], ["(set)"])] == [True, False]


def test_few_paths_are_substituted_and_static_rules_fold():
    assert grid(2).rule_steps == () and {v.name[:4] for v in grid(2).variables} == {"(cut"}
    assert grid(7, wires="").rule_steps == ()


def test_rule_steps_stay_out_of_sight():
    task, plan = grid(6), ("(cut c0-1)", "(cut c1-0)")
    whole = with_helper_steps(task, plan)
    assert task.rule_steps and len(whole) > 5
    assert validate(task, whole) == validate(task, plan) and validate(task, whole).cost == 2
    assert parse_plan("\n".join(plan), task) == plan
    assert validate(task, plan[:1]).reason == "the goal needs (not (live c5-5)), which is false"
    assert validate(task, [*plan, "(cut c2-2)"]).reason.startswith("step 3, (cut c2-2): it needs (live c2-2)")


def test_a_long_chain_of_negations():
    declared = " ".join(f"(n{level})" for level in range(401))
    rules = "".join(f"(:derived (n{level + 1}) (not (n{level})))" for level in range(400))
    task = parse_task(
        f"(define (domain d) (:predicates {declared}) {rules} (:action a :effect (n0)))",
        "(define (problem t) (:goal (n400)))",
    )
    assert (
        validate(task, ["(a)"]).is_valid
        and validate(task, []).reason == "the goal needs (n400), which is false"
    )


def test_components_come_after_what_they_reach():
    edges = {0: [1], 1: [2, 4], 2: [3], 3: [1], 4: [5], 5: [4], 6: [0, 5]}
    assert [sorted(group) for group in components(edges, edges.get)] == [[4, 5], [1, 2, 3], [0], [6]]
    assert len(list(components([0], lambda n: [n + 1] * (n < 5000)))) == 5001


COUNT = "(:action count :parameters (?o) :precondition {} :effect {})"


@pytest.mark.parametrize(
    ("precondition", "effect", "warning"),
    [
        ("(on)", "(increase (f ?o) 1)", "(count b) does not apply while (f b) has no value; "),
        ("(< (f ?o) 3)", "(assign (f ?o) 2)", "(count b) does not apply while (f b) has no value; "),
        ("(on)", "(and (increase (x) 1) (forall (?u) (decrease (f ?u) 1)))", "(2 such fluents in all)"),
        ("(= ?o a)", "(increase (f ?o) 1)", None),
        ("(rr)", "(increase (f ?o) 1)", None),
        ("(on)", "(assign (f ?o) 1)", None),
        ("(> (x) 0)", "(lit ?o)", None),
    ],
)
def test_one_warning_where_a_missing_value_stops_its_own_change(precondition, effect, warning):
    action = COUNT.format(precondition, effect)
    assert [warning in text for text in small(action, "(= (f a) 0)").warnings] == [True] * bool(warning)
    assert small(action, "(= (f a) 0)", undefined="zero").warnings == ()


def test_undefined_zero_is_the_same_as_writing_the_zeros():
    action = COUNT.format("(< (f ?o) (+ (x) 2))", "(increase (f ?o) 1)")
    zero = small(action, "(= (f a) 1)", "(> (f b) 2)", undefined="zero")
    assert zero == small(action, "(= (f a) 1) (= (f b) 0) (= (x) 0)", "(> (f b) 2)")
    assert validate(zero, ["(count b)"] * 3).reason.endswith("but (f b) = 2, (x) = 0")
    assert zero.undefined == "zero"
    assert zero.source.digest() != small(action, "(= (f a) 1)", "(> (f b) 2)").source.digest()
    with pytest.raises(InputError, match="undefined must be"):
        small(action, undefined="one")


def test_a_stored_certificate_over_rule_steps_is_still_accepted():
    """Certificates name the rule steps and their flags, so a later release must compile rules alike."""
    folder = TESTS / "samples" / "rule-steps"
    task = load_task(folder / "domain.pddl", folder / "problem.pddl")
    assert task.rule_steps and check(task, read_certificate(folder / "certificate.json")).status == "accepted"


def test_a_command_reports_the_warnings_of_its_task(capsys):
    files = map(str, sorted((TESTS / "cases" / "commas-between-objects").glob("*.pddl")))
    assert main(["bounds", *files, "--json"]) == 0
    (warning,) = json.loads(capsys.readouterr().out)["warnings"]
    assert "comma" in warning
