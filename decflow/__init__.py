"""Solve PDEs by Discrete Exterior Calculus, on triangles and tetrahedra, at any order.

Public are the names in `__all__` of `decflow`, `decflow.meshes` and `decflow.exact`, with their
members and what they return. Private are all other modules, names with a leading underscore, and
the few members that their docstrings call internal.

Examples
--------
>>> from decflow import Dirichlet, Poisson, Simulation, meshes
>>> poisson = Poisson(meshes.right(32), source=1, boundary=Dirichlet(0))
>>> print(f"{Simulation(poisson).run_to_steady_state().field('u').maximum():.3f}")
0.074
"""

from decflow import exact, meshes
from decflow.analysis import (
    Results,
    SweepError,
    bulk,
    converge,
    convergence_rate,
    flow_rate,
    force,
    heat_flow,
    heat_flux,
    sweep,
    torque,
    wall_shear,
)
from decflow.boundary import (
    Contact,
    Dirichlet,
    FarField,
    FluxCondition,
    Inflow,
    InletOutlet,
    Neumann,
    Outflow,
    PressureInlet,
    Robin,
    Slip,
    Wall,
)
from decflow.complexes import (
    Circle,
    Complex,
    Cylinder,
    PlanarComplex,
    Spline,
    SurfaceComplex,
    TetComplex,
)
from decflow.duals import (
    BarycentricDual,
    CircumcentricDual,
    CustomDual,
    DualMesh,
    IncentricDual,
    OptimizedDual,
)
from decflow.equations import (
    Boussinesq,
    Equation,
    Heat,
    NavierStokes,
    Poisson,
    Scalar,
    StreamFunctionNS,
)
from decflow.errors import BoundaryError, ConvergenceError, DecflowError, DecflowWarning, MeshError
from decflow.fields import Field, animate
from decflow.fields.reading import read_fields
from decflow.fields.tracing import trace
from decflow.forms import (
    Cochain,
    discretize,
    flat,
    hodge_decomposition,
    interior_product,
    sharp,
    wedge,
)
from decflow.hodge import (
    AnalyticHodge,
    DiagonalHodge,
    GalerkinHodge,
    GeometricHodge,
    HighOrderHodge,
    HodgeOperator,
    LinearExactHodge,
    SymmetricHodge,
    WhitneyHodge,
)
from decflow.integrators import (
    BDF2,
    BDF3,
    ImplicitMidpoint,
    PseudoTransient,
    RungeKutta4,
    SemiImplicitEuler,
    TimeIntegrator,
)
from decflow.io import read_mesh
from decflow.linear import DirectSolver, LinearSolver, MultigridSolver, PardisoSolver, PetscSolver
from decflow.parameters import Bifurcation, Branch, Sensitivity, continuation, sensitivity
from decflow.simulation import (
    Callback,
    Checkpoint,
    Every,
    History,
    Probe,
    Simulation,
    TimeAverage,
    TimeSeries,
)
from decflow.support.compound import PointSource, Tensor

__version__ = "0.3.0"

__all__ = [
    "AnalyticHodge",
    "BDF2",
    "BDF3",
    "BarycentricDual",
    "BoundaryError",
    "Bifurcation",
    "Boussinesq",
    "Branch",
    "Callback",
    "Checkpoint",
    "Circle",
    "CircumcentricDual",
    "Cochain",
    "Complex",
    "Contact",
    "ConvergenceError",
    "CustomDual",
    "Cylinder",
    "DecflowError",
    "DecflowWarning",
    "DiagonalHodge",
    "DirectSolver",
    "Dirichlet",
    "DualMesh",
    "Equation",
    "Every",
    "FarField",
    "Field",
    "FluxCondition",
    "GalerkinHodge",
    "GeometricHodge",
    "Heat",
    "HighOrderHodge",
    "History",
    "HodgeOperator",
    "ImplicitMidpoint",
    "IncentricDual",
    "Inflow",
    "InletOutlet",
    "LinearExactHodge",
    "LinearSolver",
    "MeshError",
    "MultigridSolver",
    "NavierStokes",
    "Neumann",
    "OptimizedDual",
    "Outflow",
    "PardisoSolver",
    "PetscSolver",
    "PlanarComplex",
    "PointSource",
    "Poisson",
    "PressureInlet",
    "Probe",
    "PseudoTransient",
    "Results",
    "Robin",
    "RungeKutta4",
    "Scalar",
    "SemiImplicitEuler",
    "Sensitivity",
    "Simulation",
    "Slip",
    "Spline",
    "StreamFunctionNS",
    "SurfaceComplex",
    "SweepError",
    "SymmetricHodge",
    "Tensor",
    "TetComplex",
    "TimeAverage",
    "TimeIntegrator",
    "TimeSeries",
    "Wall",
    "WhitneyHodge",
    "animate",
    "bulk",
    "continuation",
    "converge",
    "convergence_rate",
    "discretize",
    "exact",
    "flat",
    "flow_rate",
    "force",
    "heat_flow",
    "heat_flux",
    "hodge_decomposition",
    "interior_product",
    "meshes",
    "read_fields",
    "read_mesh",
    "sensitivity",
    "sharp",
    "sweep",
    "torque",
    "trace",
    "wall_shear",
    "wedge",
]
