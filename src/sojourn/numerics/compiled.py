"""Compiling with Numba: cached where that is possible, and announced when it takes a while."""

import ctypes
import functools
import logging
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import ccallback, event, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from sojourn.numerics.code_cache import cache_for
from sojourn.support.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])

# What a `Callback` is given: floats of no known length.
if TYPE_CHECKING:
    Pointer = ctypes._Pointer[ctypes.c_double]
else:
    Pointer = ctypes.POINTER(ctypes.c_double)

_POINTER = types.CPointer(types.float64)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` that releases the GIL and divides by zero as NumPy does."""

    def decorate(function: Function) -> Function:
        compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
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
    bare: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    jit = numba.njit(
        nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=inline, **bare
    )
    return cast(Function, jit(function))


def inline_kernel(function: Function) -> Function:
    """An inner kernel for which a call would cost as much as its work."""
    return inner_kernel(function, inline=True)


class Callback:
    """A function of three float pointers, which a kernel reaches with `call`.

    Going through an address lets one cached kernel serve every such function.
    """

    def __init__(self, function: Callable[[Pointer, Pointer, Pointer], None]) -> None:
        self._function, self._cache = function, cache_for(function)

    @functools.cached_property
    def address(self) -> float:
        """A float holds any user-space address exactly, and travels among the parameters."""
        signature = (_POINTER, _POINTER, _POINTER), types.void
        options = {"error_model": "numpy", "fastmath": {"contract"}}
        compiled: Any = ccallback.CFunc(self._function, signature, {}, options)
        compiled._cache = self._cache
        compiled.compile()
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


class _CompileNotice(event.Listener):
    """Numba reports a compilation only when its cache has missed."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("sojourn"):
            self.given = True
            logging.getLogger("sojourn").warning(
                "sojourn is compiling its numerical code, which takes some seconds. "
                "Later runs reuse it if a cache folder can be written."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
