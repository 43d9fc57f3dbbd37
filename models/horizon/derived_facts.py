"""Derived facts in a horizon model. After each step, these constraints stand in for the task's rule steps.

    body → fact
    fact → body, in which a fact of the same cycle counts only if its rank is lower

The first makes the facts a fixed point. By induction on ranks, the second makes it the least: no fact
supports itself round a cycle. Facts are ranked by the round in which the rules first yield them.
"""

from ...tasks.derived.rules import Rules, derived_literals, filled_in, groups
from ...tasks.linear import Literal, implies
from ..model import Model


def require_least_fixed_point(model: Model, rules: Rules) -> None:
    """Require the derived facts to be the least fixed point of the rules.

    The rules are over the model's variables, and none reads its own head.
    """
    for group in groups(rules, rules):
        ranks = {
            fact: model.integer(f"rank of {model.variables[fact].name}", 0, len(group) - 1)
            for fact in (group if len(group) > 1 else ())
        }
        for fact in group:
            body = rules[fact]
            earlier = {
                read.variable: read & (ranks[fact] >= ranks[read.variable] + 1)
                for read in derived_literals(body, ranks)
            }
            model.require(
                implies(body, Literal(fact)) & implies(Literal(fact), filled_in(body, earlier)),
                f"rule for {model.variables[fact].name}",
            )
