"""The boundaries and interfaces of a planar mesh, as polygonal lines."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.support.typing import Array

_LEAST_ROUNDING = 1e-4  # in edge lengths: assumed, since rotating or scaling hides rounding
_MOST_ROUNDING = 1e-2  # in edge lengths: coordinates with still fewer digits are exact
_DIGITS = np.arange(12)  # a file with more significant digits counts as exact
_WHOLE = 1e-3  # a multiple this near to a whole number is one, but for round-off
_TINY = 1e-300  # stands for a zero coordinate in a logarithm


def _last_digit(x: Array, first_digit: Array | float) -> Array | float:
    """The largest `first_digit / 10ᵏ` of which all `x` are multiples; 0 if there is none."""
    multiples = np.multiply.outer(10.0**_DIGITS, x / first_digit).reshape(len(_DIGITS), -1)
    fits = (np.abs(multiples - np.round(multiples)) < _WHOLE).all(axis=1)
    return first_digit / 10.0 ** fits.argmax() if fits.any() else 0.0


def rounding_errors(points: Array, edge_lengths: Array) -> Array:
    """How far writing them to a file can have moved `(n, dim)` points.

    Files keep a number of decimals, a number of significant digits, or single precision.
    `edge_lengths` is the size of the mesh at each point.
    """
    decades = 10.0 ** np.floor(np.log10(np.where(points == 0, _TINY, np.abs(points))))
    steps = np.zeros(points.shape) + _last_digit(points, decades.max())
    steps = np.maximum(steps, _last_digit(points, decades))
    if np.abs(points).max() < np.finfo(np.float32).max:
        single = points.astype(np.float32)
        if (single == points).all():
            steps = np.maximum(steps, np.spacing(np.abs(single)))
    errors = np.linalg.norm(steps, axis=1) / 2
    return np.clip(errors, _LEAST_ROUNDING * edge_lengths, _MOST_ROUNDING * edge_lengths)


def before(values: Array) -> Array:
    """Along a chain, the entry of the vertex or edge before each."""
    return np.concatenate([values[-1:], values[:-1]])


def after(values: Array) -> Array:
    """Along a chain, the entry of the vertex or edge after each."""
    return np.concatenate([values[1:], values[:1]])


class Chain:
    """A polygonal line. Edge `i` runs from vertex `i` to the next, and indices are cyclic.

    An open chain turns by π at its ends, which makes them corners. Vertices that a refinement
    put on straight edges are left out, except by `facets`.
    """

    def __init__(self, mesh: ComplexBase, path: Array) -> None:
        self.is_closed = path[0] == path[-1]
        self._path = path[:-1] if self.is_closed else path
        self._places = np.arange(len(self._path))
        self.points = mesh.points[self._path]
        given = mesh.shapes.given_vertices
        if given is not None:
            is_added = (self._path >= given) & (np.abs(self._turns()) < _LEAST_ROUNDING)
            self._places = self._places[~is_added]
            self.points = self.points[~is_added]
        self.vertices = self._path[self._places]
        self.turns = self._turns()
        self.lengths = np.linalg.norm(after(self.points) - self.points, axis=1)

    def __len__(self) -> int:
        return len(self.points)

    def _turns(self) -> Array:
        """The angle by which the chain turns to the left at each vertex."""
        edges = (after(self.points) - self.points) @ np.array([1, 1j])
        turns = np.angle(edges * before(edges).conj())
        if not self.is_closed:
            turns[[0, -1]] = np.pi
        return turns

    @cached_property
    def rounding(self) -> Array:
        """How far each vertex may be from its true place."""
        return rounding_errors(self.points, np.minimum(before(self.lengths), self.lengths))

    @cached_property
    def turn_errors(self) -> Array:
        """How much rounding can have changed each turn."""
        per_edge = (self.rounding + after(self.rounding)) / self.lengths
        return per_edge + before(per_edge)

    @cached_property
    def is_bent(self) -> Array:
        """Whether each turn is more than rounding explains."""
        return np.abs(self.turns) > self.turn_errors

    @cached_property
    def curvatures(self) -> Array:
        """The signed curvature of the circle through each vertex and its two neighbours."""
        chords = np.linalg.norm(after(self.points) - before(self.points), axis=1)
        return 2 * np.sin(self.turns) / np.where(chords > 0, chords, np.inf)

    @cached_property
    def curvature_errors(self) -> Array:
        """How much rounding can have changed each curvature."""
        return 2 * self.turn_errors / (before(self.lengths) + self.lengths)

    def span(self, first: int, edge_count: int) -> Array:
        """The indices of the vertices of so many edges, from vertex `first` on."""
        return (first + np.arange(edge_count + 1)) % len(self)

    def facets(self, first: int, edge_count: int) -> Array:
        """(m, 2): the mesh's edges that make up so many edges of the chain."""
        size = len(self._path)
        start, end = self._places[self.span(first, edge_count)[[0, -1]]]
        path = self._path[(start + np.arange((end - start - 1) % size + 2)) % size]
        return np.column_stack([path[:-1], path[1:]])


