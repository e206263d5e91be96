"""How well the source and the fluxes of a pure Neumann problem balance."""

import numpy as np

from decflow.boundary.assignment import Part
from decflow.boundary.scalar import linear_flux
from decflow.complexes import Complex
from decflow.complexes.faceting import facet_bends
from decflow.complexes.measure import swept
from decflow.forms.data import cell_means
from decflow.spaces import Space
from decflow.support.arrays import scatter
from decflow.support.calls import point_sources
from decflow.support.compound import source_terms
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data

_QUADRATURE = 2e-3  # the share of the data that counts as lost to quadrature on any mesh


def cell_integrals(mesh: Complex, source: Data, order: int) -> Array:
    """The integral of any source over each cell, by a Gauss rule of that `order`."""
    points, densities = source_terms(source)
    means = sum(cell_means(mesh, each, "The source", 0.0, order) for each in densities)
    sizes = swept(mesh, mesh.volumes(mesh.dimension), lambda: mesh.geometry.corners.mean(axis=1))
    if not points:
        return means * sizes
    places, strengths = point_sources(points, mesh.points.shape[1], "The source", 0.0)
    return means * sizes + scatter(mesh.locator(places)[0], strengths, len(sizes))


def net_supply(space: Space, source: Data, parts: list[Part], pieces: Array) -> tuple[Array, Array]:
    """Source plus flux, and what flat facets could explain of it, by the vertices' `pieces`."""
    mesh = space.mesh
    n = mesh.dimension
    topology = mesh.topology
    piece = pieces[mesh.simplices(n)[:, 0]]
    count = pieces.max() + 1
    sizes = mesh.volumes(n - 1)
    bends = facet_bends(mesh)
    relative_error = _QUADRATURE + (mesh.geometry.faceting if mesh.points.shape[1] > n else 0)

    totals = cell_integrals(mesh, source, order=3)
    density = totals / mesh.volumes(n)
    net = scatter(piece, totals, count)
    error_bound = scatter(piece, relative_error * np.abs(totals), count)
    neighbours = topology.facet_cells[:, 0]
    gaps = bends * sizes ** (n / (n - 1)) / 2  # bounds the volume between facet and curve
    error_bound += scatter(piece[neighbours], gaps * np.abs(density[neighbours]), count)

    nodes, weights = rule(n - 1, 3)
    for part in parts:
        if part.imposed.flux is not None:
            points = nodes @ mesh.geometry.simplex_corners(n - 1, part.facets)
            flows = swept(mesh, linear_flux(space, part, points, 0.0)[0], points.view)
            flows = flows @ weights * sizes[part.facets]
            share = relative_error + (n - 1) * bends[part.facets] ** 2 / 2
            net += scatter(piece[part.cells], flows, count)
            error_bound += scatter(piece[part.cells], share * np.abs(flows), count)
    return net, error_bound
