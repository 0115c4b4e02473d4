from importlib import resources

import numpy as np
import pytest
from astropy import units
from astropy.utils import data, iers


@pytest.fixture(autouse=True)
def offline():
    with data.conf.set_temp("allow_internet", False), iers.conf.set_temp("auto_download", False):
        yield


@pytest.fixture
def observatory(tmp_path, monkeypatch):
    """A folder with an ephemeris, and observatories whose clocks are right."""
    from pint.observatory.topo_obs import TopoObs

    monkeypatch.setattr(TopoObs, "clock_corrections", lambda self, t, *_, **__: np.zeros(len(t)) * units.us)
    (tmp_path / "de421.bsp").symlink_to(resources.files("skyfield_data") / "data" / "de421.bsp")
    return tmp_path
