"""Where the public reference data is, and a mark for the tests that need it."""

import pytest

from scripts.reference_data import DATA, ROOT

__all__ = ["DATA", "FOUR_PULSARS", "ROOT", "needs_data"]

FOUR_PULSARS = ("J0557+1551", "J0605+3757", "J1012-4235", "J2322+2057")

needs_data = pytest.mark.skipif(
    not (DATA / "reference.json").exists(), reason="needs the reference data; set ENTERPRISE_NPMV_DATA to its folder"
)
