"""The channel of the cylinder benchmarks, with curved Taylor-Hood elements, in NGSolve."""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from ngsolve import div, grad

from benchmarks.peers.strouhal import DIAMETER

LENGTH = 2.2
HEIGHT = 0.41
CENTER = (0.2, 0.2)
VISCOSITY = 1e-3


def channel_mesh(finest: float, wake: float | None, coarsest: float, grading: float) -> ng.Mesh:
    """Edges of `finest` on the cylinder, of `wake` just behind it, and of `coarsest` far away."""
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (LENGTH, HEIGHT), bcs=("wall", "outlet", "wall", "inlet"))
    geometry.AddCircle(CENTER, DIAMETER / 2, leftdomain=0, rightdomain=1, bc="body", maxh=finest)
    settings = MeshingParameters(maxh=coarsest, grading=grading, curvaturesafety=0.3)
    if wake:
        for x in np.arange(0.1, 0.5, wake / 2):
            for y in (0.13, 0.2, 0.27):
                settings.RestrictH(x, y, 0, wake)
    return ng.Mesh(geometry.GenerateMesh(mp=settings))


def taylor_hood(mesh: ng.Mesh, order: int) -> ng.FESpace:
    velocity = ng.VectorH1(mesh, order=order, dirichlet="wall|inlet|body")
    return velocity * ng.H1(mesh, order=order - 1)


def stokes_form(u: ng.CF, p: ng.CF, v: ng.CF, q: ng.CF) -> ng.CF:
    """The small pressure term lets the saddle point be factorized without pivoting."""
    return VISCOSITY * ng.InnerProduct(grad(u), grad(v)) - div(u) * q - div(v) * p - 1e-10 * p * q


def set_inflow(velocity: ng.GridFunction, mean: float) -> None:
    """Set the parabolic inflow, and zero everywhere else."""
    profile = ng.CF((6 * mean * ng.y * (HEIGHT - ng.y) / HEIGHT**2, 0))
    velocity.Set(profile, definedon=velocity.space.mesh.Boundaries("inlet"))
