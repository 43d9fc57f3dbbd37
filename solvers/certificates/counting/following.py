"""Certifies by operator counting: the relaxation's rows as lemmas, and a refutation of them by arithmetic.

The relaxation starts from what the engine's witness says that it needed. Wherever the refutation gets stuck
at a solution, the relaxation is refined by the same rules as in the engine.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property

from ....models.counts.families.exclusions import justify_exclusion
from ....models.counts.justification import Justification
from ....models.counts.macros import macro_view, positions
from ....models.counts.operators import Operators
from ....models.counts.split import FEW_VALUES, split_rates, split_view
from ....models.counts.tally import plain_view
from ....tasks.linear import Or, conjuncts
from ....tasks.numbers import Number
from ....tasks.switches import is_on
from ...drafts.format import Certificate
from ...operator_counting.witness import CountWitness
from ..question import Question
from .closing import Closing
from .ledger import Ledger

_PIVOTS_BEFORE_CUTS = 8000
"""Plain branching closes most proofs within these, and gives shorter ones than cuts do."""
_SPARE_EXCLUSIONS = 10
"""Beyond twice the engine's exclusions and these, more are unlikely to end, and other methods get
the time.
"""


class CountCertifier:
    """Makes certificates for one question.

    Flows, cuts and exclusions each come only once it fails without.
    """

    def __init__(self, question: Question, witness: CountWitness | None) -> None:
        self._question, self._witness = question, witness or CountWitness()
        self._closing: Closing | None = None
        self._has_cuts = self._is_over = False

    def certificates(self, deadline: float) -> Iterator[Certificate]:
        """Yield candidates, for the caller to check. After a deadline, another call goes on from there."""
        while not self._is_over and time.monotonic() < deadline:
            if self._closing is None:
                self._justification.update()
                self._closing = Closing(self._ledger, self._justification.budget)
            closing, pivots = self._closing, math.inf if self._has_cuts else _PIVOTS_BEFORE_CUTS
            if (proof := closing.refute(deadline, self._has_cuts, pivots)) is not None:
                self._is_over = True
                yield self._ledger.certificate(proof)
                yield self._ledger.certificate(proof, is_generous=True)
            elif (closing.is_stuck or time.monotonic() < deadline) and not self._strengthen(
                closing, deadline
            ):
                self._is_over = True
                if any(isinstance(part, Or) for part in conjuncts(self._question.task.goal)):
                    # The rows leave out the goal's disjunctions, which the checker's solver can split.
                    kinds = enumerate(fact.kind for fact in self._ledger.facts)
                    yield self._ledger.certificate([n for n, kind in kinds if kind in ("basic", "local")])

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self._question.task, self._question.bounds, self._question.cost)

    @cached_property
    def _justification(self) -> Justification:
        """The lemmas for the task as the engine rewrote it, with the witness's refinements still to prove."""
        task, bounds = self._question.task, self._question.bounds
        view = plain_view(Operators(task, bounds))
        for position in positions(task, bounds) if self._witness.has_macros else ():
            view = macro_view(self._ledger, view, position)
        view = split_view(self._ledger, view, split_rates(view.operators, FEW_VALUES))
        justification = Justification(self._ledger, view)
        self._witness.restore(justification.relaxation, {i: each[0][0] for i, each in view.events.items()})
        return justification

    def _strengthen(self, closing: Closing, deadline: float) -> bool:
        """Add whatever may help after a failed refutation, and return whether there was anything."""
        relaxation = self._justification.relaxation
        counts, end = self._solution(closing.point) if closing.point is not None else ({}, [])
        if counts and relaxation.refine(set(counts), end, stuck=lambda: sorted(counts)):
            self._closing = None
        elif relaxation.cargo and not relaxation.has_flows:
            relaxation.has_flows, self._closing = True, None
        elif counts and self._exclude(counts, deadline):
            self._closing = None
        elif closing.is_stuck or self._has_cuts:
            return False
        else:
            self._has_cuts = True
        return True

    def _solution(self, point: Mapping[int, float]) -> tuple[dict[int, int], list[Number]]:
        """Return the counts of the actions that run at the point, and its final state."""
        tally = self._justification.tally
        values = defaultdict[int, Number](int, {v: Fraction(value) for v, value in point.items()})
        counts = {index: round(count.value(values)) for index, count in tally.counts.items()}
        return {i: n for i, n in counts.items() if n}, [image.value(values) for image in tally.view.images]

    def _exclude(self, counts: Mapping[int, int], deadline: float) -> bool:
        """Prove that these counts are no plan's, and then the same of those that the engine excluded."""
        tally, excluded = self._justification.tally, self._justification.relaxation.excluded
        if self._witness.has_macros or counts in excluded or not is_on("count-exclusions"):
            return False
        if len(excluded) >= 2 * len(self._witness.excluded) + _SPARE_EXCLUSIONS:
            return False
        known = [] if excluded else self._witness.excluded_in(tally.operators.task)
        for each in [counts, *[other for other in known if other != counts]]:
            if time.monotonic() > deadline or not justify_exclusion(tally, each):
                break
            excluded.append(each)
        return counts in excluded or time.monotonic() > deadline
