"""The functions of `bits` that have instructions of their own, in LLVM's IR."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from portfolio.preprocess.native import bits
from portfolio.preprocess.native.lane_instructions import call, in_every_lane
from portfolio.preprocess.native.target import has_feature

_WORD = ir.IntType(64)


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _target, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def _lowest_bit(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), emit


@intrinsic
def _gather_bits(_context: Any, word: Any, mask: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return call(builder, "llvm.x86.bmi.pext.64", _WORD, *args)

    return types.int64(types.int64, types.int64), emit


_LANES = 32
_SHORTS = ir.VectorType(ir.IntType(16), _LANES)
_LANE_BITS = ir.IntType(_LANES)


def _vector_at(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _SHORTS.as_pointer())


@intrinsic
def _at_least(_context: Any, values: Any, word: Any, threshold: Any) -> Any:
    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        data = target.make_array(values)(target, builder, args[0]).data
        thresholds = in_every_lane(builder, builder.trunc(args[2], _SHORTS.element), _SHORTS)
        result = _WORD(0)
        for lane in range(0, 64, _LANES):
            index = builder.add(builder.mul(args[1], _WORD(64)), _WORD(lane))
            reached = builder.icmp_signed(">=", builder.load(_vector_at(builder, data, index), align=2), thresholds)
            half = builder.zext(builder.bitcast(reached, _LANE_BITS), _WORD)
            result = builder.or_(result, builder.shl(half, _WORD(lane)))
        return result

    return types.int64(values, types.int64, types.int64), emit


@intrinsic
def _nearly_covering(_context: Any, words: Any, mask: Any, most: Any) -> Any:
    def emit(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        run = ir.VectorType(_WORD, bits.RUN)
        data = builder.bitcast(target.make_array(words)(target, builder, args[0]).data, run.as_pointer())
        lacking = builder.and_(in_every_lane(builder, args[1], run), builder.not_(builder.load(data, align=8)))
        counts = call(builder, f"llvm.ctpop.v{bits.RUN}i64", run, lacking)
        few = builder.icmp_signed("<=", counts, in_every_lane(builder, args[2], run))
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
        first = builder.mul(args[1], _WORD(bits.BLOCK))
        width = builder.extract_value(matrix.shape, 1)
        places = [_vector_at(builder, out.data, builder.add(first, _WORD(k))) for k in range(0, bits.BLOCK, _LANES)]
        sums = [cgutils.alloca_once_value(builder, builder.load(place, align=2)) for place in places]
        with cgutils.for_range(builder, args[4]) as loop:
            row = builder.sext(builder.load(builder.gep(indices.data, [loop.index])), _WORD)
            weight = in_every_lane(builder, builder.load(builder.gep(factors.data, [row])), _SHORTS)
            word = builder.gep(matrix.data, [builder.add(builder.mul(row, width), builder.lshr(first, _WORD(6)))])
            masks = builder.bitcast(word, _LANE_BITS.as_pointer())
            for index, total in enumerate(sums):
                mask = builder.load(builder.gep(masks, [_WORD(index)]))
                lanes = builder.bitcast(mask, ir.VectorType(ir.IntType(1), _LANES))
                before = builder.load(total)
                builder.store(builder.select(lanes, builder.add(before, weight), before), total)
        for place, total in zip(places, sums, strict=True):
            builder.store(builder.load(total), place, align=2)
        return target.get_dummy_value()

    return signature, emit


INSTRUCTIONS = {
    bits.popcount: _popcount,
    bits.lowest_bit: _lowest_bit,
    bits.at_least: _at_least,
    bits.nearly_covering: _nearly_covering,
    bits.add_rows: _add_rows,
}
if has_feature("bmi2"):
    INSTRUCTIONS[bits.gather_bits] = _gather_bits
