"""Recursive coordinate bisection of a mesh's elements. All parts of one depth are cut at once."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.support.typing import Array

_IN_PLANE = np.array([[1, 0], [0, 1], [1, 1], [1, -1]], dtype=float)
_IN_SPACE = np.array(
    [d for d in itertools.product((1, 0, -1), repeat=3) if d > (0, 0, 0) and 0 in d], dtype=float
)
_IMBALANCE = 1.12  # the most elements in a part, over the mean at its depth
_BAND = 0.15  # the share of a part's elements, on either side of a plane, that may change sides
_SMOOTHED_ABOVE = 48  # elements in a part; the cuts of smaller parts matter little


def _minimum_cut(is_beyond: Array, is_free: Array, first: Array, second: Array) -> Array:
    """The sides that cut the fewest pairs, if only the free elements may change theirs.

    The others are merged into a source and a sink. What a maximum flow between the two leaves
    reachable from the source is one side of a minimum cut (Ford and Fulkerson, 1956).
    """
    source = np.count_nonzero(is_free)
    node = np.where(is_free, np.cumsum(is_free) - 1, source + is_beyond).astype(np.int32)
    touches_band = is_free[first] | is_free[second]
    ends = node[first[touches_band]], node[second[touches_band]]
    ones = np.ones(2 * len(ends[0]), dtype=np.int32)
    arcs = np.concatenate(ends), np.concatenate(ends[::-1])
    capacities = sparse.csr_array((ones, arcs), shape=(source + 2, source + 2))
    spare = capacities - csgraph.maximum_flow(capacities, source, source + 1).flow
    reached = csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)
    sides = np.ones(source + 2, dtype=bool)
    sides[reached] = False
    return sides[node]


def _cut_ratios(is_beyond: Array, part: Array, first: Array, second: Array) -> Array:
    """For each part, `pairs cut / (elements before · elements after)`."""
    after = np.bincount(part, is_beyond)
    cut = np.bincount(part[first], is_beyond[first] != is_beyond[second], len(after))
    return (cut + 1) / ((np.bincount(part) - after) * after + 0.5)


def bisect(centers: Array, neighbours: Array, depth: int) -> Array:
    """Each element's part after `depth` bisections; `part >> k` is its part `k` bisections before.

    `neighbours`, shape (2, pairs), lists adjacent elements. Each part is cut by a line or a plane,
    whose direction and place minimize `pairs cut / (elements before · elements after)`. A plane
    leaves a jagged surface between tetrahedra, so the minimum cut in a band about it replaces it,
    if that is better by the same measure.
    """
    count, dimension = centers.shape
    directions = _IN_SPACE if dimension == 3 else _IN_PLANE
    steps = np.arange(count)
    offsets = count * np.arange(len(directions))[:, None]
    # For each direction, the elements sorted by part and, within a part, along that direction.
    orders = np.argsort(directions @ centers.T, axis=1, kind="stable")
    places = np.empty(orders.size, dtype=np.intp)
    part = np.zeros(count, dtype=np.intp)
    first, second = neighbours
    for level in range(1, depth + 1):
        places[orders + offsets] = steps + offsets
        ends = places[first + offsets], places[second + offsets]
        opened = np.bincount(np.minimum(*ends).ravel(), minlength=orders.size)
        closed = np.bincount(np.maximum(*ends).ravel(), minlength=orders.size)
        pairs_cut = np.cumsum(opened - closed).reshape(orders.shape)  # by a cut after each place

        sizes = np.bincount(part)
        starts = np.cumsum(sizes) - sizes
        owner = part[orders[0]]
        before = steps + 1 - starts[owner]
        after = sizes[owner] - before
        cost = (pairs_cut.min(axis=0) + 1) / (before * after + 0.5)
        most = np.maximum(np.ceil(_IMBALANCE * count / 2**level), (sizes[owner] + 1) // 2)
        cost[np.maximum(before, after) > most] = np.inf
        cut = np.lexsort((cost, owner))[starts[part]]
        direction = pairs_cut.argmin(axis=0)[cut]
        distance = places[direction * count + steps] - direction * count - cut - 0.5
        is_beyond = distance > 0
        if dimension == 3 and sizes.mean() > _SMOOTHED_ABOVE:
            is_free = np.abs(distance) < _BAND * sizes[part]
            smoothed = _minimum_cut(is_beyond, is_free, first, second)
            ratios = [_cut_ratios(each, part, first, second) for each in (smoothed, is_beyond)]
            is_beyond = np.where((ratios[0] < ratios[1])[part], smoothed, is_beyond)
        part = 2 * part + is_beyond

        is_inside = part[first] == part[second]
        first = first[is_inside]
        second = second[is_inside]
        keys = part.astype(np.min_scalar_type(2**level))  # NumPy sorts short integers by radix
        orders = orders.ravel()[np.argsort(keys[orders], axis=1, kind="stable") + offsets]
    return part
