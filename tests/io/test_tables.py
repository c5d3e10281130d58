"""Degree tables, samples, contact matrices and scenarios, saved in ordinary ways."""

import gzip
import io
import math

import numpy as np
import pandas as pd
import pytest
from saving import edges, save

import sojourn as sj
from sojourn.io.frequencies import read_degree_table
from sojourn.io.groups import read_matrix, read_sizes
from sojourn.io.samples import read_samples
from sojourn.io.scenario import read_scenario
from sojourn.io.schedules import read_schedule
from sojourn.io.tables.reading import read_table
from sojourn.io.tables.table import knows_names


def indexed(text):
    return "".join(f"{at - 1 if at else ''},{line}\n" for at, line in enumerate(text.splitlines()))


def quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


ENCODINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: f"# Données\n{text}".encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.strip,
}
RESAVINGS = ENCODINGS | {
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "padding": lambda text: text.replace(",", " , ").replace("\n", " \n"),
    "title": lambda text: f"Survey of 2024\n\n{text}",
    "close title": lambda text: f"Our survey,,\n{text}",
    "empty columns": lambda text: text.replace("\n", ",,\n") + ",,\n",
    "quotes": quoted,
    "gzip": lambda text: gzip.compress(text.encode()),
}
TABLE_RESAVINGS = RESAVINGS | {"index": indexed, "capitals": lambda text: text.title()}
TABLES = {
    "edges": (
        "source,target,weight\nAna,Bo,1.5\nBo,Cy,2\n",
        lambda path: edges(sj.read_network(path, weight="weight")),
        {("Ana", "Bo"): 1.5, ("Bo", "Cy"): 2},
    ),
    "counts": ("degree,count\n1,40\n2,25\n5,9\n", read_degree_table, {1: 40, 2: 25, 5: 9}),
    "shares": ("p,k\n0.25,1\n0.75,4\n", read_degree_table, {1: 0.25, 4: 0.75}),
    "samples": ("days\n2.5\n3\n10.25\n", lambda path: list(read_samples(path)[0]), [2.5, 3, 10.25]),
    "named samples": ("name,days\nAna,2.5\nBo,3\n", lambda p: list(read_samples(p)[0]), [2.5, 3]),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("way", TABLE_RESAVINGS)
def test_a_resaved_table_gives_the_same(tmp_path, table, way):
    text, read, expected = TABLES[table]
    assert read(save(tmp_path, TABLE_RESAVINGS[way](text))) == expected


@pytest.mark.parametrize("way", RESAVINGS)
def test_a_resaved_matrix_gives_the_same(tmp_path, way):
    text = "age,0-17,18-64,65+\n0-17,5.5,2,0.5\n18-64,1.25,6,1\n65+,0.75,2,3.5\n"
    names, matrix, sizes = read_matrix(save(tmp_path, RESAVINGS[way](text)))
    assert (names, sizes) == (["0-17", "18-64", "65+"], None)
    assert matrix.tolist() == [[5.5, 2, 0.5], [1.25, 6, 1], [0.75, 2, 3.5]]


@pytest.mark.parametrize("way", ENCODINGS)
def test_a_resaved_scenario_gives_the_same(tmp_path, way):
    path = save(tmp_path, ENCODINGS[way]('network = "Zoë.csv"\ninitial = 0.01\n'))
    assert read_scenario(path, ["network", "initial"]) == {"network": "Zoë.csv", "initial": 0.01}


def test_a_scenario_pasted_with_its_code_fence(tmp_path):
    path = save(tmp_path, "```toml\ninitial = 0.01\n```\n")
    assert read_scenario(path, ["initial"]) == {"initial": 0.01}


@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        ("2.5\n3\n", None, [2.5, 3]),
        ("2,5\n3\n", None, [2.5, 3]),
        ("2.5, 3, 4\n", None, [2.5, 3, 4]),
        ("Infectious period (days)\n2.5\n3\n", None, [2.5, 3]),
        ("Days, from onset\n2.5\n3\n", None, [2.5, 3]),
        ("Dauer\n2,5\n3,25\n", None, [2.5, 3.25]),
        (",0\n0,2.5\n1,3.0\n", None, [2.5, 3]),
        ('"","x"\n"1",2.5\n"2",3\n', None, [2.5, 3]),
        ("id,onset,days\n1,15.01.2024,2.5\n2,16.01.2024,3\n", None, [2.5, 3]),
        ("age,days\n40,2.5\n50,3\n", "Days", [2.5, 3]),
        ("40 2.5\n50 3\n", 1, [2.5, 3]),
    ],
)
def test_samples(tmp_path, content, column, expected):
    assert read_samples(save(tmp_path, content), column)[0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 40\n2 25\n", {1: 40, 2: 25}),
        ("Grad;Anzahl\n1;40\n2;25\n", {1: 40, 2: 25}),
        ("degree;count\n1;4.000\n2;12.500\n", {1: 4000, 2: 12500}),
        ('degree,count\n1,"4,000"\n2,25\n', {1: 4000, 2: 25}),
        ("degree,share\n1,25%\n2,75%\n", {1: 0.25, 2: 0.75}),
        ("degree;p\n1;0,125\n2;0,875\n", {1: 0.125, 2: 0.875}),
        ("node,degree\n1,2\n2,2\n3,1\n", {1: 1, 2: 2}),
        ("degree,count\n1.0,40.0\n2.0,25.0\n", {1: 40, 2: 25}),
        ('"","Var1","Freq"\n"1","1",40\n"2","3",25\n', {1: 40, 3: 25}),
    ],
)
def test_degree_tables(tmp_path, content, expected):
    assert read_degree_table(save(tmp_path, content)) == expected


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_samples, "days\n2.5\n-1\n", "line 3 has -1"),
        (read_samples, "days\ninf\n2.5\n3\n", "line 2 has 'inf'"),
        (read_samples, "days\nabout 2.5\n2.5\n3\n", "line 2 has 'about 2.5'"),
        (read_samples, "days\n2.5\n3,5\n4.5\n1\n", "other decimal mark"),
        (read_samples, "days\n1,250\n2,500\n", "may be decimal"),
        (read_samples, "age,days\n40,2.5\n50,3\n", "column='days'"),
        (read_samples, "0\n2.5\n3.0\n", "header that pandas writes"),
        (read_samples, "name,days\nAna,2\nBo,3\nTotal,5\n", "line 4 starts with 'Total'"),
        (read_samples, "days\n", "line 1|no values"),
        (read_degree_table, "degree,count\n1,4\n1,5\n", "line 3 repeats the degree 1"),
        (read_degree_table, "degree,count\n1.5,4\n", "line 2 has 1.5"),
        (read_degree_table, "degree,count\n1,4\n5+,2\n", r"line 3 has '5\+'"),
        (read_degree_table, "degree,count\n1,\n2,\n", "line 2 has no count"),
        (read_degree_table, "source,target\n1,2\n", "is an edge list"),
        (read_matrix, ",a,b\na,1,2\nb,3,\n", r"line 3 \(column 2\) has no entry"),
        (read_matrix, ",a,b,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10\n", "Remove the totals"),
        (read_matrix, "1,2,3\n4,5,6\n", "must be square"),
        (read_sizes, "group,size\na,1\na,2\n", "line 3 repeats the group 'a'"),
    ],
)
def test_refusals_name_the_cause(tmp_path, read, content, message):
    with pytest.raises(sj.InputError, match=message):
        read(save(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "names", "sizes"),
    [
        ("1,2\n3,4\n", None, None),
        ("a,b\n1,2\n3,4\n", ["a", "b"], None),
        (",B,A\na,2,1\nb,4,3\n", ["a", "b"], None),
        ('"a" "b"\n"a" 1 2\n"b" 3 4\n', ["a", "b"], None),
        (",X0.4,X5.\n0-4,1,2\n5+,3,4\n", ["0-4", "5+"], None),
        ("group,a,b,size\na,1,2,30\nb,3,4,70\n", ["a", "b"], [30, 70]),
    ],
)
def test_matrices(tmp_path, content, names, sizes):
    found = read_matrix(save(tmp_path, content))
    assert (found[0], found[1].tolist()) == (names, [[1, 2], [3, 4]])
    assert sizes == (None if found[2] is None else found[2].tolist())


