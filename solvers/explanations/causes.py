"""An explanation as data and as text."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Literal

from ...tasks.inputs.places import excerpt
from ...tasks.numbers import Number, as_text

Kind = Literal[
    "unreachable-goal",
    "conflicting-goals",
    "broken-constraint",
    "blocked-action",
    "missing-fact",
    "extra-fact",
    "missing-value",
    "wrong-type",
    "numeric-guard",
    "exclusive-conditions",
    "proof",
    "repair",
    "threshold",
    "unconfirmed-repair",
]
_LONG_SUM = re.compile(r"(\(([^ ()]+) [^()]*\))(?: \+ \(\2 [^()]*\)){3,} \+ (\(\2 [^()]*\))")
_LONGEST_PROOF = 500
_CHANGES = ("repair", "threshold", "unconfirmed-repair")


@dataclass(frozen=True, slots=True)
class Cause:
    """One line of an explanation. ``file`` and ``line`` say where the action, goal or change is."""

    kind: Kind
    text: str
    action: str | None = None
    condition: str | None = None
    file: str | None = None
    line: int | None = None

    def as_json(self) -> dict[str, object]:
        """Return the fields that are not None."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, slots=True)
class Explanation:
    """The lines of an explanation: the headline, the links towards the root cause, and last the repair."""

    causes: tuple[Cause, ...]
    warnings: tuple[str, ...] = ()
    was_interrupted: bool = False

    @property
    def reason(self) -> str:
        """The lines as text, with the links indented."""
        first, *rest = self.causes
        return "\n".join([first.text, *[c.text if c.kind in _CHANGES else f"  {c.text}" for c in rest]])


def of_proof(reason: str) -> Cause:
    """Return an engine's own reason as a line, with the middle of each long sum left out."""
    return Cause("proof", excerpt(_LONG_SUM.sub(r"\1 + ... + \3", reason), _LONGEST_PROOF))


def listing(items: Sequence[str], most: int = 4, noun: str = "more") -> str:
    """Return ``a, b and c``, or for more than ``most`` items the first few and a count."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} {noun}"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def magnitude(value: Number) -> Number:
    """Return the absolute value."""
    return -value if value < 0 else value


def numeral(value: Number) -> str:
    """Return the number as a PDDL file would have it: as a decimal, where one is exact."""
    decimal = Decimal(value.numerator) / value.denominator
    return as_text(value) if value.denominator == 1 or decimal != value else f"{decimal:f}"
