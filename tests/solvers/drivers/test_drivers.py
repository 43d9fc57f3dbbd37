"""Where the solvers' own behaviour could turn into a false verdict, or a lost Ctrl-C."""

import itertools
import math
import os
import signal
import threading
import time

import pytest
import z3

from boxplan.models.model import Model, indicator
from boxplan.solvers.checker.smt_solvers import Z3Session, is_satisfiable
from boxplan.solvers.drivers.minimiser import minimise
from boxplan.solvers.drivers.minimum import Request
from boxplan.solvers.runtime.board import Board
from boxplan.tasks.linear import Linear, holds
from boxplan.translators.live.cpsat_proto import to_cpsat

BILLION = 10**9


def weighted(weights, terms):
    return Linear.combine(zip(weights, terms, strict=True))


def least_cost(model):
    points = itertools.product(*[range(v.domain.lower, v.domain.upper + 1) for v in model.variables])
    return min(model.objective.value(p) for p in points if all(holds(c, p) for c in model.constraints))


@pytest.mark.parametrize(
    ("weights", "least", "costs"),
    [
        ([-3 * BILLION - 1, 3 * BILLION + 1, 4 * BILLION + 1, 2 * BILLION + 1], 4 * BILLION, [1, 3, 2, 2, 1]),
        ([3 * BILLION, -4 * BILLION, -2 * BILLION - 1, -3 * BILLION], -4 * BILLION, [2, 1, -2, -2, -1]),
    ],
)
def test_cpsat_finds_the_optimum_with_weights_beyond_32_bits(weights, least, costs):
    model = Model()
    a, b, c = (model.boolean(name) for name in "abc")
    terms = [*map(indicator, (a, b, c)), model.integer("x", 0, 2)]
    guard = model.boolean("guard")
    model.require(~guard | (weighted(weights, terms) >= least))
    model.require((indicator(a) + indicator(guard) <= 1) & (guard | a | b))
    model.objective = weighted(costs, [*terms, indicator(guard)])
    minimum = minimise(model, Board(None), Request(1))
    assert (minimum.status, minimum.bound) == ("optimal", least_cost(model))


def test_cpsats_passing_bounds_allow_for_its_rounding():
    model = Model()
    terms = [model.integer("x", 0, most) for most in (2, 5, 1, 3, 2, 2)]
    model.require(weighted([-3, 13380007020, -5, 4890185047, -3260123364, -3], terms).equals(11749945333))
    model.require(
        weighted([11724275444, 4, -4890185048, 4665996030, -1999339000, 6798308301], terms) >= 14263934636
    )
    model.objective = weighted([-2, 5, 3, 13041139569, -3375219730, -3260123364], terms)
    passing = []
    minimum = minimise(model, Board(None), Request(1, on_bound=passing.append))
    assert max(passing) <= minimum.bound == least_cost(model)


def test_bounds_of_ordinary_size_lose_nothing():
    model = Model()
    x, y = model.integer("x", 0, 10**5), model.integer("y", 0, 10**5)
    model.require(70 * x + 31 * y >= 1000)
    model.objective = 999 * x + 500 * y
    assert to_cpsat(model).drift == 0


def pigeonholes(holes=20):
    """A session, and an assertion that it will not refute in a lifetime."""
    names = [[f"p{pigeon}_{hole}" for hole in range(holes)] for pigeon in range(holes + 1)]
    session = Z3Session()
    session.run("".join(f"(declare-const {name} Bool)" for row in names for name in row))
    clauses = [f"(or {' '.join(row)})" for row in names]
    for column in zip(*names, strict=True):
        clauses += [f"(not (and {one} {other}))" for one, other in itertools.combinations(column, 2)]
    return session, f"(assert (and {' '.join(clauses)}))"


@pytest.fixture
def ctrl_c(monkeypatch):
    """Presses Ctrl-C during Z3's next check. The signal goes nowhere until Z3 has put in its own handler."""
    check = z3.Solver.check

    def interrupted(solver, *assumptions):
        done = threading.Event()

        def press():
            while not done.wait(0.1):
                os.kill(os.getpid(), signal.SIGINT)

        handler, presser = signal.signal(signal.SIGINT, signal.SIG_IGN), threading.Thread(target=press)
        presser.start()
        try:
            return check(solver, *assumptions)
        finally:
            done.set()
            presser.join()
            signal.signal(signal.SIGINT, handler)

    monkeypatch.setattr(z3.Solver, "check", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_gets_through_z3(ctrl_c):
    session, assertion = pigeonholes()
    with pytest.raises(KeyboardInterrupt):
        session.is_satisfiable(assertion, math.inf)


def test_ctrl_c_raises_nothing_in_a_process_that_ignores_it(ctrl_c):
    session, assertion = pigeonholes()
    session.run(assertion)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    assert is_satisfiable(session.solver, math.inf) is None


def test_a_time_out_is_no_verdict_and_no_ctrl_c():
    session, assertion = pigeonholes()
    assert [session.is_satisfiable(assertion, seconds) for seconds in (0, 1e-9, 0.4)] == [None] * 3
    session.run(assertion)
    assert is_satisfiable(session.solver, time.monotonic() + 0.2) is None


def test_the_checker_ignores_a_time_out_set_for_all_of_z3():
    z3.set_param("timeout", 1)
    try:
        session, assertion = pigeonholes(7)
        assert session.is_satisfiable(assertion, math.inf) is False
    finally:
        z3.reset_params()
