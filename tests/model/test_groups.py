import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.model.populations.coerce import as_network

mixing = sj.degrees.mixing
MATRIX = [[12, 6], [2, 5]]


def test_a_labelled_file_a_frame_and_text_give_the_same_groups(tmp_path):
    (path := tmp_path / "contacts.csv").write_text(",child,adult\nchild,12,6\nadult,2,5\n")
    frame = pd.DataFrame([[6, 12], [5, 2]], index=["child", "adult"], columns=["adult", "child"])
    expected = mixing(matrix=MATRIX, sizes=[1, 3], names=["child", "adult"])
    assert mixing(matrix=path, sizes={"adult": 3, "child": 1}) == expected
    assert mixing(matrix=frame, sizes=pd.Series({"adult": 3, "child": 1})) == expected
    assert as_network(repr(expected)) == expected


def test_a_survey_matrix_is_made_reciprocal_with_a_notice(caplog):
    groups = mixing(matrix=[[12, 6.4], [2, 5]], sizes=[1, 3])
    assert groups.matrix == pytest.approx(np.array([[12, 6.2], [6.2 / 3, 5]]))
    assert "not reciprocal" in caplog.text


def test_a_transposed_matrix_is_noticed():
    with pytest.warns(UserWarning, match="transposed"):
        mixing(matrix=np.transpose(MATRIX), sizes=[1, 3])


def test_correlated_degrees_have_a_text_form():
    graph = nx.star_graph(3)
    graph.add_node("alone")
    degrees = sj.read_network(graph).degrees(correlated=True)
    assert repr(degrees) == "correlated(edges=[[1, 3, 3]], isolated=1)"
    assert as_network(repr(degrees)).sizes == pytest.approx([0.2, 0.6, 0.2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"matrix": [[1, 2]]}, "must be square"),
        ({"matrix": [[1, 2], [3]]}, "row 1 of matrix has 1 items"),
        ({"matrix": [[1, -2], [3, 4]]}, "0 or more"),
        ({"sizes": None}, "give sizes="),
        ({"sizes": [1, 2, 3]}, "sizes has 3 items"),
        ({"sizes": [1, 0]}, "leave that group out"),
        ({"names": ["a", "a"]}, "same name"),
        ({"names": ["child", "adult"], "sizes": {"child": 1, "adlut": 3}}, "Did you mean 'adult'"),
    ],
)
def test_bad_groups(options, message):
    with pytest.raises(sj.InputError, match=message):
        mixing(**{"matrix": MATRIX, "sizes": [1, 3], **options})


def test_immunity_names_real_groups():
    groups = mixing(matrix=MATRIX, sizes={"child": 1, "adult": 3})
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    with pytest.raises(sj.InputError, match="Did you mean 'child'"):
        sj.analyze(groups, disease, immune={"chlid": 0.5})
