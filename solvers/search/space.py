"""A task as search sees it. Each table is built when first needed, and serves every backend."""

import enum
from functools import cached_property, partial

from ...tasks.linear import TRUE
from ...tasks.numbers import Number
from ...tasks.relevance import Direction
from .pruning.automorphisms import Structure, find_swaps
from .pruning.dead_ends import hopeful_condition
from .pruning.dominance import find_resources, tabulate_resources
from .pruning.symmetry import Symmetries, tabulate_swaps
from .states.backends import Backend
from .states.scaling import ScaledTask
from .states.transitions import Transitions, tabulate
from .tree import Tree, blind


class Pruning(enum.Flag):
    """The kinds of state that search may leave out."""

    NONE = 0
    SYMMETRIC = enum.auto()
    DOMINATED = enum.auto()
    DEAD = enum.auto()
    ALL = SYMMETRIC | DOMINATED | DEAD


class Space:
    def __init__(self, scaled: ScaledTask, pruning: Pruning = Pruning.ALL) -> None:
        self.scaled = scaled
        self.task = scaled.task
        self.pruning = pruning
        self._symmetries: dict[bool, Symmetries] = {}
        self._safe_backends: set[Backend] = set()

    @cached_property
    def transitions(self) -> Transitions:
        hopeful = hopeful_condition(self.scaled) if Pruning.DEAD in self.pruning else TRUE
        return tabulate(len(self.task.variables), self.task.actions, self.task.goal, hopeful)

    @cached_property
    def resources(self) -> list[Direction]:
        return find_resources(self.scaled) if Pruning.DOMINATED in self.pruning else []

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self.scaled)

    def symmetries(self, backend: Backend) -> Symmetries:
        if backend.is_compiled not in self._symmetries:
            swaps = find_swaps(self._structure, backend) if Pruning.SYMMETRIC in self.pruning else []
            self._symmetries[backend.is_compiled] = tabulate_swaps(swaps)
        return self._symmetries[backend.is_compiled]

    def scratch_state(self) -> list[Number]:
        """The initial state, with the spare item in which a step's cost is summed."""
        return [*self.task.initial_state, 0]

    def new_tree(self, backend: Backend) -> Tree:
        """A blind tree without nodes, whose ``child`` is the initial state."""
        if backend not in self._safe_backends:
            backend.require(self.transitions.fit)
            self._safe_backends.add(backend)
        variables = len(self.task.variables)
        cheapest = min(self.scaled.whole_least_costs, default=0)
        return Tree(
            self.transitions,
            backend.store(range(variables)),
            self.symmetries(backend),
            tabulate_resources(self.resources, variables, backend),
            estimate=partial(blind, self.transitions),
            cheapest_step=cheapest,
            cutoff=backend.infinity,
            largest_cost=backend.largest_cost,
            state=self.scratch_state(),
            child=self.scratch_state(),
        )
