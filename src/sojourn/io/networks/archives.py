"""Archives in which a file of edges comes with files about its people."""

import re

from sojourn.io.networks.cautions import Caution
from sojourn.io.networks.records import Records
from sojourn.io.source import Source, load
from sojourn.io.tables.reading import read_rows, to_table
from sojourn.io.tables.rows import counted
from sojourn.io.tables.table import Table, knows_names
from sojourn.support.errors import InputError

_PEOPLE = r"(.*[\W_])?(nodes|node[ _-]?list|vertices)\.\w+"
# KONECT's metadata and attributes, and Netzschleuder's properties of the graph.
_COMPANIONS = re.compile(rf"{_PEOPLE}|(meta|ent|rel)\..+|gprops\.csv", re.IGNORECASE)
_IDS = ("id", "index", "node", "name", "label")


def load_edges(path: object) -> Source:
    return load(path, companions=_COMPANIONS)


def add_people_beside(source: Source, records: Records) -> None:
    """Those without edges are only in the table of people, yet count in every fraction."""
    for other in source.companions:
        if not re.fullmatch(_PEOPLE, other.inner_name, re.IGNORECASE):
            continue
        known = {*records.labels}
        everyone = next((ids for ids in _columns_of_ids(other) if known.issubset(ids)), None)
        if everyone is None:
            unused = (
                f"{other.inner_name} left unused, as no column of it lists everyone with an edge"
            )
            records.notes.append(Caution(unused))
        elif alone := [one for one in dict.fromkeys(everyone) if one and one not in known]:
            records.labels = [*records.labels, *alone]
            people = counted(len(alone), "person", "people")
            records.notes.append(f"{people} without edges from {other.inner_name}")


def _columns_of_ids(source: Source) -> list[list[str]]:
    try:
        rows = read_rows(source, knows := knows_names(_IDS))
        table = rows if isinstance(rows, Table) else to_table(rows, knows)
    except InputError:
        return []
    named = [at for name in _IDS for at in table.named({name})]
    return [table.text(at) for at in (*named, 0)] if table.size else []
