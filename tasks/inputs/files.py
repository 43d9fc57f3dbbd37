"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError
from .size_limits import FILE_SIZE, Limit

FilePath = str | os.PathLike[str]

DRAFT_SUFFIX = ".part"
"""A file is written as a hidden draft with this suffix, and then renamed."""

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, limit: Limit = FILE_SIZE) -> str:
    """Return the file's text, with ``\\n`` for every line end."""
    data = bytearray()
    try:
        with open(path, "rb") as file:
            limit.check(os.fstat(file.fileno()).st_size, f"{path}: the file")
            while chunk := file.read(1 << 20):  # a pipe has no size to ask for
                data += chunk
                limit.check(len(data), f"{path}: the file")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    return decode(bytes(data), str(path))


def decode(data: bytes, name: str) -> str:
    """Return the text of bytes in UTF-8, UTF-16 or UTF-32, or failing those in Windows-1252."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name}: not text: broken {encoding.upper()} at byte {error.start}") from None
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    if "\0" in text:
        raise InputError(f"{name}: not text: the file holds a zero byte (is it compressed?)")
    return tidy(text)


def tidy(text: str) -> str:
    """Drop byte-order marks, zero-width spaces and the DOS end-of-file mark, and unify line ends."""
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    lines = visible.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    # Beside ordinary line ends, Unicode's own are stray characters, and must not end a comment.
    return lines if "\n" in lines.rstrip() else re.sub("[\x85\u2028\u2029]", "\n", lines)


def _wide_encoding(data: bytes) -> str | None:
    """Return the name of the data's encoding if it is UTF-16 or UTF-32."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of two leading ASCII characters tell UTF-16.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _decode_line(line: bytes) -> str:
    """Decode a line as UTF-8, or failing that as Windows-1252."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def write_whole(path: FilePath, content: str | bytes | Iterable[str]) -> None:
    """Write a file whole or not at all, by renaming a draft. Text is UTF-8.

    A pipe or a device is written directly.
    """
    if isinstance(content, bytes):
        pieces: Iterable[bytes] = (content,)
    else:
        pieces = (
            text.encode(errors="replace") for text in ((content,) if isinstance(content, str) else content)
        )
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is None or stat.S_ISREG(mode):
            _replace(Path(os.path.realpath(path)), pieces, mode)
        else:
            with open(path, "wb") as file:
                file.writelines(pieces)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def _replace(target: Path, pieces: Iterable[bytes], mode: int | None) -> None:
    """Write a draft beside the target, give it the target's permissions, and rename it to the target."""
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}{DRAFT_SUFFIX}")
    try:
        with open(draft, "xb") as file:
            file.writelines(pieces)
        if mode is not None:
            draft.chmod(stat.S_IMODE(mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
