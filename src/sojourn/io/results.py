"""Results as JSON and Parquet, and what every format of a whole result has in common.

A file shows some arrays to other programs, and keeps a manifest under the name `sojourn`. The
manifest points at those arrays, and at `extra` ones that only sojourn has a use for.
"""

import base64
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.io import writing
from sojourn.support.errors import InputError

Arrays = dict[str, np.ndarray]
Manifest = dict[str, Any]
#: A file's manifest, and what gives its arrays by name.
Contents = tuple[Manifest, Callable[[str], ArrayLike]]

# Parquet readers refuse, by default, metadata much larger than this.
MAX_PARQUET_METADATA = 64 * 2**20


def write_json(path: Path, shown: Mapping[str, object], manifest: Manifest, extra: Arrays) -> None:
    with path.open("w", encoding="utf-8") as stream:
        opening = "{"
        for name, value in {**shown, **extra, "sojourn": manifest}.items():
            stream.write(f"{opening}\n  {json.dumps(name)}: {writing.as_json(value)}")
            opening = ","
        stream.write("\n}\n")


def read_json(path: Path) -> Contents:
    document = json.loads(path.read_bytes())
    return document["sojourn"], document.__getitem__


def write_parquet(path: Path, columns: Arrays, manifest: Manifest, extra: Arrays) -> None:
    """Arrays that the table does not hold go in the metadata, numbers as little-endian bytes."""
    import pyarrow as pa
    from pyarrow import parquet

    if (size := sum(array.nbytes for array in extra.values()) * 4 // 3) > MAX_PARQUET_METADATA:
        raise InputError(
            f"This result has {size >> 20:,} MB beside its table, and the limit in a .parquet file "
            f"is {MAX_PARQUET_METADATA >> 20} MB. Save it as .nc instead."
        )
    manifest["arrays"] = {name: _packed(array) for name, array in extra.items()}
    table = pa.table(columns)
    with parquet.ParquetWriter(path, table.schema) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"sojourn": writing.as_json(manifest)})


def read_parquet(path: Path) -> Contents:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        manifest, table = json.loads(file.metadata.metadata[b"sojourn"]), file.read()

    def array_named(name: str) -> ArrayLike:
        if name in manifest["arrays"]:
            return _unpacked(manifest["arrays"][name])
        return table[name].to_numpy()

    return manifest, array_named


def _packed(array: np.ndarray) -> object:
    if array.dtype.kind not in "iufb":
        return array.tolist()
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return {"dtype": little.dtype.str, "base64": base64.b64encode(little.tobytes()).decode()}


def _unpacked(packed: dict[str, str] | list[str]) -> ArrayLike:
    if isinstance(packed, dict):
        return np.frombuffer(base64.b64decode(packed["base64"]), packed["dtype"])
    return packed
