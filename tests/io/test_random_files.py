"""Random graphs in random dialects come back equal, and damage gives a graph or an InputError."""

import bz2
import csv
import gzip
import io
import lzma
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from saving import INPUTS, edges

import sojourn as sj
from sojourn.io.frequencies import read_degree_table
from sojourn.io.groups import read_matrix, read_sizes
from sojourn.io.samples import read_samples
from sojourn.model.populations.adjacency import from_edges
from sojourn.model.populations.graph import adjacency_of

WORDS = [
    "Zoë",
    "Björn",
    "NA",
    "007",
    "7",
    "null",
    "O'Neil",
    "=1+1",
    "$x$",
    "1.0",
    "a_b",
    "-3",
    "nan",
]
AWKWARD = ["Li, Ana", "Bo Cy", 'the "boss"', "a;b", "x|y"]
HEADERS = [("source", "target"), ("From", "To"), ("NODE1", "NODE2"), ("person_a", "person_b"), None]


def random_labels(rng, size, quoted):
    kind = rng.choice(["small", "sparse", "padded", "words"])
    if kind == "words":
        pool = WORDS + AWKWARD * quoted + [f"p{at}" for at in range(size)]
        return rng.sample(pool, size)
    numbers = rng.sample(range(10**18 if kind == "sparse" else 2 * size), size)
    return [f"{number:04}" if kind == "padded" else str(number) for number in numbers]


def random_file(rng):
    """The bytes, the options to read them with, and the edges that they hold."""
    delimiter, header = rng.choice(",;\t "), rng.choice(HEADERS)
    labels = random_labels(rng, rng.randint(4, 25), quoted=delimiter != " ")
    # A path first, so that the first row's people come again.
    chosen = [labels[:2], labels[1:3], *(rng.sample(labels, 2) for _ in range(rng.randint(3, 40)))]
    weighted = rng.random() < 0.4
    graph = {
        tuple(sorted(pair)): rng.randint(0, 99) + 0.25 if weighted else None for pair in chosen
    }
    mark = "," if delimiter in ";\t" and rng.random() < 0.5 else "."
    rows = [
        [*rng.sample(pair, 2), *[str(weight).replace(".", mark)] * weighted]
        for pair, weight in graph.items()
    ]
    if rng.random() < 0.3:
        rows += [[row[1], row[0], *row[2:]] for row in rows]
    if header:
        rows.insert(0, [*header, *["weight"] * weighted])
        if delimiter != " " and rng.random() < 0.3:
            rows = [[str(at - 1) if at else "", *row] for at, row in enumerate(rows)]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    lines = text.getvalue().splitlines()
    if rng.random() < 0.3 and not set(AWKWARD) & set(labels):
        lines = [line.replace(delimiter, f" {delimiter} ") + " " for line in lines]
    if header and rng.random() < 0.3:
        lines[:0] = ["Ward contacts" + rng.choice(["", delimiter]), ""]
    for _ in range(rng.choice([0, 0, 3])):
        lines.insert(rng.randint(0, len(lines)), rng.choice(["", "# a note, or; two", delimiter]))
    end = rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    content = (end.join(lines) + rng.choice(["", end])).encode(encoding)
    pack = rng.choice(
        [bytes, bytes, gzip.compress, bz2.compress, lambda b: lzma.compress(b, preset=0)]
    )
    return pack(content), {"weight": "weight"} if weighted else {}, graph


@pytest.mark.parametrize("seed", range(4))
def test_random_dialects_come_back_equal(seed):
    rng = random.Random(seed)
    for _ in range(150):
        content, options, expected = random_file(rng)
        assert edges(sj.read_network(io.BytesIO(content), **options)) == expected, content


@pytest.mark.parametrize("weighted", [False, True])
def test_records_merge_as_they_do_in_the_compiled_code(weighted):
    rng = np.random.default_rng(0)
    sources, targets, weights = *rng.integers(60, size=(2, 3000)), rng.random(3000)
    log = pd.DataFrame({"time": 0, "i": sources, "j": targets, "w": weights})
    found = adjacency_of(sj.read_network(log, weight="w" if weighted else None))
    expected = from_edges(60, sources, targets, weights if weighted else None)
    for ours, theirs in list(zip(found, expected, strict=True))[: 2 + weighted]:
        assert (ours.dtype, ours.flags.c_contiguous) == (theirs.dtype, True)
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at, size = rng.randint(0, len(content)), rng.choice([1, 1, 1, 4, 30])
        pieces = [
            b"",
            rng.randbytes(size),
            bytes(rng.choices(b'\n\n,;\t "#%-.:019e{}<>*', k=rng.randint(1, 3))),
            content[at : at + size] * 3,
            b"9" * 25,
        ]
        content[at : at + rng.choice([0, size, size, size, len(content)])] = rng.choice(pieces)
    return bytes(content)


def originals():
    graph = nx.path_graph("abcd")
    nx.set_edge_attributes(graph, 1.5, "weight")
    found = [path.read_bytes() for path in sorted(INPUTS.rglob("*.*"))]
    for write in (
        nx.write_gml,
        nx.write_pajek,
        nx.write_graphml,
        nx.write_edgelist,
        lambda graph, stream: nx.to_pandas_edgelist(graph).to_parquet(stream),
        lambda graph, stream: pd.DataFrame({"days": [1.5, 2.0]}).to_csv(stream),
    ):
        write(graph, stream := io.BytesIO())
        found.append(stream.getvalue())
    gexf = b'<gexf><graph><nodes><node id="a"/></nodes><edges><edge source="a" target="a"/></edges>'
    return [*found, gexf + b"</graph></gexf>", b"1 2:0.5 3:1\n2 3:2\n", b"a: b, c\nb: c\n"]


READERS = [
    *[sj.read_network] * 4,
    lambda file: sj.read_network(file, weight="weight"),
    lambda file: sj.read_network(file, columns=(0, 1), weight="count"),
    lambda file: sj.read_network(file, format="adjlist"),
    lambda file: sj.read_network(file, format="matrix"),
    read_degree_table,
    read_matrix,
    read_samples,
    read_sizes,
]


@pytest.mark.parametrize("seed", range(4))
def test_damage_gives_a_result_or_an_input_error(seed):
    rng, refused, samples = random.Random(seed), 0, originals()
    for content in samples * 20:
        try:
            rng.choice(READERS)(io.BytesIO(damaged(rng, content)))
        except sj.InputError:
            refused += 1
    assert 0 < refused < 20 * len(samples)
