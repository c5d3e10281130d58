"""The real command, served on a free port of this computer, in headless Chromium."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("bokeh", reason="the explore extra is not installed")

from sojourn.explorer.server import listen

PAPER = Path(__file__).parents[2] / "examples" / "paper.toml"
MODEL = "Bokeh.documents[0].get_model_by_name(arguments[0])"
QUIET = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def port():
    command = [sys.executable, "-m", "sojourn", "explore", PAPER, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield int(re.search(r"http://127\.0\.0\.1:(\d+)/", server.stdout.readline())[1])
        finally:
            server.send_signal(signal.SIGTERM)


@pytest.fixture
def browser(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium and (driver := shutil.which("chromedriver"))):
        stop = pytest.fail if os.environ.get("SOJOURN_TEST_BROWSER") == "required" else pytest.skip
        stop("the explorer's browser test needs chromium and chromedriver on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*QUIET, "--window-size=1366,900", *["--no-sandbox"] * is_root]:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_a_slider_moves_the_curve_and_the_scenario_reproduces_it(browser, port, cli):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    def until(condition):
        return WebDriverWait(browser, 300, 0.1).until(lambda _: condition())

    def column(source, name):
        script = f"return window.Bokeh?.documents?.length ? [...{MODEL}.data[arguments[1]]] : []"
        return browser.execute_script(script, source, name)

    def element(model, selector):
        script = f"return Bokeh.index.find_one({MODEL})?.el.shadowRoot.querySelector(arguments[1])"
        return until(lambda: browser.execute_script(script, model, selector))

    browser.get(address := f"http://127.0.0.1:{port}/")
    before = until(lambda: column("curves", "I"))
    handle = element("transmission slider 0", ".noUi-handle")
    ActionChains(browser).drag_and_drop_by_offset(handle, 80, 0).perform()
    until(lambda: max(column("curves", "I")) > max(before) + 0.05)
    element("simulate", "button:enabled").click()
    until(lambda: column("band", "high"))

    for name in ("scenario.toml", "curve.csv"):
        element(name, "button").click()
        until(lambda name=name: Path(name).exists() and Path(name).stat().st_size)
    assert "rate=0.3)" not in Path("scenario.toml").read_text()
    assert cli("solve", "scenario.toml", "-o", "solved.csv").code == 0
    solved, saved = (
        np.genfromtxt(name, delimiter=",", names=True) for name in ("solved.csv", "curve.csv")
    )
    np.testing.assert_allclose(column("curves", "I"), solved["I"], 0, 1e-12)
    np.testing.assert_allclose(saved.tolist(), solved.tolist(), 0, 1e-12)

    fetched = browser.execute_script("return performance.getEntriesByType('resource')")
    assert fetched
    assert all(one["name"].startswith(address) for one in fetched)
    assert not [line for line in browser.get_log("browser") if line["level"] == "SEVERE"]


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ("/", {"Host": "other.invalid"}, 403),
        ("/", {"Origin": "http://other.invalid"}, 403),
        ("/ws", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/ws", {"Origin": "null"}, 403),
    ],
)
def test_other_origins_are_refused(port, path, headers, status):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=300)
    connection.request("GET", path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_it_listens_on_the_loopback_address_and_names_a_busy_port(cli):
    (socket,) = listen(0)
    with socket:
        address, port = socket.getsockname()
        run = cli("explore", "--port", port)
    assert address == "127.0.0.1"
    assert run.code == 2
    assert f"Cannot listen on port {port}" in run.err
