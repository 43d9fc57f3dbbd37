"""Keeps machine code on disk, one file for each entry, so that a run cut short keeps what it finished.

A file's name holds a digest of the entry's fingerprint, the compiler and the processor, so a stale file is
never found. Its content starts with a checksum, so a damaged one is never run.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import tempfile
from pathlib import Path

from . import COMPILER_SOURCE, PACKAGE

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str, key: str) -> bytes | None:
    """Return the machine code that is stored under this name and key, if there is an intact copy."""
    for folder in folders():
        with contextlib.suppress(OSError):
            content = (folder / _file_name(name, key)).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return code
    return None


def write(name: str, key: str, code: bytes) -> None:
    """Write to the first folder that allows it, if any does."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                draft = Path(scratch, name)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(folder / _file_name(name, key))
            return


def folders() -> list[Path]:
    """Return the folders that may hold kernels, the preferred one first."""
    if not COMPILER_SOURCE:  # as in a zip file: nothing would tell one release's compiler from another's
        return []
    if chosen := os.environ.get("BOXPLAN_CACHE_DIR"):
        return [Path(chosen)]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [PACKAGE / "__pycache__", *([Path(user, "boxplan")] if os.path.isabs(user) else [])]


def _file_name(name: str, key: str) -> str:
    return f"{name}-{hashlib.sha256(_compiler_digest() + key.encode()).hexdigest()[:32]}.kernel"


@functools.cache
def _compiler_digest() -> bytes:
    """Return a hash of our compiler's source and numba's version."""
    sources = [COMPILER_SOURCE]
    numba = importlib.util.find_spec("numba")
    if numba is not None and numba.origin is not None:  # importing it to ask would take a second
        sources += [file.read_bytes() for file in Path(numba.origin).parent.glob("_version.py")]
    return hashlib.sha256(b"\0".join(sources)).digest()
