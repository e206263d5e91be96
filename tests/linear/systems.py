"""Element blocks of high order for the solvers' tests, from Lagrange triangles built here."""

import numpy as np
from scipy.special import roots_jacobi

from decflow.linear import ElementLayout


class Lagrange:
    """Mass, stiffness and advection blocks on equally spaced nodes."""

    def __init__(self, mesh, order, length=1.0):
        triangles = mesh.simplices(2)
        corners = length * mesh.points[triangles]
        i, j = np.nonzero(np.add.outer(*2 * [np.arange(order + 1)]) <= order)
        weights = np.stack([order - i - j, i, j], axis=1)
        # A node is the multiset of the corners whose mean it is.
        names = np.stack([np.repeat(np.arange(3), row) for row in weights])
        names = np.sort(triangles[:, names], axis=2).reshape(-1, order)
        _, nodes, uses = np.unique(names, axis=0, return_inverse=True, return_counts=True)
        self.nodes = nodes.reshape(len(triangles), -1)
        self.points = np.zeros((len(uses), 2))
        self.points[self.nodes] = weights / order @ corners
        self.centers = corners.mean(axis=1)
        self.on_boundary = np.zeros(len(uses), dtype=bool)
        for side in range(3):
            ends = np.sort(np.delete(triangles, side, axis=1), axis=1) @ [len(mesh.points), 1]
            edges = np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]], axis=2) @ [len(mesh.points), 1]
            keys, counts = np.unique(edges, return_counts=True)
            is_outer = counts[np.searchsorted(keys, ends)] == 1
            self.on_boundary[self.nodes[is_outer][:, weights[:, side] == 0]] = True

        s, s_weights = roots_jacobi(order + 1, 1, 0)
        t, t_weights = roots_jacobi(order + 1, 0, 0)
        x = np.repeat((1 + s) / 2, order + 1)[:, None]
        y = np.outer(1 - s, 1 + t).reshape(-1, 1) / 4
        rule = np.outer(s_weights, t_weights).ravel() / 8
        coefficients = np.linalg.inv((i[:, None] / order) ** i * (j[:, None] / order) ** j)
        basis = x**i * y**j @ coefficients
        slopes = np.stack([i * x ** (i - 1) * y**j, j * x**i * y ** (j - 1)]) @ coefficients
        sides = corners[:, 1:] - corners[:, :1]
        areas = np.abs(np.linalg.det(sides))[:, None, None]
        inverse = np.linalg.inv(sides)
        self.mass = areas * np.einsum("q,qi,qj->ij", rule, basis, basis)
        products = np.einsum("q,aqi,bqj->abij", rule, slopes, slopes)
        self.stiffness = areas * np.tensordot(inverse.transpose(0, 2, 1) @ inverse, products)
        along = np.einsum("q,qi,aqj->aij", rule, basis, slopes)
        self.d_dx = areas * np.tensordot(inverse[:, 0], along, 1)
        self.d_dy = areas * np.tensordot(inverse[:, 1], along, 1)

    def matrix(self, blocks, is_fixed):
        """From a nested list of blocks, and a mask of the fixed nodes of each field."""
        is_free = ~np.array(is_fixed)
        numbers = np.where(is_free, np.cumsum(is_free).reshape(is_free.shape) - 1, -1)
        unknowns = np.hstack([field[self.nodes] for field in numbers])
        return ElementLayout(unknowns, is_free.sum(), self.centers).matrix(np.block(blocks))

    def poisson(self):
        return self.matrix([[self.stiffness]], [self.on_boundary])

    def flow(self, viscosity=1.0, speed=0.0, dt=np.inf, buoyancy=None):
        """The linearized equations of (ψ, w), and of a temperature if `buoyancy` is given."""
        length = np.ptp(self.points)
        transport = viscosity * self.stiffness + speed * self.d_dx
        inertia = self.stiffness / dt + speed / length**2 * self.d_dy
        blocks = [[inertia, transport], [self.stiffness, -self.mass]]
        is_fixed = [self.on_boundary, np.zeros_like(self.on_boundary)]
        if buoyancy is not None:
            blocks[0].append(buoyancy * self.d_dx)
            blocks[1].append(0 * self.mass)
            blocks.append([self.d_dx / length, 0 * self.mass, self.mass / dt + transport])
            is_fixed.append(self.on_boundary)
        return self.matrix(blocks, is_fixed)


def backward_error(matrix, solve):
    """The componentwise backward error, which no scaling changes, for a constant load."""
    load = np.ones(matrix.shape[0])
    solution = solve(load)
    return np.max(np.abs(matrix @ solution - load) / (abs(matrix) @ np.abs(solution) + load))


def saddle_point(mesh, per_face=3, interior=2, is_enclosed=True):
    """The pattern of a hybrid flow on tetrahedra: unknowns on faces, and one pressure a cell.

    The velocity's blocks are random and dominant. The first unknown of a face is its flux.
    """
    incidence = mesh.topology.d(2).tocsr()
    count = incidence.shape[0]
    faces = incidence.indices.reshape(count, 4)
    is_wall = np.bincount(faces.ravel()) == 1
    is_wall[np.argmax(is_wall)] = is_enclosed
    on_faces = faces[:, :, None] * per_face + np.arange(per_face)
    on_faces = np.where(is_wall[faces, None], -1, on_faces).reshape(count, -1)
    own = per_face * len(is_wall) + np.arange(count * (interior + 1)).reshape(count, -1)
    labels = np.hstack([on_faces, own])
    if is_enclosed:
        labels[count // 2, -1] = -1
    used = np.unique(labels[labels >= 0])
    unknowns = np.where(labels < 0, -1, np.searchsorted(used, labels))
    width = labels.shape[1]
    blocks = np.random.default_rng(0).uniform(-1, 1, (count, width, width))
    blocks += 2 * np.sqrt(width) * np.eye(width)
    blocks[:, -1] = blocks[:, :, -1] = 0
    fluxes = slice(0, 4 * per_face, per_face)
    blocks[:, -1, fluxes] = blocks[:, fluxes, -1] = incidence.data.reshape(count, 4)
    return ElementLayout(unknowns, len(used), mesh.corners().mean(axis=1)).matrix(blocks)
