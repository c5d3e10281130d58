"""The page's behaviour, with its widgets set from Python and no browser."""

import base64
import gzip
import queue
import shlex
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("bokeh", reason="the explore extra is not installed")

from bokeh.document import Document

import sojourn as sj
from sojourn.explorer import forms, server, upload
from sojourn.explorer.page import Page
from sojourn.explorer.worked import WORKED
from sojourn.explorer.worker import Worker


class Visit:
    def __init__(self, start):
        self.due = queue.Queue()
        self.document = Document()
        self.document.add_next_tick_callback = self.due.put
        self.page = Page(self.document, start)
        self.settle()

    def __getitem__(self, name):
        return self.document.get_model_by_name(name)

    def settle(self):
        workers = (self.page.loader, self.page.solver, self.page.simulator)
        while not self.due.empty() or any(one.is_busy for one in workers):
            self.due.get(timeout=400)()

    def set(self, name, value):
        self[name].value = value
        self.settle()

    def upload(self, name, content, settle=True):
        encoded = base64.b64encode(content).decode()
        self["upload"].data = {"name": [name], "size": [len(content)], "content": [encoded]}
        if settle:
            self.settle()

    def assert_reproduced(self, cli):
        assert self["message"].text == ""
        Path("saved").mkdir(exist_ok=True)
        Path("saved/s.toml").write_text(self.page.files.data["scenario.toml"][1], encoding="utf-8")
        name, network = self.page.files.data["network"]
        if network:
            Path("saved", name).write_text(network)
        run = cli("solve", "saved/s.toml", "-o", "-")
        assert run.out.splitlines() == self.page.files.data["curve.csv"][1].splitlines(), run.err


@pytest.fixture
def visit(cli, monkeypatch):
    def start(*flags):
        started = []
        monkeypatch.setattr(server, "listen", lambda port: [])
        monkeypatch.setattr(server, "serve", lambda setting, *_: started.append(setting))
        run = cli("explore", *flags)
        assert run.code == 0, run.err
        return Visit(*started)

    return start


def test_the_curves_are_the_librarys_and_the_dashed_one_keeps_the_means(visit):
    page = visit("--network", "regular(4)", "--recovery", "fixed(2)", "--initial", 0.0123)
    page.set("recovery slider 0", 3)
    assert "latent" not in page["key"].text
    page.set("latent menu", "uniform")
    assert "latent period" in page["key"].text
    curves = page["curves"].data
    for prefix, recovery, latent in [
        ("", "fixed(3)", "uniform(low=1, high=3)"),
        ("exponential ", "exponential(mean=3)", "exponential(mean=2)"),
    ]:
        disease = sj.Disease("exponential(rate=0.3)", recovery, latent)
        expected = sj.solve("regular(4)", disease, initial=0.0123, times=curves["t"])
        np.testing.assert_allclose(curves[prefix + "I"], expected.I, 0, 2e-6)
    R0s = f"<td>{3 * (1 - np.exp(-0.9)):.4g}</td><td>{3 * 0.9 / 1.9:.4g}</td>"
    assert R0s in page["figures"].text
    densities = page["densities"].data
    np.testing.assert_allclose(
        densities["transmission"], 0.3 * np.exp(-0.3 * densities["age"]), 1e-4
    )


def test_every_family_in_the_menus_solves(visit):
    page = visit()
    for name, families in [("recovery", forms.WAITING_TIMES), ("network", forms.POPULATIONS)]:
        for family in families:
            page.set(f"{name} menu", family)
            assert page["message"].text == ""
            assert page.page.outlook.setting.values[name].startswith(family)


def test_a_saved_scenario_reproduces_the_curve(visit, cli):
    page = visit("--contact", "1:0.5", "--tol", 1e-7, "--times", "0,1,5")
    page.assert_reproduced(cli)
    for name, value in [("initial", -2.5), ("immune", 0.1), ("contact", "2: 0, 3: 1")]:
        page.set(name, value)
    page.set("t_max", "7")
    assert page["curves"].data["t"][-1] == 7
    page.assert_reproduced(cli)


