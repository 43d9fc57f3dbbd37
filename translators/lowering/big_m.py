"""Lowers a model to linear rows. Big-M lives here alone.

A condition is enforced *unless* an escape is open. The escape is a whole, non-negative expression, such
as a sum of literals, and ``e >= 0 unless s`` becomes ``e + M·s >= 0``, where ``-M`` is the least value of
``e`` over the domains. So ``a → x <= 2`` with ``x`` in [0, 5] is ``2 - x + 3·(1 - a) >= 0``.

Options of a choice that have a consequence in common share its row. In a guarded sum, constant amounts
need no big-M, and each other amount gets a column for its product with the guards, with McCormick's rows.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from ...models.model import (
    Addend,
    Choice,
    GuardedSum,
    Model,
    ModelVariable,
    Sort,
    Switch,
    count_true,
    indicator,
)
from ...tasks.bounds.interval import End, Interval, value_range
from ...tasks.inputs.errors import InputError
from ...tasks.linear import (
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    negate,
    variables_of,
)
from ...tasks.numbers import Number, common_divisor, exact, round_down, round_up
from ..names import split_step

_BIG_M_STEP = Fraction(1, 1000)
"""A fractional big-M is rounded up to a multiple of this."""


class UnboundedBigM(InputError):
    """A conditional constraint reads a variable without the bound that its big-M needs."""


class Row(NamedTuple):
    """``Σ weight * column >= bound``, or ``= bound``. Without terms, it is a plain contradiction."""

    terms: tuple[tuple[int, Number], ...]
    bound: Number
    is_equation: bool = False


@dataclass
class LinearProgram:
    """Exact rows. The first columns are the model's variables, and the others are auxiliary.

    Every solution of the model extends to one of the program. The converse holds too, unless the program
    ``is_relaxed``: a strict inequality over reals was closed, or a row without a big-M was dropped.
    The last ``cut_count`` rows are not needed for that. ``row_names`` says where each row comes from.
    """

    columns: list[ModelVariable]
    objective: Linear
    rows: list[Row] = field(default_factory=list)
    is_relaxed: bool = False
    cut_count: int = 0
    row_names: list[str] = field(default_factory=list)


def to_rows(model: Model, *, relax: bool = False) -> LinearProgram:
    """Return the model as a linear program.

    Where a row has no finite big-M, raise UnboundedBigM, or with ``relax`` drop the row.
    """
    lowering = _Lowering(model, relax)
    for position, constraint in enumerate(model.constraints):
        lowering.name = model.constraint_names.get(position, "")
        lowering.enforce(constraint)
    for position, choice in enumerate(model.choices):
        lowering.name = model.choice_names.get(position, "")
        _lower_choice(choice, lowering)
    for guarded in model.sums:
        lowering.name = guarded.name
        _lower_sum(guarded, lowering)
    for switch in model.switches:
        lowering.name = switch.name
        lowering.enforce(all_of(switch_rows(switch)))
    program, lowering.relax = lowering.program, True
    needed, is_relaxed = len(program.rows), program.is_relaxed
    for position, cut in enumerate(model.cuts):
        lowering.name = model.cut_names.get(position, "cut")
        lowering.enforce(cut)
    if model.has_continuous_derived:
        program.columns = [replace(c, sort=Sort.REAL) if c.may_be_real else c for c in program.columns]
    return replace(program, is_relaxed=is_relaxed, cut_count=len(program.rows) - needed)


class _Lowering:
    """A linear program under construction. The rows that are added get the current ``name``."""

    def __init__(self, model: Model, relax: bool) -> None:
        self.program = LinearProgram([_with_whole_ends(v) for v in model.variables], model.objective)
        self.domains = [column.domain for column in self.program.columns]
        self.relax = relax
        self.name = ""
        self.selectors: dict[Condition, Linear] = {}
        self._written: set[Row] = set()

    def enforce(self, condition: Condition, escape: Linear = ZERO) -> None:
        """Add rows that make the condition hold wherever ``escape`` is 0."""
        if isinstance(condition, Comparison):
            self._compare(condition, escape)
        elif isinstance(condition, Literal):
            self.add(indicator(condition) + escape - 1)
        elif isinstance(condition, And):
            for part in condition.parts:
                self.enforce(part, escape)
        else:
            self._disjoin(condition, escape)

    def add(self, expression: Linear, is_equation: bool = False) -> None:
        """Add the row ``expression >= 0``, or ``= 0``, unless it is trivial or there already.

        With two copies of a limit on the objective, SCIP can go beyond it.
        """
        row = Row(expression.terms, -expression.constant, is_equation)
        if (row.terms or row.bound > 0 or (is_equation and row.bound)) and row not in self._written:
            self._written.add(row)
            self.program.rows.append(row)
            self.program.row_names.append(self.name)

    def at_least_zero(self, expression: Linear, escape: Linear, least: End) -> None:
        """Add a row for ``expression >= 0`` unless the escape is open. ``least`` is its least value."""
        if least >= 0:
            return
        if not isinstance(least, float):
            self.add(Linear.combine(((1, expression), (_rounded_up(-least), escape))))
        else:
            self.give_up(expression)

    def give_up(self, expression: Linear) -> None:
        """Raise UnboundedBigM for an expression without a least value, or note that its row is dropped."""
        if not self.relax:
            raise UnboundedBigM(
                f"a MILP needs {self._missing_bound(expression)} for a big-M, and none is known; "
                "an SMT model needs none"
            )
        self.program.is_relaxed = True

    def _compare(self, comparison: Comparison, escape: Linear) -> None:
        """Add rows that make the comparison hold wherever ``escape`` is 0."""
        is_equation = comparison.relation == "="
        if escape == ZERO:
            closed = self.closed(comparison) if comparison.relation == ">" else comparison.expression
            self.add(closed, is_equation)
            return
        expression = self.closed(comparison)
        least, most = value_range(expression, self.domains)
        self.at_least_zero(expression, escape, least)
        if is_equation:
            self.at_least_zero(-expression, escape, -most)

    def closed(self, comparison: Comparison) -> Linear:
        """Return the expression to compare with 0 by ``>=`` or ``=``. Over integers, it is rounded.

        A strict comparison over reals simply loses its strictness, which relaxes the program.
        """
        expression, is_strict = comparison.expression, comparison.relation == ">"
        step = self._step(expression)
        if not step:
            self.program.is_relaxed |= is_strict
        if not step or comparison.relation == "=":
            return expression
        constant = round_down(expression.constant, step)
        is_boundary = is_strict and constant == expression.constant
        return Linear(expression.terms, exact(constant - step) if is_boundary else constant)

    def _step(self, expression: Linear) -> Number:
        """Return a number of which the sum of the expression's terms is always a multiple, or 0."""
        columns = self.program.columns
        if any(columns[variable].sort is Sort.REAL for variable, _ in expression.terms):
            return 0
        return common_divisor(weight for _, weight in expression.terms)

    def _disjoin(self, disjunction: Or, escape: Linear) -> None:
        """Add rows that make some part of the disjunction hold wherever ``escape`` is 0.

        All parts but one widen the escape, so ``k`` comparisons need at most ``k - 1`` new binaries.
        """
        escapes, undecided = [escape], []
        for part in disjunction.parts:
            truth = self._truth(part)
            if truth is None:
                undecided.append(part)
            elif not truth.terms and truth.constant:
                return
            else:
                escapes.append(truth)
        if len(undecided) > 1:
            undecided.sort(key=lambda part: part not in self.selectors)
        escapes += [self._selector(part) for part in undecided[:-1]]
        if undecided:
            self.enforce(undecided[-1], Linear.sum(escapes))
        else:
            self.add(Linear.sum(escapes) - 1)

    def _truth(self, condition: Condition) -> Linear | None:
        """Return a whole expression that is positive where the condition holds and 0 elsewhere.

        It is None if that would take a new column.
        """
        if isinstance(condition, Literal):
            return indicator(condition)
        if not isinstance(condition, Comparison):
            return None
        least, most = value_range(condition.expression, self.domains)
        if most < 0 or (most == 0 and condition.relation == ">"):
            return ZERO
        if condition.relation == "=":
            return ZERO if least > 0 else None
        if least > 0 or (least == 0 and condition.relation == ">="):
            return ZERO + 1
        step = self._step(condition.expression)
        if not step or isinstance(least, float):
            return None
        # If only the least value fails, as in `count >= 1`, the steps above that value tell.
        holds_next = least + step > 0 or (least + step == 0 and condition.relation == ">=")
        return (condition.expression - least) * Fraction(1, step) if holds_next else None

    def _selector(self, condition: Condition) -> Linear:
        """Return a binary that implies the condition. It can always take the condition's truth value."""
        if condition not in self.selectors:
            opposite = self.selectors.get(negate(condition))
            selector = self.new_column(Sort.BOOL, Interval(0, 1)) if opposite is None else 1 - opposite
            self.selectors[condition] = selector
            self.enforce(condition, 1 - selector)
        return self.selectors[condition]

    def new_column(self, sort: Sort, domain: Interval, name: str = "case") -> Linear:
        """Add an auxiliary column, and return it as an expression."""
        self.program.columns.append(ModelVariable(f"{name} {len(self.domains)}", sort, domain))
        self.domains.append(domain)
        return Linear.of(len(self.domains) - 1)

    def _missing_bound(self, expression: Linear) -> str:
        """Return words for the bound whose lack leaves the expression without a least value."""
        for variable, weight in expression.terms:
            if isinstance(self.domains[variable][weight < 0], float):
                side = "an upper" if weight < 0 else "a lower"
                return f"{side} bound on {self.program.columns[variable].name}"
        return "a bound"


