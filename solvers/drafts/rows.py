"""Steps applied to many rows of a table at once."""

from ..checker.rows import Array, Projection, RowIndex
from ..checker.terms import denominator

__all__ = ["Array", "Projection", "RowIndex", "denominator"]
