"""Networks that are already in memory: other libraries' graphs, matrices and data frames."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sojourn.io.networks import edge_list, vocabulary
from sojourn.io.networks.attributes import choose_attribute, to_weights
from sojourn.io.networks.ends import Columns
from sojourn.io.networks.matrices import from_entries
from sojourn.io.networks.nobody import Missing
from sojourn.io.networks.records import Order, Records, require_declarable
from sojourn.io.table import Table, typed_table
from sojourn.support.errors import InputError, brief


def from_object(
    value: Any, columns: Columns, weight: Any, format: str | None, missing: Missing, layer: Any
) -> Records:
    if format not in (None, "edgelist", "matrix"):
        raise InputError(f"format={format!r} applies to a file, not to {brief(value)}.")
    if _is(value, "pandas", "DataFrame"):
        return _from_frame(value, columns, weight, missing, format, layer)
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return _from_array(np.asarray(value), columns, weight, missing, format, layer)
    if _is(value, "networkx.classes.reportviews", "OutEdgeView"):
        value = list(value)
    if isinstance(value, (list, tuple)) and value and all(_is_row(row) for row in value):
        return _from_pairs(value, columns, weight, missing, format, layer)
    if hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns"):
        table, types = table_in_memory(value)
        return _from_typed(table, columns, weight, missing, types, layer)
    if columns is not None:
        raise InputError(f"columns applies to a table of edges, not to {brief(value)}.")
    if _is(value, "networkx", "Graph"):
        return from_networkx(value, weight)
    if _is(value, "igraph", "Graph"):
        return _from_igraph(value, weight)
    if _is(value, "scipy.sparse", "sparray") or _is(value, "scipy.sparse", "spmatrix"):
        return _from_sparse(value, weight)
    raise InputError(
        "network must be a population such as 'poisson(mean=6)', a file's path, a NetworkX or "
        f"igraph graph, an adjacency matrix or a DataFrame of edges, not {brief(value)}."
        + (" For a degree table, use degrees.table." if isinstance(value, Mapping) else "")
        + (" For each person's degree, use degrees.sequence." if _is_row(value) else "")
    )


def _is(value: Any, module: str, kind: str) -> bool:
    """Without importing the library, which is loaded if it made `value`."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def _is_row(value: Any) -> bool:
    return isinstance(value, (list, tuple, np.ndarray))


def from_networkx(graph: Any, weight: Any, name: str = "the NetworkX graph") -> Records:
    labels, notes = list(graph), list[str]()
    place = {node: at for at, node in enumerate(labels)}
    ends, found = list[int](), set()
    for source, target, attributes in graph.edges(data=True):
        ends += place[source], place[target]
        found.update(attributes)
    sources, targets = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    weights = None
    if key := choose_attribute(name, weight, sorted(found, key=str), notes):
        values = [value for *_, value in graph.edges(data=key)]
        weights = to_weights(values, key, lambda at: _edge(name, labels, ends[2 * at : 2 * at + 2]))
    order: Order = "directed" if graph.is_directed() else "unordered"

    def each_edge(key: Any) -> list[Any]:
        return [value for *_, value in graph.edges(data=key)]

    named: dict[str, Any] = {str(key): partial(each_edge, key) for key in found}
    return Records(name, labels, sources, targets, weights, order, notes, attributes=named)


def _from_igraph(graph: Any, weight: Any) -> Records:
    name, notes = "the igraph graph", list[str]()
    labels: Sequence[Any] = range(graph.vcount())
    for key in {"name", "_nx_name"}.intersection(graph.vs.attributes()):
        if len({*graph.vs[key]} - {None}) < graph.vcount():
            notes.append("people numbered from 0, as their names repeat or are missing")
        elif key == "name" or isinstance(labels, range):
            labels = graph.vs[key]
    ends = np.array(graph.get_edgelist(), dtype=np.int32).reshape(-1, 2)
    weights = None
    if key := choose_attribute(name, weight, graph.es.attributes(), notes):
        weights = to_weights(graph.es[key], key, lambda at: _edge(name, labels, ends[at]))
    order: Order = "directed" if graph.is_directed() else "unordered"
    named: dict[str, Any] = {
        key: partial(graph.es.__getitem__, key) for key in graph.es.attributes()
    }
    return Records(name, labels, ends[:, 0], ends[:, 1], weights, order, notes, attributes=named)


def _edge(name: str, labels: Sequence[Any], ends: Any) -> str:
    return f"In {name}, the edge from {brief(labels[ends[0]])} to {brief(labels[ends[1]])}"


