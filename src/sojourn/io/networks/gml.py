"""GML, through NetworkX."""

import re

from sojourn.io.decoding import to_utf8
from sojourn.io.networks.objects import from_networkx
from sojourn.io.networks.people import names_or_ids, note_groups
from sojourn.io.networks.records import NetworkOptions, Records
from sojourn.io.source import Source
from sojourn.support.errors import InputError

_OPENING = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
# Text and comments are matched too, so that nothing inside them is taken for a value.
_BARE_VALUE = re.compile(r'"[^"]*"|#[^\n]*|(?<![^\s\[\]"])([A-Za-z_]\w*+\s++)([^\s\[\]"#]+)')
# NetworkX refuses keys such as graph-tool's _pos, so they pass through it behind a prefix.
_UNDERSCORE = re.compile(r'"[^"]*"|#[^\n]*|(?<![^\s\[\]"])(_)')
_PREFIX = "underscored0"
_NUMBER = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))([eE][-+]?[0-9]+)?")


def from_gml(source: Source, options: NetworkOptions) -> Records:
    import networkx as nx

    text = to_utf8(source.take(), source.name)[0].decode()
    text = _BARE_VALUE.sub(_respelled, text.replace("\N{NO-BREAK SPACE}", " "))
    text = _UNDERSCORE.sub(lambda found: _PREFIX * bool(found[1]) + found[0], text)
    # NetworkX refuses accents, and repeated edges that were not announced; real files have both.
    text = text.encode("ascii", "xmlcharrefreplace").decode()
    text = _OPENING.sub(r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except Exception as error:  # damage shows as errors of many kinds
        raise InputError(f"{source.name} is not valid GML: {str(error)[:200]}.") from None
    for *_, attributes in graph.edges(data=True) if _PREFIX in text else ():
        for key in list(attributes):
            attributes[key.removeprefix(_PREFIX)] = attributes.pop(key)
    groups = [node for node, flag in graph.nodes(data="isGroup") if flag in (1, "true")]
    edges = graph.number_of_edges()
    graph.remove_nodes_from(groups)
    records = from_networkx(graph, options.weight, source.name)
    records.notes.insert(0, "GML")
    note_groups(len(groups), edges - graph.number_of_edges(), records.notes)
    named = {key: [value for _, value in graph.nodes(data=key)] for key in ("name", "label")}
    records.labels = names_or_ids(
        [str(node) for node in graph], named, records.notes, [*map(str, groups)]
    )
    return records


def _respelled(found: re.Match[str]) -> str:
    """NetworkX splits 5e-05 into 5 and an attribute e, and fails on words such as NaN or -Inf."""
    key, value = found.groups()
    if key is None:
        return found[0]
    if not (number := _NUMBER.fullmatch(value)):
        return f'{key}"{value}"'
    return f"{key}{number[1]}.0{number[2]}" if number[2] and "." not in value else found[0]
