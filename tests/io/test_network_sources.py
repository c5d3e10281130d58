"""What a network's source declares: directions, sides, removals, groups and companions."""

import io
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from saving import edges, pairs, save

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("error::sojourn.ModelWarning")

DIRECTED = {
    "NetworkX": lambda graph: graph,
    "its edges": lambda graph: graph.edges,
    "matrix": nx.to_numpy_array,
    "sparse": nx.to_scipy_sparse_array,
    "GraphML": lambda graph: io.StringIO("\n".join(nx.generate_graphml(graph))),
    "GEXF": lambda graph: io.StringIO("\n".join(nx.generate_gexf(graph))),
    "GML": lambda graph: io.StringIO("\n".join(nx.generate_gml(graph))),
    "Pajek": lambda graph: io.StringIO("\n".join(nx.generate_pajek(graph))),
    "KONECT": lambda graph: listed("% asym unweighted", "{} {} 1 5", graph),
    "SNAP": lambda graph: listed("# Directed graph: a.txt", "{} {}", graph),
    "Gephi": lambda graph: listed("Source,Target,Type", "{},{},Directed", graph),
}
DYNAMIC = (
    "% sym dynamic\n1 2 +1 10\n2 3 +1 10\n3 2 +1 40\n2 1 -1 20\n2 3 -1 30\n3 4 +1 50\n4 5 +1 60\n"
)


def listed(header, row, graph):
    return io.StringIO("\n".join([header, *(row.format(*edge) for edge in graph.edges)]))


def archive(kind, files):
    packed = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(packed, "w") as zipped:
            for name, text in files.items():
                zipped.writestr(name, text)
    else:
        with tarfile.open(fileobj=packed, mode=f"w:{kind}") as tar:
            for name, text in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(text)
                tar.addfile(member, io.BytesIO(text.encode()))
    return io.BytesIO(packed.getvalue())


@pytest.mark.parametrize("given", DIRECTED.values(), ids=DIRECTED)
def test_one_way_edges_warn(given):
    graph = nx.DiGraph([(1, 2), (2, 1), (2, 3), (3, 4)])
    with pytest.warns(sj.ModelWarning, match="2 edges listed in one direction only") as caught:
        read = sj.read_network(given(graph))
    assert read.cautions == read.degrees().cautions == (str(caught[0].message),)
    assert not sj.read_network(given(graph.to_undirected().to_directed())).cautions


def test_directions_beside_edges_and_in_layers():
    mixed = "*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3\n"
    assert not sj.read_network(io.StringIO(mixed + "3 2\n")).cautions
    with pytest.warns(sj.ModelWarning, match="1 edge listed"):
        graph = sj.read_network(io.StringIO(mixed))
    assert sj.degrees.layers(work=graph, home=nx.path_graph(6)).cautions == graph.cautions
    both = nx.DiGraph([(1, 2, {"at": "home"}), (2, 1, {"at": "work"})])
    with pytest.warns(sj.ModelWarning, match="1 edge listed"):
        assert len(sj.read_network(both, layer="at").cautions) == 2


@pytest.mark.parametrize("correlated", [False, True])
def test_degrees_warn_that_they_drop_weights(correlated):
    sj.read_network(nx.karate_club_graph()).degrees(correlated=correlated)
    club = sj.read_network(nx.karate_club_graph(), weight="weight")
    with pytest.warns(sj.ModelWarning, match="drops the graph's weights, whose mean is 2.96"):
        assert club.degrees(correlated=correlated).cautions


@pytest.mark.parametrize("kind", ["bz2", "gz", "zip"])
def test_a_konect_archive_with_two_sides(kind):
    files = {"toy/README.toy": "Toy", "toy/meta.toy": "name: Toy", "toy/ent.toy.name": "Ann"}
    files["toy/out.toy"] = "% bip unweighted\n% 3 2 2\n1 1 1 100\n1 2 1 120\n2 1 1 140\n"
    expected = pairs("L1-R1 L1-R2 L2-R1").keys()
    assert edges(sj.read_network(archive(kind, files))).keys() == expected
    log = sj.read_contacts(archive(kind, files), duration=20, unit=1)
    assert (edges(log.flattened()).keys(), log.span) == (expected, 60)


def test_a_table_of_people_in_the_archive_adds_those_without_edges():
    files = {"edges.csv": "from,to\na,b\n", "nodes.csv": "age,id\n4,a\n5,b\n6,c\n"}
    assert list(sj.read_network(archive("zip", files)).labels) == ["a", "b", "c"]
    with pytest.warns(sj.ModelWarning, match="nodes.csv left unused"):
        sj.read_network(archive("zip", files | {"edges.csv": "from,to\na,z\n"}))
    with pytest.raises(sj.InputError, match="holds 3 files"):
        sj.read_network(archive("gz", files | {"more.csv": "from,to\na,c\n"}))


