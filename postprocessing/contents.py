"""What the report shows of each case, in the paper's order."""

from collections.abc import Mapping

import attrs

from postprocessing.tables import Rule, differs, higher, lower


@attrs.frozen
class Section:
    """`tables` and `figures` map the names in a case's results to their captions.

    A table that is named in `rules` has our numbers judged against the paper's.
    """

    case: str
    title: str
    text: str
    tables: Mapping[str, str]
    figures: Mapping[str, str]
    rules: Mapping[str, Rule] = {"rates": lower, "errors": higher}


INTRODUCTION = (
    "The column “paper” is what the paper prints. “Paper's method” is decflow with the paper's "
    "operator, wedge advection and a velocity that is constant in each triangle. “Defaults” is the "
    "same operator with decflow's flux advection and fitted velocity. Errors are relative and "
    "area-weighted, with the mean taken off the stream function. A rate is the least-squares slope "
    "of log error against log mean edge length. The paper's acute and unstructured meshes are not "
    "published, so results on them can agree in size but not in digits."
)

_RATES = "Convergence rates"
_MESHES = "The paper's meshes and ours"
_DARKENED = "The meshes, with non-Delaunay triangles darkened"
_CURVES = "Error against mean edge length"
_ALONG = "Errors along y = 0 at the final time, over the root mean square of the exact field there"
_FINE = "over the three finest meshes alone"
_STUDY = {"rates": _RATES, "errors": "Errors on the finest mesh"}

SECTIONS = (
    Section(
        "hodge_table",
        "The Hodge error table",
        "The error of the star on two linear forms: absolute on the unit right triangle, and "
        "relative on the right mesh. The paper misprints entry (3, 3) of the incentric matrix and "
        "the right mesh's mean edge length; its errors need the values that we get.",
        {"errors": "Errors", "matrices": "The star on the unit right triangle", "meshes": _MESHES},
        {"triangle": "The unit right triangle (blue) and its duals (red)"},
        {"errors": differs},
    ),
    Section(
        "poisson",
        "Poisson's equation on dual vertices",
        "The solutions are x² + y² and sin πx sinh πy. The paper inverts its star element by "
        "element, without saying how; that column is our reading of it. The exact inverse is our "
        "default. The circumcentric dual of a right mesh has no element-wise inverse.",
        {"rates": _RATES, "errors": "Errors at the paper's mean edge length, read off the curves"},
        {"quadratic": f"{_CURVES}, for x² + y²", "sin_sinh": f"{_CURVES}, for sin πx sinh πy"},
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
        "The Taylor–Green vortex",
        "Marched from rest. The vortex is steady only with the body force 2νu, which we add.",
        _STUDY,
        {"convergence": _CURVES},
    ),
    Section(
        "first_wave",
        "The first traveling wave",
        "A Boussinesq flow on a right mesh. The paper's buoyancy makes warm fluid sink, so both "
        "waves run with a negative expansion coefficient.",
        {"errors": "Errors", "peaks": "Largest errors along y = 0", "meshes": _MESHES},
        {"profiles": _ALONG},
        {"errors": higher, "peaks": higher},
    ),
    Section(
        "second_wave",
        "The second wave on squeezed meshes",
        "About 40 % of the triangles are non-Delaunay, and all are of like size. The dual is "
        "barycentric. LinearExactHodge is decflow's own star, run with the defaults.",
        {**_STUDY, "fine_rates": f"Rates {_FINE}", "meshes": _MESHES},
        {"meshes": _DARKENED, "convergence": _CURVES, "profiles": f"{_ALONG}, on the finest mesh"},
    ),
    Section(
        "second_wave_distorted",
        "The second wave on distorted meshes",
        "Random vertices are moved until 15, 25 or 50 % of the triangles are non-Delaunay, which "
        "leaves slivers. The paper has one set of meshes for each share; we have one for each "
        "seed. On some, wedge advection needs far shorter steps, and has errors of order one.",
        {
            "rates": "Median convergence rates",
            "ranges": "The range of the rates over the seeds",
            "fine_rates": f"Median rates {_FINE}",
            "time_step": "Time steps, and the most that halving one changes an error",
            "errors": "Median errors on the finest mesh",
            "meshes": f"{_MESHES} of seed 0",
        },
        {
            "meshes": f"{_DARKENED}, of seed 0",
            "convergence": "Median error against mean edge length",
            "rates": "Rate against the share of non-Delaunay triangles: median and range",
        },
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
