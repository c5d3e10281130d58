import gc
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# Numba leaves millions of objects alive, and looking through them took a tenth of the time.
gc.set_threshold(50_000, 50, 100)

# Seeded, and with no deadline, since a first example may have to compile.
settings.register_profile("sojourn", derandomize=True, deadline=None, database=None)
settings.load_profile("sojourn")


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in this process, with `tmp_path` as the working folder."""
    from sojourn.cli.app import build_app

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            build_app()([str(one) for one in arguments], prog_name="sojourn")
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def python(tmp_path):
    """Run a new interpreter in `tmp_path`. Keywords are environment variables."""

    def run(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            capture_output=True,
            encoding="utf-8",
            timeout=400,
        )
        return Run(done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real networks, which belong to others and are not in the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real networks are not beside this checkout")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
