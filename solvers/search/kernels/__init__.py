"""Kernels: functions that run unchanged as Python, on exact numbers, and as machine code, on 64-bit ones.

The compiler, its cache and the data structures that all kernels share belong here. It imports only
``tasks``.
"""

from pathlib import Path

PACKAGE = Path(__file__).parent.parent

SOURCES = [source.read_bytes() for source in sorted(PACKAGE.rglob("[!.]*.py"))]
"""The search's code as it is imported. An upgrade may change the files before a kernel is first needed."""
