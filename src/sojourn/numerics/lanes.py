"""`Lanes`: one value for each node of a step, held in SIMD registers inside a kernel.

Numba leaves loops this short as scalar code, which is several times slower. Lanes add, subtract,
multiply and divide with one another and with floats. An array is seen as rows of `NODES` floats,
whatever its shape; it must be contiguous, and nothing checks its bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

from sojourn.numerics.polynomials import NODES


class Lanes:
    """What a type checker sees. Only compiled code has a real one."""

    def __add__(self, other: "Lanes | float", /) -> "Lanes":
        raise NotImplementedError

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__


_Result = TypeVar("_Result")
_Decorator = Callable[[Callable[..., object]], Callable[..., _Result]]
# Lanes as the code generators see them, and an instruction on two LLVM vectors.
_Vectors = list[ir.Value]
_Combine = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]

_WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_VECTORS = ir.ArrayType(_VECTOR, NODES // _WIDTH)
_INDEX = ir.IntType(32)
_FUSABLE = ("contract",)


class _LanesType(types.Type):
    pass


LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTORS)


def _operation(result: types.Type) -> _Decorator[_Result]:
    """Make an intrinsic from `emit(builder, …)`, which sees Lanes as lists of LLVM vectors."""

    def decorate(emit: Callable[..., object]) -> Callable[..., _Result]:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            values: Sequence[ir.Value],
        ) -> object:
            given = [
                _unwrap(context, builder, kind, value)
                for kind, value in zip(signature.args, values, strict=True)
            ]
            made = emit(builder, *given)
            return cgutils.pack_array(builder, made) if result == LANES else made

        typers = {
            2: lambda _, a: (result(a), generate),
            3: lambda _, a, b: (result(a, b), generate),
            4: lambda _, a, b, c: (result(a, b, c), generate),
        }
        return cast(Callable[..., _Result], intrinsic(typers[emit.__code__.co_argcount]))

    return decorate


_gives_lanes: _Decorator[Lanes] = _operation(LANES)
_gives_float: _Decorator[float] = _operation(types.float64)
_gives_nothing: _Decorator[None] = _operation(types.void)


def _unwrap(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> ir.Value | _Vectors:
    if kind == LANES:
        return cgutils.unpack_tuple(builder, value, _VECTORS.count)
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return (
        context.cast(builder, value, kind, types.intp) if isinstance(kind, types.Integer) else value
    )


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: list[int]
) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, _WIDTH), picks))


def _spread(builder: ir.IRBuilder, value: ir.Value | _Vectors) -> _Vectors:
    if isinstance(value, list):
        return value
    if isinstance(value.type, ir.IntType):
        value = builder.sitofp(value, ir.DoubleType())
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return [_shuffle(builder, vector, vector, [0] * _WIDTH)] * _VECTORS.count


def _addresses(builder: ir.IRBuilder, data: ir.Value, row: ir.Value) -> _Vectors:
    start = builder.gep(data, [builder.mul(row, row.type(NODES))])
    return [
        builder.bitcast(builder.gep(start, [row.type(at)]), _VECTOR.as_pointer())
        for at in range(0, NODES, _WIDTH)
    ]


def row_pointer(builder: ir.IRBuilder, data: ir.Value, row: int) -> ir.Value:
    """For other code generators: where the Lanes of a row are, aligned only as floats."""
    return builder.bitcast(builder.gep(data, [_INDEX(row * NODES)]), _VECTORS.as_pointer())


def _add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fadd(a, b, flags=_FUSABLE)


def _subtract(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fsub(a, b, flags=_FUSABLE)


def _multiply(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fmul(a, b, flags=_FUSABLE)


def _greater(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lesser(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _each(
    builder: ir.IRBuilder, combine: _Combine, a: ir.Value | _Vectors, b: ir.Value | _Vectors
) -> _Vectors:
    pairs = zip(_spread(builder, a), _spread(builder, b), strict=True)
    return [combine(builder, x, y) for x, y in pairs]


def _fold(builder: ir.IRBuilder, combine: _Combine, vectors: _Vectors) -> ir.Value:
    folded = vectors[0]
    for vector in vectors[1:]:
        folded = combine(builder, folded, vector)
    return folded


def _reduce(builder: ir.IRBuilder, combine: _Combine, vectors: _Vectors) -> ir.Value:
    folded = _fold(builder, combine, vectors)
    for picks in ([2, 3, 0, 1], [1, 0, 3, 2]):
        folded = combine(builder, folded, _shuffle(builder, folded, folded, picks))
    return builder.extract_element(folded, _INDEX(0))


@_gives_lanes
def full(builder: ir.IRBuilder, value: ir.Value) -> _Vectors:
    return _spread(builder, value)


@_gives_lanes
def load(builder: ir.IRBuilder, array: ir.Value, row: ir.Value) -> _Vectors:
    return [builder.load(address, align=8) for address in _addresses(builder, array, row)]


@_gives_nothing
def store(builder: ir.IRBuilder, array: ir.Value, row: ir.Value, values: _Vectors) -> None:
    for address, vector in zip(_addresses(builder, array, row), values, strict=True):
        builder.store(vector, address, align=8)


@_gives_nothing
def prefetch(builder: ir.IRBuilder, array: ir.Value, row: ir.Value) -> None:
    """Start bringing a row into the cache, to be written."""
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], signature)
    for address in _addresses(builder, array, row)[::2]:
        builder.call(
            function, [builder.bitcast(address, cgutils.voidptr_t), *map(_INDEX, (1, 3, 1))]
        )


@_gives_float
def total(builder: ir.IRBuilder, values: _Vectors) -> ir.Value:
    return _reduce(builder, _add, values)


@_gives_float
def largest(builder: ir.IRBuilder, values: _Vectors) -> ir.Value:
    """The largest value. It may pass over a NaN, which `total` never does."""
    return _reduce(builder, _greater, values)


@_gives_lanes
def absolute(builder: ir.IRBuilder, values: _Vectors) -> _Vectors:
    return [_greater(builder, vector, builder.fneg(vector)) for vector in values]


@_gives_lanes
def clip(builder: ir.IRBuilder, values: _Vectors, low: ir.Value, high: ir.Value) -> _Vectors:
    return _each(builder, _lesser, _each(builder, _greater, values, low), high)


def _elementary(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors)), f"llvm.{name}.v{_WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


@_gives_lanes
def exp(builder: ir.IRBuilder, values: _Vectors) -> _Vectors:
    return [_elementary(builder, "exp", vector) for vector in values]


@_gives_lanes
def power(builder: ir.IRBuilder, values: _Vectors, exponent: ir.Value) -> _Vectors:
    return _each(builder, lambda _, a, b: _elementary(builder, "pow", a, b), values, exponent)


@_gives_lanes
def power_sums(builder: ir.IRBuilder, x: _Vectors, weights: _Vectors) -> _Vectors:
    """Σ weights · x^m, for m = 0, 1, 2, …"""
    square = _each(builder, _multiply, x, x)
    terms = [weights, _each(builder, _multiply, weights, x)]
    while len(terms) < NODES:
        terms.append(_each(builder, _multiply, terms[-2], square))
    sums = [_fold(builder, _add, term) for term in terms]
    # Two rounds of transposing and adding turn each four vectors into one vector of their totals.
    for low, high in (([0, 4, 2, 6], [1, 5, 3, 7]), ([0, 1, 4, 5], [2, 3, 6, 7])):
        sums = [
            _add(builder, _shuffle(builder, a, b, low), _shuffle(builder, a, b, high))
            for a, b in zip(sums[::2], sums[1::2], strict=True)
        ]
    return sums


def _scalars(builder: ir.IRBuilder, array: ir.Value, row: ir.Value) -> _Vectors:
    start = builder.gep(array, [builder.mul(row, row.type(NODES))])
    return [builder.load(builder.gep(start, [row.type(at)])) for at in range(NODES)]


@_gives_lanes
def polynomial(builder: ir.IRBuilder, array: ir.Value, row: ir.Value, x: _Vectors) -> _Vectors:
    """The polynomial whose coefficients of 1, x, x², … are that row of `array`."""
    terms, power = _scalars(builder, array, row), x
    while len(terms) > 1:  # Estrin's scheme, whose chains are shorter than Horner's
        paired = [
            _each(builder, _add, low, _each(builder, _multiply, high, power))
            for low, high in zip(terms[::2], terms[1::2], strict=False)
        ]
        terms, power = paired + terms[2 * len(paired) :], _each(builder, _multiply, power, power)
    return terms[0]


@_gives_lanes
def transform(builder: ir.IRBuilder, matrix: ir.Value, row: ir.Value, values: _Vectors) -> _Vectors:
    """Σ values[j] · matrix[row + j]: a row vector times the square block that starts at `row`."""
    sums: _Vectors = []
    for j in range(NODES):
        value = builder.extract_element(values[j // _WIDTH], _INDEX(j % _WIDTH))
        addresses = _addresses(builder, matrix, builder.add(row, row.type(j)))
        term = _each(builder, _multiply, [builder.load(at, align=8) for at in addresses], value)
        sums.append(term if j < 2 else _each(builder, _add, sums[-2], term))
    return _each(builder, _add, sums[-1], sums[-2])


def _define(operators: Sequence[Callable[..., object]], combine: _Combine) -> None:
    operation = _gives_lanes(lambda builder, a, b: _each(builder, combine, a, b))

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants it to match the lambda
        return (lambda a, b: operation(a, b)) if LANES in (a, b) else None

    for name in operators:
        overload(name)(choose)


_define((operator.add, operator.iadd), _add)
_define((operator.sub, operator.isub), _subtract)
_define((operator.mul, operator.imul), _multiply)
_define((operator.truediv, operator.itruediv), lambda builder, a, b: builder.fdiv(a, b))
