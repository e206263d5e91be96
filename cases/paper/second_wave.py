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
from decflow.cases.paper.shared.waves import MEASURES, WAVE_FIELDS, each_way, error_profile, travel


def run(
    results: Results,
    *,
    sizes: tuple[int, ...] = (3, 6, 12, 24, 48),
    steps: int = 100,
    seed: int = 0,
) -> None:
    """Each of the SIZES is a mesh of about 2.3 size**2 triangles, drawn at random from SEED.

    The STEPS are doubled until doubling them again changes no error by more than 5 percent.
    """
    wave = exact.SecondTravelingWave()
    named = {k: meshes.squeezed(n, box=wave.box, seed=seed) for k, n in lettered(sizes).items()}
    runs, along = [], []
    for name, mesh in named.items():
        for method, hodge in each_way(mesh).items():
            sim, errors = travel(hodge, wave, method, steps)
            runs.append({"mesh": name, **errors})
            if name == max(named):
                along += error_profile(sim, 101, method=method)

    publish(
        results,
        meshes=compare_meshes("second_wave", named),
        errors=compare(runs, finest, WAVE_FIELDS, paper=("second_wave", "errors")),
        rates=compare(runs, rate, WAVE_FIELDS, paper=("second_wave", "rates")),
        fine_rates=compare(runs, fine_rate, WAVE_FIELDS),
        measures=compare(runs, rate, MEASURES),
        time_step=time_errors(runs),
        runs=runs,
        profiles=along,
    )
    results.figure("meshes", gallery(named))
    results.figure("convergence", convergence(runs, WAVE_FIELDS))
    results.figure("profiles", error_profiles(along))
