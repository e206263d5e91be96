"""The paper's second wave on random meshes with 15, 25 and 50 % non-Delaunay triangles.

Each seed draws its own Delaunay meshes, and then the vertices that are moved.
"""

from decflow import Results, meshes
from decflow.cases.paper.shared.distorted import WAVE, study
from decflow.cases.paper.shared.families import lettered


def run(
    results: Results,
    *,
    sizes: tuple[int, ...] = (4, 9, 17, 34),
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
        Each is a mesh of about 2.3 size**2 triangles.
    seeds : int
        The number of random distortions, with the seeds 0, 1, ...
    steps : int
        The time steps. They are doubled until doubling again changes no error by over 5 percent.
    order : int
        The order of HighOrderHodge, which runs on meshes of up to 1500 triangles. 0 leaves it out.
    """
    families = [
        {name: meshes.delaunay(n, box=WAVE.box, seed=seed) for name, n in lettered(sizes).items()}
        for seed in range(seeds)
    ]
    study(results, families, steps, order)
