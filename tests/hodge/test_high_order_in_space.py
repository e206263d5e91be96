"""The star of any order on tetrahedra and surfaces, against exact and published values."""

import pickle

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from decflow import (
    BDF3,
    AnalyticHodge,
    BarycentricDual,
    Circle,
    DecflowError,
    Dirichlet,
    Equation,
    HighOrderHodge,
    IncentricDual,
    MeshError,
    Neumann,
    Poisson,
    Robin,
    Simulation,
    SymmetricHodge,
    TetComplex,
    discretize,
    heat_flow,
    meshes,
)
from decflow.cases.maxwell import l_shape
from decflow.complexes.small_simplices import element_simplices
from decflow.elements import reference_element
from decflow.linear import ElementLayout, factorize
from tests.meshes_for_tests import named, rebuilt

slow = pytest.mark.slow


def shuffled_cube(n=1):
    return rebuilt(meshes.cube(n), seed=0)


@pytest.mark.parametrize("order", [1, 2, 3, 4, pytest.param(6, marks=slow)])
def test_each_star_integrates_its_polynomials_exactly(order):
    hodge = HighOrderHodge(shuffled_cube(), order)
    power = order - 1
    for k, form, exact in [
        (0, lambda x: x[0] ** order, 1 / (2 * order + 1)),
        (1, lambda x: (x[1] ** power, 2 * x[2] ** power, 0), 5 / (2 * order - 1)),
        (2, lambda x: (0, x[0] ** power, 3 * x[2] ** power), 10 / (2 * order - 1)),
        (3, lambda x: x[1] ** power, 1 / (2 * order - 1)),
    ]:
        values = discretize(hodge.mesh, k, form).values
        assert values @ hodge.matrix(k) @ values == pytest.approx(exact, rel=1e-11)


def test_the_subdivision_is_a_valid_mesh_with_all_names():
    base = named("distorted cube").with_regions({"east": lambda x: x[0] > 0.5})
    mesh = HighOrderHodge(base, order=3).mesh
    again = TetComplex(mesh.points, mesh.simplices(3))
    assert (again.simplices(3) == mesh.simplices(3)).all()
    same = again.topology.find(mesh.simplices(2))
    assert (mesh.topology.find(again.simplices(2))[same] == np.arange(len(same))).all()
    assert abs(again.d(2)[:, same] - mesh.d(2)).max() == 0
    assert abs(mesh.d(2) @ mesh.d(1)).max() == 0
    assert mesh.volumes(3)[mesh.regions["east"]].sum() == pytest.approx(
        base.volumes(3)[base.regions["east"]].sum()
    )
    assert mesh.corners(2)[mesh.boundaries["right"], :, 0] == pytest.approx(1)
    assert mesh.volumes(2)[mesh.boundaries["right"]].sum() == pytest.approx(1)


@pytest.mark.parametrize(("k", "power"), [(0, 3), (1, 1), (2, -1), (3, -3)])
def test_the_stars_are_definite_and_scale_with_length(k, power):
    unit = HighOrderHodge(meshes.ball(0), order=2).matrix(k).toarray()
    hodge = pickle.loads(
        pickle.dumps(HighOrderHodge(meshes.ball(0).moved(lambda x: 1e-4 * x), order=2))
    )
    assert np.abs(hodge.matrix(k).toarray() / 1e-4**power - unit).max() < 1e-11 * unit.max()
    assert linalg.eigvalsh(unit)[0] > 1e-3 * unit.max()
    values = np.cos(np.arange(len(unit)))
    assert hodge.inverse(k) @ (hodge.matrix(k) @ values) == pytest.approx(values)


STARS = {
    "paper": lambda mesh: AnalyticHodge(BarycentricDual(mesh)),
    "symmetric": lambda mesh: SymmetricHodge(IncentricDual(mesh)),
    "order 2": lambda mesh: HighOrderHodge(mesh, 2),
}