def _lower_choice(choice: Choice, lowering: _Lowering) -> None:
    """Add the equation that one option holds, and one row for all options that bound the same expression."""
    lowering.add(count_true([option.literal for option in choice]) - 1, is_equation=True)
    step = split_step(lowering.name)[1]

    def name_rows_after(variables: Iterable[int]) -> None:
        read = [split_step(lowering.program.columns[variable].name)[0] for variable in sorted(variables)[:2]]
        lowering.name = f"precondition on {' and '.join(read)} {step}"

    sharing: dict[Condition, dict[Literal, None]] = {}
    for literal, consequences in choice:
        for consequence in consequences:
            sharing.setdefault(consequence, {})[literal] = None
    floors: dict[Linear, dict[Literal, Number]] = {}
    for consequence, literals in sharing.items():
        if not isinstance(consequence, Comparison):
            name_rows_after(variables_of(consequence))
            lowering.enforce(consequence, 1 - count_true(list(literals)))
            continue
        expression = lowering.closed(consequence)
        for side in (expression, -expression) if consequence.relation == "=" else (expression,):
            by_literal = floors.setdefault(Linear(side.terms), {})
            for literal in literals:
                by_literal[literal] = max(by_literal.get(literal, -side.constant), -side.constant)
    for side, by_literal in floors.items():
        # Whichever option is chosen lifts the side from its least value to that option's floor.
        name_rows_after(variable for variable, _ in side.terms)
        least = value_range(side, lowering.domains).lower
        if isinstance(least, float):
            lowering.give_up(side)
        elif lifts := [(least - floor, indicator(on)) for on, floor in by_literal.items() if floor > least]:
            lowering.add(Linear.combine([(1, side), *lifts], -least))


