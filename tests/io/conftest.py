import warnings

import pytest

from decflow.errors import DecflowWarning
from decflow.io import read_mesh


@pytest.fixture(autouse=True)
def quiet(capfd):
    """Nothing is printed, and every warning must be expected."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DecflowWarning)
        yield
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read that file."""

    def save_and_read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mesh(path, **options)

    return save_and_read