def test_rows_that_remove_an_edge():
    with pytest.warns(sj.ModelWarning, match="2 rows of weight -1"):
        graph = sj.read_network(io.StringIO(DYNAMIC))
    assert (edges(graph), graph.n_nodes) == (pairs("2-3 3-4 4-5"), 5)
    assert sj.read_network(io.StringIO(DYNAMIC.replace("dynamic", "signed"))).n_edges == 4
    shares = edges(sj.read_contacts(io.StringIO(DYNAMIC), unit=1).flattened())
    assert shares == pytest.approx({("1", "2"): 0.2, ("2", "3"): 0.8, ("3", "4"): 0.2})


def test_a_few_records_that_end_before_they_start_are_skipped():
    rows = "start,end,i,j\n" + "1,2,a,b\n" * 30 + "5,3,a,c\n"
    with pytest.warns(sj.ModelWarning, match="1 record with the end before .* line 32"):
        assert sj.read_contacts(io.StringIO(rows), unit=1).n_edges == 1


@pytest.mark.parametrize("marker", ["−1", "(1)", "1-", "-1.0"])
def test_missing_finds_a_negative_marker_however_it_is_written(marker):
    graph = sj.read_network(io.StringIO(f"from,to\n1,2\n3,{marker}\n"), missing=-1)
    assert (edges(graph), graph.n_nodes) == (pairs("1-2"), 3)


def test_markers_in_a_log_and_its_text_form(tmp_path):
    path = save(tmp_path, "t,i,j\n0,0,-1\n0,1,-2\n0,0,1\n20,1,2\n20,2,0\n")
    with pytest.warns(sj.ModelWarning, match=r"missing=\['-1', '-2'\]"):
        sj.read_contacts(path, duration=20, unit=1)
    log = sj.read_contacts(path, duration=20, unit=1, missing=[-1, -2])
    assert (log.n_nodes, log.n_edges) == (3, 3)
    assert sj.Scenario(repr(log), sj.Disease("exponential(rate=1)", "fixed(1)")).network == log


def test_gml_with_underscores_and_groups():
    text = """graph [ _made "_by" node [ id 0 label "Ward" isGroup 1 ]
        node [ id 1 label "_a" gid 0 _pos "1, 2" ] node [ id 2 label _b _in [ _x 1 ] ]
        edge [ source 1 target 2 _w 5e-1 ] edge [ source 0 target 2 ] ]"""
    with pytest.warns(sj.ModelWarning, match="1 edge to a group"):
        graph = sj.read_network(io.StringIO(text), weight="_w")
    assert (edges(graph), graph.n_nodes) == ({("_a", "_b"): 0.5}, 2)


def test_yed_groups_in_graphml():
    text = """<graphml><key id="w" for="edge" attr.name="weight"/><graph>
        <node id="n0" yfiles.foldertype="group"><graph><node id="n0::n0"/></graph></node>
        <node id="n1"/><node id="n2" yfiles.foldertype="folder"/><edge source="n1" target="n0"/>
        <edge source="n1" target="n0::n0"><data key="w">3</data></edge></graph></graphml>"""
    with pytest.warns(sj.ModelWarning, match="1 edge to a group"):
        graph = sj.read_network(io.StringIO(text), weight="weight")
    assert (edges(graph), graph.n_nodes) == ({("n0::n0", "n1"): 3}, 2)


def test_format_is_heeded_for_typed_tables(tmp_path):
    table = pa.table(dict(zip("abc", np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), strict=True)))
    assert edges(sj.read_network(table, format="matrix")) == pairs("a-b b-c")
    pq.write_table(table, path := tmp_path / "a.parquet")
    for format in ("adjlist", "gml"):
        with pytest.raises(sj.InputError, match=f"format='{format}' does not apply"):
            sj.read_network(path, format=format)


@pytest.mark.parametrize(
    "text",
    [
        "source,target\nAna,NA\nNA,Ben\n",
        "% a ward\n3 3 2\n2 1\n3 2\n",
        "*Vertices 3 1\n*Matrix\n1 1\n",
    ],
)
def test_what_has_no_direction_and_no_marker_is_read_quietly(text):
    assert sj.read_network(io.StringIO(text)).n_edges == 2


def test_a_word_that_would_be_a_hub_is_doubted():
    with pytest.warns(sj.ModelWarning, match="'NA' kept as a person"):
        sj.read_network(io.StringIO("source,target\nAna,NA\nNA,Ben\nBen,NA\nAna,Ben\n"))
