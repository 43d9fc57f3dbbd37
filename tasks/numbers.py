"""Exact numbers. Whole ones are plain ``int``, which is many times faster than ``Fraction``."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real

Number = int | Fraction

_MOST_PLACES = 12
"""A longer decimal is no easier to read than its fraction."""


def exact(value: Number | float | str) -> Number:
    """Return the number that the value prints as: ``0.1`` is one tenth. A whole number is an ``int``."""
    if isinstance(value, int):
        return value
    # A Fraction that was made from NumPy's integers keeps them, and they would overflow.
    if not (isinstance(value, Fraction) and type(value.numerator) is type(value.denominator) is int):
        value = Fraction(str(value))
    return value.numerator if value.denominator == 1 else value


def as_number(value: object) -> Number | None:
    """Return the exact value of a finite number of any type, or None if the value is no such number.

    NumPy registers its numbers with Python's ``numbers`` module, so they are recognised without NumPy.
    """
    if isinstance(value, int):
        return int(value)
    if isinstance(value, Rational) or (isinstance(value, Real | Decimal) and math.isfinite(value)):
        return exact(value if isinstance(value, Fraction) else str(value))
    return None


def as_text(value: Number) -> str:
    """Return text such as ``49`` or ``21/10``, at any size: ``str`` raises beyond 4,300 digits."""
    whole = str(Decimal(value.numerator))
    return whole if value.denominator == 1 else f"{whole}/{Decimal(value.denominator)}"


def for_people(value: Number) -> str:
    """Return the number as a decimal if that is exact and short, such as 2368.41, and else as 1/3 is."""
    if value.denominator == 1 or 10**_MOST_PLACES % value.denominator:
        return as_text(value)
    whole, places = divmod(abs(value.numerator) * 10**_MOST_PLACES // value.denominator, 10**_MOST_PLACES)
    sign = "-" if value < 0 else ""
    return f"{sign}{as_text(whole)}.{places:0{_MOST_PLACES}}".rstrip("0")


def divide(dividend: Number, divisor: Number) -> Number:
    """Return the exact quotient, where ``/`` on two ints would give a float."""
    if type(dividend) is int and type(divisor) is int and dividend % divisor == 0:
        return dividend // divisor
    return exact(Fraction(dividend, divisor))


def common_divisor(values: Iterable[Number]) -> Number:
    """Return the largest rational of which every value is a whole multiple, or 0 if all are 0."""
    numerator, denominator = 0, 1
    for value in values:
        numerator = math.gcd(numerator, value.numerator)
        denominator = math.lcm(denominator, value.denominator)
    return divide(numerator, denominator)


def round_up(value: Number, step: Number, offset: Number = 0) -> Number:
    """Return the least ``offset + k * step`` that is at least ``value``, for a positive step."""
    return exact(offset - (offset - value) // step * step)


def round_down(value: Number, step: Number, offset: Number = 0) -> Number:
    """Return the greatest ``offset + k * step`` that is at most ``value``, for a positive step."""
    return exact(offset + (value - offset) // step * step)
