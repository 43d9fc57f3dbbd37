"""Exact branch and bound against enumeration, and its checker against forgeries."""

import itertools
import random
from fractions import Fraction

import pytest

from boxplan.models.model import Model
from boxplan.solvers.drivers.exact.confirmation import Confirmer
from boxplan.solvers.drivers.exact.refutations import Column, Lemma, Refutation, refutes
from boxplan.solvers.drivers.z3_driver import solve_smt
from boxplan.tasks.linear import Comparison, Linear, compare, holds

X, Y = Linear.of(0), Linear.of(1)


def random_model(seed, weights, is_mixed):
    rng, model = random.Random(seed), Model()
    terms = [model.integer("n", rng.randint(-2, 0), rng.randint(1, 4)) for _ in range(4)]
    if is_mixed:
        terms += [model.real("r", 0, rng.choice([5, float("inf")])), model.integer("free", 0)]
    for _ in range(rng.randint(2, 4)):
        row = Linear.combine((rng.choice(weights) * rng.choice([-1, 0, 1, 1]), term) for term in terms)
        model.require(compare(row - rng.choice(weights), rng.choice([">=", ">=", ">=", "="])))
    model.objective = Linear.combine((rng.randint(1, 9), term) for term in terms)
    return model


def least_cost(model):
    points = itertools.product(*(range(v.domain.lower, v.domain.upper + 1) for v in model.variables))
    fits = (point for point in points if all(holds(row, point) for row in model.constraints))
    return min(map(model.objective.value, fits), default=float("inf"))


@pytest.mark.parametrize(
    ("weights", "least_share"),
    [([1, 2, 3, 5, 7, Fraction(1, 3)], 1), ([1, 3, 699_999, 700_000, Fraction(1, 10**7), 10**13], 0.6)],
)
def test_true_bounds_are_confirmed_and_false_ones_never(weights, least_share, long):
    seeds, confirmed = range(2000 if long else 40), 0
    for seed in seeds:
        model = random_model(seed, weights, is_mixed=False)
        best, confirmer = least_cost(model), Confirmer(model, 1)
        if found := confirmer.confirm(best, most_pivots=10**5):
            assert refutes(found.columns, found.rows, found.proof)
            confirmed += 1
        if best != float("inf"):
            assert confirmer.confirm(best + 1, most_pivots=10**5) is None
            assert confirmer.confirm(float("inf"), most_pivots=10**5) is None
        root = confirmer.confirm_root()
        assert root is None or root.bound <= best
    assert confirmed >= least_share * len(seeds)


def test_an_optimum_over_reals_and_unbounded_columns_is_confirmed_to_the_digit(long):
    tried = confirmed = 0
    for seed in range(500 if long else 30):
        model = random_model(seed, [1, 2, 3, 7, Fraction(1, 3)], is_mixed=True)
        if (outcome := solve_smt(model, 60)).status == "optimal":
            confirmer, tried = Confirmer(model, None), tried + 1
            confirmed += confirmer.confirm(outcome.lower_bound, most_pivots=10**4) is not None
            assert confirmer.confirm(outcome.lower_bound + Fraction(1, 10**30), most_pivots=10**4) is None
    assert confirmed >= 0.9 * tried > 10


def test_the_checker_rounds_only_what_is_whole():
    rows = [Comparison(X * 2 - 1, "=")]
    proof = Refutation([Lemma(1, Comparison(X - 1, ">="), Refutation((), {0: 1, 1: 2}))], {0: -1, 1: 2})
    assert refutes([Column(True, None, None)], rows, proof)
    assert not refutes([Column(False, None, None)], rows, proof)
    halved = Lemma(1, Comparison(X * Fraction(1, 2) - 1, ">="), Refutation((), {0: 1, 1: 2}))
    assert not refutes([Column(True, 0, 1)], [Comparison(X - 1, "=")], Refutation([halved], {1: 1}))


@pytest.mark.parametrize(
    "proof",
    [
        Refutation((), {0: -1}),
        Refutation((), {}),
        Refutation((), {0: 1, 1: 0}),
        Refutation((), {7: 1}),
        Refutation([Lemma(2, Comparison(X - 9, ">="), Refutation((), {}))], {2: 1}),
        Refutation([Lemma(0, Comparison(X + 1, ">="), Refutation((), {0: 1}))], {0: -1}),
        Refutation([Lemma(2, Comparison(X + 1, "="), Refutation((), {2: 1}))], {2: -1}),
    ],
)
def test_forged_refutations_of_a_solvable_system_are_rejected(proof):
    rows = [Comparison(X - 3, ">="), Comparison(Y, ">")]
    assert not refutes([Column(True, 0, 3), Column(False, 0, None)], rows, proof)
    assert not refutes([Column(True, 4, 5), Column(False, 0, None)], rows, proof)
