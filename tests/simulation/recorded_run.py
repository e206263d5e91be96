"""A run with every kind of output. Release 0.1.0 wrote `tests/data/released_output` with it."""

import decflow as df


class Growth(df.Equation):
    factor = 1

    def rate(self, values, time):
        return self.factor * values


def recorded(folder, factor=1, start=1, only=None, **options):
    """Steps of 0.05, and a frame, a row of the probe and a checkpoint at every second one."""
    equation = Growth(df.meshes.right(1), boundary=df.Neumann())
    equation.factor = factor
    schedule = df.Every(steps=2)
    total = {"total": lambda sim: sim.field("u").integral()}
    callbacks = {
        "history": df.History(folder / "total.csv", total, **options),
        "probe": df.Probe(folder / "probe.csv", "u", (0.5, 0.5), schedule, **options),
        "series": df.TimeSeries(folder / "u.pvd", schedule, **options),
        "checkpoint": df.Checkpoint(folder / "latest.npz", schedule, **options),
    }
    chosen = [callbacks[only]] if only else list(callbacks.values())
    return df.Simulation(equation, df.BDF2(0.05), {"u": start}, chosen)


def crashed(folder, checkpoint, until=0.4, **options):
    """A run that saved `checkpoint` at time 0.2, and went on to `until`."""
    sim = recorded(folder, **options).run(until=0.2)
    sim.save(checkpoint)
    return sim.run(until=until)
