"""The null space of sparse vectors, in exact arithmetic: the weights that give each a weighted sum of 0."""

from collections import defaultdict
from collections.abc import Container, Sequence

from ...linear import ZERO, Linear
from ...numbers import Number, divide


class NullSpace:
    """Sparse Gauss-Jordan elimination. ``solved`` gives each eliminated unknown in terms of the free ones.

    The unknowns in ``free_first`` stay free where possible, so that each has a ``solution`` of its own.
    """

    def __init__(self, free_first: Container[int] = ()) -> None:
        self.solved: dict[int, Linear] = {}
        self.work = 0
        self._free_first = free_first
        self._users: dict[int, set[int]] = defaultdict(set)

    def require_zero(self, vector: Sequence[tuple[int, Number]]) -> None:
        """Add the equation that the sum of the unknowns, weighted by this vector, is 0."""
        parts = [(w, self.solved.get(v) or Linear.of(v)) for v, w in vector if self.solved.get(v) is not ZERO]
        self.work += sum([len(part.terms) for _, part in parts])
        if not parts or not (row := Linear.combine(parts)).terms:
            return
        pivot, weight = min(
            row.terms, key=lambda term: (term[0] in self._free_first, len(self._users[term[0]]))
        )
        row = row * divide(1, weight)
        self.solved[pivot] = Linear.of(pivot)
        for user in self._users.pop(pivot) | {pivot}:
            if factor := self.solved[user].weight(pivot):
                image = Linear.combine(((1, self.solved[user]), (-factor, row)))
                self.solved[user] = image if image.terms else ZERO
                self.work += len(image.terms) + len(row.terms)
                for variable, _ in image.terms:
                    self._users[variable].add(user)

    def solution(self, free: int) -> Linear:
        """Return the solution in which this free unknown is 1 and all other free ones are 0."""
        return Linear.from_weights(
            {free: 1} | {user: self.solved[user].weight(free) for user in self._users[free]}
        )
