"""Vector operations on the 64 runs of a word, which Numba does not find by itself."""

from collections.abc import Callable
from typing import cast

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy import ndarray, uint64

from sojourn.simulation.intrinsics import Lowered, Values

WORD = 64
WORDS = 4  # to a mask: one vector, and few enough that a graph's masks tend to stay in the cache
#: Generators that step together. One step gives 16 bits to each run of a word.
STREAMS = 16

_WORD = ir.IntType(WORD)


def _vector_at(
    context: BaseContext, builder: ir.IRBuilder, kind: Array, array: ir.Value, index: ir.Value,
    vector: ir.VectorType,
) -> ir.Value:  # fmt: skip
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def _refill(_: object, state: Array, out: Array, index: Integer) -> Lowered:
    """Write the `index`th 128 bytes of `out` from SFC64 generators, whose state is 4 × STREAMS."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> None:
        vector = ir.VectorType(_WORD, STREAMS)

        def all_of(value: int) -> ir.Value:
            return ir.Constant(vector, [value] * STREAMS)

        rows = [
            _vector_at(context, builder, state, arguments[0], _WORD(row), vector)
            for row in range(4)
        ]
        a, b, c, counter = (builder.load(row, align=8) for row in rows)
        bits = builder.add(builder.add(a, b), counter)
        turned = builder.or_(builder.shl(c, all_of(24)), builder.lshr(c, all_of(40)))
        following = (
            builder.xor(b, builder.lshr(b, all_of(11))),
            builder.add(c, builder.shl(c, all_of(3))),
            builder.add(turned, bits),
            builder.add(counter, all_of(1)),
        )
        for row, value in zip(rows, following, strict=True):
            builder.store(value, row, align=8)
        builder.store(
            bits, _vector_at(context, builder, out, arguments[1], arguments[2], vector), align=2
        )

    return types.void(state, out, types.int64), generate


def _below(_: object, lots: Array, bounds: Array, index: Integer) -> Lowered:
    """A bit for each of 64 lots: whether, halved, it is below its bound in the `index`th 64.

    Halving leaves room for a bound that is always met.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> ir.Value:
        vector = ir.VectorType(context.get_data_type(lots.dtype), WORD)
        left = _vector_at(context, builder, lots, arguments[0], _WORD(0), vector)
        right = _vector_at(context, builder, bounds, arguments[1], arguments[2], vector)
        halved = builder.lshr(builder.load(left, align=2), ir.Constant(vector, [1] * WORD))
        flags = builder.icmp_unsigned("<", halved, builder.load(right, align=2))
        return builder.bitcast(flags, _WORD)

    return types.uint64(lots, bounds, types.int64), generate


def _tally(_: object, counts: Array, index: Integer, word: Integer) -> Lowered:
    """Add each bit to its place in the `index`th 64 of the int32 `counts`. Returns their sum."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> ir.Value:
        vector = ir.VectorType(ir.IntType(32), WORD)
        place = _vector_at(context, builder, counts, arguments[0], arguments[1], vector)
        bits = builder.bitcast(arguments[2], ir.VectorType(ir.IntType(1), WORD))
        total = builder.add(builder.load(place, align=4), builder.zext(bits, vector))
        builder.store(total, place, align=4)
        return builder.ctpop(arguments[2])

    return types.int64(counts, types.int64, types.uint64), generate


def _carry(
    _: object, carried: Array, opened: Array, slot: Integer, reached: Array, person: Integer
) -> Lowered:
    """`reached[person] |= carried & opened[slot]`. Returns whether that changed anything."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> ir.Value:
        vector = ir.VectorType(_WORD, WORDS)
        source = _vector_at(context, builder, carried, arguments[0], _WORD(0), vector)
        edge = _vector_at(context, builder, opened, arguments[1], arguments[2], vector)
        target = _vector_at(context, builder, reached, arguments[3], arguments[4], vector)
        sent = builder.and_(builder.load(source, align=8), builder.load(edge, align=8))
        before = builder.load(target, align=8)
        builder.store(builder.or_(before, sent), target, align=8)
        news = builder.bitcast(builder.and_(sent, builder.not_(before)), ir.IntType(WORDS * WORD))
        return builder.icmp_unsigned("!=", news, news.type(0))

    return types.boolean(carried, opened, types.int64, reached, types.int64), generate


carry = cast(Callable[[ndarray, ndarray, int, ndarray, uint64], bool], intrinsic(_carry))
refill = cast(Callable[[ndarray, ndarray, int], None], intrinsic(_refill))
below = cast(Callable[[ndarray, ndarray, int], uint64], intrinsic(_below))
tally = cast(Callable[[ndarray, int, uint64], int], intrinsic(_tally))
