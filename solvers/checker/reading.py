"""Reads a certificate's JSON file, which is untrusted data."""

import json
import os
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from statistics import mode
from typing import Any, TypeVar

from ...tasks.congruence import Congruence
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import read_text
from ...tasks.linear import And, Comparison, Condition, Linear, Literal, Or, Relation
from ...tasks.numbers import Number, exact
from .format import FORMAT, Certificate, Ghost, Inference, Lemma, Stage, Table, Update

_NUMBER = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")
_DEEPEST = 50
_RELATIONS: dict[str, Relation] = {">=": ">=", ">": ">", "=": "="}
_CLAIMS = {"unsolvable": "", "optimal": "cost plan", "lower-bound": "cost"}
_T = TypeVar("_T")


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


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"the key {mode(key for key, _ in pairs)!r:.80} occurs twice in one object")
    return found


def _expect(value: object, kind: type[_T]) -> _T:
    if type(value) is not kind:
        wanted = {dict: "an object", list: "a list", str: "a string"}.get(kind, "a whole number")  # type: ignore[call-overload]
        raise InputError(f"expected {wanted}, not {json.dumps(value):.80}")
    return value


def _record(value: object, required: str, optional: str = "") -> dict[str, Any]:
    data, keys = _expect(value, dict), required.split()
    for key in sorted(set(keys) ^ (data.keys() - optional.split())):
        raise InputError(f"the key {key!r:.80} is {'missing' if key in keys else 'out of place'}")
    return data


def _each(data: dict[str, Any], key: str, read: Callable[[Any], _T]) -> tuple[_T, ...]:
    """The items of a list, which is empty if the key is absent. Errors get their place here."""
    found: list[_T] = []
    try:
        for item in _expect(data.get(key, []), list):
            found.append(read(item))
    except InputError as error:
        raise InputError(f"{key}, item {len(found) + 1}: {error}") from None
    return tuple(found)


@lru_cache(maxsize=1 << 16)
def _parse_number(text: str) -> Number:
    if not _NUMBER.fullmatch(text):
        raise InputError(f'expected a number such as "-3" or "21/10", not {text!r:.80}')
    return exact(Fraction(text)) if "/" in text else int(text)


def _number(value: object) -> Number:
    return _parse_number(_expect(value, str))


def _numbers(value: object, count: int) -> tuple[Number, ...]:
    if len(cells := _expect(value, str).split()) != count:
        raise InputError(f"expected {count} numbers, not {len(cells)}")
    return tuple(map(_parse_number, cells))


def _references(value: object) -> list[int]:
    return [_expect(number, int) for number in _expect(value, list)]


def _pair(value: object) -> list[str]:
    if len(pair := _expect(value, list)) != 2:
        raise InputError(f"expected two strings, not {len(pair)} items")
    return [_expect(each, str) for each in pair]


def _choice(value: object, options: dict[str, _T]) -> _T:
    if _expect(value, str) not in options:
        raise InputError(f"expected one of {', '.join(options)}, not {value!r:.80}")
    return options[str(value)]