def _from_sparse(matrix: Any, weight: Any) -> Records:
    name = "the sparse matrix"
    _require_square(name, matrix)
    entries = matrix.astype(np.float64).tocsr().tocoo()  # a copy, with duplicates summed
    return from_entries(
        name, range(matrix.shape[0]), entries.row, entries.col, entries.data, weight
    )


def _from_dense(name: str, matrix: Any, labels: Sequence[Any], weight: Any) -> Records:
    _require_square(name, matrix)
    rows, columns = np.nonzero(matrix)
    return from_entries(name, labels, rows, columns, matrix[rows, columns].astype(float), weight)


def _require_square(name: str, matrix: Any) -> None:
    if len(matrix.shape) != 2 or len({*matrix.shape}) != 1 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"{name} has the shape {matrix.shape} and holds {matrix.dtype}, but an adjacency "
            "matrix is square and holds real numbers."
        )
    require_declarable(name, matrix.shape[0])


def _from_array(
    array: Any, columns: Columns, weight: Any, missing: Missing, format: str | None, layer: Any
) -> Records:
    import pandas as pd

    if format is None and columns is None and array.shape[0] == array.shape[1]:
        if array.dtype.kind in "biuf" and len(array) < 4 and array.diagonal().any():
            raise InputError(
                f"{brief(array.tolist())} may be an adjacency matrix or a list of edges. Give it "
                "to read_network with format='matrix' or format='edgelist'."
            )
        format = "matrix" if array.dtype.kind in "biuf" else None
    if format == "matrix":
        return _from_dense("the array", array, range(len(array)), weight)
    return _from_frame(
        pd.DataFrame(array), columns, weight, missing, "edgelist", layer, "the array"
    )


def _from_pairs(
    rows: Any, columns: Columns, weight: Any, missing: Missing, format: str | None, layer: Any
) -> Records:
    import pandas as pd

    if len({len(row) for row in rows}) > 1:
        raise InputError(f"The rows of {brief(rows)} differ in length. Give pairs of people.")
    frame = pd.DataFrame([list(row) for row in rows])
    if format == "matrix" or (format is None and len(rows) == len(rows[0]) > 2):
        return _from_array(frame.to_numpy(), columns, weight, missing, format, layer)
    return _from_frame(frame, columns, weight, missing, "edgelist", layer, "the list")


def _from_frame(
    frame: Any,
    columns: Columns,
    weight: Any,
    missing: Missing,
    format: str | None,
    layer: Any,
    name: str = "the DataFrame",
) -> Records:
    across = list(frame.columns)
    square = len(frame) == len({*across}) == len(across) > 0 and {*frame.index} == {*across}
    if format == "matrix" or (square and format is None and columns is None):
        values = (frame.loc[across] if square else frame).to_numpy()
        if format is None and across == list(range(len(across))):
            return _from_array(values, columns, weight, missing, format, layer)
        return _from_dense(name, values, across, weight)

    # A line list may have its cases as the index.
    index = frame.index.name
    if isinstance(index, str) and index not in across:
        names = [*map(str, across), index]
        if index in (columns or ()) or len(across) in (vocabulary.find_pair(names) or ()):
            frame = frame.assign(**{index: frame.index})
    table, types = table_in_memory(frame, name)
    return _from_typed(table, columns, weight, missing, types, layer)


def table_in_memory(frame: Any, name: str = "the DataFrame") -> tuple[Table, list[str]]:
    """A pandas DataFrame, or a table that Arrow can take; and the names of its columns' types."""
    if not _is(frame, "pandas", "DataFrame"):
        if not (hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "columns")):
            raise InputError(f"path must be a file's path or a DataFrame, not {brief(frame)}.")
        stored = pa.table(frame)
        table = typed_table("the table", stored.column_names, stored.num_rows, stored.column)
        return table, [*map(str, stored.schema.types)]

    def arrow(position: int) -> Any:
        column = frame.iloc[:, position]
        if column.dtype.kind in "iufbm":
            return pa.array(column)
        text = column.astype(str).to_numpy(dtype=object)
        return pa.array(text, pa.large_string(), mask=column.isna().to_numpy())

    table = typed_table(name, [str(key).strip() for key in frame.columns], len(frame), arrow)
    table.find_lines = lambda: frame.index
    table.advice_on_gaps = " If someone is called NA, read the file with read_network itself."
    return table, [str(kind).lower() for kind in frame.dtypes]


def _from_typed(
    table: Table, columns: Columns, weight: Any, missing: Missing, types: Any, layer: Any
) -> Records:
    """People who came as whole numbers keep them as their labels."""
    records = edge_list.from_table(table, columns, weight, missing, layer)
    types = list(types)
    if all(types[at].startswith(("int", "uint")) for at in records.columns):
        records.labels = [int(label) for label in records.labels]
    return records
