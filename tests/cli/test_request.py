"""From flags and scenario files to the library's arguments."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn.cli.request import Request
from sojourn.cli.solve import solve
from sojourn.io.scenario import read_scenario
from sojourn.model import values
from sojourn.support import text

KEYS = [option.name for option in solve.options] + ["index_cases", "runs"]
SCENARIO = '# Café\nnetwork = "data/new.csv"\nrecovery = "fixed(2)"\nt_max = 40\n'


@pytest.fixture
def request_of(tmp_path):
    def build(scenario, **flags):
        (path := tmp_path / "s.toml").write_text(scenario, encoding="utf-8")
        return Request(solve, flags, str(path), KEYS)

    return build


@pytest.mark.parametrize(
    ("reader", "typed", "expected"),
    [
        (values.immune, "0.3", 0.3),
        (values.immune, "{10: 0.9, 11:1}", {10: 0.9, 11: 1}),
        (values.immune, "{under 5: 0, '0,4': 1, 007: .5}", {"under 5": 0, "0,4": 1, "007": 0.5}),
        (values.immune, {"3": 0.5, "65+": 1}, {3: 0.5, "65+": 1}),
        (values.immune, "[007, 1.10, O'Neil, 'a, b']", ["007", "1.10", "O'Neil", "a, b"]),
        (values.immune, "[]", []),
        (values.labels, ("007,NA", "[1e3]", "Ann Lee"), ["007", "NA", "1e3", "Ann Lee"]),
        (values.labels, ["a, b", 3], ["a, b", 3]),
        (values.schedule, ("10:0.3", "40:1"), [(10, 0.3), (40, 1)]),
        (values.schedule, ("10:0.3,40:1",), [(10, 0.3), (40, 1)]),
        (values.schedule, ("[(10, 0.3), (40, 1)]",), [(10, 0.3), (40, 1)]),
        (values.schedule, [[10, 0.3], "40:1"], [(10, 0.3), (40, 1)]),
        (values.schedule, ("[]",), []),
        (values.columns, "from id, 2", ["from id", 2]),
        (values.column, "'2020'", "2020"),
        (values.numbers, "[0, 1.5, 1e2]", [0, 1.5, 100]),
        (values.whole, "1e5", 100_000),
        (values.whole, str(2**100 + 1), 2**100 + 1),
    ],
)
def test_values_are_read_as_typed(reader, typed, expected):
    assert reader("contact", typed) == expected


@pytest.mark.parametrize(
    ("reader", "typed", "message"),
    [
        (values.number, "1%", "Write 0.01"),
        (values.number, "0,01", "decimal point"),
        (values.number, True, "must be a number"),
        (values.whole, "2.5", "whole number"),
        (values.immune, "ann", r"labels such as '\[ann, bob\]'"),
        (values.immune, "{3: 0.1, 3: 0.2}", "twice"),
        (values.labels, [1.10], "in quotes"),
        (values.schedule, ("10",), "10:0.3"),
        (values.schedule, [10, 0.3], r"\[\[10, 0.3\]"),
        (values.switch, "false", "true or false"),
    ],
)
def test_a_bad_value_is_explained(reader, typed, message):
    with pytest.raises(sj.InputError, match=message):
        reader("contact", typed)


@given(st.lists(st.text(min_size=1)))
def test_any_label_can_be_typed_in_quotes(labels):
    typed = "[" + ", ".join(text.write(label) for label in labels) + "]"
    assert values.labels("infected", typed) == labels


@pytest.mark.parametrize(
    "saved",
    [
        SCENARIO.encode("utf-8-sig"),
        SCENARIO.encode("utf-16"),
        SCENARIO.encode("cp1252"),
        SCENARIO.replace("\n", "\r\n").encode(),
        SCENARIO.replace("\n", "\r").encode(),
        SCENARIO.replace("/", "\\").encode(),
        SCENARIO.replace("/", "\\\\").encode(),
        SCENARIO.replace(' "', " “").replace('"', "”").encode("cp1252"),
        SCENARIO.replace(' "', " ‘").replace('"', "’").encode(),
        SCENARIO.replace(" ", "\u00a0").encode(),
        SCENARIO.replace("t_max", "T-Max").encode(),
        (SCENARIO + "format_version = 1").encode(),
    ],
)
def test_a_scenario_survives_editors(tmp_path, saved):
    (path := tmp_path / "s.toml").write_bytes(saved)
    assert Request(solve, {}, str(path), KEYS).given == {
        "network": str(tmp_path / "data" / "new.csv"),
        "recovery": "fixed(2)",
        "t_max": 40,
    }


def test_valid_toml_keeps_its_meaning(tmp_path):
    labels = ["O’Neil “Al”", 'a"b', "c\\d", "# é\u00a0"]
    for escaped in (True, False):
        line = f"infected = {json.dumps(labels, ensure_ascii=escaped)}  # it's “fine”"
        (tmp_path / "s.toml").write_text(line, encoding="utf-8")
        assert read_scenario(tmp_path / "s.toml", KEYS) == {"infected": labels}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("recovry = 'fixed(2)'", "unknown key 'recovry'. Did you mean 'recovery'"),
        ("tol = 1e-6\nrecovery = fixed(2)", r"line 2.*text in quotes"),
        ("initial = 0,01", "line 1"),
        ("[disease]\nrecovery = 'fixed(2)'", r"section \[disease\]"),
        ("t_max = 1\nt-max = 2", "twice"),
        ("format_version = 2", "Upgrade"),
        ("points = 'many'", r"s\.toml: points must be a number"),
        ("initial = 0.1\ninfected = [1]", "exclude one another"),
        ("times = [0, 1]\npoints = 5", "exclude one another"),
        ("times = " + "[" * 5000, "not a valid scenario"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_scenario_is_explained(request_of, scenario, message):
    with pytest.raises(sj.InputError, match=message):
        request_of(scenario)


@pytest.mark.parametrize(
    ("scenario", "flags", "expected"),
    [
        ("initial = 0.1\ntol = 1e-4", {"initial": "0"}, {"initial": 0, "tol": 1e-4}),
        ("initial = 0.1", {"infected": ("007",)}, {"infected": ["007"]}),
        ("index_cases = 3", {"initial": "0.2"}, {"initial": 0.2}),
        ("t_max = 9\npoints = 4", {"times": "0,1"}, {"times": [0, 1]}),
        ("times = [0, 1]", {"t_max": "5"}, {"t_max": 5}),
        ("t_max = 9\npoints = 4", {"t_max": "5"}, {"t_max": 5, "points": 4}),
        ("contact = [[1, 0]]", {"contact": ("2:3",)}, {"contact": [(2, 3)]}),
        ("network = 'a.csv'\nweight = 'w'", {"network": "regular(3)"}, {"network": "regular(3)"}),
    ],
)
def test_flags_override_the_scenario(request_of, scenario, flags, expected):
    request = request_of(scenario, **flags)
    assert (request.given, request.unused) == (expected, {})


def test_paths_in_a_scenario_are_beside_it_and_those_in_flags_are_not(request_of, tmp_path):
    scenario = "network = \"table('k.csv')\"\nrecovery = \"samples('d\\t.csv')\"\noutput = 'o.csv'"
    assert request_of(scenario, plot="p.png").given == {
        "network": f"table('{tmp_path / 'k.csv'}')",
        "recovery": f"samples('{tmp_path / 'd' / 't.csv'}')",
        "output": str(tmp_path / "o.csv"),
        "plot": "p.png",
    }
    assert request_of("network = '~/a.csv'").given == {"network": str(Path.home() / "a.csv")}
