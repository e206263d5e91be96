"""The runs whose checkpoints the releases wrote, in mid-run, to `tests/data/released*`."""

import numpy as np

import decflow as df


def heated(star=None):
    return df.Boussinesq(
        star or df.meshes.right(6),
        viscosity=0.7,
        diffusivity=1,
        expansion=3000,
        gravity=(0, -1),
        boundary={"top": df.Wall((2, 0)), "*": df.Wall()},
        thermal_boundary={"left": df.Dirichlet(1), "right": df.Dirichlet(0), "*": df.Neumann()},
    )


def channel(order=None):
    mesh = df.meshes.right(3 if order else 6).periodic("left", "right")
    star = df.HighOrderHodge(mesh, order=order) if order else mesh
    return df.StreamFunctionNS(
        star, viscosity=0.5, forcing=lambda x: (8, 9 * np.sin(2 * np.pi * x[0])), boundary=df.Wall()
    )


class Fisher(df.Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + 9 * u * (1 - u)


def fisher(star=None):
    ends = {"left": df.Dirichlet(1), "*": df.Neumann()}
    return Fisher(star or df.meshes.right(6), boundary=ends)


def duct(order=None):
    """Open ends, a solid and a further scalar."""
    mesh = df.meshes.right(4).with_regions({"wall": lambda x: x[1] < 0.25})
    jet = df.Inflow(lambda x: (7 * (x[1] - 0.25) * (1 - x[1]), 0))
    fed = {"left": df.Dirichlet(1), "*": df.Neumann()}
    return df.Boussinesq(
        df.HighOrderHodge(mesh, order=order) if order else mesh,
        viscosity=0.5,
        diffusivity={"wall": 3, "*": 1},
        expansion=0,
        gravity=(0, -1),
        solids=("wall",),
        boundary={"left": jet, "right": df.Outflow(), "*": df.Wall()},
        thermal_boundary=fed,
        scalars={"dye": df.Scalar(diffusivity=0.5, boundary=fed)},
    )


class DampedMaxwell(df.Equation):
    unknowns = {"electric": 1, "magnetic": 2}

    def rate(self, forms, time):
        e, b = forms
        drive = df.discretize(self.mesh, 1, lambda x: [x[1] ** 2, *x[:-1]])
        return b.star(self.hodge).d() + (drive - e).star(self.hodge), -e.d() - b


class Mixed(df.Equation):
    """The heat equation with its flux as an algebraic unknown."""

    unknowns = {"u": 0, "gradient": 1}
    algebraic = ("gradient",)

    def rate(self, forms, time):
        u, gradient = forms
        return gradient.star(self.hodge).d() + (1 - u**3).star(self.hodge), u.d() - gradient


def distorted(order):
    return df.HighOrderHodge(df.meshes.right(2, stretch=0.5).graded([(0, 1)], layers=1), order)


class Extrapolated(df.TimeIntegrator):
    """A user's integrator, which keeps an array and a number in `memory`."""

    def step(self, stepper, state, time, limit, memory):
        dt = min(0.004, limit)
        guess = 2 * state - memory.get("before", state)
        memory["before"] = state
        memory["count"] = memory.get("count", 0) + 1
        return stepper.semi_implicit(state, dt, time + dt, memory, guess), dt


EQUATIONS = {
    "heated": heated,
    "channel": channel,
    "fisher": fisher,
    "duct": duct,
    "heated_high": lambda: heated(df.HighOrderHodge(df.meshes.right(2), order=4)),
    "channel_high": lambda: channel(order=3),
    "fisher_high": lambda: fisher(distorted(order=3)),
    "duct_high": lambda: duct(order=2),
    "maxwell": lambda: DampedMaxwell(df.meshes.right(4), boundary=df.Dirichlet(0)),
    "maxwell_high": lambda: DampedMaxwell(distorted(order=3), boundary=df.Dirichlet(0)),
    "maxwell_cube": lambda: DampedMaxwell(df.meshes.cube(2), boundary=df.Dirichlet(0)),
    "mixed": lambda: Mixed(df.meshes.right(4), boundary=(df.Dirichlet(0), None)),
}
INTEGRATORS = {
    "adaptive": df.BDF2,
    "bdf2": lambda: df.BDF2(0.004),
    "euler": lambda: df.SemiImplicitEuler(0.004),
    "midpoint": lambda: df.ImplicitMidpoint(0.004),
    "steady": df.PseudoTransient,
    "own": Extrapolated,
    "bdf3": df.BDF3,
    "explicit": lambda: df.RungeKutta4(0.002),
}


def build(equation, integrator, callbacks=()):
    return df.Simulation(EQUATIONS[equation](), INTEGRATORS[integrator](), callbacks=callbacks)


def finish(sim):
    return sim.run(until=0.1) if sim.integrator.order else sim.run_to_steady_state(1e-10)


def unknowns(sim):
    read = sim.cochain if isinstance(sim.equation.unknowns, dict) else sim.field
    return np.concatenate([read(name).values for name in sim.equation.unknowns])
