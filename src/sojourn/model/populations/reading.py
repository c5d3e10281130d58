"""`read_network` and `read_contacts`: populations from the plain edges that `io` reads.

The readers load Arrow, which a scenario without files does not need, so they are imported late.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sojourn.model.populations.contact_log import ContactLog, from_records
from sojourn.model.populations.graph import Graph, form_of
from sojourn.model.populations.layer import Layer, Part
from sojourn.support import notices, text
from sojourn.support.errors import InputError, ModelWarning, brief


def read_network(
    path: object,
    *,
    columns: object = None,
    weight: object = None,
    format: str | None = None,
    missing: object = None,
    layer: object = None,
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

    Warns:
        ModelWarning: If a directed source has edges that go one way only, or the reading is in
            doubt in another way. Results on the network repeat it in their notes.
    """
    from sojourn.io.networks.reading import network_options, read_graphs

    options = network_options(columns, weight, format, missing, layer)
    if isinstance(path, Layer) and path.labels:
        if any(one is not None for one in options):
            raise InputError(f"{brief(path)} is already read. Give these options with its source.")
        return path
    labels, layers, notice, cautions = read_graphs(path, options)
    _warn(cautions)
    file = _lasting_path(path)
    source = None if file is None else {"network": file, **options._asdict()}
    network: Layer
    if layer is None:
        network = Graph(layers[""], labels, notice, cautions)
    else:
        from sojourn.model.populations.graph_stack import GraphStack  # which loads Numba

        graphs = {name: Graph(edges, labels, "", cautions) for name, edges in layers.items()}
        form = text.Call("layers", [], graphs) if source is None else form_of(source)
        network = GraphStack([Part(*named) for named in graphs.items()], form, notice)
    network.source = source
    return network


def read_contacts(
    path: object,
    *,
    duration: float | str | None = None,
    unit: float | None = None,
    period: float | None = None,
    columns: object = None,
    weight: object = None,
    missing: object = None,
) -> ContactLog:
    """Read a timed log of contacts, for `simulate` and `solve`. `log.notice` says what was read.

    A record opens its pair's edge from its time for `duration`, or from its start to its end.
    Time 0 is the first record, unless the times are timestamps and the scenario has a `start`: then
    each falls on its own date. Records of one pair that overlap merge, at the greater weight.

    Args:
        path: A table of at most 100 million records: a file, which may be compressed, "-" for
            standard input, or a DataFrame. Times are numbers or timestamps.
        duration: How long each record lasts, in the log's own units, which for timestamps are
            seconds. Or the name of a column that says so. A log with ends needs none.
        unit: How many of the log's units make one of the model's, such as 86400 for a log in
            seconds and a model in days. For timestamps, and a column called day, the default
            is a model in days.
        period: The log repeats after this long, in the model's units. Without it, nobody meets
            after its end.
        columns: (time, person, person), (start, end, person, person) or just the two people, by
            name or 0-based position. Without it, the header or the content decides.
        weight: The column whose values multiply the hazard while their record lasts.
        missing: The labels that mean nobody, such as a scanner's -1, as in `read_network`.
    """
    from sojourn.io.networks.logs import log_options, read_log

    options = log_options(duration, unit, period, columns, weight, missing)
    log = read_log(path, options)
    partners, pairs, intervals = from_records(log.labels, log.people, log.times, log.weights)
    notice, form = log.report(partners.n_edges, intervals.starts.size), None
    if file := _lasting_path(path):
        given = {name: one for name, one in options._asdict().items() if one is not None}
        form = text.Call("read_contacts", [file], given)
    _warn(log.cautions)
    return ContactLog(
        partners, pairs, intervals, log.span, options.period, notice, form, log.cautions, *log.clock
    )


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        notices.warn(caution, ModelWarning)


def _lasting_path(path: object) -> Path | None:
    """Where it can be read again, if it came from a file with a name."""
    if not isinstance(path, (str, os.PathLike)) or hasattr(path, "read") or path == "-":
        return None
    return Path(path).expanduser().absolute()
