"""How much memory this process can still get, before the operating system would end it."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from decflow.linear.solver import out_of_memory

_ASKED_ABOVE = 2**27  # bytes; asking takes longer than a small factorization
# The files of a control group's limit and use, and its count of the file cache, by version.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
}


def _entry(path: Path, name: str) -> int:
    match = re.search(rf"^{name}:?\s+(\d+)", path.read_text(), re.MULTILINE)
    return int(match[1]) if match else 0


def _left_in_control_groups(root: Path) -> Iterator[int]:
    """What containers and batch systems leave, at each level of their hierarchy."""
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controller, group = line.split(":", 2)
        if controller not in _GROUP_FILES:
            continue
        limit, used, cache = _GROUP_FILES[controller]
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controller / level
            with suppress(OSError, ValueError):  # no such level here, or a limit of "max"
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                yield left + _entry(folder / "memory.stat", cache)


def available_memory(root: Path = Path("/")) -> float:
    """In bytes: what is free on Linux, the whole memory on macOS, and infinity on Windows.

    Windows refuses an allocation that it cannot back, which raises a `MemoryError`.
    """
    bounds = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        if kilobytes := _entry(root / "proc/meminfo", "MemAvailable"):
            bounds.append(1024 * (kilobytes + _entry(root / "proc/meminfo", "SwapFree")))
        bounds.extend(_left_in_control_groups(root))
    return min(bounds)


def fits(needed: float) -> bool:
    """Whether that many bytes are available."""
    return needed < _ASKED_ABOVE or needed <= available_memory()


def require_memory(needed: float, unknowns: int) -> None:
    """Refuse a factorization that needs more bytes than are available."""
    if not fits(needed):
        figures = f"It needs {needed / 1e9:.3g} GB, and {available_memory() / 1e9:.3g} GB are free."
        raise out_of_memory(unknowns, figures)
