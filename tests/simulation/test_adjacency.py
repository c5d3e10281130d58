import numpy as np
import pytest
from scipy import sparse

from sojourn.model.populations.adjacency import from_edges


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("size", "edges"), [(1, 3), (5, 0), (30, 2000), (2000, 5000), (400, 9000)])
def test_matches_a_sparse_matrix(size, edges, weighted):
    rng = np.random.default_rng(size)
    sources, targets = rng.integers(size, size=(2, edges))
    weights = rng.random(edges) + 0.1
    built = from_edges(size, sources, targets, weights if weighted else None)

    kept = sources != targets
    matrix = sparse.coo_array((weights[kept], (sources[kept], targets[kept])), (size, size))
    expected = (matrix + matrix.T).tocsr()
    expected.sort_indices()
    assert built.offsets.tolist() == expected.indptr.tolist()
    assert built.neighbours.tolist() == expected.indices.tolist()
    if weighted:
        np.testing.assert_allclose(built.weights, expected.data)
        own = sparse.csr_array((built.weights, built.neighbours, built.offsets), (size, size))
        assert (own != own.T).nnz == 0
    else:
        assert built.weights is None


def test_an_end_outside_the_graph_is_refused():
    with pytest.raises(ValueError, match="outside"):
        from_edges(3, np.array([0]), np.array([3]))
