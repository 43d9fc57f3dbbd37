"""Writes a linear program in the CPLEX LP format or in free MPS.

Both formats hold decimals, so a row with thirds is multiplied out and stays exact. A bound that is not a
short decimal is rounded outwards.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from ...models.model import ModelVariable, Sort
from ...tasks.bounds.interval import End, Interval
from ...tasks.inputs.errors import InputError
from ...tasks.linear import Linear
from ...tasks.numbers import Number, common_divisor, divide, round_down
from ..lowering.big_m import LinearProgram, Row
from ..names import decimal, row_symbols, symbols

# HiGHS ignores coefficients up to 1e-9 and refuses those from 1e15. Others have similar limits.
_SMALLEST, _LARGEST = Fraction(1, 10**6), 10**14
_WIDEST_RATIO = 10**9
"""Where a row's numbers are further apart than this, solvers may call a feasible program infeasible."""
RISKY_COEFFICIENT = 10**6
"""From here on, the usual integrality tolerance of 1e-6 can change a row by a whole unit."""
_LINE_WIDTH = 120


def for_floats(program: LinearProgram, *, relax: bool = False) -> LinearProgram:
    """Return the program as floating-point solvers take it: no constant cost, empty row or extreme number.

    A row that no scaling brings into range raises InputError, or with ``relax`` is dropped. So then is a row
    whose numbers are so far apart that solvers may call a feasible program infeasible.
    """
    one = len(program.columns)
    columns = [_widened(column) for column in program.columns]
    fitted = LinearProgram(columns, program.objective, is_relaxed=program.is_relaxed)
    first_cut = len(program.rows) - (0 if relax else program.cut_count)
    names = itertools.chain(program.row_names, itertools.repeat(""))
    for position, (given, name) in enumerate(zip(program.rows, names, strict=False)):
        is_cut = position >= first_cut
        row = _in_whole_numbers(given) if relax or is_cut else given
        if not row.terms or (is_cut and not _is_tame(row)):
            continue
        if not (relax and _is_lopsided(row)) and (scaled := _scaled(row)) is not None:
            fitted.rows.append(scaled)
            fitted.row_names.append(name)
        elif relax:
            fitted.is_relaxed = True
        else:
            raise InputError(_out_of_range("a constraint on", row.terms, columns))
    if not all(_SMALLEST <= _size(w) <= _LARGEST for _, w in program.objective.terms):
        if not relax:
            raise InputError(_out_of_range("the cost of", program.objective.terms, columns))
        fitted.objective = Linear()
    is_infeasible = any(not r.terms for r in program.rows) or any(c.domain.is_empty for c in program.columns)
    if is_infeasible or not fitted.rows or fitted.objective.constant or not fitted.objective.terms:
        columns.append(ModelVariable("one", Sort.REAL, Interval(0, 1)))
        fitted.rows.append(Row(((one, 1),), 2 if is_infeasible else 1))
        fitted.row_names.append("contradiction" if is_infeasible else "one")
        fitted.objective = Linear((*fitted.objective.terms, (one, fitted.objective.constant)))
    return fitted


def _widened(column: ModelVariable) -> ModelVariable:
    """Return the column with its bounds rounded outwards to numbers that floats hold."""
    lower, upper = column.domain
    if type(lower) is type(upper) is int and -_LARGEST <= lower <= upper <= _LARGEST:
        return column
    domain = Interval(0, 0) if lower > upper else Interval(_short_lower(lower), -_short_lower(-upper))
    return ModelVariable(column.name, column.sort, domain)


def _short_lower(lower: End) -> End:
    """Return a lower bound that is no higher, has at most nine decimals, and is in range or infinite."""
    if isinstance(lower, float) or lower < -_LARGEST:
        return -math.inf
    return round_down(min(lower, _LARGEST), Fraction(1, 10**9))


def _size(number: Number) -> Number:
    """Return the absolute value of an exact number."""
    return -number if number < 0 else number


def _in_whole_numbers(row: Row) -> Row:
    """Return the row's least whole multiple if that is moderate, since floats hold it exactly."""
    weights = [weight for _, weight in row.terms]
    unit = common_divisor([row.bound, *weights])
    if not weights or unit == 1 or _size(row.bound) > unit * _LARGEST:
        return row
    if max(map(_size, weights)) >= unit * RISKY_COEFFICIENT:
        return row
    terms = tuple([(column, divide(weight, unit)) for column, weight in row.terms])
    return Row(terms, divide(row.bound, unit), row.is_equation)


def _is_tame(row: Row) -> bool:
    """Return whether a cut's numbers are moderate and close together. Any other is not worth the risk."""
    sizes = [_size(weight) for _, weight in row.terms]
    return min(sizes) >= _SMALLEST and max(*sizes, _size(row.bound)) < RISKY_COEFFICIENT * min(1, *sizes)


def _is_lopsided(row: Row) -> bool:
    """Return whether the row's numbers are too far apart for a solver to be trusted with it.

    Where numbers will be rounded, a large bound counts too: its error outgrows the solver's tolerance.
    """
    sizes = [_size(weight) for _, weight in row.terms]
    is_whole = all(number.denominator == 1 for number in (row.bound, *sizes))
    return max(*sizes, 0 if is_whole else _size(row.bound)) >= _WIDEST_RATIO * min(sizes)