def switch_rows(switch: Switch) -> list[Condition]:
    """Return linear constraints for a switch: one flow equation if every guard is known to flip the value."""
    raised, set_ = count_true(switch.raisers), count_true(switch.setters)
    lowered, cleared = count_true(switch.lowerers), count_true(switch.clearers)
    excess = Linear.combine(((1, switch.after), (-1, switch.before), (-1, raised), (1, lowered)))
    if not (switch.setters or switch.clearers):
        return [excess.equals(0)]
    rows = [excess <= set_, excess + cleared >= 0]
    rows += [raised + set_ <= switch.after] if switch.setters else []
    return rows + ([lowered + cleared + switch.after <= 1] if switch.clearers else [])


def _lower_sum(guarded: GuardedSum, lowering: _Lowering) -> None:
    """Add the equation of a guarded sum, with a product column for each amount that is not constant."""
    parts: list[tuple[Number, Linear]] = [(-1, guarded.total)]
    for addend in guarded.addends:
        is_on = count_true(addend.guards)
        if addend.amount.terms:
            parts.append((1, _product(addend, is_on, lowering)))
        else:
            parts.append((addend.amount.constant, is_on))
    lowering.add(Linear.combine(parts), is_equation=True)


def _product(addend: Addend, is_on: Linear, lowering: _Lowering) -> Linear:
    """Return a column that is the amount if ``is_on`` is 1 and else 0, by McCormick's four rows."""
    anywhere = value_range(addend.amount, lowering.domains)
    when_on = addend.within.meet(anywhere)
    product = lowering.new_column(Sort.REAL, when_on.hull(Interval(0, 0)), "amount")
    for sign, least_on, least in ((1, when_on.lower, anywhere.lower), (-1, -when_on.upper, -anywhere.upper)):
        amount, signed = addend.amount * sign, product * sign
        for limited, guard, limit in ((signed, is_on, least_on), (amount - signed, 1 - is_on, least)):
            if isinstance(limit, float):
                lowering.give_up(amount)
            else:
                lowering.add(limited + guard * _rounded_up(-limit))
    return product


def _with_whole_ends(variable: ModelVariable) -> ModelVariable:
    """Return the variable with its bounds rounded inwards if it is an integer."""
    lower, upper = variable.domain
    if variable.sort is Sort.REAL or not (isinstance(lower, Fraction) or isinstance(upper, Fraction)):
        return variable
    lower = math.ceil(lower) if isinstance(lower, Fraction) else lower
    upper = math.floor(upper) if isinstance(upper, Fraction) else upper
    return replace(variable, domain=Interval(lower, upper))


def _rounded_up(big_m: Number) -> Number:
    """Return a big-M that is no smaller and is a short decimal, which survives files and floats."""
    return big_m if type(big_m) is int else round_up(big_m, _BIG_M_STEP)
