import gzip

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from saving import edges, pairs, save

import sojourn as sj
from sojourn.model.populations.coerce import as_network

NAMES = ["Zoë", "Ana Li", "NA", "007", "7", "alone"]
WEIGHTED = [(0, 1, 1.5), (0, 2, 2.0), (1, 2, 0.25), (2, 3, 1.0), (3, 4, 3.0)]


def original(labels=NAMES, kind=nx.Graph):
    graph = kind()
    graph.add_nodes_from(labels)
    graph.add_weighted_edges_from((labels[one], labels[other], w) for one, other, w in WEIGHTED)
    return graph


def as_igraph(graph):
    copy = igraph.Graph(len(graph), [edge[:2] for edge in WEIGHTED])
    copy.vs["name"], copy.es["weight"] = list(graph), [edge[2] for edge in WEIGHTED]
    return copy


def check(source, labels):
    expected = {tuple(sorted(map(str, (labels[a], labels[b])))): w for a, b, w in WEIGHTED}
    plain, weighted = as_network(source), sj.read_network(source, weight="weight")
    assert list(plain.labels) == list(labels)
    assert edges(plain) == dict.fromkeys(expected)
    assert "left unused" in plain.notice
    assert edges(weighted) == expected


def write_market(matrix, path, **options):
    with open(path, "wb") as stream:  # noqa: PTH123
        scipy.io.mmwrite(stream, matrix, **options)


def frame(graph):
    return nx.to_pandas_adjacency(graph)


FROM_0, FROM_1 = list("012345"), list("123456")
WRITERS = {
    "GraphML": (nx.write_graphml, NAMES),
    "GEXF": (nx.write_gexf, NAMES),
    "GML": (nx.write_gml, NAMES),
    "Pajek": (nx.write_pajek, NAMES),
    "igraph's GraphML": (lambda g, path: as_igraph(g).write_graphml(path), NAMES),
    "igraph's GML": (lambda g, path: as_igraph(g).write_gml(path), NAMES),
    "matrix": (lambda g, path: frame(g).to_csv(path), NAMES),
    "German matrix": (lambda g, path: frame(g).to_csv(path, sep=";", decimal=","), NAMES),
    "matrix without a side": (lambda g, path: frame(g).to_csv(path, index=False), NAMES),
    "matrix with a corner": (lambda g, path: frame(g).to_csv(path, index_label="id"), NAMES),
    "matrix with blanks": (lambda g, path: frame(g).replace(0, np.nan).to_csv(path), NAMES),
    "shuffled matrix": (lambda g, path: frame(g)[NAMES[::-1]].to_csv(path), NAMES),
    "matrix in Parquet": (lambda g, path: frame(g).to_parquet(path), NAMES),
    "numbered matrix": (lambda g, path: pd.DataFrame(frame(g).to_numpy()).to_csv(path), FROM_0),
    "bare matrix": (lambda g, path: np.savetxt(path, frame(g)), FROM_0),
    "triangle": (lambda g, path: np.savetxt(path, np.triu(frame(g))), FROM_0),
    "Matrix Market": (lambda g, path: write_market(nx.adjacency_matrix(g), path), FROM_1),
    "general Matrix Market": (
        lambda g, path: write_market(nx.adjacency_matrix(g), path, symmetry="general"),
        FROM_1,
    ),
    "dense Matrix Market": (lambda g, path: write_market(nx.to_numpy_array(g), path), FROM_1),
}


