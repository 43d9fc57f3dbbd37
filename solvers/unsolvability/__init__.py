"""Unsolvability: engines that prove that a task has no plan.

- ``arguments``: linear invariants, from ``potentials`` and the state equation in ``counting``.
- ``finite/``: h², potentials and parities over propositions.
- ``cegar``: projections, with the ``resources`` as their cost.
- ``backward/``: backward search over boxes.
- ``spacer`` and ``k_induction``: model checking with Z3.

Of ``solvers`` it imports ``checker``, ``drafts``, ``runtime``, ``drivers`` and ``search``.
"""

from .arguments import run_arguments
from .k_induction import run_k_induction
from .spacer import run_spacer

__all__ = ["run_arguments", "run_k_induction", "run_spacer"]
