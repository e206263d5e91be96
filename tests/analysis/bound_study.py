"""How often the error of `converge` with a HighOrderHodge exceeds its bound.

`python -m tests.analysis.bound_study` prints the table of docs/methods.md.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from decflow import DecflowWarning, HighOrderHodge, converge, meshes
from tests.analysis import in_space, problems
from tests.analysis.held_out import HELD_OUT

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-6)
MAX_CELLS = 60_000
HELD_OUT_SEED = 5  # the method was designed on seeds 1 to 4


def drawn(seed, draw, family):
    """A Poisson problem of one family, with a random mesh, random parameters and a random point."""
    rng = np.random.default_rng([seed, draw, family])
    uniform = rng.uniform
    n = int(rng.integers(2, 5))
    mesh = meshes.right(n) if uniform() < 0.5 else meshes.delaunay(n, seed=int(rng.integers(99)))
    x, y = point = tuple(uniform(0.05, 0.95, 2))

    def even():
        return meshes.right(2 * int(rng.integers(1, 3)))

    def sector(degrees):
        return problems.sector_torsion(degrees, max(4, int(degrees / 38) + 1))

    def rectangle(width):
        return problems.rectangle_torsion(width, meshes.delaunay(n, (0, width, 0, 1)))

    families = [
        lambda: problems.peak(10 ** uniform(1, 2.7), mesh, point),
        lambda: problems.front(uniform(5, 30), mesh, point),
        lambda: problems.layer(10 ** uniform(-2.3, -1), mesh),
        lambda: problems.waves(int(rng.integers(1, 6)), mesh, point),
        lambda: problems.cusp(uniform(1.5, 3.5), tuple(uniform(0.2, 0.6, 2)), mesh),
        lambda: problems.cusp(uniform(0.6, 1.8), (0.5, 0.5), even()),
        lambda: problems.manufactured(
            problems.corner_solution, 0, problems.l_mesh(n - 1), (-(x**2), y**2)
        ),
        lambda: problems.hot_side(mesh, x, y),
        lambda: problems.step_in_data(uniform(0.1, 0.9), mesh),
        lambda: problems.heated_strip(uniform(0.1, 0.7), mesh),
        lambda: sector(uniform(100, 350)),
        lambda: problems.capacitor(uniform(0, 0.55)),
        lambda: problems.checkerboard(uniform(1.5, 15), even()),
        lambda: rectangle(uniform(1, 6)),
        lambda: problems.layers_in_series(
            x, x + 10 ** uniform(-2.5, 0), 10 ** uniform(-2, 2), mesh
        ),
        lambda: problems.heated_patch(uniform(0.3, 0.7), 10 ** uniform(-2.5, -0.6), mesh),
        lambda: problems.hot_spot(uniform(0.2, 0.8, 2), 10 ** uniform(-2.5, -1.5), mesh),
        lambda: problems.held_pulse(uniform(0.2, 0.8), 10 ** uniform(-2.5, -1.5), mesh),
        lambda: problems.eigenvalue(int(rng.integers(12)), mesh),
    ]
    return families[family]()


def random_problems(seed, draws, families=range(14)):
    return {
        f"family {family}, draw {draw}": partial(drawn, seed, draw, family)
        for family in families
        for draw in range(draws)
    }


def drawn_solid(seed, draw, family):
    """A Poisson problem in a cube, on a random mesh and with a random point."""
    rng = np.random.default_rng([seed, draw, family])
    mesh = meshes.cube(tuple(map(int, rng.integers(2, 4, 3))), stretch=rng.uniform(0, 1.2))
    point = tuple(rng.uniform(0.1, 0.9, 3))
    families = [
        lambda: in_space.cube_torsion(mesh),
        lambda: in_space.harmonic(mesh, point),
        lambda: in_space.waves(rng.integers(1, 4, 3), mesh, point),
        lambda: in_space.lowest_mode(mesh, 3 * np.pi**2),
    ]
    return families[family]()


def random_solids(seed, draws):
    return {
        f"solid {family}, draw {draw}": partial(drawn_solid, seed, draw, family)
        for family in range(4)
        for draw in range(draws)
    }


class Outcome(NamedTuple):
    name: str
    tolerance: float
    is_reached: bool  # whether converge vouched for the tolerance
    over_bound: float  # the error over the bound
    over_tolerance: float


def outcomes(named_problems, tolerances=TOLERANCES):
    for name, make in named_problems.items():
        problem = make()
        for tolerance in tolerances:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "converge stopped", DecflowWarning)
                result = converge(
                    problem.make_equation,
                    HighOrderHodge(problem.mesh),
                    problem.quantity,
                    tolerance,
                    max_cells=MAX_CELLS,
                )
            allowed = tolerance * abs(result.value)
            error = max(abs(result.value - problem.truth) - problem.digits * abs(problem.truth), 0)
            is_reached = result.is_asymptotic and result.error_estimate <= allowed
            error = float(error)
            yield Outcome(
                name, tolerance, is_reached, error / result.error_estimate, error / allowed
            )


def main():
    sets = {
        "Design": problems.PROBLEMS,
        "Held out: other problems": HELD_OUT,
        "Held out: random draws": random_problems(HELD_OUT_SEED, 10),
        "Design: narrow data and modes": problems.UNRESOLVED,
        "Held out: narrow data and modes": random_problems(HELD_OUT_SEED, 3, range(14, 19)),
        "Design: tetrahedra and surfaces": in_space.IN_SPACE,
        "Held out: tetrahedra": random_solids(HELD_OUT_SEED, 4),
    }
    for title, named_problems in sets.items():
        runs = list(outcomes(named_problems))
        reached = [run for run in runs if run.is_reached]
        over_bound = np.array([run.over_bound for run in reached])
        over_tolerance = np.array([run.over_tolerance for run in reached])
        print(
            f"{title}: {len(named_problems)} problems, {len(reached)} of {len(runs)} runs reached "
            f"the tolerance. Error over bound: median {np.median(over_bound):.2g}, largest "
            f"{over_bound.max():.2g}, above 1 in {(over_bound > 1).sum()}. Error over tolerance: "
            f"largest {over_tolerance.max():.2g}, above 1 in {(over_tolerance > 1).sum()}."
        )
        for run in runs:
            if run.over_bound > 1 or not run.is_reached:
                print("   ", run, flush=True)


if __name__ == "__main__":
    main()
