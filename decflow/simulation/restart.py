"""Going on from a checkpoint with the data of the new simulation, which may differ."""

import warnings

import numpy as np

from decflow.errors import DecflowWarning
from decflow.integrators.consistency import has_boundary_values
from decflow.integrators.memory import Memory
from decflow.integrators.pseudo_time import PseudoTime
from decflow.integrators.stepper import Stepper
from decflow.simulation.checkpoint import Saved
from decflow.simulation.progress import Progress
from decflow.systems import norms
from decflow.systems.system import System

_SAME_RESIDUAL = 1e-11  # relative; large, since another machine may have written the checkpoint


def resumed(saved: Saved, stepper: Stepper) -> Progress:
    """The saved progress, unchanged if the data are the same.

    Otherwise the state takes the new boundary values, as in an impulsive start, and the integrator
    starts anew: its past states and step sizes describe another problem.
    """
    system = stepper.system
    progress = saved.progress
    with np.errstate(all="ignore"):
        if _has_same_data(system, saved):
            return progress
        if not saved.is_verified:
            warnings.warn(
                "This checkpoint was saved with other data, and its format does not record the "
                "solids. If those differ, the restored flow has no meaning. Restore it into the "
                "simulation that saved it, and save it again.",
                DecflowWarning,
                stacklevel=3,
            )
        if system.is_stationary:
            state = system.constrained(progress.state, progress.time)
        else:
            state = stepper.consistent(progress.state, progress.time, {})
    memory: Memory = {}
    if PseudoTime.key in progress.memory:  # natural continuation: try Newton's method first
        PseudoTime.of(memory).is_near = progress.memory[PseudoTime.key].is_near
    return progress._replace(state=state, memory=memory, least_scales=())


def _has_same_data(system: System, saved: Saved) -> bool:
    """Whether the saved state has our boundary values, and the residual that it had then."""
    state, time = saved.progress[:2]
    if not has_boundary_values(system, state, time):
        return False
    if saved.residual is None:
        return True
    residual = system.collect @ system.residual(state, time)
    if residual.shape != saved.residual.shape:
        return False
    noise = norms.round_off_in_residual(system, state, time, _SAME_RESIDUAL)
    allowed = noise + _SAME_RESIDUAL * norms.free_norms(system, residual)
    return not (norms.free_norms(system, residual - saved.residual) > allowed).any()
