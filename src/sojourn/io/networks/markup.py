"""GraphML and GEXF.

NetworkX's readers expand entities, fail on attributes that play no part here, pass over nested
graphs and give no line numbers. The nodes, edges and weights need only this one pass.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any
from xml.parsers import expat

import numpy as np

from sojourn.io.decoding import xml_to_utf8
from sojourn.io.networks.people import names_or_ids, note_groups
from sojourn.io.networks.records import NetworkOptions, Records, choose_attribute, to_weights
from sojourn.io.networks.ties import settle_directions
from sojourn.io.source import Source
from sojourn.support.errors import InputError, brief

MAX_NESTING = 100

_KINDS = {"graphml": "GraphML", "gexf": "GEXF"}
_DIRECTED = ("directed", "true", "1")
_OWN_ENTITY = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos);)[A-Za-z_][\w.-]{0,200};")

#: The attributes of a GEXF element that holds for a time.
Spell = Mapping[str, str]


class _Document:
    """Collects what expat reports. Attributes are kept by their key, then by owner."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.content = name, content
        self.kind, self.graphs = "", 0
        self.directed: list[bool] = []
        self.spells: dict[str, dict[Any, list[Spell]]] = {}
        self.lifetimes: dict[int | None, Spell] = {}  # of each edge, and of the graph
        self.open: list[tuple[str, Any]] = []
        self.nodes: dict[str, None] = {}
        self.groups: set[str] = set()
        self.edges: list[tuple[str, str, int]] = []
        self.titles: dict[tuple[str, str], str] = {}
        self.defaults: dict[str, str] = {}
        self.values: dict[str, dict[str, dict[Any, str]]] = {"node": {}, "edge": {}}
        self.text: list[str] = []
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.text.append
        parser.StartDoctypeDeclHandler = self.doctype

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.name}: line {self.parser.CurrentLineNumber} {problem}")

    def doctype(self, *_: object) -> None:
        if b"<!ENTITY" in self.content or _OWN_ENTITY.search(self.content):
            raise self.refusal("declares XML entities, which are never expanded. Write them out.")

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag if self.open else tag.rpartition(":")[2]
        if not self.open and tag not in _KINDS:
            raise self.refusal(f"opens {brief(tag)}, so this XML is neither GraphML nor GEXF.")
        if len(self.open) > MAX_NESTING:
            raise self.refusal(f"is nested past the limit of {MAX_NESTING}.")
        self.kind = self.kind or _KINDS[tag]
        self.text.clear()
        try:
            self.open.append(self.opened(tag.rpartition(":")[2], given))
        except KeyError as missing:
            raise self.refusal(f"has a {brief(tag)} without its {missing}.") from None

    def opened(self, tag: str, given: dict[str, str]) -> tuple[str, Any]:
        """The tag, and what its children need to know of it."""
        parent, about = self.open[-1] if self.open else ("", None)
        if tag == "node" and parent in ("graph", "nodes"):
            if given.get("yfiles.foldertype") in ("group", "folder"):
                self.groups.add(given["id"])
            else:
                self.nodes[given["id"]] = None
            self.keep("node", given["id"], "label", given.get("label"))
            return tag, given["id"]
        if tag == "edge" and parent in ("graph", "edges"):
            self.edges.append((given["source"], given["target"], self.parser.CurrentLineNumber))
            self.keep("edge", len(self.edges) - 1, "weight", given.get("weight"))
            for key in ("label", "kind") if self.kind == "GEXF" else ():
                self.keep("edge", len(self.edges) - 1, key, given.get(key))
            usual = next((kind for tag, kind in reversed(self.open) if tag == "graph"), None)
            self.directed.append(given.get("directed", given.get("type", usual)) in _DIRECTED)
            if self.kind == "GEXF" and ("start" in given or "end" in given):
                self.lifetimes[len(self.edges) - 1] = given
            return tag, len(self.edges) - 1
        self.graphs += tag == "graph" and len(self.open) == 1
        if tag == "hyperedge" or self.graphs > 1:
            raise self.refusal(f"starts a {'second ' * (tag == 'graph')}{tag}, which is not read.")
        if tag == "graph":
            self.lifetimes.setdefault(None, given)
            return tag, given.get("edgedefault", given.get("defaultedgetype"))
        if tag in ("key", "attribute") and "id" in given:
            owner = given.get("for", "all") if tag == "key" else about
            title = given.get("attr.name", given.get("title", given["id"]))
            if tag == "attribute" and given["id"] == "weight" == title.casefold():
                title = "weight"  # Gephi's "Weight" overrides the edge's own
            for kind in ("node", "edge") if owner == "all" else (str(owner),):
                self.titles[kind, given["id"]] = title
            return tag, title if owner in ("edge", "all") else None
        if tag == "attvalue" and len(self.open) > 1 and self.open[-2][0] in self.values:
            self.keep_spell(*self.open[-2], given)
        return tag, given.get("class" if tag == "attributes" else "key")

    def end(self, _: str) -> None:
        tag, key = self.open.pop()
        parent, about = self.open[-1] if self.open else ("", None)
        if tag == "data" and parent in self.values and key:
            self.keep(parent, about, key, "".join(self.text).strip())
        elif tag == "default" and parent in ("key", "attribute") and about:
            self.defaults[about] = "".join(self.text).strip()
        self.text.clear()

    def keep_spell(self, kind: str, owner: str | int, given: Spell) -> None:
        key = given.get("for", given.get("id", ""))
        if kind == "edge" and given.get("value") and len(given) > 2:
            title = self.titles.get((kind, key), key)
            self.spells.setdefault(title, {}).setdefault(owner, []).append(given)
        self.keep(kind, owner, key, given.get("value"))

    def keep(self, kind: str, owner: Hashable, key: str, value: str | None) -> None:
        if value:
            self.values[kind].setdefault(self.titles.get((kind, key), key), {})[owner] = value


