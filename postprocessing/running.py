"""Running cases side by side."""

import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from decflow import Results, SweepError, sweep

_SLOWEST = ("second_wave_gmsh", "second_wave_distorted")


def _run(job: tuple[Path, str, Mapping[str, Any]]) -> None:
    folder, name, options = job
    import_module(f"decflow.cases.{name}").run(Results(folder / name, quiet=True), **options)
    if not sys.stderr.isatty():  # a terminal has the sweep's bar
        print(f"{name}: done", file=sys.stderr, flush=True)


def run_cases(folder: Path, options: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Run each case with its options into `folder`. Returns why each failed, if any did."""
    names = sorted(options, key=lambda name: name not in _SLOWEST)  # the longest start first
    outcomes = sweep(_run, [(folder, name, options[name]) for name in names])
    return {
        name: f"{type(outcome.__cause__).__name__}: {outcome.__cause__}"
        for name, outcome in zip(names, outcomes, strict=True)
        if isinstance(outcome, SweepError)
    }
