"""Sizes of a change of state, relative to the scale of each unknown."""

from weakref import WeakKeyDictionary

import numpy as np

from decflow.support.typing import Array
from decflow.systems.system import System

_TINY = 1e-30  # stands in for a scale of zero
_FREE_BLOCKS: WeakKeyDictionary[System, dict[str, Array]] = WeakKeyDictionary()


def rough_vector(size: int, seed: int = 0) -> Array:
    """Fixed pseudo-random values in [−1, 1]: a vector that holds some of every mode."""
    return np.random.default_rng(seed).uniform(-1, 1, size)


def squared_resolution(system: System) -> float:
    """About `(L / h)²`, for the size `L` of the domain and the spacing `h` of the unknowns."""
    return system.constraints.spread.shape[0] ** (2 / system.hodge.mesh.dimension)


def block_mask(system: System, names: tuple[str, ...]) -> Array:
    """Which entries of a state belong to the blocks with these names."""
    mask = np.zeros(system.constraints.spread.shape[0], dtype=bool)
    for name in names:
        mask[system.blocks[name]] = True
    return mask


def free_mask(system: System, names: tuple[str, ...]) -> Array:
    """Which free unknowns belong to the blocks with these names."""
    return system.constraints.select @ block_mask(system, names).astype(float) != 0


def free_blocks(system: System) -> dict[str, Array]:
    """Where the free unknowns of each block lie, if it has any. Those of no block go by `""`."""
    if system not in _FREE_BLOCKS:
        masks = {name: free_mask(system, (name,)) for name in system.blocks}
        masks[""] = ~np.any(list(masks.values()), axis=0)
        _FREE_BLOCKS[system] = {n: np.flatnonzero(mask) for n, mask in masks.items() if mask.any()}
    return _FREE_BLOCKS[system]


def free_entries(system: System) -> Array:
    """Which entries of a state the boundary conditions do not fix."""
    spread = system.constraints.spread
    return spread @ (2 + rough_vector(spread.shape[1])) != 0


def differential_blocks(system: System) -> tuple[str, ...]:
    """The names of the blocks that have a time derivative."""
    return tuple(name for name in system.blocks if name not in system.algebraic)


def largest_entries(system: System, state: Array) -> Array:
    """For each block, the largest absolute value in it."""
    return np.array([np.abs(state[block]).max(initial=0) for block in system.blocks.values()])


def per_entry(system: System, per_block: Array) -> Array:
    """A state that holds one given value in each block, and zero outside the blocks."""
    values = np.zeros(system.constraints.spread.shape[0])
    for block, value in zip(system.blocks.values(), per_block, strict=True):
        values[block] = value
    return values


def round_off_in_residual(system: System, state: Array, time: float, error: float) -> Array:
    """For each block, how much the free residual changes with a relative `error` of the state."""
    disturbed = state * (1 + error * rough_vector(len(state)))
    change = system.residual(disturbed, time) - system.residual(state, time)
    return free_norms(system, system.collect @ change)


def free_norms(system: System, free: Array) -> Array:
    """For each block, the Euclidean norm of a vector on the free unknowns."""
    return np.array([np.linalg.norm(free[free_mask(system, (name,))]) for name in system.blocks])


def weights(system: System, scales: Array) -> Array:
    """For each entry of a state, one over the scale of its block."""
    return per_entry(system, 1 / np.maximum(scales, _TINY))


def relative_size(system: System, change: Array, scales: Array) -> float:
    """The root mean square of a change over `scales`, in the block where that is largest.

    Algebraic blocks are left out. They follow from the others, and the error estimate of a
    Lagrange multiplier does not shrink with the step as theirs does.
    """
    sizes = [
        np.sqrt(change[block] @ change[block] / len(change[block])) / max(scale, _TINY)
        for (name, block), scale in zip(system.blocks.items(), scales, strict=True)
        if name not in system.algebraic
    ]
    return float(np.max(sizes))
