"""A digest of all that decides an entry's machine code, and of nothing else.

That is the bytecode of the kernels that it can reach, the constants that they name, and the layout of the
bundles that it takes. It is taken from the imported objects, so it cannot disagree with what is compiled.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .bundles import Kind, kind_of, layout


@functools.cache
def fingerprint(entry: Callable[..., int]) -> str:
    kinds = [kind_of(annotation) for name, annotation in entry.__annotations__.items() if name != "return"]
    parts = [sys.implementation.cache_tag, *map(_shape, kinds), *_contents(entry, {})]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _shape(kind: Kind) -> object:
    return kind if isinstance(kind, str) else [(name, _shape(part)) for name, part in layout(kind).items()]


def _contents(value: Any, seen: dict[FunctionType, int]) -> Iterator[object]:
    """Yield a constant itself, or a kernel's bytecode and the contents of all that it names."""
    if not isinstance(value, FunctionType):
        yield value
    elif value in seen:
        yield "kernel", seen[value]
    else:
        seen[value] = len(seen)
        code = value.__code__
        yield (
            _instructions(code),
            value.__defaults__,
            [cell.cell_contents for cell in value.__closure__ or ()],
        )
        for name in _globals_read(code):
            named = value.__globals__.get(name)
            members = (
                [vars(named).get(n) for n in code.co_names] if isinstance(named, ModuleType) else [named]
            )
            for member in members:
                yield from _contents(member, seen)


def _instructions(code: CodeType) -> object:
    constants = [_instructions(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.co_argcount, code.co_code, code.co_names, constants


@functools.cache
def _globals_read(code: CodeType) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _globals_read(c)]
    return list(dict.fromkeys(names + inner))
