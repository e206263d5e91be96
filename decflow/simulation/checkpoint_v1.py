"""Reading the integrator's memory from a checkpoint of version 1.

There the built-in integrators kept their state in loose entries of the memory, beside a user's.
"""

from decflow.integrators.history import PastStates
from decflow.integrators.linearization import Linearization
from decflow.integrators.memory import Memory, Record
from decflow.integrators.midpoint import LastRate
from decflow.integrators.pseudo_time import PseudoTime
from decflow.integrators.step_control import StepSize

_BUILT_IN = ("BDF2", "ImplicitMidpoint", "PseudoTransient", "SemiImplicitEuler")


def migrated(old: Memory, integrator: str) -> Memory:
    """The memory as version 2 has it. A user's integrator also keeps all its loose entries."""
    records: list[Record] = []
    if {"last", "last_dt", "joined"} <= old.keys():
        names = [name for name in ("last", "older") if name in old]
        states = tuple(old[name] for name in names)
        steps = tuple(old[f"{name}_dt"] for name in names)
        records.append(PastStates(states, steps, old["joined"]))
    if {"target", "age", "floor"} <= old.keys():
        sizes = (old["target"], old.get("used", 0.0), old["age"], old["floor"])
        records.append(StepSize(*sizes, prefers_second_order=True))
    if {"linearized_about", "linearized_at", "fresh_iterations"} <= old.keys():
        records.append(
            Linearization(old["linearized_about"], old["linearized_at"], old["fresh_iterations"])
        )
    if "rate" in old:
        records.append(LastRate(old["rate"]))
    if "is_near" in old:
        records.append(
            PseudoTime(
                is_near=old["is_near"],
                dt=old.get("pseudo_dt"),
                least_scales=old.get("floor", 0.0),
                last_change=old.get("move"),
                first_scales=old.get("first_scales"),
                first_residual=old.get("first_pull", 0.0),
            )
        )
    return ({} if integrator in _BUILT_IN else old) | {record.key: record for record in records}
