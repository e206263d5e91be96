"""Running an equation: the simulation, its callbacks and its checkpoints."""

from decflow.simulation.averages import TimeAverage
from decflow.simulation.callbacks import Callback, Every
from decflow.simulation.history import History, Probe
from decflow.simulation.series import TimeSeries
from decflow.simulation.simulation import Simulation
from decflow.simulation.writers import Checkpoint

__all__ = [
    "Callback",
    "Checkpoint",
    "Every",
    "History",
    "Probe",
    "Simulation",
    "TimeAverage",
    "TimeSeries",
]
