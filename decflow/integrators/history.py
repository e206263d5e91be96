"""The last states of a multistep method, kept in an integrator's memory."""

import math

from decflow.integrators.stepper import Memory
from decflow.support.typing import Array

MOST_GROWTH = 4.0
"""How much longer than the last step a step can be and still use the history."""


def depth(dt: float, memory: Memory) -> int:
    """How many earlier states a step of `dt` can use. It forgets those that lie too close."""
    if "last" in memory and dt > 1.01 * MOST_GROWTH * memory["last_dt"]:
        del memory["last"]
        memory.pop("older", None)
    return ("last" in memory) + ("older" in memory)


def value_at(offset: float, state: Array, memory: Memory) -> Array:
    """The polynomial through `state` and those before it, at `offset` after its time."""
    nodes, states = [0.0, -memory["last_dt"]], [memory["last"]]
    if offset == nodes[1]:
        return states[0]
    if "older" in memory:
        nodes.append(nodes[1] - memory["older_dt"])
        states.append(memory["older"])
    result = state.copy()
    for node, known in zip(nodes[1:], states, strict=True):
        weight = math.prod((offset - other) / (node - other) for other in nodes if other != node)
        result += weight * (known - state)
    return result


def remember(state: Array, dt: float, memory: Memory, *, cut_short: bool = False) -> None:
    """Note a step of `dt` from `state`. A very short one joins the one before, to keep spacing."""
    if cut_short and "last" in memory and dt < memory["last_dt"] / 4 and not memory.get("joined"):
        memory.update(last_dt=memory["last_dt"] + dt, joined=True)
        return
    if "last" in memory:
        memory.update(older=memory["last"], older_dt=memory["last_dt"])
    memory.update(last=state, last_dt=dt, joined=False)
