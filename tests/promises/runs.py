"""The runs whose checkpoints release 0.1.0 wrote, in mid-run, to `tests/data/released`."""

import numpy as np

import decflow as df


def heated():
    return df.Boussinesq(
        df.meshes.right(6),
        viscosity=0.7,
        diffusivity=1,
        expansion=3000,
        gravity=(0, -1),
        boundary={"top": df.Wall((2, 0)), "*": df.Wall()},
        thermal_boundary={"left": df.Dirichlet(1), "right": df.Dirichlet(0), "*": df.Neumann()},
    )


def channel():
    mesh = df.meshes.right(6).periodic("left", "right")
    return df.StreamFunctionNS(
        mesh, viscosity=0.5, forcing=lambda x: (8, 9 * np.sin(2 * np.pi * x[0])), boundary=df.Wall()
    )


class Fisher(df.Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + 9 * u * (1 - u)


def fisher():
    return Fisher(df.meshes.right(6), boundary={"left": df.Dirichlet(1), "*": df.Neumann()})


class Extrapolated(df.TimeIntegrator):
    """A user's integrator, which keeps an array and a number in `memory`."""

    def step(self, stepper, state, time, limit, memory):
        dt = min(0.004, limit)
        guess = 2 * state - memory.get("before", state)
        memory["before"] = state
        memory["count"] = memory.get("count", 0) + 1
        return stepper.semi_implicit(state, dt, time + dt, memory, guess), dt


EQUATIONS = {"heated": heated, "channel": channel, "fisher": fisher}
INTEGRATORS = {
    "adaptive": df.BDF2,
    "bdf2": lambda: df.BDF2(0.004),
    "euler": lambda: df.SemiImplicitEuler(0.004),
    "midpoint": lambda: df.ImplicitMidpoint(0.004),
    "steady": df.PseudoTransient,
    "own": Extrapolated,
}


def build(equation, integrator, callbacks=()):
    return df.Simulation(EQUATIONS[equation](), INTEGRATORS[integrator](), callbacks=callbacks)


def finish(sim):
    return sim.run(until=0.1) if sim.integrator.order else sim.run_to_steady_state(1e-10)


def unknowns(sim):
    return np.concatenate([sim.field(name).values for name in sim.equation.unknowns])
