"""Prefix counts: an action that runs has its whole precondition hold at one moment.

A *checkpoint* is an action with a second set of counts, for the part of the plan before its first
application. These lead from the initial state into its precondition, and stay within the plan's counts.
Any two prefixes of one plan are nested, which makes a boat pay for the way back from its first stop.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

from ...tasks.linear import TRUE, Linear, Literal, all_of, compare, implies
from ..model import indicator
from .facts import Fact, Facts
from .operators import Operators
from .segment import Segment

_MOST_APPROACHES = 64


@dataclass(frozen=True)
class Checkpoint:
    """``prefix`` counts the actions that change what the action's precondition reads."""

    index: int
    runs: Literal
    prefix: Mapping[int, Linear]


def checkpoint_family(operators: Operators, stuck: Iterable[int]) -> set[int]:
    """The stuck actions that prefixes may help, and those that could stand in for them."""
    seeds = {index for index in stuck if _needs_steering(operators, index)}
    wanted = {proposition for index in seeds for proposition in operators[index].action.effect.adds}
    rivals = {index for proposition in wanted for index in operators.changers[proposition]}
    return seeds | {index for index in rivals if _needs_steering(operators, index)}


def _needs_steering(operators: Operators, index: int) -> bool:
    """Whether a few fixed steps must bring some fluent between two sides. Facts cover plain thresholds."""
    comparisons = operators[index].comparisons
    sides = {(variable, weight > 0) for c in comparisons for variable, weight in c.expression.terms}
    is_enclosed = any(c.relation == "=" for c in comparisons) or any((v, not up) in sides for v, up in sides)
    others = approaches(operators, index) if is_enclosed else []
    steps = [step for other in others for step in operators[other].changes.values()]
    return 0 < len(others) <= _MOST_APPROACHES and all(least == most for least, most in steps)


def add_checkpoints(plan: Segment, indices: Iterable[int]) -> list[Checkpoint]:
    """For a segment that starts in the initial state."""
    checkpoints = [_add_checkpoint(plan, index) for index in indices]
    for first, second in combinations(checkpoints, 2):
        if first.prefix.keys() & second.prefix.keys():
            orders = [_add_order(plan, first, second), _add_order(plan, second, first)]
            plan.model.require(~first.runs | ~second.runs | orders[0] | orders[1])
    return checkpoints


def reads(operators: Operators, index: int) -> set[int]:
    """What the precondition reads. A proposition brings its group along, so that the way to it is counted."""
    operator = operators[index]
    groups = [
        g.propositions for g in operators.bounds.mutex_groups if operator.literals.keys() & g.propositions
    ]
    fluents = {variable for comparison in operator.comparisons for variable, _ in comparison.expression.terms}
    return fluents.union(operator.literals, *groups)


def approaches(operators: Operators, index: int) -> list[int]:
    return sorted({other for v in reads(operators, index) for other in operators.changers[v]} - {index})


def _add_checkpoint(plan: Segment, index: int) -> Checkpoint:
    operators, model = plan.operators, plan.model
    operator, start = operators[index], operators.task.initial_state
    runs = model.boolean(f"runs {operator.action.name}")
    model.require(plan.counts[index] >= indicator(runs))
    model.require(implies(~runs, plan.counts[index] <= 0))
    limits = {other: plan.limits[other] for other in approaches(operators, index)}
    prefix = Segment(model, operators, limits, plan.box, f"before {operator.action.name}")
    for other, count in prefix.counts.items():
        model.require(count <= plan.counts[other])
    # Constants are scaled by `runs`, so that the empty prefix fits an action that does not run.
    scale = indicator(runs)
    state = {v: scale * start[v] + prefix.net_change(v) for v in reads(operators, index)}
    for variable, value in state.items():
        prefix.confine(value, operators.bounds.box[variable], scale)
    for proposition, truth in operator.literals.items():
        model.require(state[proposition].equals(scale * int(truth)))
    for comparison in operator.comparisons:
        expression = comparison.expression
        total = Linear.combine([*((w, state[v]) for v, w in expression.terms), (expression.constant, scale)])
        model.require(compare(total, "=" if comparison.relation == "=" else ">="))
    prefix.close()
    checkpoint = Checkpoint(index, runs, prefix.counts)
    initial = {v: bool(start[v]) for v in state if operators.task.variables[v].is_proposition}
    _require_enabled(plan, prefix.counts, initial, runs)
    return checkpoint


def _add_order(plan: Segment, early: Checkpoint, late: Checkpoint) -> Literal:
    """A Boolean that can hold only if both actions run, and ``early`` runs first."""
    names = [plan.operators[checkpoint.index].action.name for checkpoint in (early, late)]
    order = plan.model.boolean(f"{names[0]} before {names[1]}")
    between = {i: late.prefix[i] - count for i, count in early.prefix.items() if i in late.prefix}
    plan.model.require(implies(order, all_of([early.runs, late.runs, *(n >= 0 for n in between.values())])))
    if early.index not in late.prefix:
        _require_enabled(plan, between, plan.operators[early.index].literals, order)
    return order


def facts_between(operators: Operators, indices: Collection[int], start: Mapping[int, bool]) -> Facts:
    """The literals that are known to be false at the start, and that only these actions can change."""

    def is_given(fact: Fact) -> bool:
        if not isinstance(fact, Literal) or any(i not in indices for i in operators.changers[fact.variable]):
            return True
        return operators.truth(fact.variable, start) in (None, fact.positive)

    return Facts(operators, indices, TRUE, is_given)


def _require_enabled(
    plan: Segment, counts: Mapping[int, Linear], start: Mapping[int, bool], guard: Literal
) -> None:
    """Under the guard, a proposition that is false at the start is achieved before any action needs it."""
    model, facts = plan.model, facts_between(plan.operators, counts, start)
    for users, (gains, _) in zip(facts.needed_by, facts.achievers, strict=True):
        enabled = model.boolean("enabled")
        model.require(~guard | enabled | (Linear.sum(counts[index] for index in users) <= 0))
        model.require(implies(enabled, Linear.sum(counts[index] for index in gains) >= 1))
