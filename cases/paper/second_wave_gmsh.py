"""The paper's second wave on Gmsh meshes with 15, 25 and 50 % non-Delaunay triangles.

These are as near to the paper's meshes as its text allows. It starts from Gmsh meshes of 40, 184,
676 and 2658 triangles; those of `data/square.geo` have 40, 184, 678 and 2662.
"""

from decflow import Results
from decflow.cases.paper.shared.distorted import study
from decflow.cases.paper.shared.families import SQUARE_NAMES, square


def run(
    results: Results,
    *,
    sizes: tuple[int, ...] = (4, 8, 16, 32),
    seeds: int = 5,
    steps: int = 50,
    order: int = 4,
) -> None:
    """Run the wave with each method on each distorted mesh.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    sizes : tuple of int
        The edges along a side: two or more of 4, 8, 16 and 32.
    seeds : int
        The number of random distortions, with the seeds 0, 1, ...
    steps : int
        The time steps. They are doubled until doubling again changes no error by over 5 percent.
    order : int
        The order of HighOrderHodge, which runs on meshes of up to 1500 triangles. 0 leaves it out.
    """
    squares = {n: square(n) for n in sorted(sizes)}
    study(results, [{SQUARE_NAMES[n]: mesh for n, mesh in squares.items()}] * seeds, steps, order)
