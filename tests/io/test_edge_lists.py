import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pytest
from saving import edges, pairs, save

import sojourn as sj

NAMES = "Ana-Bo Bo-Cy Cy-Ana"
NUMBERS = "1-2 2-3 3-1"

READ = {
    "unknown header above numbers": ("giver,taker\n1,2\n2,3\n3,1\n", NUMBERS),
    "numbered header": ("person1,person2\nAna,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "lettered header": ("Person A,Person B\nAna,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "letters above names": ("a,b\nAna,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "a title that reads like a header": ("Contacts from A to B\n1 2\n2 3\n3 1\n", NUMBERS),
    "a name that comes again far down": ("Ana,Bo\n" + "1,2\n" * 300 + "Ana,1", "Ana-Bo 1-2 Ana-1"),
    "a lone pair of hashes": ("a1f,b07\n9cc,d4e\n", "a1f-b07 9cc-d4e"),
    "shielded from Excel": ('="007",="7"\n="7",="8"\n', "007-7 7-8"),
    "accents stored two ways": ("Zoë,Ana\nZoe\u0308,Bo\n", "Zoë-Ana Zoë-Bo"),
    "whole weights written as floats": ("1 2 1.0\n2 3 2.0\n3 1 1.0\n", NUMBERS),
    "u and v": ("u,v\na,b\nb,c\n", "a-b b-c"),
    "upper case": ("SOURCE;TARGET\nAna;Bo\nBo;Cy\nCy;Ana", NAMES),
    "SNAP in lower case": ("# fromnodeid\ttonodeid\n1\t2\n2\t3\n3\t1\n", NUMBERS),
    "no header above names": ("Ana,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "people called a and b": ("a b\nb c\n", "a-b b-c"),
    "a lone pair of letters": ("a,b\nc,d\nd,e\n", "a-b c-d d-e"),
    "people called node1": ("node1,node2\nnode2,node3\n", "node1-node2 node2-node3"),
    "a lone pair of codes": ("p1,p2\np3,p4\n", "p1-p2 p3-p4"),
    "a named hub": ("hub,1\nhub,2\n1,2\n", "hub-1 hub-2 1-2"),
    "one edge": ("1 2", "1-2"),
    "one named edge": ("Ana,Bo\n", "Ana-Bo"),
    "Gephi": ("Source,Target,Type,Id,Label\n1,2,Undirected,0,\n2,3,Undirected,1,\n", "1-2 2-3"),
    "ends last": ("id,when,place,to,from\n1,5,x,1,2\n2,6,y,2,3\n3,7,z,3,1\n", NUMBERS),
    "ends beside traits": (
        "source_age,target_age,source_id,target_id\n40,50,1,2\n50,60,2,3\n",
        "1-2 2-3",
    ),
    "the rest are amounts": ("date,giver,taker,minutes\n2024-01-05,1,2,5\n", "1-2"),
    "spaces in names": ("from,to\nAna Li,Bo\nBo,Cy D\n", "Ana_Li-Bo Bo-Cy_D"),
    "spaces in names, with tabs": ("Ana Li\tBo\nBo\tCy D\n", "Ana_Li-Bo Bo-Cy_D"),
    "quoted commas": ('from,to\n"Li, Ana",Bo\nBo,"C ""y"""\n', 'Li,_Ana-Bo Bo-C_"y"'),
    "R's write.table": ('"from" "to"\n"1" "Ana" "Bo"\n"2" "Bo" "Cy"\n"3" "Cy" "Ana"\n', NAMES),
    "R's round numbers": ("from,to\n1e+05,2\n2,100000\n2,3\n", "100000-2 2-3"),
    "pandas without names": (",0,1\n0,1,2\n1,2,3\n2,3,1\n", NUMBERS),
    "pandas without names or index": ("0,1\nAna,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "pandas twice": (",Unnamed: 0,x1,x2\n0,0,1,2\n1,1,2,3\n2,2,3,1\n", NUMBERS),
    "a float column": ("from,to\n1,2.0\n2,3.0\n3,1.0\n", NUMBERS),
    "dotted labels": ("1.1,1.10\n1.10,2.1\n", "1.1-1.10 1.10-2.1"),
    "huge ids": (
        "9007199254740993 9007199254740992\n123456789012345678901 9007199254740993\n",
        "9007199254740993-9007199254740992 123456789012345678901-9007199254740993",
    ),
    "aligned": ("  1    2\n  2\t 3\n\n  3    1  \n", NUMBERS),
    "bars": ("from|to\n1|2\n2|3\n3|1\n", NUMBERS),
    "old Mac lines": ("from,to\r1,2\r2,3\r3,1\r", NUMBERS),
    "Excel's hint": ("sep=;\nfrom;to\n1;2\n2;3\n3;1\n", NUMBERS),
    "trailing commas": ("from,to,,\n1,2,,\n2,3,,\n3,1,,\n,,,\n", NUMBERS),
    "an empty first column": (",from,to\n,1,2\n,2,3\n,3,1\n", NUMBERS),
    "comments anywhere": ("# a, b; c\n1 2\n% two\n2 3 # why\n3 1\n", NUMBERS),
    "hashtags": ("from,to\n#a,#b\n#b,c\n", "#a-#b #b-c"),
    "a title without a header": ("Contacts on ward B\n1 2\n2 3\n3 1\n", NUMBERS),
    "a title with commas": ("Ward B, May, 2024\nBy: us\nfrom,to\nAna,Bo\nBo,Cy\nCy,Ana\n", NAMES),
    "joined files": ("from,to\n1,2\nfrom,to\n2,3\n3,1\n", NUMBERS),
    "joined files with a weak header": ("id1,id2\nAna,Bo\nid1,id2\nBo,Cy\nCy,Ana\n", NAMES),
    "fractions are weights": ("1 2 0.5\n2 3 1.5\n3 1 2\n", NUMBERS),
    "fractions are times": ("0.5 1 2\n1.5 2 3\n2 3 1\n", NUMBERS),
    "decimal commas between spaces": ("1 2 0,5\n2 3 1,5\n3 1 2,5\n", NUMBERS),
    "names and then numbers": ("Ana Bo 1\nBo Cy 2\nCy Ana 3\n", NAMES),
    "numbers and then names": ("1 Ana Bo\n2 Bo Cy\n3 Cy Ana\n", NAMES),
    "dates": ("2024-01-05 10:00,1,2\n2024-01-05 10:05,2,3\n2024-01-06 09:00,3,1\n", NUMBERS),
    "a clock": ("20 1 2\n40 2 3\n60 3 1\n", NUMBERS),
    "a clock and classes": ("20 1 2 A B\n40 2 3 B B\n60 3 1 B A\n", NUMBERS),
    "a clock last": ("1 2 1082040961\n2 3 1082155839\n3 1 1082414391\n", NUMBERS),
    "a kind last": ("Ana,Bo,home\nBo,Cy,work\nCy,Ana,home\n", NAMES),
    "KONECT with times": ("% asym positive\n1 2 1 5\n2 3 2 6\n3 1 1 7\n", NUMBERS),
    "KONECT with two sides": ("% bip unweighted\n1 1\n1 2\n", "L1-R1 L1-R2"),
    "attributes": ("1 2 {'weight': 2, 'a': 'b c'}\n2 3 {}\n3 1 {'x': 1}\n", NUMBERS),
}

REFUSED = {
    "an unknown header above names": (
        "giver,taker\nAna,Bo\nBo,Cy\n",
        r"columns=\('giver', 'taker'\)",
    ),
    "a size line": ("3 4\n1 2\n2 3\n3 1\n1 3\n", "numbers of people and edges"),
    "three small numbers": ("1 2 1\n2 3 1\n3 4 2\n4 1 1\n", "columns="),
    "three named columns": ("ward,nurse,visitor\n1,2,3\n", r"columns=\("),
    "two pairs": ("from,to,source,target\n1,2,3,4\n", r"columns=\("),
    "a header that is too short": ("from to\n2 1 2\n5 2 3\n", "line 2 has 3 cells"),
    "a short row": ("1 2\n2 3\n4\n3 1\n", "line 3 has 1 cell"),
    "a short first row": ("4\n1 2\n2 3\n3 1\n", "line 1 has 1 cell"),
    "a long row": ("1 2\n2 3 4\n3 1\n4 1\n", "line 2 has 3 cells.*adjlist"),
    "a long first row": ("Ana Li Bo\nBo Cy\nCy Di\nDi Bo\n", "line 1 has 3 cells"),
    "a gap among tabs": ("from\tto\n1\t2\n\n\t3\n", "line 4 has no source"),
    "a gap before a weight": ("from\tto\tweight\n1\t2\t1\n2\t\t3\n", "line 3 has no target"),
    "an open quote": ('from,to\n"Ana,Bo\nBo,Cy\n', "line 2 has a quote"),
    "a spreadsheet's error": ("from,to\nAna,Bo\n#N/A,Cy\n", "line 3.*spreadsheet's error"),
    "a spreadsheet's error as a target": ("from,to\nAna,Bo\nCy,#REF!\n", "line 3"),
    "rounded ids": ("from,to\n1.23457E+11,5\n", "line 2.*rounded"),
    "a total": ("from,to,weight\nAna,Bo,1\nBo,Cy,2\nTotal,,3\n", "line 4"),
    "tuples": ("(1, 2)\n(2, 3)\n", "line 1 has brackets"),
    "degrees in other words": ("deg,num_nodes\n1,40\n2,3\n", "is a degree table"),
    "many open braces": ("a {'" * 50_000 + "\n1 2\n", "line"),
    "one column": ("1\n2\n3\n", "only one column"),
    "probabilities": ("1 0.25\n2 0.75\n", r"table\("),
    "degrees": ("K;P(k)\n1;0,5\n2;0,5\n", "is a degree table"),
    "degrees of each person": ("node,degree\n1,2\n2,2\n", r"columns=\("),
    "case counts": ("day,cases\n1,3\n2,8\n", r"columns=\("),
    "nothing": ("", "holds no edges"),
    "only comments": ("# nothing\n", "holds no edges"),
    "only a header": ("id_1,id_2\n", "holds no edges"),
    "two encodings": ("from,to\nZoë,Ana\n".encode() + "Zoë,Bo\n".encode("cp1252"), "line 3"),
    "a pickle": (b"\x80\x04\x95\x05\x00\x00", "pickle"),
    "JSON": ('{"nodes": [], "links": []}', "JSON"),
    "DOT": ("graph G {\n1 -- 2\n}\n", "DOT"),
    "a cut download": (gzip.compress(b"1 2\n" * 99)[:-9], "cut short"),
}


@pytest.mark.parametrize("case", READ)
def test_read(tmp_path, case):
    content, expected = READ[case]
    assert edges(sj.read_network(save(tmp_path, content))) == pairs(expected)


@pytest.mark.parametrize("case", REFUSED)
def test_refused(tmp_path, case):
    content, message = REFUSED[case]
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(save(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("1 2 3\n2 3 4\n", (0, 1), "1-2 2-3"),
        ("1 2 3\n2 3 4\n", [1, 2], "2-3 3-4"),
        ("1 2 3\n2 3 4\n", "0,2", "1-3 2-4"),
        ("giver,taker\nAna,Bo\n", ("GIVER", "taker"), "Ana-Bo"),
        ("Ana,Bo\nCy,Di\n", (0, 1), "Ana-Bo Cy-Di"),
        ("ward,nurse,visitor\n1,2,3\n", (1, "visitor"), "2-3"),
        ("degree,count\n1,2\n", (0, 1), "1-2"),
    ],
)
def test_columns_settles_it(tmp_path, content, columns, expected):
    assert edges(sj.read_network(save(tmp_path, content), columns=columns)) == pairs(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ("from", "too")}, "Did you mean 'to'"),
        ({"columns": (0, 3)}, "no column 3"),
        ({"columns": (0, 0)}, "twice"),
        ({"columns": 2}, "two columns"),
        ({"weight": "minuts"}, "Did you mean 'minutes'"),
        ({"weight": "to"}, "holds people"),
        ({"weight": 1.5}, "weight must be"),
        ({"weight": "minutes"}, "line 3 has -1"),
        ({"format": "grapml"}, "Did you mean 'graphml'"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(save(tmp_path, "from,to,minutes\nAna,Bo,1\nBo,Cy,-1\n"), **options)


@pytest.mark.parametrize(
    ("content", "weight", "expected", "said"),
    [
        ("from;to;Weight\n1;2;1,5\n2;3;2\n", "weight", (1.5, 2), "weights from column 'Weight'"),
        ("from,to,minutes\n1,2,5\n2,3,2\n", True, (5, 2), "column 'minutes'"),
        ("from,to,minutes\n1,2,5\n2,3,2\n", None, (None, None), "'minutes' left unused"),
        ("1 2 5\n2 3 2\n", 2, (5, 2), "column 2"),
        (
            "1 2 {'weight': 5}\n2 3 {'a': 1, 'weight': np.float64(2.5)}\n",
            "weight",
            (5, 2.5),
            "attr",
        ),
        ("from,to,w\n1,2,5\n1,2,1\n2,3,2\n", "w", (6, 2), "summed"),
        ("from,to,w\n1,2,5\n2,1,5\n2,3,2\n3,2,2\n", "w", (5, 2), "that weight once"),
        ("from,to,w\n1,2,5\n2,1,1\n2,3,2\n", "w", (6, 2), "the sum of both"),
        ("% asym posweighted\n1 2 5\n2 1 1\n2 3 2\n", "weight", (3, 2), "the mean"),
        ("t,i,j,w\n0,1,2,5\n1,2,1,5\n1,2,3,2\n", "w", (10, 2), "the sum of both"),
        ("t,i,j\n0,1,2\n1,2,1\n1,2,3\n2,3,3\n", "count", (2, 1), "number of records"),
        ("i,j,count\n1,2,4\n2,3,1\n", "count", (4, 1), "column 'count'"),
        ("i,j,w\n1,2,4\n2,3,1\n1,3,0\n", "w", (4, 1), "1 record of weight 0 dropped"),
    ],
)
def test_weights(tmp_path, content, weight, expected, said):
    graph = sj.read_network(save(tmp_path, content), weight=weight)
    assert edges(graph) == dict(zip([("1", "2"), ("2", "3")], expected, strict=True))
    assert said in graph.notice


def test_one_slip_does_not_double_a_file_with_both_directions(tmp_path):
    content = "i,j,w\n1,2,5\n2,1,5\n2,3,2\n3,2,2\n3,4,1\n4,3,2\n"
    assert list(edges(sj.read_network(save(tmp_path, content), weight="w")).values()) == [5, 2, 1.5]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Ana,Bo\nBo,ana\n", "'Ana' and 'ana', kept apart"),
        ("i,j\n1,2\n2,3\n3,4\n4,x\n", "'x' kept among labels that are otherwise numbers"),
        ("#a,b\nb,c\n", "'#a,b' taken as a comment"),
        ("# Nodes: 9 Edges: 1\n1 2\n", "its comments say 9 people"),
    ],
)
def test_likely_slips_are_mentioned(tmp_path, content, said):
    assert said in sj.read_network(save(tmp_path, content)).notice


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Zoë Björn Chloé"),
        ("cp1250", "Łukasz Małgorzata Paweł"),
        ("cp1251", "Анна Борис Виктор"),
        ("utf-16-be", "Zoë 李 Ana"),
        ("utf-32", "Zoë 李 Ana"),
    ],
)
def test_encodings(tmp_path, encoding, names):
    content = "from,to\n{0},{1}\n{1},{2}\n".format(*names.split()).encode(encoding)
    assert sj.read_network(save(tmp_path, content)).labels == names.split()


