"""Why some of our numbers are worse than the paper's. The figures are for the default options."""

POISSON = (
    "Two rates of the element-wise inverse on the acute mesh are low because the fit includes a "
    "mesh of 128 triangles that does not resolve sin πx sinh πy. Between the two finest meshes "
    "they are 1.95 and 1.91, against the printed 1.98.",
    "The error on the acute mesh depends on a layout that the paper does not publish. At equal "
    "mean edge length, tiling our eight acute triangles instead of refining them multiplies the "
    "error of the element-wise inverse by 1.6, near the factor of two by which it misses "
    "the paper's. On the right mesh, which is the paper's own, that inverse is 31 % above the "
    "printed error. The paper does not define it, so ours is one reading; the exact inverse is "
    "five times below.",
)

TAYLOR_GREEN = (
    "For ψ on the acute mesh with the incentric dual, the paper prints a rate of 2.09, which is "
    "above the order of the method. Ours is 1.98, and 2.00 between the two finest meshes.",
)

SQUEEZED = (
    "The wave falls by a factor of e within 0.14 of one corner, and the two coarsest meshes have "
    "mean edges of 0.4 and 0.2. There most of the wave sits on boundary vertices, whose values "
    "are exact. That has two effects, and both flatten the fitted line: the error starts small, "
    "and the discrete norm of ψ, by which it is divided, is up to twice too large.",
    "Over the three finest meshes, ψ converges at a rate of 2.1 and the temperature at 1.8. "
    "Without the second effect, that is for the absolute error, the paper's method has rates of "
    "1.36 and 1.09 over all five meshes, against the printed 1.37 and 1.14. On the finest mesh "
    "every error of ours is below the paper's.",
)

GMSH = (
    "The rates of ψ are 1.54, 1.50 and 1.43 with the defaults, against the printed 1.90, 1.67 and "
    "1.66. The paper's own measure, which keeps the constant of ψ's formula where we remove the "
    "mean, changes them by 0.06 at most. What matters is the denominator, the discrete norm of ψ, "
    "which is too large on the coarse meshes. With one that is the same on all meshes, as it "
    "nearly is if ψ carries a large constant, they are 1.80, 1.69 and 1.61 (“psi absolute”). The "
    "paper does not give its constant, so this is a reading that fits, and not a proof. The "
    "remaining difference is less than that between two seeds: the rates of the five span 0.4 "
    "to 0.65, and the paper has one sample.",
    "Wedge advection is less accurate on our slivers than the paper reports for its meshes. On "
    "six of the sixty meshes no time step makes it converge, and on others the temperature's error "
    "hardly falls. The cause is the advection: “defaults” differs from it in nothing else, runs "
    "on every mesh, and agrees with or beats each printed rate of the temperature. We cannot "
    "tell whether the paper's slivers are milder, or its wedge product is not ours.",
)

RANDOM = (
    "The rate of ψ is 1.1 with the defaults, against the printed 1.66 to 1.90. The distortion is "
    "not the cause: before any vertex is moved the rate is already 1.2. Nor is the paper's "
    "measure, which adds less than 0.1.",
    "The cause is the coarsest mesh. Its interior vertices lie farther from the steep corner "
    "than those of the paper's Gmsh mesh, so its error is four times smaller (0.033 against "
    "0.138), and no larger than on the next mesh. That lowers the fitted rate, although the "
    "error on the finest mesh is smaller too (0.0020 against 0.0033). On the Gmsh meshes the "
    "same code has rates of 1.4 to 1.5. The temperature's rate is low for the same reason, and "
    "at 50 % also through wedge advection.",
)
