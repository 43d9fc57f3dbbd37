"""Parities (Christen et al., ICAPS 2022): weights modulo 2 whose sum no step changes, but the goal would.

In a sliding puzzle, the number of pairs of tiles that are out of order keeps its parity. Such weights solve
linear equations modulo 2. An equation is an integer: bit 0 is its right side, and bit ``i + 1`` stands for
feature ``i``.
"""

from collections.abc import Callable, Iterator

from .features import Change, Changes, Sum, Weights


def find_parity(changes: Changes, should_stop: Callable[[], bool]) -> Weights | None:
    """Return the features with the weight 1 in such a sum, by Gaussian elimination, if there is one."""
    pivots: dict[int, int] = {}
    for count, equation in enumerate(_equations(changes)):
        while equation > 1 and (pivot := pivots.get(top := equation.bit_length())):
            equation ^= pivot
        if equation == 1 or (not count % 1024 and should_stop()):
            return None
        if equation:
            pivots[top] = equation
    solution = 1
    for top, equation in sorted(pivots.items()):
        solution |= ((equation & solution).bit_count() & 1) << top - 1
    return {feature: 1 for feature, number in changes.features.items() if solution >> number + 1 & 1}


def _equations(changes: Changes) -> Iterator[int]:
    """Yield the equations. All the sums of a choice must be equal, so that the first can stand for them."""

    def total(change: Change) -> int:
        return _bits(sum([changes.choices[choice][0] for choice in change.choices], change.fixed))

    for first, *others in changes.choices:
        yield from (_bits(first + other) for other in others)
    yield from map(total, changes.steps)
    yield total(changes.fall) | 1


def _bits(terms: Sum) -> int:
    """Return the left side of an equation for a sum of features."""
    found = 0
    for feature, _ in terms:
        found ^= 2 << feature
    return found
