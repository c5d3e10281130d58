"""GML, through NetworkX."""

import re

from sojourn.io.decoding import to_utf8
from sojourn.io.networks.objects import from_networkx
from sojourn.io.networks.people import names_or_ids
from sojourn.io.networks.records import NetworkOptions, Records
from sojourn.io.source import Source
from sojourn.support.errors import InputError

_OPENING = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
# Text and comments are matched too, so that nothing inside them is taken for a value.
_BARE_VALUE = re.compile(r'"[^"]*"|#[^\n]*|(?<![^\s\[\]"])([A-Za-z]\w*+\s++)([^\s\[\]"#]+)')
_NUMBER = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))([eE][-+]?[0-9]+)?")


def from_gml(source: Source, options: NetworkOptions) -> Records:
    import networkx as nx

    text = to_utf8(source.take(), source.name)[0].decode()
    text = _BARE_VALUE.sub(_respelled, text.replace("\N{NO-BREAK SPACE}", " "))
    # NetworkX refuses accents, and repeated edges that were not announced; real files have both.
    text = text.encode("ascii", "xmlcharrefreplace").decode()
    text = _OPENING.sub(r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except Exception as error:  # damage shows as errors of many kinds
        raise InputError(f"{source.name} is not valid GML: {str(error)[:200]}.") from None
    records = from_networkx(graph, options.weight, source.name)
    records.notes.insert(0, "GML")
    named = {key: [value for _, value in graph.nodes(data=key)] for key in ("name", "label")}
    records.labels = names_or_ids([str(node) for node in graph], named, records.notes)
    return records


def _respelled(found: re.Match[str]) -> str:
    """NetworkX splits 5e-05 into 5 and an attribute e, and fails on words such as NaN or -Inf."""
    key, value = found.groups()
    if key is None:
        return found[0]
    if not (number := _NUMBER.fullmatch(value)):
        return f'{key}"{value}"'
    return f"{key}{number[1]}.0{number[2]}" if number[2] and "." not in value else found[0]
