"""Exact numbers as people read them."""

from decimal import Decimal

from .numbers import Number, as_text

_MOST_PLACES = 12
"""A longer decimal is no easier to read than its fraction."""


def for_people(value: Number) -> str:
    """Return the number as a decimal if that is exact and short, such as 2368.41, and else as 1/3 is."""
    if value.denominator == 1 or 10**_MOST_PLACES % value.denominator:
        return as_text(value)
    digits = Decimal(value.numerator * 10**_MOST_PLACES // value.denominator).as_tuple()
    return f"{Decimal(digits._replace(exponent=-_MOST_PLACES)):f}".rstrip("0")
