"""What the tests of reading share."""

from pathlib import Path

INPUTS = Path(__file__).parent / "inputs"


def edges(graph):
    """The edges as sorted pairs of labels, each with its weight or None."""
    listed = graph.to_networkx().edges(data="weight")
    return {tuple(sorted((str(one), str(other)))): weight for one, other, weight in listed}


def pairs(text):
    """Unweighted edges, from "a-b b-c"."""
    return {tuple(sorted(pair.replace("_", " ").split("-"))): None for pair in text.split()}


def save(folder, content, name="network.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
