"""What samplers and data releases call a chain and its list of names."""

import re

__all__ = ["COLD_CHAIN", "NAMES_FILE", "OTHER_CHAIN"]

COLD_CHAIN = re.compile(r"chain_1(\.0)?\.txt(\.gz)?")
OTHER_CHAIN = re.compile(r"(?!cov\.npy).*\.(core|feather|npy|csv)|chain\.txt")
NAMES_FILE = re.compile(r"(?:(?P<stem>.+)[._-])?(pars|params|names)\.(txt|npy)")
