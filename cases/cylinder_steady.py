"""Steady flow past a cylinder at Re 20: benchmark 2D-1 of Schäfer and Turek (1996).

The results are the drag and lift coefficients, and the difference of pressure between the front
and the back of the cylinder.
"""

from decflow import Results, Simulation

from ._benchmark import compared, published, report
from ._benchmark_channel import channel_flow, channel_meshes, drag_and_lift

MEAN_SPEED = 0.2


def run(results: Results, *, refinements: int = 3) -> None:
    """Solve from rest on the Gmsh mesh, and on each of its refinements."""
    rows = []
    for mesh in channel_meshes(refinements):
        sim = Simulation(channel_flow(mesh, MEAN_SPEED)).run_to_steady_state()
        drag, lift = drag_and_lift(sim, MEAN_SPEED)
        pressure = sim.field("pressure")
        front, back = pressure.at([(0.15, 0.2), (0.25, 0.2)])
        values = {"drag": drag, "lift": lift, "pressure_difference": front - back}
        rows += compared(values, published("cylinder", "2D-1"), triangles=len(mesh.simplices(2)))

    axes = pressure.plot(levels=24, cmap="YlOrRd", extend="neither")
    sim.field("stream_function").plot(axes, style="contour", levels=12)
    axes.set_title("Pressure and streamlines at Re 20")
    results.figure("pressure", axes)
    sim.write(results.path("flow.vtu"))
    report(results, rows)
