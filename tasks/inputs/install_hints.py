"""How to install a library that is missing. boxplan is not on PyPI, so the hint names the library itself."""

import shlex
import sys

EXTRAS = {
    "cvc5": ("cvc5", "cvc5"),
    "dask": ("cluster", "dask[distributed]"),
    "distributed": ("cluster", "dask[distributed]"),
    "matplotlib": ("plot", "matplotlib"),
    "unified_planning": ("up", "unified-planning"),
}
"""For each optional module, boxplan's extra and the requirement that it stands for."""


def install_hint(module: str) -> str | None:
    """Return a message with the command that installs the module, or None if it belongs to no extra."""
    entry = EXTRAS.get(module.partition(".")[0])
    if entry is None:
        return None
    extra, requirement = entry
    return f"this needs boxplan's `{extra}` extra. Install it with: {_installer()} {shlex.quote(requirement)}"


def _installer() -> str:
    """Return the command that installs a package for this Python."""
    from importlib.util import find_spec

    python = shlex.quote(sys.executable)
    # Environments made by uv have no pip.
    return f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
