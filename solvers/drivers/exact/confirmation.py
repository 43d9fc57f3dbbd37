"""Confirms a proposed lower bound on a model's objective, or its infeasibility, with a proof."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ....models.model import Model, Sort
from ....tasks.bounds.interval import End, finite
from ....tasks.linear import Comparison, Linear
from ....tasks.numbers import Number, exact, round_up
from ....translators.lowering.big_m import to_rows
from .branching import Attempt, Refuter
from .refutations import Column, Refutation


class Confirmed(NamedTuple):
    """A proof that no solution costs less than ``bound``, which is infinite if there is no solution.

    ``proof`` refutes the ``rows``, of which the last says that a solution does cost less.
    """

    bound: End
    columns: Sequence[Column]
    rows: Sequence[Comparison]
    proof: Refutation


class Confirmer:
    """Proves lower bounds on one model's objective, by exact branch and cut.

    Every solution's cost must be a multiple of ``step``, if that is given. Conditions for which there is no
    big-M are left out, which only weakens the model.
    """

    def __init__(self, model: Model, step: Number | None) -> None:
        program = to_rows(model, relax=True)
        self._objective, self._step = model.objective, step
        self._columns = [Column(c.sort is not Sort.REAL, *map(finite, c.domain)) for c in program.columns]
        self._rows = [
            Comparison(Linear(terms, -bound), "=" if is_equation else ">=")
            for terms, bound, is_equation in program.rows
        ]
        for variable, column in enumerate(program.columns):
            if column.domain.is_empty:  # HiGHS has no ray for that, so a row says it
                self._rows.append(Comparison(exact(column.domain.upper) - Linear.of(variable), ">="))
                self._columns[variable] = self._columns[variable]._replace(upper=None)
        self._refuter = Refuter(self._columns, self._rows, model.objective)
        self.last_attempt = Attempt(None)

    def confirm(
        self, bound: End, most_pivots: float = math.inf, should_stop: Callable[[], bool] = lambda: False
    ) -> Confirmed | None:
        """Return a proof that no solution costs less than the bound, or None if none was found.

        After a failure, ``last_attempt`` says whether more pivots would help.
        """
        limit = None if isinstance(bound, float) else bound
        if limit is not None and self._step:
            limit = round_up(limit, self._step) - self._step
        self.last_attempt = self._refuter.refute(limit, not self._step, most_pivots, should_stop)
        if self.last_attempt.proof is None:
            return None
        room = Linear((), 1) if limit is None else limit - self._objective
        rows = [*self._rows, Comparison(room, ">=" if self._step else ">")]
        return Confirmed(bound, self._columns, rows, self.last_attempt.proof)

    def confirm_root(self) -> Confirmed | None:
        """Return a proof of the bound that the LP gives without branching, a little lowered."""
        proposed = self._refuter.root_bound()
        if proposed is None:
            return None
        lowered = Fraction(math.floor(proposed * 10**5) - 1 - abs(math.floor(proposed)) // 10, 10**5)
        return self.confirm(round_up(lowered, self._step) if self._step else exact(lowered), most_pivots=0)
