"""A few machine operations that Numba does not offer."""

from collections.abc import Callable
from typing import cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from sojourn.numerics.compiled import inline_kernel

#: An intrinsic's arguments in the generated code.
Values = tuple[ir.Value, ...]
#: What an intrinsic returns: its types, and the function that generates its code.
Lowered = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], object]]

_trailing_zeros = cast(Callable[[np.uint64], np.uint64], trailing_zeros)


def _prefetch(_: object, array: types.Array, index: types.Integer) -> Lowered:
    """Start loading `array[index]` into the cache. An index outside the array does no harm."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(array, types.int64), generate


def _is_raised(_: object, flag: types.Array) -> Lowered:
    """Read a one-byte flag that another thread sets. A plain read could be hoisted from a loop."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values
    ) -> ir.Value:
        data = context.make_array(flag)(context, builder, arguments[0]).data
        return cgutils.is_not_null(builder, builder.load_atomic(data, "monotonic", 1))

    return types.boolean(flag), generate


@inline_kernel
def take_lowest(bits: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The place of the lowest bit that is set, and the other bits."""
    return _trailing_zeros(bits), bits & (bits - np.uint64(1))


prefetch = cast(Callable[[np.ndarray, int], None], intrinsic(_prefetch))
is_raised = cast(Callable[[np.ndarray], bool], intrinsic(_is_raised))
#: In a kernel `int` leaves an int32 as it is, and a callee would be compiled once for each width.
widen = cast(Callable[[object], int], np.int64)
