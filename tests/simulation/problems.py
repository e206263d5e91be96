"""Small problems that the tests of `Simulation` run."""

from functools import cache

import numpy as np

from decflow import (
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    Equation,
    LinearExactHodge,
    Neumann,
    StreamFunctionNS,
    Wall,
    meshes,
)


class Decay(Equation):
    """From 1, this is `exp(−t)`."""

    def rate(self, values, time):
        return self.diffusion(values, time) - values


class Explosion(Equation):
    """From 1, this is `1 / (1 − t)`."""

    def rate(self, values, time):
        return values**2


class AllenCahn(Equation):
    def rate(self, values, time):
        return self.diffusion(values, time, 0.05) + values - values**3


@cache
def decay():
    return Decay(meshes.right(2), boundary=Neumann())


def cavity(hodge=None, viscosity=0.1, lid=(1, 0)):
    boundary = {"top": Wall(lid), "*": Wall()}
    return StreamFunctionNS(hodge or meshes.right(6), viscosity=viscosity, boundary=boundary)


def swinging_cavity():
    hodge = LinearExactHodge(BarycentricDual(meshes.squeezed(5)))
    return cavity(hodge, lid=lambda x, t: (np.sin(5 * t), 0))


def heated_cavity():
    return Boussinesq(
        meshes.right(6),
        viscosity=0.1,
        diffusivity=0.1,
        expansion=1,
        gravity=(0, -10),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )


def allen_cahn():
    return AllenCahn(meshes.right(5), boundary={"left": Dirichlet(1), "*": Neumann()})


def contents(folder):
    """The files that a run wrote, without checkpoints, whose archives hold a date."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".npz"}


def assert_identical(sim, other):
    assert (sim.time, sim.steps) == (other.time, other.steps)
    for name in sim.equation.unknowns:
        assert sim.field(name).values.tobytes() == other.field(name).values.tobytes()
