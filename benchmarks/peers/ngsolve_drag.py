"""The drag of a cylinder in steady flow (DFG 2D-1) with NGSolve.

Curved Taylor-Hood triangles with their interiors condensed out. Newton's method runs at a low
order first, so that the final order needs one factorization. The drag is the residual tested with
a velocity that moves the cylinder, which converges at twice the order of the stress.
"""

import ngsolve as ng
from ngsolve import grad

from benchmarks.ladders import Ladders, ladder
from benchmarks.peers.newton import continuation
from benchmarks.peers.ngsolve_channel import channel_mesh, set_inflow, stokes_form, taylor_hood
from benchmarks.peers.ngsolve_steady import NGSolveFlow
from benchmarks.peers.strouhal import DIAMETER

MEAN_INFLOW = 0.2

_SETTINGS = ("finest", "coarsest", "grading", "orders", "tolerance")
LADDERS: Ladders = {
    1e-4: ladder(_SETTINGS, *((0.04, 0.2, 0.5, (2, order), 1e-4) for order in (4, 5, 6, 7))),
    1e-7: ladder(_SETTINGS, *((0.03, 0.2, 0.3, (2, order), 1e-6) for order in (6, 7, 8))),
}


class Channel(NGSolveFlow):
    """The velocity comes first, and stands for psi in the test of convergence."""

    def __init__(self, mesh: ng.Mesh, order: int) -> None:
        super().__init__(taylor_hood(mesh, order), ng.TRIG, 2 * order + 1)
        (u, p), (v, q) = self.space.TnT()
        u0 = self.fields.components[0]
        stokes = stokes_form(u, p, v, q)
        self.residual += (stokes + grad(u) * u * v).Compile() * self.dx
        self.jacobian += (stokes + (grad(u) * u0 + grad(u0) * u) * v).Compile() * self.dx
        set_inflow(u0, MEAN_INFLOW)


def drag(
    finest: float, coarsest: float, grading: float, orders: tuple[int, ...], tolerance: float
) -> float:
    """The drag coefficient at the last of the `orders`."""
    with ng.TaskManager():
        mesh = channel_mesh(finest, None, coarsest, grading)
        mesh.Curve(orders[-1])
        stages = [(order, (20,)) for order in orders]
        flow = continuation(lambda order: Channel(mesh, order), stages, tolerance)
        test = ng.GridFunction(flow.space)
        test.components[0].Set((1, 0), definedon=mesh.Boundaries("body"))
        residual = flow.fields.vec.CreateVector()
        flow.residual.Apply(flow.fields.vec, residual)
        return -2 * float(ng.InnerProduct(residual, test.vec)) / (MEAN_INFLOW**2 * DIAMETER)
