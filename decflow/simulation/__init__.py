"""Running an equation: the simulation, its callbacks and its checkpoints."""

from decflow.simulation.callbacks import Callback, Every
from decflow.simulation.simulation import Simulation
from decflow.simulation.writers import Checkpoint, History, Probe, TimeSeries

__all__ = ["Callback", "Checkpoint", "Every", "History", "Probe", "Simulation", "TimeSeries"]
