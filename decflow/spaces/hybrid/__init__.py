"""Velocities on tetrahedra: a flux 2-form, and a tangential velocity on each face."""
