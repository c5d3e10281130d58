"""Numbering cells, against a dictionary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import save

import sojourn as sj
from sojourn.io.tables import cells
from sojourn.io.tables.distinct import encode

# Cells that differ only far in, or only in length, have the same hash.
TEXTS = st.builds(
    str.__add__, st.sampled_from(["", "x" * 7, "x" * 130]), st.text("aé\0", max_size=3)
)


@given(st.lists(st.lists(st.lists(TEXTS, max_size=8), min_size=1), min_size=1, max_size=3))
def test_text_is_numbered_in_order_of_appearance(columns):
    chunked = [cells.join([cells.from_list(["", *part])[1:] for part in one]) for one in columns]
    typed = [[cell for part in one for cell in part] for one in columns]
    expected = list(dict.fromkeys(cell for one in typed for cell in one))
    distinct, codes = encode(*chunked)
    assert cells.to_list(distinct) == expected
    assert [[expected[at] for at in one] for one in codes] == typed


@pytest.mark.parametrize("spacing", [1, 10**12])
def test_numbers_are_numbered_in_increasing_order(spacing):
    distinct, codes = encode(np.array([3, 1, 3]) * spacing, np.array([2]) * spacing)
    assert distinct.tolist() == [spacing, 2 * spacing, 3 * spacing]
    assert [one.tolist() for one in codes] == [[2, 0, 2], [1]]


def test_labels_agree_across_blocks_of_numbers_and_of_text(tmp_path):
    ends = np.random.default_rng(0).integers(30_000, size=(120_000, 2)).astype(str).astype(object)
    ends[70_000::2] = "p" + ends[70_000::2]
    graph = sj.read_network(save(tmp_path, "".join(f"{one},{other}\n" for one, other in ends)))
    assert graph.labels == list(dict.fromkeys(ends.T.ravel()))
    found = {frozenset(edge) for edge in graph.to_networkx().edges}
    assert found == {frozenset(edge) for edge in ends.tolist() if edge[0] != edge[1]}
