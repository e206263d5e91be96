"""Runs of the paper's traveling waves, and their errors along y = 0."""

from typing import Any

import numpy as np

from decflow import (
    BDF2,
    BDF3,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Complex,
    DecflowError,
    HighOrderHodge,
    HodgeOperator,
    LinearExactHodge,
    Simulation,
)
from decflow.cases.paper.shared.flows import FLOW_FIELDS, METHODS, converged_in_time
from decflow.cases.paper.shared.tables import Row, size_of

WAVE_FIELDS = (*FLOW_FIELDS, "temperature")
_MOST_STEPS = 6400  # flux advection needs 50 to 200
# At order 4 a mesh has 16 times the unknowns, so that star leaves out the finest of each study.
_MOST_HIGH_ORDER_TRIANGLES = 1500
MEASURES = (
    "stream_function",
    "psi_with_its_constant",
    "psi_absolute",
    "psi_off_the_boundary",
    "temperature",
    "temperature_absolute",
    "temperature_off_the_boundary",
)


def other_measures(sim: Simulation) -> Row:
    """The errors of ψ and θ in each reading of the paper's norm, all weighted by dual areas.

    `Field.error` removes the mean of ψ; here ψ keeps the constant of its formula. With a much
    larger constant, the relative error is proportional to the absolute one.
    """
    mesh = sim.equation.mesh
    is_interior = np.ones(len(mesh.points), dtype=bool)
    is_interior[mesh.simplices(1)[mesh.boundary_facets]] = False
    row = {}
    for name, label in (("stream_function", "psi"), ("temperature", "temperature")):
        field = sim.field(name)
        truth = getattr(sim.equation.exact, name)(field.points.T, sim.time)
        error = field.weights * (field.values - truth) ** 2
        size = field.weights * truth**2
        if name == "stream_function":
            row["psi_with_its_constant"] = np.sqrt(error.sum() / size.sum())
        row[f"{label}_absolute"] = np.sqrt(error.sum())
        interior = error[is_interior].sum() / size[is_interior].sum() if is_interior.any() else 0
        row[f"{label}_off_the_boundary"] = np.sqrt(interior)
    return row


def run_wave(hodge: HodgeOperator, wave: Any, method: str, steps: int) -> tuple[Simulation, Row]:
    """March from the exact wave at time 0 to the paper's final time, and measure the errors."""
    if steps < 1:
        raise DecflowError(f"steps must be at least 1, not {steps}.")
    flow = Boussinesq.from_exact(hodge, wave, **METHODS.get(method, {}))
    integrator = BDF3 if isinstance(hodge, HighOrderHodge) else BDF2

    def simulate(dt: float) -> Simulation:
        return Simulation(flow, integrator(dt)).run(until=wave.final_time)

    halvings = max(1, int(np.log2(_MOST_STEPS / steps)))
    sim, errors = converged_in_time(simulate, wave.final_time / steps, method, halvings)
    errors["vorticity"] = sim.field("vorticity").error(wave.vorticity)
    mesh = hodge.base_mesh if isinstance(hodge, HighOrderHodge) else hodge.mesh
    return sim, {"method": method, **size_of(mesh), **errors, **other_measures(sim)}


def stars_by_method(mesh: Complex, order: int) -> dict[str, HodgeOperator]:
    """The star of each method: the paper's on the barycentric dual, then ours for bad meshes."""
    dual = BarycentricDual(mesh)
    stars: dict[str, HodgeOperator] = {
        "paper's method": AnalyticHodge(dual),
        "defaults": AnalyticHodge(dual),
        "LinearExactHodge": LinearExactHodge(dual),
    }
    if order and len(mesh.simplices(2)) <= _MOST_HIGH_ORDER_TRIANGLES:
        stars["HighOrderHodge"] = HighOrderHodge(mesh, order=order)
    return stars


def error_profile(sim: Simulation, samples: int, **labels: str) -> list[Row]:
    """The errors along y = 0, each over the root mean square of the exact field on that line.

    The velocity is its horizontal part. The size of ψ is taken about its mean.
    """
    wave = sim.equation.exact
    left, right = wave.box[:2]
    columns = {}
    for name in WAVE_FIELDS:
        points, values = sim.field(name).profile((left, 0), (right, 0), samples)
        truth = getattr(wave, name)(points.T, sim.time)
        if name == "velocity":
            values, truth = values[:, 0], truth[0]
        size = truth.std() if name == "stream_function" else np.sqrt(np.mean(truth**2))
        columns[name] = np.abs(values - truth) / size
    return [
        {**labels, "x": float(x), **{name: float(errors[k]) for name, errors in columns.items()}}
        for k, x in enumerate(points[:, 0])
    ]
