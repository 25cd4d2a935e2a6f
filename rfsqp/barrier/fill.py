"""Estimates the size of a matrix's factors, since qdldl tells it only after the work."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..base import limits

# The factors of a grid in two or three dimensions have about this times the square of its width.
GRID_FILL = 30
MOST_ROUNDS, FEW_NEIGHBOURS = 40, 6


def check_fill(upper: sparse.csc_matrix) -> None:
    size = upper.shape[0]
    if size * size / 2 <= limits.MAX_FACTOR_ENTRIES:
        return
    graph = sparse.csr_array((np.ones(upper.nnz, bool), upper.indices, upper.indptr))
    graph = graph + graph.T
    # As in qdldl's ordering, a dense row goes last, where it adds only its own length.
    is_sparse = np.diff(graph.indptr) <= 10 * math.sqrt(size)
    graph, of_dense = graph[is_sparse][:, is_sparse], int(size - is_sparse.sum()) * size
    if _fill(graph) + of_dense > limits.MAX_FACTOR_ENTRIES:
        limits.check_factors(_fill(_without_twigs(graph)) + of_dense)


def _fill(graph: sparse.csr_array) -> int:
    """From a breadth-first order: the size of its envelope, or less if the graph is like a grid."""
    if not graph.shape[0]:
        return 0
    places = reverse_cuthill_mckee(sparse.csr_matrix(graph), symmetric_mode=True).argsort()
    widths = places - np.minimum.reduceat(places[graph.indices], graph.indptr[:-1])
    return min(int(widths.sum()), GRID_FILL * int(widths.max()) ** 2)


def _without_twigs(graph: sparse.csr_array) -> sparse.csr_array:
    """Eliminates nodes with few neighbours. A tree is wide, but makes no fill, and so vanishes."""
    random = np.random.default_rng(0)
    for _ in range(MOST_ROUNDS):
        ranks = np.diff(graph.indptr) - 1 + random.random(graph.shape[0])
        if not (ranks < FEW_NEIGHBOURS + 1).any():
            break
        is_least = ranks == np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])
        goes = is_least & (ranks < FEW_NEIGHBOURS + 1)
        links = graph[~goes][:, goes]
        graph = graph[~goes][:, ~goes] + links @ links.T
    return graph
