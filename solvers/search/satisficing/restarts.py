"""Greedy searches, restarted with new weights and more effort, under ever lower cutoffs."""

import itertools
import math
import random
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from ...runtime.board import Board
from ..heuristics.exploration import tabulate_graph
from ..heuristics.h_ff import find_stocks, h_ff, relaxed_plan
from ..heuristics.relaxation import relax
from ..kernels.bundles import Exact
from ..kernels.heap import push
from ..space import Space
from ..states.backends import Backend
from ..time_slices import Pace, cutoff_for, make_room, post_bound, post_plan
from ..tree import NO_NODE, admit
from .greedy import UNSEEN, Greedy, advance_greedy

_STEP = 100
"""The weight of an action in the estimate, before its cost is counted."""

_OVERSPENDING = 3 * _STEP
_GREEDS = (1000, 3, 5, 2)
_FIRST_EXPANSIONS = 2000
_GROWTH = 1.15


def search_greedily(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """Once there is a plan, every other search aims straight at the lower bound."""
    searches = _Searches(space, board, backend)
    for number in itertools.count():
        expansions = _FIRST_EXPANSIONS * _GROWTH ** min(number, 200)
        yield from searches.attempt(cutoff_for(board.cost, space, backend), number, expansions)
        if board.cost is not None and space.scaled.has_whole_costs:
            at_bound = cutoff_for(max(0, board.lower_bound or 0), space, backend) + 1
            if at_bound < cutoff_for(board.cost, space, backend):
                yield from searches.attempt(at_bound, number, expansions)


def find_any_plan(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """For a space whose costs are not the task's."""
    return _Searches(space, board, backend).attempt(backend.infinity, 0, math.inf)


class _Searches:
    def __init__(self, space: Space, board: Board, backend: Backend) -> None:
        self.space, self.board, self.backend = space, board, backend
        relaxation = relax(space.scaled, second_order=False, sums=True)
        graph = tabulate_graph(relaxation, space.scaled.least_costs, whole_costs=True)
        self.plan = relaxed_plan(graph, find_stocks(space.scaled, _OVERSPENDING))
        backend.require(self.plan.graph.fit)

    def attempt(self, cutoff: Exact, number: int, expansions: float) -> Iterator[None]:
        """Looks for one plan below the cutoff. If the states run out first, there is none."""
        search = self._start(cutoff, number)
        tree, pace = search.tree, Pace(self.backend)
        while True:
            more = pace.work + len(self.space.task.actions)
            make_room(tree, self.board, more)
            search.reserve(more)
            unfinished = pace.run(advance_greedy, search)
            post_plan(tree, self.space, self.board)
            if not unfinished and tree.cutoff == cutoff:
                post_bound(cutoff, self.space, self.backend, self.board)
            yield
            if not unfinished or tree.cutoff < cutoff or search.expanded >= expansions:
                return

    def _start(self, cutoff: Exact, number: int) -> Greedy:
        self._weigh_actions(cutoff, number)
        tree = self.space.new_tree(self.backend)
        tree.cutoff = cutoff
        search = Greedy(
            tree,
            partial(admit, tree),
            self.plan,
            partial(h_ff, self.plan),
            effort=1 + len(self.plan.graph.target) // 20,
            greed=_GREEDS[number % len(_GREEDS)],
            seed=number,
            reopens=cutoff != self.backend.infinity,
            best_with=[UNSEEN] * self.plan.graph.facts,
        )
        search.reserve(1)
        if self.backend.run(admit, tree, NO_NODE, 0, 0) != NO_NODE:
            push(search.everything, 0, 0)
        return search

    def _weigh_actions(self, cutoff: Exact, number: int) -> None:
        """Steps count, with noise that varies the relaxed plans. Under a cutoff, costs count as well."""
        costs = [Fraction(cost) for cost in self.space.scaled.least_costs]
        priced = [cost for cost in costs if cost]
        rate = 0 if cutoff == self.backend.infinity or not priced else 3 * _STEP * len(priced) / sum(priced)
        noise = random.Random(number)
        for action, cost in enumerate(costs):
            step = _STEP + (noise.randrange(_STEP) if number else 0)
            self.plan.graph.full_cost[action] = float(step + int(rate * cost)) if cost < cutoff else math.inf
