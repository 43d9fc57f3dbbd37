"""Pattern databases (Edelkamp, 2001): the graphs of a task's projections, listed from the initial state.

A projection that turns out too large, or has no end, is listed only so far. The states at its edge count as
goals, which keeps its distances admissible.
"""

import functools
import math
from collections.abc import Mapping

from .....tasks.abstraction.causal_graph import Pattern
from .....tasks.abstraction.patterns import DeepCover
from .....tasks.abstraction.projection import OpenPatternError, project
from .....tasks.linear import ZERO, Linear
from .....tasks.task import Action
from ...kernels.bundles import Lists
from ...kernels.heap import Heap
from ...pauses import Pausing
from ...space import Space
from ...states.backends import Backend
from ...states.state_graph import StateGraph, list_graph
from ...states.transitions import tabulate
from .cost_partitioning import Abstraction, set_edges

OVERRUN = 16
"""A projection is listed until it has so many times the states that were expected."""

_EDGES_PER_STATE = 8
"""A guess, by which a number of edges is turned into a number of states to aim at."""
_EDGES_PER_ACTION = 100
"""Projecting one action in Python takes as long as listing so many edges in compiled code."""
SPARE_STATES = 1000
"""Every projection may have so many more states than expected, since small guesses are the least exact."""
_SURELY_SMALL = 100
"""A goal with no more states than this is not worth listing just to count them."""


def pattern_databases(
    cover: DeepCover, space: Space, backend: Backend, edges: int
) -> Pausing[list[Abstraction]]:
    """Return the projections onto patterns that cover the goal. They have about ``edges`` edges in all."""
    lister = _Lister(space, backend, 2 * edges)
    states = edges / _EDGES_PER_STATE
    seeds = yield from lister.measure_seeds(cover, states / 2)
    patterns = cover.choose(seeds, states) | cover.bare(seeds, states / 4)
    return (yield from lister.list_all(patterns, Pattern().union(*seeds)))


class _Lister:
    """Lists projections, until it has used up its edges."""

    def __init__(self, space: Space, backend: Backend, edges: int) -> None:
        self.space, self.backend, self.edges_left = space, backend, edges

    def measure_seeds(self, cover: DeepCover, states: float) -> Pausing[dict[Pattern, float]]:
        """Return the goals' own patterns that fit, with their sizes.

        Fluents that move together have far fewer states than their boxes allow, so larger ones are counted.
        """
        share = states / max(1, len(cover.seeds))
        sizes = {}
        for seed in cover.seeds:
            size = cover.size(seed)
            if size <= min(share, _SURELY_SMALL):
                sizes[seed] = size
                continue
            most_states = min(share, SPARE_STATES + OVERRUN * size)
            if found := (yield from self._list(seed, most_states, self.edges_left / 2)):
                abstraction, is_complete = found
                if is_complete or size <= share:
                    sizes[seed] = abstraction.nodes if is_complete else size
        return sizes

    def list_all(self, patterns: Mapping[Pattern, float], in_goal: Pattern) -> Pausing[list[Abstraction]]:
        """Return the projections onto patterns of these sizes. What a small one leaves, the next may use.

        A fluent may run on without end once the actions that limit it are projected away. So a projection
        that is cut off is listed again without the fluents that have an open box and are not ``in_goal``.
        """
        scaled = self.space.scaled
        is_open = [math.inf in (-lower, upper) for lower, upper in scaled.box]
        listed, unlisted = [], sum(patterns.values())
        for pattern, size in sorted(patterns.items(), key=lambda item: item[1]):
            allowance = self.edges_left * max(size / unlisted, 1 / (2 * len(patterns)))
            bounded = Pattern([v for v in pattern if v in in_goal or not is_open[v]])
            for attempt in dict.fromkeys([pattern, bounded]):
                if found := (yield from self._list(attempt, SPARE_STATES + OVERRUN * size, allowance)):
                    listed.append(found[0])
                    if found[1]:
                        break
            unlisted = max(unlisted - size, size)
        return listed

    def _list(
        self, pattern: Pattern, most_states: float, most_edges: float
    ) -> Pausing[tuple[Abstraction, bool] | None]:
        """Return the projection's graph and whether it is complete, or None if it cannot be listed."""
        space, backend, scaled = self.space, self.backend, self.space.scaled
        if self.edges_left <= 0:
            return None
        try:
            surplus = functools.partial(self._surplus, pattern)
            projection = project(scaled.causal_graph, pattern, cost_of=surplus, renumber=False)
        except OpenPatternError:
            return None
        self.edges_left -= _EDGES_PER_ACTION * sum(map(len, projection.members)) * backend.is_compiled
        actions = [
            Action(action.name, scaled.normalised(action.precondition), action.effect, action.conditional)
            for action in projection.task.actions
        ]
        alive = scaled.within_box(pattern) & scaled.normalised(projection.restriction.relaxed(space.hopeful))
        caps = {fluent: cap for fluent, cap in scaled.caps.items() if fluent in pattern}
        transitions = tabulate(len(scaled.box), actions, scaled.normalised(projection.task.goal), alive, caps)
        if backend.is_compiled and not transitions.fit(backend.magnitudes):
            return None
        state = space.scratch_state(backend)
        graph = StateGraph(transitions, backend.store(sorted(pattern)), state, list(state), Heap())
        yield from list_graph(graph, backend, most_states, max(0, most_edges))
        self.edges_left -= graph.edges
        for unexpanded in range(graph.expanded, graph.states):
            graph.is_goal[unexpanded] = True
        has_surplus = [int(action.effect.cost != ZERO) for action in actions]
        members, is_goal = Lists.of(projection.members), graph.is_goal[: graph.states]
        abstraction = Abstraction(
            graph.store.number, graph.states, len(actions), members, has_surplus, is_goal, pattern=pattern
        )
        surpluses = graph.cost if any(has_surplus) else None
        set_edges(abstraction, backend, graph.edges, [graph.source, graph.target], graph.action, surpluses)
        return abstraction, graph.expanded == graph.states

    def _surplus(self, pattern: Pattern, index: int) -> Linear:
        """Return by how much the action's cost exceeds its least, if the pattern decides that, or else 0."""
        scaled = self.space.scaled
        action = scaled.task.actions[index]
        cost = action.effect.cost
        if not cost.terms or not scaled.has_whole_costs or any(e.cost != ZERO for e in action.conditional):
            return ZERO
        return cost - scaled.whole_least_costs[index] if pattern.issuperset(dict(cost.terms)) else ZERO