def runs(mask: Array) -> Iterator[tuple[int, int]]:
    """The start and length of each cyclic run of true entries."""
    if mask.all():
        yield 0, len(mask)
        return
    starts = np.flatnonzero(mask & ~before(mask))
    gaps = np.flatnonzero(~mask)
    ends = gaps[np.searchsorted(gaps, starts) % len(gaps)]
    yield from zip(starts.tolist(), ((ends - starts) % len(mask)).tolist(), strict=True)


def _continuations(mesh: ComplexBase, facets: Array) -> tuple[Array, Array]:
    """For each end of each edge, the end of the edge that continues it (or −1), and the turn.

    Ends `2 e` and `2 e + 1` belong to edge `e`. Where more than two meet, the boundary continues
    as the boundary, and an interface as the one that is most nearly in line with it.
    """
    ends = mesh.topology.edges.simplices[facets]
    headings = (mesh.points[ends[:, ::-1].ravel()] - mesh.points[ends.ravel()]) @ np.array([1, 1j])
    on_boundary = mesh.topology.cells_per_facet[facets, None] == 1
    junctions = (2 * ends + on_boundary).ravel()
    order = np.argsort(junctions, kind="stable")
    partners = np.full(len(order), -1)
    turns = np.full(len(order), np.pi)
    for offset in range(1, len(order)):
        meets = junctions[order[offset:]] == junctions[order[:-offset]]
        if not meets.any():
            break
        one = order[offset:][meets]
        other = order[:-offset][meets]
        turn = np.abs(np.angle(-headings[one] / headings[other]))
        for here, there in ((one, other), (other, one)):
            is_straighter = turn < turns[here]
            partners[here[is_straighter]] = there[is_straighter]
            turns[here[is_straighter]] = turn[is_straighter]
    return np.where(partners[partners] == np.arange(len(order)), partners, -1), turns


def chains(mesh: ComplexBase, facets: Array, largest_turn: float = np.pi) -> Iterator[Chain]:
    """Join edges into chains, and give those that turn somewhere by less than `largest_turn`."""
    partners, turns = _continuations(mesh, facets)
    seeds = np.flatnonzero((partners >= 0) & (turns > _LEAST_ROUNDING) & (turns < largest_turn))
    vertex_of = mesh.topology.edges.simplices[facets].ravel()
    is_taken = np.zeros(len(facets), dtype=bool)
    following = partners.tolist()

    def walk(start: int) -> list[int]:
        """The ends by which a walk enters its edges, until the chain ends or closes."""
        entered = [start]
        while following[entered[-1] ^ 1] not in (-1, start):
            entered.append(following[entered[-1] ^ 1])
        return entered

    while len(seeds):
        far_end = walk(int(seeds[0]))[-1] ^ 1
        entered = np.array(walk(far_end))
        is_taken[entered // 2] = True
        seeds = seeds[~is_taken[seeds // 2]]
        yield Chain(mesh, vertex_of[np.append(entered, entered[-1] ^ 1)])
