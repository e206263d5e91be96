"""Flow between a turning circle and a fixed one, beside the exact solution.

Only the walls' velocities are given. The stream function on the inner circle, and so the flow
through the gap, must come from the condition that the pressure is single-valued around the hole.
"""

import matplotlib.pyplot as plt
import numpy as np

from decflow import Results, Simulation, StreamFunctionNS, Wall, convergence_rate, exact, meshes

from ._benchmark import compared, report


def run(results: Results, *, layers: tuple[int, ...] = (4, 8, 16, 32)) -> None:
    """Solve from rest on annuli with each number of LAYERS across the gap."""
    solution = exact.TaylorCouette(viscosity=0.1)
    ends = np.array([(solution.inner, 0), (solution.outer, 0)])
    reference = {"flow_rate": float(solution.stream_function(ends.T) @ (1, -1))}
    walls = {"inner": Wall(velocity=solution.velocity), "outer": Wall()}

    rows = []
    for n in layers:
        mesh = meshes.annulus(n, solution.inner, solution.outer)
        sim = Simulation(StreamFunctionNS(mesh, viscosity=solution.viscosity, boundary=walls))
        psi = sim.run_to_steady_state().field("stream_function")
        (row,) = compared({"flow_rate": psi.at(ends) @ (1, -1)}, reference, layers=n)
        rows.append({**row, "psi_error": psi.error(solution.stream_function)})

    sizes = [1 / n for n in layers]
    errors = {
        "flow_rate": [abs(row["relative_difference"]) for row in rows],
        "stream_function": [row["psi_error"] for row in rows],
    }
    rates = {name: convergence_rate(sizes, error) for name, error in errors.items()}
    report(results, rows, rates=rates)
    results.table("rates", [rates])

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    psi.plot(left, extend="neither")
    for name, error in errors.items():
        right.loglog(layers, error, "o-", label=name.replace("_", " "))
    right.loglog(layers, np.square(sizes), "k--", label="second order")
    right.set(xlabel="layers", ylabel="relative error")
    right.set_xticks(layers, map(str, layers))
    right.set_xticks([], minor=True)
    right.legend()
    results.figure("convergence", figure)
