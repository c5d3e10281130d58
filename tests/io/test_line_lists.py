"""Tables of who infected whom, and other edge lists with something absent."""

import io
import zipfile

import pandas as pd
import pytest
from saving import INPUTS, edges, pairs, save
from test_workbooks import write_workbook

import sojourn as sj
from sojourn.io.tables.reading import read_table

TREE = pairs("1-2 1-3 2-4 4-6")
ROWS = [(None, 1), (1, 2), (1, 3), (2, 4), (None, 5), (4, 6)]
NOBODY = [
    "",
    "NA",
    "N/A",
    "NaN",
    "null",
    "None",
    "?",
    "-",
    "Unknown",
    "index",
    "imported",
    "-99",
    "−1",
    "(1)",
    "unknown.",
]


def tree(header, row, nobody):
    lines = [row.format(by=nobody if by is None else by, case=case) for by, case in ROWS]
    return "\n".join([header, *lines, ""])


def assert_is_the_tree(graph):
    assert (list(graph.labels), edges(graph)) == (list("123456"), TREE)
    assert "taken as nobody, so no edge for 2 rows" in graph.notice


@pytest.mark.parametrize("nobody", NOBODY)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{by},{case}"),
        ("source,target", "{by},{case}"),
        ("id1,id2", "{case},{by}"),
        ("case,infector", "{case},{by}"),
        ("patient_id;sex;Infected by;date", "{case};f;{by};2021-03-01"),
        ("id,name,age,source,infector", "9{case},{case},3,funeral,{by}"),
        ("id,parent_id,generation", "{case},{by},1"),
    ],
)
def test_nobody_is_no_hub(tmp_path, header, row, nobody):
    assert_is_the_tree(sj.read_network(save(tmp_path, tree(header, row, nobody))))


@pytest.mark.parametrize("nobody", NOBODY)
@pytest.mark.parametrize("header", ["from,to", "infector,infectee"])
def test_nobody_among_names(tmp_path, header, nobody):
    content = f"{header}\n{nobody},Ana\nAna,Bo\n{nobody},Cy\n"
    graph = sj.read_network(save(tmp_path, content))
    assert (sorted(graph.labels), edges(graph)) == (["Ana", "Bo", "Cy"], pairs("Ana-Bo"))


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("kind", ["frame", "csv", "parquet"])
def test_from_pandas(tmp_path, kind, indexed):
    frame = pd.DataFrame(ROWS, columns=["infector", "case"])[["case", "infector"]]
    if indexed:
        frame = frame[["infector"]].set_axis(pd.RangeIndex(1, 7, name="case"))
    path = tmp_path / "cases"
    if kind != "frame":
        getattr(frame, f"to_{kind}")(path)
    assert_is_the_tree(sj.read_network(frame if kind == "frame" else path))


@pytest.mark.parametrize(
    ("content", "missing", "expected"),
    [
        ("case,infector\nAna,\nNA,Ana\nBo,NA\n", None, "Ana-NA NA-Bo"),
        ("from,to\nNA,Ana\nNA,Bo\nAna,Bo\n", None, "NA-Ana NA-Bo Ana-Bo"),
        ("from,to\nNA,Ana\nAna,Bo\n", [], "NA-Ana Ana-Bo"),
        ("from,to\nAna,NA\nNA,Bo\nAna,Bo\n", "NA", "Ana-Bo"),
        ("case,infector\n1,0.0\n2,1.0\n3,\n", [0], "1-2"),
        ("from,to\n0,1\n1,2\n", 0, "1-2"),
        ("from,to\nAna,Bo\nCy,\n", [""], "Ana-Bo"),
        ("from,to\n1.0,2\n2.0,x\n", None, "1-2 2-x"),
        ("to,from,\n2,1,0\n2,3,1\n3,4,2\n", None, "1-2 2-3 3-4"),
        ("case,infector\n1\n2,1\n", None, "1-2"),
        ("Ana: Bo, x\nBo: Ana, x\n", ["x"], "Ana-Bo"),
    ],
)
def test_who_is_a_person(tmp_path, content, missing, expected):
    assert edges(sj.read_network(save(tmp_path, content), missing=missing)) == pairs(expected)


