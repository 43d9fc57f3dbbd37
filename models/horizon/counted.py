"""Adds the operator-counting relaxation to a horizon model. Every plan satisfies it, so no solution is lost.

A solver can then refute by arithmetic over whole plans what it would otherwise try step by step. In a MILP
each count is the sum of its action's variables. That slows an SMT solver down, which is told only whether the
action runs at all. If it is asked for just any plan and has steps to spare, it is told nothing of counts:
there is little to refute then, and their arithmetic slows the search.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...tasks.bounds.interval import End, Interval, value_range
from ...tasks.bounds.result import Bounds
from ...tasks.linear import Condition, Linear, Literal, all_of, any_of, conjuncts, negate, substitute
from ...tasks.numbers import Number
from ..counts.operators import Operators
from ..counts.relaxation import Relaxation
from ..encoding import Encoding
from ..model import Model, Sort

# Beyond this, the flows cost a solver more than they save.
_MOST_FLOW_SUMS = 300
# With more actions than the effort pays for, there is only the balance of each variable.
_ACTIONS_PER_EFFORT = 250


def add_counts(encoding: Encoding, bounds: Bounds, cap: Number | None, effort: int) -> None:
    """Add the counting constraints that every plan satisfies if it costs at most ``cap``, if given."""
    model, runs = encoding.model, dict[int, list[int]]()
    for step in encoding.runs:
        for action, variable in step.items():
            runs.setdefault(action, []).append(variable)
    if not runs:
        return
    is_sequential = encoding.steps == "sequential"
    is_tight = cap is not None or not encoding.has_steps_to_spare
    domains = [variable.domain for variable in model.variables]
    totals = {action: Linear.from_weights(dict.fromkeys(variables, 1)) for action, variables in runs.items()}
    most: End = max(value_range(total, domains).upper for total in totals.values())
    known = tuple(known if index in runs else None for index, known in enumerate(bounds.actions))
    box = _hull(encoding, domains) if is_sequential else bounds.box
    operators = Operators(encoding.task, replace(bounds, box=box, actions=known))
    has_facts = len(runs) <= _ACTIONS_PER_EFFORT * effort
    relaxation = Relaxation(operators, [operators.sharpened(encoding.task.goal)], has_facts=has_facts)
    relaxation.has_flows = (
        has_facts and sum(len(places.target) for places, _ in relaxation.cargo) <= _MOST_FLOW_SUMS
    )
    counted = relaxation.build(cap, most)
    images = [Linear.of(len(domains) + index) for index in range(len(counted.model.variables))]
    model.variables += [replace(variable, may_be_real=True) for variable in counted.model.variables]
    counts = {action: count.substitute(images) for action, count in counted.counts.items()}
    rows = [substitute(row, images) for row in counted.model.constraints]
    for position, row in enumerate(rows):
        model.cut(row, counted.model.constraint_names.get(position, "operator counting"))
    rows.append(model.objective >= counted.model.objective.substitute(images))
    model.cut(rows[-1], "cost of the counts")
    for action in runs:
        model.cut(counts[action].equals(totals[action]), f"count of {encoding.task.actions[action].name}")
    if is_sequential:
        rows.append(Linear.sum(counts.values()) <= encoding.horizon)
    for action, variables in runs.items():
        rows += _runs_at_all(model, counts[action], variables)
    (model.lemmas if is_tight else model.cost_lemmas).extend(conjuncts(all_of(rows)))


def _runs_at_all(model: Model, count: Linear, variables: Sequence[int]) -> list[Condition]:
    """Return clauses that say that the count is positive exactly if one of the action's variables is."""
    steps = [Literal(v) if model.variables[v].sort is Sort.BOOL else Linear.of(v) >= 1 for v in variables]
    return [any_of([count <= 0, *steps]), (count >= 1) | all_of(map(negate, steps))]


def _hull(encoding: Encoding, domains: Sequence[Interval]) -> tuple[Interval, ...]:
    """Return the range of each task variable over all steps."""
    ranges = (
        [value_range(value, domains) for value in set(values)]
        for values in zip(*encoding.states, strict=True)
    )
    return tuple(Interval(min(low for low, _ in each), max(high for _, high in each)) for each in ranges)
