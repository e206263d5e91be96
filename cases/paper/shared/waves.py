"""Runs of the paper's traveling waves, and their errors along y = 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Complex,
    DecflowError,
    HodgeOperator,
    LinearExactHodge,
    Simulation,
)
from decflow.cases.paper.shared.flows import FLOW_FIELDS, METHODS, measured
from decflow.cases.paper.shared.tables import Row, size_of

WAVE_FIELDS = (*FLOW_FIELDS, "temperature")


def travel(hodge: HodgeOperator, wave: Any, method: str, steps: int) -> tuple[Simulation, Row]:
    """From the exact wave at time 0 to the paper's final time."""
    if steps < 1:
        raise DecflowError(f"steps must be at least 1, not {steps}.")
    flow = Boussinesq.from_exact(hodge, wave, **METHODS[method])

    def simulate(dt: float) -> Simulation:
        return Simulation(flow, BDF2(dt)).run(until=wave.final_time)

    sim, errors = measured(simulate, wave.final_time / steps, method, halvings=10)
    return sim, {"method": method, **size_of(hodge.mesh), **errors}


def travel_each_way(mesh: Complex, wave: Any, steps: int) -> Iterator[tuple[Simulation, Row]]:
    """On the barycentric dual: both methods with the paper's star, then our star for bad meshes."""
    dual = BarycentricDual(mesh)
    for method in METHODS:
        yield travel(AnalyticHodge(dual), wave, method, steps)
    sim, run = travel(LinearExactHodge(dual), wave, "defaults", steps)
    yield sim, {**run, "method": "LinearExactHodge"}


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
