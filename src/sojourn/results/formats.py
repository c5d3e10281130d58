"""The formats of results' files. Each whole format keeps its manifest under the name `sojourn`."""

import base64
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.io import writing
from sojourn.results import netcdf
from sojourn.results.manifest import Contents, Storable, take_apart
from sojourn.support.errors import InputError

# Parquet readers refuse, by default, metadata much larger than this.
MAX_PARQUET_METADATA = 64 * 2**20


def _write_csv(result: Storable, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        writing.write_csv(result._table(), stream)


def _write_json(result: Storable, path: Path) -> None:
    shown = {name: array for name, (_, array) in result._variables().items()}
    manifest, extra = take_apart(result, shown)
    if (dates := getattr(result, "dates", None)) is not None:
        shown["date"] = writing.iso_dates(dates)
    with path.open("w", encoding="utf-8") as stream:
        opening = "{"
        for name, value in (result.summary() | shown | extra | {"sojourn": manifest}).items():
            stream.write(f"{opening}\n  {json.dumps(name)}: {writing.as_json(value)}")
            opening = ","
        stream.write("\n}\n")


def _read_json(path: Path) -> Contents:
    document = json.loads(path.read_bytes())
    return document["sojourn"], document.__getitem__


def _write_parquet(result: Storable, path: Path) -> None:
    """Arrays that the table does not hold go in the metadata, numbers as little-endian bytes."""
    import pyarrow as pa
    from pyarrow import parquet

    columns = result._table()
    manifest, extra = take_apart(result, columns)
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


def _read_parquet(path: Path) -> Contents:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        manifest, table = json.loads(file.metadata.metadata[b"sojourn"]), file.read()

    def array_named(name: str) -> Any:
        if name in manifest["arrays"]:
            return _unpacked(manifest["arrays"][name])
        return table[name].to_numpy()

    return manifest, array_named


def _packed(array: Any) -> Any:
    if array.dtype.kind not in "iufb":
        return array.tolist()
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return {"dtype": little.dtype.str, "base64": base64.b64encode(little.tobytes()).decode()}


def _unpacked(packed: Any) -> Any:
    if isinstance(packed, dict):
        return np.frombuffer(base64.b64decode(packed["base64"]), packed["dtype"])
    return packed


DATA_WRITERS: dict[str, Callable[[Storable, Path], None]] = {
    ".csv": _write_csv,
    ".json": _write_json,
    ".parquet": _write_parquet,
    ".nc": netcdf.write,
}
PLOT_FORMATS = (".png", ".svg", ".pdf")
READERS = {".json": _read_json, ".parquet": _read_parquet, ".nc": netcdf.read}
