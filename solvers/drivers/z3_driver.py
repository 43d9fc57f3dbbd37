"""Solves a model with Z3, exactly.

The objective is minimised by asking for ever cheaper solutions, with strides that double while the answer is
sat. Unlike Z3's own optimiser, this keeps a lower bound at a time-out, and a real solution at a strict bound.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from ...models.model import Model
from ...tasks.bounds.interval import finite, value_range
from ...tasks.numbers import Number, divide, exact, round_up
from ...translators.answers.values import smt_number
from ...translators.files.smtlib import Printer
from ...translators.lowering.clauses import to_clauses
from ..checker.smt_solvers import is_satisfiable

SmtStatus = Literal["optimal", "infeasible", "unknown"]

# An objective that is unbounded, or that creeps towards a limit which no solution attains, never ends.
_MOST_PROBES = 150
_DEFINITION = re.compile(r"\(define-fun v([0-9]+) \(\) \w+\s+([^d]*)\)")


@dataclass(frozen=True, slots=True)
class SmtOutcome:
    """What Z3 proved of a model. Even an "unknown" outcome may have values or a bound."""

    status: SmtStatus
    values: list[Number] | None = None
    lower_bound: Number | None = None


def solve_smt(
    model: Model,
    seconds: float,
    *,
    granularity: Number | None = None,
    on_solution: Callable[[list[Number]], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> SmtOutcome:
    """Minimise the model's objective with Z3, within the seconds.

    ``granularity`` promises that every solution's cost is a multiple of it. ``on_solution`` gets each
    improving solution, and ``should_stop`` is polled between Z3's checks.
    """
    session = _Session(model, time.monotonic() + seconds)
    domains = [variable.domain for variable in model.variables]
    best = SmtOutcome("unknown", None, finite(value_range(model.objective, domains).lower))
    cost: Number | None = None
    limit: Number | None = None
    for _ in range(_MOST_PROBES):
        is_sat = session.check(limit)
        if is_sat is None:
            break
        stride: Number = 0
        if is_sat:
            values = session.values()
            best, previous, cost = replace(best, values=values), cost, model.objective.value(values)
            stride = 0 if previous is None else 2 * (previous - cost)
            if on_solution is not None:
                on_solution(values)
        elif limit is None:
            return SmtOutcome("infeasible")
        else:
            best = replace(best, lower_bound=limit)
        assert cost is not None
        if best.lower_bound is not None and best.lower_bound >= cost:
            return replace(best, status="optimal")
        if should_stop is not None and should_stop():
            break
        limit = _next_limit(cost, stride, best.lower_bound, granularity)
    return best


def _next_limit(cost: Number, stride: Number, lower_bound: Number | None, step: Number | None) -> Number:
    """Return the cost to ask for next.

    It is above the lower bound, so that "unsat" raises that, and at most the best cost, so that "sat" lowers
    it.
    """
    limit = cost - (stride if lower_bound is None else min(stride, divide(cost - lower_bound, 2)))
    return min(cost, round_up(limit, step)) if step else exact(limit)


class _Session:
    """One model in one Z3 context, which is freed with it."""

    def __init__(self, model: Model, deadline: float) -> None:
        import z3

        self.model, self.deadline = model, deadline
        plain = to_clauses(model)
        self.printer = Printer(plain.variables, [f"v{index}" for index in range(len(plain.variables))])
        self.context = z3.Context()
        self.solver: Any = z3.SimpleSolver(ctx=self.context)
        self.solver.from_string("".join(self.printer.assertions(plain.constraints)))
        self.probes = 0

    def check(self, limit: Number | None) -> bool | None:
        """Return whether some solution costs less than the limit, or None if Z3 cannot tell in time."""
        import z3

        assumptions = []
        if limit is not None:
            self.probes += 1
            name, is_cheaper = f"probe{self.probes}", self.printer.formula(self.model.objective < limit)
            self.solver.from_string(f"(declare-const {name} Bool) (assert (=> {name} {is_cheaper}))")
            assumptions.append(z3.Bool(name, self.context))
        return is_satisfiable(self.solver, self.deadline, *assumptions)

    def values(self) -> list[Number]:
        """Return the last solution. Z3 leaves a variable out only if any value will do, so it gets 0."""
        values: list[Number] = [0] * len(self.model.variables)
        for index, term in _DEFINITION.findall(self.solver.model().sexpr()):
            if term != "false" and int(index) < len(values):
                values[int(index)] = int(term) if term.isdecimal() else exact(smt_number(term))
        return values
