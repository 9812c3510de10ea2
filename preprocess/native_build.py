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

from preprocess import bits
from preprocess.native import ENTRY_NAME, referenced_globals, target_machine

# Without Numba's runtime there is no reference counting, and nothing to link against.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "nsz", "contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_WORD = ir.IntType(64)


def build(function: Any, kinds: list[Any]) -> bytes:
    """Object code whose entry point unpacks an array of machine words and calls `function`."""
    scope = {"np": np, "array_at": _array_at, "function": _jit(function, {})}
    positions = count()
    arguments = ", ".join(_unpacking(kind, positions, scope) for kind in kinds)
    exec(f"def entry(words): return function({arguments})", scope)
    signature = types.int64(types.CPointer(types.int64))
    entry = numba.njit(signature, **_OPTIONS)(scope["entry"])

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
    """The expression that rebuilds one argument; the inverse of `native._flatten`."""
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


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _target, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def _lowest_bit(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), emit


_LANES = 32
_SHORTS = ir.VectorType(ir.IntType(16), _LANES)
_LANE_BITS = ir.IntType(_LANES)


def _vector_at(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _SHORTS.as_pointer())


def _in_every_lane(builder: Any, value: Any, vector: Any = _SHORTS) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


@intrinsic
def _at_least(_context: Any, values: Any, word: Any, floor: Any) -> Any:
    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        data = target.make_array(values)(target, builder, args[0]).data
        floors = _in_every_lane(builder, builder.trunc(args[2], _SHORTS.element))
        result = _WORD(0)
        for lane in range(0, 64, _LANES):
            index = builder.add(builder.mul(args[1], _WORD(64)), _WORD(lane))
            reached = builder.icmp_signed(">=", builder.load(_vector_at(builder, data, index), align=2), floors)
            half = builder.zext(builder.bitcast(reached, _LANE_BITS), _WORD)
            result = builder.or_(result, builder.shl(half, _WORD(lane)))
        return result

    return types.int64(values, types.int64, types.int64), emit


@intrinsic
def _nearly_covering(_context: Any, words: Any, mask: Any, most: Any) -> Any:
    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        run = ir.VectorType(_WORD, bits.RUN)
        data = builder.bitcast(target.make_array(words)(target, builder, args[0]).data, run.as_pointer())
        lacking = builder.and_(_in_every_lane(builder, args[1], run), builder.not_(builder.load(data, align=8)))
        ctpop = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(run, [run]), f"llvm.ctpop.v{bits.RUN}i64"
        )
        few = builder.icmp_signed("<=", builder.call(ctpop, [lacking]), _in_every_lane(builder, args[2], run))
        return builder.zext(builder.bitcast(few, ir.IntType(bits.RUN)), _WORD)

    return types.int64(words, types.int64, types.int64), emit


@intrinsic
def _add_rows(_context: Any, totals: Any, block: Any, table: Any, rows: Any, count: Any, weights: Any) -> Any:
    """Masked vector additions, in portable IR: one instruction each with AVX-512, and a few without."""
    signature = types.void(totals, types.int64, table, rows, types.int64, weights)

    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        out, matrix, indices, factors = (
            target.make_array(signature.args[place])(target, builder, args[place]) for place in (0, 2, 3, 5)
        )
        first, width = builder.mul(args[1], _WORD(bits.BLOCK)), builder.extract_value(matrix.shape, 1)
        places = [_vector_at(builder, out.data, builder.add(first, _WORD(k))) for k in range(0, bits.BLOCK, _LANES)]
        sums = [cgutils.alloca_once_value(builder, builder.load(place, align=2)) for place in places]
        with cgutils.for_range(builder, args[4]) as loop:
            row = builder.sext(builder.load(builder.gep(indices.data, [loop.index])), _WORD)
            weight = _in_every_lane(builder, builder.load(builder.gep(factors.data, [row])))
            word = builder.gep(matrix.data, [builder.add(builder.mul(row, width), builder.lshr(first, _WORD(6)))])
            masks = builder.bitcast(word, _LANE_BITS.as_pointer())
            for index, total in enumerate(sums):
                mask = builder.load(builder.gep(masks, [_WORD(index)]))
                lanes, before = (
                    builder.bitcast(mask, ir.VectorType(ir.IntType(1), _LANES)),
                    builder.load(total),
                )
                builder.store(builder.select(lanes, builder.add(before, weight), before), total)
        for place, total in zip(places, sums, strict=True):
            builder.store(builder.load(total), place, align=2)
        return target.get_dummy_value()

    return signature, emit


_INSTRUCTIONS = {
    bits.popcount: _popcount,
    bits.lowest_bit: _lowest_bit,
    bits.at_least: _at_least,
    bits.nearly_covering: _nearly_covering,
    bits.add_rows: _add_rows,
}
