"""Lowers a model's choices and guarded sums to implications, which SMT solvers propagate well."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from ...models.model import Choice, GuardedSum, Model, Sort, Switch, truth
from ...tasks.bounds.interval import UNBOUNDED
from ...tasks.linear import TRUE, ZERO, And, Condition, Linear, Literal, Or, any_of, negate

_MOST_PAIRWISE = 6
"""Up to so many literals, excluding each pair takes no more clauses than the product encoding does."""


def to_clauses(model: Model, *, keep_sorts: bool = False, for_any_solution: bool = False) -> Model:
    """Return the same model with plain constraints only. Its variables come first, then auxiliary ones.

    If no variable needs to be an integer, all become reals, over which solvers are several times faster;
    ``keep_sorts`` prevents that. ``for_any_solution`` leaves out the lemmas that only help to bound the cost.
    """
    lemmas = model.lemmas if for_any_solution else [*model.lemmas, *model.cost_lemmas]
    plain = Model(list(model.variables), [*model.constraints, *lemmas], model.objective)
    implied: dict[int, list[Condition]] = {}
    for switch in model.switches:
        _lower_switch(switch, implied, plain)
    for choice in model.choices:
        _lower_choice(choice, implied, plain)
    for guard, consequences in implied.items():
        _imply(Literal(guard), tuple(consequences), plain)
    for guarded in model.sums:
        (_lower_exclusive_sum if guarded.is_exclusive else _lower_sum)(guarded, plain)
    for literals in model.mutexes:
        for literal, seat in zip(literals, _seats(literals, plain), strict=True):
            _imply(literal, seat, plain)
    if not keep_sorts and all(
        variable.may_be_real for variable in plain.variables if variable.sort is Sort.INT
    ):
        plain.variables = [replace(v, sort=Sort.REAL) if v.sort is Sort.INT else v for v in plain.variables]
    return plain


def _lower_switch(switch: Switch, implied: dict[int, list[Condition]], plain: Model) -> None:
    """Add the frame clauses of a switch, and collect in ``implied`` what each of its guards implies.

    Each guard then takes one implication in all.
    """
    was, holds = truth(switch.before), truth(switch.after)
    ups, downs = (*switch.raisers, *switch.setters), (*switch.lowerers, *switch.clearers)
    for guards, old, new in ((ups, was, holds), (downs, negate(was), negate(holds))):
        plain.require(any_of((old, negate(new), *guards)))
        for guard in guards if new is not TRUE else ():
            implied.setdefault(guard.variable, []).append(new)


def _lower_choice(choice: Choice, implied: dict[int, list[Condition]], plain: Model) -> None:
    """Add clauses for exactly one option to hold, with its consequences and all that its literal implies."""
    literals = [option.literal for option in choice]
    plain.constraints.append(any_of(literals))
    for (literal, consequences), seat in zip(choice, _seats(literals, plain), strict=True):
        _imply(literal, (*seat, *consequences, *implied.pop(literal.variable, ())), plain)


def _seats(literals: Sequence[Literal], plain: Model) -> list[tuple[Condition, ...]]:
    """Return what each literal must imply, so that at most one of them holds.

    Each takes its own row and column in a grid, of which at most one row and one column are in use (the
    product encoding: Chen, 2010).
    """
    if len(literals) <= _MOST_PAIRWISE:
        return [tuple(~other for other in literals[:position]) for position in range(len(literals))]
    width = math.isqrt(len(literals) - 1) + 1
    axes = []
    for size in (math.ceil(len(literals) / width), width):
        axis = [plain.boolean(f"seat {len(plain.variables)}") for _ in range(size)]
        for literal, seat in zip(axis, _seats(axis, plain), strict=True):
            _imply(literal, seat, plain)
        axes.append(axis)
    return list(itertools.islice(itertools.product(*axes), len(literals)))


def _imply(literal: Literal, consequences: tuple[Condition, ...], plain: Model) -> None:
    """Add the constraint that the literal implies all of the consequences, if there are any."""
    if consequences:
        conclusion = consequences[0] if len(consequences) == 1 else And(consequences)
        plain.constraints.append(Or((Literal(literal.variable, not literal.positive), conclusion)))


def _lower_exclusive_sum(guarded: GuardedSum, plain: Model) -> None:
    """Add an implication for each amount, and the total's range.

    The range holds whichever guard does, so arithmetic can use it before they are decided.
    """
    ranges = [within if amount.terms else (amount.constant,) * 2 for _, amount, within in guarded.addends]
    least, most = min(0, *[lower for lower, _ in ranges]), max(0, *[upper for _, upper in ranges])
    plain.require(TRUE if isinstance(least, float) else guarded.total >= least)
    plain.require(TRUE if isinstance(most, float) else guarded.total <= most)
    for guards, amount, _ in guarded.addends:
        plain.require(any_of((negate(any_of(guards)), guarded.total.equals(amount))))
    every_guard = [guard for addend in guarded.addends for guard in addend.guards]
    plain.require(any_of((*every_guard, guarded.total.equals(ZERO))))


def _lower_sum(guarded: GuardedSum, plain: Model) -> None:
    """Add a variable for each addend of a sum in which several guards may hold, and the equation."""
    parts: list[Linear] = []
    for addend in guarded.addends:
        amount = addend.amount
        is_whole = amount.constant.denominator == 1 and all(
            weight.denominator == 1 and plain.variables[v].sort is not Sort.REAL for v, weight in amount.terms
        )
        parts.append(plain.derived(f"amount {len(plain.variables)}", UNBOUNDED, is_whole))
        _lower_exclusive_sum(GuardedSum(parts[-1], [addend], is_exclusive=True), plain)
    plain.require(guarded.total.equals(Linear.sum(parts)))
