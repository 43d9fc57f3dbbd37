"""Durative actions and timed initial literals, checked but not ground."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..inputs.places import Place
from ..numbers import Number
from .syntax import Atom, Expression, Formula, Key, Schema, Update

DURATION: Key = ("(duration)",)
"""The fluent that ``?duration`` reads. No declared function can have this name."""
MEMORY = "(held at start"
"""How the name begins of a predicate that carries a condition from an action's start to its end."""


@dataclass(frozen=True, slots=True, eq=False)
class DurationBound:
    """``?duration`` stands in ``relation`` to ``value``, which is evaluated just before the start."""

    relation: str
    value: Expression


@dataclass(frozen=True, eq=False)
class DurativeSchema:
    """A durative action. ``start`` and ``end`` have its name, its parameters and its place.

    ``(when (at start C) (at end E))`` is held as two conditional effects. At the start, ``C`` sets one of the
    ``memories``, and at the end that predicate triggers ``E``. ``reads_duration`` says whether a condition
    or an effect reads ``DURATION``.
    """

    start: Schema
    invariant: Formula
    end: Schema
    duration: tuple[DurationBound, ...]
    memories: tuple[str, ...]
    reads_duration: bool


@dataclass(frozen=True, slots=True, eq=False)
class TimedChanges:
    """The timed initial literals, and timed values of fluents, that share one time."""

    time: Number
    changes: tuple[Atom | Update, ...]
    place: Place


@dataclass(frozen=True, slots=True, eq=False)
class Timeline:
    """All the actions of a problem with time, by their names in lower case, and what happens by itself."""

    durative: Mapping[str, DurativeSchema]
    instantaneous: Mapping[str, Schema]
    timed: tuple[TimedChanges, ...]
