"""Makes certificates, and gives users the names for making, reading and checking them.

Nothing here is trusted: ``checker`` has the last word. It may import the checker and every engine.
``certify`` loads on first use, so that a program that only checks loads no engine.
"""

from typing import TYPE_CHECKING

from ..checker.checking import Verdict, check
from ..checker.reading import read_certificate
from ..drafts.format import Certificate
from .writing import write_certificate

if TYPE_CHECKING:
    from .making import certify
else:

    def __getattr__(name):
        if name != "certify":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .making import certify

        return certify


__all__ = ["Certificate", "Verdict", "certify", "check", "read_certificate", "write_certificate"]