@pytest.mark.parametrize("encoding", [None, "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("case", WRITERS)
def test_what_other_programs_write_is_told_by_content(tmp_path, case, encoding):
    write, labels = WRITERS[case]
    path = tmp_path / "network"
    write(original(), str(path))
    if encoding and "Parquet" not in case:
        save(tmp_path, path.read_bytes().decode().replace("\n", "\r\n").encode(encoding), path.name)
    check(path, labels)


@pytest.mark.parametrize(
    ("make", "labels"),
    [
        (original, NAMES),
        (lambda: original(kind=nx.MultiGraph), NAMES),
        (lambda: original().to_directed(), NAMES),
        (lambda: original([(0, at) for at in range(6)]), [(0, at) for at in range(6)]),
        (lambda: as_igraph(original()), NAMES),
        (lambda: nx.adjacency_matrix(original()), range(6)),
        (lambda: scipy.sparse.triu(nx.adjacency_matrix(original())), range(6)),
        (lambda: nx.to_numpy_array(original()), range(6)),
        (lambda: frame(original()), NAMES),
        (lambda: nx.to_pandas_edgelist(original()), NAMES[:5]),
        (lambda: nx.to_pandas_edgelist(original(range(6))), range(5)),
        (lambda: pa.table(nx.to_pandas_edgelist(original())), NAMES[:5]),
        (lambda: WEIGHTED, range(5)),
    ],
)
def test_objects(make, labels):
    check(make(), labels)


def test_parallel_edges_add_up_and_opposite_arcs_do_not():
    listed = [(1, 2, {"weight": 1}), (2, 1, {"weight": 3}), (2, 2, {"weight": 9})]
    assert edges(sj.read_network(nx.MultiGraph(listed), weight=True)) == {("1", "2"): 4}
    assert edges(sj.read_network(nx.MultiGraph(listed), weight="count")) == {("1", "2"): 2}
    assert edges(sj.read_network(nx.DiGraph(listed), weight=True)) == {("1", "2"): 2}
    assert "directions ignored" in sj.read_network(nx.DiGraph([(1, 2)])).notice


def test_a_gap_in_a_frame_is_nobody_only_if_said_to_be():
    frame = pd.DataFrame({"from": ["a", None], "to": ["b", "c"]})
    with pytest.raises(sj.InputError, match="row 1 has no source"):
        sj.read_network(frame)
    graph = sj.read_network(frame, missing=[""])
    assert (edges(graph), graph.n_nodes) == (pairs("a-b"), 3)


def test_a_stored_zero_is_no_edge_and_the_matrix_is_left_alone():
    matrix = scipy.sparse.coo_array(([1.0, 1.0, 0.0], ([0, 0, 1], [1, 1, 2])), shape=(3, 3))
    assert edges(sj.read_network(matrix, weight=True)) == {("0", "1"): 2}
    assert matrix.nnz == 3


@pytest.mark.parametrize(
    ("value", "weight", "message"),
    [
        (nx.Graph([(1, 2, {"weight": 1}), (2, 3)]), "weight", "from 2 to 3 has no 'weight'"),
        (nx.Graph([(1, 2, {"weight": -1})]), "weight", "0 or more"),
        (nx.Graph([(1, 2, {"weight": 1})]), "wieght", "Did you mean 'weight'"),
        (nx.Graph(), None, "no edges"),
        (scipy.sparse.eye_array(2, 3), None, "square"),
        (np.array([[0, -1], [1, 0]]), None, "row 0, column 1"),
        (np.array([[1, 2], [2, 3]]), None, "format='matrix'"),
        ({1: 0.5}, None, "degrees.table"),
        ([1, 2, 3], None, "degrees.sequence"),
        (None, None, "network must be"),
    ],
)
def test_bad_objects(value, weight, message):
    with pytest.raises(sj.InputError, match=message):
        as_network(value, weight=weight)


@pytest.mark.parametrize(
    ("content", "expected", "people"),
    [
        ("1 2 3 4\n2 3\n3 4 5\n", "1-2 1-3 1-4 2-3 3-4 3-5", 5),
        ("node neighbours\n1 2 3\n2 1\n3 1\n4\n", "1-2 1-3", 4),
        ("1 2 3\n2 1 3\n3 1 2\n", "1-2 1-3 2-3", 3),
        ("1 2:0.5 3:2\n2 3:1\n", "1-2 1-3 2-3", 3),
        ("Ana,Bo,Cy\nBo,,\nCy,Bo,\n", "Ana-Bo Ana-Cy Bo-Cy", 3),
        ("Ana: Bo, Cy\nBo: Cy\nDi:\n", "Ana-Bo Ana-Cy Bo-Cy", 4),
        ("#run.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n1 2\n2\n3\n", "1-2", 3),
        ("0 1 1\n1 0 0\n1 0 0\n", "0-1 0-2", 3),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "1-2 2-3", 3),
        (",a,b,c\na,False,True,False\nb,True,False,True\nc,False,True,False\n", "a-b b-c", 3),
        ("FALSE,TRUE,FALSE\nTRUE,FALSE,TRUE\nFALSE,TRUE,FALSE\n", "0-1 1-2", 3),
        ("Ward B\n\n,a,b\na,-,1\nb,1,-\n", "a-b", 2),
        ("*Vertices 4\n*Arcslist\n1 2 3\n*Edges\n2 3 1 c Blue\n", "1-2 1-3 2-3", 4),
        ('% x\n*vertices 2\n1 "a b"\n2 "c"\n*Matrix\n0 1\n1 0\n', "a_b-c", 2),
        (
            'Creator "x"\ngraph\n[ node [ id 1 label "é" ] node [ id 2 label "b" ]\n'
            "edge [ source 1 target 2 ] edge [ source 2 target 1 ] ]",
            "é-b",
            2,
        ),
    ],
)
def test_typed_by_hand_and_gzipped(tmp_path, content, expected, people):
    graph = sj.read_network(save(tmp_path, gzip.compress(content.encode()), "network.gz"))
    assert (edges(graph), graph.n_nodes) == (pairs(expected), people)


def test_format_settles_an_adjacency_list(tmp_path):
    path = save(tmp_path, "1 2 3\n2 3\n3 4\n")
    with pytest.raises(sj.InputError, match="format='adjlist'"):
        sj.read_network(path)
    assert edges(sj.read_network(path, format="adjlist")) == pairs("1-2 1-3 2-3 3-4")


def test_weighted_neighbours(tmp_path):
    graph = sj.read_network(save(tmp_path, "1 2:0.5 3:2\n2 1:0.5\n3 1:2\n"), weight="weight")
    assert edges(graph) == {("1", "2"): 0.5, ("1", "3"): 2}


MARKET = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0\nc,0,1,0\n", "line 3"),
        (",a,b,c\na,0,1,0\nb,1,0,x\nc,0,1,0\n", "line 3.*'x'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "'d' labels only a row"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "must be square"),
        (MARKET + "3 3 2\n1 2\n", "declares 2 entries but holds 1"),
        (MARKET + "3 3 2\n1 2\n2 4\n", "line 4 has '4'"),
        (MARKET + "3 4 1\n1 2\n", "square"),
        ("*Vertices 2\n*Edges\n1 2\n1\n", "line 4 has no target"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 has '3'"),
        ('<graphml><graph><node id="a"/>\n<edge source="a"/></graph></graphml>', "line 2.*target"),
        (
            '<graphml><graph><node id="a"/>\n<edge source="a" target="b"/></graph></graphml>',
            "line 2",
        ),
        ("<graphml><graph/><graph/></graphml>", "second graph"),
        ("<graphml><graph>", "not valid XML"),
        ("<!DOCTYPE html>\n<html></html>", "neither GraphML nor GEXF"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not valid GML"),
    ],
)
def test_broken_files(tmp_path, content, message):
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(save(tmp_path, content))


def weighted(text):
    """Weighted edges, from "a-b=2 b-c=1"."""
    items = (item.split("=") for item in text.split())
    return {next(iter(pairs(pair))): float(value) for pair, value in items}


def graphml(default, *listed):
    body = "".join(
        f'<edge source="{a}" target="{b}" {more}><data key="w">{w}</data></edge>'
        for a, b, w, more in listed
    )
    return (
        f'<graphml><key id="w" for="edge" attr.name="weight"/><graph edgedefault="{default}">'
        f'<node id="a"/><node id="b"/><node id="c"/>{body}</graph></graphml>'
    )


def gexf(*spells, edge=""):
    body = "".join(f'<attvalue for="weight" value="{value}" {when}/>' for value, when in spells)
    return (
        '<gexf><graph mode="dynamic"><attributes class="edge" mode="dynamic">'
        '<attribute id="weight" title="Weight"/></attributes><nodes><node id="a"/><node id="b"/>'
        f'</nodes><edges><edge source="a" target="b" weight="9" {edge}>'
        f"<attvalues>{body}</attvalues></edge></edges></graph></gexf>"
    )


def gml(value, age="1"):
    return (
        f'graph [ node [ id 1 label "x 1e5" age {age} ] node [ id 2 label "b" ]\n'
        f"edge [ source 1 target 2 weight {value} ] ]"
    )


ARC, EDGE = 'directed="true"', 'directed="false"'
RELATIONS = '*Vertices 3\n*Arcs :1 "visits"\n*Arcs :2 "calls"\n*Arcs\n1: 1 2 2\n2: 2 3 5\n2: 1 2 1'
MATRICES = "dl n=3 nm=2\nlevel labels:\nvisits calls\ndata:\n0 2 0 2 0 0 0 0 0\n0 1 0 1 0 5 0 5 0"
PATH = "a-b=2 b-c=3"
DOCUMENTS = [
    (gml("5e-05"), "x_1e5-b=0.00005", 2),
    (gml("+2E3", "NaN"), "x_1e5-b=2000", 2),
    (gml("\xa03", "Zoë"), "x_1e5-b=3", 2),
    (gml("1.5e1", "-Inf"), "x_1e5-b=15", 2),
    (graphml("undirected", ("a", "b", 2, ""), ("b", "a", 2, "")), "a-b=4", 3),
    (graphml("directed", ("a", "b", 2, EDGE), ("b", "a", 2, EDGE)), "a-b=4", 3),
    (graphml("directed", ("a", "b", 2, ""), ("b", "a", 4, "")), "a-b=3", 3),
    (
        graphml(
            "undirected",
            ("a", "b", 2, ""),
            ("b", "a", 2, ""),
            ("b", "c", 1, ARC),
            ("c", "b", 3, ARC),
        ),
        "a-b=4 b-c=2",
        3,
    ),
    (gexf((1, 'start="0" end="3"'), (5, 'start="3" end="4"')), "a-b=2", 2),
    (gexf((1, 'timestamp="1"'), (5, 'timestamp="9"')), "a-b=3", 2),
    (
        gexf(
            (1, 'end="2020-03-04"'),
            (5, 'start="2020-03-04"'),
            edge='start="2020-03-01" end="2020-03-05"',
        ),
        "a-b=2",
        2,
    ),
    ("# a\nb 2\n# b\nc 3\n# d\n", PATH, 4),
    ("# 1\n2 0.5\n# 2\n3 3\n", "1-2=0.5 2-3=3", 3),
    ("% ward\n4 4 2\n2 1 2\n3 2 3\n", "1-2=2 2-3=3", 4),
    ("4 4 2\n2 1\n3 2\n", "1-2=1 2-3=1", 4),
    ("*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 2\n*Edges\n1 2 2\n2 1 2", "1-2=4", 2),
    ("*Vertices 5 2\n*Matrix\n1 2 0.0e0\n0 0 3\n", "1-3=1 1-4=2 2-5=3", 5),
    ("*Vertices 2\n*Matrix :1\n0 1\n1 0\n*Matrix :2\n0 2\n2 0\n", "1-2=3", 2),
    (RELATIONS, "1-2=3 2-3=5", 3),
    (MATRICES, "1-2=3 2-3=5", 3),
    ("DL N = 3\nlabels:\na,b,c\nData:\n0 2 0\n2 0 3\n0 3 0", PATH, 3),
    ("dl n=3 labels embedded\ndata:\nc b a\na 0 2 0\nb 3 0 2\nc 0 3 0", PATH, 3),
    ('DL\nN=2\nROW LABELS:\n"a a"\n"b"\nCOLUMN LABELS:\n"a a"\n"b"\nDATA:\n0 2\n2 0', "a_a-b=2", 2),
    ("dl n=3 format=lowerhalf labels: a b c data:\n0\n2 0\n0 3 0", PATH, 3),
    ("dl n=3, format=uh, diagonal=absent\nlabels:\na b c\ndata:\n2 0\n3", PATH, 3),
    ("dl n=4 format=edgelist1\nlabels embedded:\ndata:\na b 2\nB c 3\nc a 0", PATH, 4),
    ("dl n=3 nm=2 format=edgelist1\ndata:\n1 2\n!\n1 2 2\n2 3", "1-2=3 2-3=1", 3),
    ("dl n=4 format=nodelist1\ndata:\n1 2 3\n2 1\n4", "1-2=1 1-3=1", 4),
    ("dl nr=2 nc=3\nrow labels: a b\ncol labels: x y z\ndata:\n1 0 0\n0 0 2", "a-x=1 b-z=2", 5),
    ("dl nr=2 nc=2 format=edgelist2\ndata:\n1 1\n2 1 3", "1-3=1 2-3=3", 4),
]


@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
@pytest.mark.parametrize(("content", "expected", "people"), DOCUMENTS)
def test_documents_as_published(tmp_path, content, expected, people, ending, encoding):
    path = save(tmp_path, content.replace("\n", ending).encode(encoding))
    graph = sj.read_network(path, weight="weight")
    assert (edges(graph), graph.n_nodes) == (weighted(expected), people)
    assert edges(sj.read_network(path)) == dict.fromkeys(weighted(expected))


@pytest.mark.parametrize("content", [RELATIONS, MATRICES])
def test_weight_picks_a_relation(tmp_path, content):
    path = save(tmp_path, content)
    assert "2 relations merged" in sj.read_network(path).notice
    assert edges(sj.read_network(path, weight="calls")) == weighted("1-2=1 2-3=5")


def test_lgl_as_igraph_writes_it(tmp_path):
    as_igraph(original(list("abcdef"))).write_lgl(str(tmp_path / "network"))
    graph = sj.read_network(tmp_path / "network", weight=True)
    assert (edges(graph), graph.n_nodes) == (weighted("a-b=1.5 a-c=2 b-c=.25 c-d=1 d-e=3"), 6)


@pytest.mark.parametrize(
    "content", ["# ward\n1 2\n2 3\n", "# monday\n1 2\n# tuesday\n2 3\n", "dl x\nx y\n"]
)
def test_edge_lists_that_open_like_documents(tmp_path, content):
    assert sj.read_network(save(tmp_path, content)).n_nodes == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gml("NaN"), "finite"),
        (gexf((1, 'end="3"'), (5, 'start="3"')), "varies in time"),
        ("# 1\n2 3\n# 2\n3 1\n", "format='lgl' or format='edgelist'"),
        ("# a\nx 3\n# b\ny 1\n", "format='lgl' or format='edgelist'"),
        ("*Vertices 2\n*Edges\n1 2 NaN\n", "line 3 has 'NaN'"),
        ("*Vertices 5 2\n*Matrix\n1 1 0\n", "it needs 2"),
        ("dl n=2\ndata:\n0 1\n1", "fewer entries"),
        ("dl n=2\ndata:\n0 1\n1 0\n1 1", "line 5 is past"),
        ("dl n=2 format=edgelist1\ndata:\na b", "labels embedded"),
        ("dl n=2 format=blockmatrix\ndata:\n", "blockmatrix"),
        ("dl n=2 labels: a b c\ndata:\n0 1 1 0", "3 different labels"),
        ("dl n=9999999999\ndata:\n0", "limit"),
    ],
)
def test_doubtful_documents(tmp_path, content, message):
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(save(tmp_path, content), weight="weight")
