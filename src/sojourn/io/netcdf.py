"""Results as NetCDF. What it cannot hold is respelt, and the manifest keeps the original."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sojourn.io import writing
from sojourn.io.results import Arrays, Contents, Manifest

if TYPE_CHECKING:
    import xarray as xr

#: The characters that its text cannot hold.
UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
# Slashes and control characters anywhere, punctuation at the start, and a space at the end.
_FORBIDDEN = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]|^[^\w\x80-\U0010ffff]| \Z|^\Z")
# NetCDF allows 256 bytes, and a respelt name may need a number after it.
_LONGEST_NAME = 240
# HDF5, NetCDF and xarray keep these attributes for themselves.
_RESERVED = re.compile(r"^(?=(CLASS|NAME|(DIMENSION|REFERENCE)_LIST|_[A-Zn]\w+|coordinates)\Z)")


def write(
    path: Path, dataset: "xr.Dataset", shown: Arrays, manifest: Manifest, extra: Arrays
) -> None:
    """`shown` are the arrays that the dataset was made from."""
    for name, array in extra.items():
        dataset[name] = (f"{name}.index", array.ravel())
    for name, array in (shown | extra).items():
        if array.dtype.kind in "OU" and UNSTORABLE.search("".join(map(str, array.flat))):
            manifest.setdefault("texts", {})[name] = array.tolist()
            cleaned = np.array([UNSTORABLE.sub("?", str(one)) for one in array.flat], dtype=object)
            dataset[name] = (dataset[name].dims, cleaned.reshape(dataset[name].shape))
    if respelt := _respelt(map(str, [*dataset.variables, *dataset.dims])):
        dataset, manifest["respelt"] = dataset.rename(respelt), respelt
    facts = {_RESERVED.sub("sojourn_", name): value for name, value in dataset.attrs.items()}
    respelt = _respelt(facts)
    dataset.attrs = {respelt.get(name, name): value for name, value in facts.items()}
    dataset.attrs["sojourn"] = writing.as_json(manifest)
    dataset.to_netcdf(path, engine="h5netcdf")


def read(path: Path) -> Contents:
    import xarray as xr

    dataset = xr.load_dataset(path, engine="h5netcdf", decode_times=False)
    manifest = json.loads(dataset.attrs["sojourn"])
    texts, respelt = manifest.get("texts", {}), manifest.get("respelt", {})

    def array_named(name: str) -> ArrayLike:
        return texts[name] if name in texts else dataset[respelt.get(name, name)].values

    return manifest, array_named


def _respelt(names: Iterable[str]) -> dict[str, str]:
    """A name of its own, which NetCDF allows, for each of those that it forbids."""
    taken, respelt = set(names), {}
    for name in sorted(taken):
        short = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        if short == name and not _FORBIDDEN.search(name):
            continue
        stem = allowed = _FORBIDDEN.sub("_", short)
        number = 1
        while allowed in taken:
            allowed = f"{stem}_{(number := number + 1)}"
        taken.add(allowed)
        respelt[name] = allowed
    return respelt
