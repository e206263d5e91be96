"""Time decflow beside its peers, in one run and on the same threads. Keep the machine idle."""

import argparse
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import accuracy, choices, set_up, stepping, transient
from decflow import DecflowWarning, Results

_PARTS = {
    "steady": accuracy.steady,
    "shedding": accuracy.shedding,
    "transient": transient.run,
    "set_up": set_up.run,
    "stepping": stepping.run,
    "choices": choices.run,
}
_PACKAGES = ("decflow", "numpy", "scipy", "scikit-fem", "ngsolve", "libigl")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*_PARTS, "accuracy"], default=list(_PARTS))
    parser.add_argument("--threads", type=int, default=2, help="for each solver (default: 2)")
    parser.add_argument("--out", default="results/bench", metavar="DIR")
    arguments = parser.parse_args()

    import ngsolve
    from threadpoolctl import threadpool_limits

    # NGSolve threads its own loops, and PARDISO too. BLAS threads on top would slow every solver.
    ngsolve.SetNumThreads(arguments.threads)
    os.environ.update(MKL_NUM_THREADS=str(arguments.threads), OPENBLAS_NUM_THREADS="1")
    warnings.simplefilter("ignore", DecflowWarning)  # coarse meshes are the point here
    parts = [name for name in arguments.only if name != "accuracy"]
    if "accuracy" in arguments.only:  # both races
        parts = ["steady", "shedding", *parts]
    results = Results(arguments.out)
    with threadpool_limits(1, "blas"):
        measured = {name: _PARTS[name](results) for name in parts}
    setting = {
        "platform": platform.platform(),
        "cores": os.cpu_count(),
        "threads": arguments.threads,
    }
    results.summary(
        {**setting, "versions": {name: version(name) for name in _PACKAGES}, **measured}
    )


if __name__ == "__main__":
    main()