def test_from_a_workbook(tmp_path):
    rows = enumerate([("infector", "case"), *ROWS], 1)
    sheet = {f"{to}{at}": cell for at, row in rows for to, cell in zip("BA", row, strict=True)}
    sheet = {address: sheet[address] for address in sorted(sheet) if sheet[address]}
    assert_is_the_tree(sj.read_network(write_workbook(tmp_path / "a.xlsx", Cases=sheet)))


def test_negative_labels_can_be_people(tmp_path):
    assert sj.read_network(save(tmp_path, "-2 -1\n-1 0\n0 1\n")).n_nodes == 4


def test_an_index_case_needs_no_weight(tmp_path):
    content = "infector,infectee,hours\n,1,\n1,2,3\n"
    assert edges(sj.read_network(save(tmp_path, content), weight="hours")) == {("1", "2"): 3}


@pytest.mark.parametrize(("typed", "said"), [("[]", "7 people, 6"), ("unknown,P6", "5 people, 2")])
def test_the_flag(cli, typed, said):
    disease = "--transmission", "exponential(rate=1)", "--recovery", "fixed(1)"
    network = INPUTS / "field" / "unknown-infector.csv"
    assert (
        said
        in cli("solve", "--network", network, "--missing", typed, "--infected", 9, *disease).err
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("case,infector\n1,\n,1\n", "line 3 has no case"),
        ('case,infector\n1,\n2,\n3,"1, 2"\n', "line 4 has several infectors"),
        ("id,age,sex\n1,2,f\n2,1,m\n", "table of people"),
        ("name,department\nAna,x\nBo,x\n", "table of people"),
        ("id,name,source\n1,a,web\n2,b,web\n", "table of people"),
        ("Id,Label\n1,1\n2,2\n", "table of people"),
        ("from,to\nAna,Bo\nBo,Cy,Di\n", "line 3 has 3 cells"),
        ("1 2\n1 3\n4\n", "line 3 has 1 cell"),
        ("1 2 3\n1 3 4\n2 3 1\n2 4 2\n3 4 1\n", "could be in any two"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, message):
    with pytest.raises(sj.InputError, match=message) as refusal:
        sj.read_network(save(tmp_path, content))
    assert "adjlist" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.ncol", "1 2\n2 3 4\n3 1\n"),
        ("a.ncol", "1 2 1\n2 3 4\n3 1 2\n"),
        ("a.txt", "1 2\n2 3 0.5\n3 1\n"),
        ("a.csv", "from,to,weight,note\n1,2\n2,3,4,x\n3,1,2\n"),
    ],
)
def test_optional_last_cells(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert edges(sj.read_network(tmp_path / name)) == pairs("1-2 2-3 3-1")


def test_a_zip_with_notes():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in ("ward/README.txt", "ward/LICENSE", "ward/paper.pdf", "ward/ward.txt"):
            archive.writestr(name, "1 2\n" if "ward.txt" in name else "Some words")
    graph = sj.read_network(io.BytesIO(packed.getvalue()))
    assert edges(graph) == pairs("1-2")
    assert "ward/ward.txt" in graph.notice


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_durations_are_days(tmp_path, unit):
    stays = pd.to_timedelta([36, 48], unit="h").as_unit(unit)
    pd.DataFrame({"stay": stays}).to_parquet(tmp_path / "stays.parquet")
    table = read_table(tmp_path / "stays.parquet", lambda *_: True)
    assert list(table.numbers(0, "stay")) == [1.5, 2]
    assert table.notes == ["durations in column 'stay' read as days"]


def test_the_classes_of_a_data_set_for_machine_learning_are_not_edges(tmp_path):
    rows = "".join(f"{person},{person * 7 % 3}\n" for person in range(20))
    (path := tmp_path / "target.csv").write_text("id,target\n" + rows)
    with pytest.raises(sj.InputError, match="table of people"):
        sj.read_network(path)
    assert sj.read_network(path, columns=("id", "target")).n_nodes == 20
