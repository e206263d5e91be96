"""What the report shows of each case, in the paper's order."""

from collections.abc import Mapping

import attrs

from postprocessing import explanations
from postprocessing.tables import (
    ERROR_FACTOR,
    RATE_TOLERANCE,
    Rule,
    judge_digits,
    judge_error,
    judge_rate,
)


@attrs.frozen
class Section:
    """`tables` and `figures` map the names in a case's results to their captions.

    A table that is named in `rules` has our numbers judged against the paper's.
    The paragraphs `why_worse` are shown if any of them is worse.
    """

    case: str
    title: str
    text: str
    tables: Mapping[str, str]
    figures: Mapping[str, str]
    rules: Mapping[str, Rule] = {"rates": judge_rate, "errors": judge_error}
    why_worse: tuple[str, ...] = ()


TOLERANCES = (
    f"A convergence rate agrees if it is within {RATE_TOLERANCE} of the printed one, and an error "
    f"if it is within a factor of {ERROR_FACTOR}. The Hodge error table must agree in every "
    "printed digit. Beyond that, a number is better (▲ in the tables below) or worse (▼)."
)
METHODS = (
    "“Paper's method” is decflow with the paper's star, its wedge advection and its element-wise "
    "inverse. “Defaults” is the same star with flux advection and the exact inverse. "
    "LinearExactHodge and HighOrderHodge are decflow's own stars, run with the defaults. The "
    "latter is of order 4, with 16 times the unknowns, so it leaves out the finest mesh of each "
    "study: its errors “on the finest mesh” are those on the one before."
)
NORMS = (
    "Errors are relative and area-weighted, with the mean taken off the stream function. For the "
    "paper's method the velocity error is the paper's: the plain ℓ² norm of the dual 1-cochain "
    "−⋆dψ. Elsewhere it is that of the velocity at the vertices. A rate is the least-squares "
    "slope of log error against log mean edge length. The paper's acute and unstructured meshes "
    "are not published, so results on them can agree in size but not in digits."
)

_RATES = "Convergence rates"
_MESHES = "The paper's meshes and ours"
_DARKENED = "The meshes, with non-Delaunay triangles darkened"
_CURVES = "Error against mean edge length"
_ALONG = "Errors along y = 0 at the final time, over the root mean square of the exact field there"
_FINE = "over the three finest meshes alone"
_STUDY = {"rates": _RATES, "errors": "Errors on the finest mesh"}
_MEASURES = "by each measure of the error; the first of each field is the one used above"
_DISTORTED_TABLES = {
    "rates": "Median convergence rates",
    "ranges": "The range of the rates over the seeds",
    "fine_rates": f"Median rates {_FINE}",
    "measures": f"Median rates {_MEASURES}",
    "undistorted": "Median errors and rates before any vertex is moved, with the defaults",
    "unstable": "Runs that no time step made converge; their seed gives that method no rate",
    "time_step": "Time steps, and the most that halving one changes an error",
    "errors": "Median errors on the finest mesh",
    "meshes": f"{_MESHES} of seed 0",
}
_DISTORTED_FIGURES = {
    "meshes": f"{_DARKENED}, of seed 0",
    "convergence": "Median error against mean edge length",
    "rates": "Rate against the share of non-Delaunay triangles: median and range",
}

