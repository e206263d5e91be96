"""The stream functions that have given fluxes through some boundary edges.

The state is `(ψ, α)`, and the flux through the edges is `d0 ψ + loops @ α`. Edges with a given
flux join vertices into chains. Along each, ψ is known up to one constant, which stays an unknown
(the ψ of a hole, or the split between two outlets) except on one chain of each piece of the
mesh. A chain that closes on itself also constrains α.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from decflow.complexes import Complex
from decflow.complexes.homology import TreeIntegral
from decflow.support.arrays import components, first_of_each
from decflow.support.triplets import Triplets
from decflow.support.typing import Array


def _free_chains(chain: Array, piece_of_chain: Array) -> Array:
    """All but the longest chain of each piece of the mesh, which holds the level of ψ."""
    longest_first = np.argsort(-np.bincount(chain), kind="stable")
    held = longest_first[first_of_each(piece_of_chain[longest_first])]
    return np.delete(np.arange(len(piece_of_chain)), held)


class AllowedStreams:
    """`spread` and `select` are those of `Constraints`, for fluxes through the `given` edges."""

    def __init__(self, mesh: Complex, loops: Triplets, given: Array) -> None:
        self._count = count = len(mesh.points)
        self._size = count + loops.shape[1]
        self._links = mesh.simplices(1)[given]
        chain = components(self._links, count)
        roots = first_of_each(chain)
        self._roots = roots[np.unique(chain[self._links])]

        free = _free_chains(chain, mesh.topology.component[roots])
        unknown_of_chain = np.full(len(roots), -1)
        unknown_of_chain[free] = np.arange(len(free))
        unknowns = np.full(self._size, -1)
        unknowns[:count] = unknown_of_chain[chain]
        self.spread = Triplets.selecting(unknowns, len(free))
        self.select = Triplets.selecting(roots[free], self._size)
        self._of_loops: Triplets | None = None
        if loops.shape[1]:
            self._add_loops(loops.dense_rows(given))

    @cached_property
    def _integral(self) -> TreeIntegral:
        return TreeIntegral(self._links, self._count, self._roots)

    def _unbalanced(self, fluxes: Array) -> tuple[Array, Array]:
        """The ψ that has these fluxes, and what it lacks on the edges that close a chain."""
        psi = self._integral(fluxes)
        lacking = fluxes - (psi[self._links[:, 1]] - psi[self._links[:, 0]])
        return psi, np.delete(lacking, self._integral.links)

    def _add_loops(self, crossing: Array) -> None:
        """Add as unknowns the combinations of loops that no closed chain constrains."""
        boundary = np.unique(self._links)
        alphas = np.arange(self._count, self._size)
        # Each loop comes with the ψ that cancels its flux where it crosses a chain.
        states = np.zeros((len(boundary) + len(alphas), len(alphas)))
        states[len(boundary) :] = np.eye(len(alphas))
        nets = []
        for k, fluxes in enumerate(crossing.T):
            psi, net = self._unbalanced(fluxes)
            states[: len(boundary), k] = -psi[boundary]
            nets.append(net)
        net = np.transpose(nets)
        free = linalg.null_space(net) if net.size else np.eye(len(alphas))
        rows = np.concatenate([boundary, alphas])
        self._of_loops = Triplets.from_rows(rows, states, self._size)
        self._to_loops = np.linalg.pinv(net, 1e-10)

        circulating = Triplets.from_rows(rows, states @ free, self._size)
        self.spread = Triplets.joined([self.spread, circulating], down=False, across=True)
        of_alphas = Triplets.from_rows(alphas, free, self._size).T
        self.select = Triplets.joined([self.select, of_alphas], down=True, across=False)

    def lift(self, fluxes: Array) -> Array:
        """A state that has these fluxes through the given edges."""
        state = np.zeros(self._size)
        if fluxes.any():
            state[: self._count], net = self._unbalanced(fluxes)
            if self._of_loops is not None:
                state += self._of_loops @ (self._to_loops @ net)
        return state
