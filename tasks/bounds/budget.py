"""How much work the extraction of bounds may take."""

from ..work import WorkBudget as Budget

__all__ = ["QUICK", "Budget"]

QUICK = 150_000
"""The work that is worth doing before any engine starts. Most tasks need far less."""
