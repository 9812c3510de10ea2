"""The functions of `lanes` in LLVM's vector IR, which it fits to the processor's registers."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from portfolio.preprocess.native import lanes
from portfolio.preprocess.native.lanes import LANES
from portfolio.preprocess.native.target import has_feature

_BYTE = ir.IntType(8)
_INT = ir.IntType(32)
_WORD = ir.IntType(64)
_BYTES, _INTS, _FLOATS = (ir.VectorType(element, LANES) for element in (_BYTE, _INT, ir.FloatType()))
_BITS = ir.VectorType(ir.IntType(1), LANES)
_FAST = ("reassoc", "nsz", "contract")
_SHUFFLES = (("avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"), ("avx2", 32, "llvm.x86.avx2.pshuf.b"))


class _Vector(types.Type):
    def __init__(self, layout: Any) -> None:
        super().__init__(str(layout))
        self.layout = layout


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.layout)


_Bytes = _Vector(_BYTES)
_Floats = _Vector(_FLOATS)
_VECTOR_OF = {types.uint8: _Bytes, types.float32: _Floats}


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """One of LLVM's own functions."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def in_every_lane(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, vector.count)(None))


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(places))(places))


def _emitting(signature: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic whose code gets the builder and the arguments, with an array as the address of its data."""

    def generate(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values = (
            target.make_array(kind)(target, builder, arg).data if isinstance(kind, types.Array) else arg
            for kind, arg in zip(signature.args, args, strict=True)
        )
        result = emit(builder, *values)
        return target.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _place(builder: Any, data: Any, block: Any, vector: Any) -> Any:
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [block], source_etype=vector)


@intrinsic
def _load(_context: Any, array: Any, block: Any) -> Any:
    kind = _VECTOR_OF[array.dtype]
    return _emitting(kind(array, types.int64), lambda b, data, at: b.load(_place(b, data, at, kind.layout), align=1))


@intrinsic
def _store(_context: Any, array: Any, block: Any, vector: Any) -> Any:
    def emit(builder: Any, data: Any, block: Any, vector: Any) -> None:
        builder.store(vector, _place(builder, data, block, vector.type), align=1)

    return _emitting(types.void(array, types.int64, _VECTOR_OF[array.dtype]), emit)


@intrinsic
def _repeated(_context: Any, byte: Any) -> Any:
    return _emitting(_Bytes(types.int64), lambda b, byte: in_every_lane(b, b.trunc(byte, _BYTE), _BYTES))


@intrinsic
def _as_floats(_context: Any, vector: Any) -> Any:
    return _emitting(_Floats(_Bytes), lambda b, vector: b.uitofp(vector, _FLOATS))


@intrinsic
def _as_bytes(_context: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        vector = builder.fadd(vector, _FLOATS([0.5] * LANES))
        for order, limit in ((">", _FLOATS(None)), ("<", _FLOATS([float(lanes.FULL)] * LANES))):
            vector = builder.select(builder.fcmp_ordered(order, vector, limit), vector, limit)
        return builder.trunc(builder.fptosi(vector, _INTS), _BYTES)

    return _emitting(_Bytes(_Floats), emit)


@intrinsic
def _plus(_context: Any, first: Any, second: Any) -> Any:
    return _emitting(_Bytes(_Bytes, _Bytes), lambda b, *both: call(b, "llvm.uadd.sat.v64i8", _BYTES, *both))


@intrinsic
def _minus(_context: Any, first: Any, second: Any) -> Any:
    return _emitting(_Bytes(_Bytes, _Bytes), lambda b, *both: call(b, "llvm.usub.sat.v64i8", _BYTES, *both))


@intrinsic
def _only(_context: Any, word: Any, vector: Any) -> Any:
    return _emitting(vector(types.int64, vector), lambda b, word, v: b.select(b.bitcast(word, _BITS), v, v.type(None)))


@intrinsic
def _reaching(_context: Any, vector: Any, threshold: Any) -> Any:
    def emit(builder: Any, vector: Any, threshold: Any) -> Any:
        thresholds = in_every_lane(builder, builder.trunc(threshold, _BYTE), _BYTES)
        return builder.bitcast(builder.icmp_unsigned(">=", vector, thresholds), _WORD)

    return _emitting(types.int64(_Bytes, types.int64), emit)


@intrinsic
def _byte_sum(_context: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.zext(call(builder, "llvm.vector.reduce.add.v64i32", _INT, builder.zext(vector, _INTS)), _WORD)

    return _emitting(types.int64(_Bytes), emit)


@intrinsic
def _float_sum(_context: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffled(builder, vector, vector, list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, _INT(0))

    return _emitting(types.float32(_Floats), emit)


@intrinsic
def _look_up(_context: Any, tables: Any, number: Any, indices: Any) -> Any:
    width, name = next((shuffle[1:] for shuffle in _SHUFFLES if has_feature(shuffle[0])), (16, ""))

    def one_register(builder: Any, table: Any, indices: Any) -> Any:
        if name:
            return call(
                builder, name, indices.type, _shuffled(builder, table, table, [*range(16)] * (width // 16)), indices
            )
        found = table.type(None)
        places = builder.and_(indices, table.type([15] * 16))
        for lane in map(_INT, range(16)):  # slow: callers should prefer another method on such a processor
            entry = builder.extract_element(table, builder.extract_element(places, lane))
            found = builder.insert_element(found, entry, lane)
        return builder.select(builder.icmp_signed("<", indices, table.type(None)), table.type(None), found)

    def emit(builder: Any, data: Any, number: Any, indices: Any) -> Any:
        table = builder.load(_place(builder, data, number, ir.VectorType(_BYTE, 16)), align=1)
        pieces = (_shuffled(builder, indices, indices, [*range(at, at + width)]) for at in range(0, LANES, width))
        parts = [one_register(builder, table, piece) for piece in pieces]
        while len(parts) > 1:
            parts = [*parts[2:], _shuffled(builder, parts[0], parts[1], [*range(2 * parts[0].type.count)])]
        return parts[0]

    return _emitting(_Bytes(tables, types.int64, _Bytes), emit)


def _define_operator(operation: Any, instruction: str, kind: _Vector) -> None:
    @type_callable(operation)
    def result_type(_context: Any) -> Any:
        return lambda left, right: kind if left == kind else None

    @lower_builtin(operation, _Vector, types.Any)
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = args
        if signature.args[1] != kind:
            right = in_every_lane(builder, target.cast(builder, right, signature.args[1], types.float32), _FLOATS)
        return getattr(builder, instruction)(left, right, flags=_FAST if kind == _Floats else ())


_define_operator(operator.add, "fadd", _Floats)
_define_operator(operator.sub, "fsub", _Floats)
_define_operator(operator.mul, "fmul", _Floats)
_define_operator(operator.and_, "and_", _Bytes)
_define_operator(operator.or_, "or_", _Bytes)

INSTRUCTIONS = {
    lanes.load: _load,
    lanes.store: _store,
    lanes.repeated: _repeated,
    lanes.as_floats: _as_floats,
    lanes.as_bytes: _as_bytes,
    lanes.plus: _plus,
    lanes.minus: _minus,
    lanes.only: _only,
    lanes.reaching: _reaching,
    lanes.byte_sum: _byte_sum,
    lanes.float_sum: _float_sum,
    lanes.look_up: _look_up,
}
