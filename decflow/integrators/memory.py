"""What an integrator keeps from step to step."""

from typing import Any, ClassVar, TypeVar

import attrs

Memory = dict[str, Any]
"""A user's integrator stores numbers and arrays in it; a built-in one stores `Record`s."""

_Record = TypeVar("_Record", bound="Record")


class Record:
    """The typed state of a built-in method: an `attrs` class of numbers and arrays.

    It is one entry of the memory, so a subclass of a built-in integrator can add its own beside
    it. `key` and the names of the attributes are part of the checkpoint format.
    """

    key: ClassVar[str]

    @classmethod
    def of(cls: type[_Record], memory: Memory) -> _Record:
        """Put a copy of this record, or a new one, into `memory`, and return it to be changed.

        The simulation still holds the original, so a step that fails changes nothing. Replace an
        array in a record; do not write into it.
        """
        record = attrs.evolve(memory[cls.key]) if cls.key in memory else cls()
        memory[cls.key] = record
        return record
