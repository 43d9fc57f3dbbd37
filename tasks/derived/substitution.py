"""Writes a derived fact as a condition on the basic facts and fluents.

A fact is in the least fixed point exactly when it has a derivation, and then it has one in which no fact
stands above itself. So rules unfold into each other, with FALSE for a fact that is already being unfolded.
For reachability in a network, that lists the simple paths: few in a tree or a ring, and far too many in a
grid.
"""

from collections.abc import Iterable

from ..linear import FALSE, TRUE, And, Comparison, Condition, Literal, all_of, any_of, merged, negate
from .rules import Rules, groups

_DEEPEST = 80
"""Levels of nesting in a definition. Everything that walks a condition is recursive."""


class TooLarge(Exception):
    """The definitions would pass their limit."""


def definitions(rules: Rules, uses: Iterable[int], most_leaves: int) -> dict[int, Condition]:
    """Return the definition of each fact in ``uses``, or raise TooLarge.

    The size of every use, and the work of unfolding, count against ``most_leaves``.
    """
    uses = list(uses)
    unfolding = _Unfolding(rules, groups(rules, uses), most_leaves)
    return {fact: unfolding.use(fact, 0) for fact in uses}


class _Unfolding:
    """Unfolds rules into each other, within a limit on the leaves."""

    def __init__(self, rules: Rules, grouped: list[list[int]], most_leaves: int) -> None:
        self._rules, self._left = rules, most_leaves
        self._group = {fact: number for number, group in enumerate(grouped) for fact in group}
        self._known: dict[int, tuple[Condition, int, int]] = {}

    def use(self, fact: int, depth: int) -> Condition:
        """Return the fact's whole definition, for a reader outside its group, and charge for its size."""
        if fact not in self._known:
            definition = self._unfold(self._rules[fact], (fact,), depth + 1)
            self._known[fact] = definition, *_measure(definition)
        definition, size, height = self._known[fact]
        self._spend(size, depth + height)
        return definition

    def _unfold(self, condition: Condition, path: tuple[int, ...], depth: int) -> Condition:
        """Return the condition without derived facts. ``path`` has the facts that are being unfolded."""
        self._spend(1, depth)
        if isinstance(condition, Comparison):
            return condition
        if isinstance(condition, Literal):
            fact = condition.variable
            if fact not in self._rules:
                return condition
            if self._group[fact] != self._group[path[0]]:
                definition = self.use(fact, depth)
                return definition if condition.positive else negate(definition)
            return FALSE if fact in path else self._unfold(self._rules[fact], (*path, fact), depth + 1)
        decisive, parts = FALSE if isinstance(condition, And) else TRUE, []
        for part in condition.parts:
            parts.append(self._unfold(part, path, depth + 1))
            if parts[-1] is decisive:
                return decisive
        return merged(all_of(parts) if isinstance(condition, And) else any_of(parts))

    def _spend(self, leaves: int, depth: int) -> None:
        """Count the leaves, and raise TooLarge if there are now too many or the nesting is too deep."""
        self._left -= leaves
        if self._left < 0 or depth > _DEEPEST:
            raise TooLarge


def _measure(condition: Condition) -> tuple[int, int]:
    """Return the condition's number of leaves, and its levels of nesting."""
    if isinstance(condition, Literal | Comparison):
        return 1, 0
    parts = [_measure(part) for part in condition.parts]
    return sum(size for size, _ in parts), 1 + max((height for _, height in parts), default=0)
