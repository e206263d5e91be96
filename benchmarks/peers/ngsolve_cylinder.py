"""Vortex shedding from a cylinder (DFG 2D-2) with NGSolve's implicit-explicit scheme.

Curved Taylor-Hood triangles of order 4 with a little grad-div stabilization, and BDF2 with
convection applied, unassembled, to the extrapolated velocity: one factorization serves the run.
Stability limits the step, not accuracy, so each rung's step is close to its limit. The period
settles soonest half a diameter behind the cylinder: by `END_TIME` it is within about 0.2 % of its
final value on fine meshes. On the coarser rungs it goes on drifting, by up to 1 %.
"""

from typing import Any

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from ngsolve import div, dx, grad

from benchmarks.peers.newton import Vector
from benchmarks.peers.strouhal import DIAMETER, MEAN_INFLOW, strouhal_number

LENGTH, HEIGHT = 2.2, 0.41
CENTER = (0.2, 0.2)
VISCOSITY = 1e-3
GRAD_DIV = 1e-3
PROBE = (0.3, 0.2)
END_TIME = 2.2


LADDER: tuple[dict[str, Any], ...] = tuple(
    {"size": size, "order": 4, "step": step}
    for size, step in ((0.12, 16e-4), (0.1, 14e-4), (0.08, 12.5e-4), (0.055, 8e-4), (0.045, 8e-4))
)


def channel_mesh(size: float, order: int) -> ng.Mesh:
    """Curved triangles of `size` in the near wake, finer on the cylinder, coarser elsewhere."""
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (LENGTH, HEIGHT), bcs=("wall", "outlet", "wall", "inlet"))
    geometry.AddCircle(
        CENTER, DIAMETER / 2, leftdomain=0, rightdomain=1, bc="wall", maxh=0.45 * size
    )
    settings = MeshingParameters(maxh=3 * size, grading=0.4, curvaturesafety=0.3)
    for x in np.arange(0.1, 0.5, size / 2):
        for y in (0.13, 0.2, 0.27):
            settings.RestrictH(x, y, 0, size)
    mesh = ng.Mesh(geometry.GenerateMesh(mp=settings))
    mesh.Curve(order)
    return mesh


def history(size: float, order: int, step: float, end_time: float) -> tuple[Vector, Vector]:
    """Times, and the cross-flow velocity at the probe, marching from the Stokes solution."""
    mesh = channel_mesh(size, order)
    space = ng.VectorH1(mesh, order=order, dirichlet="wall|inlet") * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    # The small pressure term lets the saddle point be factorized without pivoting.
    stokes = VISCOSITY * ng.InnerProduct(grad(u), grad(v)) - div(u) * q - div(v) * p - 1e-10 * p * q
    stokes += GRAD_DIV * div(u) * div(v)

    def matrix(form: ng.CF) -> ng.BaseMatrix:
        return ng.BilinearForm(form * dx).Assemble().mat.DeleteZeroElements(1e-14)

    def inverse(form: ng.CF) -> ng.BaseMatrix:
        assembled = ng.BilinearForm(form * dx, symmetric=True).Assemble()
        return assembled.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")

    stiffness, inertia = matrix(stokes), matrix(0.5 / step * u * v)
    implicit = inverse(1.5 / step * u * v + stokes)
    convection = ng.BilinearForm(space, nonassemble=True)
    rule = {ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * order)}
    convection += (grad(u) * u * v).Compile() * dx(intrules=rule)

    flow = ng.GridFunction(space)
    velocity, state = flow.components[0], flow.vec
    inflow = ng.CF((6 * MEAN_INFLOW * ng.y * (HEIGHT - ng.y) / HEIGHT**2, 0))
    velocity.Set(inflow, definedon=mesh.Boundaries("inlet"))
    change, predicted, residual = (state.CreateVector() for _ in range(3))
    residual.data = stiffness * state
    state.data -= inverse(stokes) * residual
    change[:] = 0

    times = step * np.arange(1.0, round(end_time / step) + 1)
    signal = np.empty_like(times)
    probe = mesh(*PROBE)
    for index in range(len(times)):
        predicted.data = state + change
        convection.Apply(predicted, residual)
        residual.data += stiffness * state - inertia * change
        change.data = -implicit * residual
        state.data += change
        signal[index] = velocity(probe)[1]
    return times, signal


def strouhal(size: float, order: int, step: float, end_time: float = END_TIME) -> float:
    """The Strouhal number from the last period before `end_time`."""
    with ng.TaskManager():
        return strouhal_number(*history(size, order, step, end_time))
