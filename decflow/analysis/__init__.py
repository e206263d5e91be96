"""Post-processing: boundary loads, wall values, convergence studies, sweeps and result files."""

from decflow.analysis.convergence import converge, convergence_rate
from decflow.analysis.loads import force, heat_flow, torque
from decflow.analysis.results import Results
from decflow.analysis.sweeps import SweepError, sweep
from decflow.analysis.throughput import bulk, flow_rate
from decflow.analysis.walls import heat_flux, wall_shear

__all__ = [
    "Results",
    "SweepError",
    "bulk",
    "converge",
    "convergence_rate",
    "flow_rate",
    "force",
    "heat_flow",
    "heat_flux",
    "sweep",
    "torque",
    "wall_shear",
]
