"""A certificate as a JSON file, in the lowest version that can state it."""

import json
import os
from collections.abc import Iterable, Sequence

from ...tasks.inputs.files import write_whole
from ...tasks.linear import FALSE, TRUE, And, Comparison, Linear, Literal, Or
from ...tasks.numbers import Number
from ..checker.certificate import FORMAT
from ..checker.reading import parse_certificate
from ..drafts.format import Certificate, Ghost, Inference, Landmarks, Lemma, Stage, Table, Update, mentioned

_SIDES = ("=", "<=", ">=")


def write_certificate(path: str | os.PathLike[str], certificate: Certificate) -> None:
    """Write the certificate's file, whole or not at all."""
    write_whole(path, certificate_text(certificate))


def fits_the_format(certificate: Certificate) -> bool:
    """Return whether its file can be read back: the format limits the length of numbers and the nesting."""
    try:
        parse_certificate(certificate_text(certificate))
    except ValueError:
        return False
    return True


def version_of(certificate: Certificate) -> int:
    """Return the lowest version of the format that can state the certificate."""
    c = certificate
    if c.never is not None or c.relaxation is not None or c.counters:
        return 3
    if any(
        isinstance(stage, Table) and (stage.stubborn or stage.landmarks) for stage in (c.table, *c.stages)
    ):
        return 3
    if c.ghosts or c.stages or c.proof or c.is_bound or c.undefined_is_zero:
        return 2
    read = {variable for variable, _ in c.table.columns} | mentioned(c.table.otherwise) if c.table else set()
    is_plain = not c.table or _is_plain(c.table)
    return 1 if is_plain and not any(c.names[variable].startswith("count ") for variable in read) else 2


def _is_plain(table: Table) -> bool:
    """Return whether the table has only the keys of version 1."""
    has_more = table.uses or table.symmetries or table.stubborn or table.landmarks
    return table.shows is None and table.lookup is None and not has_more


def certificate_text(certificate: Certificate) -> str:
    """Return the certificate as JSON, with one lemma, step or row to a line."""
    version = version_of(certificate)
    writer, table, stages = _Writer(certificate.names, version), certificate.table, certificate.stages
    fields = [_field("format", FORMAT), _field("version", version), _field("claim", certificate.claim)]
    if certificate.undefined_is_zero:
        fields.append(_field("undefined", "zero"))
    if certificate.never is not None:
        fields.append(_field("condition", certificate.never))
    if certificate.relaxation is not None:
        fields.append(_field("relaxation", certificate.relaxation))
    if certificate.counters:
        fields.append(_field("counters", dict(certificate.counters)))
    if certificate.cost is not None:
        fields.append(_field("cost", str(certificate.cost)))
    if certificate.claim == "optimal":
        fields.append(_list("plan", certificate.plan))
    if certificate.ghosts:
        fields.append(_list("ghosts", map(writer.ghost, certificate.ghosts)))
    fields.append(_list("lemmas", map(writer.lemma, certificate.lemmas)))
    if table and _is_plain(table):
        fields += writer.table(table)
    elif table:
        stages = (table, *stages)
    if stages:
        parts = [writer.table(s) if isinstance(s, Table) else writer.stage(s) for s in stages]
        fields.append('"stages": [' + ", ".join(map(_object, parts)) + "]")
    if certificate.proof:
        fields.append(_list("proof", map(writer.inference, certificate.proof)))
    return _object(fields) + "\n"


def _object(fields: Sequence[str]) -> str:
    """Return the text of a JSON object with these fields, one to a line."""
    return "{\n" + ",\n".join(fields) + "\n}"


def _field(key: str, value: object) -> str:
    """Return the text of a key and its value, on one line."""
    return f'"{key}": {json.dumps(value)}'


def _list(key: str, items: Iterable[object]) -> str:
    """Return the text of a key and its list, with one item to a line."""
    return f'"{key}": [' + ",".join([f"\n  {json.dumps(item)}" for item in items]) + "\n]"


def _numbers(values: Iterable[Number]) -> str:
    """Return the numbers in one string, separated by spaces."""
    return " ".join(map(str, values))