@pytest.mark.parametrize("star", STARS)
@pytest.mark.parametrize("name", ["distorted", "distorted cube"])
def test_a_tensor_turns_a_constant_form(name, star):
    hodge = STARS[star](named(name))
    n = hodge.mesh.dimension
    root, vector = np.split(np.random.default_rng(0).normal(size=(n + 1, n)), [n])
    tensors = np.tile(root @ root.T, (len(named(name).simplices(n)), 1, 1))
    for k in {1, n - 1}:
        found = hodge.matrix(k, tensors) @ discretize(hodge.mesh, k, vector[0]).values
        exact = discretize(hodge.mesh, k, tensors[0] @ vector[0]).star(hodge).values
        assert found == pytest.approx(exact, abs=1e-11)
    linear = hodge.mesh.points @ vector[0]
    energy = linear @ hodge.laplacian(tensors) @ linear
    assert energy == pytest.approx(vector[0] @ tensors[0] @ vector[0])
    with pytest.raises(DecflowError, match="no tensor"):
        hodge.matrix(0, tensors)


def l2_error(hodge, exact, **options):
    values = Simulation(Poisson(hodge, **options)).run_to_steady_state().field("u").values
    measure = hodge.quadrature
    errors = values[hodge.elements.nodes] @ measure.basis.T - exact(measure.points.T).T
    return np.sqrt((measure.weights * errors**2).sum())


def wave(x):
    """It is minus its own Laplacian."""
    return np.exp(x[0]) * np.sin(x[1] + x[2])


@slow
@pytest.mark.parametrize("order", [2, 3, 4])
def test_poisson_in_a_ball_has_the_full_rate(order):
    def ambient(x):
        return np.exp(x[0]) * (
            (x[0] + 1) * np.sin(x[1] + x[2]) + (x[1] + x[2]) * np.cos(x[1] + x[2])
        )

    coarse, fine = (
        l2_error(
            HighOrderHodge(meshes.ball(level), order), wave, source=wave, boundary=Robin(1, ambient)
        )
        for level in (1, 2)
    )
    assert np.log2(coarse / fine) > order + 0.75


@pytest.mark.parametrize("order", [2, 3, 4])
def test_poisson_on_a_sphere_has_the_full_rate(order):
    def harmonic(x):
        return x[0] * x[1] * x[2]

    coarse, fine = (
        l2_error(
            HighOrderHodge(meshes.sphere(level), order), harmonic, source=lambda x: 12 * harmonic(x)
        )
        for level in (1, 2)
    )
    assert np.log2(coarse / fine) > order + 0.75


def test_poisson_in_a_periodic_slab():
    def exact(x):
        return np.sin(2 * np.pi * x[0]) * np.cos(2 * np.pi * x[1]) * x[2]

    mesh = shuffled_cube(3).periodic("left", "right").periodic("bottom", "top")
    options = {"source": lambda x: 8 * np.pi**2 * exact(x), "boundary": Dirichlet(exact)}
    assert l2_error(HighOrderHodge(mesh, 3), exact, **options) < 1e-2


@pytest.mark.parametrize("order", [2, 3, 5])
def test_each_face_of_a_solid_has_its_own_heat_flow(order):
    """At order 2 the corners' functions have no integral over a face."""

    def exact(x):
        return x[0] ** 2 - x[1] * x[2]

    faces = {"top": Neumann(lambda x: -3 * x[2]), "left": Dirichlet(exact), "*": Dirichlet(exact)}
    poisson = Poisson(HighOrderHodge(shuffled_cube(), order), -6, diffusivity=3, boundary=faces)
    sim = Simulation(poisson).run_to_steady_state()
    flows = [heat_flow(sim, name) for name in ("left", "right", "bottom", "top")]
    assert flows == pytest.approx([0, 6, 1.5, -1.5], abs=1e-10)


class Reaction(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) - u


@pytest.mark.parametrize(
    ("make", "rate"), [(lambda: meshes.sphere(1), -3), (lambda: meshes.ball(0), -1 - np.pi**2)]
)
def test_a_users_equation_decays_and_restarts(make, rate, tmp_path):
    def simulation():
        hodge = HighOrderHodge(make(), order=4)
        shape = (lambda x: x[2]) if rate == -3 else (lambda x: np.sinc(np.linalg.norm(x, axis=0)))
        boundary = None if rate == -3 else Dirichlet(0)
        return Simulation(Reaction(hodge, boundary=boundary), BDF3(0.004), initial={"u": shape})

    sim = simulation()
    start = sim.field("u").values.max()
    sim.run(until=0.02).save(tmp_path / "middle.npz")
    restored = simulation().restore(tmp_path / "middle.npz").run(until=0.04)
    assert restored.field("u").values == pytest.approx(sim.run(until=0.04).field("u").values)
    assert sim.field("u").values.max() / start == pytest.approx(np.exp(0.04 * rate), rel=1e-2)