SECTIONS = (
    Section(
        "hodge_table",
        "Hodge error table",
        "The error of the star on two linear forms: absolute on the unit right triangle, and "
        "relative on the right mesh. The paper misprints entry (3, 3) of the incentric matrix and "
        "the right mesh's mean edge length; its errors need the values that we get.",
        {"errors": "Errors", "matrices": "The star on the unit right triangle", "meshes": _MESHES},
        {"triangle": "The unit right triangle (blue) and its duals (red)"},
        {"errors": judge_digits},
    ),
    Section(
        "poisson",
        "Poisson's equation",
        "The unknown is on dual vertices. "
        "The solutions are x² + y² and sin πx sinh πy. The paper inverts its star element by "
        "element, without saying how; that column is our reading of it. The exact inverse is our "
        "default. The circumcentric dual of a right mesh has no element-wise inverse.",
        {
            "rates": _RATES,
            "last_rates": "Rates between the two finest meshes",
            "errors": "Errors at the paper's mean edge length",
        },
        {"quadratic": f"{_CURVES}, for x² + y²", "sin_sinh": f"{_CURVES}, for sin πx sinh πy"},
        why_worse=explanations.POISSON,
    ),
    Section(
        "poiseuille",
        "Poiseuille flow",
        "Marched from rest to the steady state, in the unit square.",
        _STUDY,
        {"convergence": _CURVES, "profiles": "The velocity across the channel, on the finest mesh"},
    ),
    Section(
        "taylor_green",
        "Taylor–Green vortex",
        "Marched from rest. The vortex is steady only with the body force 2νu, which we add.",
        _STUDY,
        {"convergence": _CURVES},
        why_worse=explanations.TAYLOR_GREEN,
    ),
    Section(
        "first_wave",
        "First wave",
        "A Boussinesq flow on a right mesh. The paper's buoyancy makes warm fluid sink, so both "
        "waves run with a negative expansion coefficient.",
        {"errors": "Errors", "peaks": "Largest errors along y = 0", "meshes": _MESHES},
        {"profiles": _ALONG},
        {"errors": judge_error, "peaks": judge_error},
    ),
    Section(
        "second_wave",
        "Second wave, squeezed meshes",
        "About 40 % of the triangles are non-Delaunay, and all are of like size. The dual is "
        "barycentric.",
        {
            **_STUDY,
            "fine_rates": f"Rates {_FINE}",
            "measures": f"Rates {_MEASURES}",
            "meshes": _MESHES,
        },
        {"meshes": _DARKENED, "convergence": _CURVES, "profiles": f"{_ALONG}, on the finest mesh"},
        why_worse=explanations.SQUEEZED,
    ),
    Section(
        "second_wave_gmsh",
        "Second wave, Gmsh meshes",
        "Gmsh's Delaunay algorithm gives the paper's triangle counts, to 0.3 %. Random vertices "
        "are then moved until 15, 25 or 50 % of the triangles are non-Delaunay, which leaves "
        "slivers. The paper has one set of meshes for each share; we have one for each seed.",
        _DISTORTED_TABLES,
        _DISTORTED_FIGURES,
        why_worse=explanations.GMSH,
    ),
    Section(
        "second_wave_distorted",
        "Second wave, random meshes",
        "The same distortions, of decflow's own random Delaunay meshes of about the same sizes.",
        _DISTORTED_TABLES,
        _DISTORTED_FIGURES,
        why_worse=explanations.RANDOM,
    ),
    Section(
        "hodge_variants",
        "The Hodge stars side by side",
        "The stars that the paper compares itself with, its own (AnalyticHodge), and decflow's "
        "two, on 1-forms. The dual is barycentric, but circumcentric for DiagonalHodge. Half the "
        "triangles of the distorted mesh are non-Delaunay; some of its circumcenters lie far "
        "outside the square, and the diagonal star's errors are measured there too.",
        {
            "duals": "The duals that each star accepts",
            "properties": "Measured properties; definiteness is that of the symmetric part",
            "errors": "Errors on the form sin 3y dx + exp x dy, and for u = sin πx sin πy",
        },
        {"errors": "The same errors"},
    ),
    Section(
        "optimized_centers",
        "Optimized centers",
        "The paper proposes to choose the triangle centers by optimization. “Optimized” centers "
        "minimize its star's error over all linear forms, and “tailored” ones over those of the "
        "row. The gain is the lesser error of barycenters and incenters over that of optimized "
        "centers: below 1, optimizing does harm.",
        {"forms": "Errors of the star", "poisson": "Errors of Poisson's equation on dual vertices"},
        {"centers": "The three duals of a squeezed mesh"},
    ),
)
