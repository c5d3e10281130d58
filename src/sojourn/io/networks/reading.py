"""`read_network`: telling what kind of source a network comes in, and handing it to its reader."""

import numbers
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sojourn.io.decoding import opening
from sojourn.io.networks import edge_list, layered, matrices, neighbour_lists
from sojourn.io.networks.ends import Columns
from sojourn.io.networks.first_row import knows_sheet
from sojourn.io.networks.gml import from_gml
from sojourn.io.networks.lgl import from_lgl, is_lgl
from sojourn.io.networks.markup import from_xml
from sojourn.io.networks.matrix_market import from_matrix_market, lacks_only_banner
from sojourn.io.networks.nobody import Missing, as_missing
from sojourn.io.networks.objects import from_object
from sojourn.io.networks.pajek import from_pajek
from sojourn.io.networks.records import Records, to_graph
from sojourn.io.networks.ucinet import from_ucinet
from sojourn.io.rows import Rows
from sojourn.io.source import Source, load
from sojourn.io.square import as_rows
from sojourn.io.table import is_parquet, read_parquet, read_rows
from sojourn.io.workbooks import is_workbook
from sojourn.model.populations.graph import form_of
from sojourn.model.populations.layer import Layer, Part
from sojourn.support import text
from sojourn.support.errors import InputError, brief, suggest

_DOCUMENTS: dict[str, Callable[[Source, Any], Records]] = {
    "mtx": from_matrix_market,
    "graphml": from_xml,
    "gexf": from_xml,
    "gml": from_gml,
    "pajek": from_pajek,
    "lgl": from_lgl,
    "dl": from_ucinet,
}
FORMATS = ("edgelist", "adjlist", "matrix", *_DOCUMENTS)
_OTHER_NAMES = {
    **dict.fromkeys(("edges", "snap", "konect", "contacts", "contactlog"), "edgelist"),
    **dict.fromkeys(("adjacencylist", "nextnet"), "adjlist"),
    "adjacencymatrix": "matrix",
    "matrixmarket": "mtx",
    **dict.fromkeys(("net", "paj"), "pajek"),
    **dict.fromkeys(("ucinet", "ucinetdl"), "dl"),
    # These say how a table is stored, which its content shows anyway.
    **dict.fromkeys(("csv", "tsv", "txt", "xlsx", "excel", "parquet", "auto")),
}
_COMMENTS = r"(?:[ \t]*(?:[%#][^\n]*)?\n)*+[ \t]*"
_OPENINGS = {
    "mtx": r"\s*%+ *MatrixMarket",
    "graphml": r"\s*<(\?xml|!--|!DOCTYPE|html|(\w+:)?(graphml|gexf)\b)",
    "pajek": _COMMENTS + r"\*(vertices|network|partition|vector|permutation|cluster|hierarchy)\b",
    "dl": r"\s*dl[\s,:]+(n[rcm]?\s*=|n[rcm]?[ ,]+\d+\s[\s\S]*\bdata\s*:|format\s*=|labels\b)",
    "gml": _COMMENTS + r"(\w+[ \t]+(\"[^\"]*\"|[\d.]+)\s+){0,5}graph\s*\[",
}
_NOT_READ = {
    "JSON": r"\s*(\{\s*\"|\[\s*[\[{])",
    "in Graphviz's DOT format": r"\s*(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{(?![}'\"])",
}


def read_network(
    path: Any,
    *,
    columns: Any = None,
    weight: Any = None,
    format: str | None = None,
    missing: Any = None,
    layer: Any = None,
) -> Any:
    """Read a contact network. `graph.notice` says what was read and what was done to it.

    Self-loops are dropped, repeated edges merged and directions ignored. A file that can be read
    two ways is refused, with the option that settles it.

    Args:
        path: A file, which may be compressed, or "-" for standard input. Or a NetworkX or igraph
            graph, an adjacency matrix, sparse or dense, or a DataFrame of edges.
        columns: The two columns that hold people, by name or 0-based position.
        weight: The column or edge attribute that holds weights; "weight" for a matrix's values;
            "count" for the number of records of each pair; True for the only likely one. Without
            it, every edge counts the same.
        format: "edgelist", "adjlist", "matrix", "mtx", "graphml", "gexf", "gml", "pajek", "lgl" or
            "dl". Without it, the content decides.
        missing: The labels that mean nobody, or [] for none. A row with one adds its other person
            and no edge. Without it, a table's own content decides about NA, unknown, -1 and so on.
        layer: The column or edge attribute that names each edge's layer, of at most 32. The result
            is then not one `Graph` but layers, as from `degrees.layers`: `.layers` has a graph for
            each name, over the same people.
    """
    missing = as_missing(missing)
    columns, weight, format = _columns(columns), _weight(weight), _format(format)
    if columns is not None and format not in (None, "edgelist"):
        raise InputError(f"columns applies to an edge list, not to format={format!r}.")
    if isinstance(layer, bool) or not isinstance(layer, (str, numbers.Integral, type(None))):
        raise InputError(
            f"layer must be a column's name or position, or an edge attribute, not {brief(layer)}."
        )
    options = {"columns": columns, "weight": weight, "format": format, "missing": missing}
    options |= {} if layer is None else {"layer": layer}
    if isinstance(path, Layer) and path.labels:
        if any(one is not None for one in options.values()):
            raise InputError(f"{brief(path)} is already read. Give these options with its source.")
        return path
    source = None
    if isinstance(path, (str, os.PathLike)) or hasattr(path, "read"):
        records = _from_source(load(path), columns, weight, format, missing, layer)
        if not hasattr(path, "read") and path != "-":
            source = {"network": Path(path).expanduser().absolute(), **options}
    else:
        records = from_object(path, columns, weight, format, missing, layer)
    network: Layer
    if layer is None:
        network = to_graph(records, weight, missing)
    else:
        network = _stacked(*layered.to_parts(records, layer, weight, missing), source)
    network.source = source
    return network


