"""Natural convection in a square with a hot and a cold side, beside published Nusselt numbers.

The fluid is air (Pr = 0.71), and top and bottom are insulated. In units of the side and of the
thermal diffusivity, the heat flow through the hot wall is the Nusselt number.
"""

import matplotlib.pyplot as plt

from decflow import Boussinesq, Dirichlet, Neumann, Results, Simulation, Wall, heat_flow, meshes

from ._benchmark import compared, published, report

PRANDTL = 0.71


def run(
    results: Results, *, rayleigh: tuple[float, ...] = (1e3, 1e4, 1e5, 1e6, 1e7), n: int = 128
) -> None:
    """Solve from rest at each Rayleigh number, on n by n rectangles graded toward the walls."""
    mesh, rows = meshes.right(n, stretch=2), []
    for number in rayleigh:
        convection = Boussinesq(
            mesh,
            viscosity=PRANDTL,
            diffusivity=1,
            expansion=number * PRANDTL,
            gravity=(0, -1),
            boundary=Wall(),
            thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
        )
        sim = Simulation(convection).run_to_steady_state()
        nusselt = {"nusselt": heat_flow(sim, "left")}
        rows += compared(nusselt, published("heated_cavity", number), rayleigh=number)

        name = f"ra{number:.0f}"
        _, axes = plt.subplots(figsize=(5, 4))
        sim.field("temperature").plot(axes, cmap="coolwarm", extend="neither")
        sim.field("stream_function").plot(axes, style="contour", levels=10)
        axes.set_title(f"Ra = {number:,.0f}")
        results.figure(name, axes)
        sim.write(results.path(f"{name}.vtu"))
    report(results, rows, n=n)
