"""Diffusion of a scalar, and the Poisson equation."""
