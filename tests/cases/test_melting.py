import pytest

from decflow.cases import melting


@pytest.mark.slow
def test_convection_melts_more_than_stefans_conduction():
    still, convecting = (melting.start(16, 50, gravity).run(250) for gravity in (0, 9.81))
    assert melting.molten(still) == pytest.approx(melting.molten_by_conduction(250), rel=0.04)
    assert melting.molten(convecting) > 1.05 * melting.molten(still)
    top, bottom = convecting.field("temperature").at([(0.0025, 0.009), (0.0025, 0.001)])
    assert bottom < melting.MELTING < top
