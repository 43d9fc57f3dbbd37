"""Reads parenthesised text into nested lists, whose items remember where in the file they came from."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from operator import attrgetter

from ..inputs.errors import InputError
from ..inputs.places import Place, Source, excerpt
from ..inputs.size_limits import DIGITS, NESTING
from ..numbers import Number, divide, exact

_KEYWORD = r":[^\s();?,:]*+"
# A colon stays in a name, as in t10:30, unless it begins a part of an action.
_INNER_COLON = r":(?!(?i:parameters|precondition|effect|duration|condition)(?![^\s();?,:]))"
# A comma before a digit stays in its word, so that 1,5 is refused and not read as two numbers.
_NAME = rf"\??[^\s();?,:]++(?:(?:,\d|{_INNER_COLON})[^\s();?,:]*+)*+"
_TOKEN = re.compile(rf"[(),]|;.*|{_NAME}|{_KEYWORD}|\?")
FACT = re.compile(r";.*|\(([^();,?:]++)\)|\(\s*+([<>]?=|[<>])\s*+\(([^();,?:]++)\)\s*+([^\s();,?:]++)\s*+\)")
"""A comment, an atom, or a relation between a fluent and a word."""
_FACTS = re.compile(rf"(?:\s*+(?:{FACT.pattern.replace('([', '(?:[')}))++")
_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)(?:e([-+]?\d+))?", re.ASCII)
_NAMES = re.compile(r"(?:[\w\s-]++|;.*)++(?=\))", re.ASCII)
_HOLD_FACTS = {("define", ":init"), (":init", "and"), (":goal", "and")}
_FACTS_IN_A_BATCH = 256
"""One unusual fact sends its whole batch the slow way."""
_FRAMES_PER_LEVEL = 6
"""The most Python calls that any walk through a formula nests for one level of parentheses."""


class Word(str):
    """A name or a number, in lower case, with its place. ``spelling`` is the text as it was written."""

    __slots__ = ("end", "source", "start")
    source: Source
    start: int
    end: int

    @property
    def spelling(self) -> str:
        """The word as it was written, in its own letter case."""
        return self.source.text[self.start : self.end]

    @property
    def shown(self) -> str:
        """The word as it was written, shortened and made safe for a message."""
        return excerpt(self.spelling)


class Form(list["Word | Form"]):
    """What stands between two parentheses, with its place."""

    __slots__ = ("end", "source", "start")
    source: Source
    start: int
    end: int

    @property
    def head(self) -> str:
        """The leading word, or the empty string."""
        return self[0] if self and isinstance(self[0], Word) else ""

    def part(self, nodes: Iterable[Node]) -> Form:
        """Return a form of these nodes that has this one's place."""
        form = Form(nodes)
        form.source, form.start, form.end = self.source, self.start, self.end
        return form


class Facts(Form):
    """A stretch of ``:init``, or of a goal's conjunction, that has only plain facts: ``FACT`` matches each.

    It is left as text, since it is most of a large problem, and nodes take many times the room.
    """

    __slots__ = ()

    def batches(self) -> Iterator[list[re.Match[str]]]:
        """Yield the matches of the facts, without the comments, a few at a time."""
        facts = filter(attrgetter("lastindex"), FACT.finditer(self.source.text, self.start, self.end))
        while batch := list(islice(facts, _FACTS_IN_A_BATCH)):
            yield batch


class Names(Form):
    """All of ``:objects``, if that has only plain names, dashes and comments. It is left as text too."""

    __slots__ = ()


Node = Word | Form
Warn = Callable[[Node, str], None]


def place_of(node: Node) -> Place:
    """Return where the node stands in its source."""
    return Place(node.source, node.start, node.end)


def error_at(node: Node, complaint: str, code: str = "syntax") -> InputError:
    """Return the InputError that makes the complaint about the node."""
    return place_of(node).error(complaint, code)


def make_word(source: Source, start: int, end: int) -> Word:
    """Return the word that stands between two positions of the source."""
    word = Word(source.text[start:end].lower())
    word.source, word.start, word.end = source, start, end
    return word


