"""Files know results by declared names, so Python's may change."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import made_up
import pytest

import sojourn as sj
from sojourn.results.base import Result
from sojourn.results.stored import KINDS
from sojourn.results.timed import TimedPart

RENAMED = {"Groups": "Strata", "_first_susceptible": "_start", "_contact": "_steps"}


def descendants(kind):
    return {one for child in kind.__subclasses__() for one in (child, *descendants(child))}


def test_each_kind_and_private_field_declares_its_stored_name():
    kinds = {kind for kind in descendants(Result) if dataclasses.is_dataclass(kind)}
    assert kinds - {TimedPart} == set(KINDS.values())
    for kind in kinds:
        private = [one for one in dataclasses.fields(kind) if one.name.startswith("_")]
        assert [one.name for one in private if "stored_as" not in one.metadata] == []


def test_renaming_a_class_or_private_field_leaves_files_unchanged(tmp_path, python):
    copy = tmp_path / "sojourn"
    shutil.copytree(Path(sj.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    names = re.compile(rf'(?<!stored_as[=(]")\b({"|".join(RENAMED)})\b')
    for file in copy.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        file.write_text(names.sub(lambda found: RENAMED[found[0]], source), encoding="utf-8")
    made_up.full_solution().save(tmp_path / "before.json")
    run = python(
        "-c",
        "import sojourn as sj; found = sj.load('before.json'); found.save('after.json');"
        "print(type(found.groups).__name__, found._start)",
        PYTHONPATH=tmp_path,
    )
    assert run.out == "Strata 0.9\n", run.err
    assert (tmp_path / "after.json").read_bytes() == (tmp_path / "before.json").read_bytes()


@pytest.mark.parametrize("kind", ["comparison", "comparison-of-groups", "compared-nodes", "curves"])
def test_a_version_1_file_keeps_every_field_when_saved_again(tmp_path, kind):
    def holds(new, old):
        if isinstance(old, dict):
            return all(key in new and holds(new[key], one) for key, one in old.items())
        if isinstance(old, list):
            return len(new) == len(old) and all(map(holds, new, old))
        return new == pytest.approx(old)

    released = Path(__file__).parent / "stored" / f"{kind}-1.json"
    sj.load(released).save(again := tmp_path / "again.json")
    old = json.loads(released.read_text())
    del old["sojourn"]["written_by"]
    assert holds(json.loads(again.read_text()), old)
