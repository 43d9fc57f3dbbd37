"""Writes Horn clauses in SMT-LIB's HORN logic, which CHC solvers read."""

from collections.abc import Iterator

from ...models.induction import HornClauses
from ...models.model import Sort
from ...tasks.numbers import as_text
from .smtlib import Printer

PREDICATE = "inv"
_SORTS = {Sort.BOOL: "Bool", Sort.INT: "Int", Sort.REAL: "Real"}


def horn_lines(clauses: HornClauses) -> Iterator[str]:
    """Yield the lines of a script that is ``sat`` exactly when the task has no plan."""
    yield "; These Horn clauses are satisfiable exactly when the task has no plan.\n(set-logic HORN)\n"
    names = Printer(clauses.variables).names
    for position, value in enumerate(clauses.values):
        if value.constant or value.terms[0][1] != 1:
            step, offset = as_text(value.terms[0][1]), as_text(value.constant)
            yield f"; {names[position]} stands for {step} * itself + {offset}\n"
    yield from horn_assertions(clauses)
    yield "(check-sat)\n"


def horn_assertions(clauses: HornClauses) -> Iterator[str]:
    """Yield the declaration of the invariant's predicate, and the three clauses: start, step and goal."""
    printer, size = Printer(clauses.variables), len(clauses.values)
    sorts = [_SORTS[variable.sort] for variable in clauses.variables]
    binders = " ".join(f"({name} {sort})" for name, sort in zip(printer.names, sorts, strict=True))
    now, then = (
        f"({PREDICATE} {' '.join(printer.names[start : start + size])})" if size else PREDICATE
        for start in (0, size)
    )
    known = printer.formula(clauses.known)
    yield f"(declare-fun {PREDICATE} ({' '.join(sorts[:size])}) Bool)\n"
    for body, head in (
        (printer.formula(clauses.initial), now),
        (f"(and {now}\n    {known}\n    {printer.formula(clauses.step)})", then),
        (f"(and {now}\n    {known}\n    {printer.formula(clauses.goal)})", "false"),
    ):
        yield f"(assert (forall ({binders})\n  (=> {body}\n    {head})))\n"
