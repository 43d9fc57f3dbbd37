"""A task as a graph whose leaves are its variables, and in which equal parts are one node.

The initial state is left out. The bounds are part of the graph: the image of a reachable state need not be
reachable, but must obey them too.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from ....tasks.bounds.result import ActionBounds
from ....tasks.linear import Comparison, Condition, Linear, Literal, conjuncts
from ....tasks.task import Action, Effect
from ..pauses import ITEMS_PER_PAUSE, Pausing
from ..states.scaling import ScaledTask

_Link = tuple[int, int]
"""A label's number, and the node that it leads to."""


@dataclass(frozen=True)
class Swap:
    """``variables`` has the pairs that change places, in order. ``actions`` maps those that are affected."""

    variables: list[tuple[int, int]]
    actions: dict[int, int]


class Structure:
    """The graph. A node comes after those that it links to, and the first nodes are the variables."""

    def __init__(self, scaled: ScaledTask) -> None:
        self.labels: dict[Hashable, int] = {}
        self.variables = len(scaled.box)
        kinds = zip(scaled.task.variables, scaled.whole, scaled.box, strict=True)
        self.nodes: list[tuple[int, tuple[_Link, ...]]] = [
            (self._label((variable.is_proposition, whole, box)), ()) for variable, whole, box in kinds
        ]
        self.numbers: dict[tuple[int, tuple[_Link, ...]], int] = {}
        self.sums: dict[tuple[int, Linear], int] = {}
        self._node("goal", self._conjunction(scaled.task.goal))
        self.actions_at: defaultdict[int, list[int]] = defaultdict(list)
        self.parents: list[list[int]] = []

    def add_actions(self, scaled: ScaledTask) -> Pausing[None]:
        for index, (action, limits) in enumerate(zip(scaled.task.actions, scaled.limits, strict=True)):
            self.actions_at[self._action(action, limits)].append(index)
            if index % ITEMS_PER_PAUSE == 0:
                yield
        self.parents = [[] for _ in self.nodes]
        for node, (_, links) in enumerate(self.nodes):
            for _, child in links:
                self.parents[child].append(node)

    def checked(self, exchange: dict[int, int], rank: dict[int, int]) -> Swap | None:
        """The swap, if the image of every node is a node. ``rank`` orders the variables."""
        if any(exchange.get(y) != x or self.nodes[x] != self.nodes[y] for x, y in exchange.items()):
            return None
        above, layer = set[int](), set(exchange)
        while layer := {parent for node in layer for parent in self.parents[node]} - above:
            above |= layer
        images = dict(exchange)
        for node in sorted(above):
            label, links = self.nodes[node]
            image = self.numbers.get((label, tuple(sorted([(by, images.get(to, to)) for by, to in links]))))
            if image is None:
                return None
            images[node] = image
        actions = {
            a: self.actions_at[images[node]][0] for node in above for a in self.actions_at.get(node, ())
        }
        pairs = [(x, y) for x, y in exchange.items() if rank[x] < rank[y]]
        return Swap(sorted(pairs, key=lambda pair: rank[pair[0]]), actions)

    def _label(self, label: Hashable) -> int:
        return self.labels.setdefault(label, len(self.labels))

    def _node(self, label: Hashable, links: Iterable[tuple[Hashable, int]]) -> int:
        labels = self.labels
        key = (
            self._label(label),
            tuple(sorted([(labels.setdefault(by, len(labels)), to) for by, to in links])),
        )
        number = self.numbers.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(key)
        return number

    def _action(self, action: Action, limits: ActionBounds) -> int:
        links = self._conjunction(action.precondition) + self._effect(action.effect)
        for effect in action.conditional:
            links.append(
                ("when", self._node("when", self._conjunction(effect.condition) + self._effect(effect)))
            )
        if action.conditional or any(by.terms for _, by in action.effect.increments):
            links += [(("before", box), fluent) for fluent, box in limits.precondition.items()]
            links += [(("change", box), fluent) for fluent, box in limits.increments.items()]
        return self._node(("action", limits.cost), links)

    def _effect(self, effect: Effect) -> list[tuple[Hashable, int]]:
        links: list[tuple[Hashable, int]] = [("add", proposition) for proposition in effect.adds]
        for proposition in effect.deletes:
            links.append(("delete", proposition))
        for key in (*effect.increments, (-1, effect.cost)):
            if (node := self.sums.get(key)) is None:
                target = [("target", key[0])] * (key[0] >= 0)
                node = self.sums[key] = self._linear("increase" if target else "cost", key[1], *target)
            links.append(("effect", node))
        return links

    def _conjunction(self, condition: Condition) -> list[tuple[Hashable, int]]:
        return [self._condition(part) for part in conjuncts(condition)]

    def _condition(self, condition: Condition) -> tuple[Hashable, int]:
        if isinstance(condition, Literal):
            return "true" if condition.positive else "false", condition.variable
        if isinstance(condition, Comparison):
            return "holds", self._linear(condition.relation, condition.expression)
        return "holds", self._node(type(condition).__name__, map(self._condition, condition.parts))

    def _linear(self, role: str, expression: Linear, *links: tuple[Hashable, int]) -> int:
        return self._node((role, expression.constant), [*links, *[(w, v) for v, w in expression.terms]])
