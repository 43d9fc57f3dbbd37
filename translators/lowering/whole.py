"""Lowers a model to plain conditions over bounded whole numbers, which constraint solvers take.

What is linear stays linear, since that also serves a solver's LP, and the rest needs no big-M.
"""

import math

from ...models.model import Choice, GuardedSum, Model, ModelVariable, Sort, count_true
from ...tasks.bounds.interval import Interval, value_range
from ...tasks.inputs.errors import InputError
from ...tasks.linear import (
    Comparison,
    Condition,
    Linear,
    all_of,
    any_of,
    implies,
    leaves,
    negate,
    substitute,
    variables_of,
)
from ...tasks.numbers import common_divisor, divide, exact
from .big_m import switch_rows

# Redundant constraints are not worth the risk of an overflow in a 32-bit solver.
_LARGEST_OPTIONAL = 2**30


def to_whole(model: Model) -> Model:
    """Return the same model with plain constraints only. Its variables come first, then auxiliary ones.

    A real that has a unit is replaced by the whole number of its units. Any other variable that is not whole
    or not bounded raises InputError, unless only cuts and lemmas read it.
    """
    plain = Model(list(model.variables), list(model.constraints), model.objective)
    for choice in model.choices:
        _lower_choice(choice, plain)
    for switch in model.switches:
        plain.require(all_of(switch_rows(switch)))
    for guarded in model.sums:
        _check(_read_by(guarded), plain)
        _lower_sum(guarded, plain)
    needed = {variable for variable, _ in model.objective.terms}.union(*map(variables_of, plain.constraints))
    _check(needed, plain)
    unfit = {
        i
        for i, v in enumerate(plain.variables)
        if i not in needed and (_fault(v) or _size(v) > _LARGEST_OPTIONAL)
    }
    for index in unfit:
        plain.variables[index] = ModelVariable(plain.variables[index].name, Sort.INT, Interval(0, 0))
    for optional in {
        id(condition): condition for condition in (*model.cuts, *model.lemmas, *model.cost_lemmas)
    }.values():
        if unfit.isdisjoint(variables_of(optional)) and _is_small(optional, plain):
            plain.constraints.append(optional)
    _count_in_units(plain)
    return plain


def _count_in_units(plain: Model) -> None:
    """Replace each real that is a multiple of a unit, such as a cost of 0.5, by the number of its units."""
    units = {index: variable.unit for index, variable in enumerate(plain.variables) if variable.unit}
    if not units:
        return
    images = [Linear.of(index) * units.get(index, 1) for index in range(len(plain.variables))]
    for index, unit in units.items():
        variable = plain.variables[index]
        lower, upper = (divide(exact(end), unit) for end in variable.domain)
        plain.variables[index] = ModelVariable(f"units of {variable.name}", Sort.INT, Interval(lower, upper))
    plain.constraints = [substitute(constraint, images) for constraint in plain.constraints]
    plain.objective = plain.objective.substitute(images)


def _fault(variable: ModelVariable) -> str | None:
    """Return why a constraint solver cannot take the variable, or None if it can."""
    if variable.sort is Sort.REAL and not variable.unit:
        return "is not known to be whole"
    if isinstance(variable.domain.lower, float):
        return "has no known lower bound"
    return "has no known upper bound" if isinstance(variable.domain.upper, float) else None


def _size(variable: ModelVariable) -> int:
    """Return the largest absolute value that a bounded variable can have."""
    return math.ceil(max(-variable.domain.lower, variable.domain.upper))


class NeedsBound(InputError):
    """A constraint solver was asked for a variable that has no finite bound."""


def _check(variables: set[int], plain: Model) -> None:
    """Raise InputError, or NeedsBound, for the first of the variables that is not whole and bounded."""
    for variable in map(plain.variables.__getitem__, sorted(variables)):
        if fault := _fault(variable):
            raise (InputError if variable.sort is Sort.REAL and not variable.unit else NeedsBound)(
                f"a constraint solver needs bounded whole numbers, but {variable.name} {fault}; "
                "an SMT model needs neither"
            )


def _is_small(condition: Condition, plain: Model) -> bool:
    """Return whether no sum in the condition, scaled to whole numbers, can overflow a 32-bit solver."""
    for leaf in leaves(condition):
        if isinstance(leaf, Comparison):
            terms, constant = leaf.expression.terms, leaf.expression.constant
            reach = max(constant, -constant) + sum(
                [max(weight, -weight) * _size(plain.variables[v]) for v, weight in terms]
            )
            steps = [weight * (plain.variables[v].unit or 1) for v, weight in terms]
            if reach > _LARGEST_OPTIONAL * common_divisor([constant, *steps]):
                return False
    return True


def _read_by(guarded: GuardedSum) -> set[int]:
    """Return the variables in the total and in the amounts of a guarded sum."""
    return {
        v for part in (guarded.total, *[addend.amount for addend in guarded.addends]) for v, _ in part.terms
    }


def _lower_choice(choice: Choice, plain: Model) -> None:
    """Add the equation that one option holds, and an implication for the consequences of each."""
    plain.require(count_true([option.literal for option in choice]).equals(1))
    for literal, consequences in choice:
        plain.require(implies(literal, all_of(consequences)))


def _lower_sum(guarded: GuardedSum, plain: Model) -> None:
    """Add the equation of a guarded sum. An amount that depends on the state gets a whole variable."""
    parts = []
    for guards, amount, within in guarded.addends:
        if not amount.terms:
            parts.append(count_true(guards) * amount.constant)
            continue
        steps = [weight * (plain.variables[variable].unit or 1) for variable, weight in amount.terms]
        unit = common_divisor([amount.constant, *steps])
        anywhere = value_range(amount, {v: plain.variables[v].domain for v, _ in amount.terms})
        lower, upper = (divide(exact(end), unit) for end in within.meet(anywhere).hull(Interval(0, 0)))
        parts.append(
            plain.integer(f"amount {len(plain.variables)}", math.ceil(lower), math.floor(upper)) * unit
        )
        is_on = any_of(guards)
        plain.require(implies(is_on, parts[-1].equals(amount)) & implies(negate(is_on), parts[-1].equals(0)))
    plain.require(guarded.total.equals(Linear.sum(parts)))
