"""Branch and cut in which HiGHS proposes and exact arithmetic decides (Cook, Koch, Steffy and Wolter, 2013).

To refute ``2x = 1`` for an integer ``x``, it branches into ``x <= 0`` and ``x >= 1``. HiGHS finds each side
infeasible and proposes multipliers, and adding the rows up with exact ones gives a contradiction.

It looks for a refutation only, so it goes depth first. A branch whose proof does not use its own case proves
its sibling too, which keeps independent parts of a model from multiplying.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from ....tasks.linear import Comparison, Linear
from ....tasks.numbers import Number, common_divisor, divide, exact
from .aggregation import Aggregator
from .choosing import Branch, Chooser
from .cuts import separate
from .multipliers import find_contradiction
from .refutations import Column, Lemma, Refutation, refutes
from .relaxed_lp import LpStatus, RelaxedLp, WholeRow

_DEEPEST = 300
"""Branching stops at this depth, well within Python's limit on recursion."""
_CUT_ROUNDS, _IDLE_ROUNDS = 60, 8
"""The most rounds of cuts at the root, and the most in a row that do not raise the bound."""
_HEAVY_CUT = 1000
"""Cuts with larger weights, unless the equations have them too, are dense and only breed more such."""
_FIRST_PATIENCE, _MORE_PATIENCE = 8000, 1.5
"""The pivots before the first restart, and the factor by which they grow with each."""


class Attempt(NamedTuple):
    """The result of trying to refute some rows.

    Without a ``proof``, more work may help unless it ``is_stuck``. It is often stuck at a ``point`` that
    seems to meet all the rows.
    """

    proof: Refutation | None
    is_stuck: bool = False
    point: Sequence[float] | None = None


@dataclass
class _Closed:
    """The refutation of one node: its lemmas in reverse, its final sum, and the rows that it ``uses``."""

    lemmas: list[Lemma]
    multipliers: dict[int, Number]
    uses: set[int]

    def finished(self) -> Refutation:
        return Refutation(self.lemmas[::-1], self.multipliers)


