"""Branch and cut in which HiGHS proposes and exact arithmetic decides (Cook, Koch, Steffy and Wolter, 2013).

It looks for a refutation only, so it goes depth first. A branch whose proof does not use its own case
proves its sibling too, which keeps independent parts of a model from multiplying.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from ....tasks.linear import Comparison, Linear
from ....tasks.numbers import Number, common_divisor, divide, exact
from .cuts import gomory_cut
from .multipliers import find_contradiction
from .refutations import Column, Lemma, Refutation, refutes
from .relaxed_lp import LpStatus, RelaxedLp, WholeRow

_WHOLE = 1e-6
_DEEPEST = 300
_CUT_ROUNDS, _CUTS_TO_WEIGH, _CUTS_IN_A_ROUND, _IDLE_ROUNDS = 40, 40, 15, 3
_TRIALS, _TRIAL_PIVOTS, _RELIABLE = 8, 60, 1


class Attempt(NamedTuple):
    """Without a proof, more work may help unless it ``is_stuck``, perhaps at a ``point`` that seems fit."""

    proof: Refutation | None
    is_stuck: bool = False
    point: Sequence[float] | None = None


@dataclass
class _Closed:
    """A refutation whose lemmas are in reverse, and the names that it takes from outside."""

    lemmas: list[Lemma]
    multipliers: dict[int, Number]
    uses: set[int]

    def finished(self) -> Refutation:
        return Refutation(self.lemmas[::-1], self.multipliers)


class _GiveUp(Exception):
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt


class Refuter:
    """Refutes the rows together with a limit on ``objective``, which counts as the row after the last.

    Cuts and branching statistics carry over from one limit to the next.
    """

    def __init__(self, columns: Sequence[Column], rows: Sequence[Comparison], objective: Linear) -> None:
        self._columns, self._rows, self._objective = columns, rows, objective
        self._names = count(len(rows) + 1)
        self._lemmas: list[Lemma] = []
        self._direction = WholeRow.of(len(rows), Comparison(-Linear(objective.terms), ">="))
        self._lp = RelaxedLp(columns, self._direction)
        self._lp.add([self._rounded(name, row) for name, row in enumerate(rows)])
        self._whole = [variable for variable, column in enumerate(columns) if column.is_whole]
        self._ends = [column.lower for column in columns], [column.upper for column in columns]
        # For each side and variable, the branches that moved that end: the name, and the end before.
        self._cases: tuple[dict[int, list[tuple[int, Number | None]]], ...] = (
            defaultdict(list),
            defaultdict(list),
        )
        self._gains: dict[tuple[int, int], tuple[float, int]] = {}
        self._cut_rounds = self._idle_rounds = 0
        self._goal, self._cutoff = self._direction, math.inf
        self._is_over: Callable[[], bool] = lambda: False

    @property
    def work(self) -> int:
        """In pivots, so it is the same in every run."""
        return self._lp.work

    def root_bound(self) -> Number | None:
        """HiGHS's value of the relaxation with the cuts so far. It is only a proposal."""
        if self._lp.solve() != "optimal":
            return None
        scale = divide(1 << self._direction.shift, self._direction.factor)
        return exact(Fraction(self._lp.value()) * scale + self._objective.constant)

    def refute(
        self,
        limit: Number | None,
        is_strict: bool = False,
        work: float = math.inf,
        should_stop: Callable[[], bool] = lambda: False,
        with_cuts: bool = True,
    ) -> Attempt:
        """Shows that no solution has ``objective <= limit``, or ``<``; or, for None, that none exists."""
        room = Linear((), 1) if limit is None else limit - self._objective
        last = Comparison(room, ">" if is_strict else ">=")
        self._goal, most = self._rounded(len(self._rows), last), self.work + work
        self._cutoff = self._as_lp_value(self._goal)
        self._is_over = lambda: self.work > most or should_stop()
        try:
            closed = (self._root() if with_cuts else None) or self._node(0)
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
        """Over whole variables, the constant is rounded by a lemma."""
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
        """The value of the LP from which on the goal seems to fail."""
        if not goal.terms:
            return -math.inf if goal.constant <= 0 else math.inf
        ratio = Fraction(
            goal.constant * self._direction.terms[0][1], goal.terms[0][1] << self._direction.shift
        )
        value = float(max(Fraction(-(10**30)), min(ratio, Fraction(10**30))))
        return value + (-1e-7 if goal.relation == ">" else 1e-7) * max(1.0, abs(value) / 100)

    def _root(self) -> _Closed | None:
        before = -math.inf
        while self._cut_rounds < _CUT_ROUNDS and self._idle_rounds < _IDLE_ROUNDS:
            status = self._solve()
            if (closed := self._close(status)) or status != "optimal":
                return closed
            value = self._lp.value()
            self._idle_rounds = (
                0 if value > before + 1e-4 * max(1.0, abs(value) / 100) else self._idle_rounds + 1
            )
            before = value
            self._cut_rounds = self._cut_rounds + 1 if self._add_cuts() else _CUT_ROUNDS
        return None

    def _add_cuts(self) -> bool:
        lp, point, duals = self._lp, self._lp.point(), self._lp.duals()
        basics = [(position, v) for position, v in enumerate(lp.basic_variables()) if v >= 0]
        halfway = sorted((abs(point[v] % 1 - 0.5), p) for p, v in basics if self._columns[v].is_whole)
        found: dict[Comparison, Lemma] = {}
        lines = [
            lp.tableau_row(position) for distance, position in halfway[:_CUTS_TO_WEIGH] if distance < 0.49
        ]
        for proposed in sorted(lines, key=lambda line: sum(len(row.terms) for _, row in line))[
            :_CUTS_IN_A_ROUND
        ]:
            lp.work += len(proposed)
            lemma = gomory_cut(self._columns, proposed, point, self._names) if proposed else None
            if lemma is not None:
                terms, constant = lemma.row.expression.terms, lemma.row.expression.constant
                shortfall = -constant - sum(weight * point[variable] for variable, weight in terms)
                if shortfall > 1e-4 * math.hypot(*(weight for _, weight in terms)):
                    found[lemma.row] = lemma
        if found:
            cuts = {lemma.name for lemma in self._lemmas if lemma.proof.lemmas}
            slack = {-1 - v for v in lp.basic_variables() if v < 0}
            lp.remove(
                [p for p, row in enumerate(lp.rows) if row.name in cuts and p in slack and not duals[p]]
            )
            self._lemmas += found.values()
            lp.add([WholeRow.of(lemma.name, lemma.row) for lemma in found.values()])
        return bool(found)

    def _solve(self) -> LpStatus:
        if self._is_over():
            raise _GiveUp(Attempt(None))
        return self._lp.solve()

    def _close(self, status: LpStatus) -> _Closed | None:
        lp = self._lp
        if self._cutoff == -math.inf and (self._goal.constant or self._goal.relation == ">"):
            proposed = [(1.0, self._goal)]
        elif status == "optimal" and lp.value() >= self._cutoff and self._goal.terms:
            ratio = Fraction(self._direction.terms[0][1] << self._goal.shift, self._goal.terms[0][1])
            proposed = [(float(ratio / (1 << self._direction.shift)), self._goal)]
            proposed += zip(lp.duals(), lp.rows, strict=True)
        elif status == "infeasible":
            empty = [(1.0 if row.constant <= 0 else -1.0, row) for row in lp.rows if _is_void(row)]
            proposed = empty[:1] or list(zip(lp.ray() or (), lp.rows, strict=False))
        else:
            return None
        found = find_contradiction(proposed, *self._ends)
        if found is None:
            return None
        multipliers = {row.name: y * row.factor for y, row in found.weighted if y}
        multipliers |= self._needed_cases(found.weights, found.margin)
        return _Closed([], multipliers, set(multipliers))

    def _needed_cases(self, weights: dict[int, Number], margin: Number) -> dict[int, Number]:
        """The branches that a contradiction needs. Its margin pays for doing without the latest ones."""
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

    def _node(self, depth: int) -> _Closed:
        status = self._solve()
        if closed := self._close(status):
            return closed
        if status != "optimal":  # HiGHS has lost its way, or its ray is too rough
            self._lp.forget_basis()
            if closed := self._close(status := self._solve()):
                return closed
        point = self._lp.point() if status == "optimal" else None
        choice = self._choose(point) if point and depth < _DEEPEST else None
        if point is None or choice is None:
            raise _GiveUp(Attempt(None, is_stuck=True, point=point if depth < _DEEPEST else None))
        variable, first = choice
        floor, name, branches = math.floor(point[variable]), next(self._names), {}
        for side in (first, 1 - first):
            self._cases[side][variable].append((name, self._ends[side][variable]))
            self._set_end(variable, side, floor + 1 - side)
            try:
                branches[side] = self._node(depth + 1)
            finally:
                self._set_end(variable, side, self._cases[side][variable].pop()[1])
            if name not in branches[side].uses:
                return branches[side]
        up, down = branches[0], branches[1]
        up.lemmas.append(Lemma(name, Comparison(Linear.of(variable) - floor - 1, ">="), down.finished()))
        up.uses = (up.uses | down.uses) - {name}
        return up

    def _set_end(self, variable: int, side: int, end: Number | None) -> None:
        """Side 0 is the lower end, and 1 the upper."""
        self._ends[side][variable] = end
        self._lp.confine(variable, self._ends[0][variable], self._ends[1][variable])

    def _choose(self, point: Sequence[float]) -> tuple[int, int] | None:
        """Reliability branching (Achterberg, Koch and Martin, 2005). The weaker side comes first."""
        value = self._lp.value()

        def gains(variable: int) -> list[float]:
            moves = 1 - point[variable] % 1, point[variable] % 1
            known = (self._gains.get((variable, side), (1.0, 1)) for side in (0, 1))
            return [
                max(1e-6, move * total / trials) for move, (total, trials) in zip(moves, known, strict=True)
            ]

        candidates = [
            v for v in self._whole if _WHOLE < point[v] % 1 < 1 - _WHOLE and self._splits(v, point[v])
        ]
        # Switches come first: they decide whether rows with a big-M bind at all.
        candidates = [v for v in candidates if self._columns[v][1:] == (0, 1)] or candidates
        candidates.sort(key=lambda variable: -math.prod(gains(variable)))
        scores = {variable: gains(variable) for variable in candidates}
        doubtful = [v for v in candidates if self._gains.get((v, 0), (0, 0))[1] < _RELIABLE]
        for variable in list(dict.fromkeys(doubtful[:_TRIALS] + candidates[:1])):
            scores[variable] = [self._try(variable, side, point[variable], value) for side in (0, 1)]
            if math.inf in scores[variable]:
                return variable, scores[variable].index(math.inf)
        if not candidates:
            return None
        best = max(candidates, key=lambda variable: math.prod(scores[variable]))
        return best, int(scores[best][1] < scores[best][0])

    def _splits(self, variable: int, value: float) -> bool:
        lower, upper = self._ends[0][variable], self._ends[1][variable]
        return (lower is None or lower < value) and (upper is None or value < upper)

    def _try(self, variable: int, side: int, at: float, value: float) -> float:
        """How much the branch raises the LP's value; infinite if it seems to close."""
        before, end = self._ends[side][variable], math.floor(at) + 1 - side
        self._set_end(variable, side, end)
        status = self._lp.solve(_TRIAL_PIVOTS)
        reached = self._lp.value()
        self._set_end(variable, side, before)
        is_closed = status == "infeasible" or (status == "optimal" and reached >= self._cutoff)
        gain = max(1e-6, min(self._cutoff - value, 1e3) if is_closed else reached - value)
        total, trials = self._gains.get((variable, side), (0.0, 0))
        self._gains[variable, side] = total + gain / abs(end - at), trials + 1
        return math.inf if is_closed else gain


def _is_void(row: WholeRow) -> bool:
    """Whether it is a false statement about constants, for which HiGHS has no ray."""
    return not row.terms and (row.constant < 0 or (row.relation == "=" and row.constant > 0))
