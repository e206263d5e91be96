"""The paper's first traveling wave, a Boussinesq flow on a right mesh: errors and profiles."""

from decflow import Results, exact, meshes
from decflow.cases.paper.shared.families import STARS
from decflow.cases.paper.shared.flows import METHODS, time_errors
from decflow.cases.paper.shared.plots import error_profiles
from decflow.cases.paper.shared.tables import Row, compare, compare_meshes, finest, publish
from decflow.cases.paper.shared.waves import WAVE_FIELDS, error_profile, travel


def _largest(rows: list[Row], field: str) -> float:
    return max(row[field] for row in rows)


def run(results: Results, *, cells: int = 60, steps: int = 200) -> None:
    """The mesh has CELLS by CELLS squares.

    The STEPS are doubled until doubling them again changes no error by more than 5 percent.
    """
    wave = exact.TravelingWave()
    mesh = meshes.right(cells, box=wave.box)
    runs, along = [], []
    for dual in ("barycentric", "incentric"):
        for method in METHODS:
            sim, errors = travel(STARS[dual](mesh), wave, method, steps)
            runs.append({"dual": dual, **errors})
            along += error_profile(sim, cells + 1, dual=dual, method=method)

    peaks = compare(
        along, _largest, ["stream_function"], by=["dual"], paper=("first_wave", "peaks")
    )
    publish(
        results,
        errors=compare(runs, finest, WAVE_FIELDS, by=["dual"], paper=("first_wave", "errors")),
        peaks=peaks,
        meshes=compare_meshes("first_wave", {"right": mesh}),
        time_step=time_errors(runs),
        runs=runs,
        profiles=along,
    )
    results.figure("profiles", error_profiles(along))
