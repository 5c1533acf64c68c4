"""Components, spanning forests and flows of graphs that are given by the two ends of each edge."""

import numpy as np

from derham.algebra._arrays import Array, factorize, run_starts
from derham.algebra._matrix import Entries, RationalMatrix, assemble

_FEW_NODES = 5000  # on smaller graphs scipy is no quicker, and importing it would take longer than the whole check


def _hooked(nodes: int, tails: Array, heads: Array) -> tuple[Array, Array]:
    """The least node of each one's component, and a spanning forest. Roots hook to their least neighbours."""
    root, used, count = np.arange(nodes), [np.arange(0)], len(tails)
    while len(edges := ((first := root[tails]) != (second := root[heads])).nonzero()[0]):
        best = np.full(nodes, nodes * count)
        np.minimum.at(best, np.maximum(first, second)[edges], np.minimum(first, second)[edges] * count + edges)
        hooked = (best < nodes * count).nonzero()[0]
        root[hooked], by = np.divmod(best[hooked], count)
        used.append(by)
        while ((above := root[root]) != root).any():
            root = above
    return root, np.concatenate(used)


def components(nodes: int, tails: Array, heads: Array) -> tuple[int, Array]:
    """The number of connected components of a graph, and the component of each node."""
    if nodes < _FEW_NODES:
        roots, component = factorize(_hooked(nodes, tails, heads)[0])
        return len(roots), component

    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(nodes, nodes)).tocsr()
    count, component = connected_components(graph, directed=False)
    return int(count), component.astype(np.int64)


def forest(nodes: int, tails: Array, heads: Array, order: Array) -> Array:
    """The edges of a spanning forest. In a large graph it prefers those first in `order`, which makes long lines."""
    if nodes < _FEW_NODES:
        return _hooked(nodes, tails, heads)[1]

    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    position = order.argsort(kind="stable")
    places = tails[position].astype(np.int64) * nodes + heads[position]
    by_place = places.argsort(kind="stable")
    single = by_place[run_starts(places[by_place])]  # of parallel edges, the first
    ends = (end[position[single]].astype(np.int32) for end in (tails, heads))
    tree = minimum_spanning_tree(csr_array((single + 1.0, tuple(ends)), shape=(nodes, nodes)))
    return position[tree.data.astype(np.int64) - 1]


def flows(tails: Array, heads: Array, roots: Array, sources: RationalMatrix) -> Entries:
    """What runs along each edge of a forest (rows), from head to tail, when its nodes drain to the roots.

    Each column of `sources` is a problem of its own. What leaves a node is the sum over its subtree, and that is found
    by cyclic reduction: nodes of odd depth hand their sources to their parents, which halves every depth.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    top = sources.shape[0]  # a node above all roots
    ends = np.append(tails, 0 * roots + top).astype(np.int32), np.append(heads, roots).astype(np.int32)
    parent = breadth_first_order(csr_array((np.ones(len(ends[0])), ends), shape=(top + 1,) * 2), top, False)[1][:top]
    parent[roots] = roots
    jumps, depth = [parent], (parent != np.arange(top)).astype(np.int32)  # jumps[j] is the ancestor 2^j edges up
    while (above := depth[jumps[-1]]).any():
        jumps.append(jumps[-1][jumps[-1]])
        depth += above

    def moved(terms: Entries, jump: Array) -> Entries:
        return terms._replace(rows=jump[terms.rows])

    terms, handed = sources.terms, []
    for bit, jump in enumerate(jumps):
        odd = (depth[terms.rows] >> bit) % 2 == 1
        handed.append(terms.where(odd))
        terms = assemble(sources.shape, terms.where(~odd), moved(handed[-1], jump)).terms
    leaving = Entries.join([])
    for jump, own in zip(reversed(jumps), reversed(handed), strict=True):
        leaving = assemble(sources.shape, leaving, moved(leaving, jump), own).terms
    edge, upward = np.zeros(top, dtype=np.int64), parent[heads] == tails
    edge[np.where(upward, heads, tails)] = np.arange(len(tails))
    leaving = leaving._replace(rows=edge[leaving.rows])
    downward = leaving.where(~upward[leaving.rows])
    return Entries.join([leaving.where(upward[leaving.rows]), downward._replace(values=-downward.values)])
