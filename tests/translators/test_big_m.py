import itertools
import math
import random
from fractions import Fraction

import pytest

from boxplan.models.model import Model
from boxplan.solvers.drivers.highs import safe_lower_bound, solve_milp
from boxplan.tasks.linear import FALSE, Linear, all_of, any_of, compare, holds, implies
from boxplan.translators.lowering.big_m import UnboundedBigM, to_rows


def random_model(seed):
    rng = random.Random(seed)
    model = Model()
    flags = [model.boolean(f"p{i}") for i in range(2)]
    numbers = [model.integer(f"x{i}", rng.randint(-2, 0), rng.randint(0, 3)) for i in range(3)]

    def expression():
        weights = [1, -1, 2, -3, Fraction(1, 2), Fraction(2, 3)]
        parts = [(rng.choice(weights), x) for x in rng.sample(numbers, rng.randint(1, 2))]
        return Linear.combine(parts, rng.choice([-2, -1, 0, 1, Fraction(1, 2)]))

    pool = flags + [compare(expression(), rng.choice([">=", ">", "="])) for _ in range(5)]

    def condition(depth):
        if not depth:
            return rng.choice(pool) if rng.random() < 0.6 else ~rng.choice(pool)
        return rng.choice([any_of, any_of, all_of])(condition(rng.randrange(depth)) for _ in range(3))

    for _ in range(2):
        model.require(condition(rng.randint(1, 3)))
    model.objective = expression()
    return model


@pytest.mark.parametrize("seed", range(150))
def test_the_milp_optimum_is_the_models(seed):
    model = random_model(seed)
    points = itertools.product(*[range(v.domain.lower, v.domain.upper + 1) for v in model.variables])
    costs = [model.objective.value(p) for p in points if all(holds(c, p) for c in model.constraints)]
    outcome = solve_milp(model, 10)
    assert outcome.status == ("optimal" if costs else "infeasible")
    if costs:
        assert safe_lower_bound(outcome.lower_bound, Fraction(1, 6)) == min(costs)
        assert all(holds(c, outcome.values) for c in model.constraints)


def test_big_m_comes_from_the_domains():
    model = Model()
    model.require(implies(model.boolean("a"), model.real("x", 0, 5) <= 2))
    assert to_rows(model).rows == [(((0, -3), (1, -1)), -5, False)]


def test_no_default_big_m():
    model = Model()
    model.require(implies(model.boolean("a"), model.real("fuel", 0) <= 2))
    with pytest.raises(UnboundedBigM, match="upper bound on fuel"):
        to_rows(model)
    program = to_rows(model, relax=True)
    assert program.is_relaxed and not program.rows


def test_disjunctions_share_binaries():
    model = Model()
    x, y, count = model.integer("x", 0, 9), model.integer("y", 0, 9), model.integer("count", 0)
    model.require(((x >= 5) | (y >= 5)) & ((y <= 2) | (x >= 5)) & ((count >= 1) | (y >= 3)))
    assert len(to_rows(model).columns) == 4


def test_statuses():
    model = Model()
    assert solve_milp(model, 10).status == "optimal"
    x = model.integer("x", 0)
    model.objective = -x
    assert solve_milp(model, 10).status == "unbounded"
    model.require(2 * x <= 7)
    seen = []
    assert solve_milp(model, 10, on_solution=seen.append, should_stop=lambda: False).values == [3]
    assert seen[-1] == [3]
    model.require(FALSE)
    assert solve_milp(model, 10).status == "infeasible"


@pytest.mark.parametrize("weight", [Fraction(1, 10**10), 10**16, 10**400])
def test_extreme_coefficients_give_no_false_verdict(weight):
    model = Model()
    x, y = model.real("x", 0, math.inf), model.real("y", 0, 1)
    model.require((x * weight >= 3 * weight) & (x * weight + y >= 2))
    model.objective = x
    outcome = solve_milp(model, 10)
    assert outcome.status == "optimal" and outcome.lower_bound == pytest.approx(3)


def test_bounds_round_to_the_safe_side():
    assert [safe_lower_bound(bound, 1) for bound in (48.9999, 49.0001, 48.2, -0.5)] == [49, 49, 49, 0]
    assert 48.999 < safe_lower_bound(49.0, None) < 49
