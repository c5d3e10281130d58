"""Layers whose u is no convolution, such as cliques, have a state and a compiled step of their own.

The cohorts reach that step through its address. So one cached kernel serves any mix of layers, and
only the steps that a model needs are compiled.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import base, cgutils, registry, types, typing
from numba.extending import intrinsic

from sojourn.equations.cohorts.mesh import Mesh
from sojourn.numerics.code_cache import cache_for
from sojourn.numerics.compiled import CFunction, c_function, kernel
from sojourn.support.arrays import Floats, Integers

#: A step's `flows` have a row for each type. It is given the chances that a member is of the type
#: and is infected from outside in the cell, or had escaped that when the cell began. It gives the
#: rise of u towards the type.
REACHED, ESCAPED, RISE, FLOWS = range(4)


class Members(NamedTuple):
    """Whoever is met is of each group by its share. Groups that act alike are one type.

    Attributes:
        of_group: Each group's type.
        shares, seeded, susceptible: The chance of each type; and of that and a state at time 0.
        factors: On the hazard towards the row's type from the column's.
    """

    of_group: Integers
    shares: Floats
    seeded: Floats
    susceptible: Floats
    factors: Floats

    @classmethod
    def of(
        cls, shares: Floats, seeded: Floats, susceptible: Floats, factors: Floats | None
    ) -> "Members":
        """From the same by group."""
        of_group: Integers = np.zeros(shares.size, np.int64)
        between = np.ones((1, 1))
        if factors is not None:
            first, of_group = _distinct(np.hstack((factors, factors.T)))
            between = factors[np.ix_(first, first)]
        whole, first_cases, open_ = (
            np.bincount(of_group, shares * part).astype(float) for part in (1, seeded, susceptible)
        )
        return cls(of_group, whole, first_cases, open_, between)

    def senders(self) -> tuple[Integers, Floats]:
        """Types whose cases act alike are one sender. Each type's, and the factors from each."""
        if self.shares.size == 1:
            return np.zeros(1, np.int64), self.factors
        first, of_type = _distinct(self.factors.T)
        return of_type, np.ascontiguousarray(self.factors[:, first])


def _distinct(rows: Floats) -> tuple[Integers, Integers]:
    _, first, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first, places.ravel()


class BoundStep(NamedTuple):
    """`frame` points into the arrays of `state`, which must outlive it."""

    address: int
    frame: Integers
    state: tuple[object, ...]


class Dynamics(Protocol):
    """Its `neighbours` are the most that a case can infect at once, by one clique or stub."""

    members: Members
    neighbours: float

    def cost(self, mesh: Mesh) -> float:
        """In multiplications for each cell."""

    def start(self, mesh: Mesh, flows: Floats) -> BoundStep:
        """With its state at time 0, for the first stretch of the mesh."""

    def resume(self, before: BoundStep, stretch: Mesh) -> BoundStep:
        """With the state that the stretch before this one has left. Contact changes no more."""


class CompiledStep:
    """A function of a pointer to a state, the cell, and whether to keep the cell.

    The state is a named tuple of numbers and arrays. It is compiled for each type of state.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function, self._cache = function, cache_for(function)
        self._compiled: dict[object, tuple[CFunction, int]] = {}

    def bound_to(self, state: tuple[object, ...]) -> BoundStep:
        if (form := _form(state)) not in self._compiled:
            # Of two threads that race to get here, both must use the code that stays alive.
            self._compiled.setdefault(form, self._compile(numba.typeof(state)))
        compiled, size = self._compiled[form]
        _fill(frame := np.empty(size // 8 + 1, np.int64), state)
        return BoundStep(cast(int, compiled.address), frame, state)

    def _compile(self, kind: types.Type) -> tuple[CFunction, int]:
        """Also the bytes in a frame."""
        arguments = types.CPointer(kind), types.int64, types.int64
        compiled = c_function(self._function, arguments, self._cache, _nrt=False)
        context = registry.cpu_target.target_context
        return compiled, context.get_abi_sizeof(context.get_value_type(kind))


def _form(value: object) -> object:
    """All that decides its type in Numba, whose `typeof` takes as long as a small solve."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.forc, flags.writeable
    return (type(value), *map(_form, value)) if isinstance(value, tuple) else type(value)


_Lowering = Callable[[base.BaseContext, ir.IRBuilder, typing.Signature, list[ir.Value]], None]


@intrinsic
def _store(_: object, frame: types.Type, state: types.Type) -> tuple[typing.Signature, _Lowering]:
    def lower(
        context: base.BaseContext, builder: ir.IRBuilder, _: object, values: list[ir.Value]
    ) -> None:
        start = cgutils.create_struct_proxy(frame)(context, builder, values[0]).data
        builder.store(values[1], builder.bitcast(start, values[1].type.as_pointer()))

    return types.void(frame, state), lower


@kernel(_nrt=False)
def _fill(frame: Integers, state: tuple[object, ...]) -> None:
    _store(frame, state)  # type: ignore[call-arg, arg-type]


def _take_step(
    _: object, address: object, frame: object, now: object, keep: object
) -> tuple[typing.Signature, _Lowering]:
    """Run the `BoundStep` that has that `address`, and its frame at the address `frame`."""

    def lower(_: object, builder: ir.IRBuilder, __: object, values: list[ir.Value]) -> None:
        arguments = [builder.inttoptr(values[1], cgutils.voidptr_t), *values[2:]]
        function = ir.FunctionType(ir.VoidType(), [one.type for one in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(*[types.int64] * 4), lower


take_step = cast(Callable[[int, int, int, int], None], intrinsic(_take_step))
