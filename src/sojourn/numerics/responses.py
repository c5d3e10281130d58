"""Two ways to write the response of a `volterra.System` by name, with no row numbers.

`Names` is for equations in single unknowns. `BlockNames` is for blocks of unknowns, whose sizes are
known only at run time, and whose sources are other unknowns or come from a ready `Callback`.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, cast

import numpy as np
from llvmlite import ir
from numba import carray
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, lower_setattr_generic, register_model

from sojourn.numerics import lanes
from sojourn.numerics.compiled import Callback, Pointer, call
from sojourn.numerics.lanes import Lanes, clip, full, power
from sojourn.numerics.path import Rows
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

__all__ = ["BlockNames", "Names", "Parameters", "by_name", "clip", "evaluate", "full", "power"]

_POINTER = types.CPointer(types.float64)
# What an intrinsic gives Numba: its signature, and the function that generates its code.
_Typed = tuple[Signature, Callable[..., ir.Value]]


class Parameters(Protocol):
    """A `_View` of the numbers, as a type checker sees it. Only `evaluate` reads the functions."""

    def __getattr__(self, name: str) -> float: ...


class _Rows(Protocol):
    """A `_View` of the unknowns or their sources, as a type checker sees it."""

    def __getattr__(self, name: str) -> Lanes: ...

    def __setattr__(self, name: str, value: Lanes) -> None: ...


def _stacked(sizes: dict[str, int]) -> dict[str, Rows]:
    """The rows of blocks that follow one another. An empty block is left out."""
    ends = zip(sizes.items(), itertools.accumulate(sizes.values()), strict=True)
    return {name: (end - size, end) for (name, size), end in ends if size}


class Names(types.Opaque):
    """Each argument is a list of names, with spaces between. It is a type so that kernels see it.

    Args:
        given, functions: The parameters: numbers, and packed callbacks for `evaluate`.
        levels: The unknowns whose sources are levels. The others have rates.
        outputs: The unknowns that are kept in the path, as further sources.

    Attributes:
        source, output: The rows of the path that hold an unknown's source, and the unknown itself.
        outputs: The rows of all the outputs.
    """

    def __init__(
        self, given: str, unknowns: str, outputs: str, levels: str = "", functions: str = ""
    ) -> None:
        super().__init__(f"Names({given}; {unknowns}; {outputs}; {levels}; {functions})")
        self.given, self.functions = given.split(), functions.split()
        self.source = _stacked(dict.fromkeys(unknowns.split(), 1))
        kept = enumerate(outputs.split(), len(self.source))
        self.output = {name: (row, row + 1) for row, name in kept}
        self.rates = [name not in levels.split() for name in self.source] + [0] * len(self.output)
        self.outputs = len(self.source), len(self.rates)

    def packed(self, response: Callback, values: Mapping[str, float | Floats]) -> Floats:
        """The address, the numbers, where each function starts, and the functions."""
        head = [response.address, *[cast(float, values[name]) for name in self.given]]
        functions, start = [cast(Floats, values[name]) for name in self.functions], len(head)
        for function in functions:
            head.append(start + len(functions))
            start += function.size
        return np.concatenate((head, *functions))


class _View(types.Type):
    """A pointer to the parameters, or to a row for each unknown, with the names as attributes."""

    def __init__(self, names: Names, is_rows: bool) -> None:
        super().__init__(f"View({names}, {is_rows})")
        self.kinds: dict[str, types.Type] = dict.fromkeys(names.source, lanes.LANES)
        if not is_rows:
            self.kinds = dict.fromkeys(names.given, types.float64)
            self.kinds |= dict.fromkeys(names.functions, _POINTER)


register_model(_View)(lambda manager, _: manager.lookup(_POINTER))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _View

    def generic_resolve(self, view: _View, name: str) -> types.Type | None:  # type: ignore[override]
        return view.kinds.get(name)


@lower_getattr_generic(_View)
def _get(
    context: BaseContext, builder: ir.IRBuilder, view: _View, data: ir.Value, name: str
) -> ir.Value:
    kind, place = view.kinds[name], list(view.kinds).index(name)
    if kind == lanes.LANES:
        return builder.load(lanes.row_pointer(builder, data, place), align=8)
    number = builder.load(builder.gep(data, [cgutils.intp_t(1 + place)]))
    if kind == _POINTER:
        return builder.gep(data, [builder.fptosi(number, cgutils.intp_t)])
    return number


@lower_setattr_generic(_View)
def _set(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    name: str,
) -> None:
    (view, kind), (data, value) = signature.args, values
    value = context.cast(builder, value, kind, lanes.LANES)  # refuses anything else
    builder.store(value, lanes.row_pointer(builder, data, list(view.kinds).index(name)), align=8)


def _by_name(
    _: object,
    reference: types.TypeRef,
    parameters: types.Type,
    unknowns: types.Type,
    out: types.Type,
) -> _Typed:
    """In a `Callback`: the parameters, the unknowns, and their sources, which are to be set.

    An unknown or a source has a value at every node, and takes +, −, × and ÷. Outputs are set here.
    """
    names = cast(Names, reference.instance_type)
    views = types.Tuple([_View(names, is_rows) for is_rows in (False, True, True)])

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        for name, (row, _) in names.output.items():
            unknown = _get(context, builder, views[1], values[2], name)
            builder.store(unknown, lanes.row_pointer(builder, values[3], row), align=8)
        return context.make_tuple(builder, views, values[1:])

    return views(reference, parameters, unknowns, out), generate


def _evaluate(_: object, function: types.Type, first: types.Type, second: types.Type) -> _Typed:
    """The first result of one of the `functions`, which has at most two arguments and results."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        given, out = (cgutils.alloca_once(builder, ir.DoubleType(), 2 * NODES) for _ in range(2))
        for row, value in enumerate(values[1:]):
            builder.store(value, lanes.row_pointer(builder, given, row), align=8)
        kind = ir.FunctionType(ir.VoidType(), [out.type] * 3).as_pointer()
        address = builder.fptoui(builder.load(values[0]), ir.IntType(64))
        builder.call(builder.inttoptr(address, kind), [values[0], given, out])
        return builder.load(lanes.row_pointer(builder, out, 0), align=8)

    return lanes.LANES(function, first, second), generate


