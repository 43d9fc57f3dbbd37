"""Kernels: functions that run unchanged as Python, on exact numbers, and as machine code, on 64-bit ones.

The compiler, its cache and the data structures that all kernels share belong here. It imports ``tasks``,
and of ``runtime`` only the way to announce compiling.
"""

from pathlib import Path

PACKAGE = Path(__file__).parent.parent

COMPILER_SOURCE = b"".join(file.read_bytes() for file in Path(__file__).parent.glob("compiler.py"))
"""Read on import, since an upgrade may change the file before a kernel is first needed."""


class MachineCodeError(Exception):
    """A kernel could not be compiled or loaded."""
