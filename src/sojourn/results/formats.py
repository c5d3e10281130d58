"""What of a result goes into each kind of file. The formats themselves are in `io`."""

from collections.abc import Callable
from pathlib import Path

from sojourn.io import netcdf, writing
from sojourn.io.results import read_json, read_parquet, write_json, write_parquet
from sojourn.results.manifest import Columns, Storable, take_apart


def _to_csv(result: Storable, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        writing.write_csv(result._table(), stream)


def _to_json(result: Storable, path: Path) -> None:
    manifest, extra = take_apart(result, shown := _arrays(result))
    if (dates := getattr(result, "dates", None)) is not None:
        shown["date"] = writing.iso_dates(dates)
    write_json(path, result.summary() | shown, manifest, extra)


def _to_parquet(result: Storable, path: Path) -> None:
    columns = result._table()
    write_parquet(path, columns, *take_apart(result, columns))


def _to_netcdf(result: Storable, path: Path) -> None:
    dataset, shown = result.to_xarray(), _arrays(result)
    netcdf.write(path, dataset, shown, *take_apart(result, shown))


def _arrays(result: Storable) -> Columns:
    return {name: array for name, (_, array) in result._variables().items()}


DATA_WRITERS: dict[str, Callable[[Storable, Path], None]] = {
    ".csv": _to_csv,
    ".json": _to_json,
    ".parquet": _to_parquet,
    ".nc": _to_netcdf,
}
PLOT_FORMATS = (".png", ".svg", ".pdf")
READERS = {".json": read_json, ".parquet": read_parquet, ".nc": netcdf.read}