def zipped(content, names=("edges.csv", "__MACOSX/._edges.csv")):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files_and_standard_input(tmp_path, monkeypatch, pack):
    content = pack(b"from,to\n1,2\n2,3\n3,1\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    for source in (save(tmp_path, content), "-", io.BytesIO(content)):
        assert edges(sj.read_network(source)) == pairs(NUMBERS)


def test_a_zip_of_several_files_is_refused(tmp_path):
    with pytest.raises(sj.InputError, match="holds 2 files"):
        sj.read_network(save(tmp_path, zipped("1 2", ["a.txt", "b.txt"])))


def test_parquet(tmp_path):
    frame = pd.DataFrame({"x": ["007", "7"], "y": ["7", "NA"], "weight": [0.5, 2]}, index=[4, 1])
    frame.to_parquet(tmp_path / "edges.parquet")
    graph = sj.read_network(tmp_path / "edges.parquet", weight="weight")
    assert edges(graph) == {("007", "7"): 0.5, ("7", "NA"): 2}


def test_line_numbers_and_labels_hold_across_blocks(tmp_path):
    lines = ["# note", "from,to", *(f"{at},{at + 1}" for at in range(120_000))]
    lines[70_000:70_000] = ["", "# note", '"two\nlines",007']
    graph = sj.read_network(save(tmp_path, "\n".join(lines)))
    assert (graph.n_nodes, graph.n_edges) == (120_003, 120_001)
    with pytest.raises(sj.InputError, match="line 120007 has no target"):
        sj.read_network(save(tmp_path, "\n".join([*lines, "5,"])))


@pytest.mark.parametrize(
    ("one", "other"),
    [("Ana", "ANA"), ("Ana", "Ana."), ("12", "１２"), ("A B", "A\u00a0B"), ("Юля", "юля")],
)
def test_labels_that_look_alike_are_kept_apart_and_reported(tmp_path, one, other):
    graph = sj.read_network(save(tmp_path, f"from,to\n{one},X\n{other},X\n"))
    assert graph.labels == [one, other, "X"]
    assert f"look alike, as {one!r} and {other!r}" in graph.notice


def test_three_columns_of_fractions_are_refused(tmp_path):
    with pytest.raises(sj.InputError, match="the people could be in any two"):
        sj.read_network(save(tmp_path, "0.5 1.5 2.5\n3.5 4.5 5.5\n"))