class _GiveUp(Exception):
    """The search ends without a proof."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt


class _Restart(Exception):
    """The search has used up its patience, and starts again."""


class Refuter:
    """Proves that integer and real ``columns`` cannot meet the ``rows`` and a limit on the ``objective``.

    In a proof, the limit counts as the row after the last. Cuts and branching statistics carry over from one
    limit to the next. ``derived`` columns, such as sums and final values, are integers mostly because others
    are, so they are branched on last.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        rows: Sequence[Comparison],
        objective: Linear,
        derived: Collection[int] = (),
    ) -> None:
        self._columns, self._rows, self._objective = columns, rows, objective
        self._names = count(len(rows) + 1)
        self._lemmas: list[Lemma] = []
        self._direction = WholeRow.of(len(rows), Comparison(-Linear(objective.terms), ">="))
        self._lp = RelaxedLp(columns, self._direction)
        self._lp.add([self._rounded(name, row) for name, row in enumerate(rows)])
        equations = [row for row in self._lp.rows if row.relation == "="]
        self._heaviest_cut = max([_HEAVY_CUT, *[abs(weight) for row in equations for _, weight in row.terms]])
        self._ends = [column.lower for column in columns], [column.upper for column in columns]
        # For each side and variable, the branches that moved that end: the name, and the end before.
        self._cases: tuple[dict[int, list[tuple[int, Number | None]]], ...] = (
            defaultdict(list),
            defaultdict(list),
        )
        self._aggregator = Aggregator(self._lp.rows, derived)
        self._chooser = Chooser(self._lp, columns, self._ends, derived)
        self._restart_at, self._patience = 0.0, float(_FIRST_PATIENCE)
        self._cut_rounds = self._idle_rounds = 0
        self._goal, self._cutoff = self._direction, math.inf
        self._is_over: Callable[[], bool] = lambda: False

    @property
    def pivots(self) -> int:
        """The work so far, which is the same in every run."""
        return self._lp.pivots

    def root_bound(self) -> Number | None:
        """Return HiGHS's optimum of the relaxation with the cuts so far. It is only a proposal."""
        if self._lp.solve() != "optimal":
            return None
        scale = divide(1 << self._direction.shift, self._direction.factor)
        return exact(Fraction(self._lp.highs.value()) * scale + self._objective.constant)

    def refute(
        self,
        limit: Number | None,
        is_strict: bool = False,
        most_pivots: float = math.inf,
        should_stop: Callable[[], bool] = lambda: False,
        with_cuts: bool = True,
    ) -> Attempt:
        """Try to prove that no solution has ``objective <= limit``, or ``<`` if it ``is_strict``.

        With the limit None, try to prove that there is no solution at all. A proof is checked before it is
        returned.
        """
        room = Linear((), 1) if limit is None else limit - self._objective
        last = Comparison(room, ">" if is_strict else ">=")
        self._goal, most = self._rounded(len(self._rows), last), self.pivots + most_pivots
        self._cutoff = self._as_lp_value(self._goal)
        self._is_over = lambda: self.pivots > most or should_stop()
        try:
            closed = (self._root() if with_cuts else None) or self._search(0)
        except _GiveUp as stop:
            return stop.attempt
        except (OverflowError, RecursionError):
            return Attempt(None, is_stuck=True)
        for lemma in reversed(self._lemmas):
            if lemma.name in closed.uses:
                closed.lemmas.append(lemma)
                for reason in (lemma.proof, *(case.proof for case in lemma.proof.lemmas)):
                    closed.uses.update(reason.multipliers)
        proof = closed.finished()
        if not refutes(self._columns, [*self._rows, last], proof):
            raise RuntimeError("exact branch and bound made a proof that does not check")
        return Attempt(proof)

    def _rounded(self, name: int, row: Comparison) -> WholeRow:
        """Return the row in integers. Over integer variables its constant is rounded, by a new lemma."""
        terms, constant = row.expression.terms, row.expression.constant
        if terms and all(self._columns[variable].is_whole for variable, _ in terms):
            unit = common_divisor(weight for _, weight in terms)
            if row.relation == ">" or constant % unit:
                least = constant // unit - (not constant % unit)
                rounded = Comparison(Linear(tuple((v, weight // unit) for v, weight in terms), least), ">=")
                lemma = next(self._names)
                self._lemmas.append(Lemma(lemma, rounded, Refutation((), {name: 1, lemma: unit})))
                if row.relation == "=":  # it has no whole solution, and the rounded row will show that
                    self._lp.add([WholeRow.of(name, row)])
                return WholeRow.of(lemma, rounded)
        return WholeRow.of(name, row)

    def _as_lp_value(self, goal: WholeRow) -> float:
        """Return the value of the LP from which on the limit on the objective seems to fail."""
        if not goal.terms:
            return -math.inf if goal.constant <= 0 else math.inf
        ratio = Fraction(
            goal.constant * self._direction.terms[0][1], goal.terms[0][1] << self._direction.shift
        )
        value = float(max(Fraction(-(10**30)), min(ratio, Fraction(10**30))))
        return value + (-1e-7 if goal.relation == ">" else 1e-7) * max(1.0, abs(value) / 100)

    def _root(self) -> _Closed | None:
        """Add rounds of cuts to the root, and return a refutation if they suffice.

        Slack cuts stay until the last round, or a stalled LP would go back to where it was.
        """
        lp, before = self._lp, -math.inf
        if not self._cut_rounds:  # the basis that branching leaves gives poor cuts
            lp.highs.forget_basis()
        while self._cut_rounds < _CUT_ROUNDS and self._idle_rounds < _IDLE_ROUNDS:
            status = self._solve()
            if (closed := self._close(status)) or status != "optimal":
                return closed
            value = lp.highs.value()
            has_risen = value > before + 1e-4 * max(1.0, abs(value) / 100)
            before, self._idle_rounds = value, 0 if has_risen else self._idle_rounds + 1
            cuts = separate(lp, self._columns, self._aggregator, self._heaviest_cut, self._names)
            self._lemmas += cuts
            lp.add([WholeRow.of(lemma.name, lemma.row) for lemma in cuts])
            self._cut_rounds = self._cut_rounds + 1 if cuts else _CUT_ROUNDS
        if self._solve() == "optimal":
            names = {lemma.name for lemma in self._lemmas if lemma.proof.lemmas}
            slack = sorted(-1 - variable for variable in lp.highs.basic_variables() if variable < 0)
            lp.remove([position for position in slack if lp.rows[position].name in names])
        return None

    def _solve(self, enough: float = math.inf) -> LpStatus:
        """Solve the LP, unless the work is spent or the caller wants to stop."""
        if self._is_over():
            raise _GiveUp(Attempt(None))
        return self._lp.solve(enough=enough)

    def _close(self, status: LpStatus) -> _Closed | None:
        """Return an exact refutation of the current node, if the LP's duals or its ray lead to one."""
        lp = self._lp
        if self._cutoff == -math.inf and (self._goal.constant or self._goal.relation == ">"):
            proposed = [(1.0, self._goal)]
        elif status == "optimal" and lp.highs.value() >= self._cutoff and self._goal.terms:
            ratio = Fraction(self._direction.terms[0][1] << self._goal.shift, self._goal.terms[0][1])
            proposed = [(float(ratio / (1 << self._direction.shift)), self._goal)]
            proposed += zip(lp.highs.duals(), lp.rows, strict=True)
        elif status == "infeasible":
            empty = [(1.0 if row.constant <= 0 else -1.0, row) for row in lp.rows if _is_void(row)]
            proposed = empty[:1] or list(zip(lp.highs.ray() or (), lp.rows, strict=False))
        else:
            return None
        found = find_contradiction(proposed, *self._ends)
        if found is None:
            return None
        multipliers = {row.name: y * row.factor for y, row in found.weighted if y}
        multipliers |= self._needed_cases(found.weights, found.margin)
        return _Closed([], multipliers, set(multipliers))

    def _needed_cases(self, weights: dict[int, Number], margin: Number) -> dict[int, Number]:
        """Return the branching decisions that a contradiction needs, each with its multiplier.

        The contradiction's margin pays for doing without the latest ones.
        """
        cases = [
            (name, variable, weight, before)
            for variable, weight in weights.items()
            if weight
            for name, before in self._cases[weight > 0].get(variable, ())
        ]
        needed: dict[int, tuple[int, Number]] = {}
        ends: dict[int, Number | None] = {}
        for name, variable, weight, before in sorted(cases, reverse=True):
            end = ends.get(variable, self._ends[weight > 0][variable])
            if variable in needed:
                continue
            if before is not None and end is not None and (price := weight * (before - end)) < margin:
                margin, ends[variable] = margin - price, before
            else:
                needed[variable] = name, weight if weight > 0 else -weight
        return dict(needed.values())

    def _search(self, depth: int) -> _Closed:
        """Refute the current node, with restarts, since the first choices are the worst informed."""
        while True:
            self._restart_at = self.pivots + self._patience
            try:
                return self._node(depth, is_last=True)
            except _Restart:
                self._patience *= _MORE_PATIENCE

    def _node(self, depth: int, branch: Branch | None = None, is_last: bool = False) -> _Closed:
        """Refute the current node by branching, where ``branch`` is the decision that led to it.

        It ``is_last`` if the other sides of all the branches above it are closed.
        """
        if self.pivots > self._restart_at:
            raise _Restart
        status = self._solve(self._cutoff)
        if branch:
            self._chooser.learn(branch, status, self._cutoff)
        if closed := self._close(status):
            return closed
        if status != "optimal" or self._lp.highs.value() >= self._cutoff:  # HiGHS is lost, rough or cut short
            if status != "optimal":
                self._lp.highs.forget_basis()
            if closed := self._close(status := self._solve()):
                return closed
        point = self._lp.highs.point() if status == "optimal" else None
        first = self._chooser.choose(point, self._cutoff) if point and depth < _DEEPEST else None
        if first is None:
            raise _GiveUp(Attempt(None, is_stuck=True, point=point if depth < _DEEPEST else None))
        variable, name, sides = first.variable, next(self._names), dict[int, _Closed]()
        for branch in (first, first._replace(side=1 - first.side)):
            side = branch.side
            self._cases[side][variable].append((name, self._ends[side][variable]))
            self._set_end(variable, side, branch.end)
            try:
                sides[side] = self._search(depth + 1) if is_last and sides else self._node(depth + 1, branch)
            finally:
                self._set_end(variable, side, self._cases[side][variable].pop()[1])
            if name not in sides[side].uses:
                return sides[side]
        up, down = sides[0], sides[1]
        above = Comparison(Linear.of(variable) - math.floor(first.at) - 1, ">=")
        up.lemmas.append(Lemma(name, above, down.finished()))
        up.uses = (up.uses | down.uses) - {name}
        return up

    def _set_end(self, variable: int, side: int, end: Number | None) -> None:
        """Set the variable's lower bound if ``side`` is 0, and its upper bound if it is 1."""
        self._ends[side][variable] = end
        self._lp.confine(variable, self._ends[0][variable], self._ends[1][variable])


def _is_void(row: WholeRow) -> bool:
    """Return whether the row is a false statement about constants, for which HiGHS has no ray."""
    return not row.terms and (row.constant < 0 or (row.relation == "=" and row.constant > 0))
