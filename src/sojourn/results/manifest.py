"""A result taken apart into named arrays and a plain manifest, and put together again.

Each format shows arrays in its own way, as columns or as variables. The manifest points at
those where it can, so that nothing is stored twice. Its nodes are plain JSON values or one of:

    {"result": kind, "fields": {name: node}}           {"tuple": [node]}     {"float": "inf"}
    {"array": name, "dtype": …, "shape": […]}          {"pairs": [[key, node]]}
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from sojourn.results.plain import plain
from sojourn.support.errors import InputError, brief
from sojourn.support.version import __version__

FORMAT_VERSION = 1

Columns = dict[str, NDArray[Any]]
# Each array with the names of its dimensions. One that is named after its dimension labels it.
Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


def stored_as(name: str, *, live: bool = False) -> dict[str, Any]:
    """A private field's metadata. A `live` one holds code, which files and digests leave out."""
    return {"stored_as": name, "live": live}


class Deferred:
    """A field's value that is computed when it is first read, where its class allows that."""

    def __init__(self, compute: Callable[[], Any]) -> None:
        self.compute = compute


class _Deferrable:
    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, result: object, kind: type | None = None) -> Any:
        if result is not None and isinstance(vars(result)[self.name], Deferred):
            vars(result)[self.name] = vars(result)[self.name].compute()
        return None if result is None else vars(result)[self.name]

    def __set__(self, result: object, value: object) -> None:
        vars(result)[self.name] = value


@dataclass_transform(
    frozen_default=True, kw_only_default=True, field_specifiers=(dataclasses.field,)
)
class Storable:
    """A frozen dataclass that files know by the names it declares, whatever Python calls it.

    The class and each private field give theirs with `stored_as`. A public field's is its own
    name, which is as lasting. A new field needs a default, since earlier files lack it.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _STORED_AS: ClassVar[str]
    summary: Callable[..., dict[str, Any]]
    to_xarray: Callable[..., Any]

    def __init_subclass__(
        cls, stored_as: str | None = None, kw_only: bool = True, deferrable: tuple[str, ...] = ()
    ) -> None:
        if stored_as is not None:
            cls._STORED_AS = stored_as
            dataclasses.dataclass(cls, frozen=True, kw_only=kw_only, eq=False, repr=False)
        for name in deferrable:
            setattr(cls, name, _Deferrable(name))

    def _with(self, **changes: object) -> Self:
        """As `dataclasses.replace`, but what is deferred stays so."""
        return type(self)(
            **{name: vars(self)[name] for name in self.__dataclass_fields__ if name in vars(self)}
            | changes
        )

    def _columns(self) -> Columns:
        """The table, as flat arrays of one length."""
        raise NotImplementedError

    def _table(self) -> Columns:
        """The table as it is shown, which may have dates beside its times."""
        return self._columns()

    def _variables(self) -> Variables:
        """The dataset. By default, each column is a curve in time."""
        return {name: (("t",), curve) for name, curve in self._columns().items()}

    def _stored(self) -> dict[str, Any]:
        """By stored name: arrays, results, plain values, and dicts and tuples of these."""
        return {
            name: None if field.metadata.get("live") else getattr(self, field.name)
            for name, field in self._fields().items()
        }

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Any:
        """The inverse of `_stored`."""
        return cls(**{cls._fields()[name].name: value for name, value in stored.items()})

    @classmethod
    def _fields(cls) -> dict[str, dataclasses.Field[Any]]:
        return {one.metadata.get("stored_as", one.name): one for one in dataclasses.fields(cls)}


def take_apart(result: Storable, shown: Columns) -> tuple[dict[str, Any], Columns]:
    """The manifest, and the arrays it needs beyond those that the file will have as `shown`."""
    extra: Columns = {}

    def node(value: object, path: str) -> Any:
        if isinstance(value, Storable):
            fields = {name: node(one, f"{path}.{name}") for name, one in value._stored().items()}
            return {"result": value._STORED_AS, "fields": fields}
        if isinstance(value, np.ndarray):
            if (name := _name_among(shown, value, path.rpartition(".")[2])) is None:
                extra[name := path] = value
            dtype = value.dtype.name if value.dtype.kind in "iufb" else "object"
            return {"array": name, "dtype": dtype, "shape": list(value.shape)}
        if isinstance(value, dict):
            return {"pairs": [[key, node(one, f"{path}.{key}")] for key, one in value.items()]}
        if isinstance(value, (list, tuple)):
            items = [node(one, f"{path}.{at}") for at, one in enumerate(value)]
            return {"tuple": items} if isinstance(value, tuple) else items
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        return plain(value)

    root = node(result, "sojourn")
    return {"format_version": FORMAT_VERSION, "written_by": __version__, **root}, extra


def put_together(
    manifest: dict[str, Any], array_named: Callable[[str], Any], kinds: Mapping[str, type[Storable]]
) -> Any:
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"it has format version {manifest['format_version']}, and this sojourn reads up to "
            f"{FORMAT_VERSION}. Upgrade sojourn."
        )

    def value(node: Any) -> Any:
        if isinstance(node, list):
            return [value(one) for one in node]
        if not isinstance(node, dict):
            return node
        if "result" in node:
            if (kind := node["result"]) not in kinds:
                raise InputError(
                    f"it holds a {brief(kind)}, which this sojourn does not know. Upgrade it."
                )
            return kinds[kind]._restored({name: value(one) for name, one in node["fields"].items()})
        if "array" in node:
            return np.array(array_named(node["array"]), node["dtype"]).reshape(node["shape"])
        if "pairs" in node:
            return {key: value(one) for key, one in node["pairs"]}
        return tuple(value(node["tuple"])) if "tuple" in node else float(node["float"])

    return value({"result": manifest["result"], "fields": manifest["fields"]})


def _name_among(shown: Columns, array: NDArray[Any], likeliest: str) -> str | None:
    for name in sorted(shown, key=lambda name: (shown[name] is not array, name != likeliest)):
        other = shown[name]
        if (other.size, other.dtype) == (array.size, array.dtype) and (
            other is array or np.array_equal(other.ravel(), array.ravel())
        ):
            return name
    return None
