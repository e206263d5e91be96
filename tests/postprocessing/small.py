"""The paper's cases at small sizes, each run once in a process."""

from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from decflow import Results

OPTIONS = {
    "hodge_table": {},
    "poisson": {"levels": (4, 5)},
    "poiseuille": {"levels": (2, 3)},
    "taylor_green": {"levels": (2, 3), "dt": 0.5},
    "first_wave": {"cells": 30, "steps": 50},
    "second_wave": {"sizes": (12, 24), "steps": 25, "order": 0},
    "second_wave_distorted": {"sizes": (6, 12), "seeds": 3, "steps": 16, "order": 0},
    "second_wave_gmsh": {"sizes": (4, 8), "seeds": 1, "steps": 16},
    "hodge_variants": {"size": 8},
    "optimized_centers": {"cells": 5, "size": 8},
}


@cache
def _root():
    return TemporaryDirectory()  # removed when the process ends


@cache
def small_results(case):
    """The folder with the case's results. Do not change what it holds."""
    folder = Path(_root().name) / case
    import_module(f"decflow.cases.{case}").run(Results(folder, quiet=True), **OPTIONS[case])
    return folder
