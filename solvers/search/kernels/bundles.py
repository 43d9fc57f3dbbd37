"""What a kernel is made of.

A kernel is a function marked ``@kernel``. It takes bundles, arrays and numbers, allocates nothing and
raises nothing. Compiled, it checks no index and no overflow, so whoever builds its bundles makes room first.

A bundle is a dataclass whose fields are integers, arrays, bundles or routines. A routine is
``functools.partial(entry, bundle)``, for a kernel marked ``@entry``; it is how one piece of machine code
calls another that was compiled apart. Interpreted, it may be any function.
"""

import dataclasses
import functools
import itertools
import typing
from array import array
from collections.abc import Callable, Iterable, MutableSequence, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

Exact = Annotated[Any, "number"]
"""An exact number of any size when interpreted, and a 64-bit integer when compiled."""

# Arrays start as lists. They become `array.array`s with these type codes when compiled code first sees them.
Numbers = Annotated[MutableSequence[Any], "q"]
Indices = Annotated[MutableSequence[int], "i"]
Flags = Annotated[MutableSequence[int], "b"]
Floats = Annotated[MutableSequence[float], "d"]
Routines = Annotated[Sequence[Callable[..., int]], "routines"]
TYPE_CODES = ("q", "i", "b", "d")

PYTHON_ONLY = "python"
"""Annotates a field that kernels do not see."""

KERNELS: list[Callable[..., Any]] = []
ENTRIES: list[Callable[..., int]] = []


def kernel(function: Function) -> Function:
    """Lets compiled kernels call the function."""
    KERNELS.append(function)
    return function


def entry(function: Function) -> Function:
    """Marks a kernel that is compiled and cached as one piece. It returns an integer, and takes no float."""
    ENTRIES.append(function)
    return function


class Bundle:
    """Compiled code sees a bundle as a table with one 64-bit word for each field."""


Kind = str | type[Bundle]
"""A type code, "number", "routine", "routines", or a bundle's class."""


def kind_of(annotation: Any) -> Kind:
    """Return what a field or a parameter with this annotation is in machine code."""
    if typing.get_origin(annotation) is Annotated:
        return str(annotation.__metadata__[0])
    if typing.get_origin(annotation) is Callable:
        return "routine"
    return "number" if annotation is int else typing.cast("type[Bundle]", annotation)


def _layout(bundle: Any) -> dict[str, Kind]:
    """Return the kind of each field of a class of bundles, in the order of its table."""
    kinds = {field.name: kind_of(field.type) for field in dataclasses.fields(bundle)}
    return {name: kind for name, kind in kinds.items() if kind != PYTHON_ONLY}


layout: Callable[[type], dict[str, Kind]] = functools.cache(_layout)


def grow(items: MutableSequence[Any], size: int) -> None:
    """Pads the array with zeros to at least ``size`` items."""
    missing = size - len(items)
    if missing > 0 and isinstance(items, array):
        items.frombytes(bytes(missing * items.itemsize))
    elif missing > 0:
        items.extend([0] * missing)


@dataclass
class Lists(Bundle):
    """List ``i`` is ``item[start[i]:start[i + 1]]``."""

    start: Indices
    item: Indices

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> Self:
        return cls(offsets(lists), list(itertools.chain.from_iterable(lists)))

    @classmethod
    def inverse_of(cls, lists: Iterable[Iterable[int]], count: int) -> Self:
        """For each number below ``count``, the positions of the lists that hold it."""
        holders: list[list[int]] = [[] for _ in range(count)]
        for position, items in enumerate(lists):
            for item in items:
                holders[item].append(position)
        return cls.of(holders)


def offsets(lists: Iterable[Sequence[Any]]) -> list[int]:
    """Where each list starts when all are laid end to end, and where the last one ends."""
    return list(itertools.accumulate(map(len, lists), initial=0))


@kernel
def mix(digest: int, word: int) -> int:
    """A 31-bit hash of a 31-bit hash and a 62-bit word. No product overflows."""
    product = ((digest ^ word) & 0x7FFFFFFF) * 0x5BD1E995 + ((word >> 31) & 0x7FFFFFFF) * 0x2C1B3C6D
    product = ((product ^ (product >> 31)) & 0x7FFFFFFF) * 0x297A2D39
    return (product ^ (product >> 29)) & 0x7FFFFFFF
