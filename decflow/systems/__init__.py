"""What integrators see of an equation: mass, residual, Jacobian and constraints."""
