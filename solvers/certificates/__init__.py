"""Makes certificates, and gives users the names for making, reading and checking them.

Nothing here is trusted: ``checker`` has the last word. It may import the checker and every engine. The names
load on first use, so that a program that only checks loads no engine.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..checker.checking import Verdict
    from ..drafts.format import Certificate
    from .checking import check, read_certificate
    from .making import certify
    from .writing import write_certificate

__all__ = ["Certificate", "Verdict", "certify", "check", "read_certificate", "write_certificate"]

_HOMES = {
    "Certificate": "..drafts.format",
    "Verdict": "..checker.checking",
    "certify": ".making",
    "check": ".checking",
    "read_certificate": ".checking",
    "write_certificate": ".writing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
