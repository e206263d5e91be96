import numpy as np

from decflow import Boussinesq, Dirichlet, Equation, Neumann, StreamFunctionNS, Wall, meshes


class Logistic(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time, 0.05) + u * (1 - u)


class Cubic(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time, 0.01) + u - u**3


def logistic(u0, time):
    return 1 / (1 + (1 / u0 - 1) * np.exp(-time))


def uniform(kind):
    return kind(meshes.right(4), boundary=Neumann())


def cavity(mesh, reynolds, lid=(1, 0)):
    return StreamFunctionNS(mesh, viscosity=1 / reynolds, boundary={"top": Wall(lid), "*": Wall()})


def heated_cavity(mesh, rayleigh):
    return Boussinesq(
        mesh,
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71 * rayleigh,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )


class Pointwise(Equation):
    """The same ordinary differential-algebraic system at each vertex."""

    def __init__(self, unknowns, algebraic, formula):
        super().__init__(meshes.right(1), boundary=Neumann())
        self.unknowns, self.algebraic, self.formula = unknowns, algebraic, formula

    def rate(self, values, time):
        rates = np.array(self.formula(*np.atleast_2d(values), time))
        return rates.reshape(values.shape)

    def _discretized(self):
        system = super()._discretized()
        if not system.algebraic:
            system.algebraic = self.algebraic
            system.is_stationary = self.algebraic == self.unknowns
            keep = np.repeat([n not in self.algebraic for n in self.unknowns], 4)
            system.mass = system.mass * keep
            system.mass = system.mass.tocsr()
            system.relaxation_rates = lambda jacobian: np.ones(1)
        return system
