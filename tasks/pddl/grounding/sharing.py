"""Lets equal parts of a task be ground once and stored once (hash consing).

Generated domains repeat one large quantifier in dozens of actions, under other parameter names.
``Likenesses`` recognises such formulas, so that their ground form can be looked up. ``ConditionPool`` keeps
one object for each ground condition, so that telling two apart takes no walk through them.
"""

from collections.abc import Hashable, Iterable

from ...linear import FALSE, TRUE, And, Comparison, Condition, Literal, Or
from ..syntax import (
    Atom,
    Binding,
    Compare,
    Expression,
    Fluent,
    Formula,
    Junction,
    Key,
    Operation,
    Quantified,
    Same,
    bound,
)


class Likenesses:
    """Gives formulas the same number if they differ only in the names of their parameters."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        # By the node's id, as its hash would walk its whole body. Keeping the node keeps the id its own.
        self._known: dict[int, tuple[int, Key, Formula]] = {}

    def instance(self, formula: Compare | Quantified, binding: Binding) -> tuple[int, Key]:
        """Return a key that is equal for two formulas with bindings only if they mean the same."""
        number, free, _ = self._known.get(id(formula)) or self._learn(formula)
        return number, bound(free, binding)

    def _learn(self, formula: Compare | Quantified) -> tuple[int, Key, Formula]:
        """Note the formula's number, and its free parameters in the order in which it mentions them."""
        own = [parameter.name for parameter in formula.parameters] if isinstance(formula, Quantified) else []
        positions = {name: position for position, name in enumerate(own)}
        outline: Hashable
        if isinstance(formula, Quantified):
            ranges = tuple([id(parameter.objects) for parameter in formula.parameters])
            outline = formula.conjunctive, ranges, self._outline(formula.body, positions)
        else:
            sides = [self._outline(side, positions) for side in (formula.left, formula.right)]
            outline = formula.relation, *sides
        number = self._numbers.setdefault(outline, len(self._numbers))
        self._known[id(formula)] = number, tuple(positions)[len(own) :], formula
        return self._known[id(formula)]

    def _outline(self, node: Formula | Expression, positions: dict[str, int]) -> Hashable:
        """Return the node as nested tuples, with each parameter's position of first use for its name."""

        def renamed(terms: Iterable[str]) -> tuple[int | str, ...]:
            return tuple([positions.setdefault(t, len(positions)) if t[0] == "?" else t for t in terms])

        if isinstance(node, Compare | Quantified):
            number, free, _ = self._known.get(id(node)) or self._learn(node)
            return "like", number, renamed(free)
        if isinstance(node, Junction):
            return "junction", node.conjunctive, *[self._outline(part, positions) for part in node.parts]
        if isinstance(node, Operation):
            return node.operator, *[self._outline(operand, positions) for operand in node.operands]
        if isinstance(node, Atom):
            return "atom", node.positive, renamed(node.key)
        if isinstance(node, Same):
            return "same", node.positive, renamed((node.left, node.right))
        return ("fluent", renamed(node.key)) if isinstance(node, Fluent) else node


class ConditionPool:
    """Keeps one object for each distinct condition. Literals are not kept: equal ones must be one object."""

    def __init__(self) -> None:
        self._comparisons: dict[Comparison, Comparison] = {}
        self._junctions: dict[tuple[bool, tuple[int, ...]], Condition] = {}

    def shared(self, condition: Condition) -> Condition:
        """Return the pool's object for the condition."""
        if isinstance(condition, Literal):
            return condition
        if isinstance(condition, Comparison):
            return self._comparisons.setdefault(condition, condition)
        return self.junction(isinstance(condition, And), map(self.shared, condition.parts))

    def junction(self, conjunctive: bool, parts: Iterable[Condition]) -> Condition:
        """Return the pool's object for the conjunction or disjunction of parts that are in the pool."""
        flat = distinct_parts(conjunctive, parts)
        if flat is None:
            return FALSE if conjunctive else TRUE
        if len(flat) < 2:
            return flat[0] if flat else TRUE if conjunctive else FALSE
        key = conjunctive, tuple(map(id, flat))
        known = self._junctions.get(key)
        if known is None:
            known = self._junctions[key] = And(flat) if conjunctive else Or(flat)
        return known


def distinct_parts(conjunctive: bool, parts: Iterable[Condition]) -> tuple[Condition, ...] | None:
    """Return the parts of the flat conjunction or disjunction, each object once; None if one decides it.

    The parts after a deciding one are not asked for.
    """
    kind, decisive = (And, FALSE) if conjunctive else (Or, TRUE)
    flat: list[Condition] = []
    for part in parts:
        if part is decisive:
            return None
        if isinstance(part, And | Or) and isinstance(part, kind):
            flat += part.parts
        else:
            flat.append(part)
    return tuple(dict(zip(map(id, flat), flat, strict=True)).values())
