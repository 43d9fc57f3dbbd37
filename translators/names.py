"""Names and numbers as every file format can read them.

``(pick-up d c1) @3`` becomes ``b_pick_up_d_c1@3``. The letter gives the sort, and keeps the symbol clear of
keywords and of number syntax such as ``inf`` and ``e5``. A row's symbol begins with ``c_`` in the same way.
"""

import re
import unicodedata
from collections.abc import Iterable

from ..models.model import ModelVariable, Sort
from ..tasks.numbers import Number, as_text

_LONGEST_STEM = 68  # with prefix, suffix and step, within the 100 characters of CBC's LP reader
_PREFIXES = {Sort.BOOL: "b_", Sort.INT: "i_", Sort.REAL: "r_"}
_STEP = re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})?")
_UNSAFE = re.compile(r"[^A-Za-z0-9]+")
_RELATION_WORDS = {"<=": "le", "≤": "le", ">=": "ge", "≥": "ge", "<": "lt", ">": "gt", "=": "eq"}
_RELATION = re.compile("|".join(_RELATION_WORDS))


def symbols(variables: Iterable[ModelVariable]) -> list[str]:
    """Return a distinct symbol for each variable. Names that differ only in their step share their stem."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    found: dict[str, None] = {}
    for variable in variables:
        text, step = split_step(variable.name)
        stem = stems.get(text) or stems.setdefault(text, _new_stem(text, taken))
        symbol = _PREFIXES[variable.sort] + stem + step
        if symbol in found:
            symbol = _PREFIXES[variable.sort] + _new_stem(text, taken) + step
        found[symbol] = None
    return list(found)


def row_symbols(names: Iterable[str]) -> list[str]:
    """Return a distinct symbol for each row: ``c_goal``, then ``c_goal__2`` for the next row of that name."""
    stems: dict[str, str] = {}
    uses: dict[tuple[str, str], int] = {}
    found = []
    for name in names:
        text, step = split_step(name or "constraint")
        if text not in stems:
            stems[text] = _plain_stem(_RELATION.sub(lambda sign: f" {_RELATION_WORDS[sign[0]]} ", text))
        stem = stems[text]
        use = uses[stem, step] = uses.get((stem, step), 0) + 1
        found.append(f"c_{stem}{step}" if use == 1 else f"c_{stem}__{use}{step}")
    return found


def split_step(name: str) -> tuple[str, str]:
    """Return a name without its step, and the step such as ``@3``, which is empty if it has none."""
    text, mark, step = name.rpartition(" @")
    return (text, "@" + step) if mark and _STEP.fullmatch(step) else (name, "")


def _plain_stem(text: str) -> str:
    """Return the text's ASCII letters and digits, with one underscore for each run of anything else."""
    plain = text if text.isascii() else unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return _UNSAFE.sub("_", plain).strip("_")[:_LONGEST_STEM].rstrip("_") or "x"


def _new_stem(text: str, taken: set[str]) -> str:
    """Return a stem for the text that is not yet taken, and take it."""
    stem = _plain_stem(text)
    if stem in taken:
        stem = f"{stem}__{len(taken)}"  # no other stem has two underscores in a row
    taken.add(stem)
    return stem


def decimal(value: Number) -> str | None:
    """Return the number's exact decimal digits, or None if they do not end within 30 places."""
    if value.denominator == 1:
        return as_text(value)
    if 10**30 % value.denominator:
        return None
    whole, rest = divmod(abs(value.numerator) * 10**30 // value.denominator, 10**30)
    return f"{'-' if value < 0 else ''}{as_text(whole)}.{rest:030}".rstrip("0")