def _scaled(row: Row) -> Row | None:
    """Return a multiple of the row whose numbers are in range, and if possible short decimals, or None."""
    numbers = [weight for _, weight in row.terms]
    if all(type(n) is int and -_LARGEST <= n <= _LARGEST for n in (*numbers, row.bound)):
        return row
    sizes = [_size(weight) for weight in numbers]
    least, most = min(sizes), max(*sizes, row.bound, -row.bound)
    whole = math.lcm(row.bound.denominator, *[weight.denominator for weight in numbers])
    is_decimal = 10**9 % whole == 0
    for scale in (
        1 if is_decimal else whole,
        whole if most * whole <= RISKY_COEFFICIENT else 1,
        Fraction(1, least),
    ):
        if least * scale >= _SMALLEST and most * scale <= (
            RISKY_COEFFICIENT if scale == whole != 1 else _LARGEST
        ):
            terms = tuple([(column, weight * scale) for column, weight in row.terms])
            return Row(terms, row.bound * scale, row.is_equation)
    return None


def _out_of_range(what: str, terms: Sequence[tuple[int, Number]], columns: Sequence[ModelVariable]) -> str:
    """Return the error message for a row or objective that no scaling brings into range."""
    name = columns[max(terms, key=lambda term: _size(term[1]))[0]].name
    return (
        f"{what} {name} has numbers outside the range from 1e-6 to 1e14, where MILP solvers give wrong "
        "answers; an SMT model is exact, and a shorter horizon may have smaller numbers"
    )


def _digits(value: End) -> str:
    """Return the number's exact digits if they are few, or else the nearest float, as a reader keeps it."""
    if type(value) is int:
        return str(value)
    text = None if isinstance(value, float) else decimal(value)
    return text if text is not None and len(text) <= 24 else repr(float(value))


def lp_lines(program: LinearProgram, comments: Iterable[str] = ()) -> Iterator[str]:
    """Yield the text of a file in the CPLEX LP format. The program must come from ``for_floats``."""
    names = symbols(program.columns)
    yield from (f"\\ {comment}\n" for comment in comments)
    yield f"Minimize\n cost:{_lp_sum(program.objective.terms, names)}\nSubject To\n"
    for label, (terms, bound, is_equation) in zip(row_symbols(program.row_names), program.rows, strict=True):
        relation = "=" if is_equation else ">="
        yield f" {label}:{_lp_sum(terms, names, len(label))} {relation} {_digits(bound)}\n"
    yield "Bounds\n"
    # GLPK warns of bounds on a binary, and SCIP refuses a binary that it has not met before.
    used = {
        column for terms in (program.objective.terms, *[r.terms for r in program.rows]) for column, _ in terms
    }
    for position, (name, column) in enumerate(zip(names, program.columns, strict=True)):
        if column.sort is not Sort.BOOL or position not in used:
            lower, upper = column.domain
            yield f" {_digits(lower)} <= {name} <= {'+inf' if upper == math.inf else _digits(upper)}\n"
    for heading, sort in (("Binaries", Sort.BOOL), ("Generals", Sort.INT)):
        section = [f" {name}\n" for name, c in zip(names, program.columns, strict=True) if c.sort is sort]
        yield from [heading + "\n", *section] if section else ()
    yield "End\n"


def _lp_sum(terms: Sequence[tuple[int, Number]], names: Sequence[str], width: int = 0) -> str:
    """Return a sum that begins at column ``width``, in short lines: some readers stop at 255 characters."""
    parts = []
    for column, weight in terms:
        sign, size = (" + ", weight) if weight >= 0 else (" - ", -weight)
        part = sign + names[column] if size == 1 else f"{sign}{_digits(size)} {names[column]}"
        if width and width + len(part) > _LINE_WIDTH:
            parts.append("\n  ")
            width = 0
        parts.append(part)
        width += len(part)
    return "".join(parts)


def mps_lines(program: LinearProgram, comments: Iterable[str] = ()) -> Iterator[str]:
    """Yield the text of a free MPS file. The program must come from ``for_floats``.

    Short names are padded to the fixed format's columns, by which some readers guess the format.
    """
    names = [f"{name:8}" for name in symbols(program.columns)]
    yield from (f"* {comment}\n" for comment in comments)
    yield "NAME          boxplan\nROWS\n N  cost\n"
    entries: list[list[str]] = [[] for _ in names]
    for column, weight in program.objective.terms:
        entries[column].append(f"cost      {_digits(weight)}")
    labels = row_symbols(program.row_names)
    for label, row in zip(labels, program.rows, strict=True):
        yield f" {'E' if row.is_equation else 'G'}  {label}\n"
        for column, weight in row.terms:
            entries[column].append(f"{label:8}  {_digits(weight)}")
    yield "COLUMNS\n"
    for is_integer in (False, True):
        yield "    MARKER    'MARKER'                 'INTORG'\n" if is_integer else ""
        for name, variable, lines in zip(names, program.columns, entries, strict=True):
            if (variable.sort is not Sort.REAL) == is_integer:
                yield "".join([f"    {name}  {line}\n" for line in lines or ["cost      0"]])
    yield "    MARKER    'MARKER'                 'INTEND'\nRHS\n"
    for label, row in zip(labels, program.rows, strict=True):
        if row.bound:
            yield f"    RHS       {label:8}  {_digits(row.bound)}\n"
    yield "BOUNDS\n"
    for name, variable in zip(names, program.columns, strict=True):
        yield _mps_bounds(name, variable)
    yield "ENDATA\n"


def _mps_bounds(name: str, variable: ModelVariable) -> str:
    """Return the lines for both of a column's bounds, since readers disagree on the defaults of integers."""
    lower, upper = variable.domain
    if variable.sort is Sort.BOOL:
        return f" BV BND       {name}\n"
    if lower == -math.inf and upper == math.inf:
        return f" FR BND       {name}\n"
    first = f" MI BND       {name}\n" if lower == -math.inf else f" LO BND       {name}  {_digits(lower)}\n"
    last = f" PL BND       {name}\n" if upper == math.inf else f" UP BND       {name}  {_digits(upper)}\n"
    return first + last
