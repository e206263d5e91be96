"""The paper's second traveling wave, on meshes with about 40 % non-Delaunay triangles.

The triangles are of like size: each mesh is Delaunay on a stretched square, and squeezed back.
"""

from decflow import Results, exact, meshes
from decflow.cases.paper.shared.families import lettered
from decflow.cases.paper.shared.flows import time_errors
from decflow.cases.paper.shared.plots import convergence, error_profiles, gallery
from decflow.cases.paper.shared.tables import (
    compare,
    compare_meshes,
    fine_rate,
    finest,
    publish,
    rate,
)
from decflow.cases.paper.shared.waves import (
    MEASURES,
    WAVE_FIELDS,
    error_profile,
    run_wave,
    stars_by_method,
)


def run(
    results: Results,
    *,
    sizes: tuple[int, ...] = (3, 6, 12, 24, 48),
    steps: int = 100,
    seed: int = 0,
    order: int = 4,
) -> None:
    """Run the wave with each method on each mesh.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    sizes : tuple of int
        Each is a mesh of about 2.3 size**2 triangles.
    steps : int
        The time steps. They are doubled until doubling again changes no error by over 5 percent.
    seed : int
        The seed of the random meshes.
    order : int
        The order of HighOrderHodge, which runs on meshes of up to 1500 triangles. 0 leaves it out.
    """
    wave = exact.SecondTravelingWave()
    named = {k: meshes.squeezed(n, box=wave.box, seed=seed) for k, n in lettered(sizes).items()}
    runs = []
    profiles = []
    for name, mesh in named.items():
        for method, hodge in stars_by_method(mesh, order).items():
            sim, errors = run_wave(hodge, wave, method, steps)
            runs.append({"mesh": name, **errors})
            if name == max(named):
                profiles += error_profile(sim, 101, method=method)

    publish(
        results,
        meshes=compare_meshes("second_wave", named),
        errors=compare(runs, finest, WAVE_FIELDS, paper=("second_wave", "errors")),
        rates=compare(runs, rate, WAVE_FIELDS, paper=("second_wave", "rates")),
        fine_rates=compare(runs, fine_rate, WAVE_FIELDS),
        measures=compare(runs, rate, MEASURES),
        time_step=time_errors(runs),
        runs=runs,
        profiles=profiles,
    )
    results.figure("meshes", gallery(named))
    results.figure("convergence", convergence(runs, WAVE_FIELDS))
    results.figure("profiles", error_profiles(profiles))