def from_xml(source: Source, options: NetworkOptions) -> Records:
    name = source.name
    document = _Document(name, xml_to_utf8(source.take(), name))
    try:
        document.parser.Parse(document.content, True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not valid XML; it may be damaged ({error}).") from None
    place = {node: at for at, node in enumerate(document.nodes)}
    kept = [at for at, edge in enumerate(document.edges) if document.groups.isdisjoint(edge[:2])]
    edges, notes = [document.edges[at] for at in kept], [document.kind]
    note_groups(len(document.groups), len(document.edges) - len(edges), notes)
    for *ends, line in edges:
        if unknown := [end for end in ends if end not in place]:
            raise InputError(f"{name}: line {line} joins {brief(unknown[0])}, who has no node.")
    sources, targets = (
        np.array([place[edge[:2][end]] for edge in edges], np.int32) for end in (0, 1)
    )
    named = {key: list(map(found.get, place)) for key, found in document.values["node"].items()}
    labels = names_or_ids(list(place), named, notes, document.groups)
    attributes, weights = document.values["edge"], None

    def each_edge(key: str, usual: str | None = None) -> list[object]:
        found, default = attributes.get(key, {}), document.defaults.get(key, usual)
        return [found.get(at, default) for at in kept]

    if key := choose_attribute(name, options.weight, {**attributes, **document.defaults}, notes):
        values = each_edge(key, "1" if (document.kind, key) == ("GEXF", "weight") else None)
        timed = document.spells.get(key, {})
        varying = {at: timed[edge] for at, edge in enumerate(kept) if timed.get(edge, [])[1:]}
        for at, spells in varying.items():
            around = [document.lifetimes.get(owner, {}) for owner in (kept[at], None)]
            values[at] = _mean_over_time(spells, around, key, f"{name}: line {edges[at][2]}")
        notes += ["weights that vary in time averaged over their spells"] * bool(varying)
        weights = to_weights(values, key, lambda at: f"{name}: line {edges[at][2]}")
    records = Records(name, labels, sources, targets, weights, notes=notes)
    records.attributes = {key: partial(each_edge, key) for key in attributes | document.defaults}
    settle_directions(records, [document.directed[at] for at in kept])
    return records


def _mean_over_time(
    spells: Sequence[Spell], around: Sequence[Spell], key: str, place: str
) -> float:
    """Each value counts by how long it lasts. An open spell ends with the first of `around`."""
    values = to_weights([spell.get("value") for spell in spells], key, lambda _: place)
    if (values == values[0]).all() or all("timestamp" in spell for spell in spells):
        return float(values.mean())
    lengths = np.array(
        [_bound("end", [spell, *around]) - _bound("start", [spell, *around]) for spell in spells]
    )
    if (lengths == 0).all():
        return float(values.mean())
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(
            f"{place} has a {brief(key)} that varies in time, and how long each value lasts is not "
            "clear. Give each a start and a later end, or give the edge one value."
        )
    return float(np.average(values, weights=lengths))


def _bound(side: str, spells: Sequence[Spell]) -> float:
    """NaN if there is none."""
    typed = next(
        (at for spell in spells if (at := spell.get(side) or spell.get(side + "open"))), ""
    )
    try:
        return float(typed)
    except ValueError:
        try:
            moment = datetime.fromisoformat(typed)
        except ValueError:
            return np.nan
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
