"""Named sets of facets or cells."""

from collections.abc import Iterator, Mapping

import numpy as np

from decflow.errors import BoundaryError, MeshError
from decflow.support.arrays import read_only
from decflow.support.typing import Array


class _Unknown(KeyError):
    """Makes a decflow error serve `in` and `get` of a mapping, without KeyError's quoting."""

    def __str__(self) -> str:
        return str(self.args[0])


class _UnknownBoundaryError(_Unknown, BoundaryError):
    pass


class _UnknownRegionError(_Unknown, MeshError):
    pass


_ERRORS = {"boundary": BoundaryError, "region": MeshError}


def _ascending(indices: Array) -> Array:
    """A read-only copy, sorted and without repeats."""
    indices = np.array(indices, dtype=np.intp).ravel()
    indices.sort()
    return read_only(np.unique(indices) if (indices[1:] == indices[:-1]).any() else indices)


class Parts(Mapping[str, Array]):
    """A read-only mapping from names to ascending indices.

    `aliases` maps a group's number to its name: both look it up, and only the name is listed. A
    number that maps to itself is a part of its own that is not listed, such as one of the several
    faces to which Netgen gives one name.
    """

    def __init__(self, kind: str, parts: Mapping[str, Array], aliases: Mapping[str, str]) -> None:
        if "*" in parts:
            raise _ERRORS[kind]('"*" means "the rest" and cannot name a part. Choose another name.')
        self._kind = kind
        self._parts = {str(name): _ascending(indices) for name, indices in parts.items()}
        self.aliases = {
            str(number): name
            for number, name in aliases.items()
            if name in self._parts and (str(number) not in self._parts or number == name)
        }
        self._listed = [name for name in self._parts if name not in self.aliases]

    def __getitem__(self, name: str) -> Array:
        found = self._parts.get(self.aliases.get(str(name), str(name)))
        if found is None:
            error = _UnknownBoundaryError if self._kind == "boundary" else _UnknownRegionError
            known = ", ".join(map(repr, self)) or "none"
            raise error(f"Unknown {self._kind} name {name!r}. This mesh has: {known}.")
        return found

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: <{len(part)}>" for name, part in self.items()) + "}"

    def with_unlisted(self) -> dict[str, Array]:
        """All parts, for a mesh that is derived from this one."""
        return dict(self._parts)

    def updated(self, parts: Mapping[str, Array]) -> "Parts":
        """With more parts, which replace those of the same names."""
        aliases = {number: name for number, name in self.aliases.items() if number not in parts}
        return Parts(self._kind, {**self._parts, **parts}, aliases)

    def replaced(self, parts: Mapping[str, Array]) -> "Parts":
        """Other parts of the same kind, with the aliases that still apply."""
        return Parts(self._kind, parts, self.aliases)