class _Writer:
    """Has a method for each part of a certificate, which returns it as JSON data, or as lines of fields."""

    def __init__(self, names: Sequence[str], version: int) -> None:
        self._names, self._version = names, version

    def lemma(self, lemma: Lemma) -> object:
        """Return a formula or congruence as JSON data. Version 1 has a literal as an equation."""
        if isinstance(lemma, And | Or):
            return {"and" if isinstance(lemma, And) else "or": [self.lemma(part) for part in lemma.parts]}
        if isinstance(lemma, Literal):
            if self._version > 1:
                return ("" if lemma.positive else "not ") + self._names[lemma.variable]
            lemma = Comparison(Linear.of(lemma.variable) - int(lemma.positive), "=")
        kind = (
            {"relation": lemma.relation} if isinstance(lemma, Comparison) else {"modulus": str(lemma.modulus)}
        )
        return {"sum": self._weights(lemma.expression), **kind, "value": str(-lemma.expression.constant)}

    def ghost(self, ghost: Ghost) -> object:
        """Return a ghost with its updates as JSON data."""
        updates = [self._update(update) for update in ghost.updates]
        return {"name": self._names[ghost.variable], "initial": str(ghost.initial), "updates": updates}

    def stage(self, stage: Stage) -> list[str]:
        """Return the fields of a group of lemmas."""
        fields = [_field("direction", "backward" if stage.backward else "forward")]
        fields.append(_list("lemmas", map(self.lemma, stage.lemmas)))
        return fields if stage.uses is None else [*fields, _list("uses", map(list, stage.uses))]

    def table(self, table: Table) -> list[str]:
        """Return the fields of a table, without those that have their default."""
        names = self._names
        fields = [_list("columns", [[names[variable], _SIDES[side]] for variable, side in table.columns])]
        fields.append(_list("rows", map(_numbers, table.rows)))
        if table.otherwise != FALSE or _is_plain(table):
            fields.append(_field("otherwise", self.lemma(table.otherwise)))
        if table.uses:
            fields.append(_field("uses", list(table.uses)))
        if table.lookup is not None:
            fields += [_field("lookup", names[table.lookup]), _field("values", _numbers(table.values))]
        if table.shows is not None:
            fields.append(_list("shows", map(self.lemma, table.shows)))
        if table.symmetries:
            swaps = [[[names[a], names[b]] for a, b in pairs] for pairs in table.symmetries]
            fields.append(_list("symmetries", swaps))
        if table.stubborn:
            fields.append(_field("stubborn", True))
        if table.landmarks:
            fields.append('"landmarks": ' + _object(self._landmarks(table.landmarks)))
        return fields

    def inference(self, step: Inference) -> object:
        """Return a step of the closing proof as JSON data."""
        if step.sources is None:
            return {"suppose": self.lemma(step.claim)}
        factors = {} if step.factors is None else {"times": _numbers(step.factors)}
        return {"then": self.lemma(step.claim), "from": list(step.sources), **factors}

    def _landmarks(self, landmarks: Landmarks) -> list[str]:
        """Return the four fields of a table's landmarks."""
        facts = [
            {"sum": self._weights(e), "value": str(-e.constant), "gap": str(gap)}
            for e, gap in landmarks.facts
        ]
        return [
            _list("facts", facts),
            _list("cuts", [{"price": str(cut.price), "facts": list(cut.facts)} for cut in landmarks.cuts]),
            _list("estimates", map(list, landmarks.estimates)),
            _list("hints", map(list, landmarks.hints)),
        ]

    def _update(self, update: Update) -> object:
        """Return an update of a ghost as JSON data, without the keys that have their default."""
        data: dict[str, object] = {"actions": list(update.actions), "add": str(update.add.constant)}
        if update.add.terms:
            data["sum"] = self._weights(update.add)
        return data if update.when == TRUE else {**data, "when": self.lemma(update.when)}

    def _weights(self, expression: Linear) -> dict[str, str]:
        """Return the weight of each variable by its name. The constant is left out."""
        return {self._names[variable]: str(weight) for variable, weight in expression.terms}
