"""The errors and warnings that reading finds.

Ordinary reading stops at the first error. For ``lint`` it goes on instead: it records the error, leaves out
the smallest part that has it (a conjunct, an effect, a fact or a declaration), and reads the rest.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from ...inputs.errors import InputError
from ...inputs.places import Place
from ..s_expressions import Node, place_of

MOST_WARNINGS = 20
"""How many warnings a task keeps. More would bury the answer, and ``lint`` lists them all."""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Fault:
    """An error or a warning.

    The ``code`` of an error is ``syntax``, ``undeclared``, ``arity``, ``argument-type``, ``unsupported`` or
    ``limit``. That of a warning is ``argument-type`` or ``blemish``.
    """

    is_error: bool
    code: str
    complaint: str
    place: Place


class Faults:
    """Collects faults. If it ``goes_on``, it keeps every one, and errors are recorded and not raised."""

    def __init__(self, goes_on: bool = False) -> None:
        self._goes_on = goes_on
        self._found: dict[object, Fault] = {}

    @property
    def found(self) -> list[Fault]:
        """The faults so far, in the order in which they were found."""
        return list(self._found.values())

    @property
    def has_errors(self) -> bool:
        return any(fault.is_error for fault in self._found.values())

    def warnings(self) -> tuple[str, ...]:
        """Return the messages of the first few warnings, with their places."""
        first = [fault for fault in self._found.values() if not fault.is_error][:MOST_WARNINGS]
        return tuple([fault.place.message(fault.complaint) for fault in first])

    def warn(self, node: Node, complaint: str, code: str = "blemish") -> None:
        """Record a warning. Unless reading goes on, only the first place of each complaint is kept."""
        if self._goes_on:
            self._record(Fault(False, code, complaint, place_of(node)))
        elif complaint not in self._found and len(self._found) < MOST_WARNINGS:
            self._found[complaint] = Fault(False, code, complaint, place_of(node))

    def error(self, error: InputError) -> None:
        """Raise the error, or record it if reading goes on."""
        if not self._goes_on or error.place is None or error.complaint is None:
            raise error
        self._record(Fault(True, error.code, error.complaint, error.place))

    def _record(self, fault: Fault) -> None:
        """Keep the fault, unless the same complaint has been made at the same place."""
        self._found.setdefault((fault.complaint, fault.place.source.name, fault.place.start), fault)

    @contextmanager
    def recovering(self) -> Iterator[None]:
        """Pass an error in the block to ``error``, so that only the rest of the block is skipped."""
        try:
            yield
        except InputError as error:
            self.error(error)

    def each(self, items: Iterable[_Item], read: Callable[[_Item], _Result]) -> list[_Result]:
        """Return what ``read`` makes of each item, without the items whose errors were recorded."""
        results = []
        for item in items:
            try:
                results.append(read(item))
            except InputError as error:
                self.error(error)
        return results
