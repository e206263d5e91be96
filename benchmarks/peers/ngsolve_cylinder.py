"""Vortex shedding from a cylinder (DFG 2D-2) with NGSolve's implicit-explicit scheme.

Curved Taylor-Hood triangles with a little grad-div stabilization, and BDF2 or BDF3 with convection
applied, unassembled, to the extrapolated velocity: one factorization serves the run. Stability
limits the step, so each rung's step is close to its limit. The signal is the cross-flow velocity
half a diameter behind the cylinder, where the period settles soonest.
"""

import ngsolve as ng
from ngsolve import div, dx, grad

from benchmarks.ladders import Ladders, ladder
from benchmarks.peers.ngsolve_channel import channel_mesh, set_inflow, stokes_form, taylor_hood
from benchmarks.peers.strouhal import LOOK_EVERY, MEAN_INFLOW, settled

GRAD_DIV = 1e-3
PROBE = (0.3, 0.2)

_SETTINGS = ("size", "order", "bdf", "step", "tolerance")
LADDERS: Ladders = {
    5e-3: ladder(
        _SETTINGS,
        (0.1, 4, 2, 14e-4, 5e-3),
        (0.12, 5, 2, 11e-4, 5e-3),
        (0.07, 4, 2, 10e-4, 5e-3),
        (0.055, 4, 2, 8e-4, 5e-3),
    ),
    5e-4: ladder(
        _SETTINGS, (0.08, 6, 3, 6e-4, 5e-4), (0.07, 6, 3, 5.5e-4, 5e-4), (0.045, 5, 3, 5e-4, 5e-4)
    ),
}

# In the changes `d` of the state: `(a₀ dₙ₊₁ − a₁ dₙ − a₂ dₙ₋₁) / dt`, and `y + e₁ dₙ + e₂ dₙ₋₁`.
_FORMULAS = {2: ((3 / 2, 1 / 2, 0), (1, 0)), 3: ((11 / 6, 7 / 6, -1 / 3), (2, -1))}


def _march(flow: ng.GridFunction, order: int, bdf: int, step: float, tolerance: float) -> float:
    """Advance `flow` until its cycle settles, starting with Stokes flow."""
    space = flow.space
    (u, p), (v, q) = space.TnT()
    stokes = stokes_form(u, p, v, q) + GRAD_DIV * div(u) * div(v)
    (leading, last, earlier), (ahead, ahead_earlier) = _FORMULAS[bdf]

    def matrix(form: ng.CF) -> ng.BaseMatrix:
        return ng.BilinearForm(form * dx).Assemble().mat.DeleteZeroElements(1e-14)

    def inverse(form: ng.CF) -> ng.BaseMatrix:
        assembled = ng.BilinearForm(form * dx, symmetric=True).Assemble()
        return assembled.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")

    stiffness = matrix(stokes)
    inertia = matrix(1 / step * u * v)
    implicit = inverse(leading / step * u * v + stokes)
    convection = ng.BilinearForm(space, nonassemble=True)
    rule = {ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * order)}
    convection += (grad(u) * u * v).Compile() * dx(intrules=rule)

    velocity = flow.components[0]
    state = flow.vec
    change, before, work, residual = (state.CreateVector() for _ in range(4))
    set_inflow(velocity, MEAN_INFLOW)
    residual.data = stiffness * state
    state.data -= inverse(stokes) * residual
    change[:] = 0
    before[:] = 0

    times: list[float] = []
    signal = []
    probe = space.mesh(*PROBE)
    while True:
        for _ in range(round(LOOK_EVERY / step)):
            work.data = state + ahead * change + ahead_earlier * before
            convection.Apply(work, residual)
            work.data = last * change + earlier * before
            residual.data += stiffness * state - inertia * work
            before, change = change, before
            change.data = -implicit * residual
            state.data += change
            times.append(step * (len(times) + 1))
            signal.append(velocity(probe)[1])
        if number := settled(times, signal, tolerance):
            return number


def strouhal(size: float, order: int, bdf: int, step: float, tolerance: float) -> float:
    """The Strouhal number of the settled cycle, with edges of `size` in the near wake."""
    with ng.TaskManager():
        mesh = channel_mesh(0.45 * size, size, 3 * size, 0.4)
        mesh.Curve(order)
        return _march(ng.GridFunction(taylor_hood(mesh, order)), order, bdf, step, tolerance)