class _Reader:
    def __init__(self) -> None:
        self._positions: dict[str, int] = {}

    def certificate(self, data: object) -> Certificate:
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f'not a certificate: "format" is not "{FORMAT}"')
        if type(version := data.get("version")) is not int or version not in (1, 2):
            raise InputError(f"this boxplan reads certificates of versions 1 and 2, not {version!r:.80}")
        self._is_new = version == 2
        claimed = _choice(data.get("claim"), dict(list(_CLAIMS.items())[: version + 1]))
        tabular = "columns rows otherwise" if "rows" in data else ""
        extras = "undefined ghosts stages proof" if self._is_new else ""
        _record(data, f"format version claim lemmas {claimed} {tabular}", extras)
        lemmas, table = _each(data, "lemmas", self._lemma), self._table(data) if tabular else None
        cost = _number(data["cost"]) if claimed else None
        plan = _each(data, "plan", lambda step: _expect(step, str))
        ghosts, stages = _each(data, "ghosts", self._ghost), _each(data, "stages", self._stage)
        proof = _each(data, "proof", self._inference)
        flags = claimed == "cost", "undefined" in data and _choice(data["undefined"], {"zero": True})
        return Certificate(tuple(self._positions), lemmas, table, cost, plan, ghosts, stages, proof, *flags)

    def _variable(self, name: object) -> int:
        return self._positions.setdefault(_expect(name, str), len(self._positions))

    def _sum(self, weights: object, constant: Number) -> Linear:
        terms = {self._variable(name): _number(weight) for name, weight in _expect(weights, dict).items()}
        return Linear.from_weights(terms, constant)

    def _lemma(self, data: object) -> Lemma:
        if not isinstance(data, dict) or set(data) != {"sum", "modulus", "value"}:
            return self._formula(data)
        if (modulus := _number(data["modulus"])) <= 0:
            raise InputError(f"the modulus must be positive, not {modulus}")
        return Congruence(self._sum(data["sum"], -_number(data["value"])), modulus)

    def _formula(self, value: object, depth: int = 0) -> Condition:
        if isinstance(value, str) and self._is_new:
            return Literal(self._variable(value.removeprefix("not ")), not value.startswith("not "))
        data = _expect(value, dict)
        if depth > _DEEPEST:
            raise InputError(f"a formula may be nested {_DEEPEST} deep at most")
        if set(data) == {"sum", "relation", "value"}:
            relation = _choice(data["relation"], _RELATIONS)
            return Comparison(self._sum(data["sum"], -_number(data["value"])), relation)
        for key, join in (("and", And), ("or", Or)):
            if set(data) == {key}:
                return join(tuple([self._formula(part, depth + 1) for part in _expect(data[key], list)]))
        raise InputError(f"no formula has the keys {sorted(data)!r:.80}")

    def _ghost(self, value: object) -> Ghost:
        data = _record(value, "name initial updates")
        updates = _each(data, "updates", self._update)
        return Ghost(self._variable(data["name"]), _number(data["initial"]), updates)

    def _update(self, value: object) -> Update:
        data = _record(value, "actions add", "sum when")
        add = self._sum(data.get("sum", {}), _number(data["add"]))
        when = self._formula(data.get("when", {"and": []}))
        return Update(_each(data, "actions", lambda name: _expect(name, str)), add, when)

    def _stage(self, value: object) -> Stage | Table:
        if "rows" in (keys := _expect(value, dict)):
            lookup = "lookup values" if "lookup" in keys else ""
            return self._table(_record(value, f"columns rows {lookup}", "otherwise uses shows symmetries"))
        data = _record(value, "direction lemmas", "uses")
        backward = _choice(data["direction"], {"forward": False, "backward": True})
        uses = _each(data, "uses", _references) if "uses" in data else None
        return Stage(_each(data, "lemmas", self._lemma), backward, uses)

    def _table(self, data: dict[str, Any]) -> Table:
        def column(value: object) -> tuple[int, int]:
            name, relation = _pair(value)
            return self._variable(name), _choice(relation, {"=": 0, "<=": 1, ">=": -1})

        def symmetry(value: object) -> list[tuple[int, int]]:
            return [(self._variable(a), self._variable(b)) for a, b in map(_pair, _expect(value, list))]

        columns = _each(data, "columns", column)
        rows = _each(data, "rows", lambda row: _numbers(row, len(columns)))
        otherwise, has_lookup = self._formula(data.get("otherwise", {"or": []})), "lookup" in data
        uses, swaps = _references(data.get("uses", [])), _each(data, "symmetries", symmetry)
        shows = _each(data, "shows", self._formula) if "shows" in data else None
        lookup = self._variable(data["lookup"]) if has_lookup else None
        values = _numbers(data["values"], len(rows)) if has_lookup else ()
        return Table(columns, rows, otherwise, uses, shows, lookup, values, swaps)

    def _inference(self, value: object) -> Inference:
        if "suppose" in _expect(value, dict):
            return Inference(self._formula(_record(value, "suppose")["suppose"]))
        data = _record(value, "then from", "times")
        sources = _references(data["from"])
        factors = _numbers(data["times"], len(sources)) if "times" in data else None
        return Inference(self._formula(data["then"]), sources, factors)
