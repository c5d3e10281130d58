"""Whatever a release made public still works. Additions are free."""

import functools
import json
import pkgutil
from pathlib import Path

import public_surface
import pytest

RELEASED = Path(__file__).parent / "released"
SURFACES = {
    commit: json.loads((RELEASED / f"surface-{commit}.json").read_text())
    for commit in ("c5fa957", "8768abd")
}
#: The classes that a release's API page listed under a module's path.
PATHS = [
    *("layers.contact_log.ContactLog", "results.joint_fit.JointFit", "results.forecast.Forecast"),
    *("results.series.FittedSeries", "results.series.Band", "results.nodes.Nodes"),
    *("results.nodes.ComparedNodes", "results.groups.Groups", "results.layers.LayerCases"),
    *("results.outcomes.OutcomeCases", "results.ages.AgeDensities", "results.curves.Curves"),
    *("times.WaitingTime", "degrees.DegreeDistribution"),
]


def released(part):
    """Each entry of each release, as a parameter."""
    return [
        pytest.param(name, entry, id=f"{commit}-{name}")
        for commit, surface in SURFACES.items()
        for name, entry in surface[part].items()
    ]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def broken_calls(old, new):
    """The parameters through which a call that suited the `old` signature fails or differs."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    broken = []
    for at, (name, kind, default) in enumerate(old):
        new_at, new_kind, new_default = now.pop(name, (None, None, None))
        is_passed_alike = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        is_in_place = new_at == at or "POSITIONAL" not in kind
        if not (is_passed_alike and is_in_place and default in (None, new_default)):
            broken.append(name)
    required = [name for name, (_, kind, one) in now.items() if one is None and "VAR" not in kind]
    return broken + required


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=None, d=0, *, e=2, c=1, **more: 0, []),
        (lambda a, b, c=1: 0, []),
        (lambda a, b: 0, ["c"]),
        (lambda a, z, *, c=1: 0, ["b", "z"]),
        (lambda b, a, *, c=1: 0, ["a", "b"]),
        (lambda a, *, b, c=1: 0, ["b"]),
        (lambda a, /, b, *, c=1: 0, ["a"]),
        (lambda a, b, *, c=None: 0, ["c"]),
        (lambda a, b, *, c: 0, ["c"]),
        (lambda a, b, *, c=1, d: 0, ["d"]),
    ],
)
def test_only_additions_to_a_signature_pass(changed, broken):
    old = public_surface.signature(lambda a, b, *, c=1: 0)
    assert broken_calls(old, public_surface.signature(changed)) == broken


python_names = functools.cache(public_surface.python_names)
outputs = functools.cache(lambda case: public_surface.outputs(public_surface.COMMANDS[case]))


@pytest.mark.parametrize("path", PATHS)
def test_import_paths(path):
    assert isinstance(pkgutil.resolve_name(f"sojourn.{path}"), type)


@pytest.mark.parametrize("commit", SURFACES)
def test_names_and_signatures(commit):
    now, names = python_names(), SURFACES[commit]["python"]
    assert [name for name in names if name not in now] == []
    broken = {
        name: broken_calls(old, now[name]) if now[name] is not None else ["not callable"]
        for name, old in names.items()
        if old is not None
    }
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}
    attributes = [name for name, old in names.items() if old is None]
    assert [name for name in attributes if now[name] is not None] == []


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_flags(command, flags):
    now = public_surface.flags()[command]
    changed = {
        flag: now.get(flag)
        for flag, old in flags.items()
        if now.get(flag) != old and (old, now.get(flag)) != ("value", "repeats")
    }
    assert changed == {}


def test_each_flag_is_a_scenario_key(cli):
    def is_known(key):
        Path("plan.toml").write_text(f'{key} = "?"\n')
        return "unknown key" not in cli("analyze", "plan.toml").err

    flags = {flag for one in released("flags") for flag in one.values[1] if flag.startswith("--")}
    keys = sorted(flag[2:].replace("-", "_") for flag in flags)
    assert [key for key in [*keys, "t-max", "format_version"] if not is_known(key)] == []
    assert not is_known("no_such_thing")


@pytest.mark.filterwarnings("ignore::sojourn.FitWarning")
@pytest.mark.parametrize(("case", "old"), released("outputs"))
def test_json_keys_and_csv_columns(case, old):
    now = outputs(case)
    for output, keys in old["keys"].items():
        assert [key for key in keys if key not in now["keys"][output]] == [], output
    for output, columns in old["columns"].items():
        assert now["columns"][output][: len(columns)] == columns, output


def test_the_first_manuals_recipe_for_a_waiting_time(python):
    run = python(RELEASED / "adding_a_waiting_time.txt")
    assert run.code == 0, run.err
    expected = (RELEASED / "adding_a_waiting_time.out").read_text().splitlines()
    printed = [line.split() for line in run.out.splitlines()]
    assert [line for line in expected if line.split() not in printed] == []
