"""Certifies a bound by the stage model: its rows as lemmas, and their refutation by exact branch and cut."""

import time
from collections.abc import Iterator
from functools import cached_property

from ....models.stages.analysis.outline import Outline
from ....models.stages.building import Derivation
from ...drafts.format import Certificate
from ..counting.closing import Closing
from ..counting.ledger import Ledger
from ..question import Question
from .lemmas import StageLemmas


class StageCertificates:
    """Makes certificates for one question. Lemmas first use few others, and more if that is rejected."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._attempts = [(True, False), (True, True), (False, True)]
        """Whether to infer the cuts, and whether each lemma uses all those of its stage."""
        self._open: tuple[Ledger, Closing] | None = None

    def certificates(self, deadline: float) -> Iterator[Certificate]:
        """Yield candidates, for the caller to check. After a deadline, another call goes on from there."""
        while self._attempts and time.monotonic() < deadline and self._derivation is not None:
            if self._open is None:
                ledger = Ledger(self._question.task, self._question.bounds, self._question.cost)
                try:
                    lemmas = StageLemmas(self._derivation, ledger, *self._attempts[0], deadline)
                except TimeoutError:
                    return
                self._open = ledger, Closing(ledger, lemmas.budget)
            ledger, closing = self._open
            proof = closing.refute(deadline, with_cuts=True)
            if proof is None:
                self._attempts = [] if closing.is_stuck else self._attempts
                return
            self._open, (_, is_generous) = None, self._attempts.pop(0)
            yield ledger.certificate(proof, is_generous)

    @cached_property
    def _derivation(self) -> Derivation | None:
        """The model, if certificates can follow it. Its boxes must hold without looking ahead to the goal."""
        outline = Outline(self._question.task, self._question.bounds, looks_ahead=False)
        derivation = Derivation(outline)
        limited = (
            move
            for stage in outline.stages
            for move in stage.limits
            if (stage.reading, move.index) in derivation.limits
        )
        if not all(outline.folder.is_proposition(variable) for move in limited for variable in move.changes):
            # Runs that only repeat a fact leave the state as it is. Without other runs it would differ.
            derivation = Derivation(outline, prune=False)
        return derivation if derivation.stages else None
