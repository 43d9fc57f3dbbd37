"""A task as a graph whose leaves are its variables, for finding and checking its symmetries.

Conditions, effects and actions are inner nodes, and equal parts are one node. A permutation of the variables
is a symmetry if it maps every node onto a node. The initial state is left out. The bounds are part of the
graph, because heuristics rely on them in the mirror image of a reachable state, which need not be reachable
itself.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from ....tasks.bounds.result import ActionBounds
from ....tasks.linear import Comparison, Condition, Linear, Literal, conjuncts
from ....tasks.task import Action, Effect
from ..pauses import ITEMS_PER_PAUSE, Pausing
from ..states.scaling import ScaledTask

LABEL_BITS = 24
LABEL_MASK = 2**LABEL_BITS - 1
"""A link is one integer: the node that it leads to, and in the low bits its label's number."""

_TRUE, _FALSE, _ADD, _DELETE, _PART, _TARGET = range(6)
"""The labels of links for a proposition that is needed true or false, added or deleted, and for parts."""


@dataclass(frozen=True)
class Swap:
    """A symmetry that is its own inverse.

    ``variables`` has the pairs that change places, in the order in which states are compared. ``actions`` has
    the image of each action that is affected.
    """

    variables: list[tuple[int, int]]
    actions: dict[int, int]


class Structure:
    """The graph. A node comes after those that it links to, and the first nodes are the variables."""

    def __init__(self, scaled: ScaledTask) -> None:
        self.labels: dict[Hashable, int] = {("role", role): role for role in range(6)}
        self.variables = len(scaled.box)
        # A capped fluent stays in its box only because it is capped, so it cannot stand for one that is not.
        kinds = enumerate(zip(scaled.task.variables, scaled.whole, scaled.box, strict=True))
        self.nodes: list[tuple[int, tuple[int, ...]]] = [
            (self._label((variable.is_proposition, whole, box, v in scaled.caps)), ())
            for v, (variable, whole, box) in kinds
        ]
        self.numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self.sums: dict[Hashable, int] = {}
        self._node("goal", self._conditions(conjuncts(scaled.task.goal)))
        self.actions_at: defaultdict[int, list[int]] = defaultdict(list)
        self.parents: list[list[int]] = []

    def add_actions(self, scaled: ScaledTask) -> Pausing[None]:
        """Add the nodes of the actions, which completes the graph."""
        for index, (action, limits) in enumerate(zip(scaled.task.actions, scaled.limits, strict=True)):
            self.actions_at[self._action(action, limits)].append(index)
            if index % ITEMS_PER_PAUSE == 0:
                yield
        self.parents = [[] for _ in self.nodes]
        for node, (_, links) in enumerate(self.nodes):
            for link in links:
                self.parents[link >> LABEL_BITS].append(node)

    def checked(self, exchange: dict[int, int], rank: dict[int, int]) -> Swap | None:
        """Return the exchange of variables as a swap if it is a symmetry, and otherwise None.

        ``rank`` gives the order in which variables are compared.
        """
        if any(exchange.get(y) != x or self.nodes[x] != self.nodes[y] for x, y in exchange.items()):
            return None
        above, layer = set[int](), set(exchange)
        while layer := {parent for node in layer for parent in self.parents[node]} - above:
            above |= layer
        shifts = {x: (y - x) << LABEL_BITS for x, y in exchange.items()}
        images, shift_of = {}, shifts.get
        for node in sorted(above):
            label, links = self.nodes[node]
            moved = [link + shift_of(link >> LABEL_BITS, 0) for link in links]
            moved.sort()
            if (image := self.numbers.get((label, tuple(moved)))) is None:
                return None
            images[node], shifts[node] = image, (image - node) << LABEL_BITS
        actions = {
            a: self.actions_at[images[node]][0] for node in above for a in self.actions_at.get(node, ())
        }
        pairs = [(x, y) for x, y in exchange.items() if rank[x] < rank[y]]
        return Swap(sorted(pairs, key=lambda pair: rank[pair[0]]), actions)

    def _label(self, label: Hashable) -> int:
        """Return the label's number."""
        if len(self.labels) > LABEL_MASK:
            raise MemoryError
        return self.labels.setdefault(label, len(self.labels))

    def _link(self, label: Hashable, node: int) -> int:
        """Return one integer that packs a node's number with the number of an edge's label."""
        return node << LABEL_BITS | self._label(label)

    def _node(self, label: Hashable, links: list[int]) -> int:
        """Return the number of the node with this label and these links, which is added if it is new."""
        links.sort()
        key = self._label(label), tuple(links)
        number = self.numbers.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(key)
        return number

    def _action(self, action: Action, limits: ActionBounds) -> int:
        """Return the action's node. Its bounds are linked only where heuristics read them."""
        links = self._conditions(conjuncts(action.precondition)) + self._effect(action.effect)
        for effect in action.conditional:
            when = self._node("when", self._conditions(conjuncts(effect.condition)) + self._effect(effect))
            links.append(when << LABEL_BITS | _PART)
        increments = action.effect.increments
        if action.conditional or (increments and any(by.terms for _, by in increments)):
            links += [self._link(("before", box), fluent) for fluent, box in limits.precondition.items()]
            links += [self._link(("change", box), fluent) for fluent, box in limits.increments.items()]
        return self._node(("action", limits.cost), links)

    def _effect(self, effect: Effect) -> list[int]:
        """Return the links that describe what the effect does."""
        links = []
        for proposition in effect.adds:
            links.append(proposition << LABEL_BITS | _ADD)
        for proposition in effect.deletes:
            links.append(proposition << LABEL_BITS | _DELETE)
        for fluent, by in (*effect.increments, (-1, effect.cost)):
            if (node := self.sums.get(key := (fluent, by.terms, by.constant))) is None:
                target = [fluent << LABEL_BITS | _TARGET] if fluent >= 0 else []
                node = self.sums[key] = self._linear("increase" if target else "cost", by, target)
            links.append(node << LABEL_BITS | _PART)
        return links

    def _conditions(self, conditions: Iterable[Condition]) -> list[int]:
        """Return a link for each condition."""
        links = []
        for part in conditions:
            if isinstance(part, Literal):
                links.append(part.variable << LABEL_BITS | (_TRUE if part.positive else _FALSE))
            elif isinstance(part, Comparison):
                links.append(self._linear(part.relation, part.expression, []) << LABEL_BITS | _PART)
            else:
                links.append(
                    self._node(type(part).__name__, self._conditions(part.parts)) << LABEL_BITS | _PART
                )
        return links

    def _linear(self, role: str, expression: Linear, links: list[int]) -> int:
        """Return the node for an expression in this role, with these further links."""
        return self._node(
            (role, expression.constant), links + [self._link(w, v) for v, w in expression.terms]
        )
