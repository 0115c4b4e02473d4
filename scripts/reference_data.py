"""Where the tests, benchmarks and tutorials look for the public reference data."""

import os
from pathlib import Path

__all__ = ["DATA", "ROOT", "VARIABLE"]

VARIABLE = "ENTERPRISE_NPMV_DATA"
ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get(VARIABLE, ROOT.parent / "shared" / "data")).resolve()
