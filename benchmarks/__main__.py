"""Time decflow beside its peers, in one run and on the same threads. Keep the machine idle."""

import argparse
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import accuracy, choices, growth, set_up, stepping, transient
from decflow import DecflowWarning, Results

_PARTS = {
    "steady": accuracy.steady,
    "shedding": accuracy.shedding,
    "solid_flows": accuracy.solid_flows,
    "solid_poisson": accuracy.solid_poisson,
    "growth": growth.run,
    "transient": transient.run,
    "set_up": set_up.run,
    "stepping": stepping.run,
    "choices": choices.run,
}
_THREADED = ("solid_flows", "solid_poisson", "growth")  # with dense blocks large enough for BLAS
_PACKAGES = ("decflow", "numpy", "scipy", "scikit-fem", "ngsolve", "libigl")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*_PARTS, "accuracy"], default=list(_PARTS))
    parser.add_argument("--threads", type=int, default=2, help="for each solver (default: 2)")
    parser.add_argument("--out", default="results/bench", metavar="DIR")
    arguments = parser.parse_args()

    import ngsolve
    from threadpoolctl import threadpool_limits

    # NGSolve threads its own loops, and PARDISO too. In the plane, BLAS threads slow all.
    ngsolve.SetNumThreads(arguments.threads)
    os.environ.update(MKL_NUM_THREADS=str(arguments.threads))
    warnings.simplefilter("ignore", DecflowWarning)  # coarse meshes are the point here
    parts = [name for name in arguments.only if name != "accuracy"]
    if "accuracy" in arguments.only:  # both races
        parts = ["steady", "shedding", *parts]
    results = Results(arguments.out)
    measured = {}
    for name in parts:
        threads = arguments.threads if name in _THREADED else 1
        if name in _THREADED:
            ngsolve.SetHeapSize(10**9)  # for the matrices of high-order hexahedra
        os.environ.update(OPENBLAS_NUM_THREADS=str(threads))  # for the processes that a part starts
        with threadpool_limits(threads, "blas"):
            measured[name] = _PARTS[name](results)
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