def read_forms(source: Source, warn: Warn = lambda *_: None) -> Form:
    """Return all that the source holds, as one form. Commas and doubled parentheses go, with a warning."""
    top = current = Form()
    top.source, top.start, top.end = source, 0, 0
    outer: list[Form] = []
    deepest = position = 0
    holder = None  # the form in which stretches of plain facts are left as text
    text, search = source.text, _TOKEN.search
    while True:
        if current is holder and (match := _FACTS.match(text, position)):
            current.append(_spanning(Facts(), source, match))
            position = match.end()
        if not (match := search(text, position)):
            break
        token, position = match[0], match.end()
        if token == "(":
            form = Form()
            form.source, form.start = source, position - 1
            current.append(form)
            outer.append(current)
            current = form
            if len(outer) > deepest:
                deepest = len(outer)
                _allow_depth(deepest, Place(source, form.start, len(text)))
        elif token == ")":
            if not outer:
                raise Place(source, *match.span()).error("this closing parenthesis has no opening one")
            closed, current = current, outer.pop()
            closed.end = position
            if len(closed) == 1 and isinstance(closed[0], Form):
                warn(closed, "reading doubled parentheses as one pair")
                current[-1] = closed[0]
        elif token == ",":
            warn(make_word(source, *match.span()), "reading the comma as a space")
        elif token[0] != ";":
            word = Word(token.lower())
            word.source, word.start, word.end = source, match.start(), position
            current.append(word)
            if len(current) == 1 and len(outer) in (2, 3):
                if (outer[-1].head, word) in _HOLD_FACTS:
                    holder = current
                elif (outer[-1].head, word) == ("define", ":objects") and (
                    match := _NAMES.match(text, position)
                ):
                    current.append(_spanning(Names(), source, match))
                    position = match.end()
    if outer:
        unclosed = _first_to_swallow_a_keyword(outer[0][-1], 0) or current
        raise Place(source, unclosed.start, len(text)).error("this parenthesis is never closed")
    return top


def read_fact(source: Source, fact: re.Match[str]) -> Form:
    """Return as nodes a fact that ``FACT`` has matched."""
    if fact[1]:
        return _spanning(Form(read_words(source, *fact.span(1))), source, fact)
    relation, fluent, value = (Form(read_words(source, *fact.span(group))) for group in (2, 3, 4))
    fluent.source, fluent.start, fluent.end = source, fact.start(3) - 1, fact.end(3) + 1
    return _spanning(Form([*relation, fluent, *value]), source, fact)


def read_words(source: Source, start: int, end: int) -> list[Word]:
    """Return the words in a stretch of the source that has no parentheses."""
    tokens = _TOKEN.finditer(source.text, start, end)
    return [make_word(source, *token.span()) for token in tokens if token[0][0] != ";"]


def _spanning(form: Form, source: Source, match: re.Match[str]) -> Form:
    """Give the form the place of the match, and return it."""
    form.source, (form.start, form.end) = source, match.span()
    return form


def _allow_depth(depth: int, place: Place) -> None:
    """Raise InputError if the nesting is over its limit, and otherwise let Python recurse deep
    enough for it.
    """
    if depth > NESTING.value:
        raise place.error(NESTING.complaint("the nesting"))
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 400 + _FRAMES_PER_LEVEL * depth))


def _first_to_swallow_a_keyword(node: Node, depth: int) -> Form | None:
    """Return the first form that holds a keyword which belongs further out: probably the unclosed one.

    Sections belong directly in ``define``, and other keywords directly in sections.
    """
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
    """Return the node, or raise InputError if it is a word. ``expected`` says what should stand there."""
    if isinstance(node, Word):
        raise error_at(node, f"expected {expected} in parentheses")
    return node


def as_word(node: Node, expected: str) -> Word:
    """Return the node, or raise InputError if it is a form. ``expected`` says what should stand there."""
    if isinstance(node, Form):
        raise error_at(node, f"expected {expected}")
    return node


def operands(form: Form, count: int) -> list[Node]:
    """Return what follows the form's head, or raise InputError unless that is ``count`` things."""
    if len(form) != count + 1:
        raise error_at(form, f"{form.head} takes {counted(count, 'argument')}, not {len(form) - 1}", "arity")
    return form[1:]


def counted(count: int, noun: str) -> str:
    """Return a phrase such as ``1 argument`` or ``3 arguments``."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def plain_number(text: str) -> Number | None:
    """Return the value of a short number without an exponent, quickly; None for any other text."""
    whole, _, decimals = text.partition(".")
    digits = whole.removeprefix("-") + decimals
    if len(digits) > 18 or not (digits.isascii() and digits.isdigit()):
        return None
    return divide(int(whole + decimals), 10 ** len(decimals))


def read_number(word: Word) -> Number | None:
    """Return the exact value of the word, or None if it is no number."""
    if (value := plain_number(word)) is not None:
        return value
    match = _NUMBER.fullmatch(word)
    if not match:
        return None
    exponent = match[2] or "0"
    if len(exponent) > 18 or len(match[1]) + abs(int(exponent)) > DIGITS.value:
        raise error_at(word, DIGITS.complaint("the number"))
    return exact(Fraction(Decimal(word)))


def check_size(value: Number, place: Place) -> None:
    """Raise InputError if a computed constant has more digits than a written one may."""
    bits = max(value.numerator.bit_length(), value.denominator.bit_length())
    if bits > 64 and bits * 0.301 > DIGITS.value:
        raise place.error(DIGITS.complaint("the value"))
