"""Where the public reference data is, and a mark for the tests that need it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("ENTERPRISE_NPMV_DATA", ROOT.parent / "shared" / "data")).resolve()
FOUR_PULSARS = ("J0557+1551", "J0605+3757", "J1012-4235", "J2322+2057")

needs_data = pytest.mark.skipif(
    not (DATA / "reference.json").exists(), reason="needs the reference data; set ENTERPRISE_NPMV_DATA to its folder"
)
