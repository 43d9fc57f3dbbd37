"""Teaches numba about bundles, and compiles an entry to machine code that needs no run-time library.

Bundles, arrays and routines are bare pointers. So calls pass one word for each, nothing counts references,
and the machine code can later be loaded without importing numba.
"""

# mypy: disable-error-code="misc, untyped-decorator"
import contextlib
import inspect
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import extending, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global

from .bundles import KERNELS, Kind, kind_of, layout

_WORD = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()
_OPTIONS = {"error_model": "numpy", "_nrt": False}


class _Table(types.Type):
    def __init__(self, bundle: type) -> None:
        self.fields = layout(bundle)
        super().__init__(f"{bundle.__module__}.{bundle.__name__}")


class _Array(types.Type):
    """Items are ``stored`` in their own width, and ``read`` as 64 bits."""

    def __init__(self, stored: Any, read: Any) -> None:
        self.stored, self.read = stored, read
        super().__init__(f"items({stored})")


class _Routine(types.Callable):
    """Points to two words: the address of an entry, and that of its first argument."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        widened = [types.int64 if isinstance(arg, types.Integer) else arg for arg in args]
        return types.int64(*widened).replace(recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return _Routine


_ROUTINE = _Routine("routine")
_TYPES = {
    "number": types.int64,
    "routine": _ROUTINE,
    "routines": _Array(_ROUTINE, _ROUTINE),
    "q": _Array(types.int64, types.int64),
    "i": _Array(types.int32, types.int64),
    "b": _Array(types.int8, types.int64),
    "d": _Array(types.float64, types.float64),
}
for _class in (_Table, _Array, _Routine):
    extending.register_model(_class)(extending.models.OpaqueModel)


def _numba_type(kind: Kind) -> Any:
    return _TYPES[kind] if isinstance(kind, str) else _Table(kind)


def _address(builder: Any, base: Any, item_type: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(base, item_type.as_pointer()), [index], inbounds=True)


def _field(context: Any, builder: Any, table: _Table, base: Any, name: str) -> tuple[Any, Any]:
    """Return the field's type and address."""
    field_type = _numba_type(table.fields[name])
    position = _WORD(list(table.fields).index(name))
    return field_type, _address(builder, base, context.get_value_type(field_type), position)


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = _Table

    def generic_resolve(self, table: _Table, name: str) -> Any:
        return _numba_type(table.fields[name]) if name in table.fields else None


@lower_getattr_generic(_Table)
def _get_field(context: Any, builder: Any, table: _Table, base: Any, name: str) -> Any:
    """Emit the machine instructions that read a bundle's field."""
    field_type, address = _field(context, builder, table, base, name)
    value = builder.load(address)
    if field_type != types.int64:  # kernels change only numbers, so pointers may stay in registers
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_Table)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field_type, address = _field(context, builder, signature.args[0], args[0], name)
    builder.store(context.cast(builder, args[1], signature.args[1], field_type), address)


@infer_global(operator.getitem)
class _GetTyping(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return args[0].read(args[0], types.int64) if isinstance(args[0], _Array) else None


@infer_global(operator.setitem)
class _SetTyping(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return types.none(args[0], types.int64, args[0].read) if isinstance(args[0], _Array) else None


@lower_builtin(operator.getitem, _Array, types.int64)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    items = signature.args[0]
    value = builder.load(_address(builder, args[0], context.get_value_type(items.stored), args[1]))
    return context.cast(builder, value, items.stored, items.read)


@lower_builtin(operator.setitem, _Array, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    items = signature.args[0]
    value = context.cast(builder, args[2], items.read, items.stored)
    builder.store(value, _address(builder, args[0], value.type, args[1]))


@lower_builtin(_Routine, _Routine, types.VarArg(types.Any))
def _call_routine(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    code, bundle = (builder.load(_address(builder, args[0], _POINTER, _WORD(word))) for word in (0, 1))
    function_type = ir.FunctionType(_WORD, [_POINTER, *[arg.type for arg in args[1:]]])
    return builder.call(builder.bitcast(code, function_type.as_pointer()), [bundle, *args[1:]])


def compile_entry(entry: Callable[..., int], name: str, target: Any) -> bytes:
    """Return an object file for the target, which defines the C function ``name`` and needs no other."""
    while KERNELS:
        extending.register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(KERNELS.pop())
    parameters = inspect.signature(entry).parameters.values()
    signature = types.int64(*[_numba_type(kind_of(parameter.annotation)) for parameter in parameters])
    with _configured():
        compiled = numba.cfunc(signature, **_OPTIONS)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == compiled.native_name:
            symbol.name = name
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    _optimise(module, target)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration and not symbol.name.startswith("llvm."):
            # It would be missing, and crash the process, whenever numba has not been imported.
            raise TypeError(f"the kernel {entry.__name__} may allocate or raise: it needs {symbol.name}")
    return bytes(target.emit_object(module))


@contextlib.contextmanager
def _configured() -> Iterator[None]:
    """Turn numba's own optimisation off, and its compiler on, for the block.

    numba would optimise each kernel again in every caller, and vectorise loops that run once or twice.
    With NUMBA_DISABLE_JIT, which users set to debug their own code, it could not compile a call.
    """
    config = numba.config
    before = config.OPT, config.LOOP_VECTORIZE, config.DISABLE_JIT
    config.OPT, config.LOOP_VECTORIZE, config.DISABLE_JIT = type(config.OPT)(0), False, False
    try:
        yield
    finally:
        config.OPT, config.LOOP_VECTORIZE, config.DISABLE_JIT = before


def _optimise(module: Any, target: Any) -> None:
    """Run LLVM's optimisation on the module, without the loop transformations that only enlarge it."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = False
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)
