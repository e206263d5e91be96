"""Fixtures that run a test once on each mesh of a family."""

import sys

import matplotlib
import pytest
from hypothesis import settings

from tests import meshes_for_tests as shared

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=15, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def _family(names):
    @pytest.fixture(params=list(names))
    def mesh(request):
        return shared.named(request.param)

    return mesh


square = _family(shared.SQUARES)
planar_mesh = _family(shared.PLANAR)
periodic_mesh = _family(shared.PERIODIC)
surface = _family(shared.SURFACES)
solid = _family(shared.SOLIDS)
flat_mesh = _family({**shared.PLANAR, **shared.SOLIDS})
any_mesh = _family(shared.ALL)