def test_files_and_people_from_the_command_line_are_kept_and_saved(visit, cli):
    Path("né.csv").write_text("a,b,w\nann,007,1\n007,cy,2\ncy,di,1\n", encoding="utf-8")
    Path("days.csv").write_text("days\n1\n2\n")
    page = visit(
        *("--network", "né.csv", "--columns", "a,b", "--weight", "w", "--infected", "007"),
        *("--recovery", "samples('days.csv')", "--immune", "{1: 0.5}"),
    )
    page.set("transmission slider 0", 0.5)
    page.assert_reproduced(cli)
    page.set("network menu", "poisson")
    assert page["initial"].visible
    page.assert_reproduced(cli)
    page.set("network menu", "as started")
    assert page.page.outlook.chosen.solution.model == "per-edge"


def test_a_graph_with_loops_shows_its_true_mean(visit, cli):
    Path("ring.csv").write_text("a,b\n" + "".join(f"{at},{(at + 1) % 5}\n" for at in range(5)))
    page = visit("--network", "ring.csv", "--initial", 0.05, "--rng", 3)
    assert page.page.outlook.chosen.solution.model == "monte-carlo"
    page.assert_reproduced(cli)
    page.set("network menu", "poisson")
    page.assert_reproduced(cli)


@pytest.mark.parametrize(
    ("box", "typed", "message"),
    [
        ("recovery text", "gamma(mean=-1, sd=1)", "mean must be above 0"),
        ("recovery text", "<b>(1)", "&lt;b&gt;"),
        ("recovery text", "gamma(mean=nan, sd=1e999)", "finite"),
        ("recovery text", "gamma(", "expected a value"),
        ("recovery text", "gamma(mean=two, sd=1)", "mean must be a number"),
        ("transmission text", "", "transmission is empty"),
        ("contact", "soon", "time: factor"),
        ("t_max", "-1", "above 0"),
        ("immune", 1, "more than 1"),
        ("recovery text", "samples('days.csv')", "opens no files"),
        ("recovery text", "mixture([samples(values=days.csv)])", "opens no files"),
        ("recovery text", "mixture('samples(days.csv)')", "opens no files"),
        ("recovery text", "mixture({'samples(days.csv)': 1})", "opens no files"),
        ("isolation text", "samples(days.csv)", "opens no files"),
        ("waning text", "samples(days.csv)", "opens no files"),
        ("vaccination", "days.csv", "time: share"),
        ("vaccination", "old: days.csv", "time: share"),
        ("contact", "1: days.csv", "time: factor"),
        ("t_max", "days.csv", "number"),
        ("network text", "table(days.csv)", "opens no files"),
        ("network text", "days.csv", "opens no files"),
        ("network text", "edges", "not a known population"),
    ],
)
def test_a_bad_value_or_a_file_gets_a_message_until_it_is_mended(visit, box, typed, message):
    Path("days.csv").write_text("1\n2\n")
    Path("edges").write_text("1,2\n2,3\n")
    page = visit()
    good = page[box].value
    page.set(box, typed)
    assert message in page["message"].text
    assert page["scenario.toml"].disabled
    page.set(box, good)
    assert (page["message"].text, page["scenario.toml"].disabled) == ("", False)


def test_the_band_surrounds_the_curve_and_goes_when_the_setting_changes(visit):
    page = visit("--initial", 0.02, "--size", 5000, "--rng", 1)
    page.page._simulate()
    page.settle()
    band, curve = page["band"].data, page["curves"].data["I"]
    peak = np.argmax(curve)
    assert curve[peak] - 0.05 < band["low"][peak] < curve[peak] < band["high"][peak]
    assert "40 runs on 5,000 people" in page["notes"].text
    page.page._simulate()
    page.set("immune", 0.2)
    assert not len(page["band"].data["t"])


def test_nothing_out_of_date_can_be_saved_while_it_solves(visit):
    page = visit()
    page["immune"].value = 0.1
    page["immune"].value = 0.2
    for _ in range(2):  # before the first answer, and between it and the second
        assert "Solving" in page["busy"].text
        assert page["scenario.toml"].disabled
        page.due.get(timeout=400)()
    assert (page["busy"].text, page["scenario.toml"].disabled) == ("", False)
    assert "immune = 0.2" in page.page.files.data["scenario.toml"][1]


def test_a_misspelt_model_is_refused(cli):
    run = cli("explore", "--model", "peredge")
    assert run.code == 2
    assert "Did you mean 'per-edge'" in run.err


