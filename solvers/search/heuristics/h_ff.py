"""The length of a relaxed plan (Hoffmann, 2003), built from additive distances. It is not admissible.

A relaxed plan never runs out of anything. So what it would spend of a fluent beyond what is left above the
box's lower end is added as a penalty (after Do and Kambhampati, ECP 2001).
"""

import math
from dataclasses import dataclass

from ..kernels.bundles import Bundle, Flags, Floats, Indices, Lists, Numbers, entry, kernel
from ..states.scaling import ScaledTask
from .exploration import DEAD_END, HUGE, TINY, Graph, explore, measure_gaps, repetitions
from .relaxation import GOAL

_LONGEST = 1e12


@dataclass
class Stocks(Bundle):
    """Fluents that actions use up. ``spending`` follows the items of ``spenders``, the actions by stock."""

    count: int
    fluent: Indices
    least: Numbers
    penalty: Floats
    spenders: Lists
    spending: Floats


def find_stocks(scaled: ScaledTask, penalty: float) -> Stocks:
    """``penalty`` is for falling short by what an action spends on average."""
    stocks: dict[int, dict[int, float]] = {}
    for index, action in enumerate(scaled.task.actions):
        for fluent, by in action.effect.increments:
            if not by.terms and -HUGE < by.constant < HUGE and -HUGE < scaled.box[fluent].lower < HUGE:
                stocks.setdefault(fluent, {})[index] = -float(by.constant)
    spent = {fluent: [amount for amount in uses.values() if amount > TINY] for fluent, uses in stocks.items()}
    stocks = {fluent: uses for fluent, uses in stocks.items() if spent[fluent]}
    return Stocks(
        len(stocks),
        list(stocks),
        least=[scaled.box[fluent].lower for fluent in stocks],
        penalty=[penalty * len(spent[fluent]) / sum(spent[fluent]) for fluent in stocks],
        spenders=Lists.of([list(uses) for uses in stocks.values()]),
        spending=[amount for uses in stocks.values() for amount in uses.values()],
    )


@dataclass
class RelaxedPlan(Bundle):
    """After an evaluation, ``runs`` says how often the relaxed plan uses each action."""

    graph: Graph
    stocks: Stocks
    runs: Floats
    is_wanted: Flags
    wanted: Indices


def relaxed_plan(graph: Graph, stocks: Stocks) -> RelaxedPlan:
    """The graph has no second-order operators."""
    graph.additive = True
    return RelaxedPlan(graph, stocks, [0.0] * graph.actions, [False] * graph.facts, [0] * graph.facts)


@entry
def h_ff(plan: RelaxedPlan, state: Numbers) -> int:
    measure_gaps(plan.graph, state)
    explore(plan.graph)
    if plan.graph.distance[GOAL] == math.inf:
        return DEAD_END
    length = _trace_back(plan)
    return int(min(length + _overspending(plan, state), _LONGEST))


@kernel
def _trace_back(plan: RelaxedPlan) -> float:
    """Collects the actions by which the goal was reached, and returns their cost."""
    graph = plan.graph
    for action in range(graph.actions):
        plan.runs[action] = 0.0
    plan.wanted[0], plan.is_wanted[GOAL] = GOAL, True
    count, done, total = 1, 0, 0.0
    while done < count:
        edge = graph.reached_by[plan.wanted[done]]
        done += 1
        operator = graph.source[edge]
        action = graph.action[operator]
        more = max(0.0, repetitions(graph, edge) - plan.runs[action])
        plan.runs[action] += more
        total += more * graph.cost[action]
        for position in range(graph.needs.start[operator], graph.needs.start[operator + 1]):
            fact = graph.needs.item[position]
            if graph.gap[fact] > 0 and not plan.is_wanted[fact]:
                plan.wanted[count], plan.is_wanted[fact] = fact, True
                count += 1
    for position in range(count):
        plan.is_wanted[plan.wanted[position]] = False
    return total


@kernel
def _overspending(plan: RelaxedPlan, state: Numbers) -> float:
    stocks, total = plan.stocks, 0.0
    for stock in range(stocks.count):
        short = -float(min(state[stocks.fluent[stock]] - stocks.least[stock], HUGE))
        for position in range(stocks.spenders.start[stock], stocks.spenders.start[stock + 1]):
            short += plan.runs[stocks.spenders.item[position]] * stocks.spending[position]
        total += max(0.0, short) * stocks.penalty[stock]
    return total
