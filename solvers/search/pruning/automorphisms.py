"""Finds swaps of variables that map the actions and the goal onto themselves.

The task becomes a graph whose leaves are its variables, and in which equal parts are one node. Colour
refinement proposes a swap, and an exact check on the graph accepts it. The initial state is left out. The
bounds are part of the graph: the image of a reachable state need not be reachable, but must obey them too.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from ....tasks.bounds.result import ActionBounds
from ....tasks.linear import Comparison, Condition, Linear, Literal, conjuncts
from ....tasks.task import Action, Effect
from ..kernels.bundles import Bundle, Indices, entry, mix, offsets
from ..states.backends import Backend
from ..states.scaling import ScaledTask

_Link = tuple[int, int]
"""A label's number, and the node that it leads to."""

_LINKS_TO_VISIT = {True: 60_000_000, False: 30_000}
"""The effort allowed, compiled and interpreted."""

_FAILURES = 3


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
        self._node("goal", self._conjunction(scaled.task.goal))
        self.actions_at: defaultdict[int, list[int]] = defaultdict(list)
        for index, (action, limits) in enumerate(zip(scaled.task.actions, scaled.limits, strict=True)):
            self.actions_at[self._action(action, limits)].append(index)
        self.parents: list[list[int]] = [[] for _ in self.nodes]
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
        key = self._label(label), tuple(sorted([(self._label(by), to) for by, to in links]))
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
        return [
            *[("add", proposition) for proposition in effect.adds],
            *[("delete", proposition) for proposition in effect.deletes],
            *[("effect", self._linear("increase", by, ("target", v))) for v, by in effect.increments],
            ("effect", self._linear("cost", effect.cost)),
        ]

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


@dataclass
class _Colouring(Bundle):
    variables: int
    nodes: int
    node_label: Indices
    first_link: Indices
    link_label: Indices
    child: Indices
    colour: Indices
    context: Indices


@entry
def refine(graph: _Colouring) -> int:
    """Colours each node by what is below it, then each variable by everything above it."""
    colour, context = graph.colour, graph.context
    for node in range(graph.nodes):
        context[node] = 0
    for node in range(graph.variables, graph.nodes):
        below = 0
        for link in range(graph.first_link[node], graph.first_link[node + 1]):
            below += mix(colour[graph.child[link]], graph.link_label[link] << 31)
        colour[node] = mix(graph.node_label[node], below)
    for node in range(graph.nodes - 1, -1, -1):
        colour[node] = mix(colour[node], context[node] << 31)
        for link in range(graph.first_link[node], graph.first_link[node + 1]):
            heard = context[graph.child[link]] + mix(colour[node], graph.link_label[link] << 31)
            context[graph.child[link]] = heard & 0x7FFFFFFF
    return 0


def find_swaps(structure: Structure, backend: Backend) -> list[Swap]:
    """Swaps that join the variables into orbits, as many as a fixed effort finds."""
    return list(_Finder(structure, backend).swaps())


class _Finder:
    def __init__(self, structure: Structure, backend: Backend) -> None:
        self.structure, self.backend = structure, backend
        labels = [label for label, _ in structure.nodes]
        links = [link for _, node_links in structure.nodes for link in node_links]
        self.graph = _Colouring(
            structure.variables,
            len(labels),
            labels,
            offsets([node_links for _, node_links in structure.nodes]),
            link_label=[label for label, _ in links],
            child=[child for _, child in links],
            colour=list(labels),
            context=[0] * len(labels),
        )
        self.passes_left = _LINKS_TO_VISIT[backend.is_compiled] // (len(links) + 50 * structure.variables + 1)
        (self.colours,) = self._refined(labels[: structure.variables])
        # Variables in small cells tend to belong to one object each. They give plain swaps, and a state that
        # is sorted by them first is less often stuck short of its greatest image.
        self.cells = sorted(_cells(self.colours, range(structure.variables)).values(), key=len)
        self.orbit = [{variable} for variable in range(structure.variables)]
        self.exchanged: set[tuple[int, int]] = set()
        self.rank = {variable: rank for rank, variable in enumerate(itertools.chain(*self.cells))}

    def swaps(self) -> Iterator[Swap]:
        for cell in self.cells:
            for swap in itertools.chain(self._joining(cell), self._sorting(cell)):
                for first, second in swap.variables:
                    self.exchanged.add((first, second))
                    _join(self.orbit, first, second)
                yield swap

    def _joining(self, cell: list[int]) -> Iterator[Swap]:
        """Swaps that put each variable into the orbit of an earlier one."""
        for position, variable in enumerate(cell):
            tried, failures = set(self.orbit[variable]), 0
            for other in reversed(cell[:position]):
                if failures == _FAILURES or self.passes_left <= 0:
                    break
                if other not in tried:
                    tried |= self.orbit[other]
                    if swap := self._swap_of(other, variable):
                        yield swap
                        break
                    failures += 1

    def _sorting(self, cell: list[int]) -> Iterator[Swap]:
        """Swaps of two neighbours that leave the rest of the cell alone. Sorting needs them all."""
        failures, members = 0, set(cell)
        for pair in itertools.pairwise(cell):
            if pair not in self.exchanged and pair[0] in self.orbit[pair[1]] and failures < _FAILURES:
                swap = self._swap_of(*pair)
                if swap and sum(first in members for first, _ in swap.variables) == 1:
                    failures = 0
                    yield swap
                else:
                    failures += 1

    def _swap_of(self, first: int, second: int) -> Swap | None:
        """Marks two variables one way round and the other, and pairs off those that then look different."""
        left, right = list(self.colours), list(self.colours)
        while self.passes_left > 0:
            left[first] = right[second] = mix(left[first], 1)
            left[second] = right[first] = mix(left[first], 2)
            left, right = self._refined(left, right)
            moved = [variable for variable, colour in enumerate(left) if colour != right[variable]]
            if sorted(left) != sorted(right):
                return None
            partners = _cells(right, moved)
            undecided = [variable for variable in moved if len(partners[left[variable]]) > 1]
            if not undecided:
                return self.structure.checked(
                    {variable: partners[left[variable]][0] for variable in moved}, self.rank
                )
            first, second = undecided[0], partners[left[undecided[0]]][0]
        return None

    def _refined(self, *colourings: list[int]) -> list[list[int]]:
        """Refines the colourings in step, until the first has no more colours than before."""
        current, count = list(colourings), 0
        while self.passes_left > 0 and count < (count := len(set(current[0]))):
            current = [self._one_pass(colours) for colours in current]
        return current

    def _one_pass(self, colours: list[int]) -> list[int]:
        self.passes_left -= 1
        for variable, colour in enumerate(colours):
            self.graph.colour[variable] = colour
        self.backend.run(refine, self.graph)
        return list(self.graph.colour[: len(colours)])


def _cells(colours: list[int], variables: Iterable[int]) -> dict[int, list[int]]:
    cells = defaultdict(list)
    for variable in variables:
        cells[colours[variable]].append(variable)
    return cells


def _join(orbit: list[set[int]], first: int, second: int) -> None:
    if orbit[first] is not orbit[second]:
        smaller, larger = sorted((orbit[first], orbit[second]), key=len)
        larger |= smaller
        for variable in smaller:
            orbit[variable] = larger