def test_an_accuracy_warning_is_shown_in_the_page(visit, monkeypatch):
    def loose(*arguments, solve=sj.solve, **keywords):
        warnings.warn("Only 1e-3 was reached.", sj.AccuracyWarning, stacklevel=2)
        return solve(*arguments, **keywords)

    monkeypatch.setattr(sj, "solve", loose)
    assert visit()["notes"].text == "<p>Only 1e-3 was reached.</p>"


def test_only_the_newest_of_the_waiting_jobs_runs():
    due, results, gate = queue.Queue(), [], threading.Event()
    worker = Worker(due.put, results.append, results.append)
    for job in (gate.wait, lambda: "dropped", lambda: "newest"):
        worker.submit(job)
    gate.set()
    while worker.is_busy:
        due.get(timeout=10)()
    assert results == [True, "newest"]


@pytest.mark.parametrize("value", [3e-9, 0.3, 2, 86400.0])
def test_a_slider_fits_any_unit_of_time(value):
    start, end, step = forms.span_of("mean", value)
    assert 0 < start < value < end
    assert 99 <= end / step < 1000


def test_layers_keep_their_own_changes_in_contact(visit, cli):
    town = "layers(home=regular(k=2), work=poisson(mean=4), weights={home: 2})"
    page = visit("--network", town, "--contact", "work=2:0.3")
    assert (page["contact"].value, page["contact work"].value) == ("", "2: 0.3")
    page.set("contact work", "1: 0")
    page.set("contact", "3: 2")
    assert page.page.outlook.setting.values["contact"] == {"home": [[3, 2]], "work": [[1, 0]]}
    assert page.page.epidemic.contact.data["t"] == [1, 3]
    page.assert_reproduced(cli)
    Path("e.csv").write_text("source,target,type\n1,2,work\n2,3,home\n")
    for typed in ("layers(work=e.csv)", "layers(read_network(e.csv, layer=2))"):
        page.set("network text", typed)
        assert "opens no files" in page["message"].text
    page.set("network text", town)
    page.set("contact work", "e.csv")
    assert 'role="alert"' in page["message"].text


def test_layers_of_graphs_start_and_are_saved(visit, cli):
    Path("e.csv").write_text("source,target,type\n1,2,work\n2,3,home\n1,2,home\n")
    network = "layers(read_network(e.csv, layer=type), weights={home: 2})"
    visit("--network", network, "--initial", 0.3, "--t-max", 5).assert_reproduced(cli)


@pytest.mark.parametrize(
    ("title", "view"),
    list(zip(WORKED, ["waiting times", "by layer", "outcomes", "most at risk"], strict=True)),
)
def test_each_worked_scenario_takes_every_intervention(visit, cli, title, view):
    page = visit()
    assert page["scenario menu"].options == list(WORKED)
    page.set("scenario menu", title)
    assert page["views"].labels[page["views"].active] == view
    page.assert_reproduced(cli)
    page.page._simulate()
    page.settle()
    assert max(page["band"].data["high"]) > page["curves"].data["I"].max() / 2
    page["t_max"].value, page["R0 tick"].active = "8", True
    page.set("R0 slider", 2.5)
    assert page.page.outlook.chosen.figures["R0"] == pytest.approx(2.5, 1e-3)
    for name, value in [
        ("contact", "3: 0.8"),
        ("vaccination", "1: 0, 5: 0.1"),
        ("isolation menu", "exponential"),
    ]:
        before = page["curves"].data["S"]
        page.set(name, value)
        assert page["message"].text == ""
        assert not np.array_equal(page["curves"].data["S"], before)
    page.assert_reproduced(cli)
    page.set("waning menu", "exponential")
    if view in ("outcomes", "most at risk"):
        assert "infections per person" in page["figures"].text
        page.assert_reproduced(cli)
    else:
        assert "lasting partners reinfect" in page["message"].text


