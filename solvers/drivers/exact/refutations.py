"""Proofs that linear rows have no solution, which need only arithmetic to check (compare VIPR).

A refutation proves some lemmas, and then adds rows up to one that no point of the box satisfies. A lemma
is proved by refuting its negation, so the one rule gives branching, rounding and split cuts.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....tasks.linear import Comparison, Linear
from ....tasks.numbers import Number


class Column(NamedTuple):
    """A variable: whether it is an integer, and its bounds. A bound that is None is infinite."""

    is_whole: bool
    lower: Number | None
    upper: Number | None


class Lemma(NamedTuple):
    """A ``row`` with its ``proof``. Within the proof, ``name`` stands for the row's negation, and after it
    for the row.
    """

    name: int
    row: Comparison
    proof: "Refutation"


class Refutation(NamedTuple):
    """Lemmas, and then a sum of rows that fails in the box.

    ``multipliers`` are keyed by the name of a lemma, or by the position of a given row.
    """

    lemmas: Sequence[Lemma]
    multipliers: Mapping[int, Number]


def refutes(columns: Sequence[Column], rows: Sequence[Comparison], proof: Refutation) -> bool:
    """Return whether the proof shows that no values of the columns meet all the rows."""
    return _refutes(columns, dict(enumerate(rows)), proof)


def _refutes(columns: Sequence[Column], known: dict[int, Comparison], proof: Refutation) -> bool:
    """Return whether the proof refutes the ``known`` rows. Its lemmas are known only within it."""
    for name, row, reason in proof.lemmas:
        if name in known or row.relation != ">=":
            return False
        known[name] = _negation(columns, row.expression)
        if not _refutes(columns, known, reason):
            return False
        known[name] = row
    is_closed = _is_contradiction(columns, known, proof.multipliers)
    for lemma in proof.lemmas:
        del known[lemma.name]
    return is_closed


def _negation(columns: Sequence[Column], expression: Linear) -> Comparison:
    """Return the negation of ``expression >= 0``. An integer that is below 0 is at most -1."""
    is_whole = all(columns[v].is_whole and weight.denominator == 1 for v, weight in expression.terms)
    if is_whole and expression.constant.denominator == 1:
        return Comparison(-expression - 1, ">=")
    return Comparison(-expression, ">")


def _is_contradiction(
    columns: Sequence[Column], known: Mapping[int, Comparison], multipliers: Mapping[int, Number]
) -> bool:
    """Return whether the rows, added up with these multipliers, fail everywhere in the box."""
    if any(name not in known or (y < 0 and known[name].relation != "=") for name, y in multipliers.items()):
        return False
    total = Linear.combine((y, known[name].expression) for name, y in multipliers.items())
    most = total.constant
    for variable, weight in total.terms:
        end = columns[variable].upper if weight > 0 else columns[variable].lower
        if end is None:
            return False
        most += weight * end
    return most < 0 or (
        most == 0 and any(y and known[name].relation == ">" for name, y in multipliers.items())
    )
