"""Places in input files, and the messages that point at them."""

import bisect
import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .errors import InputError

_EXCERPT_LENGTH = 80


@dataclass(frozen=True, slots=True)
class Source:
    """The text of an input file, and its name for messages."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Place:
    """The characters of a source from ``start`` up to ``end``."""

    source: Source
    start: int
    end: int

    def message(self, complaint: str) -> str:
        """Return the complaint after the file, line and column, and before an excerpt of the text there."""
        text = self.source.text
        line = text.count("\n", 0, self.start) + 1
        column = self.start - text.rfind("\n", 0, self.start)
        found = excerpt(text[self.start : self.end])
        return f"{self.source.name}:{line}:{column}: {complaint}" + (f", at `{found}`" if found else "")

    def error(self, complaint: str, code: str = "syntax") -> InputError:
        """Return the exception that reports the complaint here. ``code`` says what kind of fault it is."""
        error = InputError(self.message(complaint))
        error.place, error.complaint, error.code = self, complaint, code
        return error


def excerpt(text: str, length: int = _EXCERPT_LENGTH) -> str:
    """Return the start of the text, on one line and safe to print."""
    line = " ".join(text[: 20 * length].split())
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line[:length])
    return shown + ("..." if len(line) > length else "")


def near_names(name: str, candidates: Iterable[str], cutoff: float = 0.6) -> list[str]:
    """Return the few candidates that ``name`` may misspell, in any letter case, the likeliest first."""
    spellings = {candidate.lower()[:_EXCERPT_LENGTH]: candidate for candidate in candidates}
    matches = difflib.get_close_matches(name.lower()[:_EXCERPT_LENGTH], spellings, cutoff=cutoff)
    return [spellings[match] for match in matches]


class NameList:
    """Finds the names that begin or end most like a given one, without looking at the others."""

    def __init__(self, names: Iterable[str]) -> None:
        listed = list(names)
        self._orders = {step: sorted((name.lower()[::step], name) for name in listed) for step in (1, -1)}

    def around(self, name: str, reach: int) -> Iterator[str]:
        """Yield up to ``reach`` names on each side of this one, sorted from their start and
        from their end.
        """
        for step, order in self._orders.items():
            middle = bisect.bisect(order, (name.lower()[::step],))
            yield from (found for _, found in order[max(0, middle - reach) : middle + reach])


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """Return a remark such as `` (did you mean move?)`` for an unknown name; empty if no name is near."""
    matches = near_names(name, candidates)
    return f" (did you mean {excerpt(matches[0])}?)" if matches else ""
