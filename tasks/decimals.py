"""The former place of ``numbers.for_people``."""

from .numbers import for_people

__all__ = ["for_people"]
