"""The symbolic phase of the multifrontal method (Duff and Reid, 1983), on a mesh's elements.

A front is the dense matrix of a group of elements. Its pivots are the unknowns that no other
group has, and the rest are its interface. Eliminating the pivots leaves a Schur complement on the
interface, which is added to the front of the next larger group. The first fronts are the elements
themselves (static condensation), and the last is the whole mesh.

Fronts of one level are independent. Those of similar size are padded to one shape and make a
batch, which takes a few NumPy calls however many fronts it has. Where the fronts have grown large,
the levels end, and the rest of the tree is a list of single fronts.
"""

from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np

from decflow.linear.bisection import bisect
from decflow.linear.large_fronts import Child, LargeFront, work
from decflow.linear.multipliers import Multipliers, heights
from decflow.support.typing import Array

# These set only the speed. They were chosen by timing flows of orders 2 to 8.
_LEAF_ROWS = 80  # the smallest groups have about this many rows in their elements' interfaces
_MERGE_FOUR_BELOW = 100  # interface rows; larger fronts merge in pairs
_ROOT_BELOW = 160  # unknowns, which are then eliminated in one front
_LARGE_ABOVE = {2: 130, 3: 64}  # interface rows, by dimension; their parents are large fronts
_LEAST_PIVOTS = 40  # of a large front, on average; levels with fewer are merged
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


def _joined(unknowns: Array, is_link: Array) -> Array:
    """Pairs of elements, shape (2, pairs), that chain those around each unknown in `is_link`."""
    count = len(unknowns)
    keys = np.sort((unknowns * count + np.arange(count)[:, None])[is_link])
    unknown, element = np.divmod(keys, count)
    pairs = np.sort((element[:-1] * count + element[1:])[unknown[:-1] == unknown[1:]])
    return np.array(np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count))


def _neighbours(interface: Array, uses: Array) -> Array:
    """Pairs of elements that share a side: an unknown that no other has."""
    pairs = _joined(interface, uses[interface] == 2)
    # At a low order the sides have no unknowns of their own.
    return pairs if pairs.shape[1] >= len(interface) else _joined(interface, uses[interface] >= 2)


def _large_heights(height: Array, reached: int, depth: int) -> Array:
    """The heights above `reached` at which large fronts stand; the last is the root's."""
    counts = np.bincount(height[height > reached], minlength=depth + 1)
    stops = []
    for candidate in range(reached + 1, depth):
        if counts[: candidate + 1].sum() >= _LEAST_PIVOTS * 2 ** (depth - candidate):
            stops.append(candidate)
            counts[: candidate + 1] = 0
    return np.array([*stops, depth])


