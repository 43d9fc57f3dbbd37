"""Reads what an outside solver printed or saved: its verdict, and a value for each symbol.

SMT solvers: ``get-model``, ``get-value``, Z3's Python listing and Yices's equations. HiGHS: the raw, old raw,
sparse, pretty and glpsol styles. CPLEX: XML. JSON and MiniZinc: ``structured``.
The rest, as SCIP, Gurobi and CBC, list names and values.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ...tasks.inputs.errors import InputError
from .statuses import Failure, last_run, read_failure, reports_a_solution
from .structured import Words, read_structured

_SYMBOL = r"[bir]_\w+(?:@[0-9.]+)?"
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TERM = r"(?:[^\s()]+|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))"
_DEFINITION = re.compile(
    rf"(?:^\(= |\(\s*(?:define-fun\s+)?)\|?({_SYMBOL})\|?\s+(?:\(\s*\)\s+\w+\s+)?({_TERM})\s*\)", re.M
)
_LISTING = re.compile(rf"(?<![\w@])({_SYMBOL})\s*[=:,]\s*(True|False|true|false|{_NUMBER}(?:/[0-9]+)?)")
_PAIR = re.compile(rf"^[ \t*]*(?:[0-9]+[ \t]+)?({_SYMBOL})\s+(?:(?:\*|B|N[LUFS])\s+)?({_NUMBER})(?!\S)", re.M)
_XML_VARIABLE = re.compile(rf'<variable name="({_SYMBOL})"[^<>]*? value="([^"<>]*)"')
# SCIP and CBC list no zeros, and an SMT solver's model of no symbols is empty.
_ALL_ZERO = re.compile(
    r"^(?:objective value:|Optimal - objective value).*+\s*\Z"
    r"|^sat\s+\((?:model)?\s*(\(define-fun cost[^@]*)?\)\s*\Z",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Answer:
    """A solver's values, or its ``failure``. A wanted symbol that is not among the ``values`` is 0.

    ``symbols`` are all that the answer names, by which one for another model is recognised.
    """

    values: dict[str, float] = field(default_factory=dict)
    symbols: Collection[str] = ()
    failure: Failure | None = None


def read_answer(
    text: str,
    path: object,
    columns: Callable[[], Sequence[str]] = tuple,
    is_wanted: Callable[[str], object] = lambda symbol: True,
) -> Answer:
    """Return what the last run in a solver's output says. Raise InputError if it cannot be read.

    ``columns`` gives the model's symbols in the solver's order, for the styles that have no names. Only
    wanted values are converted: others may have thousands of digits, or be infinite.
    """
    text = last_run(text)
    failure = read_failure(text)
    if failure is not None and failure.void_values:
        return Answer(symbols=dict(_PAIR.findall(text)), failure=failure)
    try:
        words = _read(text, columns)
        if isinstance(words, dict):
            return Answer({name: _value(word) for name, word in words.items() if is_wanted(name)}, words)
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{path}: this solution is damaged or incomplete: {str(error)[:200]}") from None
    if reports_a_solution(text):
        raise InputError(
            f"{path}: this log says that a solution was found, but has no values; save a .sol file"
        )
    if failure or words:
        return Answer(failure=failure or words)
    if error_line := re.search(r"\(error .*", text):
        raise InputError(f"{path}: the solver reported {error_line[0][:200]}")
    if re.search(r"^[ \t]*sat[ \t]*$", text, re.MULTILINE):
        raise InputError(f"{path}: says sat but has no values; run `z3 -model` or `cvc5 --dump-models`")
    raise InputError(
        f"{path}: has no values for the model's symbols, as an SMT model, a solution file of HiGHS, SCIP, "
        "Gurobi, CPLEX, CBC or GLPK, MiniZinc's output, or lines of `name value`"
    )


def _read(text: str, columns: Callable[[], Sequence[str]]) -> Words | Failure | None:
    """Return the values in whichever style the text has, a failure, or None if it has neither."""
    if (structured := read_structured(text)) is not None:
        return structured
    if raw := re.search(r"^# Primal solution values\s+(\w+)(.*?)(?:^# Rows|\Z)", text, re.M | re.S):
        return _highs_raw(raw[2]) if raw[1] == "Feasible" else Failure("no solution")
    if glpsol := re.search(r"^s (?:mip|bas|ipt) [0-9]+ [0-9]+ (\w)", text, re.MULTILINE):
        numbers = re.findall(rf"^j [0-9]+ (?:[a-z] )?({_NUMBER})", text, re.MULTILINE)
        return _by_position(numbers, columns()) if glpsol[1] in "of" else Failure("no solution")
    if old := re.match(r".*\nT Primal solution\n.*\n.*\nColumns\n((?s:.*?))Rows", text):
        return _by_position([line.split()[0] for line in old[1].splitlines()], columns())
    if "<CPLEXSolution" in text:
        return _cplex_xml(text)
    if re.search(r"^Columns: .*\nNon-zeros: ", text, re.MULTILINE) and "\nEnd of output" not in text:
        raise ValueError("it has no `End of output` line")  # GLPK's report
    words = _smt_words(text) or dict(_highs_pretty(text))
    primal = text.partition("\nObjective function limits:")[0]  # lp_solve goes on with the same names
    words = words or dict(_PAIR.findall(primal) or _LISTING.findall(text))
    if words and re.search(r"\.\.\.\]\s*$", text):
        raise ValueError("Python cut the listing short; save `model.sexpr()` instead")
    return words if words or _ALL_ZERO.search(text) else None


def _highs_raw(section: str) -> Words:
    """Return the values in HiGHS's raw style. A negative number of columns means that zeros are left out."""
    header = re.search(r"^# Columns (-?[0-9]+).*", section, re.MULTILINE)
    if header is None:
        raise ValueError("it has no `# Columns` line")
    count = abs(int(header[1]))
    lines = [line.split() for line in section[header.end() :].strip().splitlines()[:count]]
    if len(lines) < count:
        raise ValueError(f"it has {len(lines)} of its {count} columns")
    return {words[0]: words[1] for words in lines}


