"""The relaxed exploration that h-max and LM-cut share: Dijkstra's algorithm over facts, from one state.

This works in floats. Every conversion errs towards a lower estimate, and ``rounded`` takes off far more than
the arithmetic can have added.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .....tasks.bounds.interval import End
from .....tasks.linear import ZERO, Linear
from ...kernels.bundles import Bundle, Flags, Floats, Indices, Lists, Numbers, kernel, offsets
from ...kernels.heap import FloatHeap, pop, push
from ...kernels.linear_tables import Forms, magnitude, value_of
from .relaxation import GOAL, Relaxation

NONE = -1
HUGE, TINY = 1e18, 1e-18
"""Gaps, rates and costs are kept between these, so that no product of them overflows or vanishes."""
_BOUNDLESS = Linear((), 2**61)
"""Stands in for an expression that might overflow. It is so large that its fact always holds."""


@dataclass
class Graph(Bundle):
    """The relaxation as tables, with room for one exploration."""

    forms: Forms
    facts: int
    operators: int
    actions: int
    whole_costs: int
    # By action.
    full_cost: Floats
    cost: Floats
    # By fact. A fact's `distance` is 0 if it holds, and its `gap` is by how much it fails.
    form: Indices
    strict: Flags
    needed_by: Lists
    gap: Floats
    least_price: Floats
    distance: Floats
    # By operator. It can fire at distance `ready`, when it gets its `last` precondition.
    action: Indices
    needs: Lists
    first_edge: Indices
    waiting: Indices
    last: Indices
    ready: Floats
    # By operator, from `first_pair` on: the second-order ones.
    first_pair: int
    increment_form: Indices
    increment_unit: Floats
    increment: Floats
    supporter: Indices
    support_rate: Floats
    # By edge. `slowness` is 1 over the rate.
    source: Indices
    target: Indices
    slowness: Floats
    queue: FloatHeap
    free: Indices
    frees: int = 0


def tabulate_graph(
    relaxation: Relaxation, costs: Sequence[End], whole_costs: bool, magnitudes: Sequence[int]
) -> Graph:
    """Return the relaxation as tables.

    With ``magnitudes``, they are for compiled code, and a fact whose sum might overflow counts as met.
    """
    facts, operators = relaxation.facts, relaxation.operators
    forms = Forms()

    def form_above(expression: Linear) -> int:
        above = above_floors(expression, relaxation.whole)
        return forms.add(_BOUNDLESS if magnitudes and magnitude(above, magnitudes) >= 2**62 else above)

    increments = [op.increment or ZERO for op in operators]
    scales = {each: math.lcm(*[weight.denominator for _, weight in each.terms]) for each in set(increments)}
    increment_forms = {
        each: form_above(each * scale if scale < HUGE else _BOUNDLESS) for each, scale in scales.items()
    }
    free = len(costs)
    queue = FloatHeap()
    queue.reserve(sum(len(op.edges) * (len(op.needs) + 2) for op in operators) + 1)
    return Graph(
        forms,
        len(facts),
        len(operators),
        free + 1,
        whole_costs,
        full_cost=[float(min(cost, HUGE)) if cost > TINY else 0.0 for cost in (*costs, 0)],
        cost=[0.0] * (free + 1),
        form=[form_above(expression) for expression, _ in facts],
        strict=[strict for _, strict in facts],
        needed_by=Lists.inverse_of([op.needs for op in operators], len(facts)),
        gap=[0.0] * len(facts),
        least_price=[0.0] * len(facts),
        distance=[0.0] * len(facts),
        action=[op.action for op in operators],
        needs=Lists.of([op.needs for op in operators]),
        first_edge=offsets([list(op.edges) for op in operators]),
        waiting=[0] * len(operators),
        last=[NONE] * len(operators),
        ready=[0.0] * len(operators),
        first_pair=sum(op.increment is None for op in operators),
        increment_form=[increment_forms[increment] for increment in increments],
        increment_unit=[1 / scales[increment] for increment in increments],
        increment=[0.0] * len(operators),
        supporter=[op.supporter.action if op.supporter else free for op in operators],
        support_rate=[_rate(op.supporter.most) if op.supporter else 0.0 for op in operators],
        source=[index for index, op in enumerate(operators) for _ in op.edges],
        target=[fact for op in operators for fact in op.edges],
        slowness=[1 / _rate(rate) if rate < HUGE else 0.0 for op in operators for rate in op.edges.values()],
        queue=queue,
        free=[0] * len(facts),
    )


def above_floors(expression: Linear, whole: Sequence[bool]) -> Linear:
    """Return an upper bound on the expression in terms of floors, which is what compiled code sees."""
    unseen = sum(weight for variable, weight in expression.terms if weight > 0 and not whole[variable])
    return Linear(expression.terms, math.ceil(expression.constant) + unseen)


def _rate(rate: End) -> float:
    """Return the rate as a float. No gap counts as more than HUGE, so twice that closes any gap at once."""
    return float(max(TINY, min(rate, 2 * HUGE)))


@kernel
def measure_gaps(graph: Graph, state: Numbers) -> None:
    """Reset the graph for an exploration from the state, at full costs."""
    for action in range(graph.actions):
        graph.cost[action] = graph.full_cost[action]
    for fact in range(graph.facts):
        value = value_of(graph.forms, graph.form[fact], state)
        holds = value > 0 or (value == 0 and not graph.strict[fact])
        graph.gap[fact] = 0.0 if holds else max(float(min(-value, HUGE)), TINY)
        graph.distance[fact] = 0.0 if holds else math.inf
    for operator in range(graph.operators):
        graph.waiting[operator] = graph.needs.start[operator + 1] - graph.needs.start[operator]
    for operator in range(graph.first_pair, graph.operators):
        value = value_of(graph.forms, graph.increment_form[operator], state)
        increment = HUGE if value >= HUGE else float(max(value, -HUGE)) * graph.increment_unit[operator]
        graph.increment[operator] = max(increment, TINY) if value > 0 else increment


@kernel
def explore(graph: Graph) -> None:
    """Find the distance of every fact, or stop as soon as that of the goal is 0.

    The facts at the distance 0 come first. They are listed in ``free``, and need no queue.
    """
    visited = graph.frees = 0
    for fact in range(graph.facts):
        if graph.gap[fact] == 0:
            graph.free[graph.frees] = fact
            graph.frees += 1
    while (visited < graph.frees or graph.queue.size) and graph.distance[GOAL] > 0:
        if visited < graph.frees:
            distance, fact = 0.0, graph.free[visited]
            visited += 1
        else:
            distance, item = pop(graph.queue)
            fact = int(item)
            if distance > graph.distance[fact]:
                continue
        for position in range(graph.needed_by.start[fact], graph.needed_by.start[fact + 1]):
            operator = graph.needed_by.item[position]
            graph.waiting[operator] -= 1
            if graph.waiting[operator] == 0:
                graph.last[operator] = fact
                graph.ready[operator] = distance
                fire(graph, operator, True)
    graph.queue.size = 0


@kernel
def fire(graph: Graph, operator: int, lists_free: bool) -> None:
    """Queue the facts that the operator brings nearer. With ``lists_free``, those at 0 go to ``free``."""
    ready = graph.ready[operator]
    for edge in range(graph.first_edge[operator], graph.first_edge[operator + 1]):
        fact = graph.target[edge]
        if ready < graph.distance[fact]:
            distance = ready + max(price(graph, operator, edge), graph.least_price[fact])
            if distance < graph.distance[fact]:
                graph.distance[fact] = distance
                if lists_free and distance == 0:
                    graph.free[graph.frees] = fact
                    graph.frees += 1
                else:
                    push(graph.queue, distance, float(fact))


@kernel
def repetitions(graph: Graph, edge: int) -> float:
    """Return how often the edge's action must run to close the gap alone. If used at all, it runs once."""
    return max(1.0, graph.gap[graph.target[edge]] * graph.slowness[edge])


