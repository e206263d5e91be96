"""The symbolic phase of the multifrontal method (Duff and Reid, 1983), on a mesh's elements.

A front is the dense matrix of a group of elements. Its pivots are the unknowns that no other
group has, and the rest are its interface. Eliminating the pivots leaves a Schur complement on the
interface, which is added to the front of the next larger group. The first fronts are the elements
themselves (static condensation), and the last is the whole mesh.

Fronts of one level are independent. Those of similar size are padded to one shape and make a
batch, which takes a few NumPy calls however many fronts it has.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.linear.bisection import bisect
from decflow.support.typing import Array

# These set only the speed. They were chosen by timing flows of orders 2 to 8.
_LEAF_ROWS = 80  # the smallest groups have about this many rows in their elements' interfaces
_MERGE_FOUR_BELOW = 100  # interface rows; larger fronts merge in pairs
_ROOT_BELOW = 160  # unknowns, which are then eliminated in one front
_BATCH_OVERHEAD = 10_000  # the NumPy calls of a batch take as long as this many entries
_BATCH_ENTRIES = 2**21  # bounds the temporary arrays


@attrs.define(eq=False)
class Batch:
    """Fronts of one shape, with the pivots first.

    Attributes
    ----------
    pivots : ndarray, shape (fronts, k)
        The unknowns to eliminate. Padding and fixed values have the index `size`.
    interface : ndarray, shape (fronts, m)
        The other unknowns, likewise.
    start : int
        Where the fronts begin: among the elements, or in the flat storage of their level.
    parent_rows, parent_columns : ndarray, shape (fronts, m)
        Entry `(i, j)` of a Schur complement is added to the next level's storage at
        `parent_rows[i] + parent_columns[j]`.
    span : slice
        The places of the pivots in the order of elimination.
    interface_places : ndarray, shape (fronts, m, 1)
        The places of the interface in that order.
    padding : tuple of ndarray
        The front and the row of each pivot that is no unknown.
    """

    pivots: Array
    interface: Array
    start: int
    parent_rows: Array = attrs.field(init=False)
    parent_columns: Array = attrs.field(init=False)
    span: slice = attrs.field(init=False)
    interface_places: Array = attrs.field(init=False)
    padding: tuple[Array, ...] = attrs.field(init=False)

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the array of fronts."""
        width = self.pivots.shape[1] + self.interface.shape[1]
        return len(self.pivots), width, width

    @property
    def stop(self) -> int:
        """Where the fronts end in the flat storage of their level."""
        count, width, _ = self.shape
        return self.start + count * width**2


def _similar(fronts: Array, pivots: Array, interface: Array) -> Iterator[Array]:
    """Split `fronts` into batches, as long as that saves more padding than a batch costs."""

    def entries(k: Array, m: Array) -> Array:
        return k * (k + 2 * m)  # of the factors

    k = pivots[fronts]
    m = interface[fronts]
    padded = len(fronts) * entries(k.max(), m.max())
    if padded - entries(k, m).sum() > _BATCH_OVERHEAD:
        orders = np.argsort([k, m], axis=1, kind="stable")
        counts = np.arange(1, len(fronts))

        def leading(orders: Array) -> Array:
            """The padded entries of the first 1, 2, ... fronts of each order."""
            largest = [np.maximum.accumulate(sizes[orders[:, :-1]], axis=1) for sizes in (k, m)]
            return counts * entries(*largest)

        split = leading(orders) + leading(orders[:, ::-1])[:, ::-1]
        if padded - split.min() > _BATCH_OVERHEAD:
            which, last = np.unravel_index(split.argmin(), split.shape)
            yield from _similar(fronts[orders[which, : last + 1]], pivots, interface)
            yield from _similar(fronts[orders[which, last + 1 :]], pivots, interface)
            return
    most = max(1, _BATCH_ENTRIES // int(k.max() + m.max()) ** 2)
    for first in range(0, len(fronts), most):
        yield fronts[first : first + most]


def _neighbours(interface: Array, uses: Array) -> Array:
    """Pairs of elements, shape (2, pairs), that share a side: an unknown that no other has."""
    count = len(interface)
    is_link = uses[interface] == 2
    if np.count_nonzero(is_link) < count:  # at order 1, chain the elements around each vertex
        is_link = uses[interface] >= 2
    keys = np.sort((interface * count + np.arange(count)[:, None])[is_link])
    unknown, element = np.divmod(keys, count)
    pairs = np.sort((element[:-1] * count + element[1:])[unknown[:-1] == unknown[1:]])
    return np.array(np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count))


