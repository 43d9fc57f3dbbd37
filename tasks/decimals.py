"""Exact numbers as people read them."""

from .numbers import Number, as_text

_MOST_PLACES = 12
"""A longer decimal is no easier to read than its fraction."""


def for_people(value: Number) -> str:
    """Return the number as a decimal if that is exact and short, such as 2368.41, and else as 1/3 is."""
    if value.denominator == 1 or 10**_MOST_PLACES % value.denominator:
        return as_text(value)
    whole, places = divmod(abs(value.numerator) * 10**_MOST_PLACES // value.denominator, 10**_MOST_PLACES)
    sign = "-" if value < 0 else ""
    return f"{sign}{as_text(whole)}.{places:0{_MOST_PLACES}}".rstrip("0")
