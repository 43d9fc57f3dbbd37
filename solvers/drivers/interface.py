"""Z3 and HiGHS behind one interface, for the engines that can use either."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...models.encoding import Encoding
from ...models.model import Model, Sort
from ...tasks.bounds.interval import End
from ...tasks.linear import Linear, Literal, any_of
from ...tasks.numbers import Number
from ...translators.lowering.big_m import to_rows
from .highs import safe_lower_bound, solve_milp
from .z3_driver import solve_smt

Values = Sequence[Number | float]
OnSolution = Callable[[Values], object] | None


class Solved(NamedTuple):
    """The result of a back end: no solution costs less than ``floor``, which is infinite if there is none.

    ``values`` is the best solution found, and from HiGHS it may be approximate. A result ``is_final`` if it
    is optimal or infeasible. One that is neither final nor timed out would not gain from more time. If there
    is a function ``confirm``, the floor rests on floats until that has proved it. Otherwise it is exact.
    """

    floor: End
    values: Values | None = None
    is_final: bool = False
    is_timed_out: bool = False
    confirm: Callable[[Number, Callable[[], bool]], bool] | None = None


class BackEnd(NamedTuple):
    """A solver. ``solve`` takes a model, seconds, the granularity of costs, and two callbacks.

    The first gets each improving solution, and the second says when to stop.
    """

    solve: Callable[[Model, float, Number | None, OnSolution, Callable[[], bool]], Solved]


def _solve_smt(
    model: Model,
    seconds: float,
    step: Number | None,
    on_solution: OnSolution,
    should_stop: Callable[[], bool],
) -> Solved:
    """Minimise the model with Z3, whose floor is exact."""
    deadline = time.monotonic() + seconds
    outcome = solve_smt(model, seconds, granularity=step, on_solution=on_solution, should_stop=should_stop)
    return _solved(outcome.status, outcome.lower_bound, outcome.values, deadline)


def _solve_milp(
    model: Model,
    seconds: float,
    step: Number | None,
    on_solution: OnSolution,
    should_stop: Callable[[], bool],
) -> Solved:
    """Minimise the model with HiGHS, whose floor still has to be confirmed."""
    deadline = time.monotonic() + seconds
    outcome = solve_milp(model, seconds, on_solution=on_solution, should_stop=should_stop)
    if on_solution is not None and outcome.values is not None:
        on_solution(outcome.values)  # HiGHS does not announce a solution that presolve alone finds
    bound = None if outcome.lower_bound is None else safe_lower_bound(outcome.lower_bound, step)

    def confirm(floor: Number, should_stop: Callable[[], bool]) -> bool:
        from .exact.confirmation import Confirmer

        is_absurd = any(not row.terms for row in to_rows(model, relax=True).rows)
        return is_absurd or Confirmer(model, step).confirm(floor, should_stop=should_stop) is not None

    return _solved(outcome.status, bound, outcome.values, deadline)._replace(confirm=confirm)


def _solved(status: str, bound: Number | None, values: Values | None, deadline: float) -> Solved:
    """Return a driver's outcome in the common form."""
    if status == "infeasible":
        return Solved(math.inf, is_final=True)
    is_timed_out = status == "unknown" and time.monotonic() >= deadline - 0.05
    return Solved(-math.inf if bound is None else bound, values, status == "optimal", is_timed_out)


SMT = BackEnd(_solve_smt)
MILP = BackEnd(_solve_milp)


def exclude(encoding: Encoding, values: Values) -> None:
    """Add a constraint that rules out the solutions which run just these actions in these steps."""
    model = encoding.model
    model.require(
        any_of(
            Literal(variable, not values[variable])
            if model.variables[variable].sort is Sort.BOOL
            else ~Linear.of(variable).equals(round(values[variable]))
            for step in encoding.runs
            for variable in step.values()
        )
    )
