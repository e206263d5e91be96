"""A chip under a finned heat sink, with a contact resistance, on tetrahedra and in SI units.

The chip turns 30 W into heat, which crosses a layer of grease into the aluminium, and leaves to a
stream of air. The mesh comes from `data/heat_sink.geo`. Two results are known exactly: the air
takes all the power, and the mean jump across the grease is the power over `conductance · area`.
"""

from importlib.resources import as_file, files

import matplotlib.pyplot as plt

from decflow import (
    Contact,
    Heat,
    HighOrderHodge,
    Neumann,
    Results,
    Robin,
    Simulation,
    heat_flow,
    read_mesh,
)

POWER = 30.0  # W
CHIP_VOLUME = 0.012**2 * 0.001  # m³
CONDUCTIVITY = {"chip": 130, "sink": 200}  # W/(m K)
HEAT_CAPACITY = {"chip": 1.63e6, "sink": 2.43e6}  # J/(m³ K)
AIR = 298.15  # K
TRANSFER = 80  # W/(m² K), from the fins to the air


def solve(order: int, conductance: float) -> Simulation:
    """The steady state."""
    with as_file(files("decflow.cases") / "data" / "heat_sink.msh") as path:
        mesh = read_mesh(path)
    heat = Heat(
        HighOrderHodge(mesh, order=order),
        conductivity=CONDUCTIVITY,
        heat_capacity=HEAT_CAPACITY,
        source={"chip": POWER / CHIP_VOLUME, "sink": 0},
        boundary={"joint": Contact(conductance), "cooled": Robin(TRANSFER, AIR), "*": Neumann()},
    )
    return Simulation(heat, initial={"temperature": AIR}).run_to_steady_state()


def run(results: Results, *, order: int = 2, conductance: float = 2e4) -> None:
    """Find the chip's temperature, and how long it takes to settle.

    Parameters
    ----------
    order : int
        The order of `HighOrderHodge`.
    conductance : float
        That of the grease, in W/(m² K).
    """
    sim = solve(order, conductance)
    temperature = sim.field("temperature")
    hottest = temperature.maximum(over="chip")
    row = {
        "hottest_kelvin": hottest,
        "resistance_kelvin_per_watt": (hottest - AIR) / POWER,
        "watts_through_joint": heat_flow(sim, "joint"),
        "watts_to_air": -heat_flow(sim, "cooled"),
        "time_constant_seconds": -1 / sim.modes(1).rates[0].real,
    }

    figure, axes = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    temperature.slice((0, 0, 0), (0, 1, 0)).plot(axes)
    axes.set_title("Through the middle of the chip, in metres and kelvins", loc="left")
    results.figure("section", figure)
    sim.write(results.path("heat_sink.vtu"))
    results.table("heat_sink", [row])
    results.summary(row)
