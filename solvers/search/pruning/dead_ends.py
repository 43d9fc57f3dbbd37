"""Dead ends that the boxes show: states in which some goal is out of reach whatever happens next.

If the goal needs ``fuel >= 5`` and no action adds fuel, every state with less is a dead end.
"""

from ....tasks.bounds.interval import finite, value_range
from ....tasks.linear import TRUE, Comparison, Condition, Linear, Literal, all_of, compare, conjuncts
from ..states.scaling import ScaledTask


def hopeful_condition(scaled: ScaledTask) -> Condition:
    """Return a condition that holds in every reachable state from which a plan exists."""
    effects = [effect for action in scaled.task.actions for effect in action.effects]
    achievable = {(proposition, True) for effect in effects for proposition in effect.adds}
    achievable |= {(proposition, False) for effect in effects for proposition in effect.deletes}
    parts: list[Condition] = []
    for goal in conjuncts(scaled.task.goal):
        if isinstance(goal, Literal) and (goal.variable, goal.positive) not in achievable:
            parts.append(goal)
        elif isinstance(goal, Comparison):
            parts.append(_within_reach(goal, scaled) if scaled.gains(goal.expression.terms) else goal)
    return all_of(parts)


def _within_reach(goal: Comparison, scaled: ScaledTask) -> Condition:
    """Return the goal with each term that can still grow replaced by the best that its box allows."""
    stuck = tuple(term for term in goal.expression.terms if not scaled.gains((term,)))
    best = finite(value_range(goal.expression - Linear(stuck), scaled.box).upper)
    return TRUE if best is None else compare(Linear(stuck, best), goal.relation)
