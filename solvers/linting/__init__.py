"""``lint``: the slips in a domain and a problem, all found in one run and each with its place.

It imports ``tasks``, the limits of ``runtime``, and the analyses of ``explanations``. No engine runs.
"""

from .diagnostics import Diagnostic, LintReport
from .linter import lint

__all__ = ["Diagnostic", "LintReport", "lint"]
