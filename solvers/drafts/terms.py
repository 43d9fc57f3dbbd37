"""Lemmas as SMT-LIB text."""

from ..checker.obligations import symbolic_state
from ..checker.terms import Terms

__all__ = ["Terms", "symbolic_state"]
