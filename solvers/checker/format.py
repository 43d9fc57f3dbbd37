"""A certificate, and its JSON file as docs/certificates.md specifies it. A file is untrusted data."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

from ...tasks.congruence import Congruence
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import read_text, write_whole
from ...tasks.linear import FALSE, And, Comparison, Condition, Linear, Literal, Or, Relation
from ...tasks.numbers import Number, exact
from ...tasks.task import Plan, Task

FORMAT, VERSION = "boxplan-certificate", 1
Lemma = Condition | Congruence

_NUMBER = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")
_DEEPEST = 50
_RELATIONS: dict[str, Relation] = {">=": ">=", ">": ">", "=": "="}
_SIDES = {"=": 0, "<=": 1, ">=": -1}
_T = TypeVar("_T")


@dataclass(frozen=True)
class Table:
    """Says that the state matches a row, or else meets ``otherwise``.

    A column is a variable and a side: its value equals the row's (0), is at most that (1) or at least (-1).
    """

    columns: tuple[tuple[int, int], ...]
    rows: Sequence[tuple[Number, ...]]
    otherwise: Condition = FALSE


@dataclass(frozen=True)
class Certificate:
    """Claims that ``plan`` is optimal at ``cost``, or without a cost, that there is no plan.

    The invariant is the conjunction of the lemmas and the table. They refer to ``names`` by position.
    """

    names: tuple[str, ...]
    lemmas: tuple[Lemma, ...]
    table: Table | None = None
    cost: Number | None = None
    plan: Plan = ()

    @property
    def claim(self) -> str:
        return "unsolvable" if self.cost is None else "optimal"


def variable_names(task: Task) -> tuple[str, ...]:
    """What an invariant may mention: the state, then the cost so far, then how often each action has run."""
    state = [("proposition " if v.is_proposition else "fluent ") + v.name for v in task.variables]
    return (*state, "cost", *[f"count {action.name}" for action in task.actions])


# Writing


def write_certificate(path: str | os.PathLike[str], certificate: Certificate) -> None:
    write_whole(path, certificate_text(certificate))


def certificate_text(certificate: Certificate) -> str:
    """JSON with one lemma, step or row to a line."""
    names, table = certificate.names, certificate.table
    fields = [f'"format": "{FORMAT}"', f'"version": {VERSION}', f'"claim": "{certificate.claim}"']
    if certificate.cost is not None:
        fields += [f'"cost": "{certificate.cost}"', _list_field("plan", certificate.plan)]
    fields.append(_list_field("lemmas", [_as_json(lemma, names) for lemma in certificate.lemmas]))
    if table:
        symbols = {side: symbol for symbol, side in _SIDES.items()}
        fields.append(_list_field("columns", [[names[v], symbols[side]] for v, side in table.columns]))
        fields.append(_list_field("rows", [" ".join(map(str, row)) for row in table.rows]))
        fields.append(f'"otherwise": {json.dumps(_as_json(table.otherwise, names))}')
    return "{\n" + ",\n".join(fields) + "\n}\n"


def _list_field(key: str, items: Sequence[object]) -> str:
    return f'"{key}": [' + ",".join(f"\n  {json.dumps(item)}" for item in items) + "\n]"


def _as_json(lemma: Lemma, names: Sequence[str]) -> dict[str, object]:
    if isinstance(lemma, And | Or):
        return {"and" if isinstance(lemma, And) else "or": [_as_json(part, names) for part in lemma.parts]}
    if isinstance(lemma, Literal):
        return {"sum": {names[lemma.variable]: "1"}, "relation": "=", "value": str(int(lemma.positive))}
    weights = {names[variable]: str(weight) for variable, weight in lemma.expression.terms}
    kind = {"relation": lemma.relation} if isinstance(lemma, Comparison) else {"modulus": str(lemma.modulus)}
    return {"sum": weights, **kind, "value": str(-lemma.expression.constant)}


# Reading


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    return parse_certificate(read_text(path), os.fspath(path))


def parse_certificate(text: str, source: str = "certificate") -> Certificate:
    """Raises InputError unless the text is well formed. What it proves is for ``check`` to say."""
    try:
        return _Reader().certificate(json.loads(text, object_pairs_hook=_unique_keys))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}:{error.colno}: not a certificate: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: not a certificate: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def fits_the_format(certificate: Certificate) -> bool:
    """Whether its file can be read back: the format limits the length of numbers and the nesting."""
    try:
        parse_certificate(certificate_text(certificate))
    except ValueError:
        return False
    return True


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key!r:.80} occurs twice in one object")
        found[key] = value
    return found


def _expect(value: object, kind: type[_T], place: str) -> _T:
    if not isinstance(value, kind):
        wanted = {dict: "an object", list: "a list", str: "a string"}[kind]  # type: ignore[index]
        raise InputError(f"{place}: expected {wanted}, not {json.dumps(value):.80}")
    return value


def _items(value: object, place: str) -> Iterator[tuple[Any, str]]:
    return ((item, f"{place}, item {number}") for number, item in enumerate(_expect(value, list, place), 1))


def _number(value: object, place: str) -> Number:
    text = _expect(value, str, place)
    if not _NUMBER.fullmatch(text):
        raise InputError(f'{place}: expected a number such as "-3" or "21/10", not {text!r:.80}')
    return exact(Fraction(text)) if "/" in text else int(text)


def _choice(value: object, options: dict[str, _T], place: str) -> _T:
    if _expect(value, str, place) not in options:
        raise InputError(f"{place}: expected one of {', '.join(options)}, not {value!r:.80}")
    return options[str(value)]


class _Reader:
    def __init__(self) -> None:
        self._positions: dict[str, int] = {}

    def certificate(self, data: object) -> Certificate:
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f'not a certificate: "format" is not "{FORMAT}"')
        if type(data.get("version")) is not int or data["version"] != VERSION:
            raise InputError(
                f"this boxplan reads certificates of version {VERSION}, not {data.get('version')!r:.80}"
            )
        claimed = _choice(data.get("claim"), {"unsolvable": set(), "optimal": {"cost", "plan"}}, "claim")
        tabular = {"columns", "rows", "otherwise"} if "rows" in data else set()
        keys = {"format", "version", "claim", "lemmas"} | claimed | tabular
        for key in sorted(keys ^ set(data)):
            raise InputError(f"the key {key!r:.80} is {'missing' if key in keys else 'out of place'}")
        lemmas = tuple(self._lemma(*item) for item in _items(data["lemmas"], "lemmas"))
        table = self._table(data) if tabular else None
        cost = _number(data["cost"], "cost") if claimed else None
        plan = tuple(_expect(step, str, place) for step, place in _items(data.get("plan", []), "plan"))
        return Certificate(tuple(self._positions), lemmas, table, cost, plan)

    def _variable(self, name: str) -> int:
        return self._positions.setdefault(name, len(self._positions))

    def _expression(self, data: dict[str, object], place: str) -> Linear:
        weights = {
            self._variable(name): _number(w, place) for name, w in _expect(data["sum"], dict, place).items()
        }
        return Linear.from_weights(weights, -_number(data["value"], place))

    def _lemma(self, data: object, place: str) -> Lemma:
        if not isinstance(data, dict) or set(data) != {"sum", "modulus", "value"}:
            return self._condition(data, place)
        if (modulus := _number(data["modulus"], place)) <= 0:
            raise InputError(f"{place}: the modulus must be positive, not {modulus}")
        return Congruence(self._expression(data, place), modulus)

    def _condition(self, value: object, place: str, depth: int = 0) -> Condition:
        data = _expect(value, dict, place)
        if depth > _DEEPEST:
            raise InputError(f"{place}: a formula may be nested {_DEEPEST} deep at most")
        if set(data) == {"sum", "relation", "value"}:
            return Comparison(self._expression(data, place), _choice(data["relation"], _RELATIONS, place))
        for key, join in (("and", And), ("or", Or)):
            if set(data) == {key}:
                return join(
                    tuple(self._condition(part, place, depth + 1) for part in _expect(data[key], list, place))
                )
        raise InputError(f"{place}: no formula has the keys {sorted(data)!r:.80}")

    def _table(self, data: dict[str, object]) -> Table:
        columns: dict[int, int] = {}
        for column, place in _items(data["columns"], "columns"):
            if (
                len(_expect(column, list, place)) != 2
                or self._variable(_expect(column[0], str, place)) in columns
            ):
                raise InputError(f"{place}: expected a new variable and a relation")
            columns[self._variable(column[0])] = _choice(column[1], _SIDES, place)
        rows = []
        numbers: dict[str, Number] = {}
        for row, place in _items(data["rows"], "rows"):
            cells = _expect(row, str, place).split()
            if len(cells) != len(columns):
                raise InputError(f"{place}: expected {len(columns)} numbers, not {len(cells)}")
            numbers.update({cell: _number(cell, place) for cell in cells if cell not in numbers})
            rows.append(tuple(map(numbers.__getitem__, cells)))
        return Table(tuple(columns.items()), rows, self._condition(data["otherwise"], "otherwise"))