class AssemblyTree:
    """The fronts of a mesh, level by level.

    Parameters
    ----------
    unknowns : ndarray, shape (elements, N)
        The unknowns of each element. Fixed values have the index `size`, which is treated as an
        unknown that is never eliminated and whose value is zero.
    size : int
        The number of unknowns.
    centers : ndarray, shape (elements, 2) or (elements, 3)
        A point in each element.
    is_shared : ndarray of bool, shape (N,)
        The columns of `unknowns` that an element cannot eliminate alone.
    multipliers : Multipliers or None
        A further such column.

    Attributes
    ----------
    levels : list of list of Batch
        The elements first.
    large_fronts : list of LargeFront
        The rest of the tree, with children before their parents. The Schur complements are
        numbered through the fronts of the last level, and then through this list.
    order : ndarray
        The unknowns in the order of elimination, with padding, and `size` at the end.
    places : ndarray, shape (size,)
        Each unknown's place in `order`.
    work : float
        The floating-point operations of a factorization.
    entries, workspace, peak_entries : int
        How many numbers the factors hold, the largest front, and the factorization at its peak.
    """

    def __init__(
        self,
        unknowns: Array,
        size: int,
        centers: Array,
        is_shared: Array,
        multipliers: Multipliers | None,
    ) -> None:
        self._size = size
        self._large_above = _LARGE_ABOVE[centers.shape[1]]
        count, width = unknowns.shape
        uses = np.bincount(unknowns.ravel(), minlength=size + 1)
        uses[size] = 0
        if multipliers is not None:
            is_shared = is_shared | (np.arange(width) == multipliers.column)
        self._element_order = np.argsort(is_shared, kind="stable")
        pivots = unknowns[:, ~is_shared]
        interface = unknowns[:, is_shared]
        most = max(1, _BATCH_ENTRIES // width**2)
        chunks = [slice(first, first + most) for first in range(0, count, most)]
        self.levels = [[Batch(pivots[chunk], interface[chunk], chunk.start) for chunk in chunks]]

        depth = round(np.log2(max(1, min(count / 2, interface.size / _LEAF_ROWS))))
        part = bisect(centers, _neighbours(interface, uses), depth)
        lowest = np.full(size + 1, 2**depth)
        highest = np.zeros(size + 1, dtype=np.intp)
        parts = np.repeat(part, interface.shape[1])
        np.minimum.at(lowest, interface.ravel(), parts)
        np.maximum.at(highest, interface.ravel(), parts)
        # How many bisections above the leaves one part has all of an unknown's elements.
        height = np.where(highest >= lowest, np.frexp(lowest ^ highest)[1], -1)
        if multipliers is not None:
            own = unknowns[:, multipliers.column]
            fluxes = unknowns[:, np.array(multipliers.constrained)]
            pairs = _joined(fluxes, (uses[fluxes] == 2) & (own < size)[:, None])
            height[own] = heights(pairs, part, depth)
        height[size] = -1

        groups, reached = self._add_levels([part[chunk] for chunk in chunks], height, depth)
        stops = _large_heights(height, reached, depth)
        left = np.flatnonzero(height > reached)
        stop = stops[np.searchsorted(stops, height[left])]
        last_leaf = lowest[left] | (2**stop - 1)
        # Depth first. Within a front, an order along the bisections gives long runs of rows.
        sequence = np.lexsort((highest[left], lowest[left], stop, last_leaf))
        self._number_pivots(left[sequence])
        self.large_fronts: list[LargeFront] = []
        if len(left):
            keys = (last_leaf * (depth + 1) + stop)[sequence]
            self._add_large_fronts(np.concatenate(groups) << max(reached, 0), stops, keys)
        self._count()

    def _add_levels(
        self, groups: list[Array], height: Array, depth: int
    ) -> tuple[list[Array], int]:
        """Add levels while their fronts are small; return the last one's parts and its height."""
        reached = -1
        while reached < depth and (height > reached).any():
            level = self.levels[-1]
            rows = sum(each.interface.size for each in level) / sum(map(len, groups))
            if rows > self._large_above:
                break
            rows = max(batch.interface.shape[1] for batch in level)
            merged = min(depth - reached, 2 if rows < _MERGE_FOUR_BELOW else 1)
            if np.count_nonzero(height > reached) < _ROOT_BELOW:
                merged = depth - reached
            if reached < 0:
                reached = merged = 0
            reached += merged
            groups = self._add_level([group >> merged for group in groups], height <= reached)
        return groups, reached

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

    def _number_pivots(self, last_ones: Array) -> None:
        batches = [batch for level in self.levels for batch in level]
        self.order = np.concatenate(
            [*(batch.pivots for batch in batches), last_ones, [self._size]], axis=None
        )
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

    def _add_large_fronts(self, leaves: Array, stops: Array, keys: Array) -> None:
        """Join the last level's fronts, each of which lies over one of `leaves`, up to the root.

        A front's key is `last leaf · (depth + 1) + height`, and `keys` has that of each pivot.
        """
        fixed = len(self.order) - 1
        first_place = fixed - len(keys)
        stride = int(stops[-1]) + 1
        interfaces = [rows for each in self.levels[-1] for rows in each.interface_places[:, :, 0]]
        batched = len(interfaces)
        children: dict[int, list[int]] = {}
        lowest_keys = (leaves | (2 ** stops[0] - 1)) * stride + stops[0]
        for number, key in enumerate(lowest_keys.tolist()):
            children.setdefault(key, []).append(number)
        all_keys = np.unique((leaves[:, None] | (2**stops - 1)) * stride + stops)
        starts = first_place + np.searchsorted(keys, all_keys)
        above = dict(pairwise(stops.tolist()))
        for key, (start, stop) in zip(
            all_keys.tolist(), pairwise([*starts.tolist(), fixed]), strict=True
        ):
            numbers = children.pop(key)
            rows = np.unique(np.concatenate([[fixed], *(interfaces[n] for n in numbers)]))
            links = []
            for number in numbers:
                own = np.searchsorted(rows, interfaces[number])
                links.append(
                    Child(number, own, None) if number < batched else Child.of(number, own)
                )
            last_leaf, height = divmod(key, stride)
            if height in above:
                parent = (last_leaf | (2 ** above[height] - 1)) * stride + above[height]
                children.setdefault(parent, []).append(len(interfaces))
            interfaces.append(rows[stop - start : -1])
            self.large_fronts.append(LargeFront(slice(start, stop), interfaces[-1], links))

    def _count(self) -> None:
        """Follow a factorization's operations and its storage."""
        self.work = 0.0
        self.entries = 0
        stored = [0, *(level[-1].stop for level in self.levels[1:])]
        for level in self.levels:
            for batch in level:
                count, k = batch.pivots.shape
                m = batch.interface.shape[1]
                self.work += count * work(k, m)
                self.entries += count * k * (k + 2 * m)
        waiting = [
            batch.interface.shape[1] ** 2 for batch in self.levels[-1] for _ in batch.interface
        ]
        kept = sum(waiting)  # they are freed by whole batches, so count them to the end
        self.peak_entries = self.entries + max(map(sum, pairwise([*stored, kept])))
        self.workspace = max([(sum(each.sizes) + 1) ** 2 for each in self.large_fronts], default=0)
        waiting = [0] * len(waiting)
        for front in self.large_fronts:
            k, m = front.sizes
            self.work += work(k, m)
            self.entries += k * (k + 2 * m)
            waiting.append(m * m)
            kept += m * m - sum(waiting[child.number] for child in front.children)
            self.peak_entries = max(self.peak_entries, self.entries + self.workspace + kept)

    def element_fronts(self, batch: Batch, blocks: Array) -> Array:
        """The blocks of a batch of elements, with the pivots first and fixed pivots uncoupled."""
        count, width, _ = batch.shape
        own = blocks[batch.start : batch.start + count]
        if batch.pivots.size == 0:
            return own
        entries = (self._element_order[:, None] * width + self._element_order).ravel()
        fronts = own.reshape(count, -1).take(entries, axis=1).reshape(batch.shape)
        front, row = batch.padding
        fronts[front, row, :] = 0
        fronts[front, :, row] = 0
        return fronts
