"""The divergence-free velocities of a body of revolution, in its meridian plane."""
