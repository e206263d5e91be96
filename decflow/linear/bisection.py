"""Recursive coordinate bisection of a mesh's elements. All parts of one depth are cut at once."""

import numpy as np

from decflow.support.typing import Array

_DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]], dtype=float)
_IMBALANCE = 1.12  # the most elements in a part, over the mean at its depth


def bisect(centers: Array, neighbours: Array, depth: int) -> Array:
    """Each element's part after `depth` bisections; `part >> k` is its part `k` bisections before.

    `neighbours`, shape (2, pairs), lists adjacent elements. Each part is cut by a straight line,
    whose direction and place minimize `pairs cut / (elements before · elements after)`.
    """
    count = len(centers)
    steps = np.arange(count)
    offsets = count * np.arange(len(_DIRECTIONS))[:, None]
    # For each direction, the elements sorted by part and, within a part, along that direction.
    orders = np.argsort(_DIRECTIONS @ centers[:, :2].T, axis=1, kind="stable")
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
        cost[np.maximum(before, after) > np.ceil(_IMBALANCE * count / 2**level)] = np.inf
        cut = np.lexsort((cost, owner))[starts[part]]
        direction = pairs_cut.argmin(axis=0)[cut]
        part = 2 * part + (places[direction * count + steps] > direction * count + cut)

        is_inside = part[first] == part[second]
        first = first[is_inside]
        second = second[is_inside]
        orders = orders.ravel()[np.argsort(part[orders], axis=1, kind="stable") + offsets]
    return part
