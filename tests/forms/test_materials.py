"""Coefficients, arithmetic with 0-cochains, and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import (
    BarycentricDual,
    Cochain,
    DecflowError,
    Field,
    HighOrderHodge,
    SymmetricHodge,
    discretize,
    flat,
    meshes,
    wedge,
)
from decflow.forms.pieces import dual_pieces, primal_pieces
from tests.meshes_for_tests import named

LAYERS = meshes.right(4).with_regions({"sand": lambda x: x[1] < 0.5, "clay": lambda x: x[1] > 0.5})
STARS = [SymmetricHodge(BarycentricDual(LAYERS)), HighOrderHodge(LAYERS, order=3)]
PERMEABILITY = {"sand": 1e-11, "clay": 1e-15}


@pytest.mark.parametrize("hodge", STARS)
def test_darcy_flow_through_layers_is_exact(hodge):
    """A unit flux upward, as the 1-form −dx, has the pressure gradient 1/k in each layer."""
    gradient = {name: (0, 1 / k) for name, k in PERMEABILITY.items()}
    flux = flat(hodge.mesh, gradient).star(hodge, coefficient=PERMEABILITY)
    assert flux.values == pytest.approx(flat(hodge.dual, (-1, 0)).values, abs=1e-10)
    flux = flat(hodge.dual, gradient).star(hodge, coefficient=PERMEABILITY)
    assert flux.values == pytest.approx(flat(hodge.mesh, (-1, 0)).values, abs=1e-10)


@pytest.mark.parametrize("hodge", STARS)
def test_a_coefficient_is_any_data(hodge):
    def kappa(x):
        return 1 + 2 * x[0]

    nodal = kappa(hodge.mesh.points.T)
    form = flat(hodge.mesh, (0, 1))
    for data in [
        2,
        kappa,
        {"sand": kappa, "*": 2},
        nodal,
        Field(hodge.mesh, nodal),
        discretize(hodge.mesh, 0, kappa),
        discretize(hodge.dual, 0, kappa),
        kappa(LAYERS.geometry.corners.mean(axis=1).T),
    ]:
        assert form.values @ form.star(hodge, coefficient=data).values == pytest.approx(2)
    assert form.values @ form.star(hodge, coefficient=nodal - 1).values == pytest.approx(1)
    ramp = discretize(hodge.mesh, 2, 1).star(hodge, coefficient=nodal)
    assert ramp.values == pytest.approx(discretize(hodge.dual, 0, kappa).values)


@pytest.mark.parametrize("hodge", STARS)
def test_matrices_and_factors_are_made_once(hodge, monkeypatch):
    form = flat(hodge.mesh, (1, 2))

    def round_trip():
        return form.star(hodge, coefficient=PERMEABILITY).star(hodge).star(hodge).values

    first = round_trip()
    hodge.matrix(1).data[:] = 0
    monkeypatch.setattr(type(hodge), "blocks", None)
    monkeypatch.setattr(type(hodge), "_inverted", None)
    assert (round_trip() == first).all()


def test_pointwise_arithmetic():
    u = discretize(LAYERS, 0, lambda x: 1 + x[0])
    x = 1 + LAYERS.points[:, 0]
    for formula in [
        lambda v: 1 - v**3 + v * v / 2,
        lambda v: np.exp(-v) / v + 2 / v - 1,
        lambda v: x * v - x + v / x + (x - v) + x / v,
        lambda v: np.float64(2) * np.maximum(v, 1.5) + abs(v - 1.5) + 2**v,
        lambda v: sum([v, v]),
    ]:
        assert isinstance(formula(u), Cochain)
        assert np.asarray(formula(u)) == pytest.approx(formula(x))
    assert np.max(u) == 2
    assert np.isfinite(u).all()


@pytest.mark.parametrize("name", ["shuffled", "channel", "sphere", "distorted cube"])
def test_a_scalar_times_a_form_is_their_wedge(name):
    mesh = named(name)
    rng = np.random.default_rng(0)
    scalar = Cochain(mesh, 0, rng.normal(size=len(mesh.points)))
    for k in range(mesh.dimension + 1):
        form = Cochain(mesh, k, rng.normal(size=len(mesh.simplices(k))))
        assert (form * scalar).values == pytest.approx(wedge(scalar, form).values)


def test_data_by_region_is_averaged_on_the_interface():
    values = discretize(LAYERS, 0, {"sand": 1, "clay": 3}).values
    middle = np.flatnonzero((LAYERS.points == 0.5).all(axis=1))
    assert values[middle] == 2
    assert discretize(LAYERS, 2, {"sand": 1, "*": 3}).values.sum() == pytest.approx(2)


def test_drawn_edges_point_along_the_form():
    mesh = named("channel")
    segments, values = primal_pieces(mesh, 1, flat(mesh, (1, 2)).values)
    assert values == pytest.approx((segments[:, 1] - segments[:, 0]) @ (1, 2))
    dual = BarycentricDual(meshes.right(3))
    segments, values = dual_pieces(dual, 1, flat(dual, (1, 3)).values)
    assert (values * ((segments[:, 1] - segments[:, 0]) @ (1, 3)) > 0).all()


@pytest.mark.parametrize("name", ["channel", "cube"])
def test_every_cochain_plots(name):
    mesh = named(name)
    for space in (mesh, BarycentricDual(mesh)):
        for k in range(mesh.dimension + 1):
            form = (1, 2, 3)[: mesh.dimension] if 0 < k < mesh.dimension else lambda x: x[1]
            axes = discretize(space, k, form).plot()
            assert any(drawn.get_array() is not None for drawn in axes.collections)
            plt.close(axes.figure)


HODGE = STARS[0]
ZERO, ONE = discretize(LAYERS, 0, 0), flat(LAYERS, (1, 2))
CUT = STARS[1].mesh.with_regions({"strip": lambda x: x[0] < 0.1})


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: np.sin(ONE), "takes 0-cochains"),
        (lambda: ONE**2, "takes 0-cochains"),
        (lambda: ONE + 1, "Only a cochain"),
        (lambda: 1 / ZERO, "infinite"),
        (lambda: ZERO + np.ones(3), "shape"),
        (lambda: ONE * discretize(HODGE.dual, 0, 1), "coefficient="),
        (lambda: ONE * discretize(meshes.right(4), 0, 1), "different meshes"),
        (lambda: ONE.star(HODGE, coefficient=ONE), "degree 0"),
        (lambda: ONE.star(HODGE, coefficient={"sand": 1}), "no value in some cells"),
        (lambda: ONE.star(HODGE, coefficient=lambda x, t: t), "position alone"),
        (lambda: ONE.star(HODGE, coefficient=np.ones(5)), "per cell"),
        (lambda: ONE.star(HODGE).star(HODGE, coefficient={"sand": 0, "*": 1}), "nowhere zero"),
        (lambda: discretize(CUT, 2, {"strip": 1, "*": 0}), "cuts through"),
    ],
)
def test_a_mistake_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
