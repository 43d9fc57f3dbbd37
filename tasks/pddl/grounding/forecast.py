"""Counts the quantifier instances that grounding is about to visit, so that too many are refused at once.

The count is far cheaper than the work: it builds nothing, and it evaluates a formula only to learn whether
the quantifiers that follow it are reached. It takes no account of effects that read undefined values.
"""

from collections.abc import Callable, Collection, Iterable, Sequence

from ...inputs.size_limits import Budget
from ..syntax import (
    Atom,
    Binding,
    Change,
    Compare,
    ForEach,
    Formula,
    Junction,
    Key,
    Quantified,
    Same,
    When,
    cases,
    extensions,
    most_instances,
)

Node = Formula | Change
Work = tuple[Node, Key, Collection[Key]]
"""A node, its parameters, and the rows of objects that they are to be bound to."""
Decides = Callable[[Atom | Compare | Same, Binding, bool], bool]
"""Whether grounding replaces the simple formula, under the binding, by this truth value."""


def foresee(work: Sequence[Work], budget: Budget, decides: Decides) -> None:
    """Raises unless the budget covers the work. It is not charged yet."""
    if not budget.covers(sum([most_instances(node) * len(rows) for node, _, rows in work])):
        forecast = _Forecast(budget.copy(), decides)
        for node, names, rows in work:
            for row in rows if most_instances(node) else ():
                forecast.charge(node, dict(zip(names, row, strict=True)))


class _Forecast:
    def __init__(self, budget: Budget, decides: Decides) -> None:
        self._budget, self._decides = budget, decides

    def charge(self, node: Node, binding: Binding) -> None:
        if not most_instances(node):
            return
        if isinstance(node, When):
            self.charge(node.condition, binding)
            if any(map(most_instances, node.changes)) and not self._is(False, node.condition, binding):
                self._charge_all(node.changes, binding)
        elif isinstance(node, ForEach):
            self._budget.spend(node.size, node.place)
            for inner in extensions(node, binding) if node.most_instances > node.size else ():
                self._charge_all(node.changes, inner)
        elif isinstance(node, Quantified):
            self._budget.spend(node.size, node.place)
            if node.most_instances > node.size:
                self._charge_until_decided(node, binding, node.most_instances - node.size)
        elif isinstance(node, Junction):
            self._charge_until_decided(node, binding, node.most_instances)

    def _charge_all(self, changes: Iterable[Change], binding: Binding) -> None:
        for change in changes:
            self.charge(change, binding)

    def _charge_until_decided(self, formula: Junction | Quantified, binding: Binding, ahead: int) -> None:
        for part, inner in cases(formula, binding):
            self.charge(part, inner)
            ahead -= most_instances(part)
            if not ahead or self._is(not formula.conjunctive, part, inner):
                return

    def _is(self, truth: bool, formula: Formula, binding: Binding) -> bool:
        if isinstance(formula, Atom | Compare | Same):
            return self._decides(formula, binding, truth)
        needs_all = formula.conjunctive == truth
        for part, inner in cases(formula, binding):
            if self._is(truth, part, inner) != needs_all:
                return not needs_all
        return needs_all
