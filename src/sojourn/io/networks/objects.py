"""Networks that are already in memory: other libraries' graphs, matrices and data frames."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.io.networks import edge_list, matrices, vocabulary
from sojourn.io.networks.matrices import from_entries
from sojourn.io.networks.records import (
    NetworkOptions,
    Records,
    Weight,
    choose_attribute,
    require_declarable,
    to_weights,
)
from sojourn.io.tables.square import as_rows
from sojourn.io.tables.table import Table
from sojourn.io.tables.typed import frame_table, is_a, is_frame
from sojourn.support.errors import InputError, brief

if TYPE_CHECKING:
    import igraph
    import networkx as nx
    import pandas as pd
    from scipy import sparse


def from_object(value: Any, options: NetworkOptions) -> Records:
    if options.format not in (None, "edgelist", "matrix"):
        raise InputError(f"format={options.format!r} applies to a file, not to {brief(value)}.")
    if is_a(value, "pandas", "DataFrame"):
        return _from_frame(value, options)
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return _from_array(np.asarray(value), options)
    if is_a(value, "networkx.classes.reportviews", "OutEdgeView"):
        records = from_object(list(value), options)
        records.declares_directions = type(value).__name__.startswith(("Out", "In"))
        return records
    if isinstance(value, (list, tuple)) and value and all(_is_row(row) for row in value):
        return _from_pairs(value, options)
    if is_frame(value):
        return from_typed_table(frame_table(value), options)
    if options.columns is not None:
        raise InputError(f"columns applies to a table of edges, not to {brief(value)}.")
    if is_a(value, "networkx", "Graph"):
        return from_networkx(value, options.weight)
    if is_a(value, "igraph", "Graph"):
        return _from_igraph(value, options.weight)
    if is_a(value, "scipy.sparse", "sparray") or is_a(value, "scipy.sparse", "spmatrix"):
        if options.format == "edgelist":
            raise InputError("format='edgelist' does not apply to a sparse matrix. Leave it out.")
        return _from_sparse(value, options.weight)
    raise InputError(
        "network must be a population such as 'poisson(mean=6)', a file's path, a NetworkX or "
        f"igraph graph, an adjacency matrix or a DataFrame of edges, not {brief(value)}."
        + (" For a degree table, use degrees.table." if isinstance(value, Mapping) else "")
        + (" For each person's degree, use degrees.sequence." if _is_row(value) else "")
    )


def from_typed_table(table: Table, options: NetworkOptions) -> Records:
    """Parquet's or Arrow's, which holds edges or a matrix."""
    could_be_matrix = options.columns is None and table.width - table.size in (0, 1)
    if options.format == "matrix" or (
        options.format is None and could_be_matrix and matrices.is_matrix(as_rows(table))
    ):
        return matrices.from_rows(as_rows(table), options.weight)
    return edge_list.from_table(table, options)


def _is_row(value: object) -> bool:
    return isinstance(value, (list, tuple, np.ndarray))


def from_networkx(graph: "nx.Graph", weight: Weight, name: str = "the NetworkX graph") -> Records:
    place = {node: at for at, node in enumerate(graph)}
    ends, keys = list[int](), set()
    for source, target, attributes in graph.edges(data=True):
        ends += place[source], place[target]
        keys.update(attributes)

    def each_edge(key: Hashable) -> list[object]:
        return [value for *_, value in graph.edges(data=key)]

    records = _listed(name, list(graph), ends, graph.is_directed())
    return _with_attributes(records, sorted(keys, key=str), each_edge, weight)


def _from_igraph(graph: "igraph.Graph", weight: Weight) -> Records:
    people = range(graph.vcount())
    records = _listed("the igraph graph", people, graph.get_edgelist(), graph.is_directed())
    for key in {"name", "_nx_name"}.intersection(graph.vs.attributes()):
        if len({*graph.vs[key]} - {None}) < graph.vcount():
            records.notes.append("people numbered from 0, as their names repeat or are missing")
        elif key == "name" or records.labels is people:
            records.labels = graph.vs[key]
    return _with_attributes(records, graph.es.attributes(), graph.es.__getitem__, weight)


def _listed(name: str, labels: Sequence[Hashable], ends: ArrayLike, is_directed: bool) -> Records:
    sources, targets = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    return Records(name, labels, sources, targets, order="directed" if is_directed else "unordered")


def _with_attributes(
    records: Records,
    keys: list[Hashable],
    each_edge: Callable[[Hashable], list[object]],
    weight: Weight,
) -> Records:
    records.attributes = {str(key): partial(each_edge, key) for key in keys}
    if key := choose_attribute(records.name, weight, keys, records.notes):
        records.weights = to_weights(each_edge(key), key, records.place)
    return records


def _from_sparse(matrix: "sparse.sparray", weight: Weight) -> Records:
    name = "the sparse matrix"
    _require_square(name, matrix)
    entries = matrix.astype(np.float64).tocsr().tocoo()  # a copy, with duplicates summed
    return from_entries(
        name, range(matrix.shape[0]), entries.row, entries.col, entries.data, weight
    )


def _from_dense(
    name: str, matrix: np.ndarray, labels: Sequence[Hashable], weight: Weight
) -> Records:
    _require_square(name, matrix)
    rows, columns = np.nonzero(matrix)
    return from_entries(name, labels, rows, columns, matrix[rows, columns].astype(float), weight)


def _require_square(name: str, matrix: "np.ndarray | sparse.sparray") -> None:
    if len(matrix.shape) != 2 or len({*matrix.shape}) != 1 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"{name} has the shape {matrix.shape} and holds {matrix.dtype}, but an adjacency "
            "matrix is square and holds real numbers."
        )
    require_declarable(name, matrix.shape[0])


def _from_array(array: np.ndarray, options: NetworkOptions) -> Records:
    import pandas as pd

    could_be_matrix = array.shape[0] == array.shape[1] and array.dtype.kind in "biuf"
    is_guessed = could_be_matrix and options.format is None and options.columns is None
    if is_guessed and len(array) < 4 and array.diagonal().any():
        raise InputError(
            f"{brief(array.tolist())} may be an adjacency matrix or a list of edges. Give it "
            "to read_network with format='matrix' or format='edgelist'."
        )
    if is_guessed or options.format == "matrix":
        return _from_dense("the array", array, range(len(array)), options.weight)
    return edge_list.from_table(frame_table(pd.DataFrame(array), "the array"), options)


def _from_pairs(rows: Sequence[Sequence[object]], options: NetworkOptions) -> Records:
    import pandas as pd

    if len({len(row) for row in rows}) > 1:
        raise InputError(f"The rows of {brief(rows)} differ in length. Give pairs of people.")
    frame = pd.DataFrame([list(row) for row in rows])
    if options.format == "matrix" or (options.format is None and len(rows) == len(rows[0]) > 2):
        return _from_array(frame.to_numpy(), options)
    return edge_list.from_table(frame_table(frame, "the list"), options)


def _from_frame(frame: "pd.DataFrame", options: NetworkOptions) -> Records:
    across, format, columns = list(frame.columns), options.format, options.columns
    square = len(frame) == len({*across}) == len(across) > 0 and {*frame.index} == {*across}
    if format == "matrix" or (square and format is None and columns is None):
        values = (frame.loc[across] if square else frame).to_numpy()
        if format is None and across == list(range(len(across))):
            return _from_array(values, options)
        return _from_dense("the DataFrame", values, across, options.weight)

    # A line list may have its cases as the index.
    index = frame.index.name
    if isinstance(index, str) and index not in across:
        names = [*map(str, across), index]
        if index in (columns or ()) or len(across) in (vocabulary.find_pair(names) or ()):
            frame = frame.assign(**{index: frame.index})
    return edge_list.from_table(frame_table(frame), options)
