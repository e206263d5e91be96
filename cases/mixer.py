"""Cold and warm water mix in a channel with baffles: particle paths and residence times.

The channel is 1 mm wide, and all units are SI. Each particle stands for an equal share of the flow.
By Danckwerts's theorem their mean residence time is the volume that they pass through, over the
flow rate. That leaves out the eddies behind the baffles, and the slow layers at the walls.
"""

import matplotlib.pyplot as plt
import numpy as np

from decflow import (
    Complex,
    Dirichlet,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Neumann,
    Outflow,
    PlanarComplex,
    Results,
    Scalar,
    Simulation,
    Wall,
    bulk,
    flow_rate,
    meshes,
    trace,
)

WIDTH = 1e-3  # m
LENGTH = 7e-3
BAFFLES = (1e-3, 2.25e-3, 3.5e-3)  # where each begins; they are a quarter of the width thick
VISCOSITY = 1e-6  # m²/s
DIFFUSIVITY = 1.43e-7
COLD, WARM = 283.0, 323.0  # K


def channel(n: int) -> Complex:
    """Baffles reach to the middle from the two walls in turn. `4 n` cells span the width."""
    grid = meshes.right((28 * n, 4 * n), box=(0, LENGTH, 0, WIDTH))
    x, y = grid.corners().mean(axis=1).T
    is_fluid = np.ones(len(x), dtype=bool)
    for k, start in enumerate(BAFFLES):
        is_fluid &= ~((start < x) & (x < start + WIDTH / 4) & ((y > WIDTH / 2) == k % 2))
    used, cells = np.unique(grid.simplices(2)[is_fluid], return_inverse=True)
    names = {
        "inlet": lambda x: x[0] < 1e-9,
        "outlet": lambda x: x[0] > LENGTH - 1e-9,
        "walls": lambda x: (x[0] > 1e-9) & (x[0] < LENGTH - 1e-9),
    }
    return PlanarComplex(grid.points[used], cells.reshape(-1, 3)).with_boundaries(names).graded()


def run(
    results: Results, *, speed: float = 0.01, n: int = 2, order: int = 4, particles: int = 400
) -> None:
    """Find the steady flow, and follow particles from the inlet to the outlet.

    Parameters
    ----------
    speed : float
        The mean velocity at the inlet, in m/s.
    n : int
        Cells across a baffle.
    order : int
        The order of `HighOrderHodge`.
    particles : int
        How many to release.
    """
    layers = Dirichlet(lambda x: COLD + (WARM - COLD) * (1 + np.tanh(20 * x[1] / WIDTH - 10)) / 2)
    heat = Scalar(diffusivity=DIFFUSIVITY, boundary={"inlet": layers, "*": Neumann()})
    parabola = Inflow(lambda x: (6 * speed * x[1] * (WIDTH - x[1]) / WIDTH**2, 0))
    flow = NavierStokes(
        HighOrderHodge(channel(n), order=order),
        viscosity=VISCOSITY,
        density=1000,
        boundary={"inlet": parabola, "outlet": Outflow(), "walls": Wall()},
        scalars={"temperature": heat},
    )
    sim = Simulation(flow).run_to_steady_state()
    sim.report()

    temperature = sim.field("temperature")
    mixed = bulk(sim, temperature, "outlet")
    spreads = [bulk(sim, (temperature - mixed) ** 2, end) ** 0.5 for end in ("inlet", "outlet")]
    nominal = flow.mesh.volumes(2).sum() / flow_rate(sim, "inlet")

    # Below the height η · WIDTH, the parabola carries the share 3η² − 2η³ of the flow.
    shares = (np.arange(particles) + 0.5) / particles
    heights = WIDTH * (0.5 - np.sin(np.arcsin(1 - 2 * shares) / 3))
    paths = trace(sim.field("velocity"), np.c_[0 * heights, heights], until=100 * nominal)
    times = np.sort([path.times[-1] for path in paths if path.exit == "outlet"]) / nominal

    figure, (above, below) = plt.subplots(
        2, figsize=(9, 5), height_ratios=(2, 3), layout="constrained"
    )
    temperature.plot(above, cmap="coolwarm")
    for path in paths[particles // 24 :: max(particles // 12, 1)]:
        above.plot(*path.points.T, color="black", linewidth=0.6)
    above.set(title="Temperature in K, and particle paths", xlabel="x in m", yticks=[])
    below.step(np.r_[0, times], np.arange(len(times) + 1) / particles, where="post")
    below.set(xlim=(0, 3), xlabel="time · flow rate / volume", ylabel="share that has left")
    results.figure("mixer", figure)
    results.summary(
        {
            "pressure_drop": sim.field("pressure").mean(over="inlet"),
            "outlet_temperature": mixed,
            "mixing_index": 1 - spreads[1] / spreads[0],
            "nominal_residence_time": nominal,
            "shortest_over_nominal": times[0],
            "mean_over_nominal": times.mean(),
            "share_that_left": len(times) / particles,
        }
    )
