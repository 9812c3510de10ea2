"""Compile a `@compiled` function with Numba into free-standing object code."""

from collections.abc import Iterator
from itertools import count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from portfolio.preprocess.native import bit_instructions, lane_instructions
from portfolio.preprocess.native.convention import ENTRY_NAME, referenced_globals
from portfolio.preprocess.native.target import target_machine

# Without Numba's runtime there is no reference counting, and nothing to link against.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "nsz", "contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_WORD = ir.IntType(64)
_INSTRUCTIONS = bit_instructions.INSTRUCTIONS | lane_instructions.INSTRUCTIONS


def build(function: Any, kinds: list[Any]) -> bytes:
    """Object code whose entry point unpacks an array of machine words and calls `function`."""
    scope = {"np": np, "array_at": _array_at, "function": _jit(function, {})}
    positions = count()
    arguments = ", ".join(_unpacking(kind, positions, scope) for kind in kinds)
    exec(f"def entry(words): return function({arguments})", scope)
    signature = types.int64(types.CPointer(types.int64))
    # Our loops are short: unrolling them doubles the time to compile, and slows them. The option is the process's.
    llvm.set_option("", "-unroll-runtime=false")
    try:
        entry = numba.njit(signature, **_OPTIONS)(scope["entry"])
    finally:
        llvm.set_option("", "-unroll-runtime=true")

    module = llvm.parse_assembly(entry.inspect_llvm(signature.args))
    module.get_function(entry.overloads[signature.args].fndesc.mangled_name).name = ENTRY_NAME
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY_NAME:
            symbol.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _unpacking(kind: Any, positions: Iterator[int], scope: dict[str, Any]) -> str:
    """The expression that rebuilds one argument; the inverse of `linker._flatten`."""
    if kind is int:
        return f"words[{next(positions)}]"
    if hasattr(kind, "_fields"):
        name = f"{kind.__name__}_{id(kind)}"
        scope[name] = kind
        fields = (_unpacking(field, positions, scope) for field in kind.__annotations__.values())
        return f"{name}({', '.join(fields)})"
    dtype, dimensions = kind.__metadata__
    start, *shape = (f"words[{next(positions)}]" for _ in range(dimensions + 1))
    return f"array_at({start}, ({', '.join(shape)},), np.{dtype.replace('bool', 'bool_')})"


def _jit(function: Any, done: dict[Any, Any]) -> Any:
    """A jitted copy of a plain function, which calls jitted copies of the functions that it uses."""
    if function in _INSTRUCTIONS:
        return _INSTRUCTIONS[function]
    if function not in done:
        scope = dict(function.__globals__)
        for name, value in referenced_globals(function).items():
            if isinstance(value, FunctionType):
                scope[name] = _jit(value, done)
        copy = FunctionType(function.__code__, scope, function.__name__)
        done[function] = numba.njit(forceinline=True, **_OPTIONS)(copy)
    return done[function]


@intrinsic
def _array_at(_context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Like `numba.carray`, which needs the runtime."""
    kind = types.Array(dtype.instance_type, len(shape), "C")

    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array = target.make_array(kind)(target, builder)
        extents = cgutils.unpack_tuple(builder, args[1])
        strides = [_WORD(target.get_abi_sizeof(target.get_data_type(kind.dtype)))]
        for extent in reversed(extents[1:]):
            strides.insert(0, builder.mul(strides[0], extent))
        data = builder.inttoptr(args[0], array.data.type)
        target.populate_array(array, data=data, shape=extents, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return kind(address, shape, dtype), emit
