"""Finds symmetries of a task: swaps of variables that map the actions and the goal onto themselves.

If two balls are alike, exchanging ``(at ball1 room)`` with ``(at ball2 room)`` for all rooms at once is a
swap. Colour refinement on the task's graph proposes a swap, and an exact check accepts it. So a poor proposal
can only lose a symmetry.
"""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..kernels.bundles import Bundle, Indices, entry, mix, offsets
from ..pauses import Pausing
from ..states.backends import Backend
from ..states.scaling import ScaledTask
from .structure import LABEL_BITS, LABEL_MASK, Structure, Swap

_LINKS_TO_VISIT = {True: 150_000_000, False: 30_000}
"""The links that colour refinement may visit in all, compiled and interpreted: under a second."""

_FAILURES = 3
"""A variable is tried against so many others of its colour before it is taken to have no partner."""


@dataclass
class _Colouring(Bundle):
    """The task's graph in arrays, with a colour for each node."""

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
    """Make one pass of colour refinement: colour each node by what is below it, and then by what is above."""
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


def find_swaps(scaled: ScaledTask, backend: Backend) -> Pausing[list[Swap]]:
    """Return swaps that join the variables into orbits, as many as a fixed effort finds."""
    structure = Structure(scaled)
    yield from structure.add_actions(scaled)
    swaps = []
    for swap in _Finder(structure, backend).attempts():
        swaps += [swap] if swap else []
        yield
    return swaps


class _Finder:
    """Proposes and checks swaps. A *cell* holds the variables of one colour, which alone can be swapped."""

    def __init__(self, structure: Structure, backend: Backend) -> None:
        self.structure, self.backend = structure, backend
        labels = [label for label, _ in structure.nodes]
        links = [link for _, node_links in structure.nodes for link in node_links]
        self.graph = _Colouring(
            structure.variables,
            len(labels),
            labels,
            offsets([node_links for _, node_links in structure.nodes]),
            link_label=[link & LABEL_MASK for link in links],
            child=[link >> LABEL_BITS for link in links],
            colour=list(labels),
            context=[0] * len(labels),
        )
        self.passes_left = _LINKS_TO_VISIT[backend.is_compiled] // (len(links) + 50 * structure.variables + 1)
        (self.colours,) = self._refined(labels[: structure.variables])
        # Variables in small cells tend to belong to one object each. They give plain swaps, and a state that
        # is sorted by them first is less often stuck short of its greatest image.
        self.cells = sorted(_cells(self.colours, range(structure.variables)).values(), key=len)
        self.orbit = [{variable} for variable in range(structure.variables)]
        self.place = {v: (number, at) for number, cell in enumerate(self.cells) for at, v in enumerate(cell)}
        self.last_cells: set[int] = set()
        self.exchanged: set[tuple[int, int]] = set()
        self.rank = {variable: rank for rank, variable in enumerate(itertools.chain(*self.cells))}

    def attempts(self) -> Iterator[Swap | None]:
        """Yield the result of each attempt to find a swap, which is None if it failed."""
        for cell in self.cells:
            for swap in itertools.chain(self._joining(cell), self._sorting(cell)):
                for first, second in swap.variables if swap else ():
                    self.exchanged.add((first, second))
                    _join(self.orbit, first, second)
                yield swap

    def _joining(self, cell: list[int]) -> Iterator[Swap | None]:
        """Yield attempts to put each variable of the cell into the orbit of an earlier one."""
        for position, variable in enumerate(cell):
            tried, failures = set(self.orbit[variable]), 0
            for other in reversed(cell[:position]):
                if failures == _FAILURES or self.passes_left <= 0:
                    break
                if other not in tried:
                    tried |= self.orbit[other]
                    yield (swap := self._swap_of(other, variable))
                    if swap:
                        break
                    failures += 1

    def _sorting(self, cell: list[int]) -> Iterator[Swap | None]:
        """Yield attempts to swap two neighbours and leave the rest of the cell alone.

        With all of those, making a state canonical sorts the cell.
        """
        failures, members = 0, set(cell)
        for pair in itertools.pairwise(cell):
            if pair not in self.exchanged and pair[0] in self.orbit[pair[1]] and failures < _FAILURES:
                swap = self._swap_of(*pair)
                if swap and sum(first in members for first, _ in swap.variables) == 1:
                    failures = 0
                    yield swap
                else:
                    failures += 1
                    yield None

    def _swap_of(self, first: int, second: int) -> Swap | None:
        """Return a swap that exchanges the two variables, or None if none is found.

        A swap often exchanges the same two places in each of the cells that the last one moved. That is tried
        first, since it needs no refinement.
        """
        (cell, here), (_, there) = self.place[first], self.place[second]
        if cell in self.last_cells:
            pairs = [(self.cells[each][here], self.cells[each][there]) for each in self.last_cells]
            if swap := self.structure.checked(dict(pairs) | {y: x for x, y in pairs}, self.rank):
                return swap
        swap = self._swap_by_refining(first, second)
        moved = {self.place[variable][0] for variable, _ in swap.variables} if swap else set()
        is_regular = swap and len(moved) == len(swap.variables)
        self.last_cells = {
            each for each in moved if is_regular and len(self.cells[each]) == len(self.cells[cell])
        }
        return swap

    def _swap_by_refining(self, first: int, second: int) -> Swap | None:
        """Return a swap of the two variables that colour refinement proposes, if it passes the check.

        The two are marked one way round and then the other, and the variables that then look different are
        paired off.
        """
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
        """Return the colourings refined in step, until the first gains no more colours."""
        current, count = list(colourings), 0
        while self.passes_left > 0 and count < (count := len(set(current[0]))):
            current = [self._one_pass(colours) for colours in current]
        return current

    def _one_pass(self, colours: list[int]) -> list[int]:
        """Return the variables' colours after one pass of refinement from these."""
        self.passes_left -= 1
        self.graph.colour[: len(colours)] = array("i", colours)
        self.backend.run(refine, self.graph)
        return list(self.graph.colour[: len(colours)])


def _cells(colours: list[int], variables: Iterable[int]) -> dict[int, list[int]]:
    """Return the variables grouped by colour."""
    cells = defaultdict(list)
    for variable in variables:
        cells[colours[variable]].append(variable)
    return cells


def _join(orbit: list[set[int]], first: int, second: int) -> None:
    """Merge the orbits of the two variables."""
    if orbit[first] is not orbit[second]:
        smaller, larger = sorted((orbit[first], orbit[second]), key=len)
        larger |= smaller
        for variable in smaller:
            orbit[variable] = larger
