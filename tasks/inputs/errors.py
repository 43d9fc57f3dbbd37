"""The one exception that bad or unsupported input raises."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .places import Place


class InputError(ValueError):
    """The input is malformed, unsupported or over a limit. The message names the cause and the place.

    An error that ``Place.error`` made also has the parts of its message: the ``place``, the ``complaint``,
    and a ``code`` for the kind of fault.
    """

    place: Place | None = None
    complaint: str | None = None
    code: str = "syntax"