class AssemblyTree:
    """The fronts of a mesh, level by level.

    Parameters
    ----------
    unknowns : ndarray, shape (elements, N)
        The unknowns of each element. Fixed values have the index `size`, which is treated as an
        unknown that is never eliminated and whose value is zero.
    size : int
        The number of unknowns.
    centers : ndarray, shape (elements, 2)
        A point in each element.

    Attributes
    ----------
    levels : list of list of Batch
        The elements first, and the root last.
    element_order : ndarray, shape (N,)
        The rows of an element's block, with the pivots first.
    order : ndarray
        The unknowns in the order of elimination, with padding, and `size` at the end.
    places : ndarray, shape (size,)
        Each unknown's place in `order`.
    """

    def __init__(self, unknowns: Array, size: int, centers: Array) -> None:
        self._size = size
        count, width = unknowns.shape
        uses = np.bincount(unknowns.ravel(), minlength=size + 1)
        uses[size] = 0
        is_shared = (uses[unknowns] > 1).any(axis=0)
        self.element_order = np.argsort(is_shared, kind="stable")
        pivots = unknowns[:, ~is_shared]
        interface = unknowns[:, is_shared]
        most = max(1, _BATCH_ENTRIES // width**2)
        chunks = [slice(first, first + most) for first in range(0, count, most)]
        self.levels = [[Batch(pivots[chunk], interface[chunk], chunk.start) for chunk in chunks]]

        depth = round(np.log2(max(1, min(count / 2, interface.size / _LEAF_ROWS))))
        part = bisect(centers, _neighbours(interface, uses), depth)
        # The parts of an unknown's elements differ only in the bits that are set here.
        lowest = np.full(size + 1, 2**depth)
        highest = np.zeros(size + 1, dtype=np.intp)
        parts = np.repeat(part, interface.shape[1])
        np.minimum.at(lowest, interface.ravel(), parts)
        np.maximum.at(highest, interface.ravel(), parts)
        spread = np.where(highest >= lowest, lowest ^ highest, 0)

        groups = [part[chunk] for chunk in chunks]
        while interface.size:
            groups = self._add_level(groups, is_pivot=spread == 0)
            if depth == 0:
                break
            rows = max(batch.interface.shape[1] for batch in self.levels[-1])
            merged = min(depth, 2 if rows < _MERGE_FOUR_BELOW else 1)
            if np.count_nonzero(spread) < _ROOT_BELOW:
                merged = depth
            groups = [group >> merged for group in groups]
            spread >>= merged
            depth -= merged
        self._number_pivots()

    def _add_level(self, parents: list[Array], is_pivot: Array) -> list[Array]:
        """Merge the last level's fronts into their `parents`; return the new batches' groups."""
        children = self.levels[-1]
        stride = self._size + 1
        is_interface = ~is_pivot
        is_interface[self._size] = True
        # One key for each row of a new front. They sort by front, with the pivots first.
        child_keys = [
            (2 * parent[:, None] + is_interface[child.interface]) * stride + child.interface
            for parent, child in zip(parents, children, strict=True)
        ]
        keys, key_of_child_row = np.unique(
            np.concatenate(child_keys, axis=None), return_inverse=True
        )
        section, unknown = np.divmod(keys, stride)
        sizes = np.bincount(section, minlength=(section[-1] | 1) + 1)
        firsts = np.cumsum(sizes) - sizes
        pivots = sizes[0::2]
        interface = sizes[1::2]
        unknown = np.append(unknown, self._size)

        def padded(sections: Array) -> Array:
            steps = np.arange(sizes[sections].max())
            is_real = steps < sizes[sections, None]
            return unknown[np.where(is_real, firsts[sections, None] + steps, -1)]

        groups = list(_similar(np.flatnonzero(pivots + interface), pivots, interface))
        level: list[Batch] = []
        front_start = np.zeros_like(pivots)
        front_width = np.zeros_like(pivots)
        first_row = np.zeros_like(sizes)
        for group in groups:
            batch = Batch(padded(2 * group), padded(2 * group + 1), level[-1].stop if level else 0)
            level.append(batch)
            width = batch.shape[1]
            front_start[group] = np.arange(batch.start, batch.stop, width**2)
            front_width[group] = width
            first_row[2 * group + 1] = batch.pivots.shape[1]
        self.levels.append(level)

        column = np.arange(len(keys)) + (first_row - firsts)[section]
        row = front_start[section >> 1] + column * front_width[section >> 1]
        done = 0
        for child in children:
            own = key_of_child_row[done : done + child.interface.size]
            child.parent_rows = row[own].reshape(child.interface.shape)
            child.parent_columns = column[own].reshape(child.interface.shape)
            done += child.interface.size
        return groups

    def _number_pivots(self) -> None:
        batches = [batch for level in self.levels for batch in level]
        self.order = np.concatenate([*(batch.pivots for batch in batches), [self._size]], axis=None)
        last = len(self.order) - 1
        places = np.full(self._size + 1, last)
        places[self.order] = np.arange(len(self.order))
        places[self._size] = last
        self.places = places[:-1]
        done = 0
        for batch in batches:
            batch.span = slice(done, done + batch.pivots.size)
            batch.interface_places = places[batch.interface][:, :, None]
            batch.padding = np.nonzero(batch.pivots == self._size)
            done += batch.pivots.size