by_name = cast(Callable[..., tuple[Parameters, _Rows, _Rows]], intrinsic(_by_name))
evaluate = cast(Callable[..., Lanes], intrinsic(_evaluate))


class BlockNames:
    """Blocks with their sizes. A source that has the name of an unknown is a copy of it.

    The other sources follow one another, and callbacks compute them from the first unknowns.
    """

    def __init__(self, unknowns: dict[str, int], sources: dict[str, int]) -> None:
        self.rows, origins = _stacked(sources), _stacked(unknowns)
        self.count = sum(sources.values())
        computed = min(first for name, (first, _) in self.rows.items() if name not in origins)
        copies = [(*origins[name], self.rows[name][0]) for name in origins]
        self._table = np.append((computed, len(copies)), copies).astype(float)

    def packed(self, *functions: Floats) -> Floats:
        """The response in which those packed callbacks run in turn."""
        parts = [part for function in functions for part in ((function.size,), function)]
        return np.concatenate(((_copy_and_compute.address,), self._table, *parts, (0,)))


@Callback
def _copy_and_compute(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    computed, at = NODES * int(parameters[1]), 3 + 3 * int(parameters[2])
    for copy in range(3, at, 3):
        first, end, to = int(parameters[copy]), int(parameters[copy + 1]), int(parameters[copy + 2])
        for row in range(end - first):
            lanes.store(out, to + row, lanes.load(unknowns, first + row))
    results = carray(out, computed + NODES)[computed:]
    while parameters[at]:
        call(carray(parameters, at + 2)[at + 1 :], carray(unknowns, NODES), results)
        at += 1 + int(parameters[at])
