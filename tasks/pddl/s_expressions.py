"""Parenthesised text as nested lists that remember where they came from."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from ..inputs.errors import InputError
from ..inputs.places import Place, Source, excerpt
from ..inputs.size_limits import DIGITS, NESTING
from ..numbers import Number, exact

_TOKEN = re.compile(r"[()]|;.*|\??[^\s();?]+|\?")
_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)(?:e([-+]?\d+))?", re.ASCII)
_FRAMES_PER_LEVEL = 6


class Word(str):
    """A name or a number, in lower case."""

    __slots__ = ("end", "source", "start")
    source: Source
    start: int
    end: int

    @property
    def spelling(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def shown(self) -> str:
        return excerpt(self.spelling)


class Form(list["Word | Form"]):
    __slots__ = ("end", "source", "start")
    source: Source
    start: int
    end: int

    @property
    def head(self) -> str:
        """The leading word, or the empty string."""
        return self[0] if self and isinstance(self[0], Word) else ""

    def part(self, nodes: Iterable[Node]) -> Form:
        """A form of these nodes, at this one's place."""
        form = Form(nodes)
        form.source, form.start, form.end = self.source, self.start, self.end
        return form


Node = Word | Form


def place_of(node: Node) -> Place:
    return Place(node.source, node.start, node.end)


def error_at(node: Node, complaint: str) -> InputError:
    return place_of(node).error(complaint)


def make_word(source: Source, start: int, end: int) -> Word:
    word = Word(source.text[start:end].lower())
    word.source, word.start, word.end = source, start, end
    return word


def read_forms(source: Source) -> Form:
    """All that the source holds, as one form."""
    top = current = Form()
    top.source, top.start, top.end = source, 0, 0
    outer: list[Form] = []
    deepest = 0
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == "(":
            form = Form()
            form.source, form.start = source, match.start()
            current.append(form)
            outer.append(current)
            current = form
            if len(outer) > deepest:
                deepest = len(outer)
                _allow_depth(deepest, Place(source, form.start, len(source.text)))
        elif token == ")":
            if not outer:
                raise Place(source, *match.span()).error("this closing parenthesis has no opening one")
            current.end = match.end()
            current = outer.pop()
        elif token[0] != ";":
            word = Word(token.lower())
            word.source = source
            word.start, word.end = match.span()
            current.append(word)
    if outer:
        unclosed = _first_to_swallow_a_keyword(outer[0][-1], 0) or current
        raise Place(source, unclosed.start, len(source.text)).error("this parenthesis is never closed")
    return top


def _allow_depth(depth: int, place: Place) -> None:
    if depth > NESTING.value:
        raise place.error(NESTING.complaint("the nesting"))
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 400 + _FRAMES_PER_LEVEL * depth))


def _first_to_swallow_a_keyword(node: Node, depth: int) -> Form | None:
    """Sections belong directly in ``define``, and keywords in sections: what holds one deeper is unclosed."""
    if isinstance(node, Word):
        return None
    for child in node:
        if isinstance(child, Word):
            if depth > 1 and child.startswith(":"):
                return node
        elif depth > 0 and child.head.startswith(":"):
            return node
        elif found := _first_to_swallow_a_keyword(child, depth + 1):
            return found
    return None


def as_form(node: Node, expected: str) -> Form:
    if isinstance(node, Word):
        raise error_at(node, f"expected {expected} in parentheses")
    return node


def as_word(node: Node, expected: str) -> Word:
    if isinstance(node, Form):
        raise error_at(node, f"expected {expected}")
    return node


def operands(form: Form, count: int) -> list[Node]:
    """What follows the form's head, which must be ``count`` things."""
    if len(form) != count + 1:
        raise error_at(form, f"{form.head} takes {counted(count, 'argument')}, not {len(form) - 1}")
    return form[1:]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def read_number(word: Word) -> Number | None:
    """The exact value, or None if the word is no number."""
    if len(word) < 19 and word.isascii() and word.isdigit():
        return int(word)
    match = _NUMBER.fullmatch(word)
    if not match:
        return None
    exponent = match[2] or "0"
    if len(exponent) > 18 or len(match[1]) + abs(int(exponent)) > DIGITS.value:
        raise error_at(word, DIGITS.complaint("the number"))
    return exact(Fraction(Decimal(word)))


def check_size(value: Number, place: Place) -> None:
    """Holds a computed constant to the same limit as a written one."""
    bits = max(value.numerator.bit_length(), value.denominator.bit_length())
    if bits > 64 and bits * 0.301 > DIGITS.value:
        raise place.error(DIGITS.complaint("the value"))