@pytest.mark.parametrize(
    ("content", "names"),
    [("group,size\na,30\nb,70\n", ["a", "b"]), ("a,b\n30,70\n", ["a", "b"]), ("30\n70\n", None)],
)
def test_sizes(tmp_path, content, names):
    found, sizes = read_sizes(save(tmp_path, content))
    assert (found, sizes.tolist()) == (names, [30, 70])


def test_a_table_keeps_empty_cells_and_line_numbers(tmp_path):
    path = save(tmp_path, "Ward B\n\nDate;Cases\n1.2.2024;3\n\n2.2.2024;\n3.2.2024;1.200\n")
    table = read_table(path, knows_names({"cases"}))
    counts = table.numbers(1, "count", missing=math.nan, whole=True)
    np.testing.assert_array_equal(counts, [3, math.nan, 1200])
    assert (table.text(0)[1], table.place(1)) == ("2.2.2024", "line 6")


def test_files_reach_the_library(tmp_path):
    pd.DataFrame({"days": [1.0, 3.0]}).to_parquet(tmp_path / "days.parquet")
    assert sj.times.samples(tmp_path / "days.parquet").mean() == pytest.approx(2)
    assert sj.degrees.table(save(tmp_path, "k;n\n1;3\n5;1\n")).mean() == pytest.approx(2)


def test_a_schedule_with_doubtful_dates_is_not_sent_to_an_option_that_it_lacks():
    with pytest.raises(sj.InputError, match=r"no row settles it\. Write dates as 2020-03-14"):
        read_schedule(io.BytesIO(b"date,factor\n01/02/2020,0.5\n03/04/2020,1\n"), "factor")
