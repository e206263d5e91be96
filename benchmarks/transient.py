"""What recording a load adds to a time step, and what adaptive steps cost beside fixed ones."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.ours.cavities import heated, lid_driven
from benchmarks.ours.channel import channel_mesh
from benchmarks.ours.cylinder import channel_flow
from decflow import (
    BDF2,
    BDF3,
    Equation,
    HighOrderHodge,
    Results,
    Simulation,
    TimeIntegrator,
    force,
    heat_flow,
    meshes,
)

Row = dict[str, Any]
_STEPS = 300
_END = 2.0


def _recording(equation: Equation, dt: float, record: Callable[[Simulation], Any]) -> Row:
    marks = []

    def timed(sim: Simulation) -> None:
        start = time.perf_counter()
        record(sim)
        marks.append((start, time.perf_counter()))

    Simulation(equation, BDF2(dt), callbacks=[timed]).run(_STEPS * dt)
    starts, ends = np.transpose(marks)
    step = float(np.median(starts[1:] - ends[:-1]))
    return {"step s": step, "over the step": float(np.median(ends - starts)) / step}


def _recordings() -> list[Row]:
    loads: dict[str, tuple[Callable[[Any], Equation], float, Callable[[Simulation], Any]]] = {
        "force on the cylinder": (channel_flow, 1e-4, lambda sim: force(sim, "cylinder")),
        "heat_flow": (heated, 1e-6, lambda sim: heat_flow(sim, "left")),
        "force on the lid": (lid_driven, 1e-3, lambda sim: force(sim, "top")),
    }
    runs = [
        ("force on the cylinder", channel_mesh(0.005, 0.05, 0.04), None),
        ("force on the cylinder", channel_mesh(0.0025, 0.025, 0.02), None),
        ("force on the cylinder", channel_mesh(0.015, 0.2, 0.12), 5),
        ("heat_flow", meshes.right(64), None),
        ("heat_flow", meshes.right(8), 5),
        ("force on the lid", meshes.right(64), None),
    ]
    rows = []
    for name, mesh, order in runs:
        make, dt, record = loads[name]
        equation = make(HighOrderHodge(mesh, order) if order else mesh)
        labels = {"load": name, "triangles": len(mesh.simplices(2)), "star's order": order}
        rows.append(labels | _recording(equation, dt, record))
    return rows


def _adaptive_steps() -> list[Row]:
    """The cavity at Re 100, whose lid starts smoothly. The error is that of ψ at the end."""
    flow = lid_driven(meshes.right(16), lambda x, t: (np.tanh(4 * t) ** 2, 0), viscosity=0.01)

    def run_with(integrator: TimeIntegrator) -> tuple[int, np.ndarray]:
        sim = Simulation(flow, integrator).run(_END)
        return sim.steps, sim.field("stream_function").values

    truth = run_with(BDF3(_END / 4000))[1]

    def error_of(values: np.ndarray) -> float:
        return float(np.linalg.norm(values - truth) / np.linalg.norm(truth))

    counts = np.array([1600, 800, 400, 200, 100, 50])
    errors = [error_of(run_with(BDF2(_END / count))[1]) for count in counts]
    rows = []
    for tolerance in (1e-4, 1e-5, 1e-6):
        steps, values = run_with(BDF2(tolerance=tolerance))
        error = error_of(values)
        fixed = float(np.exp(np.interp(np.log(error), np.log(errors), np.log(counts))))
        rows.append(
            {"tolerance": tolerance, "error": error, "steps": steps, "over fixed": steps / fixed}
        )
    return rows


def run(results: Results) -> list[Row]:
    recordings = _recordings()
    results.table("recording", recordings)
    adaptive = _adaptive_steps()
    results.table("adaptive", adaptive)
    return recordings + adaptive
