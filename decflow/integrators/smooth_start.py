"""The size to which rising data will drive the solution.

A solution that starts smoothly from rest is at first tiny. Errors relative to that size would ask
for many short steps, which add nothing to the accuracy of the result.
"""

import numpy as np

from decflow.integrators.memory import Memory
from decflow.integrators.pulses import stage_load
from decflow.integrators.stepper import Stepper
from decflow.nonlinear.newton import damped_step
from decflow.support.typing import Array
from decflow.systems import norms

# Parts of the span, from 1/6000 to 1. Unequal spacing cannot alias a periodic signal.
_SAMPLES = 1.25 ** np.arange(-39, 1)
_RESOLVED_RISE = 4  # the most by which resolved data grow from one sample to the next
_ABRUPT = 1e-3  # the part of the response that counts if the samples do not resolve the rise


def coming_scales(
    stepper: Stepper, state: Array, time: float, span: float, memory: Memory
) -> Array | float:
    """For each unknown, its response to the first rise of the data within `span` after `time`.

    That is one backward Euler step over the rise, damped where the nonlinear terms would act.
    """
    system = stepper.system
    present = system.residual(state, time)
    is_free = norms.free_entries(system)
    sizes = [0.0]
    for offset in span * _SAMPLES:
        size = float(np.linalg.norm((stage_load(system, state, time + offset) - present) * is_free))
        if not size > sizes[-1] and sizes[-1]:
            break
        sizes.append(size)
    if not 0 < sizes[-1] < np.inf:
        return 0.0
    offsets = span * _SAMPLES[: len(sizes) - 1]
    dt = float(offsets[np.searchsorted(sizes[1:], sizes[-1] / 2)])  # the time of half the rise
    load = stage_load(system, state, time + offsets[-1], dt) - present

    def correct(trial: Array) -> Array:
        reaction = system.residual(trial, time) - present - system.mass @ ((trial - state) / dt)
        return stepper.response(load + reaction, dt, state, time, memory)

    direction = correct(state)
    responses = norms.largest_entries(system, direction)
    weights = norms.weights(system, np.where(responses > 0, responses, np.inf))
    driven = damped_step(correct, state, direction, weights)
    if driven is None:
        return 0.0
    scales = norms.largest_entries(system, driven - state)
    return scales if sizes[-2] > sizes[-1] / _RESOLVED_RISE else _ABRUPT * scales
