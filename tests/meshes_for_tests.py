"""The one set of meshes that operators are tested on."""

from functools import cache

import numpy as np

from decflow import meshes


def rebuilt(mesh, points=None, seed=None):
    """The mesh with other coordinates; given a seed, also renumbered, shuffled and flipped."""
    points = mesh.points if points is None else points
    cells, facets = mesh.simplices(mesh.dimension), mesh.simplices(mesh.dimension - 1)
    new, order = np.arange(len(points)), np.arange(len(cells))
    if seed is not None:
        rng = np.random.default_rng(seed)
        new, order = rng.permutation(new), rng.permutation(order)
        cells = rng.permuted(cells, axis=1)
    return type(mesh)(
        points[np.argsort(new)],
        new[cells[order]],
        boundaries={name: new[facets[part]] for name, part in mesh.boundaries.items()},
        regions={name: np.argsort(order)[part] for name, part in mesh.regions.items()},
    )


SQUARES = {
    "right": lambda: meshes.right(6),
    "graded": lambda: meshes.right(7, diagonal="rising", stretch=1.2),
    "acute": lambda: meshes.acute(2),
    "delaunay": lambda: meshes.delaunay(6, seed=1),
    "shuffled": lambda: rebuilt(meshes.delaunay(6, seed=2), seed=0),
    "squeezed": lambda: meshes.squeezed(6),
    "distorted": lambda: rebuilt(meshes.distorted(meshes.delaunay(7), 0.5), seed=1),
}
PLANAR = {**SQUARES, "annulus": lambda: rebuilt(meshes.annulus(3), seed=2)}
PERIODIC = {
    "channel": lambda: rebuilt(meshes.delaunay(6), seed=3).periodic("left", "right"),
    "flat torus": lambda: meshes.right(6).periodic("left", "right").periodic("bottom", "top"),
}
SURFACES = {
    "sphere": lambda: rebuilt(meshes.sphere(2), seed=4),
    "torus": lambda: meshes.torus(8),
}
SOLIDS = {
    "cube": lambda: meshes.cube(2),
    "distorted cube": lambda: rebuilt(meshes.distorted(meshes.cube(3), 0.5), seed=5),
}
ALL = {**PLANAR, **PERIODIC, **SURFACES, **SOLIDS}


@cache
def named(name):
    return ALL[name]()
