"""Runs entries, the kernels that Python calls, as machine code.

numba is imported only if some of that code is not in the cache.
"""

import contextlib
import ctypes
import functools
import gc
from array import array
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from ...runtime.compiling import announced_compilation
from . import MachineCodeError, cache
from .bundles import TYPE_CODES, Bundle, Kind, layout
from .fingerprint import fingerprint

Entry = Callable[..., int]


def run(entry: Entry, *arguments: Any) -> int:
    """Call the entry with bundles and integers. Raise OverflowError if a number does not fit its array."""
    call = _Call()
    words = [call.table(argument) if isinstance(argument, Bundle) else argument for argument in arguments]
    result: int = _prototype(len(words))(address(entry))(*words)
    call.copy_back()
    return result


def is_allowed() -> bool:
    """Return whether this process may run code that it has made. SELinux and systemd can forbid that."""
    try:
        llvm.check_jit_execution()
    except OSError:
        return False
    _machine()
    return True


def is_cached(entry: Entry) -> bool:
    return cache.read(_name(entry), _key(entry)) is not None


@functools.cache
def address(entry: Entry) -> int:
    """Return the address of the entry's machine code, after loading or compiling it."""
    try:
        return _load(entry)
    except MemoryError:
        raise
    except Exception as error:  # numba and llvmlite promise nothing about the internals that we use
        raise MachineCodeError(f"{type(error).__name__}: {error}") from error


def _load(entry: Entry) -> int:
    """Link the entry's machine code, from the cache or else newly compiled, and return its address."""
    machine, name = _machine(), _name(entry)
    code = cache.read(name, _key(entry))
    if code is None:
        with announced_compilation(), _without_collections():
            from .compiler import compile_entry

            code = compile_entry(entry, name, machine.target())
            cache.write(name, _key(entry), code)
    machine.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    machine.engine.finalize_object()
    if not (found := int(machine.engine.get_function_address(name))):
        raise LookupError("the machine code lacks its entry")
    return found


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would only scan numba's many long-lived objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _key(entry: Entry) -> str:
    return f"{_machine().description} {fingerprint(entry)}"


def _name(entry: Entry) -> str:
    return f"{entry.__module__.rpartition('.')[2]}.{entry.__name__}"


@functools.cache
def _prototype(arguments: int) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)


class _Machine:
    """This processor, and the LLVM engine that links code for it."""

    def __init__(self) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        self.triple, self.cpu = llvm.get_process_triple(), llvm.get_host_cpu_name()
        try:
            self.features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask every system
            self.features = ""
        self.description = f"{llvmlite.__version__} {self.triple} {self.cpu} {self.features}"
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self.target())

    def target(self) -> Any:
        target = llvm.Target.from_triple(self.triple)
        relocation = "static" if target.name.startswith("x86") else "default"
        return target.create_target_machine(self.cpu, self.features, opt=2, reloc=relocation, jit=True)


_machine = functools.cache(_Machine)


class _Call:
    """The arguments of one call, for machine code: each bundle is a table with a word for each field.

    The tables are rebuilt for every call, since arrays move when they grow.
    """

    def __init__(self) -> None:
        self.tables: dict[int, tuple[Bundle, array[int]]] = {}
        self.others: list[array[int]] = []

    def table(self, bundle: Bundle) -> int:
        """Return the address of the bundle's table."""
        if id(bundle) not in self.tables:
            words = [self._word(bundle, name, kind) for name, kind in layout(type(bundle)).items()]
            self.tables[id(bundle)] = bundle, array("q", words)
        return self.tables[id(bundle)][1].buffer_info()[0]

    def copy_back(self) -> None:
        """Give the bundles the numbers that the kernel has written into their tables."""
        for bundle, words in self.tables.values():
            for (name, kind), word in zip(layout(type(bundle)).items(), words, strict=True):
                if kind == "number":
                    setattr(bundle, name, word)

    def _word(self, bundle: Bundle, name: str, kind: Kind) -> int:
        """Return the word for a bundle's field: a number itself, or the address of anything else."""
        value: Any = getattr(bundle, name)
        if kind in TYPE_CODES:
            if not isinstance(value, array):
                value = array(str(kind), value)
                setattr(bundle, name, value)
            return int(value.buffer_info()[0])
        if kind == "routines":
            return self._keep([self._routine(routine) for routine in value])
        return value if kind == "number" else self._routine(value) if kind == "routine" else self.table(value)

    def _routine(self, routine: functools.partial[int]) -> int:
        return self._keep([address(routine.func), self.table(*routine.args)])

    def _keep(self, words: list[int]) -> int:
        self.others.append(array("q", words))
        return self.others[-1].buffer_info()[0]
