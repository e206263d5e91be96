"""The stream functions that have given fluxes through some boundary edges.

The state is `(ψ, α)`, and the flux through the edges is `d0 ψ + loops @ α`. Edges with a given
flux join vertices into chains. Along each, ψ is known up to one constant, which stays an unknown
(the ψ of a hole, or the split between two outlets) except on the first chain of each piece of the
mesh. A chain that closes on itself also constrains α.
"""

import numpy as np
from scipy import linalg, sparse

from decflow._arrays import components, first_of_each, rows_matrix
from decflow._typing import Array, Matrix
from decflow.complexes import Complex
from decflow.complexes.homology import TreeIntegral


class StreamSpace:
    def __init__(self, mesh: Complex, loops: Matrix, given: Array) -> None:
        count, links, difference = len(mesh.points), mesh.simplices(1)[given], mesh.d(0)[given]
        chain = components(links, count)
        roots = first_of_each(chain)
        self._difference = difference
        self._integral = TreeIntegral(difference, links, roots[np.unique(chain[links])])

        # Where a loop cochain crosses a chain, ψ has to make up for it.
        crossing = loops[given].toarray()
        rim = np.unique(links)
        make_up = np.zeros((len(rim), loops.shape[1]))
        for k, column in enumerate(crossing.T):
            make_up[:, k] = -self._integral(column)[rim]
        on_rim = rows_matrix(rim[:, None], 1.0, count).T.tocsr()
        self._make_up = sparse.csr_array(
            sparse.vstack([on_rim @ sparse.csr_array(make_up), sparse.eye_array(loops.shape[1])])
        )
        self._closing = np.delete(np.arange(len(given)), self._integral.links)
        net = (crossing + (difference @ on_rim) @ make_up)[self._closing]
        free_loops = linalg.null_space(net) if net.size else np.eye(loops.shape[1])
        self._to_loops = np.linalg.pinv(net, 1e-10)

        piece = mesh._topology.component[roots]
        longest_first = np.argsort(-np.bincount(chain), kind="stable")
        free = np.delete(np.arange(len(roots)), longest_first[first_of_each(piece[longest_first])])
        size = count + loops.shape[1]
        constants = rows_matrix(chain[:, None], 1.0, len(roots))[:, free]
        constants.resize((size, len(free)))
        alphas = sparse.vstack([sparse.csr_array((count, free_loops.shape[1])), free_loops])
        self.spread = sparse.csr_array(
            sparse.hstack([constants, self._make_up @ sparse.csr_array(free_loops)])
        )
        self.select = sparse.csr_array(
            sparse.vstack([rows_matrix(roots[free, None], 1.0, size), alphas.T])
        )

    def lift(self, fluxes: Array) -> Array:
        """A state that has these fluxes through the given edges."""
        psi = self._integral(fluxes)
        alpha = self._to_loops @ (fluxes - self._difference @ psi)[self._closing]
        return np.r_[psi, np.zeros(len(alpha))] + self._make_up @ alpha
