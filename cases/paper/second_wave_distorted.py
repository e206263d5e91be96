"""The paper's second wave on random meshes with 15, 25 and 50 % non-Delaunay triangles.

Each seed draws its own Delaunay meshes, and then the vertices that are moved.
"""

from decflow import Results, meshes
from decflow.cases.paper.shared.distorted import WAVE, study
from decflow.cases.paper.shared.families import lettered


def run(
    results: Results, *, sizes: tuple[int, ...] = (4, 9, 17, 34), seeds: int = 5, steps: int = 50
) -> None:
    """Each of the SIZES is a mesh of about 2.3 size**2 triangles, for seeds 0 to SEEDS - 1.

    The STEPS are doubled until doubling them again changes no error by more than 5 percent.
    """
    families = [
        {name: meshes.delaunay(n, box=WAVE.box, seed=seed) for name, n in lettered(sizes).items()}
        for seed in range(seeds)
    ]
    study(results, families, steps)
