"""Each rule of version 2, forged: no certificate with a false claim is accepted."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
import z3
from support.folders import TESTS
from support.forging import forgeries
from support.random_tasks import optimal_cost

from boxplan.solvers.certificates import Certificate, check, read_certificate
from boxplan.solvers.certificates.checking import parse_certificate
from boxplan.solvers.certificates.writing import certificate_text
from boxplan.solvers.drafts.format import Ghost, Inference, Stage, Table, Update, variable_names
from boxplan.tasks.congruence import Congruence
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.linear import FALSE, ZERO, Linear, Literal
from boxplan.tasks.task import Action, Effect, Task, Variable

X, Y, COST, _, _, EXTRA = map(Linear.of, range(6))
WHOLE = (Congruence(X, 1), Congruence(Y, 1), Congruence(COST, 1))


def climb(step_x=2, step_y=2, price_y=1, start_y=0, goal_y=3):
    """As it stands, it costs 4 to take both fluents from 0 to at least 3 in steps of 2."""
    actions = (
        Action("(x)", X <= 3, Effect(increments=((0, ZERO + step_x),), cost=ZERO + 1)),
        Action("(y)", Y <= 3, Effect(increments=((1, ZERO + step_y),), cost=ZERO + price_y)),
    )
    variables = (Variable("x", False, 0), Variable("y", False, start_y))
    return Task("climb", variables, actions, (X >= 3) & (goal_y <= Y))


def bound(lemmas=WHOLE, extra=(), **parts):
    return Certificate((*variable_names(climb()), *extra), lemmas, cost=4, is_bound=True, **parts)


LEVELS = [(0,), (2,), (4,)]
RULES = {
    "ghosts and arithmetic": bound(
        (*WHOLE, Congruence(EXTRA, 1)),
        ["ghost runs of y"],
        ghosts=(Ghost(5, 0, (Update(("(y)",), ZERO + 1, Y <= 3),)),),
        stages=(Stage((Y <= 2 * EXTRA, X <= 2 * (COST - EXTRA)), uses=[[], []]),),
        proof=(
            Inference(X >= 3, [0]),
            Inference(Y >= 3, [0]),
            Inference(COST <= 3, [0]),
            Inference(EXTRA <= 1),
            Inference(FALSE, [5], [1]),
            Inference(FALSE, [6, 11], [1, 2]),
        ),
    ),
    "lookups and backward lemmas": bound(
        extra=["lookup x", "lookup y"],
        stages=(
            *(
                Table(
                    ((v, 0),),
                    LEVELS,
                    shows=((x < 3) | (Linear.of(5 + v) <= 0),),
                    lookup=5 + v,
                    values=[2, 1, 0],
                )
                for v, x in enumerate((X, Y))
            ),
            Stage((COST + EXTRA + Linear.of(6) < 4,), backward=True),
        ),
    ),
    "tables that show": bound(
        extra=["ghost cost of y"],
        ghosts=(Ghost(5, 0, (Update(("(y)",), ZERO + 1),)),),
        stages=(
            Table(((1, 0), (5, -1)), [(0, 0), (2, 1)], EXTRA >= 2, shows=(Y < 3,)),
            Stage((X <= 2 * (COST - EXTRA),)),
        ),
    ),
    "symmetry": bound(
        stages=(
            Stage((COST <= 3,), backward=True),
            Table(
                ((0, 0), (1, 0), (2, -1)),
                [(0, 0, 0), (0, 2, 1), (2, 2, 2), (0, 4, 2), (2, 4, 3)],
                uses=[4],
                symmetries=[[(0, 1)]],
            ),
        ),
    ),
}
EASIER = [climb(step_x=3), climb(step_y=3), climb(price_y=0), climb(start_y=2), climb(goal_y=2)]


def reread(certificate):
    return parse_certificate(certificate_text(certificate))


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_proves_a_true_claim_to_every_solver(rule, tmp_path):
    certificate, script = reread(RULES[rule]), tmp_path / "obligations.smt2"
    assert check(climb(), certificate, smtlib=script).reason == "no plan costs less than 4"
    assert check(climb(), certificate, solver="cvc5").status == "accepted"
    assert check(climb(), certificate, accelerations=False).status == "accepted"
    context = z3.Context()
    answers = z3.Z3_eval_smtlib2_string(context.ref(), script.read_text()).split()
    assert answers == ["unsat"] * script.read_text().count("(check-sat)")


@pytest.mark.parametrize("rule", RULES)
def test_no_forgery_with_a_false_claim_is_accepted(rule, long):
    assert [optimal_cost(task) < 4 for task in (climb(), *EASIER)] == [False, *[True] * len(EASIER)]
    false_claims = [(climb(), 5), *[(task, 4) for task in EASIER]]
    for task, cost in false_claims:
        for solver in ("z3", "cvc5"):
            assert check(task, replace(RULES[rule], cost=cost), solver=solver).status == "rejected"
    tries = [(text, *claim) for text in forgeries(RULES[rule]) for claim in false_claims]
    for text, task, cost in tries if long else random.Random(0).sample(tries, 30):
        try:
            forged = replace(parse_certificate(text), cost=cost)
        except InputError:
            continue
        for accelerations in (True, False):
            assert check(task, forged, accelerations=accelerations).status == "rejected", text


@pytest.mark.parametrize(
    ("parts", "obligation"),
    [
        # A fact does not outlive its supposition, and neither does its bound.
        (
            {"proof": (Inference(X >= 9), Inference(X >= 9, [4], [1]), Inference(FALSE, [0, 5]))},
            "inference 6",
        ),
        ({"proof": (Inference(FALSE), Inference(FALSE, [4]), Inference(FALSE, [4]))}, "inference 6"),
        ({"proof": (Inference(FALSE), Inference(FALSE, [4]))}, "goal"),
        ({"proof": (Inference(X >= 3, [0]), Inference(FALSE, [4], [-1]))}, "inference 5"),
        ({"proof": (Inference(FALSE, [4]),)}, "inference 4"),
        # Lemmas may not rest on the bad state, on later ones, or on their own truth after the step.
        ({"stages": (Stage((X <= 0,), uses=[[0]]),)}, "uses"),
        ({"stages": (Stage((X <= 0,), uses=[[5]]), Stage((FALSE,)))}, "uses"),
        ({"stages": (Stage((X >= 3,), backward=True),)}, "step (x)"),
        ({"stages": (Stage((X >= 3,), backward=True, uses=[[4]]),)}, "lemma 4"),
        ({"stages": (Stage((Congruence(X, 5),), backward=True),)}, "goal"),
        ({"stages": (Table(((0, 0),), [], uses=[4], shows=(FALSE,)),)}, "uses"),
        # A lookup is a function, and is unknown before its table. A ghost is no variable of the task.
        ({"stages": (Table(((0, 0),), [*LEVELS, (0,)], shows=(), lookup=5, values=[0, 0, 0, 9]),)}, "lookup"),
        ({"stages": (Stage((EXTRA >= 0,)),)}, "variables"),
        ({"ghosts": (Ghost(2, 9, ()),)}, "variables"),
        ({"stages": (Table(((0, 0), (1, 0)), [], shows=(), symmetries=[[(0, 1)]]),)}, "symmetry"),
        ({"stages": (Table(((0, 0),), [], symmetries=[[(0, 1)]]),)}, "symmetry"),
        ({"stages": (Table(((0, 0),), LEVELS, shows=(), stubborn=True),)}, "table"),
        ({"undefined_is_zero": True}, "task"),
        ({"relaxation": "split"}, "task"),
    ],
)
def test_circular_and_ill_formed_arguments_are_named(parts, obligation):
    verdict = check(climb(), replace(bound(extra=["lookup h"], **parts), cost=5))
    assert (verdict.status, verdict.obligation) == ("rejected", obligation)


@pytest.mark.parametrize("cell", [-1, Fraction(-1, 2), 0, Fraction(1, 2), 1, 2])
@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("start", [0, 1])
def test_a_row_may_bound_a_proposition_by_any_number(start, side, cell):
    finish = Action("(finish)", Literal(0, bool(start)), Effect(adds=(1,)))
    task = Task("one step", (Variable("p", True, start), Variable("done", True, 0)), (finish,), Literal(1))
    certificate = Certificate(variable_names(task), (), Table(((0, side), (1, 0)), [(cell, 0)]))
    for accelerations in (True, False):
        assert check(task, certificate, accelerations=accelerations).status == "rejected"


def test_rows_beyond_machine_words_are_exact():
    big = 2**62
    action = Action("(up)", 3 * big >= X, Effect(increments=((0, ZERO + big),)))
    task = Task("big", (Variable("x", False, 0),), (action,), 4 * big <= X)
    wrapped = Table(((0, 0),), [(0,), (big,), (-2 * big,), (-big,)])
    assert check(task, Certificate(variable_names(task), (), wrapped)).obligation == "step (up)"


@pytest.mark.parametrize("rule", RULES)
def test_the_stored_samples_of_version_2_still_check(rule):
    sample = TESTS / "samples" / f"certificate-v2-{rule.split()[0]}.json"
    assert check(climb(), read_certificate(sample)).status == "accepted"
