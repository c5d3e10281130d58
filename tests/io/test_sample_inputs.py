import json
import logging
import pickle

import pytest
from saving import INPUTS, edges, pairs

import sojourn as sj
from sojourn.model.populations.coerce import as_network
from sojourn.model.populations.labels import positions

EXPECTED = json.loads((INPUTS / "expected.json").read_text(encoding="utf-8"))
NAMED = pairs("Zoë-Ana Zoë-Björn Ana-Björn Björn-Chloé Chloé-NA NA-007 007-7")
NUMBERED = pairs("1-2 1-3 2-3 3-4 4-5 5-6 6-7")
REFUSALS = {
    "refuse-three-columns.txt": r"columns=\(0, 1\).*columns=\(1, 2\)",
    "refuse-missing-end.csv": "line 3 has no target",
    "refuse-degree-table.csv": r"degree table.*table\(",
    "refuse-empty.csv": "holds no edges",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_what_is_expected(name):
    expected = EXPECTED[name]
    if "refused" in expected:
        with pytest.raises(sj.InputError, match=REFUSALS[name]):
            sj.read_network(INPUTS / name)
        return
    graph = sj.read_network(INPUTS / name)
    assert (graph.n_nodes, graph.n_edges) == (expected["nodes"], expected["edges"])
    assert edges(graph) == (NAMED if "Ana" in graph.labels else NUMBERED)
    if "labels" in expected:
        assert sorted(graph.labels) == expected["labels"]


@pytest.mark.parametrize(
    ("name", "people", "count"),
    [
        ("lastfm_asia.csv", 7624, 27806),
        ("CA-GrQc.txt", 5242, 14484),
        ("tij_WS16.dat.gz", 138, 7497),
    ],
)
def test_real_networks_load_with_no_options(shared_data, name, people, count):
    graph = sj.read_network(shared_data / name)
    assert (graph.n_nodes, graph.n_edges) == (people, count)


def test_a_real_log_counts_every_record(shared_data):
    graph = sj.read_network(shared_data / "tij_WS16.dat.gz", weight="count")
    assert sum(edges(graph).values()) == 153_371


def test_the_notice_is_logged_and_kept(caplog):
    with caplog.at_level(logging.INFO, "sojourn"):
        graph = sj.read_network(INPUTS / "snap-both-directions.txt")
    assert graph.notice in caplog.messages
    assert graph.notice.endswith(
        ": 7 people, 7 edges; columns 'FromNodeId' and 'ToNodeId'; 1 self-loop dropped; "
        "7 repeats merged; directions ignored."
    )


@pytest.mark.parametrize("name", ["clean.csv", "no-header.txt"])
def test_a_graph_pickles(name):
    graph = sj.read_network(INPUTS / name)
    copy = pickle.loads(pickle.dumps(graph))
    assert (edges(copy), copy.labels, copy.notice) == (edges(graph), graph.labels, graph.notice)


def test_degrees():
    graph = sj.read_network(INPUTS / "with-isolate.graphml")
    assert graph.degrees() == sj.degrees.table({0: 1, 1: 1, 2: 5, 3: 1})
    assert graph.degrees(correlated=True).neighbours.sum(axis=1)[-3:] == pytest.approx(1)


def test_the_command_prints_the_notice(cli):
    disease = "--transmission", "exponential(rate=1)", "--recovery", "fixed(1)"
    run = cli("solve", "--network", INPUTS / "contact-log.csv", "--infected", 99, *disease)
    assert "nobody is labelled" in run.err
    assert "7 people, 7 edges; columns 'i' and 'j'; a log of 10 records" in run.err


def test_people_are_found_as_they_are_written():
    graph = sj.read_network(INPUTS / "clean.csv")
    found = positions(graph.labels, "infected", [7, "007", "NA", "Zoe\u0308"])
    assert [graph.labels[at] for at in found] == ["7", "007", "NA", "Zoë"]
    with pytest.raises(sj.InputError, match="Did you mean 'Chloé'"):
        positions(graph.labels, "infected", ["Chloe"])
    numbered = sj.read_network(INPUTS / "no-header.txt")
    found = positions(numbered.labels, "infected", [3, "4"])
    assert [numbered.labels[at] for at in found] == ["3", "4"]
    with pytest.raises(sj.InputError, match="nobody is labelled '03'"):
        positions(numbered.labels, "infected", ["03"])


def test_a_path_or_a_text_form_is_a_network():
    assert as_network(str(INPUTS / "clean.csv")).n_edges == 7
    assert as_network("poisson(mean=6)") == sj.degrees.poisson(mean=6)
    with pytest.raises(sj.InputError, match=r"Did you mean 'clean\.csv'"):
        as_network(str(INPUTS / "claen.csv"))
    with pytest.raises(sj.InputError, match="read from a file"):
        as_network("poisson(mean=6)", weight="count")


def test_text_forms_and_text_files_import_no_heavy_reader(python):
    code = (
        "import sys; from sojourn.model.populations.coerce import as_network\n"
        "as_network('poisson(mean=6)'); assert 'pyarrow' not in sys.modules\n"
        f"as_network({str(INPUTS / 'clean.csv')!r})\n"
        "assert not {'pandas', 'networkx'} & set(sys.modules)"
    )
    run = python("-c", code)
    assert run.code == 0, run.err
