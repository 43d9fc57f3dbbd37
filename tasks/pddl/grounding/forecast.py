"""Counts the quantifier instances that grounding is about to visit, so that too many are refused at once.

The count is far cheaper than the work: it builds nothing, and it evaluates a formula only to learn whether
the quantifiers that follow it are reached. It takes no account of effects that read undefined values.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import repeat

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
    most_instances,
)
from .quantifiers import Quantifiers

Node = Formula | Change
Work = tuple[Node, Key, Collection[Key]]
"""A node, its parameters, and the rows of objects that they are to be bound to."""
Decides = Callable[[Atom | Compare | Same, Binding, bool], bool]
"""Whether grounding replaces the simple formula, under the binding, by this truth value."""


def foresee(work: Sequence[Work], quantifiers: Quantifiers, decides: Decides) -> None:
    """Raise InputError unless the quantifiers' budget covers the work. The budget itself is not charged."""
    if not quantifiers.budget.covers(sum([most_instances(node) * len(rows) for node, _, rows in work])):
        forecast = _Forecast(quantifiers, decides)
        for node, names, rows in work:
            for row in rows if most_instances(node) else ():
                forecast.charge(node, dict(zip(names, row, strict=True)))


class _Forecast:
    """Walks formulas and effects as grounding will, and charges a copy of the budget."""

    def __init__(self, quantifiers: Quantifiers, decides: Decides) -> None:
        self._quantifiers, self._budget, self._decides = quantifiers, quantifiers.budget.copy(), decides

    def charge(self, node: Node, binding: Binding) -> None:
        """Charge for every quantifier instance that grounding the node under the binding would visit."""
        if not most_instances(node):
            return
        if isinstance(node, When):
            self.charge(node.condition, binding)
            if any(map(most_instances, node.changes)) and not self._is(False, node.condition, binding):
                self._charge_all(node.changes, binding)
        elif isinstance(node, ForEach | Quantified):
            work, instances = self._quantifiers.expansion(node, binding)
            self._budget.spend(work, node.place)
            if node.most_instances == node.size:  # there is no quantifier inside
                return
            if isinstance(node, Quantified):
                self._charge_until_decided(node, binding, node.most_instances - node.size)
            else:
                for inner in instances:
                    self._charge_all(node.changes, inner)
        elif isinstance(node, Junction):
            self._charge_until_decided(node, binding, node.most_instances)

    def _charge_all(self, changes: Iterable[Change], binding: Binding) -> None:
        """Charge for the quantifier instances in each of the effects."""
        for change in changes:
            self.charge(change, binding)

    def _charge_until_decided(self, formula: Junction | Quantified, binding: Binding, ahead: int) -> None:
        """Charge for the parts until one decides the formula, or no instance is still ``ahead``."""
        for part, inner in self._cases(formula, binding):
            self.charge(part, inner)
            ahead -= most_instances(part)
            if not ahead or self._is(not formula.conjunctive, part, inner):
                return

    def _is(self, truth: bool, formula: Formula, binding: Binding) -> bool:
        """Return whether grounding replaces the formula by this truth value."""
        if isinstance(formula, Atom | Compare | Same):
            return self._decides(formula, binding, truth)
        needs_all = formula.conjunctive == truth
        for part, inner in self._cases(formula, binding):
            if self._is(truth, part, inner) != needs_all:
                return not needs_all
        return needs_all

    def _cases(self, formula: Junction | Quantified, binding: Binding) -> Iterable[tuple[Formula, Binding]]:
        """Return what ``Quantifiers.cases`` would, without charging for it."""
        if isinstance(formula, Junction):
            return zip(formula.parts, repeat(binding))
        return zip(repeat(formula.body), self._quantifiers.expansion(formula, binding)[1])
