"""Compiling with Numba: cached where that is possible, and announced when it takes a while."""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from sojourn.numerics.code_cache import Cache, cache_for
from sojourn.support.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])

# What a `Callback` is given: floats of no known length.
if TYPE_CHECKING:
    Pointer = ctypes._Pointer[ctypes.c_double]
else:
    Pointer = ctypes.POINTER(ctypes.c_double)

_POINTER = types.CPointer(types.float64)


def _known(**options: object) -> dict[str, Any]:
    """Private options only save time, so one that Numba no longer has is left out."""
    private = {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"}
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        private = {name for name in private if not hasattr(CPUTargetOptions, name)}
    return {name: value for name, value in options.items() if name not in private}


def kernel(**options: object) -> Callable[[Function], Function]:
    """`numba.njit` that releases the GIL and divides by zero as NumPy does."""

    def decorate(function: Function) -> Function:
        compiled: Any = numba.njit(nogil=True, error_model="numpy", **_known(**options))(function)
        compiled._cache = cache_for(function)
        return cast(Function, compiled)

    return decorate


#: A kernel that may fuse a multiplication with an addition.
numeric_kernel = kernel(fastmath={"contract"})
#: A numeric kernel that neither makes nor returns an array, and so counts no references. Counting
#: them would cost more than its arithmetic.
bare_kernel = kernel(fastmath={"contract"}, _nrt=False)


def inner_kernel(function: Function, inline: bool = False) -> Function:
    """A bare kernel that only kernels call. It is cached as part of them."""
    bare = _known(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    jit = numba.njit(
        nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=inline, **bare
    )
    return cast(Function, jit(function))


def inline_kernel(function: Function) -> Function:
    """An inner kernel for which a call would cost as much as its work."""
    return inner_kernel(function, inline=True)


class CFunction(Protocol):
    """Its code lives as long as it does."""

    @property
    def address(self) -> int: ...


def c_function(
    function: Callable[..., None], arguments: Sequence[types.Type], cache: Cache, **options: object
) -> CFunction:
    """`numba.cfunc` of a numeric function that returns nothing, with our cache."""
    known = _known(error_model="numpy", fastmath={"contract"}, **options)
    # The public way compiles at once, before a cache can be put in place.
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (tuple(arguments), types.void), {}, known)
        vars(compiled)["_cache"] = cache
        compiled.compile()
        return cast(CFunction, compiled)
    return cast(CFunction, numba.cfunc(types.void(*arguments), **known)(function))


class Callback:
    """A function of three float pointers, which a kernel reaches with `call`.

    Going through an address lets one cached kernel serve every such function.
    """

    def __init__(self, function: Callable[[Pointer, Pointer, Pointer], None]) -> None:
        self._function, self._cache = function, cache_for(function)

    @functools.cached_property
    def address(self) -> float:
        """A float holds any user-space address exactly, and travels among the parameters."""
        compiled = c_function(self._function, [_POINTER] * 3, self._cache)
        # Of two threads that race to get here, both must use the code that stays alive.
        return float(vars(self).setdefault("_compiled", compiled).address)


def _call(
    _: object, parameters: types.Type, given: types.Type, out: types.Type
) -> tuple[Signature, Callable[..., None]]:
    """Run the `Callback` whose address is `parameters[0]` on three contiguous arrays."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arrays: Sequence[ir.Value],
    ) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args, arrays, strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        address = builder.fptoui(builder.load(pointers[0]), ir.IntType(64))
        builder.call(builder.inttoptr(address, function.as_pointer()), pointers)

    return types.void(parameters, given, out), generate


call = cast(Callable[[Floats, Floats, Floats], None], intrinsic(_call))
