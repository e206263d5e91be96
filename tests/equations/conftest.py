import warnings

import pytest

from decflow import DecflowWarning


@pytest.fixture(autouse=True)
def no_false_alarms():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DecflowWarning)
        yield
