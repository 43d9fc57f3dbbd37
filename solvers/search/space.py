"""A task's state space as search sees it: the tables for successors, and the ways to prune it."""

import enum
import itertools
from functools import cached_property, partial

from ...tasks.linear import TRUE, Condition
from ...tasks.numbers import Number
from ...tasks.relevance import Direction
from ...tasks.switches import is_on
from .pauses import Pausing
from .pruning.automorphisms import find_swaps
from .pruning.dead_ends import hopeful_condition
from .pruning.dominance import find_resources, tabulate_resources
from .pruning.structure import Swap
from .pruning.stubborn_sets import StubbornSets, tabulate_stubborn_sets
from .pruning.symmetry import tabulate_swaps
from .states.backends import Backend
from .states.scaling import ScaledTask
from .states.transitions import Transitions, tabulate
from .tree import Tree, blind


class Pruning(enum.Flag):
    """The kinds of pruning: symmetry, dominance, dead ends, and stubborn sets, which spare other orders."""

    NONE = 0
    SYMMETRIC = enum.auto()
    DOMINATED = enum.auto()
    DEAD = enum.auto()
    REORDERED = enum.auto()
    ALL = SYMMETRIC | DOMINATED | DEAD | REORDERED


def _switched_on() -> Pruning:
    """Return the kinds of pruning that have not been switched off."""
    is_used = {
        Pruning.SYMMETRIC: is_on("symmetry"),
        Pruning.DOMINATED: is_on("dominance"),
        Pruning.DEAD: is_on("dead-ends"),
        Pruning.REORDERED: is_on("stubborn-sets"),
    }
    return Pruning(sum(kind.value for kind in is_used if is_used[kind]))


class Space:
    """The tables that all searches of one task share. Each is built when first needed.

    ``resources`` are the fluents by which one state can dominate another, and ``swaps`` are the symmetries.
    Both are empty until ``compare_states`` has run. A space ``has_fewer_actions`` if h² has left some out.
    """

    def __init__(
        self, scaled: ScaledTask, pruning: Pruning = Pruning.ALL, has_fewer_actions: bool = False
    ) -> None:
        self.has_fewer_actions = has_fewer_actions
        self.scaled = scaled
        self.task = scaled.task
        self.pruning = pruning & _switched_on()
        self.resources: list[Direction] = []
        self.swaps: list[Swap] = []
        self._compared_by: set[bool] = set()
        self._tables: dict[Backend, Transitions] = {}

    @cached_property
    def hopeful(self) -> Condition:
        """A condition that holds in every state from which a plan exists."""
        return hopeful_condition(self.scaled) if Pruning.DEAD in self.pruning else TRUE

    @cached_property
    def _exact_table(self) -> Transitions:
        """The successor tables in exact numbers, from which each backend makes its own."""
        task = self.task
        return tabulate(len(task.variables), task.actions, task.goal, self.hopeful, self.scaled.caps)

    def transitions(self, backend: Backend) -> Transitions:
        """Return the successor tables in the form that this backend can use."""
        if backend not in self._tables:
            self._tables[backend] = backend.transitions(self._exact_table)
        return self._tables[backend]

    def compare_states(self, backend: Backend) -> Pausing[None]:
        """Find the task's resources and symmetries. Only trees that are made afterwards use them."""
        if self._compared_by & {True, backend.is_compiled}:  # compiled code can afford to look further
            return
        if Pruning.DOMINATED in self.pruning:
            self.resources = yield from find_resources(self.scaled)
        if Pruning.SYMMETRIC in self.pruning:
            self.swaps = yield from find_swaps(self.scaled, backend)
        self._compared_by.add(backend.is_compiled)

    def lasting_mutex_groups(self) -> list[tuple[int, ...]]:
        """Return the mutex groups that hold in the mirror images of reachable states too.

        These are the largest family in which every swap takes each group into some group of the family.
        """
        exchanges = [dict(swap.variables) | {y: x for x, y in swap.variables} for swap in self.swaps]
        groups = set(map(frozenset, self.scaled.mutex_groups))
        while True:
            lost = set()
            for exchange, group in itertools.product(exchanges, groups):
                if not group.isdisjoint(exchange):
                    mirrored = frozenset([exchange.get(member, member) for member in group])
                    if mirrored not in groups and not any(mirrored <= other for other in groups):
                        lost.add(group)
            if not lost:
                return sorted(tuple(sorted(group)) for group in groups)
            groups -= lost

    def stubborn_sets(self, backend: Backend) -> Pausing[StubbornSets | None]:
        """Return the tables for stubborn sets, or None if they are not to be used."""
        if Pruning.REORDERED not in self.pruning:
            return None
        return (yield from tabulate_stubborn_sets(self.task, self.transitions(backend), backend))

    def scratch_state(self, backend: Backend) -> list[Number]:
        """Return a new copy of the initial state, with the extra word in which a step's cost is summed."""
        return backend.digits.spelt_out([*self.task.initial_state, 0])

    def new_tree(self, backend: Backend) -> Tree:
        """Return an empty search tree without a heuristic, whose ``child`` is the initial state."""
        transitions, variables = self.transitions(backend), len(self.task.variables)
        cost_digits = backend.digits.places.get(variables, range(0))
        return Tree(
            transitions,
            backend.store(backend.words_of(range(variables))),
            tabulate_swaps(self.swaps, variables, backend),
            tabulate_resources(self.resources, variables, backend),
            estimate=partial(blind, transitions),
            cheapest_step=min(self.scaled.whole_least_costs, default=0),
            cutoff=backend.infinity,
            largest_cost=backend.largest_cost,
            state=self.scratch_state(backend),
            child=self.scratch_state(backend),
            first_digit=cost_digits.start,
            digits=len(cost_digits),
        )
