"""Natural convection in a cube with one hot and one cold wall, against Tric and others (2000).

The other four walls are insulated. The result is the Nusselt number: the heat flow through the hot
wall, over that of conduction alone.
"""

from decflow import (
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Neumann,
    Results,
    Simulation,
    Wall,
    heat_flow,
    heat_flux,
    meshes,
)

# Tric, Labrosse and Betrouni, Int. J. Heat Mass Transfer 43 (2000), by Rayleigh number.
PUBLISHED = {1e4: 2.0542, 1e5: 4.3371}
PRANDTL = 0.71
STRETCH = 1.2  # crowds the cells at the walls


def solve(rayleigh: float, n: int, order: int) -> Simulation:
    """The steady flow, found from rest. The unit of time is that of diffusion."""
    flow = Boussinesq(
        HighOrderHodge(meshes.cube(n, stretch=STRETCH), order=order),
        viscosity=PRANDTL,
        diffusivity=1,
        expansion=rayleigh * PRANDTL,
        gravity=(0, -1, 0),
        reference_temperature=0.5,
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )
    return Simulation(flow).run_to_steady_state()


def run(
    results: Results, *, rayleigh: tuple[float, ...] = (1e4, 1e5), n: int = 3, order: int = 5
) -> None:
    """Solve at each Rayleigh number, and draw the last flow.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    rayleigh : tuple of float, default (1e4, 1e5)
        The Rayleigh numbers.
    n : int, default 3
        The mesh has 6 n³ tetrahedra.
    order : int, default 5
        That of the HighOrderHodge, 2 to 6.
    """
    rows = []
    for number in rayleigh:
        sim = solve(number, n, order)
        nusselt = heat_flow(sim, "left")
        reference = PUBLISHED.get(number)
        rows.append(
            {
                "rayleigh": number,
                "nusselt": nusselt,
                "reference": reference,
                "relative_difference": None if reference is None else nusselt / reference - 1,
            }
        )

    axes = heat_flux(sim, "left").plot(cmap="YlOrRd")
    axes.set_title("The local Nusselt number on the hot wall")
    results.figure("heat_flux", axes)
    middle = ((0.5, 0.5, 0.5), (0, 0, 1))
    axes = sim.field("temperature").slice(*middle).plot(levels=24, cmap="RdYlBu_r")
    sim.field("velocity").slice(*middle).plot(axes, style="streamlines", color="black")
    axes.set_title(f"Temperature and streamlines in the middle plane at Ra {rayleigh[-1]:g}")
    results.figure("temperature", axes)
    sim.write(results.path("flow.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "order": order, "n": n})
