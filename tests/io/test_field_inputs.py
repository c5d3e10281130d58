"""Small files in the forms that public data is published in."""

import json
import warnings

import numpy as np
import pytest
from saving import INPUTS, edges

import sojourn as sj

EXPECTED = {
    f"{folder}/{name}": expected
    for folder in ("field", "tables")
    for name, expected in json.loads((INPUTS / folder / "expected.json").read_bytes()).items()
}
CALLS = {
    "read_network": sj.read_network,
    "read_contacts": sj.read_contacts,
    "read_cases": sj.read_cases,
    "samples": sj.times.samples,
    "mixing": lambda path, **options: sj.degrees.mixing(matrix=path, **options),
}
MEASURES = {
    "nodes": lambda graph: graph.n_nodes,
    "edges": lambda graph: graph.n_edges,
    "total_weight": lambda graph: sum(edges(graph).values()),
    "times": lambda cases: cases.times,
    "counts": lambda cases: cases.counts,
    "mean": lambda waiting_time: waiting_time.mean(),
    "matrix": lambda mixing: mixing.matrix,
}


def says(expected, message, path):
    return any(word in str(message).replace(str(path), "") for word in expected["says"])


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_what_is_expected(name):
    expected, path = EXPECTED[name], INPUTS / name
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = CALLS[expected["call"]](path, **expected.get("options", {}))
        except sj.InputError as error:
            if "refused" in expected or ("doubted" in expected and "counts" not in expected):
                assert says(expected, error, path)
            elif "or_refused" not in expected:
                raise
            return
    assert "refused" not in expected
    if "doubted" in expected:
        assert any(says(expected, warning.message, path) for warning in caught)
    for key in expected.keys() - {"call", "options", "says", "doubted", "or_refused"}:
        np.testing.assert_allclose(MEASURES[key](found), np.array(expected[key], dtype=float))
