"""Keeping the C library from returning the memory of temporary arrays to the system."""

from functools import cache

import numpy as np

_LARGEST_REUSED = 30 * 2**20  # bytes; glibc adapts its thresholds up to 32 MiB


@cache
def reuse_freed_memory() -> None:
    """Allocate and free one large block, which is never touched.

    glibc maps each block above a threshold anew, and its pages then fault on first use: a fifth of
    the time of a small high-order solve. Freeing a mapped block raises that threshold to its size.
    """
    np.empty(_LARGEST_REUSED, dtype=np.uint8)
