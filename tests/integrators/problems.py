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
