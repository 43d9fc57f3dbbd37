"""Reads a certificate's JSON text, which is untrusted data. What it proves is for ``checking`` to say."""

import json
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeVar

from .certificate import (
    AT_LEAST,
    AT_MOST,
    EQUAL,
    FORMAT,
    Certificate,
    Cut,
    Ghost,
    Inference,
    Landmarks,
    Stage,
    Table,
    Update,
)
from .failures import Clock, Malformed
from .formulas import (
    FALSE,
    TRUE,
    And,
    Comparison,
    Condition,
    Congruence,
    Lemma,
    Linear,
    Literal,
    Number,
    Or,
    from_weights,
    simplest,
)

_NUMBER = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")
_DEEPEST = 50
_CLAIMS = {
    "unsolvable": (1, ""),
    "optimal": (1, "cost plan"),
    "lower-bound": (2, "cost"),
    "never": (3, "condition"),
}
"""For each claim, the first version that has it, and the keys that go with it."""
_KINDS: dict[type, str] = {
    dict: "an object",
    list: "a list",
    str: "a string",
    int: "a whole number",
    bool: "true or false",
}
_T = TypeVar("_T")


def parse_certificate(text: str, source: str = "certificate", clock: Clock | None = None) -> Certificate:
    """Return the certificate that the text holds, or raise Malformed. ``source`` names it in messages."""
    try:
        return _Reader(clock or Clock()).certificate(json.loads(text, object_pairs_hook=_unique_keys))
    except json.JSONDecodeError as error:
        raise Malformed(f"{source}:{error.lineno}:{error.colno}: not a certificate: {error.msg}") from None
    except RecursionError:
        raise Malformed(f"{source}: not a certificate: it is nested too deeply") from None
    except ValueError as error:
        raise Malformed(f"{source}: {error}") from None


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Return the pairs as a dictionary. JSON leaves open what a repeated key means, so none is allowed."""
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise Malformed(f"the key {key!r:.80} occurs twice in one object")
        found[key] = value
    return found


def _expect(value: object, kind: type[_T]) -> _T:
    """Return the value, which must have exactly that type."""
    if type(value) is not kind:
        raise Malformed(f"expected {_KINDS[kind]}, not {json.dumps(value):.80}")
    return value


def _record(value: object, required: str, optional: str = "") -> dict[str, Any]:
    """Return the value, which must be an object with the required keys, and no others but optional ones."""
    data = _expect(value, dict)
    for key in required.split():
        if key not in data:
            raise Malformed(f"the key {key!r} is missing")
    allowed = f"{required} {optional}".split()
    for key in data:
        if key not in allowed:
            raise Malformed(f"the key {key!r:.80} is out of place")
    return data


def _string(value: object) -> str:
    """Return the value, which must be a string."""
    return _expect(value, str)


@lru_cache(maxsize=1 << 16)
def _parse_number(text: str) -> Number:
    """Return the exact value of an integer or a fraction that is written in digits."""
    if not _NUMBER.fullmatch(text):
        raise Malformed(f'expected a number such as "-3" or "21/10", not {text!r:.80}')
    return simplest(Fraction(text)) if "/" in text else int(text)


def _number(value: object) -> Number:
    """Return the number in a JSON value, which must be a string."""
    return _parse_number(_string(value))


def _numbers(value: object, count: int) -> tuple[Number, ...]:
    """Return the numbers of a string, which must hold so many, separated by spaces."""
    cells = _string(value).split()
    if len(cells) != count:
        raise Malformed(f"expected {count} numbers, not {len(cells)}")
    return tuple(map(_parse_number, cells))


def _references(value: object) -> list[int]:
    """Return a list of whole numbers, which refer to other parts of the certificate."""
    return [_expect(each, int) for each in _expect(value, list)]


def _pair(value: object) -> tuple[str, str]:
    """Return the two strings of a list, which must hold just those."""
    pair = _expect(value, list)
    if len(pair) != 2:
        raise Malformed(f"expected two strings, not {len(pair)} items")
    return _string(pair[0]), _string(pair[1])


def _choice(value: object, options: dict[str, _T]) -> _T:
    """Return what a string stands for, which must be among the options."""
    if _string(value) not in options:
        raise Malformed(f"expected one of {', '.join(options)}, not {value!r:.80}")
    return options[_string(value)]


class _Reader:
    """Has a method for each kind of object in the format, and numbers the names as it meets them."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._version = 0
        self._positions: dict[str, int] = {}

    def certificate(self, data: object) -> Certificate:
        """Return the whole certificate, after seeing that it has the keys of its version and claim."""
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise Malformed(f'not a certificate: "format" is not "{FORMAT}"')
        version = data.get("version")
        if type(version) is not int or version not in (1, 2, 3):
            raise Malformed(f"this checker reads certificates of versions 1 to 3, not {version!r:.80}")
        self._version = version
        claims = {claim: keys for claim, (first, keys) in _CLAIMS.items() if first <= version}
        claim_keys = _choice(data.get("claim"), claims)
        table_keys = "columns rows otherwise" if "rows" in data else ""
        optional_keys = "undefined ghosts stages proof" if version >= 2 else ""
        if version >= 3:
            optional_keys += " relaxation counters" if data["claim"] == "unsolvable" else " relaxation"
        _record(data, f"format version claim lemmas {claim_keys} {table_keys}", optional_keys)
        counters = _expect(data.get("counters", {}), dict)
        return Certificate(
            lemmas=self._each(data, "lemmas", self._lemma),
            table=self._table(data) if "rows" in data else None,
            cost=_number(data["cost"]) if "cost" in data else None,
            plan=self._each(data, "plan", _string),
            ghosts=self._each(data, "ghosts", self._ghost),
            stages=self._each(data, "stages", self._stage),
            proof=self._each(data, "proof", self._inference),
            is_bound=data["claim"] == "lower-bound",
            undefined_is_zero="undefined" in data and _choice(data["undefined"], {"zero": True}),
            never=_string(data["condition"]) if "condition" in data else None,
            relaxation=_string(data["relaxation"]) if "relaxation" in data else None,
            counters=tuple((name, _string(order)) for name, order in counters.items()),
            names=tuple(self._positions),  # last, as the arguments above gather them
        )

    def _each(self, data: dict[str, Any], key: str, read: Callable[[Any], _T]) -> tuple[_T, ...]:
        """Return the items of the list under a key, or none if it is absent. Errors get their place here."""
        found: list[_T] = []
        try:
            for item in _expect(data.get(key, []), list):
                self._clock.check("reading the certificate")
                found.append(read(item))
        except Malformed as error:
            raise Malformed(f"{key}, item {len(found) + 1}: {error}") from None
        return tuple(found)

    def _variable(self, name: object) -> int:
        """Return the number of a name, giving a new name the next free number."""
        return self._positions.setdefault(_string(name), len(self._positions))

    def _sum(self, weights: object, constant: Number) -> Linear:
        """Return the expression of an object that gives each name a weight, plus the constant."""
        terms = {self._variable(name): _number(weight) for name, weight in _expect(weights, dict).items()}
        return from_weights(terms, constant)

    def _lemma(self, data: object) -> Lemma:
        """Return a congruence, if the object has its keys, and else a formula."""
        if not isinstance(data, dict) or set(data) != {"sum", "modulus", "value"}:
            return self._formula(data)
        modulus = _number(data["modulus"])
        if modulus <= 0:
            raise Malformed(f"the modulus must be positive, not {modulus}")
        return Congruence(self._sum(data["sum"], -_number(data["value"])), modulus)

    def _formula(self, value: object, depth: int = 0) -> Condition:
        """Return a literal, comparison, conjunction or disjunction. ``depth`` counts those around it."""
        if isinstance(value, str) and self._version >= 2:
            return Literal(self._variable(value.removeprefix("not ")), not value.startswith("not "))
        data = _expect(value, dict)
        if depth > _DEEPEST:
            raise Malformed(f"a formula may be nested {_DEEPEST} deep at most")
        if set(data) == {"sum", "relation", "value"}:
            relation = _choice(data["relation"], {">=": ">=", ">": ">", "=": "="})
            return Comparison(self._sum(data["sum"], -_number(data["value"])), relation)
        if set(data) == {"and"}:
            return And(tuple([self._formula(part, depth + 1) for part in _expect(data["and"], list)]))
        if set(data) == {"or"}:
            return Or(tuple([self._formula(part, depth + 1) for part in _expect(data["or"], list)]))
        raise Malformed(f"no formula has the keys {sorted(data)!r:.80}")

    def _ghost(self, value: object) -> Ghost:
        """Return a ghost with its updates."""
        data = _record(value, "name initial updates")
        updates = self._each(data, "updates", self._update)
        return Ghost(self._variable(data["name"]), _number(data["initial"]), updates)

    def _update(self, value: object) -> Update:
        """Return an update of a ghost. Without ``when`` it always applies."""
        data = _record(value, "actions add", "sum when")
        add = self._sum(data.get("sum", {}), _number(data["add"]))
        when = self._formula(data["when"]) if "when" in data else TRUE
        return Update(self._each(data, "actions", _string), add, when)

    def _stage(self, value: object) -> Stage | Table:
        """Return a table, if the object has rows, and else a group of lemmas."""
        keys = _expect(value, dict).keys()
        if "rows" in keys:
            required = "columns rows lookup values" if "lookup" in keys else "columns rows"
            optional = "otherwise uses shows symmetries" + (
                " stubborn landmarks" if self._version >= 3 else ""
            )
            return self._table(_record(value, required, optional))
        data = _record(value, "direction lemmas", "uses")
        backward = _choice(data["direction"], {"forward": False, "backward": True})
        uses = self._each(data, "uses", _references) if "uses" in data else None
        return Stage(self._each(data, "lemmas", self._lemma), backward, uses)

    def _table(self, data: dict[str, Any]) -> Table:
        """Return the table in an object whose keys have been checked. An absent key has its default."""
        columns = self._each(data, "columns", self._column)
        rows = self._each(data, "rows", lambda row: _numbers(row, len(columns)))
        return Table(
            columns,
            rows,
            otherwise=self._formula(data["otherwise"]) if "otherwise" in data else FALSE,
            uses=_references(data.get("uses", [])),
            shows=self._each(data, "shows", self._formula) if "shows" in data else None,
            lookup=self._variable(data["lookup"]) if "lookup" in data else None,
            values=_numbers(data["values"], len(rows)) if "lookup" in data else (),
            symmetries=self._each(data, "symmetries", self._swap),
            stubborn=_expect(data.get("stubborn", False), bool),
            landmarks=self._landmarks(data["landmarks"]) if "landmarks" in data else None,
        )

    def _landmarks(self, value: object) -> Landmarks:
        """Return a table's landmarks. Their rule sees to it that the positions in them exist."""
        data = _record(value, "facts cuts estimates hints")
        return Landmarks(
            self._each(data, "facts", self._fact),
            self._each(data, "cuts", self._cut),
            self._each(data, "estimates", _references),
            self._each(data, "hints", _references),
        )

    def _fact(self, value: object) -> tuple[Linear, Number]:
        """Return a fact of a cut: the expression that is to reach 0, and its gap."""
        data = _record(value, "sum value gap")
        return self._sum(data["sum"], -_number(data["value"])), _number(data["gap"])

    def _cut(self, value: object) -> Cut:
        """Return a cut: its price, and the positions of its facts."""
        data = _record(value, "price facts")
        return Cut(_number(data["price"]), _references(data["facts"]))

    def _column(self, value: object) -> tuple[int, int]:
        """Return a column's variable, with EQUAL, AT_MOST or AT_LEAST."""
        name, relation = _pair(value)
        return self._variable(name), _choice(relation, {"=": EQUAL, "<=": AT_MOST, ">=": AT_LEAST})

    def _swap(self, value: object) -> list[tuple[int, int]]:
        """Return the pairs of variables that a symmetry exchanges."""
        return [(self._variable(a), self._variable(b)) for a, b in map(_pair, _expect(value, list))]

    def _inference(self, value: object) -> Inference:
        """Return a step of the closing proof: a supposition, or a claim with its sources."""
        if "suppose" in _expect(value, dict):
            return Inference(self._formula(_record(value, "suppose")["suppose"]))
        data = _record(value, "then from", "times")
        sources = _references(data["from"])
        factors = _numbers(data["times"], len(sources)) if "times" in data else None
        return Inference(self._formula(data["then"]), sources, factors)
