"""Splits a PDDL file into words, nested by their parentheses."""

import codecs
import re
from typing import TypeAlias

from ..failures import Unsupported

Form: TypeAlias = "str | list[Form]"
"""A word in lower case, or a list in parentheses."""

_COMMENT = re.compile(r";[^\r\n]*")
_WORD = re.compile(r"[()]|:[^\s()?:]*|\?[^\s()?]*|[^\s()?]+")
"""A question mark begins a new word, and so does a colon after a keyword: ``:requirements:fluents``."""
_COMMA_AS_SPACE = re.compile(r",(?!\d)")
_MOST_NESTING = 200


def decode(data: bytes) -> str:
    """Return the text of a file in UTF-8, or with a byte-order mark, in UTF-16 or UTF-32.

    Bytes that do not fit become U+FFFD, which ``read_forms`` allows only in comments.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    return data.decode("utf-8-sig", errors="replace")


def read_forms(text: str) -> list[Form]:
    """Return the forms of a text. A comma counts as a space, unless a digit follows."""
    open_lists: list[list[Form]] = [[]]
    for word in _WORD.findall(_COMMA_AS_SPACE.sub(" ", _COMMENT.sub(" ", text)).lower()):
        if word == "(":
            open_lists.append([])
            if len(open_lists) > _MOST_NESTING:
                raise Unsupported(f"parentheses nested more than {_MOST_NESTING} deep")
        elif word == ")":
            if len(open_lists) == 1:
                raise Unsupported("a closing parenthesis too many")
            finished = open_lists.pop()
            open_lists[-1].append(finished)
        elif not _is_plain(word):
            raise Unsupported(f"the characters of {word!r:.80}")
        else:
            open_lists[-1].append(word)
    if len(open_lists) > 1:
        raise Unsupported("a parenthesis that is never closed")
    return open_lists[0]


def _is_plain(word: str) -> bool:
    """Return whether a word has only letters, digits and visible ASCII. A typographic dash is no hyphen."""
    if word.isascii():
        return word.isprintable()
    return all(letter.isalnum() or (letter.isascii() and letter.isprintable()) for letter in word)


def unsupported(what: str, form: Form) -> Unsupported:
    """Return the exception for a form that the reader does not take."""
    return Unsupported(f"{what}, at `{_written(form):.80}`")


def _written(form: Form) -> str:
    """Return the form as text again, for a message."""
    return form if isinstance(form, str) else f"({' '.join(map(_written, form))})"
