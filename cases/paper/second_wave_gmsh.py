"""The paper's second wave on Gmsh meshes with 15, 25 and 50 % non-Delaunay triangles.

These are as near to the paper's meshes as its text allows. It starts from Gmsh meshes of 40, 184,
676 and 2658 triangles; those of `data/square.geo` have 40, 184, 678 and 2662.
"""

from decflow import Results
from decflow.cases.paper.shared.distorted import study
from decflow.cases.paper.shared.families import SQUARE_NAMES, square


def run(
    results: Results, *, sizes: tuple[int, ...] = (4, 8, 16, 32), seeds: int = 5, steps: int = 50
) -> None:
    """Each of the SIZES is a mesh with so many edges to a side, distorted from SEEDS seeds.

    The STEPS are doubled until doubling them again changes no error by more than 5 percent.
    """
    squares = {n: square(n) for n in sorted(sizes)}
    study(results, [{SQUARE_NAMES[n]: mesh for n, mesh in squares.items()}] * seeds, steps)