def _stacked(parts: list[Part], notice: str, source: dict[str, Any] | None) -> Layer:
    from sojourn.model.populations.graph_stack import GraphStack

    graphs = text.Call("layers", [], {part.name: part.layer for part in parts})
    return GraphStack(parts, graphs if source is None else form_of(source), notice)


def _from_source(
    source: Source, columns: Columns, weight: Any, format: str | None, missing: Missing, layer: Any
) -> Records:
    if is_parquet(source):
        table = read_parquet(source)
        square = columns is None and table.width - table.size in (0, 1)
        if format == "matrix" or (not format and square and matrices.is_matrix(as_rows(table))):
            return matrices.from_rows(as_rows(table), weight)
        return edge_list.from_table(table, columns, weight, missing, layer)
    if not is_workbook(source):
        start = opening(source.content)
        format = format or _announced_format(source, start)
        if format is None and columns is None:
            format = _implied_format(source, start)
        if format in _DOCUMENTS:
            if columns is not None:
                raise InputError(f"columns applies to an edge list, which {source.name} is not.")
            return _DOCUMENTS[format](source, weight)
        if format in (None, "adjlist") and columns is None and neighbour_lists.has_colons(start):
            format, source.content = "adjlist", neighbour_lists.without_colons(source)
    if format is None and columns is None and source.suffix in (".adjlist", ".adjl"):
        format = "adjlist"
    return _from_rows(
        read_rows(source, knows_sheet(columns)), columns, weight, format, missing, layer
    )


def _from_rows(
    rows: Rows, columns: Columns, weight: Any, format: str | None, missing: Missing, layer: Any
) -> Records:
    undecided = format is None and columns is None and layer is None
    if format == "matrix" or (undecided and matrices.is_matrix(rows)):
        return matrices.from_rows(rows, weight)
    if format == "adjlist" or (undecided and neighbour_lists.is_neighbour_list(rows)):
        return neighbour_lists.from_rows(rows, weight)
    return edge_list.from_rows(rows, columns, weight, missing, layer)


def _announced_format(source: Source, start: str) -> str | None:
    for format, pattern in _OPENINGS.items():
        if re.match(pattern, start, re.IGNORECASE):
            return format
    for kind, pattern in _NOT_READ.items():
        if re.match(pattern, start):
            raise InputError(
                f"{source.name} is {kind}, which is not read. Save it as an edge list or GraphML."
            )
    suffix = source.suffix.lstrip(".")
    return suffix if suffix in _DOCUMENTS else None


def _implied_format(source: Source, start: str) -> str | None:
    """The documents that could pass for an edge list."""
    if lacks_only_banner(source, start):
        return "mtx"
    return "lgl" if is_lgl(source.name, start) else None


def _columns(columns: Any) -> Columns:
    if columns is None:
        return None
    pair = columns.split(",") if isinstance(columns, str) else columns
    if isinstance(pair, (set, frozenset, dict)) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise InputError(
            "columns must be the two columns of people, by name or 0-based position, such as "
            f"('from', 'to') or (0, 1), not {brief(columns)}."
        )
    source, target = pair
    return source, target


def _weight(weight: Any) -> Any:
    if weight is None or isinstance(weight, (str, numbers.Integral)):
        return None if weight is False else weight
    raise InputError(
        f"weight must be a column's name or position, an edge attribute or 'count', not "
        f"{brief(weight)}."
    )


def _format(format: Any) -> str | None:
    if format is None:
        return None
    plain = re.sub(r"[\W_]", "", str(format).lower())
    if plain not in FORMATS and plain not in _OTHER_NAMES:
        raise InputError(f"format: {brief(format)} is not known. {suggest(format, FORMATS)}")
    return _OTHER_NAMES.get(plain, plain)