def _highs_pretty(text: str) -> Iterator[tuple[str, str]]:
    """Yield each name and value in HiGHS's pretty style, where the value is a line's fourth number."""
    table = re.search(r"^Columns\s+(Index +Status[^\n]*)(.*?)(?:^Rows|\Z)", text, re.MULTILINE | re.DOTALL)
    for line in table[2].strip().splitlines() if table else ():
        numbers = [word for word in line.split() if re.fullmatch(rf"{_NUMBER}|[-+]?inf", word)]
        if len(numbers) > 3:
            yield line.split()[-1], numbers[3]


def _cplex_xml(text: str) -> Words:
    """Return the values in CPLEX's XML. Of a pool of solutions, the first is the incumbent."""
    first, end, _ = text.partition("</CPLEXSolution>")
    if not end:
        raise ValueError("it has no `</CPLEXSolution>`")
    words = dict(_XML_VARIABLE.findall(first))
    if not words and "<variable " in first:
        raise ValueError("its variables are not the model's symbols")
    return words


def _by_position(numbers: Sequence[str], names: Sequence[str]) -> Words:
    """Return the values of a style that lists one for each column, without names."""
    if len(numbers) != len(names):
        raise ValueError(f"it has {len(numbers)} columns, and the model has {len(names)}")
    return dict(zip(names, numbers, strict=True))


def _smt_words(text: str) -> Words:
    """Return the term that an SMT solver's model gives to each symbol."""
    definitions = _DEFINITION.findall(text)
    if definitions and "(error" not in text and text.count("(") != text.count(")"):
        raise ValueError("its parentheses do not balance")
    return dict(definitions)


def smt_number(term: str) -> Fraction:
    """Return the value of an SMT-LIB truth value, or of a numeral under ``-``, ``/`` and ``to_real``."""
    if term in ("true", "false"):
        return Fraction(term == "true")
    numerals = [Fraction(numeral) for numeral in re.findall(r"[0-9]+(?:\.[0-9]+)?", term)]
    if len(numerals) != 1 + term.count("/") or re.search(r"[^-/()0-9.\s]", term.replace("to_real", "")):
        raise ValueError(f"{term[:60]} is not a number")
    size = numerals[0] / numerals[1] if "/" in term else numerals[0]
    return -size if term.count("-") % 2 else size


def _value(word: str) -> float:
    """Return the finite number that a word stands for in any of the styles, or raise ValueError."""
    if word.lower() in ("true", "false"):
        return float(word.lower() == "true")
    value = float(smt_number(word) if "(" in word or "/" in word else word)
    if not math.isfinite(value):
        raise ValueError(f"{word[:60]} is not a finite number")
    return value
