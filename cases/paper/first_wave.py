"""The paper's first traveling wave, a Boussinesq flow on a right mesh: errors and profiles."""

from decflow import Results, exact, meshes
from decflow.cases.paper.shared.families import STARS
from decflow.cases.paper.shared.flows import METHODS, time_errors
from decflow.cases.paper.shared.plots import error_profiles
from decflow.cases.paper.shared.tables import Row, compare, compare_meshes, finest, publish
from decflow.cases.paper.shared.waves import WAVE_FIELDS, error_profile, run_wave


def _largest(rows: list[Row], field: str) -> float:
    return max(row[field] for row in rows)


def run(results: Results, *, cells: int = 60, steps: int = 200) -> None:
    """Run the wave with each method on the barycentric and the incentric dual.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    cells : int
        The squares along a side; the paper's mesh has 60.
    steps : int
        The time steps. They are doubled until doubling again changes no error by over 5 percent.
    """
    wave = exact.TravelingWave()
    mesh = meshes.right(cells, box=wave.box)
    runs = []
    profiles = []
    for dual in ("barycentric", "incentric"):
        for method in METHODS:
            sim, errors = run_wave(STARS[dual](mesh), wave, method, steps)
            runs.append({"dual": dual, **errors})
            profiles += error_profile(sim, cells + 1, dual=dual, method=method)

    peaks = compare(
        profiles, _largest, ["stream_function"], by=["dual"], paper=("first_wave", "peaks")
    )
    publish(
        results,
        errors=compare(runs, finest, WAVE_FIELDS, by=["dual"], paper=("first_wave", "errors")),
        peaks=peaks,
        meshes=compare_meshes("first_wave", {"right": mesh}),
        time_step=time_errors(runs),
        runs=runs,
        profiles=profiles,
    )
    results.figure("profiles", error_profiles(profiles))
