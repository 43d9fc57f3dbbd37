"""Settles an inference of the closing proof by adding up its facts, as in Farkas' lemma.

For instance, ``x - 3 >= 0`` and ``2 - x >= 0`` add up to ``-1 >= 0``, so they cannot both hold.
"""

from collections.abc import Sequence

from ..box import Box
from ..formulas import Comparison, Lemma, Literal, Number, as_comparison, weighted_sum
from .intervals import has_sign


def add_up_to_contradiction(box: Box, facts: Sequence[Lemma], factors: Sequence[Number]) -> bool:
    """Return whether the facts, times their factors, add up to an inequality that holds nowhere in the box.

    Wherever the facts hold, the total is at least 0, and more if a strict inequality has a positive factor.
    """
    parts, is_strict = [], False
    for fact, factor in zip(facts, factors, strict=True):
        if not isinstance(fact, Literal | Comparison):
            continue  # leaving a fact out of the sum is always safe
        comparison = as_comparison(fact)
        if factor < 0 and comparison.relation != "=":
            return False
        if factor > 0 and comparison.relation == ">":
            is_strict = True
        parts.append((factor, comparison.expression))
    return has_sign(box, weighted_sum(parts), -1, strictly=not is_strict)
