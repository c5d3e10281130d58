"""The code in the README and the manual runs.

A page runs top to bottom in a folder with `examples` and a small `contacts.csv`: its Python
blocks, and the `sojourn` commands in its shell blocks. A fence marked `file=NAME` is saved under
that name, and one marked `no-run` is skipped.
"""

import re
import shlex
import shutil
import textwrap
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import networkx as nx
import pytest

import sojourn as sj
from sojourn.cli.app import find_commands
from sojourn.cli.command import flag
from sojourn.model.populations.distributions import FAMILIES as POPULATIONS
from sojourn.times.waiting_time import FAMILIES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)


def write_contacts(path):
    names = ["ann", "bob", "cy", *(f"p{at}" for at in range(3, 60))]
    edges = nx.powerlaw_cluster_graph(len(names), 2, 0.2, seed=1).edges
    rows = [f"{names[a]},{names[b]},{5 * (1 + (a + b) % 6)}\n" for a, b in edges]
    path.write_text("source,target,minutes\n" + "".join(rows))


def run_page(page, cli):
    source, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for fence in FENCE.finditer(source):
        (language, *marks), code = fence[2].split() or [""], textwrap.dedent(fence[3])
        if "no-run" in marks:
            continue
        if marks and marks[0].startswith("file="):
            Path(marks[0].removeprefix("file=")).write_text(code, encoding="utf-8")
        elif language == "python":
            lines_before = "\n" * source.count("\n", 0, fence.start(3))
            exec(compile(lines_before + code, page, "exec"), names)
        elif language in ("sh", "bash", "console"):
            for line in re.findall(r"^(?:\$ )?sojourn (.*)", code.replace("\\\n", " "), re.M):
                run = cli(*shlex.split(line, comments=True))
                assert run.code == 0, f"sojourn {line}\n{run.err}"


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_each_page_runs(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    write_contacts(Path("contacts.csv"))
    with ExitStack() as restoring:
        for table in (FAMILIES.by_name, POPULATIONS.by_name):
            restoring.enter_context(mock.patch.dict(table))  # one page adds to each
        run_page(page, cli)


@pytest.mark.parametrize(
    ("block", "failure"), [("python\n1 / 0", ZeroDivisionError), ("sh\nsojourn x", AssertionError)]
)
def test_broken_code_on_a_page_is_caught(cli, block, failure):
    Path("page.md").write_text(f"```python no-run\nabsent\n```\n\n```{block}\n```\n")
    with pytest.raises(failure):
        run_page(Path("page.md"), cli)


def test_every_public_name_is_in_the_api_page():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(sj.__all__) <= set(re.findall(r":: sojourn\.(\w+)", page))


def test_every_flag_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = {flag(option.name) for command in find_commands() for option in command.options}
    assert flags <= set(re.findall(r"--[\w-]+", manual))
