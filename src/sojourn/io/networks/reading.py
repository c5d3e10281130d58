"""What kind of source a network comes in, and so which reader takes it."""

import re
from collections.abc import Callable

import numpy as np

from sojourn.io.decoding import opening
from sojourn.io.networks import edge_list, matrices, neighbour_lists
from sojourn.io.networks.archives import add_people_beside, load_edges
from sojourn.io.networks.ends import as_keys
from sojourn.io.networks.first_row import knows_sheet
from sojourn.io.networks.gml import from_gml
from sojourn.io.networks.lgl import from_lgl, is_lgl
from sojourn.io.networks.markup import from_xml
from sojourn.io.networks.matrix_market import from_matrix_market, lacks_only_banner
from sojourn.io.networks.merging import SimpleGraphs, to_graphs
from sojourn.io.networks.nobody import as_missing
from sojourn.io.networks.objects import from_object, from_typed_table
from sojourn.io.networks.pajek import from_pajek
from sojourn.io.networks.records import NetworkOptions, Records
from sojourn.io.networks.ucinet import from_ucinet
from sojourn.io.source import Source, is_file
from sojourn.io.tables.reading import read_rows
from sojourn.io.tables.table import Table
from sojourn.io.tables.typed import is_parquet
from sojourn.io.tables.workbooks import is_workbook
from sojourn.support.errors import InputError, brief, suggest

_DOCUMENTS: dict[str, Callable[[Source, NetworkOptions], Records]] = {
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


def network_options(
    columns: object, weight: object, format: object, missing: object, layer: object
) -> NetworkOptions:
    nobody = as_missing(missing)
    wanted = (
        "the two columns of people, by name or 0-based position, such as ('from', 'to') or (0, 1)"
    )
    pair = as_keys(columns, 2, wanted)
    if not isinstance(weight, (str, int, np.integer, type(None))):
        raise InputError(
            f"weight must be a column's name or position, an edge attribute or 'count', not "
            f"{brief(weight)}."
        )
    known = _format(format)
    if pair and known not in (None, "edgelist"):
        raise InputError(f"columns applies to an edge list, not to format={known!r}.")
    if isinstance(layer, bool) or not isinstance(layer, (str, int, np.integer, type(None))):
        raise InputError(
            f"layer must be a column's name or position, or an edge attribute, not {brief(layer)}."
        )
    ends, weight = (pair[0], pair[1]) if pair else None, None if weight is False else weight
    return NetworkOptions(ends, weight, known, nobody, layer)


def read_graphs(path: object, options: NetworkOptions) -> SimpleGraphs:
    if not is_file(path):
        return to_graphs(from_object(path, options), options)
    records = _from_source(source := load_edges(path), options)
    add_people_beside(source, records)
    return to_graphs(records, options)


def _from_source(source: Source, options: NetworkOptions) -> Records:
    columns, weight, format, _, layer = options
    if is_parquet(source) or is_workbook(source):
        if format in _DOCUMENTS or (format == "adjlist" and is_parquet(source)):
            kind = "a Parquet table" if is_parquet(source) else "a workbook"
            raise InputError(
                f"format={format!r} does not apply to {source.name}, which is {kind}. Leave format "
                "out, or give 'edgelist' or 'matrix'."
            )
    else:
        start = opening(source.content)
        format = format or _announced_format(source, start)
        if format is None and columns is None:
            format = _implied_format(source, start)
        if format in _DOCUMENTS:
            if columns is not None:
                raise InputError(f"columns applies to an edge list, which {source.name} is not.")
            return _DOCUMENTS[format](source, options)
        if format in (None, "adjlist") and columns is None and neighbour_lists.has_colons(start):
            format, source.content = "adjlist", neighbour_lists.without_colons(source)
    if isinstance(rows := read_rows(source, knows_sheet(columns)), Table):
        return from_typed_table(rows, options)
    if format is None and columns is None and source.suffix in (".adjlist", ".adjl"):
        format = "adjlist"
    undecided = format is None and columns is None and layer is None
    if format == "matrix" or (undecided and matrices.is_matrix(rows)):
        return matrices.from_rows(rows, weight)
    if format == "adjlist" or (undecided and neighbour_lists.is_neighbour_list(rows)):
        return neighbour_lists.from_rows(rows, weight)
    return edge_list.from_rows(rows, options)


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


def _format(format: object) -> str | None:
    if format is None:
        return None
    plain = re.sub(r"[\W_]", "", str(format).lower())
    if plain not in FORMATS and plain not in _OTHER_NAMES:
        raise InputError(f"format: {brief(format)} is not known. {suggest(format, FORMATS)}")
    return _OTHER_NAMES.get(plain, plain)