def test_an_inverted_tetrahedron_is_an_error():
    points = [[1, 0, 0], [-0.5, 0.8, 0], [-0.5, -0.8, 0], [0, 0, 0.05]]
    points[1][1], points[2][1] = np.sqrt(0.75), -np.sqrt(0.75)
    flat = TetComplex(points, [[0, 1, 2, 3]], boundaries={"cap": [[0, 1, 2]]})
    with pytest.raises(MeshError, match="inverts 1 tetrahedra"):
        HighOrderHodge(flat.with_curves({"cap": Circle((0, 0, -1), np.sqrt(2)), "*": None}))


def maxwell(hodge, count, near):
    """The `count` values of `ω²` that are nearest to one, with conducting walls."""
    mesh = hodge.mesh
    is_free = np.ones(len(mesh.simplices(1)), dtype=bool)
    is_free[mesh.d(1)[mesh.boundary_facets].indices] = False
    edges, signs = element_simplices(mesh, 1)
    unknowns = np.where(is_free, np.cumsum(is_free) - 1, -1)[edges]
    layout = ElementLayout(unknowns, is_free.sum(), hodge.elements.corners.mean(axis=1))
    d = hodge.elements.reference.d(1) * signs[:, None]
    stiffness = layout.matrix(d.mT @ hodge.blocks(2) @ d)
    mass = layout.matrix(signs[:, :, None] * hodge.blocks(1) * signs[:, None])
    operators = (stiffness.__matmul__, mass.__matmul__, factorize(stiffness - near * mass))
    curls, star, inverse = (LinearOperator(mass.shape, each, dtype=float) for each in operators)
    start = np.cos(np.arange(mass.shape[0]))
    return np.sort(eigsh(curls, count, star, near, v0=start, OPinv=inverse, tol=1e-8)[0])


def test_maxwell_has_the_right_kernel_and_its_discarded_cochains_lie_above_the_polynomials():
    hodge = HighOrderHodge(shuffled_cube(), order=3)
    for k in (1, 2):
        d = hodge.mesh.d(k)
        stiffness = sparse.csr_array(d.T @ hodge.matrix(k + 1) @ d)
        eigenvalues, modes = linalg.eigh(stiffness.toarray(), hodge.matrix(k).toarray())
        is_static = eigenvalues < 1e-8
        assert is_static.sum() == np.linalg.matrix_rank(hodge.mesh.d(k - 1).toarray())
        indices, signs = element_simplices(hodge.mesh, k)
        local = signs[..., None] * modes[indices]
        misfits = (local * (reference_element(3, k, 3).discarded_energy @ local)).sum((0, 1))
        is_discarded = (misfits > 1e-3) & ~is_static
        assert eigenvalues[~is_discarded].max() < eigenvalues[is_discarded].min()


@slow
def test_maxwell_in_a_cube_has_ten_eigenvalues_and_none_spurious():
    # All of (0.5, 6.5) π² is nearer to the shift than the kernel is, or the next eigenvalue, 8 π².
    found = maxwell(HighOrderHodge(meshes.cube(2), order=5), 17, near=3.5 * np.pi**2) / np.pi**2
    exact = [2] * 3 + [3] * 2 + [5] * 6 + [6] * 6
    assert found[:10] == pytest.approx(exact[:10], rel=1e-4)
    assert found == pytest.approx(exact, rel=1e-3)


@slow
def test_maxwell_in_the_graded_thick_l():
    thick = l_shape(1).graded(layers=5).extruded(1)
    found = maxwell(HighOrderHodge(thick, order=6), 5, near=14.4)
    dauge = [9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458]
    assert found == pytest.approx(dauge, rel=1e-4)
