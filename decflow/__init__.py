"""Solve PDEs by Discrete Exterior Calculus, on any triangle mesh and any dual.

The names listed here are the public interface. The modules behind them are private.
"""

from decflow import exact, meshes
from decflow.analysis import *  # noqa: F403
from decflow.analysis import (
    Results,
    SweepError,
    converge,
    convergence_rate,
    force,
    heat_flow,
    sweep,
)
from decflow.boundary import *  # noqa: F403
from decflow.boundary import Dirichlet, Inflow, Neumann, Outflow, Robin, Slip, Wall
from decflow.complexes import *  # noqa: F403
from decflow.complexes import Circle, Complex, PlanarComplex, SurfaceComplex, TetComplex
from decflow.duals import (
    BarycentricDual,
    CircumcentricDual,
    CustomDual,
    DualMesh,
    IncentricDual,
    OptimizedDual,
)
from decflow.equations import *  # noqa: F403  # noqa: F403
from decflow.equations import Boussinesq, Equation, Poisson, StreamFunctionNS
from decflow.errors import BoundaryError, ConvergenceError, DecflowError, DecflowWarning, MeshError
from decflow.fields import *  # noqa: F403
from decflow.fields import Field
from decflow.forms import (
    Cochain,
    discretize,
    flat,
    hodge_decomposition,
    interior_product,
    sharp,
    wedge,
)
from decflow.hodge import *  # noqa: F403
from decflow.hodge import (
    AnalyticHodge,
    DiagonalHodge,
    GalerkinHodge,
    GeometricHodge,
    HodgeOperator,
    LinearExactHodge,
    SymmetricHodge,
    WhitneyHodge,
)
from decflow.integrators import *  # noqa: F403
from decflow.integrators import (
    BDF2,
    ImplicitMidpoint,
    PseudoTransient,
    SemiImplicitEuler,
    TimeIntegrator,
)
from decflow.io import read_mesh
from decflow.linear import *  # noqa: F403
from decflow.linear import DirectSolver, LinearSolver, MultigridSolver, PardisoSolver
from decflow.simulation import *  # noqa: F403
from decflow.simulation import Callback, Checkpoint, Every, History, Probe, Simulation, TimeSeries

__version__ = "0.1.0"

__all__ = [
    "AnalyticHodge",
    "BDF2",
    "BarycentricDual",
    "BoundaryError",
    "Boussinesq",
    "Callback",
    "Checkpoint",
    "Circle",
    "CircumcentricDual",
    "Cochain",
    "Complex",
    "ConvergenceError",
    "CustomDual",
    "DecflowError",
    "DecflowWarning",
    "DiagonalHodge",
    "DirectSolver",
    "Dirichlet",
    "DualMesh",
    "Equation",
    "Every",
    "Field",
    "GalerkinHodge",
    "GeometricHodge",
    "History",
    "HodgeOperator",
    "ImplicitMidpoint",
    "IncentricDual",
    "Inflow",
    "LinearExactHodge",
    "LinearSolver",
    "MeshError",
    "MultigridSolver",
    "Neumann",
    "OptimizedDual",
    "Outflow",
    "PardisoSolver",
    "PlanarComplex",
    "Poisson",
    "Probe",
    "PseudoTransient",
    "Results",
    "Robin",
    "SemiImplicitEuler",
    "Simulation",
    "Slip",
    "StreamFunctionNS",
    "SurfaceComplex",
    "SweepError",
    "SymmetricHodge",
    "TetComplex",
    "TimeIntegrator",
    "TimeSeries",
    "Wall",
    "WhitneyHodge",
    "converge",
    "convergence_rate",
    "discretize",
    "exact",
    "flat",
    "force",
    "heat_flow",
    "hodge_decomposition",
    "interior_product",
    "meshes",
    "read_mesh",
    "sharp",
    "sweep",
    "wedge",
]
