import gzip
import tracemalloc

import pytest
from saving import save

import sojourn as sj
from sojourn.io.decoding import MAX_LINE_BYTES
from sojourn.io.source import ANY_EXPANSION_BYTES

GRAPH = '<graphml><graph><node id="&e;"/></graph></graphml>'


def test_decompressed_size(tmp_path):
    megabyte = gzip.compress(b"1 2\n" * 2**18)
    path = save(tmp_path, megabyte * (4 * ANY_EXPANSION_BYTES >> 20))
    with pytest.raises(sj.InputError, match="limit on decompressed size, 256 MiB"):
        sj.read_network(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param("1 2\n" + "x" * (MAX_LINE_BYTES + 1), "line 2 .* 16 MiB", id="long line"),
        ("*Vertices 9000000000\n", "the limit is 50,000,000"),
        ("%%MatrixMarket matrix array real general\n2000000000 2000000000\n", "the limit is"),
        ("%%MatrixMarket matrix array real general\n2000000 2000000\n1\n", "cut short"),
        pytest.param("<graphml>" + "<a>" * 999, "nested past the limit", id="deep XML"),
        pytest.param("graph [" + " a [" * 9999, "not valid GML", id="deep GML"),
        ('<!DOCTYPE graphml [<!ENTITY e "Ana">]>' + GRAPH, "never expanded"),
        ('<!DOCTYPE graphml [<!ENTITY e SYSTEM "other.txt">]>' + GRAPH, "never expanded"),
        ('<!DOCTYPE graphml SYSTEM "other.txt">' + GRAPH, "never expanded"),
    ],
)
def test_past_a_limit(tmp_path, content, message):
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(save(tmp_path, content))


def test_degree(tmp_path):
    with pytest.raises(sj.InputError, match="limit on a degree"):
        sj.degrees.table(save(tmp_path, "degree,count\n1,5\n1000000000000,1\n"))


def test_huge_ids_cost_no_memory(tmp_path):
    path = save(tmp_path, "1 2000000000\n2000000000 999999999999999999\n")
    sj.read_network(path)
    tracemalloc.start()
    graph = sj.read_network(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.labels == ["1", "2000000000", "999999999999999999"]
    assert peak < 10e6
