"""The closing proof: shows that a proof log's linear rows have no solution, and records how in the log.

It first propagates bounds on single variables. Those give the big-Ms that turn implications into rows. Then
exact branch and cut refutes the rows, and each of its steps becomes an inference.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from ....models.counts.proof_log import Implication, ProofLog
from ....tasks.linear import FALSE, Comparison, Linear
from ....tasks.numbers import Number, common_divisor, divide, round_down
from ...drivers.exact.branching import Refuter
from ...drivers.exact.refutations import Column, Refutation

_ROUNDS = 8
"""Of bound propagation. Later rounds seldom gain, and each gain is a step of the proof."""
_LEAST_GAIN = Fraction(1, 20)
"""Without a grid, a bound can shrink by ever less for ever. It must gain this share of its size."""


class Closing:
    """One attempt at closing the proof, with the rows that the log has now.

    ``budget`` is the number of the statement that the cost is below the claim's, and None for unsolvability.
    ``_limits[v, True]`` is the most that ``v`` can be, with the statement that says so, and
    ``_limits[v, False]`` is the same for ``-v``.
    """

    def __init__(self, ledger: ProofLog, budget: int | None) -> None:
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
        """Return the most that ``sign * expression`` can be within the limits, if that is finite."""
        total = sign * expression.constant
        for variable, weight in expression.terms:
            if (limit := self._limits.get((variable, sign * weight > 0))) is None:
                return None
            total += (weight if weight > 0 else -weight) * limit[0]
        return total

    def _reasons(self, keys: Iterable[tuple[int, bool]]) -> list[int]:
        """Return the statements that establish these limits."""
        return [reason for key in keys if key in self._limits and (reason := self._limits[key][1])]

    def _propagate(self, rows: list[int]) -> None:
        """Tighten the limits by the rows, for a few rounds or until they contradict a row."""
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
        """Limit each variable by what the others leave it in ``sign`` times the row. Return those that
        gained.
        """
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
            elif old and old[0] - limit < _LEAST_GAIN * max(old[0], -old[0]):
                continue
            needs = self._reasons(term[:2] for term in terms) if needs is None else needs
            # Scaled to the row's weight, which keeps fractions out of a long sum.
            claim = Comparison(Linear(((variable, -side),), limit) * weight, ">=")
            reason = number if claim == row else ledger.infer(claim, [number], [sign], needs, False)
            limits[variable, not is_up] = limit, reason
            changed.append(variable)
        return changed

    def _lower(self, implication: Implication) -> None:
        """Infer a linear row from the implication: each escape is added, times the row's
        greatest shortfall.
        """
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

    def _can_fail(self, row: Comparison) -> bool:
        """Return whether some point within the limits violates the row."""
        shortfall = self._highest(row.expression, -1)
        if shortfall is None or shortfall > 0 or (row.relation == ">" and shortfall == 0):
            return True
        return row.relation == "=" and self._highest(row.expression) != 0

    def _prepare(self) -> Refuter:
        """Return the solver for the rows, without fixed variables and without rows that cannot fail.

        Its columns count in steps of their grids, so that they are integers.
        """
        limits, grids = self._limits, self._ledger.grids
        self._numbers = [number for number in self._rows if self._can_fail(self._row(number))]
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

    def refute(self, deadline: float, with_cuts: bool, most_pivots: float = math.inf) -> list[int] | None:
        """Return the numbers of the statements that make up the proof, or None if none was found.

        After a stop, another call goes on with what has been learnt.
        """
        if self.contradiction is not None:
            return [self.contradiction]
        self._refuter = self._refuter or self._prepare()
        is_strict = bool(self._budget and self._row(self._budget).relation == ">")
        attempt = self._refuter.refute(
            0 if self._budget else None,
            is_strict,
            most_pivots,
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
        """Write the refutation into the log as inferences, and return the number of its contradiction.

        ``numbers`` maps the refutation's names to statements, and ``cited`` collects those that it uses.
        """
        for name, row, reason in proof.lemmas:
            numbers[name] = self._ledger.suppose(Comparison(-row.expression.substitute(self._originals), ">"))
            numbers[name] = self._record(reason, numbers, cited)
        sources = [numbers[name] for name in proof.multipliers]
        cited.update(sources)
        unit = common_divisor(proof.multipliers.values()) or 1  # whole numbers are checked much faster
        return self._ledger.infer(
            FALSE, sources, [y // unit for y in proof.multipliers.values()], is_row=False
        )