def test_the_lower_charts_and_the_dashed_curve_are_the_commands(visit, cli):
    page = visit(
        *("--network", "layers(a=regular(k=3), b=well_mixed())", "--initial", 0.01, "--R0", 2),
        *(
            "--isolation",
            "fixed(1.5)",
            "--outcomes",
            "bed=outcome(probability=0.1, duration=fixed(2))",
        ),
    )
    page.assert_reproduced(cli)
    solution = sj.solve(sj.Scenario.read("saved/s.toml"))
    np.testing.assert_array_equal(page["Rt"].data["y"], [solution.Rt])
    np.testing.assert_array_equal(page["layers"].data["y"][1], solution.layers["b"].cumulative)
    np.testing.assert_array_equal(page["outcomes"].data["y"], [solution.outcomes["bed"].occupancy])
    flags = shlex.split(Path("saved/s.toml").read_text().split("add:")[1])
    assert cli("solve", "saved/s.toml", *flags, "-o", "dashed.csv").code == 0
    dashed = np.genfromtxt("dashed.csv", delimiter=",", names=True)["I"]
    np.testing.assert_allclose(page["curves"].data["exponential I"], dashed, 0, 1e-12)


def test_a_pinned_scenario_stays_while_the_next_moves(visit):
    page = visit()
    first, saved = page["curves"].data["I"], page.page.files.data["scenario.toml"][1]
    page.page._pin()
    page.set("immune", 0.3)
    assert page["curves"].data["I"].max() < first.max()
    np.testing.assert_array_equal(page["pinned"].data["I"], first)
    assert page.page.files.data["pinned.toml"][1] == saved
    assert "pinned" in page["figures"].text
    page.page._pin()
    assert not len(page["pinned"].data["I"])
    assert not page["pinned.toml"].visible


HUB = b"from,to,hours\n<b>$$x$$</b>,007,1\n007,cy,2\ncy,<b>$$x$$</b>,1\n007,di,3\n007,di,3\n"


def test_an_upload_shows_its_notice_drafts_and_labels_and_is_reproduced(visit, cli):
    page = visit("--network", "layers(a=regular(k=3))", "--contact", "a=1:0.5")
    runs = []
    page["curves"].on_change(
        "data", lambda attr, old, new: runs.append(page.page.outlook.chosen.solution.runs)
    )
    page.upload("../met.csv", HUB)
    assert len(runs) > 1
    assert runs == sorted(set(runs))
    assert "met.csv" in page["notes"].text
    assert "earlier network: contact" in page["notes"].text
    risks = page["risks"].text
    assert risks.index(">007<") < risks.index(">&lt;b&gt;$$x$$&lt;/b&gt;<") < risks.index(">di<")
    assert not list(Path().glob("**/met.csv"))
    page.set("file options", "columns=(from, to), weight=hours")
    assert page.page.outlook.setting.scenario.network.weights is not None
    Path("saved").mkdir()
    Path("saved/met.csv").write_bytes(HUB)
    page.assert_reproduced(cli)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (lambda: b"1,2\n" * (upload.MAX_BYTES // 4 + 1), "", "limit of 10 MiB"),
        (lambda: gzip.compress(b"1,2\n" * upload.MAX_BYTES, 1), "", "10 MiB"),
        (lambda: b"", "", "edges.csv"),
        (lambda: HUB, "path=edges.csv", "options are columns"),
        (lambda: HUB, "edges.csv", "options are columns"),
    ],
)
def test_a_bad_upload_is_refused_and_the_file_of_that_name_is_not_opened(
    visit, content, options, message
):
    Path("edges.csv").write_text("1,2\n2,3\n")
    page = visit()
    page.upload("edges.csv", content(), settle=False)
    page.set("file options", options)
    assert message in page["refusal"].text
    assert not page["scenario.toml"].disabled


def test_what_is_given_by_group_goes_with_the_groups(visit, cli):
    page = visit()
    page.set("scenario menu", "Ages, beds and a rollout")
    page.set("network menu", "poisson")
    assert "earlier network: outcomes" in page["notes"].text
    page.assert_reproduced(cli)


def test_a_dated_rollout_from_a_file_is_shown_in_days(visit, cli):
    Path("jabs.csv").write_text("date,coverage\n2021-01-02,0\n2021-01-05,0.5\n")
    page = visit("--start", "2021-01-01", "--vaccination", "jabs.csv", "--doubling-time", 1)
    assert page["vaccination"].value == "1: 0, 4: 0.5"
    page.assert_reproduced(cli)
    page["R0 tick"].active = True
    page.settle()
    page.assert_reproduced(cli)
