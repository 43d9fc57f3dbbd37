"""The state graph of a projection, listed breadth first and only as deep as it is needed.

Every plan maps to a path of the same length in this graph, with the same values on the pattern. For that the
graph has a self-loop in each state, which stands for an idle step and for the actions that ignore the
pattern.
"""

from ....tasks.abstraction.causal_graph import CausalGraph, Pattern
from ....tasks.abstraction.projection import project
from ....tasks.abstraction.state_graph import Edge, StateGraph, Successors
from ....tasks.linear import TRUE, ZERO
from ....tasks.task import Action, Effect
from ....tasks.work import WorkBudget
from .result import IDLE

WORK_PER_ACTION = 40
"""The work of projecting one action."""
_MOST_LAYERS_FORESEEN = 10**6


class ProjectionGraph:
    """The projection onto a closed pattern. ``edges`` is complete for the states nearer than ``depth``.

    An edge's action is a position in ``members``, which lists the task's actions that it stands for.
    """

    def __init__(self, causal_graph: CausalGraph, pattern: Pattern) -> None:
        self.pattern = sorted(pattern)
        self.changers = causal_graph.changers_of(pattern)
        touching = self.changers.union(*[causal_graph.readers[variable] for variable in pattern])
        projection = project(causal_graph, self.pattern, actions=touching, cost_of=lambda _: ZERO)
        others = [action for action in causal_graph.live_actions if action not in touching]
        self.members = [*projection.members, [IDLE, *others]]
        self.restriction = projection.restriction
        self.setup_work = WORK_PER_ACTION * len(touching) + len(others) // 8
        self._task = projection.task
        # It starts at 0, so what it has left is minus the work that listing states has taken.
        self._meter = WorkBudget(0)
        self._successors = Successors(
            [*self._task.actions, Action("", TRUE, Effect())], projection.box, self._meter
        )
        self._graph = StateGraph(self._task.initial_state, self._successors)
        self.states, self.numbers = self._graph.states, self._graph.numbers
        self.is_goal = [self._task.is_goal(self.states[0])]
        self.edges: list[list[Edge]] = []
        self.layer_sizes = [1]
        self.depth = 0

    def explore(self, depth: int, work: WorkBudget) -> bool:
        """List the edges up to that depth, and return True. Give up early if it looks like too much work."""
        while self.depth < depth and (layer := range(len(self.edges), len(self.states))):
            before = self._meter.left
            per_state = -before // len(self.edges) if self.edges else len(self.members)
            if per_state * len(layer) * self._layers_ahead(depth) > work.left:
                return False
            self.edges += map(self._edges_from, layer)
            self.is_goal += map(self._task.is_goal, self.states[len(self.is_goal) :])
            work.spend(before - self._meter.left)
            self.layer_sizes.append(len(self.states) - len(self.edges))
            self.depth += 1
        return True

    def _edges_from(self, state: int) -> list[Edge]:
        """Return the edges from a state of the current layer, and number the new states that they reach."""
        return self._graph.edges(state)

    def _layers_ahead(self, depth: int) -> float:
        """Return about how many times the work of the next layer it takes to get to that depth."""
        is_growing = self.layer_sizes[-1] * self.depth > len(self.edges)
        return min(depth - self.depth, _MOST_LAYERS_FORESEEN) if is_growing else 1
