"""What samplers and data releases call a chain and its list of names."""

import re
from pathlib import Path

__all__ = ["BILBY_RESULT", "COLD_ARRAY", "COLD_CHAIN", "NAMES_FILE", "OTHER_ARCHIVE", "OTHER_CHAIN", "name_stems"]

COLD_CHAIN = re.compile(r"chain_1(\.0)?\.txt(\.gz)?")
COLD_ARRAY = re.compile(r"chain_1(\.0)?\.np[yz]")
OTHER_CHAIN = re.compile(r"(?!cov\.npy|(.*_)?priors\.npy).*\.(core|feather|npy|csv)|chain\.txt")
BILBY_RESULT = re.compile(r".*_result\.(json(\.gz)?|hdf5|h5)")
OTHER_ARCHIVE = re.compile(r".*\.npz")
NAMES_FILE = re.compile(r"(?:(?P<stem>.+)[._-])?(pars|params|names)\.(txt|npy)")


def name_stems(chain: Path) -> list[str | None]:
    """Return what may stand before `_pars` in the name of a chain's list, the most specific first."""
    stem = Path(chain.name.removesuffix(".gz")).stem
    return list(dict.fromkeys([stem, re.sub(r"[._-]chain$|^chain[._-]", "", stem), None]))
