"""The stream functions that have given fluxes through some boundary edges.

The state is `(ψ, α)`, and the flux through the edges is `d0 ψ + loops @ α`. Edges with a given
flux join vertices into chains. Along each, ψ is known up to one constant, which stays an unknown
(the ψ of a hole, or the split between two outlets) except on one chain of each piece of the
mesh. A chain that closes on itself also constrains α.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from decflow.complexes import Complex
from decflow.complexes.homology import TreeIntegral
from decflow.support.arrays import components, first_of_each, rows_matrix, selection
from decflow.support.typing import Array, Matrix


def _free_chains(chain: Array, piece_of_chain: Array) -> Array:
    """All but the longest chain of each piece of the mesh, which holds the level of ψ."""
    longest_first = np.argsort(-np.bincount(chain), kind="stable")
    held = longest_first[first_of_each(piece_of_chain[longest_first])]
    return np.delete(np.arange(len(piece_of_chain)), held)


class AllowedStreams:
    """`spread` and `select` are those of `Constraints`, for fluxes through the `given` edges."""

    def __init__(self, mesh: Complex, loops: Matrix, given: Array) -> None:
        count = len(mesh.points)
        self._size = count + loops.shape[1]
        self._links = links = mesh.simplices(1)[given]
        chain = components(links, count)
        roots = first_of_each(chain)
        self._roots = roots[np.unique(chain[links])]
        self._count = count

        free = _free_chains(chain, mesh.topology.component[roots])
        unknown_of_chain = np.full(len(roots), -1)
        unknown_of_chain[free] = np.arange(len(free))
        unknowns = np.full(self._size, -1)
        unknowns[:count] = unknown_of_chain[chain]
        self.spread = selection(unknowns, len(free))
        self.select = selection(roots[free], self._size)
        self._of_loops: Matrix | None = None
        if loops.shape[1]:
            self._add_loops(loops[given].toarray(), np.unique(links))

    @cached_property
    def _difference(self) -> Matrix:
        """The rows of `d0` of the given edges."""
        return rows_matrix(self._links, np.array([-1, 1]), self._count)

    @cached_property
    def _integral(self) -> TreeIntegral:
        return TreeIntegral(self._difference, self._links, self._roots)

    @cached_property
    def _closing(self) -> Array:
        """The given edges that close a chain on itself."""
        return np.delete(np.arange(len(self._links)), self._integral.links)

    def _add_loops(self, crossing: Array, boundary: Array) -> None:
        """Add as unknowns the combinations of loops that no closed chain constrains."""
        make_up = self._making_up(crossing, boundary)
        of_loops = sparse.vstack([make_up, sparse.eye_array(crossing.shape[1])], format="csr")
        net = (crossing + (self._difference @ make_up).toarray())[self._closing]
        free = linalg.null_space(net) if net.size else np.eye(crossing.shape[1])
        self._of_loops, self._to_loops = of_loops, np.linalg.pinv(net, 1e-10)

        alphas = sparse.vstack([sparse.csr_array((make_up.shape[0], free.shape[1])), free])
        circulating = of_loops @ sparse.csr_array(free)
        self.spread = sparse.csr_array(sparse.hstack([self.spread, circulating]))
        self.select = sparse.csr_array(sparse.vstack([self.select, alphas.T]))

    def _making_up(self, crossing: Array, boundary: Array) -> Matrix:
        """(vertices, loops): the ψ that cancels each loop's flux where it crosses a chain."""
        on_boundary = np.zeros((len(boundary), crossing.shape[1]))
        for k, column in enumerate(crossing.T):
            on_boundary[:, k] = -self._integral(column)[boundary]
        pick = rows_matrix(boundary[:, None], 1.0, self._difference.shape[1])
        return pick.T.tocsr() @ sparse.csr_array(on_boundary)

    def lift(self, fluxes: Array) -> Array:
        """A state that has these fluxes through the given edges."""
        if not fluxes.any():
            return np.zeros(self._size)
        psi = self._integral(fluxes)
        if self._of_loops is None:
            return psi
        alpha = self._to_loops @ (fluxes - self._difference @ psi)[self._closing]
        return np.r_[psi, np.zeros(len(alpha))] + self._of_loops @ alpha
