"""The box: the bounds on single variables that follow from what is known, which can be taken back again."""

from collections import defaultdict
from collections.abc import Collection

from .formulas import Comparison, Condition, Literal, Number, as_comparison, conjuncts, divide


class Box:
    """Holds a lower and an upper bound for some variables.

    A strict bound is kept as if it were not strict.
    """

    def __init__(self) -> None:
        self._lower: dict[int, Number | None] = {}
        self._upper: dict[int, Number | None] = {}
        self._rivals: dict[int, int] = defaultdict(int)
        """For each proposition, those that cannot be true with it, as one bit for each."""
        self._excluded = 0
        """The rivals of the propositions that are known to be true."""
        self._trail: list[tuple[dict[int, Number | None], int, Number | None, int]] = []
        """For each bound that was tightened: its side, its variable, and the old bound and ``_excluded``."""

    def lower(self, variable: int) -> Number | None:
        """Return the variable's lower bound, or None if it has none."""
        return self._lower.get(variable)

    def upper(self, variable: int) -> Number | None:
        """Return the variable's upper bound, or None. It is 0 for a rival of a true proposition."""
        return 0 if self._excluded >> variable & 1 else self._upper.get(variable)

    def add_mutex_group(self, propositions: Collection[int]) -> None:
        """Note, for good, that at most one of the propositions is true."""
        everyone = sum(1 << proposition for proposition in propositions)
        for proposition in propositions:
            self._rivals[proposition] |= everyone & ~(1 << proposition)

    def narrow(self, condition: Condition) -> None:
        """Take in those conjuncts of a condition that compare one variable with a number."""
        for part in conjuncts(condition):
            if isinstance(part, Literal | Comparison):
                comparison = as_comparison(part)
                if len(comparison.expression.terms) == 1:
                    ((variable, weight),) = comparison.expression.terms
                    bound = divide(-comparison.expression.constant, weight)
                    if weight > 0 or comparison.relation == "=":
                        self._raise_lower(variable, bound)
                    if weight < 0 or comparison.relation == "=":
                        self._cut_upper(variable, bound)

    def _raise_lower(self, variable: int, bound: Number) -> None:
        """Take in a lower bound if it is tighter. A proposition that is then true excludes its rivals."""
        old = self._lower.get(variable)
        if old is None or bound > old:
            self._trail.append((self._lower, variable, old, self._excluded))
            self._lower[variable] = bound
            if bound > 0:  # a proposition above 0 is 1
                self._excluded |= self._rivals.get(variable, 0)

    def _cut_upper(self, variable: int, bound: Number) -> None:
        """Take in an upper bound if it is tighter."""
        old = self._upper.get(variable)
        if old is None or bound < old:
            self._trail.append((self._upper, variable, old, self._excluded))
            self._upper[variable] = bound

    def mark(self) -> int:
        """Return a mark that ``undo`` can go back to."""
        return len(self._trail)

    def undo(self, mark: int) -> None:
        """Take back every bound that was taken in after the mark was made."""
        while len(self._trail) > mark:
            side, variable, old, self._excluded = self._trail.pop()
            side[variable] = old
