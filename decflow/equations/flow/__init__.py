"""Incompressible flow, and the scalars that it transports."""