@kernel
def price(graph: Graph, operator: int, edge: int) -> float:
    """Return the least cost of reaching the edge's fact with the operator's actions alone."""
    if operator < graph.first_pair:
        return graph.cost[graph.action[operator]] * repetitions(graph, edge)
    return _second_order_price(graph, operator, edge)


@kernel
def _second_order_price(graph: Graph, operator: int, edge: int) -> float:
    """Return the least cost of raising the increment to some level and then closing the gap at that level.

    This is Theorem 2 of Kuroiwa, Shleyfman and Beck (ECAI 2023), with the level capped by the increment's
    bound.
    """
    cost, support_cost = graph.cost[graph.action[operator]], graph.cost[graph.supporter[operator]]
    gap, increment = graph.gap[graph.target[edge]], graph.increment[operator]
    rate = graph.support_rate[operator]
    highest = gap / repetitions(
        graph, edge
    )  # a level above the bound is impossible, and above the gap useless
    if rate == 0:
        return cost * gap / min(increment, highest) if increment > 0 else math.inf
    best = (gap * rate * cost / support_cost) ** 0.5 if support_cost > 0 else highest
    level = min(highest, max(best, increment + rate))  # the supporter runs at least once
    closing = cost * gap / level if cost > 0 else 0.0
    return closing + support_cost * max(1.0, (level - increment) / rate)


@kernel
def rounded(graph: Graph, estimate: float) -> int:
    """Return the estimate as an integer that is admissible in spite of rounding errors."""
    safe = min(estimate, HUGE) * (1 - 1e-9)
    below = int(safe)
    return below + 1 if graph.whole_costs and below < safe else below
