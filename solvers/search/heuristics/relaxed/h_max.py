"""The numeric h-max heuristic (Scala, Haslum and Thiébaux, IJCAI 2016).

Before the first action that helps a fact, its preconditions must be reached. From then on the gap must be
closed, perhaps by several actions, which costs at least the lowest price among all the fact's edges.
"""

import math

from ...kernels.bundles import Numbers, entry
from ...tree import DEAD_END
from .exploration import TINY, Graph, explore, measure_gaps, price, rounded
from .relaxation import GOAL


@entry
def h_max(graph: Graph, state: Numbers) -> int:
    """Return the h-max estimate of the state, or DEAD_END. The graph must have no second-order operators."""
    measure_gaps(graph, state)
    for fact in range(graph.facts):
        graph.least_price[fact] = math.inf
    for edge in range(graph.first_edge[graph.operators]):
        fact = graph.target[edge]
        graph.least_price[fact] = min(graph.least_price[fact], price(graph, graph.source[edge], edge))
    for fact in range(graph.facts):  # so that an edge's own price is that of one application
        graph.gap[fact] = min(graph.gap[fact], TINY)
    explore(graph)
    return DEAD_END if graph.distance[GOAL] == math.inf else rounded(graph, graph.distance[GOAL])
