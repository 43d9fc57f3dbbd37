"""Limits on input, set well above real use. An environment variable raises each."""

import copy
import os
from dataclasses import dataclass

from .errors import InputError
from .places import Place


@dataclass(frozen=True, slots=True)
class Limit:
    """A limit, with the environment ``variable`` that overrides its ``default``."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> int:
        """The limit in force: the environment variable's value if it is set, and otherwise the default."""
        text = os.environ.get(self.variable, "").strip()
        if not text:
            return self.default
        if not (text.isdecimal() and len(text) < 19 and int(text) > 0):
            raise InputError(f"{self.variable} must be a positive whole number, not {text!r}")
        return int(text)

    def complaint(self, subject: str) -> str:
        """Return the message which says that the subject is over the limit, and how to raise it."""
        return f"{subject} is over the limit of {self.value:,} {self.unit}; set {self.variable} to raise it"

    def check(self, amount: int, subject: str) -> None:
        """Raise InputError if the amount is over the limit."""
        if amount > self.value:
            raise InputError(self.complaint(subject))


class Budget:
    """Counts the size of a task against a limit while it is ground. Passing the limit is an error."""

    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self.left = limit.value

    def copy(self) -> "Budget":
        """Return a budget with the same amount left, whose spending does not affect this one."""
        return copy.copy(self)

    def covers(self, amount: int) -> bool:
        """Return whether at least this amount is left."""
        return amount <= self.left

    def spend(self, amount: int, place: Place) -> None:
        """Take the amount from what is left, or raise InputError at the place if it is too much."""
        self.expect(amount, place)
        self.left -= amount

    def expect(self, amount: int, place: Place) -> None:
        """Raise InputError at once if work that is sure to come will not fit."""
        if not self.covers(amount):
            raise place.error(self._limit.complaint("grounding"), "limit")


PDDL_SIZE = Limit("BOXPLAN_MAX_PDDL_BYTES", 10_000_000, "bytes")
FILE_SIZE = Limit("BOXPLAN_MAX_FILE_BYTES", 500_000_000, "bytes")
NESTING = Limit("BOXPLAN_MAX_NESTING", 500, "levels")
DIGITS = Limit("BOXPLAN_MAX_DIGITS", 1_000, "digits")
GROUND_ACTIONS = Limit("BOXPLAN_MAX_ACTIONS", 1_000_000, "ground actions")
BINDINGS = Limit("BOXPLAN_MAX_BINDINGS", 5_000_000, "parameter bindings")
EXPANSION = Limit("BOXPLAN_MAX_EXPANSION", 2_000_000, "quantifier instances")
FACTOR_VALUES = Limit("BOXPLAN_MAX_FACTOR_VALUES", 256, "values")
HORIZON = Limit("BOXPLAN_MAX_HORIZON", 100_000, "steps")
MODEL_SIZE = Limit("BOXPLAN_MAX_MODEL", 50_000_000, "actions and variables over all steps")
