"""A saved fit names its scenario's files from its own folder."""

import numpy as np
import pytest

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.FitWarning")

DAYS, COUNTS = np.arange(1.0, 7), [3, 8, 14, 25, 41, 60]
FILES = {
    "periods.txt": "2\n3\n4\n",
    "delays.txt": "0\n1\n",
    "contact.csv": "time,factor\n3,0.8\n",
    "cases.csv": "day,cases\n" + "".join(f"{t},{n}\n" for t, n in enumerate(COUNTS, 1)),
}


@pytest.fixture
def data(tmp_path, monkeypatch):
    (data := tmp_path / "private" / "my data").mkdir(parents=True)
    (data.parent / "fits").mkdir()
    for name, text in FILES.items():
        (data / name).write_text(text)
    monkeypatch.chdir(data)
    return data


def moved(path, data, monkeypatch):
    assert b"private" not in path.read_bytes()
    monkeypatch.chdir(top := data.parents[1])
    return sj.load(data.parent.rename(top / "shared") / path.relative_to(data.parent))


@pytest.mark.parametrize("name", ["fit.json", "fits/fit.nc", "my data/fit.parquet"])
def test_it_forecasts_when_moved_with_its_files(data, monkeypatch, name):
    disease = sj.Disease("exponential(rate=1)", sj.times.samples(data / "periods.txt"))
    plan = sj.Scenario("well_mixed()", disease, initial=1e-3, contact=data / "contact.csv")
    how = {"bounds": {"R0": (1, 6)}, "delay": "samples(delays.txt)", "starts": 1}
    fit = sj.fit(plan, DAYS, COUNTS, size=5000, **how)
    fit.save(path := data.parent / name)
    assert sj.load(path).solution.summary() == fit.solution.summary()
    expected = fit.forecast(2).expected
    loaded = moved(path, data, monkeypatch)
    loaded.save("again.json")
    for one in (loaded, sj.load("again.json")):
        assert one.forecast(2).expected == pytest.approx(expected)


def test_the_command_records_no_folder(data, monkeypatch, cli):
    (data / "plan.toml").write_text(
        'cases = "cases.csv"\nnetwork = "well_mixed()"\nsize = 5000\ninitial = 0.001\n'
        'transmission = "exponential(rate=b)"\nrecovery = "samples(periods.txt)"\n'
        'delay = "samples(delays.txt)"\ncontact = "contact.csv"\n'
    )
    path = data.parent / "fits" / "fit.json"
    assert cli("fit", data / "plan.toml", "--free", "b=0.2:2", "--starts", 1, "-o", path).code == 0
    loaded = moved(path, data, monkeypatch)
    assert loaded.predict(DAYS) == pytest.approx(loaded.expected)
