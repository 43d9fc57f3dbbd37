"""Refutes a ledger's rows by exact branch and cut, and records the proof in the ledger."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from ....tasks.linear import FALSE, Comparison, Linear
from ....tasks.numbers import Number, common_divisor, divide, round_down
from ...drivers.exact.branching import Refuter
from ...drivers.exact.refutations import Column, Refutation
from .ledger import Implication, Ledger

_ROUNDS = 8


class Closing:
    """``budget`` is the fact that an expression, the cost, is below the claim's; None for unsolvability.

    ``_limits[v, True]`` is the most that v can be, with the fact that says so, and ``[v, False]`` of -v.
    """

    def __init__(self, ledger: Ledger, budget: int | None) -> None:
        self._ledger, self._budget = ledger, budget
        self._limits: dict[tuple[int, bool], tuple[Number, int | None]] = {}
        for variable, declared in enumerate(ledger.task.variables):
            if declared.is_proposition:
                self._limits |= {(variable, True): (1, None), (variable, False): (0, None)}
        self.contradiction: int | None = None
        self.point: Mapping[int, float] | None = None
        """Values that seem to meet all the rows, if the last try found some."""
        self._propagate([*ledger.rows, *filter(None, [budget])])
        for implication in ledger.implications:
            self._lower(implication)
        ledger.implications = []
        self._propagate([*ledger.rows, *filter(None, [budget])])
        self._refuter: Refuter | None = None
        self._rows, self.is_stuck = list(ledger.rows), False

    def _row(self, number: int) -> Comparison:
        row = self._ledger.facts[number].formula
        assert isinstance(row, Comparison)
        return row

    def _highest(self, expression: Linear, sign: int = 1) -> Number | None:
        total = sign * expression.constant
        for variable, weight in expression.terms:
            if (limit := self._limits.get((variable, sign * weight > 0))) is None:
                return None
            total += (weight if weight > 0 else -weight) * limit[0]
        return total

    def _reasons(self, keys: Iterable[tuple[int, bool]]) -> list[int]:
        return [reason for key in keys if key in self._limits and (reason := self._limits[key][1])]

    def _propagate(self, rows: list[int]) -> None:
        readers = defaultdict(list)
        for number in rows:
            for variable, _ in self._row(number).expression.terms:
                readers[variable].append(number)
        pending = sorted(rows, key=lambda number: len(self._row(number).expression.terms) > 1)
        for _ in range(_ROUNDS):
            changed: set[int] = set()
            for number in pending:
                for sign in (1, -1) if self._row(number).relation == "=" else (1,):
                    if self.contradiction is None:
                        changed.update(self._tighten(number, sign))
            pending = sorted({number for variable in changed for number in readers[variable]})

    def _tighten(self, number: int, sign: int) -> list[int]:
        """Bounds each variable by what the row's others leave, and gives those that gained."""
        row, limits, ledger = self._row(number), self._limits, self._ledger
        terms = [(v, sign * w > 0, w if w > 0 else -w) for v, w in row.expression.terms]
        unbounded = [term for term in terms if term[:2] not in limits]
        if len(unbounded) > 1:
            return []
        room = sign * row.expression.constant + sum(
            [w * limits[v, up][0] for v, up, w in terms if (v, up) in limits]
        )
        changed, needs = [], None
        if not unbounded and (room < 0 or (room == 0 and row.relation == ">")):
            needs = self._reasons(term[:2] for term in terms)
            self.contradiction = ledger.infer(FALSE, [number], [sign], needs, is_row=False)
            return []
        for variable, is_up, weight in unbounded or terms:
            old, own = limits.get((variable, not is_up)), 0 if unbounded else limits[variable, is_up][0]
            if old and room >= weight * (old[0] + own):
                continue
            limit, side = divide(room, weight) - own, -1 if is_up else 1
            if grid := ledger.grids.get(variable):
                limit = round_down(limit, grid.step, side * grid.offset)
            elif old and 20 * (old[0] - limit) < max(old[0], -old[0]):  # such gains could go on for ever
                continue
            needs = self._reasons(term[:2] for term in terms) if needs is None else needs
            # Scaled to the row's weight, which keeps fractions out of a long sum.
            claim = Comparison(Linear(((variable, -side),), limit) * weight, ">=")
            reason = number if claim == row else ledger.infer(claim, [number], [sign], needs, False)
            limits[variable, not is_up] = limit, reason
            changed.append(variable)
        return changed

    def _lower(self, implication: Implication) -> None:
        """Adds each escape to the row, times as much as the row can fall short."""
        row, escapes, sources, floor = implication
        needs: list[int] = []
        for escape in escapes:
            shortfall = self._highest(row, -1)
            needs += self._reasons((variable, weight < 0) for variable, weight in row.terms)
            if floor is not None and (shortfall is None or self._row(floor).expression.constant < shortfall):
                shortfall, sources = self._row(floor).expression.constant, [*sources, floor]
            if shortfall is None or shortfall <= 0:
                return
            row += escape * shortfall
        self._ledger.infer(row >= 0, sources, needs=needs)

    def _prepare(self) -> Refuter:
        """The columns count in steps of their grids. Fixed variables and idle rows are left out."""
        limits, grids = self._limits, self._ledger.grids
        self._numbers = [
            n
            for n in self._rows
            if (least := self._highest(self._row(n).expression, -1)) is None
            or least > 0
            or (self._row(n).relation == "=" and self._highest(self._row(n).expression) != 0)
            or (self._row(n).relation == ">" and least == 0)
        ]
        self._numbers += filter(None, [self._budget])
        columns: list[Column] = []
        self._images: dict[int, Linear] = {}
        self._originals: list[Linear] = []
        for variable in sorted({v for n in self._numbers for v, _ in self._row(n).expression.terms}):
            step, offset = grids.get(variable, (1, 0))
            lower, upper = (
                divide(sign * limits[variable, sign > 0][0] - offset, step)
                if (variable, sign > 0) in limits
                else None
                for sign in (-1, 1)
            )
            if lower is not None and lower == upper:
                self._images[variable] = Linear((), lower * step + offset)
                continue
            self._images[variable] = Linear(((len(columns), step),), offset)
            self._originals.append((Linear.of(variable) - offset) * divide(1, step))
            columns.append(Column(variable in grids, lower, upper))
        rows = [
            Comparison((r := self._row(n)).expression.substitute(self._images), r.relation)
            for n in self._numbers
        ]
        derived = {
            c for c, original in enumerate(self._originals) if original.terms[0][0] in self._ledger.amounts
        }
        objective = -rows.pop().expression if self._budget else Linear()
        return Refuter(columns, rows, objective, derived)

    def refute(self, deadline: float, with_cuts: bool, work: float = math.inf) -> list[int] | None:
        """The facts of the proof. After a stop, another call goes on with what has been learnt."""
        if self.contradiction is not None:
            return [self.contradiction]
        self._refuter = self._refuter or self._prepare()
        is_strict = bool(self._budget and self._row(self._budget).relation == ">")
        attempt = self._refuter.refute(
            0 if self._budget else None,
            is_strict,
            work,
            should_stop=lambda: time.monotonic() > deadline,
            with_cuts=with_cuts,
        )
        self.is_stuck = attempt.is_stuck
        if attempt.point is not None:
            point = [Fraction(value) for value in attempt.point]
            self.point = {variable: float(image.value(point)) for variable, image in self._images.items()}
        if attempt.proof is None:
            return None
        first, cited = len(self._ledger.facts), set[int]()
        self._record(attempt.proof, dict(enumerate(self._numbers)), cited)
        variables = {v for n in cited.intersection(self._numbers) for v, _ in self._row(n).expression.terms}
        bounds = self._reasons((variable, is_up) for variable in variables for is_up in (False, True))
        return [*range(first, len(self._ledger.facts)), *bounds]

    def _record(self, proof: Refutation, numbers: dict[int, int], cited: set[int]) -> int:
        for name, row, reason in proof.lemmas:
            numbers[name] = self._ledger.suppose(Comparison(-row.expression.substitute(self._originals), ">"))
            numbers[name] = self._record(reason, numbers, cited)
        sources = [numbers[name] for name in proof.multipliers]
        cited.update(sources)
        unit = common_divisor(proof.multipliers.values()) or 1  # whole numbers are checked much faster
        return self._ledger.infer(
            FALSE, sources, [y // unit for y in proof.multipliers.values()], is_row=False
        )
