"""Turns the metric into the prices from which the costs of steps are made."""

from typing import NamedTuple

from ...linear import ZERO, Linear
from ...numbers import Number
from ...task import Metric
from ..syntax import Problem
from .folding import STEPS, Folder


class Pricing(NamedTuple):
    """What a plan pays for, with the sign turned round if the metric is maximised.

    ``prices`` has the cost of one unit of each fluent, of one step, and of one violation of each preference.
    ``products`` is the rest of the metric: a sum of placeholders.
    """

    metric: Metric | None
    prices: dict[int, Number]
    products: Linear = ZERO


def pricing_of(problem: Problem, folder: Folder) -> Pricing:
    """Return the pricing of the problem's metric. Without one, each step costs 1."""
    objective, products = problem.objective, folder.products
    if objective is None:
        return Pricing(None, {STEPS: 1})
    value = folder.value(objective.expression, {})
    if value is None:
        raise objective.place.error("the metric divides by zero")
    if value.needs:
        raise objective.place.error("the metric is not linear: it divides by what changes", "unsupported")
    weights = dict((-value.linear if objective.maximize else value.linear).terms)
    rest = Linear.from_weights({v: weights.pop(v) for v in list(weights) if v in products.by_number})
    if any(variable < 0 for variable in products.variables_in(rest)):
        complaint = (
            "the metric is not linear: (total-time) and is-violated can be multiplied only by constants"
        )
        raise objective.place.error(complaint, "unsupported")
    read = products.variables_in(value.linear)
    start = {v: ZERO + folder.variables[v].initial if v >= 0 else ZERO for v in read}
    return Pricing(
        Metric(products.substituted(value.linear, start).constant, objective.maximize), weights, rest
    )
